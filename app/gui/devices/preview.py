"""The devices of the set-up page, served by a thread so that a slow one cannot freeze it."""

import contextlib
import threading
from dataclasses import dataclass, replace

import numpy as np

from ....calibration.rig.light import LightScale
from ....calibration.rig.rig import Rig
from ....drivers.interfaces import CameraInfo, DeviceError, Pixels, Projector
from ....protocols.rules import LightSettings
from ...loop.devices import Devices, make_devices, require_geometry
from ..widgets.messages import explain

_FRAME_EVERY_S = 0.1


@dataclass(frozen=True, eq=False)
class View:
    """`notes` are things amiss that do not stop the preview; `problem` does."""

    frame: Pixels | None = None
    info: CameraInfo | None = None
    notes: tuple[str, ...] = ()
    problem: str | None = None


class Preview:
    """Frames under the imaging light, as a run takes them. `view` is always the latest."""

    def __init__(self, rig: Rig, light: LightSettings) -> None:
        self.view = View()
        self.rig, self._light = rig, light
        self._stopped = threading.Event()
        self._devices: Devices | None = None
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def one_frame(self) -> Pixels:
        """Wait for a frame in steady light, and stop. Raises DeviceError if there is none."""
        first = None
        while not (view := self.view).problem and (first is None or view.frame is first):
            # The first may have been exposed before the light came on.
            first = view.frame
            self._stopped.wait(_FRAME_EVERY_S / 4)
        self.stop()
        if view.frame is None:
            raise DeviceError(view.problem)
        return view.frame

    def stop(self) -> None:
        self._stopped.set()
        self._thread.join(2)
        if self._thread.is_alive() and self._devices is not None:
            # Cuts short a driver that hangs.
            self._devices.camera.close()
        self._thread.join()

    def _serve(self) -> None:
        """A new `rig` is taken up as soon as it is set, also after a failure."""
        while not self._stopped.is_set():
            rig, self.view = self.rig, replace(self.view, info=None, problem=None)
            try:
                self._stream(rig)
            except Exception as error:
                self.view = View(problem=explain(error))
            while self.rig is rig and not self._stopped.wait(_FRAME_EVERY_S):
                pass

    def _stream(self, rig: Rig) -> None:
        # On the operator's own screen, the light would hide this very preview.
        apart = rig.projector.model_copy(update={"allow_main_screen": False})
        devices = self._devices = make_devices(rig.replace(projector=apart))
        with contextlib.closing(devices):
            info = devices.camera.open()
            notes = list(info.warnings)
            try:
                require_geometry(rig, info)
            except DeviceError as error:
                notes.append(str(error))
            try:
                if not rig.projector.own_lamp:
                    self._light_up(rig, devices.projector)
            except DeviceError as error:
                notes.append(f"No imaging light is on. {error}")
            while self.rig is rig and not self._stopped.is_set():
                devices.clock.sleep_until(devices.clock.now() + _FRAME_EVERY_S * rig.is_virtual)
                frame = devices.camera.grab(3 + (info.exposure_ms or 0) / 1000)
                self.view = View(frame, info, tuple(notes))
                self._stopped.wait(_FRAME_EVERY_S)

    def _light_up(self, rig: Rig, projector: Projector) -> None:
        screen = projector.open()
        level = LightScale(rig.light, self._light, (screen.width, screen.height)).imaging_level
        projector.show(np.full((screen.height, screen.width), level, np.uint8))
