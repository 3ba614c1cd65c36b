"""Choosing the moment that is shown: follow a run, or play, step, scrub and jump."""

import time

import numpy as np
from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtWidgets import (
    QComboBox,
    QDoubleSpinBox,
    QHBoxLayout,
    QPushButton,
    QSlider,
    QToolButton,
    QWidget,
)

from ...session.format import EventKind
from ...session.reader import Session
from ..panels.time_axis import time_text, unit_of
from ..widgets.messages import allow, text_label

_EVENT_KINDS = {"note": (EventKind.NOTE,), "fault": (EventKind.FAULT, EventKind.OVERRUN)}


class Timeline(QWidget):
    moved = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.selected: tuple[int, ...] = ()
        self._session: Session | None = None
        self._position_s = self._ticked = 0.0
        self.play = QPushButton("Play")
        self.play.setCheckable(True)
        self.play.setShortcut("Space")
        self.speed = QDoubleSpinBox()
        self.speed.setRange(0.001, 100_000)
        self.speed.setDecimals(3)
        self.speed.setStepType(QDoubleSpinBox.StepType.AdaptiveDecimalStepType)
        self.speed.setPrefix("at ")
        self.speed.setSuffix(" ×")
        self.speed.setToolTip("Playing speed, in times real time.")
        self.speed.textFromValue = lambda value: self.locale().toString(value, "g", 6)  # type: ignore[method-assign]
        self.speed.setValue(20)
        self.back, self.forward = _button("−1", "Left"), _button("+1", "Right")
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setPageStep(30)
        self._time = text_label(wrap=False)
        self._time.setMinimumWidth(self.fontMetrics().horizontalAdvance("88888 of 88888 s"))
        self.target = QComboBox()
        self.target.addItems(["firing", *_EVENT_KINDS])
        self.previous, self.next = _button("Previous", "Ctrl+Left"), _button("Next", "Ctrl+Right")
        self.follow = QPushButton("Follow the run")
        self.follow.setCheckable(True)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for widget in (self.play, self.speed, self.back, self.forward, self.slider, self._time):
            layout.addWidget(widget, stretch=widget is self.slider)
        for jumper in (self.previous, self.target, self.next, self.follow):
            layout.addWidget(jumper)

        self._timer = QTimer(self, interval=40)
        self._timer.timeout.connect(self._tick)
        self.play.toggled.connect(self._play)
        self.follow.toggled.connect(self._follow)
        self.back.clicked.connect(lambda: self.go_to(self.cycle - 1))
        self.forward.clicked.connect(lambda: self.go_to(self.cycle + 1))
        self.previous.clicked.connect(lambda: self.go_to(self._neighbour(forward=False)))
        self.next.clicked.connect(lambda: self.go_to(self._neighbour(forward=True)))
        self.target.currentIndexChanged.connect(self.update_controls)
        self.slider.actionTriggered.connect(lambda: self.go_to(self.slider.sliderPosition()))
        self.slider.valueChanged.connect(lambda: self.moved.emit())
        self.update_controls()

    @property
    def cycle(self) -> int:
        return self.slider.value()

    def set_session(self, session: Session) -> None:
        """A growing session is followed; a finished one opens at its end."""
        self._session = session
        self.play.setChecked(False)
        self.speed.setValue(float(f"{10 * session.protocol.timing.period_s:.2g}"))
        self.follow.setChecked(True)
        self.grown()

    def grown(self) -> None:
        assert self._session is not None
        self.slider.setMaximum(max(0, len(self._session.cycles) - 1))
        if self.follow.isChecked():
            self.slider.setValue(self.slider.maximum())
        if self._session.ended is not None:
            self.follow.setChecked(False)
        self.update_controls()

    def go_to(self, cycle: int | None) -> None:
        if cycle is not None:
            self.follow.setChecked(False)
            self.play.setChecked(False)
            self.slider.setValue(cycle)

    def update_controls(self) -> None:
        session = self._session
        empty = None if session and len(session.cycles) else "No session is open."
        allow(self.play, empty, "Play the recording (Space).")
        allow(self.back, empty, "One cycle back (←).")
        allow(self.forward, empty, "One cycle on (→).")
        allow(self.slider, empty)
        target = self.target.currentText()
        of = " of the selected beads" if self.selected and target == "firing" else ""
        for button, forward, word in (
            (self.previous, False, "earlier"),
            (self.next, True, "later"),
        ):
            none = self._neighbour(forward) is None
            allow(button, empty or (f"There is no {word} {target}{of}." if none else None))
        self.follow.setVisible(session is not None and session.ended is None)
        if session and not empty:
            now = session.times_s[self.cycle] / unit_of(session)[1]
            self._time.setText(f"{now:.6g} of {time_text(session, session.times_s[-1])}")

    def _neighbour(self, forward: bool) -> int | None:
        """The cycle of the next or previous firing, note or fault."""
        if self._session is None:
            return None
        if kinds := _EVENT_KINDS.get(self.target.currentText()):
            cycles = np.sort([e.cycle for e in self._session.events if e.kind in kinds])
        else:
            cycles = self._session.firings["cycle"]
            if self.selected:
                cycles = cycles[np.isin(self._session.firings["bead"], self.selected)]
        index = np.searchsorted(cycles, self.cycle + forward) - (not forward)
        return int(cycles[index]) if 0 <= index < len(cycles) else None

    def _follow(self, on: bool) -> None:
        if on:
            self.play.setChecked(False)
            self.slider.setValue(self.slider.maximum())

    def _play(self, on: bool) -> None:
        self.play.setText("Hold" if on else "Play")
        self.play.setShortcut("Space")
        if not on or self._session is None:
            self._timer.stop()
            return
        self.follow.setChecked(False)
        if self.cycle == self.slider.maximum():
            self.slider.setValue(0)
        self._position_s, self._ticked = float(self._session.times_s[self.cycle]), time.monotonic()
        self._timer.start()

    def _tick(self) -> None:
        assert self._session is not None
        before, self._ticked = self._ticked, time.monotonic()
        self._position_s += (self._ticked - before) * self.speed.value()
        self.slider.setValue(self._session.cycle_at(self._position_s))
        if self.cycle == self.slider.maximum():
            self.play.setChecked(False)
            self.follow.setChecked(self._session.ended is None)


def _button(text: str, keys: str) -> QToolButton:
    button = QToolButton()
    button.setText(text)
    button.setShortcut(keys)
    button.setAutoRepeat(True)
    return button
