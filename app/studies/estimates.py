"""Estimates from samples, each with its 95% confidence interval."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit


@dataclass(frozen=True)
class Estimate:
    """What a sample is too small to give is NaN."""

    value: float
    low: float
    high: float
    count: int

    def text(self, spec: str = ".3g") -> str:
        """As in "0.55 (0.34–0.74)"; `spec` is a format such as ".0%"."""
        if not self.count:
            return "none"
        if math.isnan(self.low):
            return f"{self.value:{spec}}"
        dash = " to " if self.low < 0 else "–"
        return f"{self.value:{spec}} ({self.low:{spec}}{dash}{self.high:{spec}})"

    def agrees(self, value: float, tolerance: float = 0.1) -> bool:
        """Whether `value` lies in the interval, or the estimate within that share of it.

        An interval wider than the value itself would agree with almost anything, so does not count.
        """
        inside = self.low <= value <= self.high and self.high - self.low <= abs(value)
        return inside or abs(self.value - value) <= tolerance * abs(value)


def proportion(outcomes: Iterable[object]) -> Estimate:
    """The share that is true, with Wilson's interval, which stays honest at 0 and at 1."""
    hits = [bool(outcome) for outcome in outcomes]
    count = len(hits)
    if not count:
        return Estimate(math.nan, math.nan, math.nan, 0)
    # Imported here because scipy.stats is slow to load, and a sweep's workers do not need it.
    from scipy.stats import binomtest

    low, high = binomtest(sum(hits), count).proportion_ci(method="wilson")
    return Estimate(sum(hits) / count, float(low), float(high), count)


def mean(values: Iterable[float | None]) -> Estimate:
    """The mean of the values that are there, with Student's interval."""
    sample = np.array(list(values), float)
    sample = sample[np.isfinite(sample)]
    count = len(sample)
    if count < 2:
        return Estimate(float(sample[0]) if count else math.nan, math.nan, math.nan, count)
    centre = float(sample.mean())
    half = float(stdtrit(count - 1, 0.975) * sample.std(ddof=1) / math.sqrt(count))
    return Estimate(centre, centre - half, centre + half, count)
