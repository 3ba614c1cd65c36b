"""A projector that the computer sees as a screen. Its window lives in a process of its own."""

import contextlib
import logging
import os
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from ..interfaces import DeviceError, Mask, ProjectorInfo, ScreenLostError
from ..ipc.worker import Worker
from ..settings import ProjectorSettings
from .loan import ADVICE, TITLE, Borrower, Loan

log = logging.getLogger(__name__)

# Gives the way to a screen that is already open, or None if there is none to borrow.
Lender = Callable[[], Loan | None]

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
    """With a `lender` it borrows the screen, and closing leaves the safe light on it."""

    def __init__(self, settings: ProjectorSettings, lender: Lender | None = None) -> None:
        self._settings, self._lender = settings, lender
        self._worker: Worker | Borrower | None = None
        self._info: ProjectorInfo
        self._watched = self._painted = False

    def open(self) -> ProjectorInfo:
        """Nothing appears before the first picture is given."""
        self.close()
        self._watched = self._painted = False
        try:
            if borrower := self._borrow():
                self._worker = borrower
                info: ProjectorInfo = borrower.call(_PAINT_S, "borrow")
            else:
                worker = self._worker = _start()
                info = _first_call(worker, "open", self._settings)
        except BaseException:
            self.close()
            raise
        return self._opened(info, self._settings)

    def configure(self, settings: ProjectorSettings) -> ProjectorInfo:
        """Open with these settings. If their screen is the one in use, its picture stays on."""
        if self._worker is None:
            self._settings = settings
            return self.open()
        return self._opened(self._worker.call(_PAINT_S, "open", settings), settings)

    def _opened(self, info: ProjectorInfo, settings: ProjectorSettings) -> ProjectorInfo:
        # After a fault, "the second screen" might be another one.
        self._settings = settings.model_copy(update={"screen": info.name})
        self._info = info
        return info

    def is_on(self, settings: ProjectorSettings) -> bool:
        """Whether these settings mean the screen in use."""
        try:
            found: ProjectorInfo = self._open_worker().call(_PAINT_S, "find", settings)
        except DeviceError:
            return False
        return found.name == self._info.name

    def is_alive(self) -> bool:
        """Whether its process answers. One that hangs is ended."""
        try:
            self._open_worker().call(_PAINT_S, "ping")
        except DeviceError:
            return False
        return True

    def lend(self) -> Loan:
        """Let another ScreenProjector, in any process, draw on this screen."""
        loan: Loan = self._open_worker().call(_PAINT_S, "lend")
        return loan

    def set_safe(self, mask: Mask, after_s: float) -> None:
        self._hand_over(mask).call(_PAINT_S, "set_safe", after_s)
        self._watched = bool(np.isfinite(after_s))

    def show(self, mask: Mask) -> None:
        timeout_s = _PAINT_IN_RUN_S if self._watched and self._painted else _PAINT_S
        self._painted = False
        worker = self._hand_over(mask)
        try:
            worker.call(timeout_s, "show")
        except DeviceError as error:
            # Its window is gone, and opening again must not lead back to the same process.
            if isinstance(worker, Borrower) and not isinstance(error, ScreenLostError):
                worker.kill()
            raise
        self._painted = True

    def identify(self) -> None:
        """Show the screen's name and size, with marks that reveal cropping and rescaling."""
        self._open_worker().call(_PAINT_S, "identify")

    def close(self, hold: bool = False) -> None:
        worker, self._worker = self._worker, None
        if worker is None:
            return
        if isinstance(worker, Borrower):
            with contextlib.suppress(DeviceError):
                worker.call(_PAINT_S, "give_back")
            worker.close()
            return
        stays = hold and self._settings.hold_s > 0
        if not stays:
            with contextlib.suppress(DeviceError):
                stays = not worker.call(_PAINT_IN_RUN_S, "release")
        if stays:
            worker.leave()
        else:
            worker.close()

    def _borrow(self) -> Borrower | None:
        """None also if the lender's process has died: a run must not wait for its window."""
        if loan := self._lender and self._lender():
            try:
                return Borrower(loan, _PAINT_S)
            except DeviceError as error:
                log.warning("The screen cannot be borrowed, so it is opened afresh: %s", error)
        return None

    def _open_worker(self) -> Worker | Borrower:
        worker = self._worker
        if worker is None:
            raise DeviceError("The projector is not connected. Check its cable and its power.")
        return worker

    def _hand_over(self, mask: Mask) -> Worker | Borrower:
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
    return Worker("bzloop.drivers.projector.service", TITLE, ADVICE, environment)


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
