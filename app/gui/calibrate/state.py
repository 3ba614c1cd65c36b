"""The rig being calibrated and its devices, which the steps share."""

import contextlib
import threading
from collections.abc import Callable
from typing import TypeVar

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QWidget

from ....calibration.rig.rig import Rig
from ....calibration.steps.devices import CalibrationDevices
from ....drivers.interfaces import DeviceError, Mask
from ....protocols.schema import Protocol
from ...calibrate.common import cell_count, open_calibration_devices
from ...progress import Cancelled, Progress
from ..widgets.tasks import run_task

Result = TypeVar("Result")


class CalibrationState(QObject):
    """The devices open with the first step, and keep the safe light on until `release`."""

    # The user changed the rig.
    edited = Signal(object)
    # The rig or the protocol changed, for any reason.
    changed = Signal()
    # Another rig was set, so pictures of the last one no longer hold.
    replaced = Signal()
    # A mask given to `hold` is no longer on.
    dropped = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.rig, self.protocol = Rig(), Protocol()
        self.cell_count = cell_count(self.protocol)
        self._devices: CalibrationDevices | None = None
        self._in_use = threading.Lock()
        self._releases = 0

    def set_rig(self, rig: Rig) -> None:
        if rig != self.rig:
            self.release()
            self.rig = rig
            self.replaced.emit()
            self.changed.emit()

    def set_protocol(self, protocol: Protocol) -> None:
        if protocol != self.protocol:
            self.cell_count, self.protocol = cell_count(protocol), protocol
            self.changed.emit()

    def edit(self, rig: Rig) -> None:
        edited, self.rig = rig != self.rig, rig
        self.changed.emit()
        if edited:
            self.edited.emit(rig)

    def run(
        self,
        parent: QWidget,
        title: str,
        work: Callable[[CalibrationDevices, Progress], Result],
        done: Callable[[Result], object],
    ) -> None:
        """Do `work` in a thread, behind a progress dialog."""
        self.dropped.emit()
        rig, protocol, releases = self.rig, self.protocol, self._releases

        def use_bench(progress: Progress) -> Result:
            def report(share: float) -> None:
                if self._releases != releases:
                    raise Cancelled
                progress(share)

            with self._in_use:
                report(0.0)
                try:
                    self._devices = self._devices or open_calibration_devices(rig, protocol)
                    self._devices.use(rig, protocol.light)
                    return work(self._devices, report)
                except DeviceError:
                    self._close()
                    raise

        run_task(parent, title, use_bench, lambda got: self._releases == releases and done(got))

    @property
    def is_open(self) -> bool:
        return self._devices is not None

    def hold(self, draw: Callable[[tuple[int, int]], Mask] | None) -> None:
        """Show what `draw` makes for the projector's size or, with None, the safe light."""
        with self._in_use:
            try:
                if self._devices and draw:
                    self._devices.hold(draw(self._devices.size))
                elif self._devices:
                    self._devices.use(self.rig, self.protocol.light)
            except DeviceError:
                self._close()
                raise

    def release(self) -> None:
        """Cancel a step that is under way, wait for it to end, and free the devices."""
        self._releases += 1
        with self._in_use:
            if self._devices:
                with contextlib.suppress(DeviceError):
                    self._devices.use(self.rig, self.protocol.light)
            self._close()
        self.dropped.emit()

    def _close(self) -> None:
        devices, self._devices = self._devices, None
        if devices:
            devices.close()
