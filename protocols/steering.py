"""Steering a network by its feedback vertex set."""

from pydantic import Field

from .section import Section


class SteeringSettings(Section):
    enabled: bool = Field(False, description="Inhibit a feedback vertex set of the network.")
