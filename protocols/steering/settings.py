"""Steering a network by its feedback vertex set: the settings, for beads and models alike."""

from itertools import pairwise
from typing import Literal, Self

from pydantic import ConfigDict, Field, model_validator

from ..section import Section

MAX_STEPS = 1000


class SteeringStep(Section):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    start_s: float = Field(0.0, ge=0, description="When it happens.")
    action: Literal["switch", "release", "inhibit", "keep"] = Field(
        "switch",
        description="'switch' releases a node and inhibits the rest of the set; 'release' adds a "
        "node to those released; 'inhibit' inhibits a node, or with none the whole set; "
        "'keep' changes only the coupling.",
    )
    node: str | None = Field(
        None,
        description="A node of the set. Empty: the one with the shortest usable loop that no "
        "earlier step released.",
    )
    pace: bool = Field(True, description="Start a one-way wave on the node's shortest loop.")
    coupling: float | None = Field(
        None,
        ge=0,
        description="FitzHugh–Nagumo and Hodgkin–Huxley: the inhibited nodes' coupling from this "
        "step on. Empty: unchanged.",
    )


class SteeringSettings(Section):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    enabled: bool = Field(False, description="Inhibit a feedback vertex set of the network.")
    nodes: tuple[str, ...] = Field(
        (), description="The set; it must cut every loop. Empty: the one that 'bzloop fvs' finds."
    )
    schedule: tuple[SteeringStep, ...] = Field(
        (),
        max_length=MAX_STEPS,
        description="Releases, switches and inhibitions, in order of time. Until the first, the "
        "whole set is inhibited.",
    )
    shortest_loop: int = Field(
        5, ge=3, description="A step that names no node passes over loops of fewer nodes."
    )
    rest_s: float = Field(
        120.0,
        ge=0,
        description="Beads: how long a loop rests in the high light before it is paced.",
    )
    pace_s: float | None = Field(
        None,
        gt=0,
        description="Beads: the time from one bead to the next in the paced lap. "
        "Empty: to suit the link delay.",
    )
    inhibited_coupling: float = Field(
        0.0,
        ge=0,
        description="FitzHugh–Nagumo and Hodgkin–Huxley: the inhibited nodes' first coupling.",
    )

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        for number, (before, step) in enumerate(pairwise(self.schedule), 1):
            if step.start_s < before.start_s:
                raise ValueError(
                    f"schedule.{number} starts at {step.start_s:g} s, before the step above it. "
                    "Put the steps in order of time"
                )
        return self
