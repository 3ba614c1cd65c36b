"""Opening the window, and keeping tracebacks and Qt's aborts away from the user."""

import gc
import logging
import os
import signal
import sys
from collections.abc import Callable
from pathlib import Path
from types import TracebackType
from typing import TYPE_CHECKING

from ...protocols.errors import InputError
from ..config.preferences import recall
from ..loop.launch import Plan

if TYPE_CHECKING:
    from .main_window import MainWindow

log = logging.getLogger(__name__)

_ADVICE = (
    "On Linux, check DISPLAY, and run 'python run.py setup' in a clone of bzloop: it installs or "
    "names the missing system libraries. Runs also work with --headless."
)


def show_window(
    plan: Plan | None = None,
    session: Path | None = None,
    rig_file: Path | None = None,
    then: Callable[["MainWindow"], None] | None = None,
) -> None:
    """Start `plan` or show `session`, and return when the window is closed.

    `then`, if given, is called with the open window instead.
    """
    try:
        from PySide6.QtCore import QTimer, qInstallMessageHandler
        from PySide6.QtWidgets import QApplication
    except ImportError as error:
        raise InputError(f"Qt cannot be loaded ({error}). {_ADVICE}") from None
    from pyqtgraph.util.garbage_collector import GarbageCollector

    from .main_window import MainWindow
    from .widgets.messages import show_error
    from .widgets.theme import apply_theme

    qInstallMessageHandler(_qt_message)
    application = QApplication.instance() or QApplication(["bzloop"])
    # Python collects garbage in whichever thread is running, and Qt can crash if that destroys a
    # closed dialog's plot. This collects in the window's thread only.
    collector = GarbageCollector()
    apply_theme(recall().theme)
    window = MainWindow()

    def unexpected(
        kind: type[BaseException], error: BaseException, _: TracebackType | None
    ) -> None:
        # A failing timer would otherwise bury the window in boxes.
        if repr(error) not in seen:
            seen.add(repr(error))
            show_error(window, "bzloop", error)

    seen: set[str] = set()
    sys.excepthook = unexpected
    for name in ("SIGINT", "SIGTERM", "SIGBREAK"):
        if number := getattr(signal, name, None):
            words = "Ctrl-C" if name == "SIGINT" else name
            signal.signal(number, lambda *_, words=words: window.interrupt(words))
    window.show()
    QTimer.singleShot(0, lambda: then(window) if then else window.begin(plan, session, rig_file))
    try:
        application.exec()
    finally:
        window.release_devices()
        qInstallMessageHandler(None)
        collector.timer.stop()
        gc.enable()


def _qt_message(kind: object, context: object, text: str) -> None:
    log.warning("Qt: %s", text)
    if getattr(kind, "name", "") == "QtFatalMsg":
        print(f"Error: the window cannot go on. Qt says: {text}\n{_ADVICE}", file=sys.stderr)
        sys.stderr.flush()
        # Qt aborts as soon as this returns.
        os._exit(2)
