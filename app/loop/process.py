"""The loop in a process of its own, so that nothing in the window can delay a cycle.

The window learns of the run from the session file. The pipe carries only the operator's orders
one way and a few short messages the other, so the loop never waits on it.
"""

import contextlib
import logging
import multiprocessing
import threading
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import Any

from ...calibration.projection.mask import MaskPainter
from ...drivers.interfaces import Clock, DeviceError, MainScreenError
from ...drivers.projector.loan import Loan
from ...protocols.control.actions import Action
from ...protocols.errors import InputError
from ..config.garbage import collect_less_often
from ..config.paths import start_log
from ..session.format import Ending
from ..session.reader import Session
from .controls import Controls
from .devices import ProjectorOwner, make_devices
from .launch import Plan, run_plan
from .recorder import Report

log = logging.getLogger(__name__)

_CLOSING_S = 30.0


@dataclass(frozen=True)
class FirstCycle:
    """The first cycle is in the session."""


@dataclass(frozen=True)
class Over:
    """The run is over, or never began. `died` means that its process vanished."""

    error: Exception | None = None
    died: bool = False

    @property
    def needs_main_screen(self) -> bool:
        return isinstance(self.error, MainScreenError)


class LoopProcess:
    """It borrows the screen from this process's `ProjectorOwner`, if there is one.

    After the run the process keeps the safe light on, until `close`.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.over = False
        self._owner = None if plan.rig.is_virtual else ProjectorOwner.current
        self._sending = threading.Lock()
        self._spawn(_run)
        if self._owner:
            self._owner.lent_to_loop = True
        # Opening a screen takes a second, in which the window must not freeze.
        self._lending = threading.Thread(target=self._lend, daemon=True)
        self._lending.start()

    def _lend(self) -> None:
        loan: Loan | DeviceError | None = None
        try:
            if self._owner:
                loan = self._owner.lend_for(self.plan.rig, self.plan.protocol.light)
        except DeviceError as error:
            loan = error
        finally:
            self._order("loan", loan)

    def _spawn(self, job: Callable[[Plan, "_Line"], None]) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(job, self.plan, theirs), name="loop")
        self._process.start()
        theirs.close()

    @property
    def pid(self) -> int | None:
        return self._process.pid

    def send(self, action: Action) -> None:
        self._order("act", action)

    def set_speed(self, speed: float) -> None:
        self._order("speed", speed)

    def stop(self, ending: Ending = Ending.STOPPED, text: str = "Stopped by the operator.") -> None:
        self._order("stop", (ending, text))

    def poll(self) -> FirstCycle | Over | None:
        """The next message, without waiting."""
        if self.over:
            return None
        alive = self._process.is_alive()
        message: FirstCycle | Over | None = None
        with contextlib.suppress(EOFError, OSError):
            message = self._pipe.recv() if self._pipe.poll() else None
        if message is None and not alive:
            message = Over(died=True)
            self._lending.join()
            if not (self.plan.rig.is_virtual or (self._owner and self._owner.holds_screen)):
                # The orphaned projector keeps the safe light only for a while.
                self._pipe.close()
                self._spawn(_hold_safe_light)
        self.over = isinstance(message, Over)
        if self.over and self._owner:
            self._owner.lent_to_loop = False
        return message

    def close(self) -> None:
        """End the run if it is still going, and free the devices."""
        self.stop()
        self._lending.join()
        if self._owner:
            # If the loop had to replace the projector's process, ours must be up before that goes.
            self._owner.lent_to_loop = False
            self._owner.restore()
        self._order("release", None)
        self._process.join(_CLOSING_S)
        if self._process.is_alive():
            self._process.kill()
            self._process.join()
        self._pipe.close()

    def _order(self, name: str, value: object) -> None:
        with self._sending, contextlib.suppress(OSError):
            self._pipe.send((name, value))


class _Line:
    """The loop's end of the pipe."""

    def __init__(self, pipe: Connection) -> None:
        self.controls = Controls()
        self.clock: Clock | None = None
        self._pipe = pipe
        self._released, self._lent = threading.Event(), threading.Event()
        self._loan: Loan | DeviceError | None = None
        threading.Thread(target=self._listen, daemon=True).start()

    def tell(self, message: FirstCycle | Over) -> None:
        with contextlib.suppress(OSError):
            self._pipe.send(message)

    def loan(self) -> Loan | None:
        """The window's screen. Raises what kept the window from opening it."""
        self._lent.wait()
        if isinstance(self._loan, DeviceError):
            raise self._loan
        return self._loan

    def wait_for_release(self) -> None:
        """A signal to this process ends the wait too, as it ends a run."""
        signalled = Controls()
        with signalled.stopping_on_signals():
            while not self._released.wait(0.1) and not signalled.ending:
                pass

    def _listen(self) -> None:
        with contextlib.suppress(EOFError, OSError):
            while True:
                self._obey(*self._pipe.recv())
        self.controls.stop(Ending.WINDOW_LOST, "The operator's window crashed or was killed.")
        self._lent.set()
        self._released.set()

    def _obey(self, name: str, value: Any) -> None:
        if name == "act":
            self.controls.send(value)
        elif name == "stop":
            self.controls.stop(*value)
        elif name == "loan":
            self._loan = value
            self._lent.set()
        elif name == "release":
            self._released.set()
        elif self.clock is not None and hasattr(self.clock, "speed"):
            self.clock.speed = value


def _serve(job: Callable[[Plan, _Line], None], plan: Plan, pipe: Connection) -> None:
    collect_less_often()
    start_log()
    line = _Line(pipe)
    with line.controls.stopping_on_signals():
        try:
            job(plan, line)
        except (InputError, DeviceError) as error:
            line.tell(Over(error))
        except Exception as error:
            log.exception("The loop's process failed")
            line.tell(Over(RuntimeError(repr(error))))


def _run(plan: Plan, line: _Line) -> None:
    told = False

    def watch(report: Report) -> None:
        nonlocal told
        if not told:
            told = True
            line.tell(FirstCycle())

    def hold() -> None:
        line.tell(Over())
        if not plan.rig.is_virtual:
            line.wait_for_release()

    devices = make_devices(plan.rig, plan.speed, line.loan)
    line.clock = devices.clock
    run_plan(plan, line.controls, watch, devices, hold)


def _hold_safe_light(plan: Plan, line: _Line) -> None:
    session = Session(plan.path)
    safe = MaskPainter(session.rig or plan.rig, session.beads, session.protocol_at().light).safe
    devices = make_devices(plan.rig)
    try:
        devices.open_projector(safe, plan.protocol.timing.period_s)
        line.wait_for_release()
    finally:
        devices.close(hold=True)
