"""The line that says what is shown, whether it is real, and what to do next."""

from PySide6.QtWidgets import QHBoxLayout, QLabel, QPushButton, QSizePolicy, QWidget

from ... import palette
from ...session.format import Ending, Event, EventKind, Kind
from ...session.reader import Session
from ..widgets.messages import text_label

_COLOURS = {"SIMULATED": palette.YELLOW, "DRY RUN": palette.YELLOW, "LIVE": palette.GREEN}


class Banner(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.badge, self.words = text_label(wrap=False), text_label()
        self.words.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.badge)
        self.past, self.time_left = text_label(wrap=False), text_label(wrap=False)
        self.past.setStyleSheet(_filled(palette.PURPLE))
        self.revive, self.dismiss = QPushButton("Stimulate again"), QPushButton("Dismiss")
        self.revive.setToolTip("Repeat the opening stimulus, on the beads that are not silenced.")
        layout.addWidget(self.words, stretch=1)
        for widget in (self.revive, self.dismiss, self.past, self.time_left):
            layout.addWidget(widget)
            widget.hide()
        self._shown: tuple[str, str, bool] | None = None

    def say(self, badge: str, text: str, alarm: bool = False) -> None:
        if self._shown == (badge, text, alarm):
            return
        self._shown = (badge, text, alarm)
        colour = _COLOURS.get(badge, palette.SKY)
        self.badge.setText(badge)
        self.badge.setStyleSheet(_filled(colour))
        self.words.setText(text)
        self.words.setStyleSheet(_filled(palette.FAULT) if alarm else "")


def say_if(label: QLabel, text: str) -> None:
    label.setText(text)
    label.setVisible(bool(text))


def time_left(session: Session) -> str:
    left_s = round(max(0.0, session.protocol_at().timing.duration_s - session.times_s[-1]))
    minutes, seconds = divmod(left_s, 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours} h {minutes:02} min left" if hours else f"{minutes} min {seconds:02} s left"


def standing_death(session: Session) -> Event | None:
    """The latest death, unless a bead has fired since, or the run was resumed."""
    fired = session.firings["cycle"][-1] if len(session.firings) else -1
    for event in reversed(session.events):
        if event.cycle < fired or event.kind == EventKind.START:
            break
        if event.kind == EventKind.DEATH:
            return event
    return None


def _filled(colour: str) -> str:
    return f"background: {colour}; color: black; font-weight: bold; padding: 2px 8px;"


def standing_fault(session: Session) -> str | None:
    """The latest fault, unless the run has recovered from it."""
    for event in reversed(session.events):
        if event.kind in (EventKind.FAULT, EventKind.RECOVERED, EventKind.START):
            return event.text if event.kind == EventKind.FAULT else None
    return None


def resumable(session: Session) -> bool:
    finished = session.ended in (None, Ending.COMPLETED)
    return session.kind in (Kind.LIVE, Kind.VIRTUAL) and not finished


def about(session: Session) -> str:
    """Of a session that this window is not running."""
    name = f"'{session.protocol.name}'"
    if session.ended is None:
        return f"Another program is recording {name}. This window only watches."
    if session.kind == Kind.REANALYSIS:
        return f"A re-analysis of {name}. The firings are new; the light is as it was recorded."
    if session.kind == Kind.IMPORT:
        return f"{name} was imported, so it has traces and firings, but no light or links."
    if session.lost_cycles:
        return f"{name} was recovered, and may lack firings. File > Re-analyse finds them again."
    if resumable(session):
        return f"The run {name} ended early ({session.ended}). Resume carries it on."
    return f"{name} is complete. Play replays it; the File menu makes a report or exports it."
