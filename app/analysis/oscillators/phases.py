"""Phases and frequencies from firing times. A phase is in cycles, from 0 at a firing up to 1."""

import numpy as np

from ....protocols.arrays import Bools, Floats, Ints
from ....protocols.units import TIME_TOLERANCE_S
from ..breaks import Breaks
from ..measures import successive_firings

# A bead that waits this many of its usual periods has stopped, and has no phase meanwhile.
SILENT_PERIODS = 3.0
# Half way from one period to two.
_MISSED_PERIODS = 1.5
# With fewer intervals, a bead's usual period is taken to be that of all the beads.
_MIN_INTERVALS = 3
# Beads of one frequency must look alike, so a scale spans at least this share of it.
_LEAST_SPAN = 0.05


class Phases:
    """Each bead's phase, rising evenly from one of its firings to the next.

    `times_s` and `beads` list the firings, in any order, of `size` beads that were watched
    through `watched_s` (by default, from the first firing to the last). No period spans one of
    the `breaks`. `after_unseen` marks the firings before which their bead was hidden. A period that
    ends at one is left out if it is long enough to hold a missed firing.

    `spans_s` are the stretches of time in which every bead either has a phase or is known to be
    silent. They begin about a period after the start or a break, and end about a period before
    the next break or the end. `period_s` is the median period, or NaN if there is none.
    """

    def __init__(
        self,
        times_s: Floats,
        beads: Ints,
        size: int,
        watched_s: tuple[float, float] | None = None,
        breaks: Breaks | None = None,
        after_unseen: Bools | None = None,
    ) -> None:
        times_s, beads = np.asarray(times_s, float), np.asarray(beads, np.int64)
        self.size, breaks = size, breaks or Breaks()
        segments = breaks.segment_at(times_s)
        ends, lengths_s = successive_firings(times_s, beads, segments)
        ends, lengths_s = ends[lengths_s > 0], lengths_s[lengths_s > 0]
        usual_s = _usual_periods_s(beads[ends], lengths_s, size)
        limits_s = SILENT_PERIODS * usual_s
        kept = lengths_s <= limits_s[beads[ends]]
        if after_unseen is not None:
            kept &= ~after_unseen[ends] | (lengths_s < _MISSED_PERIODS * usual_s[beads[ends]])
        self._beads, self._ends_s = beads[ends[kept]], times_s[ends[kept]]
        self._lengths_s = lengths_s[kept]
        self._starts_s = self._ends_s - self._lengths_s
        self.period_s = float(np.median(self._lengths_s)) if kept.any() else np.nan
        self.spans_s: list[tuple[float, float]] = []
        if not kept.any():
            return
        segments = segments[ends[kept]]
        watched_s = watched_s or (float(times_s.min()), float(times_s.max()))
        for number, start_s, end_s in breaks.segments_s(*watched_s):
            if span_s := self._known_s(segments == number, start_s, end_s, limits_s):
                self.spans_s.append(span_s)

    def _known_s(
        self, periods: Bools, start_s: float, end_s: float, limits_s: Floats
    ) -> tuple[float, float] | None:
        if not periods.any():
            return None
        beads = self._beads[periods]
        firsts = np.flatnonzero(np.diff(beads, prepend=-1))
        first_s = self._starts_s[periods][firsts]
        last_s = self._ends_s[periods][np.append(firsts[1:], len(beads)) - 1]
        limits_s = limits_s[beads[firsts]]
        # A bead that is further than its limit from the edge was silent there: none waits for it.
        since_s = first_s[first_s - start_s <= limits_s].max(initial=first_s.min())
        until_s = last_s[end_s - last_s <= limits_s].min(initial=last_s.max())
        return (float(since_s), float(until_s)) if until_s > since_s else None

    def known(self, times_s: Floats) -> Bools:
        """Whether each time lies in one of `spans_s`, which leave out their ends."""
        edges_s = np.ravel(self.spans_s) - TIME_TOLERANCE_S
        return np.asarray(np.searchsorted(edges_s, times_s, "right") % 2 == 1)

    def at(self, times_s: Floats) -> Floats:
        """Times × beads, for times in rising order. NaN for a silent bead, and for every bead at
        a time that is not `known`.
        """
        times_s = np.asarray(times_s, float)
        phases = np.full((len(times_s), self.size), np.nan)
        if not len(times_s):
            return phases
        last_s = times_s[-1] + TIME_TOLERANCE_S
        near = np.flatnonzero((self._ends_s > times_s[0]) & (self._starts_s <= last_s))
        firsts = np.searchsorted(times_s, self._starts_s[near] - TIME_TOLERANCE_S)
        counts = np.searchsorted(times_s, self._ends_s[near] - TIME_TOLERANCE_S) - firsts
        periods = np.repeat(near, counts)
        rows = np.arange(len(periods)) + np.repeat(firsts - (np.cumsum(counts) - counts), counts)
        gone_s = np.maximum(times_s[rows] - self._starts_s[periods], 0)
        phases[rows, self._beads[periods]] = gone_s / self._lengths_s[periods]
        phases[~self.known(times_s)] = np.nan
        return phases

    def frequencies_hz(self, start_s: float = -np.inf, end_s: float = np.inf) -> Floats:
        """The phase that each bead gained between these times, over the time for which it had one.

        NaN for a bead that had none.
        """
        inside_s = np.minimum(self._ends_s, end_s) - np.maximum(self._starts_s, start_s)
        inside_s = np.maximum(inside_s, 0)
        gained = np.bincount(self._beads, inside_s / self._lengths_s, self.size)
        total_s = np.bincount(self._beads, inside_s, self.size)
        return np.asarray(gained / np.where(total_s > 0, total_s, np.nan))


def frequency_limits(frequencies: Floats) -> tuple[float, float]:
    """The ends of a scale on which to show these frequencies, at least one of which is known."""
    low, high = float(np.nanmin(frequencies)), float(np.nanmax(frequencies))
    spare = max(0.0, _LEAST_SPAN * high - (high - low)) / 2
    return low - spare, high + spare


def _usual_periods_s(beads: Ints, lengths_s: Floats, size: int) -> Floats:
    """Each bead's median interval."""
    if not len(beads):
        return np.full(size, np.nan)
    counts = np.bincount(beads, minlength=size)
    middles = np.minimum(np.cumsum(counts) - counts + counts // 2, len(beads) - 1)
    own_s = lengths_s[np.lexsort((lengths_s, beads))][middles]
    return np.where(counts >= _MIN_INTERVALS, own_s, np.median(lengths_s))
