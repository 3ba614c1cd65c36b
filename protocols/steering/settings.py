"""Steering a network by its feedback vertex set: the settings, for beads and models alike."""

from itertools import pairwise
from typing import Literal, Self

from pydantic import ConfigDict, Field, model_validator

from ..section import Section

MAX_STEPS = 1000


class SteeringStep(Section):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    start_s: float = Field(0.0, ge=0, description="The time at which the step happens.")
    action: Literal["switch", "release", "inhibit", "keep"] = Field(
        "switch",
        description="'switch' releases a node, and inhibits the rest of the set. 'release' "
        "releases one more node. 'inhibit' inhibits a node, or the whole set if no node is named. "
        "'keep' changes only the coupling.",
    )
    node: str | None = Field(
        None,
        description="The node of the set that the step acts on. Empty: the one with the shortest "
        "usable loop that no earlier step released.",
    )
    pace: bool = Field(
        True,
        description="If this is on, bzloop starts a wave in one direction on the node's shortest "
        "loop.",
    )
    coupling: float | None = Field(
        None,
        ge=0,
        description="In the neuron models, the coupling D of the inhibited nodes from this step "
        "on. Empty: unchanged.",
    )


class SteeringSettings(Section):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    enabled: bool = Field(
        False,
        description="If this is on, bzloop inhibits a feedback vertex set, which is a set of nodes "
        "that cuts every loop of the network.",
    )
    nodes: tuple[str, ...] = Field(
        (),
        description="The nodes of the set. They must cut every loop. Empty: the set that 'bzloop "
        "fvs' finds.",
    )
    schedule: tuple[SteeringStep, ...] = Field(
        (),
        max_length=MAX_STEPS,
        description="Each step releases or inhibits nodes. The steps are in order of time. Until "
        "the first, the whole set is inhibited.",
    )
    shortest_loop: int = Field(
        5,
        ge=3,
        description="If a step names no node, bzloop chooses a loop with at least this many nodes.",
    )
    rest_s: float = Field(
        120.0,
        ge=0,
        description="How long the beads of a loop rest in the high light, before a wave is started "
        "on it.",
    )
    pace_s: float | None = Field(
        None,
        gt=0,
        description="The time from one bead to the next, while bzloop leads a wave round its first "
        "lap. Empty: to suit the link delay.",
    )
    inhibited_coupling: float = Field(
        0.0,
        ge=0,
        description="In the neuron models, the coupling D of the inhibited nodes at the start.",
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
