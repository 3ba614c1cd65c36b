"""Choosing what the banner says: the most urgent thing first."""

from PySide6.QtWidgets import QApplication

from ....drivers.camera.producers import is_test_pattern
from ....protocols.schema import Protocol
from ....protocols.titles import in_labels
from ... import palette
from ...loop.launch import Plan
from ...session.format import EventKind
from ...session.reader import Session
from ..panels.time_axis import time_text
from ..project_state import ProjectState
from ..widgets.messages import text_label
from .banner import Banner, about, say_if, standing_death, standing_fault, time_left
from .runner import Runner, State
from .viewer import Viewer

# A start that takes longer than this is probably compiling.
_USUAL_START_S = 8
_DEATH, _WARNING = "The network has died", "Warning"


class Announcer:
    """`brief` says the same in a few words, for the status bar."""

    def __init__(
        self, banner: Banner, project: ProjectState, runner: Runner, viewer: Viewer
    ) -> None:
        self._banner, self._project, self._runner, self._viewer = banner, project, runner, viewer
        self.brief = text_label(wrap=False)
        # What the next run would have used when the session in view was opened.
        self.set_up: object = None
        self._alarm: str | None = None
        self._asked: tuple[str | None, bool] = (None, False)
        # How many of the run's events came before its start, or were dismissed.
        self._dismissed = 0
        runner.launched.connect(self._launched)
        banner.dismiss.clicked.connect(self._dismiss)

    def update(self, problem: str | None, editing_beads: bool) -> None:
        """`problem` is what keeps the protocol from starting."""
        self._asked = problem, editing_beads
        banner, runner, viewer = self._banner, self._runner, self._viewer
        plan = runner.plan if runner.busy else None
        running = viewer.session if runner.state is State.RUNNING else None
        badge, text = self._of_run(plan) if plan else self._of_rest()
        if editing_beads:
            text = "Changes to the beads are saved in the rig, and hold from the next run on."
        trouble, alarm = self._trouble(running) if running else ("", None)
        if alarm and alarm != self._alarm:
            QApplication.alert(banner)
        self._alarm = alarm
        alarm = alarm or (None if plan else problem)
        banner.say(badge, alarm or text, alarm=bool(alarm))
        # Beads that fire by themselves have died only when they are spent.
        spent = plan is not None and plan.protocol.simulation.light_fires
        banner.revive.setVisible(trouble == _DEATH and not (runner.paused or spent))
        banner.dismiss.setVisible(trouble == _WARNING)
        view = viewer.view if viewer.shows_the_past else None
        say_if(banner.past, f"PAST: {time_text(view.session, view.time_s)}" if view else "")
        say_if(banner.time_left, time_left(running) if running else "")
        state = trouble or ("Paused" if runner.paused else "Running")
        say_if(self.brief, f"{state} · {time_left(running)}" if running else "")
        style = f"color: {palette.FAULT}; font-weight: bold;" * bool(trouble)
        if style != self.brief.styleSheet():
            self.brief.setStyleSheet(style)

    def _trouble(self, session: Session) -> tuple[str, str | None]:
        """Its name, and its whole text."""
        if fault := standing_fault(session):
            cure = "The beads have the safe light; the run goes on when this is put right."
            return "Fault", f"{fault} {cure}"
        new = session.events[self._dismissed :]
        warnings = [event for event in new if event.kind == EventKind.WARNING]
        if death := standing_death(session):
            return _DEATH, f"At {death.time_s:g} s: {death.text}"
        if warnings:
            more = f" ({len(warnings) - 1} more under Events.)" * (len(warnings) > 1)
            return _WARNING, in_labels(warnings[-1].text, Protocol) + more
        return "", None

    def _of_run(self, plan: Plan) -> tuple[str, str]:
        runner, badge, rig = self._runner, "LIVE", f"'{plan.rig.name}'"
        if plan.rig.is_virtual:
            badge, rig = "SIMULATED", "a virtual rig: no real beads"
        elif is_test_pattern(plan.rig.camera.producer):
            badge, rig = "DRY RUN", "a test pattern: no real beads"
        if runner.state is State.STARTING:
            waited_s = int(runner.since_launch_s)
            why = " The first start after installing compiles the code, which can take a minute."
            text = f"Opening the devices and checking the rig… {waited_s} s."
            return badge, text + why * (waited_s >= _USUAL_START_S)
        if runner.state is State.STOPPING:
            return badge, "Stopping…"
        if runner.paused:
            return badge, "Paused: the beads have the safe light, and the weights stand still."
        return badge, f"Running '{plan.protocol.name}' on {rig}."

    def _of_rest(self) -> tuple[str, str]:
        project, session = self._project, self._viewer.session
        if session is None:
            badge = "DRY RUN" if project.is_dry_run else "REAL RIG"
            return "SIMULATED" if project.is_virtual else badge, project.next_step()
        text = about(session)
        if session.ended and self.set_up != project.set_up():
            text = f"{project.next_step()} Below is the earlier '{session.protocol.name}'."
        if self._runner.holds_safe_light:
            text += " The safe light stays on until you close bzloop or change the rig."
        return "SIMULATED" if session.simulated else "REPLAY", text

    def _launched(self, plan: Plan) -> None:
        self._dismissed = self._runner.earlier_events

    def _dismiss(self) -> None:
        if self._viewer.session:
            self._dismissed = len(self._viewer.session.events)
        self.update(*self._asked)
