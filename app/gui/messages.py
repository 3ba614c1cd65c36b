"""Labels and dialogs that show users' text as text, never as markup."""

import html
import logging

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QLabel, QMessageBox, QWidget

from ...drivers.interfaces import DeviceError
from ...protocols.errors import InputError
from ..places import log_file

log = logging.getLogger(__name__)


def text_label(text: str = "", wrap: bool = True) -> QLabel:
    label = QLabel()
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(wrap)
    label.setText(text)
    return label


def tip(text: str) -> str:
    """A tooltip that wraps and shows `text` literally."""
    return f"<p>{html.escape(text).replace(chr(10), '<br>')}</p>" if text else ""


def allow(control: QWidget | QAction, obstacle: str | None, purpose: str = "") -> None:
    """Enable a control, or disable it with the obstacle as its tooltip."""
    control.setEnabled(not obstacle)
    control.setToolTip(tip(obstacle or purpose))


def explain(error: BaseException) -> str:
    """What to tell the user. A failure that is not theirs to mend goes to the log in full."""
    if isinstance(error, InputError | DeviceError | OSError):
        log.error("%s", error)
        return str(error)
    log.error("Unexpected failure", exc_info=error)
    return f"Something failed inside bzloop ({error!r}). The details are in {log_file()}."


def message_box(parent: QWidget | None, title: str, text: str) -> QMessageBox:
    box = QMessageBox(parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setWindowTitle(title)
    box.setText(text)
    return box


def show_error(parent: QWidget | None, title: str, error: BaseException | str) -> None:
    """Returns at once; the box stays until it is dismissed."""
    box = message_box(parent, title, error if isinstance(error, str) else explain(error))
    box.setIcon(QMessageBox.Icon.Warning)
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    box.open()


def confirm(parent: QWidget | None, title: str, text: str, yes: str, no: str = "Cancel") -> bool:
    """Ask, with buttons that say what they do. The harmless answer is the default."""
    box = message_box(parent, title, text)
    box.setIcon(QMessageBox.Icon.Question)
    accept = box.addButton(yes, QMessageBox.ButtonRole.AcceptRole)
    box.setDefaultButton(box.addButton(no, QMessageBox.ButtonRole.RejectRole))
    box.exec()
    box.deleteLater()
    return box.clickedButton() is accept
