"""The kinds of camera, and running any of them in a process of its own."""

import contextlib
import pkgutil
from dataclasses import replace
from typing import Any

from .interfaces import Camera, CameraInfo, CameraSource, DeviceError, Pixels
from .ipc.worker import Worker
from .settings import CameraSettings

# `camera.driver` -> a Camera class that is made from the settings. See docs/hardware.md.
CAMERAS = {
    "genicam": "bzloop.drivers.camera.genicam_camera:GenICamCamera",
    "webcam": "bzloop.drivers.camera.webcam:Webcam",
}

# Finding a network camera and reading its description can be this slow.
_OPEN_S = 30.0
# Time for a driver to report its own timeout, before it counts as hung.
_ANSWER_S = 0.5


def make_camera(settings: CameraSettings) -> Camera:
    """The camera, not yet open."""
    if settings.driver.lower() not in CAMERAS:
        raise DeviceError(
            f"There is no camera driver '{settings.driver}'. Set camera.driver in the rig file "
            f"to one of: {', '.join(CAMERAS)}, virtual."
        )
    return CameraProcess(CAMERAS[settings.driver.lower()], settings)


def find_cameras(*producers: str) -> list[CameraSource]:
    """Ask every driver, with these GenTL producers as well as the installed ones.

    Each source gets a process of its own, so that a broken one hides no other.
    """
    found = []
    for target in CAMERAS.values():
        camera: Any = pkgutil.resolve_name(target)
        for source in camera.sources(producers) if hasattr(camera, "sources") else ():
            try:
                with contextlib.closing(_start()) as worker:
                    cameras = worker.call(_OPEN_S, "list_cameras", target, source.producer)
                found.append(replace(source, cameras=cameras))
            except DeviceError as error:
                found.append(replace(source, problem=str(error)))
    return found


def _start() -> Worker:
    advice = "Check the camera's cable; if it happens again, update the maker's software."
    return Worker("bzloop.drivers.camera.service", "The camera's driver", advice)


class CameraProcess:
    def __init__(self, target: str, settings: CameraSettings) -> None:
        self._target, self._settings = target, settings
        self._worker: Worker | None = None

    def open(self) -> CameraInfo:
        self.close()
        worker = self._worker = _start()
        try:
            info: CameraInfo = worker.call(_OPEN_S, "open", self._target, self._settings)
        except BaseException:
            self.close()
            raise
        # A camera that lost power has forgotten its exposure, and "the first" may be another.
        self._settings = info.settings or self._settings
        return info

    def grab(self, timeout_s: float) -> Pixels:
        worker = self._worker
        if worker is None:
            raise DeviceError("The camera is not connected. Check its cable and its power.")
        shape, dtype = worker.call(timeout_s + _ANSWER_S, "grab", timeout_s)
        return worker.pixels.view(shape, dtype).copy()

    def close(self) -> None:
        worker, self._worker = self._worker, None
        if worker is not None:
            worker.close()
