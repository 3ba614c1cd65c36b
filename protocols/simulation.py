"""The protocol's settings for simulating its network directly, without a camera."""

from typing import Literal

from pydantic import Field

from .section import Section


class SimulationSettings(Section):
    model: Literal["oregonator"] = Field("oregonator", description="The model of one node.")
    step: float = Field(0.001, gt=0, le=0.1, description="Time step, in the model's time units.")
    firing_variable: Literal["u", "v"] = Field(
        "v", description="A firing is this variable rising through the threshold."
    )
    firing_threshold: float = Field(0.1, gt=0, description="In the model's units.")
