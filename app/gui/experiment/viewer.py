"""Drawing a session, whether it is growing or finished."""

import time
from pathlib import Path

import numpy as np
from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import QVBoxLayout, QWidget

from ....protocols.errors import InputError
from ...session.cycle_view import CycleView
from ...session.reader import Session
from ..panels.board import Board
from .timeline import Timeline

_FRAME_S = 0.05


class Viewer(QWidget):
    """`changed` follows each redraw; `lost` says why the session can no longer be read."""

    changed = Signal()
    lost = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.session: Session | None = None
        self.view: CycleView | None = None
        self.board, self.timeline = Board(), Timeline()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.board, stretch=1)
        layout.addWidget(self.timeline)
        self._stale = self._unreadable = False
        self._rest_until = 0.0
        self.timeline.moved.connect(self._outdate)
        self.board.selection_changed.connect(self._outdate)
        self.board.outdated.connect(self._outdate)
        self.board.events.chosen.connect(self.timeline.go_to)
        self._timer = QTimer(self, interval=round(1000 * _FRAME_S))
        self._timer.timeout.connect(self._tick)
        self._timer.start()

    def open(self, path: Path) -> None:
        self.session, self.view = Session(path), None
        self._unreadable = False
        self.timeline.set_session(self.session)
        self.board.select(())
        self.redraw()

    def catch_up(self) -> None:
        """Take in what has been recorded, and draw if anything changed."""
        if self.session is None or self._unreadable:
            return
        try:
            if self.session.ended is None and self.session.refresh():
                self.timeline.grown()
                self._stale = True
            if self._stale:
                self.redraw()
        except InputError as error:
            self._unreadable = True
            self.lost.emit(error)

    def reread(self) -> None:
        """Take in a note that was added to a finished session."""
        if self.session is not None and self.session.refresh():
            self.timeline.grown()
            self.redraw()

    @property
    def shows_the_past(self) -> bool:
        """Whether the cycle that is shown is not the latest."""
        return self.view is not None and self.view.cycle < len(self.view.session.cycles) - 1

    def redraw(self) -> None:
        self._stale = False
        self.timeline.selected = self.board.selected
        self.timeline.update_controls()
        if self.session is not None and len(self.session.cycles):
            self.view = CycleView(self.session, self.timeline.cycle, self.board.selected)
            self.board.show_cycle(self.view)
        self.changed.emit()

    def timing_line(self) -> str:
        """The status line for the cycle that is shown."""
        if self.view is None:
            return ""
        session, cycle = self.view.session, self.view.cycle
        row = session.cycles[cycle]
        parts = [f"Cycle {cycle}", f"{len(self.view.firings_since(0))} firings"]
        for words, column in (
            ("late", "late_s"),
            ("imaging light", "imaging_s"),
            ("computing", "compute_s"),
        ):
            if np.isfinite(row[column]):
                parts.append(f"{words} {1000 * row[column]:.1f} ms")
        return " · ".join(parts + ["no picture: safe light"] * bool(row["gap"]))

    def _outdate(self) -> None:
        self._stale = True

    def _tick(self) -> None:
        started = time.monotonic()
        if started >= self._rest_until:
            self.catch_up()
            # A heavy session is drawn less often, which leaves time to paint and to take clicks.
            self._rest_until = started + 4 * (time.monotonic() - started)
