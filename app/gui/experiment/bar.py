"""The buttons that start a run and act on it."""

import math

from PySide6.QtWidgets import QComboBox, QHBoxLayout, QPushButton, QWidget

from ...loop.launch import WATCHABLE_SPEED
from .notes import NoteBox

_SPEEDS = (1.0, 5.0, 10.0, 20.0, 50.0, 100.0, math.inf)


class ExperimentBar(QWidget):
    def __init__(self, sample: QWidget, notes: NoteBox) -> None:
        super().__init__()
        self.start, self.rehearse = QPushButton("Start"), QPushButton("Rehearse…")
        self.pause, self.stop = QPushButton("Pause"), QPushButton("Stop")
        self.stimulate, self.silence = QPushButton("Stimulate"), QPushButton("Silence")
        self.free, self.inhibit = QPushButton("Free"), QPushButton("Inhibit all")
        self.resume, self.note = QPushButton("Resume…"), notes.line
        self.speed = QComboBox()
        self.edit_beads = QPushButton("Edit beads")
        self.edit_beads.setCheckable(True)
        bold = self.start.font()
        bold.setBold(True)
        self.start.setFont(bold)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(4)
        for group in (
            (self.start, self.resume, self.rehearse, self.pause, self.stop, self.speed),
            (self.stimulate, self.silence, self.free, self.inhibit),
            (sample, notes),
            (self.edit_beads,),
        ):
            if layout.count():
                layout.addSpacing(10)
            for widget in group:
                layout.addWidget(widget, stretch=widget is notes)
        for speed in _SPEEDS:
            self._offer(speed)
        self.set_speed(WATCHABLE_SPEED)

    def set_speed(self, speed: float) -> None:
        if self.speed.findData(speed) < 0:
            self._offer(speed)
        self.speed.setCurrentIndex(self.speed.findData(speed))

    def _offer(self, speed: float) -> None:
        self.speed.addItem("Top speed" if math.isinf(speed) else f"Speed {speed:g} ×", speed)
