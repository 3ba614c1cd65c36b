"""Stimuli, pauses, changes, notes and deaths on a figure's time axis."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from ...session.reader import Session
from ..figures import TimeUnit
from .marks import STYLES, Mark, marks_between

# More would bury the data. The report's tables list them all.
_MAX_MARKS = 200
# Letters closer than this share of the axis are set side by side.
_LETTER_SHARE = 0.018
# The window's yellow is lost on white.
_ON_PAPER = {"death": "black"}
_WORDS = {"silence": "beads held silent", "change": "change of values", "death": "network died"}


def _marks(session: Session) -> list[Mark]:
    """Gaps are drawn as breaks."""
    found = marks_between(session, 0, len(session.cycles) - 1) if len(session.cycles) else []
    return sorted((mark for mark in found if mark.kind != "gap"), key=lambda mark: mark.start_s)


def mark_events(session: Session, unit: TimeUnit, *rows: Axes) -> None:
    """A line or a band on each row, and a letter on the first. Call it once the axis is set."""
    left, right = rows[0].get_xlim()
    free = left
    shown = [
        mark
        for mark in _marks(session)
        if mark.end_s / unit.seconds >= left and mark.start_s / unit.seconds <= right
    ]
    for mark in shown[:_MAX_MARKS]:
        start, end = max(mark.start_s / unit.seconds, left), min(mark.end_s / unit.seconds, right)
        letter, colour = STYLES[mark.kind]
        colour = _ON_PAPER.get(mark.kind, colour)
        for axes in rows:
            if end > start:
                axes.axvspan(start, end, color=colour, alpha=0.15, lw=0, gid=mark.kind)
            else:
                axes.axvline(start, color=colour, lw=1, gid=mark.kind)
        place, step = max(start, free), _LETTER_SHARE * (right - left)
        if place - start <= 2 * step:
            free = place + step
            style = {"color": colour, "size": "small", "weight": "bold", "va": "top"}
            at = ("data", "axes fraction")
            rows[0].annotate(letter, (place, 1), (1.5, 0), at, "offset points", **style)  # type: ignore[arg-type]
    for axes in rows:
        axes.set_xlim(left, right)


def marks_key(sessions: Sequence[Session]) -> str:
    """What the letters in these sessions' figures mean; empty if there are none."""
    each = [_marks(session) for session in sessions]
    kinds = {mark.kind for marks in each for mark in marks}
    words = [f"{STYLES[kind][0]} {_WORDS.get(kind, kind)}" for kind in STYLES if kind in kinds]
    cut = f" A figure shows its first {_MAX_MARKS}." * any(len(m) > _MAX_MARKS for m in each)
    return f"Marked in the figures: {', '.join(words)}.{cut}" if words else ""
