"""The Experiment page: start a run, act on it and watch it, or watch a recording."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QApplication, QStackedWidget, QVBoxLayout, QWidget

from ....calibration.rig.rig import Bead
from ....drivers.camera.producers import is_test_pattern
from ....protocols.control.actions import Action
from ....protocols.control.stimuli import Stimulus
from ...config.paths import new_session_path
from ...config.preferences import remember_session
from ...loop.launch import Plan, resume_plan
from ...loop.process import Over
from ...session.format import Ending, EventKind
from ..project_state import ProjectState
from ..widgets.messages import allow, confirm, guarded, show_error
from .banner import Banner, about, standing_fault
from .bar import ExperimentBar
from .runner import Runner, State
from .viewer import Viewer


class ExperimentPage(QWidget):
    """`starting` comes before a run takes the devices; `wants_picture` asks for the camera."""

    starting = Signal()
    wants_picture = Signal()

    def __init__(self, project: ProjectState, runner: Runner) -> None:
        super().__init__()
        self._project, self._runner = project, runner
        self.bar, self.banner, self.viewer = ExperimentBar(), Banner(), Viewer()
        self.editor: Any = None
        # Asked before the Start button starts a run.
        self.may_start: Callable[[], bool] = lambda: True
        self._fault: str | None = None
        # What the next run would have used when the session in view was opened.
        self._set_up: object = None
        self._stack = QStackedWidget()
        self._stack.addWidget(self.viewer)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 6, 6, 4)
        layout.addWidget(self.bar)
        layout.addWidget(self.banner)
        layout.addWidget(self._stack, stretch=1)
        bar = self.bar
        clicks: dict[Any, Callable[[], object]] = {
            bar.start: self._start,
            bar.rehearse: self._rehearse,
            bar.pause: lambda: runner.send(Action(kind="continue" if runner.paused else "pause")),
            bar.stop: runner.stop,
            bar.stimulate: lambda: self._hold("stimulate", Stimulus().duration_s),
            bar.silence: lambda: self._hold("silence"),
            bar.free: lambda: self._hold("free"),
            bar.inhibit: lambda: runner.send(Action(kind="inhibit")),
            bar.edit_beads: self._edit_beads,
        }
        for button, slot in clicks.items():
            button.clicked.connect(guarded(self, button.text(), slot))
        bar.note.returnPressed.connect(self._note)
        bar.speed.currentIndexChanged.connect(lambda: runner.set_speed(bar.speed.currentData()))
        runner.recording.connect(lambda plan: self.open(plan.path))
        runner.over.connect(self._over)
        self.viewer.board.network.acted.connect(runner.send)
        self.viewer.lost.connect(lambda error: show_error(self, "The session", error))
        project.rig_replaced.connect(self._stop_editing)
        for signal in (runner.changed, project.rig_changed, project.protocol_changed):
            signal.connect(self._update)
        self.viewer.changed.connect(self._update)
        self._update()

    def run(self, plan: Plan) -> None:
        self.starting.emit()
        self._stop_editing()
        self.bar.set_speed(plan.speed)
        self._runner.start(plan)

    def resume(self, path: Path, stimulate: bool) -> None:
        self.run(resume_plan(path, self.bar.speed.currentData(), stimulate))

    def open(self, path: Path) -> None:
        self.viewer.open(path)
        self._set_up = self._project.set_up()
        self._stop_editing()
        remember_session(path)

    def _start(self) -> None:
        if not self.may_start():
            return
        project = self._project
        path = new_session_path(project.protocol.name, "" if project.rig_file else "demo")
        self.run(
            Plan(
                project.protocol,
                project.rig(),
                path,
                self.bar.speed.currentData(),
                rig_file=project.rig_file,
            )
        )

    def _rehearse(self) -> None:
        from ..dialogs.forecast import rehearse_dialog

        rehearse_dialog(
            self, self._project.protocol, self._project.rig(), self._project.set_protocol
        )

    def _hold(self, kind: Any, duration_s: float | None = None) -> None:
        beads = self.viewer.board.selected
        self._runner.send(Action(kind=kind, beads=beads, duration_s=duration_s))

    def _note(self) -> None:
        if text := self.bar.note.text().strip():
            self._runner.send(Action(kind="note", text=text))
            self.bar.note.clear()

    def _edit_beads(self) -> None:
        """On the frame in view, if it came from this rig; else on a fresh picture."""
        if not self.bar.edit_beads.isChecked():
            self._stop_editing()
            return
        if not self._frame_fits_rig():
            self._stop_editing()
            self.wants_picture.emit()
            return
        if self.editor is None:
            from ..beads.editor import BeadEditor

            self.editor = BeadEditor()
            self.editor.beads_changed.connect(self._beads_edited)
            self._stack.addWidget(self.editor)
        self.editor.set_image(self.viewer.board.camera.frame)
        self.editor.set_rig(self._project.rig())
        self.editor.set_beads(self._project.rig().beads)
        self._stack.setCurrentWidget(self.editor)
        self._update()

    def _frame_fits_rig(self) -> bool:
        session = self.viewer.session
        if session is None or session.rig is None or self.viewer.board.camera.frame is None:
            return False
        rig = self._project.rig()
        return (session.rig.camera, session.rig.virtual) == (rig.camera, rig.virtual)

    def _beads_edited(self, beads: tuple[Bead, ...]) -> None:
        project = self._project
        guarded(self, "Edit beads", lambda: project.edit_rig(project.rig().replace(beads=beads)))()

    def _stop_editing(self) -> None:
        self.bar.edit_beads.setChecked(False)
        self._stack.setCurrentWidget(self.viewer)
        self._update()

    def _over(self, plan: Plan, over: Over, recorded: bool) -> None:
        self.viewer.catch_up()
        session = self.viewer.session
        if over.needs_main_screen:
            self._ask_for_main_screen(plan)
        elif over.error is not None:
            show_error(self, "The run failed" if recorded else "The run did not start", over.error)
        elif over.died:
            kept = " All that it recorded is kept: File > Resume carries it on." * recorded
            show_error(
                self, "The run was killed", f"The loop's process ended without warning.{kept}"
            )
        elif recorded and session and session.ended in (Ending.DISK_FULL, Ending.ERROR):
            ends = [event.text for event in session.events if event.kind == EventKind.END]
            show_error(self, "The run ended early", ends[-1] if ends else str(session.ended))

    def _ask_for_main_screen(self, plan: Plan) -> None:
        text = (
            "The mask would cover this screen, and this window with it, for the whole run. To use "
            "the projector instead, connect it as a second screen and choose it under Devices."
        )
        if confirm(self, "Use the main screen?", text, "Cover this screen"):
            projector = plan.rig.projector.model_copy(update={"allow_main_screen": True})
            self.run(replace(plan, rig=plan.rig.replace(projector=projector)))

    def _update(self) -> None:
        bar, runner, project = self.bar, self._runner, self._project
        problem = (
            project.protocol_problem
            and f"Fix the protocol on the Protocol tab. {project.protocol_problem}"
        )
        problem = problem or project.protocol.simulation.unfit_for_beads
        busy = "A run is going on." if runner.busy else None
        idle = None if runner.state is State.RUNNING else "No run is going on."
        unchosen = idle or (None if self.viewer.board.selected else "Click a bead first.")
        allow(bar.start, busy or problem, "Check the rig, then run and record the protocol.")
        allow(bar.rehearse, busy or problem, "Forecast whether activity will last.")
        allow(bar.pause, idle, "Show the safe light and stop learning. Recording goes on.")
        bar.pause.setText("Continue" if runner.paused else "Pause")
        allow(bar.stop, None if runner.busy else idle, "End the run. It can be resumed.")
        allow(bar.stimulate, unchosen, f"Dim the selected beads for {Stimulus().duration_s:g} s.")
        allow(bar.silence, unchosen, "Hold the selected beads in the high light until freed.")
        allow(bar.free, unchosen, "Give the selected beads back to the rule.")
        allow(bar.inhibit, idle, "Hold the whole feedback vertex set in the high light.")
        allow(bar.note, idle, "Recorded with the time.")
        allow(bar.edit_beads, None, "Add, move or remove beads by clicking the camera's picture.")
        plan = runner.plan if runner.busy else None
        self.viewer.board.network.set_steerable(not idle)
        bar.inhibit.setVisible((plan.protocol if plan else project.protocol).steering.enabled)
        bar.speed.setVisible(plan.rig.is_virtual if plan else project.is_virtual)
        self._announce(plan, problem)

    def _announce(self, plan: Plan | None, problem: str | None) -> None:
        runner, project, session = self._runner, self._project, self.viewer.session
        fault = None
        if plan:
            badge = "SIMULATED" if plan.rig.is_virtual else "LIVE"
            if runner.state is State.RUNNING and session:
                fault = standing_fault(session)
            rig = "a virtual rig: no real beads" if plan.rig.is_virtual else f"'{plan.rig.name}'"
            if not plan.rig.is_virtual and is_test_pattern(plan.rig.camera.producer):
                badge, rig = "DRY RUN", "a test pattern: no real beads"
            text = {
                State.STARTING: "Checking the rig and starting…",
                State.STOPPING: "Stopping…",
            }.get(runner.state, f"Running '{plan.protocol.name}' on {rig}.")
            if runner.paused:
                text = "Paused: the beads have the safe light, and the weights stand still."
        elif session:
            badge, text = "SIMULATED" if session.simulated else "REPLAY", about(session)
            if session.ended and self._set_up != project.set_up():
                text = f"{project.next_step()} Below is the earlier '{session.protocol.name}'."
            if runner.holds_safe_light:
                text += " The safe light stays on until you close bzloop or change the rig."
        else:
            badge = "SIMULATED" if project.is_virtual else "READY"
            text = project.next_step()
        if self.bar.edit_beads.isChecked():
            text = "Changes to the beads are saved in the rig, and hold from the next run on."
        if fault:
            text = f"{fault} The beads have the safe light; the run goes on when this is mended."
            if fault != self._fault:
                QApplication.alert(self)
        elif problem and not plan:
            text = problem
        self._fault = fault
        self.banner.say(badge, text, alarm=bool(fault or (problem and not plan)))
