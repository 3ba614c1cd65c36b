"""What happened during a session, for marking it on the plots and on the beads."""

import math
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from ....protocols.arrays import Floats
from ....protocols.control.stimuli import Hold, OperatorHolds, opening_holds, stimulus_holds
from ... import palette
from ...session.cycle_view import CycleView
from ...session.format import Event, EventKind
from ...session.reader import Session
from ..overview import coupled_by_light

STIMULATED, SILENCED = palette.GREEN, palette.VERMILION
# Kind -> the letter above its mark, and its colour.
STYLES = {
    "stimulus": ("S", STIMULATED),
    "silence": ("H", SILENCED),
    "pause": ("P", palette.GRAY),
    "change": ("C", palette.PURPLE),
    "note": ("N", palette.SKY),
    "death": ("D", palette.YELLOW),
    "gap": ("G", palette.BREAK),
}


@dataclass(frozen=True)
class Mark:
    """A moment if `start_s` equals `end_s`, else a stretch. One that goes on ends at infinity."""

    kind: str
    start_s: float
    end_s: float
    text: str


@dataclass(frozen=True)
class _Account:
    events: int
    holds: list[Hold]
    marks: list[Mark]


# Every plot asks at each redraw, so the answer is kept until the session has a new event.
_known: WeakKeyDictionary[Session, _Account] = WeakKeyDictionary()


def marks_between(session: Session, first: int, last: int) -> list[Mark]:
    """Those that reach into these cycles."""
    times_s = session.times_s[first : last + 1]
    period_s = session.protocol.timing.period_s
    edges = np.flatnonzero(np.diff(session.cycles["gap"][first : last + 1], prepend=0, append=0))
    gaps = [
        Mark("gap", times_s[start], times_s[stop - 1] + period_s, "Gap: no picture, safe light")
        for start, stop in edges.reshape(-1, 2)
    ]
    marks = _account(session).marks
    return [m for m in marks if m.end_s >= times_s[0] and m.start_s <= times_s[-1]] + gaps


def held_phi(view: CycleView) -> Floats:
    """For each bead: 0 while it is stimulated, more while it is silenced, else NaN."""
    session, size = view.session, view.session.network.size
    phi, by_hand = np.full(size, np.nan), OperatorHolds(size)
    for hold in _account(session).holds:
        if hold.covers(view.time_s):
            phi[hold.beads] = float(hold.silences(session.protocol.simulation.light_fires))
    for event in session.events:
        if event.action and event.cycle <= view.cycle:
            by_hand.act(event.time_s, event.action, np.array(event.action.beads, np.int64))
    operators = by_hand.phi(view.time_s)
    return np.where(np.isnan(operators), phi, operators)


def _account(session: Session) -> _Account:
    events = session.events
    if session not in _known or _known[session].events != len(events):
        holds = _protocol_holds(session)
        marks = [_hold_mark(hold, session.protocol.simulation.light_fires) for hold in holds]
        marks += filter(None, (_mark(events, index) for index in range(len(events))))
        _known[session] = _Account(len(events), holds, marks)
    return _known[session]


def _hold_mark(hold: Hold, light_fires: bool) -> Mark:
    kind, verb = (
        ("silence", "silences") if hold.silences(light_fires) else ("stimulus", "stimulates")
    )
    return Mark(kind, hold.start_s, hold.end_s, f"The protocol {verb} {len(hold.beads)} bead(s)")


def _protocol_holds(session: Session) -> list[Hold]:
    """Its stimuli, after any that were repeated because the network had died."""
    protocol, network = session.protocol, session.network
    if not (session.has_light and coupled_by_light(session)):
        return []
    deaths = [event for event in session.events if event.kind == EventKind.DEATH]
    starts_s = [event.time_s + protocol.timing.period_s for event in deaths]
    repeated = [
        replace(hold, start_s=start_s, end_s=start_s + hold.end_s - hold.start_s)
        for start_s in (starts_s if protocol.on_death == "stimulate" else ())
        for hold in opening_holds(protocol.stimuli, network)
    ]
    return repeated + stimulus_holds(protocol.stimuli, network)


def _mark(events: list[Event], index: int) -> Mark | None:
    event = events[index]
    action, start_s = event.action, event.time_s
    if event.kind in (EventKind.NOTE, EventKind.CHANGE, EventKind.DEATH):
        return Mark(str(event.kind), start_s, start_s, event.text)
    if action is None:
        return None
    if action.kind == "change" or action.steers:
        return Mark("change", start_s, start_s, event.text)
    later = ((e.time_s, e.action) for e in events[index + 1 :] if e.action)
    if action.kind == "pause":
        ends_s = (time_s for time_s, other in later if other.kind in ("continue", "restart"))
        return Mark("pause", start_s, next(ends_s, math.inf), "Paused")
    if action.kind not in ("stimulate", "silence"):
        return None
    end_s, held = start_s + (action.duration_s or math.inf), set(action.beads)
    for time_s, other in later:
        if other.kind in ("stimulate", "silence", "free"):
            held -= set(other.beads)
        if not held or time_s >= end_s:
            end_s = min(end_s, time_s)
            break
    return Mark("stimulus" if action.kind == "stimulate" else "silence", start_s, end_s, event.text)
