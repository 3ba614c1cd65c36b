"""Running every combination of some protocol fields over many seeds."""

import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ...protocols.errors import InputError
from ...protocols.files.validation import normal_key
from ...protocols.files.yamlfiles import with_overrides
from ...protocols.schema import Protocol
from ...sim_backend.models import numerics
from ..progress import Progress, no_progress
from . import estimates
from .estimates import Estimate
from .jobs import Mapper
from .runs import Outcome, run_seed

MAX_POINTS = 10_000
MAX_RUNS = 1_000_000

_NUMBER = r"\s*([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?)\s*"
_RANGE = re.compile(rf"{_NUMBER}:{_NUMBER}:{_NUMBER}([^\d\s:,;][^\s:,;]*)?\s*")


@dataclass(frozen=True)
class Axis:
    """A field, and its values as they would be typed."""

    key: str
    values: tuple[str, ...]


@dataclass(frozen=True)
class Point:
    """One protocol, and its outcome for each seed."""

    protocol: Protocol
    outcomes: list[Outcome]

    @property
    def sustained(self) -> Estimate:
        return estimates.proportion(outcome["sustained"] for outcome in self.outcomes)

    def mean(self, measure: str) -> Estimate:
        """Over the sustained runs only: a dead run's value depends on when it died."""
        return estimates.mean(run.get(measure) for run in self.outcomes if run["sustained"])


def parse_axis(text: str) -> Axis:
    """`a.b=1,2,3`, or `a.b=FIRST:LAST:STEP` with an optional unit."""
    key, _, listed = text.partition("=")
    key = ".".join(normal_key(part) for part in key.split("."))
    if key == "seed":
        raise InputError(f"--vary {text}: seeds are chosen by --seed and --seeds.")
    if match := _RANGE.fullmatch(listed):
        first, last, step = (float(number.replace(",", ".")) for number in match.groups()[:3])
        steps = (last - first) / step if step else math.nan
        if not 0 <= steps < MAX_POINTS:
            raise InputError(
                f"--vary {text}: the step must lead from the first value to the last, "
                f"in fewer than {MAX_POINTS} steps."
            )
        numbers = (first + index * step for index in range(math.floor(steps + 1e-9) + 1))
        values = [f"{round(number, 12):.12g} {match[4] or ''}".strip() for number in numbers]
    else:
        # A comma inside brackets belongs to a list, and one beside semicolons to a number.
        separator = ";" if ";" in listed else r",(?![^\[]*\])"
        values = [value.strip() for value in re.split(separator, listed)]
    if not key or not all(values) or any(re.fullmatch(r"[\d.\s]+:[\d.\s]+", v) for v in values):
        raise InputError(f"--vary {text}: write it as a.b=1,2,3 or as a.b=FIRST:LAST:STEP.")
    if len(set(values)) < len(values):
        raise InputError(
            f"--vary {text}: a value comes twice. With decimal commas, put ; between the values."
        )
    return Axis(key, tuple(values))


def combinations(axes: Sequence[Axis]) -> list[tuple[str, ...]]:
    return list(itertools.product(*(axis.values for axis in axes)))


def varied(protocol: Protocol, axes: Sequence[Axis], seeds: Sequence[int]) -> list[Protocol]:
    """One protocol for each of `combinations(axes)`. All are checked before any is run."""
    keys, count = [axis.key for axis in axes], math.prod(len(axis.values) for axis in axes)
    if len(set(keys)) < len(keys):
        raise InputError("--vary names one field twice. Give all of its values in one list.")
    if count > MAX_POINTS or count * len(seeds) > MAX_RUNS:
        raise InputError(
            f"The sweep has {count:,} points and {count * len(seeds):,} runs; the limits are "
            f"{MAX_POINTS:,} and {MAX_RUNS:,}. Split it."
        )
    protocols = []
    for values in combinations(axes):
        try:
            point = with_overrides(
                protocol, [f"{k}={v}" for k, v in zip(keys, values, strict=True)]
            )
        except InputError as error:
            raise InputError(str(error).replace("--set ", "--vary ")) from None
        if point.network.file:
            raise InputError("--vary cannot name files. Run one sweep for each network file.")
        numerics(point)
        protocols.append(point)
    return protocols


def sweep(
    protocols: Sequence[Protocol],
    seeds: Sequence[int],
    mapper: Mapper,
    progress: Progress = no_progress,
) -> list[Point]:
    """Every protocol gets the same seeds, so that points are compared on the same networks."""
    # Seed by seed, so that a worker can use the links that it has just drawn again.
    jobs = [(protocol, seed) for seed in seeds for protocol in protocols]
    outcomes = mapper.map(run_seed, jobs, progress)
    return [Point(p, outcomes[index :: len(protocols)]) for index, p in enumerate(protocols)]


def field_value(protocol: Protocol, key: str) -> Any:
    value: Any = protocol
    for part in key.split("."):
        value = value[int(part)] if part.isdecimal() else getattr(value, part)
    return value
