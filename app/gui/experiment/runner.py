"""The window's hold on a run."""

import time
from enum import Enum, auto

from PySide6.QtCore import QObject, QTimer, Signal

from ....protocols.control.actions import Action
from ...config.preferences import remember_run
from ...loop.launch import Plan
from ...loop.process import FirstCycle, LoopProcess, Over
from ...session.format import Ending
from ...session.reader import Session


class State(Enum):
    IDLE = auto()
    STARTING = auto()
    RUNNING = auto()
    STOPPING = auto()


class Runner(QObject):
    changed = Signal()
    # With the plan, as soon as a note can be sent to its first cycle.
    launched = Signal(object)
    # With the plan, once its session can be opened.
    recording = Signal(object)
    # With the plan and the `Over` message, and whether anything was recorded.
    over = Signal(object, object, bool)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.state = State.IDLE
        self.paused = False
        # How many events the session had before this run resumed it.
        self.earlier_events = 0
        self.process: LoopProcess | None = None
        self._recorded = False
        self._launched_at, self._counted_s = 0.0, 0
        self._timer = QTimer(self, interval=50)
        self._timer.timeout.connect(self._poll)

    @property
    def busy(self) -> bool:
        return self.state is not State.IDLE

    @property
    def plan(self) -> Plan | None:
        return self.process.plan if self.process else None

    @property
    def since_launch_s(self) -> float:
        return time.monotonic() - self._launched_at

    @property
    def holds_safe_light(self) -> bool:
        return self._recorded and self.plan is not None and not self.plan.rig.is_virtual

    def start(self, plan: Plan) -> None:
        self.release()
        self.earlier_events = len(Session(plan.path).events) if plan.resume else 0
        self.process = LoopProcess(plan)
        self._timer.start()
        self.state, self._launched_at = State.STARTING, time.monotonic()
        self.launched.emit(plan)
        self.changed.emit()

    def send(self, action: Action) -> None:
        early_note = action.kind == "note" and self.state is State.STARTING
        if self.process and (self.state is State.RUNNING or early_note):
            self.process.send(action)
            if action.kind in ("pause", "continue"):
                self.paused = action.kind == "pause"
                self.changed.emit()

    def set_speed(self, speed: float) -> None:
        if self.process:
            self.process.set_speed(speed)

    def stop(self, ending: Ending = Ending.STOPPED, text: str = "Stopped by the operator.") -> None:
        if self.process and self.busy:
            self.process.stop(ending, text)
            self._enter(State.STOPPING)

    def release(self) -> None:
        """End any run and free the devices. The projector goes back to its owner."""
        self._timer.stop()
        if self.process:
            self.process.close()
        self.process, self.paused, self._recorded = None, False, False
        self._enter(State.IDLE)

    def _poll(self) -> None:
        assert self.process is not None
        plan, message = self.process.plan, self.process.poll()
        if isinstance(message, FirstCycle):
            self._recorded = True
            remember_run(plan.path)
            self.paused = plan.resume and Session(plan.path).paused
            self.recording.emit(plan)
            self._enter(State.RUNNING if self.state is State.STARTING else self.state)
        elif isinstance(message, Over):
            self._timer.stop()
            self.paused = False
            self._enter(State.IDLE)
            self.over.emit(plan, message, self._recorded)
        elif self.state is State.STARTING and int(self.since_launch_s) != self._counted_s:
            # The banner counts the seconds.
            self._counted_s = int(self.since_launch_s)
            self.changed.emit()

    def _enter(self, state: State) -> None:
        self.state = state
        self.changed.emit()
