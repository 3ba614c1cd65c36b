"""The one account of where a session's record is broken, and of the segments in between.

A break is a resume, whose time away is not in the session's time, or a gap so long that a firing
could go unseen. No interval, spectrum or lap may be measured across one.
"""

from dataclasses import dataclass
from typing import Literal
from weakref import WeakKeyDictionary

import numpy as np

from ...protocols.arrays import Floats, Ints
from ...protocols.detection.limits import BRIDGED_CYCLES
from ...protocols.units import TIME_TOLERANCE_S
from ..session.reader import Session

# The segment of a time that lies inside a gap.
NO_SEGMENT = -1


@dataclass(frozen=True)
class Break:
    """Nothing was watched from `start_s` to `end_s`. The two are equal for a plain resume."""

    cause: Literal["resumed", "gap"]
    start_s: float
    end_s: float


@dataclass(frozen=True)
class Breaks:
    """A session's breaks in order. Segment 0 lies before the first, segment 1 after it."""

    each: tuple[Break, ...] = ()

    def segments_s(self, start_s: float, end_s: float) -> list[tuple[int, float, float]]:
        """The number, start and end of each segment's part that lies between these times."""
        starts_s = [start_s, *(max(start_s, one.end_s) for one in self.each)]
        ends_s = [*(min(end_s, one.start_s) for one in self.each), end_s]
        spans = enumerate(zip(starts_s, ends_s, strict=True))
        return [(number, first, last) for number, (first, last) in spans if last > first]

    def between(self, start_s: float, end_s: float) -> list[Break]:
        """Those that reach into this stretch of time."""
        return [one for one in self.each if one.end_s >= start_s and one.start_s <= end_s]

    def segment_at(self, times_s: Floats) -> Ints:
        """The segment of each time, or `NO_SEGMENT`."""
        times_s = np.asarray(times_s) + TIME_TOLERANCE_S
        begun = np.searchsorted([one.start_s for one in self.each], times_s, "right")
        over = np.searchsorted([one.end_s for one in self.each], times_s, "right")
        return np.where(begun == over, over, NO_SEGMENT)

    def cut(self, times_s: Floats, values: Floats | Ints) -> tuple[Floats, Floats]:
        """A curve with a row of NaN put in at each break, so that no line is drawn across it."""
        places = np.flatnonzero(np.diff(self.segment_at(times_s))) + 1
        return (
            np.insert(times_s, places, times_s[places]),
            np.insert(np.asarray(values, float), places, np.nan, axis=0),
        )


# Every panel of the window asks at each redraw, so the answer is kept until the session grows.
_known: WeakKeyDictionary[Session, tuple[tuple[int, int], Breaks]] = WeakKeyDictionary()


def breaks_of(session: Session) -> Breaks:
    """The breaks in all that has been recorded so far."""
    size = (len(session.cycles), len(session.events))
    if session not in _known or _known[session][0] != size:
        _known[session] = (size, _find(session))
    return _known[session][1]


def _find(session: Session) -> Breaks:
    if not len(session.cycles):
        return Breaks()
    period_s, times_s = session.protocol.timing.period_s, session.times_s
    # A cycle before the first and one after the last stand for the ends, so that a gap there
    # is found like any other.
    seen = np.concatenate([[-1], np.flatnonzero(session.cycles["gap"] == 0), [len(times_s)]])
    seen_s = np.concatenate([[times_s[0] - period_s], times_s, [times_s[-1] + period_s]])[seen + 1]
    lost = np.diff(seen) - 1
    if session.rig:
        # A loop that stalls leaves no rows at all.
        lost = np.maximum(lost, np.rint(np.diff(seen_s) / period_s) - 1)
    restarts = [e.cycle for e in session.events if e.is_restart]
    inside = [cycle for cycle in restarts if 0 < cycle < len(times_s)]
    resumed = set((np.searchsorted(seen, inside) - 1).tolist())
    found = []
    for before in sorted(resumed.union(np.flatnonzero(lost > BRIDGED_CYCLES).tolist())):
        end_s = float(seen_s[before + 1])
        start_s = min(float(seen_s[before]) + period_s, end_s) if lost[before] else end_s
        found.append(Break("resumed" if before in resumed else "gap", start_s, end_s))
    return Breaks(tuple(found))
