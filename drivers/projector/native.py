"""What Qt cannot be relied on for: a screen's own size, and when it has taken a picture."""

import ctypes
import logging
import sys

import screeninfo
from PySide6.QtGui import QGuiApplication, QScreen

log = logging.getLogger(__name__)


def native_size(screen: QScreen) -> tuple[int, int] | None:
    """Width and height in the screen's own pixels, where the system tells them.

    On macOS and Wayland screeninfo, too, knows only scaled sizes.
    """
    # Only Xinerama lists the monitors of X as Qt does: RandR's outputs may be split or joined.
    enumerator = {"xcb": "xinerama", "windows": "windows"}.get(QGuiApplication.platformName())
    if enumerator is None:
        return None
    try:
        monitors = screeninfo.get_monitors(screeninfo.Enumerator(enumerator))
    except (screeninfo.ScreenInfoError, OSError) as error:
        log.warning("The screens' native sizes are not known: %s", error)
        return None
    # The two libraries name screens differently, but scaling leaves a screen's corner in place.
    corner = screen.geometry().topLeft()
    sizes = {(m.width, m.height) for m in monitors if (m.x, m.y) == (corner.x(), corner.y())}
    return sizes.pop() if len(sizes) == 1 else None


def wait_for_display() -> None:
    """Return once the display has what was painted."""
    QGuiApplication.sync()
    if sys.platform == "win32":
        # Qt does not wait on Windows. These end GDI's batch, and wait for the next composition.
        ctypes.windll.gdi32.GdiFlush()
        ctypes.windll.dwmapi.DwmFlush()
