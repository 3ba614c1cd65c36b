"""The phases of a session, growing or finished. Each question reads only the cycles near it."""

from collections.abc import Iterator
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from ....protocols.arrays import Floats
from ...session.reader import Session
from .. import overview
from ..breaks import breaks_of
from .firing_times import FiringTimes, block_cycles
from .order import Arrangement, arrangement_of
from .phases import SILENT_PERIODS, Phases
from .state import MIN_PERIODS, PERIODS, CollectiveState, state_of

# Firings are first sought this far beyond the cycles asked for, and never further than the second.
_FIRST_MARGIN_CYCLES, _MAX_MARGIN_CYCLES = 100, 3000
# Imported beads count as oscillators if half their intervals lie this near to their bead's median.
_REGULAR_SHARE = 0.15


def follows_phases(session: Session) -> bool:
    """Whether the protocol is about the beads' phases, and not about links that firings turn on."""
    rule = session.protocol.rule
    return session.has_light and not rule.uses_links and rule.kind != "phase_response"


def has_phases(session: Session) -> bool:
    """Whether its report and tables give phases: also for imported beads that fire regularly."""
    if session.network.size < 2 or not len(session.cycles):
        return False
    if session.has_light:
        return follows_phases(session)
    own_s = [own for own in overview.intervals(session) if len(own) >= MIN_PERIODS]
    regular = [np.median(np.abs(own / np.median(own) - 1)) < _REGULAR_SHARE for own in own_s]
    return bool(sum(regular) >= max(2, session.network.size / 2))


@dataclass
class _Kept:
    """What has been worked out for a session. A reference to the session would keep it alive."""

    arrangement: Arrangement
    firing_times: FiringTimes
    margin: int = _FIRST_MARGIN_CYCLES


_kept: WeakKeyDictionary[Session, _Kept] = WeakKeyDictionary()


class Recorded:
    """The phases of a session that has at least one cycle. It is cheap to make a second."""

    def __init__(self, session: Session) -> None:
        self.session, self.block_cycles = session, block_cycles(session.network.size)
        if session not in _kept:
            arrangement = arrangement_of(session.protocol.network, session.network)
            _kept[session] = _Kept(arrangement, FiringTimes(self.block_cycles))
        self._kept = _kept[session]
        self.arrangement = self._kept.arrangement

    def phases(self, start: int = 0, stop: int | None = None) -> Phases:
        """Phases that hold for these cycles; by default for the whole session."""
        session = self.session
        count = len(session.cycles)
        stop = count if stop is None else stop
        while True:
            first, last = max(0, start - self._kept.margin), min(count, stop + self._kept.margin)
            times_s, beads, after_unseen = self._kept.firing_times.between(session, first, last)
            watched_s = float(session.times_s[first]), float(session.times_s[last - 1])
            size, breaks = session.network.size, breaks_of(session)
            phases = Phases(times_s, beads, size, watched_s, breaks, after_unseen)
            # Far enough to tell a silent bead from a slow one. Lone firings may be of slow beads.
            needed = (SILENT_PERIODS + 1) * phases.period_s / session.protocol.timing.period_s
            enough = self._kept.margin >= needed or not len(times_s) or (first, last) == (0, count)
            if enough or self._kept.margin >= _MAX_MARGIN_CYCLES:
                return phases
            self._kept.margin = min(_MAX_MARGIN_CYCLES, 2 * self._kept.margin)

    def blocks(self) -> Iterator[tuple[int, Floats]]:
        """The first cycle of each block of the session, and its phases as cycles × beads."""
        times_s, cycles = self.session.times_s, 8 * self.block_cycles
        for start in range(0, len(times_s), cycles):
            yield start, self.phases(start, start + cycles).at(times_s[start : start + cycles])

    def is_settled(self, phases: Phases, stop: int) -> bool:
        """Whether no later firing can change these phases before the cycle `stop`."""
        session = self.session
        count = len(session.cycles)
        if stop + self._kept.margin <= count or stop > count:
            return stop <= count
        return bool(phases.spans_s and phases.spans_s[-1][1] > session.times_s[stop - 1])

    def state(self, cycle: int | None = None) -> CollectiveState:
        """The state just before this cycle. By default the last one that can be judged."""
        session = self.session
        prepared_s = session.protocol.rule.prepare_s if session.has_light else 0.0
        if cycle is None:
            return state_of(self.phases(), self.arrangement, prepared_s=prepared_s)
        periods = MIN_PERIODS if self.arrangement.kind == "grid" else PERIODS
        period_s, time_s = self.phases(cycle, cycle + 1).period_s, float(session.times_s[cycle])
        start = session.cycle_at(time_s - (periods + 1) * np.nan_to_num(period_s))
        return state_of(self.phases(start, cycle + 1), self.arrangement, time_s, prepared_s)
