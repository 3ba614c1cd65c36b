"""What a lab's own rule is given: `setup` once, and `cycle` in every step."""

import copy
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Bools, Floats
from ..network.network import Network

MAX_NAME_LENGTH = 60


class LiveValues(Mapping[str, Any]):
    """Values that can change during a run, read as `values["name"]` or `values.name`.

    It notes which are read, so that a change to one that the rule only copied at its start does
    not go unheeded.
    """

    def __init__(self, title: str, values: Mapping[str, Any]) -> None:
        self._title, self._values = title, values
        self._read: set[str] = set()
        self._copied: set[str] = set()

    def __getitem__(self, name: str) -> Any:
        if name not in self._values:
            raise KeyError(f"{self._title} has no {name}; it has: {', '.join(self) or 'nothing'}")
        self._read.add(name)
        return copy.deepcopy(self._values[name])

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        try:
            return self[name]
        except KeyError as error:
            raise AttributeError(*error.args) from None

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return repr(self._values)

    def end_set_up(self) -> None:
        """What was read until now was read in the rule's `__init__`."""
        self._copied, self._read = self._read, set()

    def take_up(self, values: Mapping[str, Any]) -> list[str]:
        """Take new values. Returns the changed ones that the rule has read only in `__init__`."""
        before, self._values = self._values, values
        unheeded = sorted(self._copied - self._read)
        return [f"{self._title}.{name}" for name in unheeded if values.get(name) != before[name]]


@dataclass(frozen=True, eq=False)
class Setup:
    """`light` has `low_mw_cm2`, `high_mw_cm2`, `imaging_mw_cm2` and `safe_mw_cm2`.

    `network` has `size`, `positions`, and each link's `source`, `target` and first `weights`.
    `parameters` holds the protocol's `rule.parameters`, and `period_s` is the length of a cycle.
    `rng` is seeded by the protocol: a rule that uses no other chance can be verified.
    """

    network: Network
    parameters: LiveValues
    light: LiveValues
    period_s: float
    rng: np.random.Generator


@dataclass(frozen=True, eq=False)
class RuleCycle:
    """Each array has one value for each bead, but `weights` has one for each link.

    `time_s` counts from the run's start. `gray` is the gray level, NaN for a bead that was not
    seen. `signal` runs from 0 at a bead's lowest to 1 at the top of a firing. `fired` marks the
    firings found in this cycle. `phase` runs from 0 at a firing to 1 a period later, and is NaN
    until the bead has fired twice. `parameters` and `light` (mW/cm²) are those now in force.
    """

    time_s: float
    gray: Floats
    signal: Floats
    fired: Bools
    phase: Floats
    weights: Floats
    parameters: LiveValues
    light: LiveValues
    recorded: dict[str, Floats] = field(default_factory=dict)

    def record(self, name: str, value: ArrayLike) -> None:
        """Keep one number, or one for each bead, in the session under this name."""
        if not isinstance(name, str) or not 0 < len(name) <= MAX_NAME_LENGTH:
            raise ValueError(f"a recorded name must be text of 1 to {MAX_NAME_LENGTH} characters")
        values = np.array(value, float, ndmin=1)
        if values.shape not in ((1,), self.gray.shape):
            raise ValueError(f"'{name}' must be one number, or one for each bead")
        self.recorded[name] = values
