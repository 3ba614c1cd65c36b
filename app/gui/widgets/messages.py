"""Labels and dialogs that show users' text as text, never as markup."""

import contextlib
import html
import logging
from collections.abc import Callable, Iterator
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QResizeEvent, QStatusTipEvent
from PySide6.QtWidgets import (
    QApplication,
    QCheckBox,
    QFileDialog,
    QLabel,
    QMessageBox,
    QSizePolicy,
    QStatusBar,
    QWidget,
)

from ....drivers.interfaces import DeviceError
from ....protocols.errors import InputError
from ...config.paths import data_folder, log_file, unused_path

log = logging.getLogger(__name__)

YAML_FILES = "YAML files (*.yaml *.yml)"


def text_label(text: str = "", wrap: bool = True) -> QLabel:
    label = QLabel()
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(wrap)
    label.setText(text)
    return label


class ElidedLabel(QLabel):
    """Shortens its text in the middle, rather than widen the window."""

    def __init__(self) -> None:
        super().__init__()
        self._full = ""
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)

    def set_full_text(self, text: str) -> None:
        self._full = text
        room = self.width() - 16
        self.setText(self.fontMetrics().elidedText(text, Qt.TextElideMode.ElideMiddle, room))

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.set_full_text(self._full)


def tip(text: str) -> str:
    """A tooltip that wraps and shows `text` literally."""
    return f"<p>{html.escape(text).replace(chr(10), '<br>')}</p>" if text else ""


def allow(control: QWidget | QAction, obstacle: str | None, purpose: str = "") -> None:
    """Enable a control, or disable it with the obstacle as its tooltip."""
    control.setEnabled(not obstacle)
    control.setToolTip(tip(obstacle or purpose))


def explain(error: BaseException) -> str:
    """What to tell the user. A failure that they cannot correct goes to the log in full."""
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


def guarded(parent: QWidget, title: str, slot: Callable[[], object]) -> Callable[..., None]:
    """A slot that ignores its signal's arguments, and shows what the user can put right."""

    def call(*_: object) -> None:
        try:
            slot()
        except (InputError, DeviceError, OSError) as error:
            show_error(parent, title.rstrip("…"), error)

    return call


@contextlib.contextmanager
def working(widget: QWidget, text: str) -> Iterator[None]:
    """Say in the status bar what is being done, while work that cannot wait holds the window."""
    QApplication.sendEvent(widget, QStatusTipEvent(text))
    for bar in widget.window().findChildren(QStatusBar):
        bar.repaint()
    QApplication.setOverrideCursor(Qt.CursorShape.WaitCursor)
    try:
        yield
    finally:
        QApplication.restoreOverrideCursor()
        QApplication.sendEvent(widget, QStatusTipEvent(""))


def confirm(
    parent: QWidget | None,
    title: str,
    text: str,
    yes: str,
    no: str = "Cancel",
    option: QCheckBox | None = None,
) -> bool:
    """Ask, with buttons that say what they do. The harmless answer is the default."""
    box = message_box(parent, title, text)
    box.setIcon(QMessageBox.Icon.Question)
    if option:
        box.setCheckBox(option)
    accept = box.addButton(yes, QMessageBox.ButtonRole.AcceptRole)
    box.setDefaultButton(box.addButton(no, QMessageBox.ButtonRole.RejectRole))
    box.exec()
    box.deleteLater()
    return box.clickedButton() is accept


def ask_to_open(parent: QWidget, title: str, kinds: str) -> Path | None:
    name, _ = QFileDialog.getOpenFileName(parent, title, str(data_folder()), f"{kinds};;All (*)")
    return Path(name) if name else None


def ask_to_save(parent: QWidget, title: str, kinds: str, name: str, suffix: str) -> Path | None:
    """Suggests an unused path in the data folder, and asks before replacing a file.

    A name that is typed without an ending gets `suffix`, which not every system's dialog adds.
    """
    data_folder().mkdir(parents=True, exist_ok=True)
    suggestion = unused_path(data_folder(), name, suffix)
    chosen, _ = QFileDialog.getSaveFileName(parent, title, str(suggestion), kinds)
    if not chosen:
        return None
    if (path := Path(chosen)).suffix[1:2].isalpha():
        return path
    path = path.with_name(path.name + suffix)
    if path.exists() and not confirm(parent, title, f"{path} is there already.", "Replace it"):
        return None
    return path
