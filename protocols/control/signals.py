"""Each bead's signal and phase, for rules that follow the beads and not only their firings."""

import numpy as np

from ..arrays import Bools, Floats, Ints

# Until a bead has fired, its range is taken to be at least this share of its gray level, so that
# the noise of a resting bead is not stretched into a signal.
_ASSUMED_AMPLITUDE = 0.2
# A period in which a bead was unseen for more cycles than this may have lost its peak.
_MAX_UNSEEN = 1
# A bead that has not fired for this many periods is at rest, and its gray level is its baseline.
_REST_PERIODS = 2.0
_USUAL_PERIOD_S = 120.0
# What each cycle leaves of the signal of a bead that is not seen.
_FADE = 0.5
# A detector tells of a firing within this many cycles of the steep part of its rise.
_RISE_CYCLES = 4


class BeadSignals:
    """`signal` runs from 0 at a bead's lowest to 1 at the top of a firing, whatever its polarity.

    The range is the median of the latest three whole periods. So it follows bleaching, and one
    period that a bubble spoiled does not count. The signal of a bead that is not `seen` fades to 0.

    `phase` is the time since its latest firing over its latest period, up to 1; NaN until it has
    fired twice.
    """

    def __init__(self, signs: Floats) -> None:
        size = len(signs)
        self._signs, self._time_s = signs, np.nan
        self.signal, self.seen = np.zeros(size), np.zeros(size, bool)
        # The lowest and the highest level: in use, in the present period, and in the latest three.
        self._range, self._extremes = np.full((2, 2, size), np.nan)
        self._earlier = np.full((3, 2, size), np.nan)
        self._last_firing_s, self._period_s = np.full((2, size), np.nan)
        self._rests_from_s, self._unseen = np.full(size, np.nan), np.zeros(size, np.int64)

    @property
    def phase(self) -> Floats:
        return np.asarray(np.minimum((self._time_s - self._last_firing_s) / self._period_s, 1.0))

    def update(self, time_s: float, gray: Floats, fired: Bools) -> None:
        """Take one cycle. `gray` is NaN for a bead that was not seen."""
        level, step_s = gray * self._signs, time_s - self._time_s
        if np.isnan(self._time_s):
            self._rests_from_s[:] = time_s + _REST_PERIODS * _USUAL_PERIOD_S
        self._time_s, self.seen = time_s, np.isfinite(level)
        self._unseen += ~self.seen
        if fired.any():
            self._end_periods(np.flatnonzero(fired))
        least, most = self._extremes
        np.fmin(least, level, out=least)
        np.fmax(most, level, out=most)
        if (resting := self.seen & (time_s > self._rests_from_s)).any():
            self._follow_baseline(np.flatnonzero(resting), level, step_s)
        low, span = self._range[0], self._range[1] - self._range[0]
        if (unknown := np.isnan(low)).any():
            guess = np.fmax(most - least, _ASSUMED_AMPLITUDE * np.abs(least))
            low, span = np.where(unknown, least, low), np.where(unknown, guess, span)
        signal = np.clip((level - low) / np.maximum(span, 1e-12), 0, 1)
        self.signal = np.where(self.seen, signal, _FADE * self.signal)

    def _end_periods(self, beads: Ints) -> None:
        period_s = self._time_s - self._last_firing_s[beads]
        whole = beads[np.isfinite(period_s) & (self._unseen[beads] <= _MAX_UNSEEN)]
        newest, earlier = self._extremes[:, whole], self._earlier[:2, :, whole]
        a, b = np.where(np.isnan(earlier), newest, earlier)
        self._earlier[:, :, whole] = newest, a, b
        self._range[:, whole] = np.clip(newest, np.minimum(a, b), np.maximum(a, b))
        # A bead's first firing ends no period, and its range so far is still the best guess.
        self._extremes[:, beads[np.isfinite(period_s)]] = np.nan
        self._period_s[beads], self._last_firing_s[beads] = period_s, self._time_s
        self._rests_from_s[beads] = self._time_s + _REST_PERIODS * np.fmax(
            period_s, _USUAL_PERIOD_S
        )
        self._unseen[beads] = 0

    def _follow_baseline(self, beads: Ints, level: Floats, step_s: float) -> None:
        low = np.where(np.isnan(self._range[0]), self._extremes[0], self._range[0])
        shift = (level - low)[beads] * min(1.0, step_s / _USUAL_PERIOD_S)
        for levels in (self._range, self._extremes, self._earlier):
            levels[..., beads] += shift


def rise_times_s(times_s: Floats, level: Floats, fired: Bools) -> Floats:
    """When each of one bead's firings rose through half its height, finer than a cycle.

    `level` is its gray level in each cycle, turned so that a firing rises, and `fired` marks the
    cycles in which one was detected. A firing whose rise was not seen has the time NaN.
    """
    found = []
    for cycle in np.flatnonzero(fired).tolist():
        first = max(0, cycle - _RISE_CYCLES)
        near = level[first : cycle + _RISE_CYCLES + 1]
        top = int(near.argmax())
        if np.isnan(near).any() or top == 0 or cycle + 2 > len(level):
            found.append(np.nan)
            continue
        half = (near[:top].min() + near[top]) / 2
        below = int(np.flatnonzero(near[:top] <= half)[-1])
        pair = slice(below, below + 2)
        found.append(np.interp(half, near[pair], times_s[first:][pair]))
    return np.array(found, float)
