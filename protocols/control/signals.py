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
# A recovery is timed at this share of the usual height among this many firings on either side.
_RECOVERED, _NEIGHBOURS = 0.5, 10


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
    """When each of one bead's firings began, finer than a cycle. NaN if it was not seen whole.

    `level` is its gray level in each cycle, turned so that a firing rises, and `fired` marks the
    cycles in which one was detected. A rise can fall between two pictures, but the recovery takes
    many. So each firing is timed by its recovery, less the usual time from rise to recovery.
    """
    cycles = np.flatnonzero(fired).tolist()
    rises_s, recoveries_s, feet, heights = np.full((4, len(cycles)), np.nan)
    tops = np.zeros(len(cycles), np.int64)
    for index, cycle in enumerate(cycles):
        first = max(0, cycle - _RISE_CYCLES)
        near = level[first : cycle + _RISE_CYCLES + 1]
        if np.isfinite(near).all() and (top := int(near.argmax())):
            tops[index], feet[index] = first + top, near[:top].min()
            heights[index] = near[top] - feet[index]
            half = feet[index] + heights[index] / 2
            below = first + int(np.flatnonzero(near[:top] <= half)[-1])
            rises_s[index] = np.interp(half, level[below : below + 2], times_s[below : below + 2])
    for index in np.flatnonzero(tops).tolist():
        usual = np.nanmedian(heights[max(0, index - _NEIGHBOURS) : index + _NEIGHBOURS + 1])
        end = cycles[index + 1] if index + 1 < len(cycles) else len(level)
        mark = feet[index] + _RECOVERED * usual
        after = tops[index] + np.flatnonzero(~(level[tops[index] : end] > mark))
        if len(after) and after[0] > tops[index]:
            pair = [after[0], after[0] - 1]
            recoveries_s[index] = np.interp(mark, level[pair], times_s[pair])
    lags_s = (recoveries_s - rises_s)[np.isfinite(recoveries_s)]
    return np.asarray(recoveries_s - lags_s.mean() if len(lags_s) else recoveries_s)
