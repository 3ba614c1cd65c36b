"""The guided calibration: four steps, each of which can be redone alone."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QHBoxLayout, QPushButton, QStackedWidget, QVBoxLayout, QWidget

from ....calibration.rig.rig import Rig, Step
from ....calibration.rig.status import STEPS, TITLES, merit, outdated_note, state
from ....protocols.errors import InputError
from ....protocols.schema import Protocol
from ..widgets.messages import allow, text_label
from .beads_step import BeadsStep
from .light_step import LightStep
from .map_step import MapStep
from .state import CalibrationState
from .step import StepView
from .survey_step import SurveyStep

_WORDS = {"to do": "To do", "done": "Done", "outdated": "Out of date"}


class CalibratePage(QWidget):
    rig_changed = Signal(object)
    run_requested = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.calibration = calibration = CalibrationState(self)
        self.beads, self.map = BeadsStep(calibration), MapStep(calibration)
        self.light, self.survey = LightStep(calibration), SurveyStep(calibration)
        self._views: list[StepView] = [self.beads, self.map, self.light, self.survey]
        self._stack = QStackedWidget()
        self.buttons = {
            step: QPushButton(f"{n}. {TITLES[step]}") for n, step in enumerate(STEPS, 1)
        }
        self.states = {step: text_label() for step in STEPS}
        self.notes, self.next = text_label(), QPushButton()
        self._simulated = text_label("This rig is simulated, so you can practise freely.")
        self._lay_out()
        self.next.clicked.connect(self._advance)
        calibration.edited.connect(self.rig_changed)
        calibration.replaced.connect(self._restart)
        calibration.changed.connect(self._refresh)
        self.go_to("beads")

    def set_rig(self, rig: Rig) -> None:
        self.calibration.set_rig(rig)

    def set_protocol(self, protocol: Protocol) -> None:
        """Its light levels are checked and surveyed at, and its network says how many beads."""
        self.calibration.set_protocol(protocol)

    def release(self) -> None:
        self.calibration.release()

    def go_to(self, step: Step) -> None:
        self._stack.setCurrentIndex(STEPS.index(step))
        self.buttons[step].setChecked(True)
        self._refresh()

    def _lay_out(self) -> None:
        side = QWidget()
        side.setFixedWidth(25 * self.fontMetrics().horizontalAdvance("0"))
        column = QVBoxLayout(side)
        column.setContentsMargins(0, 0, 0, 0)
        for view in self._views:
            self._stack.addWidget(view)
            button = self.buttons[view.step]
            button.setCheckable(True)
            button.setAutoExclusive(True)
            button.clicked.connect(lambda _=False, step=view.step: self.go_to(step))
            column.addWidget(button)
            column.addWidget(self.states[view.step])
            column.addSpacing(10)
        column.addStretch()
        column.addWidget(self._simulated)
        bottom = QHBoxLayout()
        bottom.addWidget(self.notes, 1)
        bottom.addWidget(self.next, alignment=Qt.AlignmentFlag.AlignBottom)
        main = QVBoxLayout()
        main.addWidget(self._stack, 1)
        main.addLayout(bottom)
        layout = QHBoxLayout(self)
        layout.setSpacing(12)
        layout.addWidget(side)
        layout.addLayout(main, 1)

    def _restart(self) -> None:
        for view in self._views:
            view.forget()
        rig = self.calibration.rig
        self.go_to(next((step for step in STEPS if state(rig, step) != "done"), "beads"))

    def _advance(self) -> None:
        following = STEPS[self._stack.currentIndex() + 1 :]
        if following:
            self.go_to(following[0])
        else:
            self.run_requested.emit()

    def _refresh(self) -> None:
        rig, index = self.calibration.rig, self._stack.currentIndex()
        view = self._views[index]
        view.refresh()
        for step, label in self.states.items():
            font = self.font()
            font.setBold(step == view.step)
            self.buttons[step].setFont(font)
            label.setText(": ".join(filter(None, (_WORDS[state(rig, step)], merit(rig, step)))))
        self._simulated.setVisible(rig.is_virtual)
        notes = [*view.warnings(), outdated_note(rig)]
        self.notes.setText("\n".join(f"⚠ {note}" for note in notes if note))
        if index + 1 < len(STEPS):
            self.next.setText(f"Next: {TITLES[STEPS[index + 1]]}")
            allow(self.next, None)
        else:
            self.next.setText("Go to the experiment")
            allow(self.next, self._obstacle())

    def _obstacle(self) -> str | None:
        try:
            self.calibration.rig.beads_for(self.calibration.cell_count)
        except InputError as error:
            return str(error)
        return None if self.calibration.rig.map else "Measure the map first."
