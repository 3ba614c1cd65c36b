"""The note box. Whenever a note is written, it reaches a session."""

import contextlib
from pathlib import Path

from PySide6.QtWidgets import QComboBox, QHBoxLayout, QLineEdit, QWidget

from ....protocols.control.actions import Action
from ....protocols.errors import InputError
from ...config.preferences import recall, remember
from ...loop.launch import Plan
from ...loop.process import Over
from ...session.format import EventKind
from ...session.reader import Session
from ...session.writer import add_note
from ..widgets.messages import guarded, tip
from .runner import Runner, State
from .viewer import Viewer

_THIS, _NEXT = "to this session", "to the next run"


class NoteBox(QWidget):
    """Notes wait in the preferences until they are seen in a session, so a crash loses none."""

    def __init__(self, runner: Runner, viewer: Viewer) -> None:
        super().__init__()
        self._runner, self._viewer = runner, viewer
        self.line, self.target = QLineEdit(), QComboBox()
        self.target.addItems([_THIS, _NEXT])
        self.target.setToolTip("Where the note goes.")
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        layout.addWidget(self.line, stretch=1)
        layout.addWidget(self.target)
        self.waiting = recall().notes
        # How many of the run's events have been searched for the waiting notes.
        self._searched = 0
        self._sent_to: Path | None = None
        self.line.returnPressed.connect(guarded(self, "The note was not added", self._take))
        runner.launched.connect(self._launched)
        runner.over.connect(self._over)
        runner.changed.connect(self._update)
        viewer.changed.connect(self._update)
        self._update()

    def aim_at_next_run(self, next_run: bool) -> None:
        self.target.setCurrentText(_NEXT if next_run else _THIS)

    def _finished_session(self) -> Session | None:
        session = self._viewer.session
        return session if session and session.ended and not self._runner.busy else None

    def _take(self) -> None:
        text, session = self.line.text().strip(), self._finished_session()
        if not text:
            return
        if session and self.target.currentText() == _THIS:
            self._add(session.path, text)
        else:
            self._keep([*self.waiting, text])
            self._runner.send(Action(kind="note", text=text))
        self.line.clear()
        self._update()

    def _add(self, path: Path, text: str) -> None:
        add_note(path, text)
        self._viewer.reread()

    def _keep(self, notes: list[str]) -> None:
        if notes != self.waiting:
            self.waiting = notes
            remember(notes=notes)

    def _launched(self, plan: Plan) -> None:
        self._searched, self._sent_to = self._runner.earlier_events, plan.path
        for text in self.waiting:
            self._runner.send(Action(kind="note", text=text))

    def _strike_off(self, session: Session) -> None:
        left = list(self.waiting)
        for event in session.events[self._searched :]:
            if event.kind == EventKind.NOTE and event.text in left:
                left.remove(event.text)
        self._searched = len(session.events)
        self._keep(left)

    def _over(self, plan: Plan, over: Over, recorded: bool) -> None:
        """A note that came too late for the last cycle is added afterwards."""
        if not (recorded and self.waiting):
            return
        try:
            while self.waiting:
                self._add(plan.path, self.waiting[0])
                self._keep(self.waiting[1:])
        except InputError:
            # As on a full disk. The notes go on waiting, which the box says.
            pass
        self._update()

    def _update(self) -> None:
        runner, session = self._runner, self._viewer.session
        if runner.state is State.RUNNING and session:
            self._strike_off(session)
        elif self._sent_to and not runner.busy:
            path, self._sent_to = self._sent_to, None
            # A run that did not start has no session.
            with contextlib.suppress(InputError):
                if self.waiting:
                    self._strike_off(Session(path))
        finished = self._finished_session()
        self.target.setVisible(finished is not None)
        words = "Type a note" if finished or runner.busy else "Type a note for the next run"
        if self.waiting and not runner.busy:
            words = f"{len(self.waiting)} note(s) kept for the next run"
        self.line.setPlaceholderText(words)
        self.line.setToolTip(tip("\n".join(["Enter records it, with the time.", *self.waiting])))
