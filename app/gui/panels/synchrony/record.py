"""What the panels draw, worked out once for all of them, and only when one asks."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from .....protocols.arrays import Floats
from .... import palette
from ....analysis.breaks import breaks_of
from ....analysis.oscillators import order
from ....analysis.oscillators.phases import SILENT_PERIODS
from ....analysis.oscillators.recorded import Recorded
from ....analysis.oscillators.state import UNDEFINED, CollectiveState
from ....session.cycle_view import CycleView
from ....session.reader import Session
from . import colours
from .colours import Codes

# A space-time plot has no room for more beads, nor the plot of order for more groups.
_MOST_ROWS, _MOST_GROUPS = 100, len(palette.SERIES) - 1
# So many blocks are worked out in one redraw. A longer stretch fills in over several.
_BLOCKS_AT_ONCE = 4
# The state is an average over many periods, and is judged anew only once in so many cycles.
_STATE_CYCLES = 5
# How long before the end of the known phases they are taken.
_INSIDE_S = 1e-3


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The phases (1 × beads) `lag_s` before a cycle: the latest that are known."""

    phases: Floats
    lag_s: float


class PhaseRecord:
    """`orders` has a row for each cycle: R₁…R₆, then R of each of `groups`. `pictures` has, for
    each thing that colours can show, cycles × `beads`. Both hold only what `fill` has reached.
    """

    def __init__(self, session: Session) -> None:
        self.arrangement = arrangement = Recorded(session).arrangement
        self.groups = arrangement.groups[:_MOST_GROUPS]
        beads = np.arange(session.network.size)
        if arrangement.shape and len(beads) > _MOST_ROWS:
            beads = beads.reshape(arrangement.shape)[arrangement.shape[0] // 2]
        self.beads = beads[:: -(-len(beads) // _MOST_ROWS)]
        near = arrangement.neighbours
        self._near = None if near is None else near[self.beads]
        self.orders = np.empty((0, order.HARMONICS + len(self.groups)), np.float32)
        self.pictures = {name: np.empty((0, len(self.beads)), np.uint8) for name in colours.SCALES}
        # The session's length when each block was worked out, or None once that cannot matter.
        self._filled: dict[int, int | None] = {}
        self._snapshot: tuple[tuple[int, int], Snapshot | None] | None = None
        self._state: tuple[tuple[int, int], CollectiveState] | None = None
        self.period_s = np.nan

    def fill(self, session: Session, first: int, last: int) -> bool:
        """Work out some more of these cycles, the latest first. True once all are there."""
        source, count = Recorded(session), len(session.cycles)
        cycles = source.block_cycles
        self._make_room(count)
        blocks = range(last // cycles, first // cycles - 1, -1)
        missing = [block for block in blocks if self._filled.get(block, -1) not in (None, count)]
        if not missing:
            return True
        now = [block for block in missing if block > missing[0] - _BLOCKS_AT_ONCE]
        span = slice(now[-1] * cycles, min(count, (now[0] + 1) * cycles))
        found = source.phases(span.start, span.stop)
        phases = found.at(session.times_s[span])
        own = [order.order_parameters(phases[:, beads], 1) for beads in self.groups]
        self.orders[span] = np.hstack([order.order_parameters(phases), *own])
        for name, picture in self.pictures.items():
            picture[span] = self.coded(name, phases, whole=False)
        for block in now:
            settled = source.is_settled(found, (block + 1) * cycles)
            self._filled[block] = None if settled else count
        self.period_s = found.period_s if found.spans_s else self.period_s
        return len(now) == len(missing)

    def coded(self, name: str, phases: Floats, whole: bool = True) -> Codes:
        """The colour codes of these phases, for every bead or else for `beads`."""
        beads, near = (
            (slice(None), self.arrangement.neighbours) if whole else (self.beads, self._near)
        )
        if name == colours.LOCAL_ORDER:
            none = np.full_like(phases[:, beads], np.nan)
            return colours.encode(none if near is None else order.local_order(phases, near))
        shown = order.against_mean(phases) if name == colours.AGAINST_MEAN else phases
        return colours.encode(shown[:, beads])

    def _make_room(self, count: int) -> None:
        if count > len(self.orders):
            more = ((0, count + count // 2 - len(self.orders)), (0, 0))
            self.orders = np.pad(self.orders, more, constant_values=np.nan)
            for name, picture in self.pictures.items():
                self.pictures[name] = np.pad(picture, more, constant_values=colours.NONE)

    def snapshot(self, view: CycleView) -> Snapshot | None:
        """None if no phases are known shortly before this cycle, with no break since."""
        key = view.cycle, len(view.session.cycles)
        if self._snapshot is None or self._snapshot[0] != key:
            self._snapshot = key, self._find_snapshot(view)
        return self._snapshot[1]

    def _find_snapshot(self, view: CycleView) -> Snapshot | None:
        phases, now_s = Recorded(view.session).phases(view.cycle, view.cycle + 1), view.time_s
        ends_s = [end_s - _INSIDE_S for start_s, end_s in phases.spans_s if start_s <= now_s]
        if not ends_s:
            return None
        time_s = min(now_s, ends_s[-1])
        then, now = breaks_of(view.session).segment_at(np.array([time_s, now_s]))
        found = phases.at(np.array([time_s]))
        stale = then != now or now_s - time_s > (SILENT_PERIODS + 1) * phases.period_s
        return None if stale or np.isnan(found).all() else Snapshot(found, now_s - time_s)

    def state(self, view: CycleView) -> CollectiveState:
        """The state up to this cycle, and since the latest break."""
        session = view.session
        key = view.cycle // _STATE_CYCLES, len(session.cycles) // _STATE_CYCLES
        if self._state is None or self._state[0] != key:
            self._state = key, Recorded(session).state(view.cycle)
        state = self._state[1]
        if state.kind != UNDEFINED and (
            self.snapshot(view) is None or breaks_of(session).between(state.end_s, view.time_s)
        ):
            return CollectiveState(UNDEFINED, "The phases have not been known for long enough.")
        return state


_known: WeakKeyDictionary[Session, PhaseRecord] = WeakKeyDictionary()


def record_of(session: Session) -> PhaseRecord:
    if session not in _known:
        _known[session] = PhaseRecord(session)
    return _known[session]


def lag_words(snapshot: Snapshot | None) -> str:
    """For the end of a title. A phase is known only once its bead has fired again."""
    if snapshot is None:
        return " (none: it takes two firings)"
    return " (lags by one firing)" * bool(snapshot.lag_s)
