"""Holding chosen beads in the low or high light, whatever the rule says."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field, NonNegativeInt

from ..arrays import Bools, Floats, Ints
from ..errors import InputError
from ..network.network import Network
from ..section import Section
from ..units import PHI_HIGH, TIME_TOLERANCE_S
from .actions import Action


class Stimulus(Section):
    start_s: float = Field(0.0, ge=0, description="The time at which the stimulus begins.")
    duration_s: float = Field(30.0, gt=0, description="How long the stimulus lasts.")
    light: Literal["low", "high"] = Field(
        "low",
        description="The light that the beads get. 'low' stimulates the usual beads, and 'high' "
        "silences them. ZBKE beads are fired by 'high'.",
    )
    beads: tuple[NonNegativeInt, ...] = Field(
        (), description="The numbers of the beads that get the stimulus. Empty: the central ones."
    )
    central: int = Field(
        4,
        ge=1,
        description="If no beads are named, this many in the centre of the network get the "
        "stimulus. 4, 9 or 49 make a square.",
    )


def silenced(held_phi: Floats, light_fires: bool) -> Bools:
    """Where the held light puts firings off. A bead that is not held has the φ NaN."""
    return np.asarray(held_phi == 0 if light_fires else held_phi > 0)


def stimulated(held_phi: Floats, light_fires: bool) -> Bools:
    """Where the held light fires the bead."""
    return ~np.isnan(held_phi) & ~silenced(held_phi, light_fires)


@dataclass(frozen=True, eq=False)
class Hold:
    """`beads` get the model light `phi` from `start_s` until just before `end_s`.

    Where holds overlap, the later one in a list wins.
    """

    start_s: float
    end_s: float
    beads: Ints
    phi: float

    def covers(self, time_s: float) -> bool:
        return self.start_s <= time_s + TIME_TOLERANCE_S < self.end_s

    def silences(self, light_fires: bool) -> bool:
        """Whether its light puts firings off; else it stimulates."""
        return bool(silenced(np.array(self.phi), light_fires))


class OperatorHolds:
    """The beads that the operator has stimulated or silenced. They win over the protocol's.

    Stimulating gives the light that fires a bead, and silencing the other one. If it is the high
    light that fires them, the low light only puts their firings off.
    """

    def __init__(self, size: int, light_fires: bool = False) -> None:
        self._bright_kind = "stimulate" if light_fires else "silence"
        self._phi, self._until_s = np.zeros(size), np.full(size, -np.inf)
        self._last_end_s = -np.inf

    def act(self, time_s: float, action: Action, beads: Ints) -> None:
        if action.kind in ("stimulate", "silence"):
            self._phi[beads] = PHI_HIGH if action.kind == self._bright_kind else 0.0
            self._until_s[beads] = time_s + (action.duration_s or np.inf)
        elif action.kind == "free":
            self._until_s[beads] = -np.inf
        self._last_end_s = self._until_s.max()

    def any_at(self, time_s: float) -> bool:
        return bool(time_s + TIME_TOLERANCE_S < self._last_end_s)

    def phi(self, time_s: float) -> Floats:
        """The model's φ for each held bead, and NaN for the rest."""
        return np.where(time_s + TIME_TOLERANCE_S < self._until_s, self._phi, np.nan)


def central_beads(network: Network, count: int) -> Ints:
    """The beads in the smallest square about the centre; an even square lies up and left."""
    # The small shift settles ties between the equally central squares.
    offset = network.positions - (network.positions.mean(axis=0) - 0.25)
    order = np.lexsort((np.hypot(*offset.T), np.abs(offset).max(axis=1)))
    return np.sort(order[:count])


def checked_beads(beads: Sequence[int], network: Network, place: str) -> Ints:
    for bead in beads:
        if not 0 <= bead < network.size:
            raise InputError(
                f"{place} names bead {bead}, but the network has beads 0 to {network.size - 1}."
            )
    return np.array(beads, np.int64)


def stimulus_holds(stimuli: Sequence[Stimulus], network: Network) -> list[Hold]:
    return [
        Hold(
            stimulus.start_s,
            stimulus.start_s + stimulus.duration_s,
            checked_beads(stimulus.beads, network, f"stimuli.{index}.beads")
            if stimulus.beads
            else central_beads(network, stimulus.central),
            0.0 if stimulus.light == "low" else PHI_HIGH,
        )
        for index, stimulus in enumerate(stimuli)
    ]


def opening_holds(
    stimuli: Sequence[Stimulus], network: Network, light_fires: bool = False
) -> list[Hold]:
    """The holds of the earliest stimulus that fires beads, and of any that begin with it."""
    firing = [hold for hold in stimulus_holds(stimuli, network) if not hold.silences(light_fires)]
    return [hold for hold in firing if hold.start_s == min(other.start_s for other in firing)]


def missed_stimuli(stimuli: Sequence[Stimulus], period_s: float, duration_s: float) -> list[str]:
    """What is wrong with each stimulus that no cycle of a run would show, in words."""
    problems = []
    for index, stimulus in enumerate(stimuli):
        first_s = math.ceil((stimulus.start_s - TIME_TOLERANCE_S) / period_s) * period_s
        end_s = stimulus.start_s + stimulus.duration_s
        if first_s + TIME_TOLERANCE_S >= end_s and stimulus.start_s < duration_s:
            problems.append(
                f"stimuli.{index}, from {stimulus.start_s:g} to {end_s:g} s, falls between two "
                f"cycles, so the beads would never get it. Start it at {first_s:g} s, or make it "
                f"last {period_s:g} s or more."
            )
    return problems
