"""A projector that the computer sees as a screen. Its window lives in a process of its own."""

import contextlib
import os
import sys
from typing import Any

import numpy as np

from ..interfaces import DeviceError, Mask, ProjectorInfo
from ..ipc.worker import Worker
from ..settings import ProjectorSettings

_START_S = 30.0
# In a run, a window that has hung must be replaced before its last mask does harm.
_PAINT_IN_RUN_S = 1.0
_PAINT_S = 10.0
# These would scale the mask, or draw it on a screen that is not there.
_NOT_INHERITED = (
    "QT_QPA_PLATFORM",
    "QT_QPA_PLATFORMTHEME",
    "QT_SCALE_FACTOR",
    "QT_SCREEN_SCALE_FACTORS",
    "QT_AUTO_SCREEN_SCALE_FACTOR",
    "QT_DEVICE_PIXEL_RATIO",
    "QT_USE_PHYSICAL_DPI",
    "QT_FONT_DPI",
)


def find_screens() -> list[ProjectorInfo]:
    """Every screen, in its own pixels."""
    with contextlib.closing(_start()) as worker:
        return list(_first_call(worker, "screens"))


class ScreenProjector:
    def __init__(self, settings: ProjectorSettings) -> None:
        self._settings = settings
        self._worker: Worker | None = None
        self._info: ProjectorInfo
        self._watched = self._painted = False

    def open(self) -> ProjectorInfo:
        """Nothing appears before the first picture is given."""
        self.close()
        worker = self._worker = _start()
        self._watched = self._painted = False
        try:
            info: ProjectorInfo = _first_call(worker, "open", self._settings)
        except BaseException:
            self.close()
            raise
        # After a fault, "the second screen" might be another one.
        self._settings = self._settings.model_copy(update={"screen": info.name})
        self._info = info
        return info

    def set_safe(self, mask: Mask, after_s: float) -> None:
        self._hand_over(mask).call(_PAINT_S, "set_safe", after_s)
        self._watched = bool(np.isfinite(after_s))

    def show(self, mask: Mask) -> None:
        timeout_s = _PAINT_IN_RUN_S if self._watched and self._painted else _PAINT_S
        self._painted = False
        self._hand_over(mask).call(timeout_s, "show")
        self._painted = True

    def identify(self) -> None:
        """Show the screen's name and size, with marks that reveal cropping and rescaling."""
        self._open_worker().call(_PAINT_S, "identify")

    def close(self, hold: bool = False) -> None:
        worker, self._worker = self._worker, None
        if worker is None:
            return
        if hold and self._settings.hold_s:
            worker.leave()
            return
        with contextlib.suppress(DeviceError):
            worker.call(_PAINT_IN_RUN_S, "release")
        worker.close()

    def _open_worker(self) -> Worker:
        worker = self._worker
        if worker is None:
            raise DeviceError("The projector is not connected. Check its cable and its power.")
        return worker

    def _hand_over(self, mask: Mask) -> Worker:
        worker, info = self._open_worker(), self._info
        if mask.shape != (info.height, info.width):
            raise DeviceError(
                f"The screen {info.name} has {info.width} × {info.height} pixels, but the mask has "
                f"{mask.shape[1]} × {mask.shape[0]}. Restore the resolution, or calibrate again."
            )
        worker.pixels.view(mask.shape, np.uint8)[:] = mask
        return worker


def _start() -> Worker:
    environment = {key: value for key, value in os.environ.items() if key not in _NOT_INHERITED}
    environment["QT_ENABLE_HIGHDPI_SCALING"] = "0"
    if sys.platform not in ("win32", "darwin"):
        if not (environment.get("DISPLAY") or environment.get("WAYLAND_DISPLAY")):
            raise DeviceError(
                "There is no display, so there is no screen for the mask. Run this from the "
                "desktop that the projector is part of, or set DISPLAY."
            )
        # Wayland lets no window choose its place; its X11 layer does.
        environment["QT_QPA_PLATFORM"] = "xcb" if environment.get("DISPLAY") else "wayland"
    advice = "If it happens again, update the graphics driver."
    return Worker("bzloop.drivers.projector.service", "The projector's window", advice, environment)


def _first_call(worker: Worker, method: str, *arguments: object) -> Any:
    """Qt aborts when it cannot reach the display, and says why only as it dies."""
    try:
        return worker.call(_START_S, method, *arguments)
    except DeviceError:
        worker.close()
        words = worker.last_words
        if "platform plugin" not in words and "ImportError" not in words:
            raise
        raise DeviceError(
            f"Qt cannot open the display {os.environ.get('DISPLAY', '')}. Check that it is "
            "running and that Qt's system libraries are installed; the log file has Qt's words."
        ) from None
