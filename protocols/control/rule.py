"""What a light rule is: an object with state that is asked for each bead's light in every cycle."""

import typing
from dataclasses import dataclass, field

from ..arrays import Bools, Floats
from ..network.network import Network
from ..schema import Protocol

# Raise this when the same firings and actions would give other weights or another light.
CONTROL_VERSION = "1"


@dataclass(frozen=True, eq=False)
class RuleSetup:
    """What a rule is made from, at the start of a run and again when the run is resumed.

    `signs` is +1 for each bead whose firings look bright, and -1 for dark.
    """

    protocol: Protocol
    network: Network
    signs: Floats


@dataclass(frozen=True, eq=False)
class RuleInput:
    """One cycle, as a rule sees it.

    `gray` is each bead's gray level, NaN where it was not seen, and `fired` says which fired in
    this cycle. `weights` is each link's weight after this cycle's learning. `protocol` is the one
    in force, which can change during a run. A rule may add to `measurements`, which are recorded,
    and to `warnings`, which the operator is shown.
    """

    time_s: float
    gray: Floats
    fired: Bools
    weights: Floats
    protocol: Protocol
    measurements: dict[str, Floats] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


class Rule(typing.Protocol):
    """Deterministic: the same inputs in the same order give the same light."""

    def step(self, cycle: RuleInput) -> Floats:
        """Each bead's light in mW/cm², as a new array. Stimuli and holds are laid over it."""
