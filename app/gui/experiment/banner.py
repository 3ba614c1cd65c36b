"""The line that says what is shown, whether it is real, and what to do next."""

from PySide6.QtWidgets import QHBoxLayout, QSizePolicy, QWidget

from ... import palette
from ...session.format import Ending, EventKind, Kind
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
        layout.addWidget(self.words, stretch=1)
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
    if resumable(session):
        return f"The run {name} ended early ({session.ended}). File > Resume carries it on."
    return f"{name} is complete. Play replays it; the File menu makes a report or exports it."
