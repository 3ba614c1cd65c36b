"""A dialog that has settings, a place to save to, and one button that does the work."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QHBoxLayout,
    QLineEdit,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from ....protocols.errors import InputError
from ... import palette
from ...progress import Progress
from ..widgets.fields import Choice, Editor
from ..widgets.messages import allow, guarded, text_label
from ..widgets.tasks import run_task

Work = Callable[[Progress], Any]


class SavingDialog(QDialog):
    """Stays open if the work fails or is cancelled, so that nothing entered is lost."""

    def __init__(self, parent: QWidget, title: str, verb: str, doing: str) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setMinimumWidth(600)
        self._doing, self._suggested = doing, Path()
        self.body, self.place, self.problem = QVBoxLayout(), QLineEdit(), text_label()
        self.problem.setStyleSheet(f"color: {palette.FAULT}")
        self.browse = plain_button("Browse…")
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.start = buttons.addButton(verb, QDialogButtonBox.ButtonRole.AcceptRole)
        row, bottom, layout = QHBoxLayout(), QHBoxLayout(), QVBoxLayout(self)
        for widget in (text_label("Save as", wrap=False), self.place, self.browse):
            row.addWidget(widget)
        bottom.addWidget(self.problem, stretch=1)
        bottom.addWidget(buttons)
        layout.addLayout(self.body, stretch=1)
        layout.addLayout(row)
        layout.addLayout(bottom)
        # Enter, pressed in a field, must not throw the settings away.
        self.start.setDefault(True)
        buttons.rejected.connect(self.reject)
        buttons.accepted.connect(guarded(self, title, self._start))
        self.browse.clicked.connect(self._browse)
        self.place.textChanged.connect(self.check)

    def prepare(self) -> Work:
        """Read the settings, or raise InputError. The work must not touch widgets."""
        raise NotImplementedError

    def finished_with(self, result: Any) -> None:
        raise NotImplementedError

    def may_start(self) -> bool:
        """For a last question."""
        return True

    @property
    def target(self) -> Path:
        """A bare name goes where the suggestion would have, with its ending."""
        if not (text := self.place.text().strip().strip('"')):
            raise InputError("Say where to save it.")
        path = self._suggested.parent / Path(text).expanduser()
        suffix = self.suffix()
        return path if path.suffix[1:2].isalpha() else path.with_name(path.name + suffix)

    def suffix(self) -> str:
        """Empty for a folder."""
        return self._suggested.suffix

    def suggest(self, path: Path) -> None:
        """A folder that the user has chosen is kept."""
        typed = self.place.text()
        if path != self._suggested:
            own = typed and typed != str(self._suggested)
            chosen = self.target.parent / path.name if own and typed.strip(' "') else path
            self._suggested = path
            self.place.setText(str(chosen))

    def check(self) -> None:
        try:
            self.prepare()
            problem = None
        except InputError as error:
            problem = str(error)
        self.problem.setText(problem or "")
        allow(self.start, problem)

    def _browse(self) -> None:
        if suffix := self.suffix():
            name, _ = QFileDialog.getSaveFileName(
                self,
                "Save as",
                self.place.text(),
                f"*{suffix}",
                options=QFileDialog.Option.DontConfirmOverwrite,
            )
        elif name := QFileDialog.getExistingDirectory(self, "Save in", str(self._suggested.parent)):
            name = str(Path(name, self._suggested.name))
        if name:
            self.place.setText(name)

    def _start(self) -> None:
        if self.may_start():
            run_task(self, self._doing, self.prepare(), self._done)

    def _done(self, result: Any) -> None:
        self.accept()
        self.finished_with(result)


def rename_first_choice(editor: Editor, text: str) -> None:
    """Where a file's word for the default would mean little in this dialog."""
    assert isinstance(editor, Choice)
    editor.control.setItemText(0, text)


def plain_button(text: str) -> QPushButton:
    """One that Enter does not press."""
    button = QPushButton(text)
    button.setAutoDefault(False)
    return button
