"""The numbers that the window, the report and the studies show. Arrays in, arrays out."""

import math
from dataclasses import dataclass

import numpy as np

from ...protocols.arrays import Floats, Ints

# The bin of Ke et al. (2014), Fig. 3b.
ACTIVITY_BIN_S = 9.0
# A rhythm must repeat this often in the record to be called one.
_MIN_REPEATS = 3
# In bins: a firing that rounding puts just before an edge belongs after it.
_EDGE_TOLERANCE = 1e-9


def binned_activity(
    firing_times_s: Floats, start_s: float, end_s: float, bin_s: float = ACTIVITY_BIN_S
) -> tuple[Floats, Ints]:
    """Bin centres, and the firings in each [edge, next edge).

    Only whole bins are given: a part of one would look like a fall in activity.
    """
    count = max(0, math.floor((end_s - start_s) / bin_s + _EDGE_TOLERANCE))
    bins = np.floor((np.asarray(firing_times_s, float) - start_s) / bin_s + _EDGE_TOLERANCE)
    counts = np.bincount(bins[(bins >= 0) & (bins < count)].astype(np.int64), minlength=count)
    return start_s + (np.arange(count) + 0.5) * bin_s, counts


def power_spectrum(counts: Floats | Ints, bin_s: float) -> tuple[Floats, Floats]:
    """The one-sided periodogram about the mean, in counts² per Hz, without zero frequency."""
    size = len(counts)
    if size < 2:
        return np.empty(0), np.empty(0)
    power = 2 * bin_s / size * np.abs(np.fft.rfft(counts - np.mean(counts))[1:]) ** 2
    if size % 2 == 0:
        power[-1] /= 2
    return np.arange(1, len(power) + 1) / (size * bin_s), power


def dominant_period_s(frequencies_hz: Floats, power: Floats) -> float | None:
    """The period of the highest peak that repeats three times or more; None if there is none.

    The slope that a rise or a dying out gives the lowest frequencies is not a peak.
    """
    if len(power) < _MIN_REPEATS:
        return None
    padded = np.concatenate([[np.inf], power, [0.0]])
    peaks = (power > padded[:-2]) & (power >= padded[2:]) & (power > 1e-12 * power.max())
    peaks[: _MIN_REPEATS - 1] = False
    if not peaks.any():
        return None
    return float(1 / frequencies_hz[np.where(peaks, power, 0).argmax()])


def visible_period_s(counts: Floats | Ints, bin_s: float) -> float | None:
    """The period at the highest point of the counts' spectrum, if that point is a rhythm.

    None where a rise or a dying out is stronger than any rhythm, or where the activity did not
    come back three times: one or two bursts also put ripples into a spectrum.
    """
    frequencies_hz, power = power_spectrum(counts, bin_s)
    period_s = dominant_period_s(frequencies_hz, power)
    if period_s is None or period_s != 1 / frequencies_hz[power.argmax()]:
        return None
    steps = np.diff(counts, prepend=0, append=0)
    bursts = np.count_nonzero(np.diff(np.sign(steps[steps != 0])) < 0)
    active_s = (np.ptp(np.flatnonzero(counts)) + 1) * bin_s
    # Three bursts lie two periods apart.
    return period_s if bursts >= _MIN_REPEATS and active_s >= 2 * period_s else None


def successive_firings(
    times_s: Floats, beads: Ints, segments: Ints | None = None
) -> tuple[Ints, Floats]:
    """The index of the firing that ends each interval, and its length; by bead, then by time.

    With each firing's segment, only intervals within one count. A negative segment is none.
    """
    order = np.lexsort((times_s, beads))
    earlier, later = order[:-1], order[1:]
    kept = beads[earlier] == beads[later]
    if segments is not None:
        kept &= (segments[earlier] == segments[later]) & (segments[later] >= 0)
    return later[kept], (times_s[later] - times_s[earlier])[kept]


def intervals_s(
    times_s: Floats, beads: Ints, size: int, segments: Ints | None = None
) -> list[Floats]:
    """For each of `size` beads, the times from each firing to its next in the same segment."""
    ends, lengths_s = successive_firings(times_s, beads, segments)
    return np.split(lengths_s, np.searchsorted(beads[ends], np.arange(1, size)))


def weight_edges(largest: float, bins: int = 40) -> Floats:
    """Bin edges from 0 to a round number above `largest`, so that they seldom move in a run."""
    if not largest > 0:
        return np.linspace(0, 1, bins + 1)
    decade = 10.0 ** math.floor(math.log10(largest))
    top = next(m * decade for m in (1.2, 1.6, 2, 3, 4, 6, 8, 12) if m * decade > largest * 1.001)
    return np.linspace(0, top, bins + 1)


def weight_histogram(
    weights: Floats, edges: Floats | None = None, bins: int = 40
) -> tuple[Floats, Ints]:
    """Edges and counts of excitatory weights. Give `edges` to compare several times."""
    if edges is None:
        edges = weight_edges(float(weights.max(initial=0.0)), bins)
    return edges, np.histogram(weights, edges)[0]


@dataclass(frozen=True)
class Spread:
    """Of the cycles that have a value."""

    count: int
    median: float
    p99: float
    largest: float


def spread(values: Floats) -> Spread | None:
    values = values[np.isfinite(values)]
    if not len(values):
        return None
    median, p99 = np.percentile(values, [50, 99])
    return Spread(len(values), float(median), float(p99), float(values.max()))


# The timed columns of `Session.cycles`, and what each measures.
TIMINGS = {
    "late_s": "Start after its deadline",
    "imaging_s": "Imaging light on",
    "compute_s": "Frame to mask",
}


def loop_timing(cycles: np.ndarray) -> dict[str, Spread]:
    """The spread, in seconds, of each of `TIMINGS` that these rows of `Session.cycles` hold."""
    return {name: found for name in TIMINGS if (found := spread(cycles[name]))}
