"""The kinds of camera, and running any of them in a process of its own."""

import contextlib
import logging
from dataclasses import replace
from importlib import metadata
from typing import Any

from .camera.loading import sources_of
from .interfaces import Camera, CameraInfo, CameraSource, DeviceError, Pixels
from .ipc.worker import Worker
from .settings import CameraSettings

log = logging.getLogger(__name__)

# `camera.driver` -> a Camera class that is made from the settings. See docs/hardware.md.
CAMERAS = {
    "genicam": "bzloop.drivers.camera.genicam_camera:GenICamCamera",
    "micromanager": "bzloop.drivers.camera.micromanager:MicroManagerCamera",
    "webcam": "bzloop.drivers.camera.webcam:Webcam",
}
# Other packages add to them here.
ENTRY_POINT_GROUP = "bzloop.cameras"

# Finding a network camera and reading its description can be this slow.
_OPEN_S = 30.0
# Time for a driver to report its own timeout, before it counts as hung.
_ANSWER_S = 0.5


def make_camera(settings: CameraSettings) -> Camera:
    """The camera, not yet open."""
    name, added = settings.driver.lower(), _added_drivers()
    if name in CAMERAS:
        return CameraProcess(CAMERAS[name], settings)
    if name in added:
        return CameraProcess(_only(name, added[name]), settings)
    raise DeviceError(
        f"There is no camera driver '{settings.driver}'. Set camera.driver in the rig file to "
        f"one of: {', '.join([*CAMERAS, 'virtual', *added])}; or install the package that adds it."
    )


def find_cameras(*producers: str) -> list[CameraSource]:
    """Ask every driver, with these producers (.cti or .cfg) as well as the installed ones.

    Each source gets a process of its own, so that a broken one hides no other.
    """
    found = []
    added = _added_drivers()
    for name in (*CAMERAS, *added):
        try:
            target = CAMERAS.get(name) or _only(name, added[name])
            # Another package's code may crash or hang as it is imported.
            sources = (
                _ask("sources", target, producers)
                if name in added
                else sources_of(target, producers)
            )
        except DeviceError as error:
            found.append(CameraSource(name, problem=str(error)))
            continue
        if sources is None:
            problem = f"It does not list its cameras. Set camera.driver to {name} in the rig file."
            found.append(CameraSource(name, problem=problem))
        for source in sources or ():
            try:
                cameras = _ask("list_cameras", target, source.producer)
                found.append(replace(source, driver=name, cameras=cameras))
            except DeviceError as error:
                found.append(replace(source, driver=name, problem=str(error)))
    return found


def _added_drivers() -> dict[str, set[str]]:
    """The classes that installed packages offer under each name. Nothing is imported."""
    added: dict[str, set[str]] = {}
    for entry in metadata.entry_points(group=ENTRY_POINT_GROUP):
        if (name := entry.name.lower()) in (*CAMERAS, "virtual"):
            log.warning("%s may not replace the camera driver '%s'.", entry.value, name)
        else:
            added.setdefault(name, set()).add(entry.value.partition("[")[0].replace(" ", ""))
    return dict(sorted(added.items()))


def _only(name: str, targets: set[str]) -> str:
    if len(targets) > 1:
        raise DeviceError(
            f"Several packages add a camera driver '{name}' ({', '.join(sorted(targets))}). "
            "Uninstall all but one."
        )
    return next(iter(targets))


def _ask(method: str, *arguments: object) -> Any:
    with contextlib.closing(_start()) as worker:
        return worker.call(_OPEN_S, method, *arguments)


def _start() -> Worker:
    advice = "Turn the camera off and on; if it happens again, update the maker's software."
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

    def describe(self) -> dict[str, str]:
        """The camera's nodes, for a bug report. It need not be open, nor take its settings."""
        arguments = ("describe", self._target, self._settings)
        return dict(self._worker.call(_OPEN_S, *arguments) if self._worker else _ask(*arguments))

    def close(self) -> None:
        worker, self._worker = self._worker, None
        if worker is not None:
            worker.close()
