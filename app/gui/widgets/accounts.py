"""Telling the user what was skipped or guessed in a file that the window has read."""

import contextlib
from collections.abc import Iterator

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QMessageBox, QWidget

from ....protocols.files.account import collecting_accounts
from .messages import message_box


@contextlib.contextmanager
def showing_accounts(parent: QWidget | None) -> Iterator[None]:
    """After the block, show how its files were read, unless all was plain. It does not wait."""
    with collecting_accounts() as accounts:
        yield
    if texts := [str(account) for account in accounts if account.doubts()]:
        text = "\n\n".join(texts).replace("\n  ", "\n\n")
        box = message_box(parent, "How the file was read", text)
        box.setIcon(QMessageBox.Icon.Information)
        box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        box.open()
