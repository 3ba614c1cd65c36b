"""Offering to recover a damaged session."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QMessageBox, QWidget

from ...session.recover import Recovery, recover
from ..widgets.messages import message_box
from ..widgets.tasks import run_task


def offer_recovery(parent: QWidget, path: Path, opened: Callable[[Path], object]) -> None:
    """Returns at once. `opened` is given the recovered session."""
    text = (
        f"{path} is damaged or cut short.\n\nIf it is a copy, it is best to copy it again. "
        "Otherwise bzloop can save every cycle that is still readable as a new session, and tell "
        "you what was lost. The damaged file stays as it is."
    )
    box = _box(parent, "Recover the session?", text, QMessageBox.Icon.Warning)
    accept = box.addButton("Recover", QMessageBox.ButtonRole.AcceptRole)
    box.addButton(QMessageBox.StandardButton.Cancel)
    accept.clicked.connect(lambda: start_recovery(parent, path, opened))
    box.open()


def start_recovery(parent: QWidget, path: Path, opened: Callable[[Path], object]) -> None:
    """Recover into a new file beside `path`, open that, and say what was lost."""

    def done(recovery: Recovery) -> None:
        opened(recovery.file)
        _box(parent, "Recovered", recovery.describe(), QMessageBox.Icon.Information).open()

    run_task(parent, "Recovering", partial(recover, path, None), done)


def _box(parent: QWidget, title: str, text: str, icon: QMessageBox.Icon) -> QMessageBox:
    box = message_box(parent, title, text)
    box.setIcon(icon)
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    return box
