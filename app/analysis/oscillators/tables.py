"""The export's tables of order, phases and frequencies. They are empty without `has_phases`."""

from collections.abc import Iterator

import numpy as np

from ....protocols.arrays import Floats, Ints
from ...progress import Progress
from ...session.reader import Session
from ..breaks import breaks_of
from . import order
from .recorded import Recorded, has_phases
from .state import UNDEFINED

Piece = dict[str, np.ndarray]


def _blocks(session: Session, progress: Progress) -> Iterator[tuple[Ints, Floats]]:
    """Cycles and their phases. An empty block comes first, so that there is always a header."""
    yield np.empty(0, np.int64), np.empty((0, session.network.size))
    for start, phases in Recorded(session).blocks() if has_phases(session) else ():
        progress(start / len(session.cycles))
        yield start + np.arange(len(phases)), phases


def _timed(session: Session, cycles: Ints, columns: Piece) -> Piece:
    times_s = session.times_s[cycles]
    segments = breaks_of(session).segment_at(times_s)
    return {"cycle": cycles, "time_s": times_s, **columns, "segment": segments}


def order_table(session: Session, progress: Progress) -> Iterator[Piece]:
    """A row for each cycle and group. Group 0 is all the beads."""
    for cycles, phases in _blocks(session, progress):
        groups = Recorded(session).arrangement.groups if len(cycles) else ()
        parts = [phases, *(phases[:, beads] for beads in groups)]
        orders = np.stack([order.order_parameters(part) for part in parts], axis=1)
        counts = np.stack([np.isfinite(part).sum(axis=1) for part in parts], axis=1)
        columns = {
            "group": np.tile(np.arange(len(parts)), len(cycles)),
            **{f"r{m + 1}": orders[:, :, m].ravel() for m in range(order.HARMONICS)},
            "beads_with_phase": counts.ravel(),
        }
        yield _timed(session, cycles.repeat(len(parts)), columns)


def phase_table(session: Session, progress: Progress) -> Iterator[Piece]:
    """A row for each cycle and bead."""
    size = session.network.size
    for cycles, phases in _blocks(session, progress):
        near = Recorded(session).arrangement.neighbours if len(cycles) else None
        local = np.full_like(phases, np.nan) if near is None else order.local_order(phases, near)
        columns = {
            "bead": np.tile(np.arange(size), len(cycles)),
            "phase_cycles": phases.ravel(),
            "local_order": local.ravel(),
        }
        yield _timed(session, cycles.repeat(size), columns)


def frequency_table(session: Session) -> Piece:
    """A row for each bead, over the time in which the final state was judged."""
    state = Recorded(session).state() if has_phases(session) else None
    size = 0 if state is None or state.kind == UNDEFINED else session.network.size
    piece: Piece = {"bead": np.arange(size), "group": np.zeros(size, np.int64)}
    for name in ("start_s", "end_s", "frequency_hz", "local_order"):
        piece[name] = np.full(size, np.nan)
    piece |= {"cluster": np.zeros(size, np.int64), "part": np.full(size, "", object)}
    if state is None or not size:
        return piece
    for number, beads in enumerate(Recorded(session).arrangement.groups, 1):
        piece["group"][beads] = number
    piece["start_s"][:], piece["end_s"][:] = state.start_s, state.end_s
    piece["frequency_hz"] = state.frequencies_hz
    if state.local_order is not None:
        piece["local_order"] = state.local_order
    if state.cluster is not None:
        piece["cluster"] = state.cluster + 1
    for name, members in state.parts().items():
        piece["part"][members] = name
    return piece
