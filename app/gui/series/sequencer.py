"""Taking the window's runner through a series, with the rests in between."""

import time
from collections.abc import Callable

from PySide6.QtCore import QObject, QTimer, Signal

from ....drivers.interfaces import DeviceError
from ....protocols.errors import InputError
from ...loop.launch import Plan
from ...loop.process import Over
from ...series.folder import FINISHED, SeriesFolder, Status
from ...series.schema import Run
from ...session.format import Ending
from ..experiment.runner import Runner

_TICK_MS = 200


class Sequencer(QObject):
    """`run` is the one going on, or the one that the rest comes before.

    `start_run` starts a plan, and `speed` gives a virtual rig's pace.
    """

    changed = Signal()
    ticked = Signal()
    failed = Signal(object)

    def __init__(
        self, runner: Runner, start_run: Callable[[Plan], None], speed: Callable[[], float]
    ) -> None:
        super().__init__(runner)
        self._runner, self._start_run, self._speed = runner, start_run, speed
        self.folder: SeriesFolder | None = None
        self.run: Run | None = None
        self.rest_s = 0.0
        self.rest_left_s: float | None = None
        self._stimulate, self._ticked_s = True, 0.0
        self._timer = QTimer(self, interval=_TICK_MS)
        self._timer.timeout.connect(self._tick)
        runner.over.connect(self._over)
        runner.changed.connect(self._yield_to_other_run)

    @property
    def active(self) -> bool:
        return self.run is not None

    def start(self, folder: SeriesFolder, rest_s: float, stimulate: bool = True) -> None:
        """Begin with the first run that is left."""
        self.folder, self.rest_s, self._stimulate = folder, rest_s, stimulate
        self._safely(self._advance)

    def adopt(self, folder: SeriesFolder, rest_s: float, run: Run) -> None:
        """Go on with the series after this run, which the operator has resumed by itself."""
        self.folder, self.rest_s, self.run = folder, rest_s, run
        self._timer.start()
        self.changed.emit()

    def skip(self) -> None:
        """End the rest; or end the run for good; or, between two starts, leave the next out."""
        if self.rest_left_s is not None:
            self._safely(self._begin)
        elif self.folder and self.run:
            self.folder.skip(self.run)
            self._runner.stop(Ending.STOPPED, "Skipped by the operator.")
        elif self.folder:
            for run in self.folder.left()[:1]:
                self.folder.skip(run)
            self.changed.emit()

    def stop(self) -> None:
        """The series can be carried on later, from the run that this stops."""
        self.halt()
        self._runner.stop(Ending.STOPPED, "The operator stopped the series.")

    def halt(self) -> None:
        """Start no further run."""
        self._timer.stop()
        self.run = self.rest_left_s = None
        self.changed.emit()

    def _advance(self) -> None:
        assert self.folder is not None
        self.run = next(iter(self.folder.left()), None)
        if self.run is None:
            self.halt()
            return
        self._timer.start()
        if self.rest_s and self.folder.needs_rest(self.run):
            self.rest_left_s, self._ticked_s = self.rest_s, time.monotonic()
            self.changed.emit()
        else:
            self._begin()

    def _begin(self) -> None:
        assert self.folder is not None
        assert self.run is not None
        self.rest_left_s = None
        self._start_run(self.folder.begin(self.run, self._speed(), self._stimulate))
        self.changed.emit()

    def _tick(self) -> None:
        if self.rest_left_s is not None and self.folder:
            before_s, self._ticked_s = self._ticked_s, time.monotonic()
            pace = self._speed() if self.folder.rig.is_virtual else 1.0
            self.rest_left_s -= max(self._ticked_s - before_s, 1e-9) * pace
            if self.rest_left_s <= 0:
                self._safely(self._begin)
        self.ticked.emit()

    def _over(self, plan: Plan, over: Over, recorded: bool) -> None:
        def go_on() -> None:
            if self.folder is None or self.run is None or self.rest_left_s is not None:
                self.changed.emit()
            elif over.error or self.folder.status(self.run) not in (*FINISHED, Status.SKIPPED):
                self.halt()
            else:
                self._advance()

        # Later, so that all who listen to the runner hear of this run's end before the next starts.
        QTimer.singleShot(0, self, lambda: self._safely(go_on))

    def _yield_to_other_run(self) -> None:
        """The rest's end must never cut off a run that the operator has started meanwhile."""
        if self.rest_left_s is not None and self._runner.busy:
            self.halt()

    def _safely(self, step: Callable[[], None]) -> None:
        try:
            step()
        except (InputError, DeviceError, OSError) as error:
            self.halt()
            self.failed.emit(error)
