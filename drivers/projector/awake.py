"""Keeping the screens lit and the computer awake while a mask is up."""

import contextlib
import ctypes
from collections.abc import Iterator

from PySide6.QtCore import QTimer
from PySide6.QtGui import QGuiApplication
from wakepy import keep

_MAY_SLEEP = (
    "bzloop could not stop this computer from going to sleep or turning its screens off, and "
    "either would spoil a run. Turn off sleep and the screen saver in the system's power settings."
)


@contextlib.contextmanager
def staying_awake() -> Iterator[tuple[str, ...]]:
    """Gives a warning for the operator if the system did not agree."""
    with contextlib.ExitStack() as stack:
        mode = stack.enter_context(keep.presenting(on_fail="pass"))
        # wakepy asks the desktop, but the X server also blanks by a timer of its own.
        if QGuiApplication.platformName() == "xcb":
            with contextlib.suppress(OSError):
                stack.enter_context(_resetting_x_timer())
        yield () if mode.active else (_MAY_SLEEP,)


@contextlib.contextmanager
def _resetting_x_timer() -> Iterator[None]:
    xlib = ctypes.CDLL("libX11.so.6")
    xlib.XOpenDisplay.restype = ctypes.c_void_p
    display = ctypes.c_void_p(xlib.XOpenDisplay(None))
    if not display:
        raise OSError("no X display")

    def reset() -> None:
        xlib.XResetScreenSaver(display)
        xlib.XFlush(display)

    reset()
    timer = QTimer(interval=500)
    timer.timeout.connect(reset)
    timer.start()
    try:
        yield
    finally:
        timer.stop()
        xlib.XCloseDisplay(display)
