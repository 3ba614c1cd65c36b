"""The Experiment page: start a run, act on it and watch it, or watch a recording."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QInputDialog, QStackedWidget, QVBoxLayout, QWidget

from ....calibration.rig.rig import Bead
from ....protocols.control.actions import Action
from ....protocols.control.stimuli import Stimulus, opening_holds, stimulus_holds
from ....protocols.errors import InputError
from ...analysis.annotations.marks import held_phi
from ...config.paths import new_session_path
from ...config.preferences import remember_session
from ...loop.launch import Plan, resume_plan
from ...loop.process import Over
from ...loop.resume import needs_trust
from ...session.cycle_view import CycleView
from ...session.format import Ending, EventKind
from ...session.reader import Session
from ..project_state import ProjectState
from ..protocol.presets import obstacle
from ..protocol.sample import SampleButton, confirm_sample
from ..widgets.messages import allow, confirm, guarded, show_error, working
from .announcer import Announcer
from .banner import Banner, resumable
from .bar import ExperimentBar
from .notes import NoteBox
from .outlook import Outlook
from .runner import Runner, State
from .viewer import Viewer

# What Stimulate and Silence do, by whether it is the high light that fires a bead.
_HOLD_PURPOSES = {
    False: (
        "Dim the selected beads for {:g} s.",
        "Hold the selected beads in the high light until freed.",
    ),
    True: (
        "Give the selected beads the high light for {:g} s, which fires those that are late in "
        "their period.",
        "Hold the selected beads in the low light until freed. That delays their firings, and "
        "does not stop them.",
    ),
}


class ExperimentPage(QWidget):
    """`starting` comes before a run takes the devices; `wants_picture` asks for the camera."""

    starting = Signal()
    wants_picture = Signal()
    resume_wanted = Signal(object)

    def __init__(self, project: ProjectState, runner: Runner) -> None:
        super().__init__()
        self._project, self._runner = project, runner
        self.viewer = Viewer()
        self.notes, self.outlook = NoteBox(runner, self.viewer), Outlook(project, self.viewer)
        self.sample = SampleButton(project)
        self.bar = ExperimentBar(self.sample, self.notes)
        self.banner = Banner()
        self.announcer = Announcer(self.banner, project, runner, self.viewer)
        self.editor: Any = None
        # Asked before the Start button starts a run.
        self.may_start: Callable[[], bool] = lambda: True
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
            bar.resume: lambda: self.resume_wanted.emit(self.viewer.session),
            bar.rehearse: self._rehearse,
            self.banner.revive: self._stimulate_again,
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
        bar.speed.currentIndexChanged.connect(lambda: runner.set_speed(bar.speed.currentData()))
        runner.recording.connect(lambda plan: self.open(plan.path))
        runner.over.connect(self._over)
        self.viewer.board.network.acted.connect(runner.send)
        self.viewer.board.settings.acted.connect(runner.send)
        self.viewer.board.camera.scale_wanted.connect(guarded(self, "Scale", self._set_scale))
        project.rig_changed.connect(self._follow_rig)
        project.protocol_changed.connect(lambda: self.notes.aim_at_next_run(True))
        self.viewer.lost.connect(lambda error: show_error(self, "The session", error))
        project.rig_replaced.connect(self._stop_editing)
        for signal in (runner.changed, project.rig_changed, project.protocol_changed):
            signal.connect(self._update)
        self.viewer.changed.connect(self._update)
        self.viewer.board.selection_changed.connect(self._update)
        self._update()

    def run(self, plan: Plan) -> None:
        with working(self, "Freeing the devices…"):
            self.starting.emit()
            self._stop_editing()
            self.bar.set_speed(plan.speed)
            self._runner.start(plan)

    def resume(self, path: Path, stimulate: bool) -> None:
        """Asks first if that would run Python code that the user has not run here before."""
        plan = resume_plan(path, self.bar.speed.currentData(), stimulate)
        if reason := needs_trust(Session(path)):
            text = f"{reason} Such code can do anything on this computer. Do you trust it?"
            if not confirm(self, "Run the session's code?", text, "Run the code"):
                return
        self.run(plan)

    def open(self, path: Path) -> None:
        with working(self, f"Opening {path.name}…"):
            self.viewer.open(path)
        self.announcer.set_up = self._project.set_up()
        self.notes.aim_at_next_run(False)
        self._stop_editing()
        remember_session(path)

    def _start(self) -> None:
        if not (self.may_start() and confirm_sample(self, self._project)):
            return
        project = self._project
        path = new_session_path(project.protocol.name, "" if project.rig_file else "demo")
        with working(self, "Preparing the rig…"):
            rig, speed = project.rig(), self.bar.speed.currentData()
        self.run(Plan(project.protocol, rig, path, speed, rig_file=project.rig_file))

    def _rehearse(self) -> None:
        from ..dialogs.forecast import rehearse_dialog

        rehearse_dialog(
            self, self._project.protocol, self._project.rig(), self._project.set_protocol
        )

    def _hold(self, kind: Any, duration_s: float | None = None) -> None:
        beads = self.viewer.board.selected
        self._runner.send(Action(kind=kind, beads=beads, duration_s=duration_s))

    def _stimulate_again(self) -> None:
        """The opening stimulus, or the usual one if the protocol has none."""
        session = self.viewer.session
        assert session is not None
        holds = opening_holds(session.protocol.stimuli, session.network)
        silenced = held_phi(CycleView(session, len(session.cycles) - 1)) > 0
        sent = False
        for hold in holds or stimulus_holds([Stimulus()], session.network):
            if beads := tuple(hold.beads[~silenced[hold.beads]].tolist()):
                span_s, sent = hold.end_s - hold.start_s, True
                self._runner.send(Action(kind="stimulate", beads=beads, duration_s=span_s))
        if not sent:
            raise InputError(
                "The opening stimulus's beads are all silenced. Click the beads that you want, "
                "then Stimulate."
            )

    def _set_scale(self) -> None:
        rig = self._project.rig()
        text = "Micrometres in the dish for one camera pixel (0: not known). The rig keeps it."
        size_um, given = QInputDialog.getDouble(
            self, "Set the scale", text, rig.pixel_size_um or 0, 0, 1e4, 3
        )
        if given:
            self._project.edit_rig(rig.replace(pixel_size_um=size_um or None))

    def _follow_rig(self) -> None:
        self.viewer.board.camera.present_rig = self._project.set_up()[1]
        self.viewer.board.outdated.emit()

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
        session = self.viewer.session
        if recorded and session and session.path == plan.path:
            self.viewer.board.masks.ended = session
            self.viewer.board.outdated.emit()
        self.viewer.catch_up()
        if over.needs_main_screen:
            self._ask_for_main_screen(plan)
        elif over.error is not None:
            show_error(self, "The run failed" if recorded else "The run did not start", over.error)
        elif over.died:
            kept = " All that it recorded is kept: Resume carries it on." * recorded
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
        if not problem and project.protocol.simulation.unfit_for_beads:
            problem = (obstacle(project.protocol, None) or ("", ""))[1]
        busy = "A run is going on." if runner.busy else None
        idle = None if runner.state is State.RUNNING else "No run is going on."
        unchosen = idle or (None if self.viewer.board.selected else "Click a bead first.")
        allow(bar.start, busy or problem, "Check the rig, then run and record the protocol.")
        allow(bar.rehearse, busy or problem, "Forecast whether activity will last.")
        allow(bar.pause, idle, "Show the safe light and stop learning. Recording goes on.")
        bar.pause.setText("Continue" if runner.paused else "Pause")
        allow(bar.stop, None if runner.busy else idle, "End the run. It can be resumed.")
        in_use = runner.plan.protocol if runner.busy and runner.plan else project.protocol
        stimulate, silence = _HOLD_PURPOSES[in_use.simulation.light_fires]
        allow(bar.stimulate, unchosen, stimulate.format(Stimulus().duration_s))
        allow(bar.silence, unchosen, silence)
        allow(bar.free, unchosen, "Give the selected beads back to the rule.")
        allow(bar.inhibit, idle, "Hold the whole feedback vertex set in the high light.")
        session = self.viewer.session
        whole = None if session and resumable(session) else "No run that ended early is open."
        allow(bar.resume, busy or whole, "Carry this run on, with its learned weights.")
        allow(bar.edit_beads, None, "Add, move or remove beads by clicking the camera's picture.")
        plan = runner.plan if runner.busy else None
        self.viewer.board.network.set_steerable(not idle)
        bar.inhibit.setVisible(in_use.steering.enabled)
        bar.speed.setVisible(plan.rig.is_virtual if plan else project.is_virtual)
        self.viewer.board.settings.set_running(None if idle else session)
        self.announcer.update(problem, bar.edit_beads.isChecked())
