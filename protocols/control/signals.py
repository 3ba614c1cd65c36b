"""Each bead's signal and phase, for rules that follow the beads and not only their firings."""

import numpy as np

from ..arrays import Bools, Floats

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
        # Imported here so that reading a protocol does not load numba.
        from . import coupling_kernel as kernel

        self._update, self._signs, self._time_s = kernel.update, signs, np.nan
        self._beads = np.full((len(signs), kernel.COLUMNS), np.nan)
        self._last_firing_s = self._beads[:, kernel.LAST_FIRING_S]
        self._period_s = self._beads[:, kernel.PERIOD_S]
        self.signal, self.seen = np.zeros(len(signs)), np.zeros(len(signs), bool)
        # Compile now, and not in the first cycle.
        self._update(self._beads, 0.0, 0.0, np.empty(0), self.seen, self.signal)

    @property
    def phase(self) -> Floats:
        return np.asarray(np.minimum((self._time_s - self._last_firing_s) / self._period_s, 1.0))

    def update(self, time_s: float, gray: Floats, fired: Bools) -> None:
        """Take one cycle. `gray` is NaN for a bead that was not seen."""
        levels, step_s = gray * self._signs, time_s - self._time_s
        self._time_s, self.seen, self.signal = time_s, np.isfinite(levels), self.signal.copy()
        self._update(self._beads, float(time_s), step_s, levels, np.array(fired), self.signal)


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
