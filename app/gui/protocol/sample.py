"""Describing the sample: its form, a button that opens it, and the question about an old one."""

from datetime import date, datetime

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QMessageBox,
    QPushButton,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from ....protocols.errors import InputError
from ....protocols.sample import SampleSettings
from ... import palette
from ..project_state import ProjectState
from ..widgets.editors import Line, Paragraph
from ..widgets.forms import SectionForm
from ..widgets.messages import message_box, text_label, tip

_BUTTON_TEXT_PX = 110


class _MixedAt(Line):
    def __init__(self) -> None:
        super().__init__(str, optional=True)
        self.now = QToolButton()
        self.now.setText("Now")
        self.now.clicked.connect(lambda: self.control.setText(f"{datetime.now():%Y-%m-%d %H:%M}"))
        layout = self.layout()
        assert layout is not None
        layout.addWidget(self.now)


class SampleForm(SectionForm[SampleSettings]):
    def __init__(self, sample: SampleSettings) -> None:
        mixed_at = _MixedAt()
        own = {"mixed_at": mixed_at, "recipe": Paragraph(optional=True)}
        super().__init__(SampleSettings, sample, own=own)
        self.now = mixed_at.now


def age_notice(project: ProjectState) -> str:
    """A sentence if the sample is not known to be today's, else nothing."""
    if (day := project.old_sample_day) is None:
        return ""
    when = "an earlier run" if day == date.min else day.isoformat()
    return f"This sample is from {when}, not from today."


class SampleDialog(QDialog):
    def __init__(self, parent: QWidget, project: ProjectState) -> None:
        super().__init__(parent)
        self.setWindowTitle("The sample")
        self.setMinimumWidth(460)
        self._project = project
        self.form, self.notice = SampleForm(project.protocol.sample), text_label()
        self.notice.setStyleSheet(f"color: {palette.FAULT}; font-weight: bold")
        self._say(age_notice(project))
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.use = buttons.addButton("This is in the dish", QDialogButtonBox.ButtonRole.AcceptRole)
        clear = buttons.addButton("Clear", QDialogButtonBox.ButtonRole.ResetRole)
        clear.clicked.connect(lambda: self.form.set_value(SampleSettings()))
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        layout = QVBoxLayout(self)
        layout.addWidget(text_label("It is recorded with every run from now on."))
        layout.addWidget(self.form)
        layout.addWidget(self.notice)
        layout.addStretch()
        layout.addWidget(buttons)
        # Only now that it is in the dialog. Else Enter presses Cancel, and loses what was typed.
        self.use.setDefault(True)

    def accept(self) -> None:
        try:
            self._project.set_sample(self.form.value())
        except InputError as error:
            self._say(str(error))
        else:
            super().accept()

    def _say(self, text: str) -> None:
        self.notice.setText(text)
        self.notice.setVisible(bool(text))


class SampleButton(QPushButton):
    """Names the sample of the next run, and opens its form."""

    def __init__(self, project: ProjectState) -> None:
        super().__init__()
        self._project = project
        self.dialog: SampleDialog | None = None
        self.clicked.connect(self._open)
        project.protocol_changed.connect(self._follow)
        self._follow()

    def _open(self) -> None:
        self.dialog = SampleDialog(self, self._project)
        self.dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.dialog.open()

    def _follow(self) -> None:
        sample, notice = self._project.protocol.sample, age_notice(self._project)
        batch = " ".join((sample.batch or "").split())
        batch = self.fontMetrics().elidedText(batch, Qt.TextElideMode.ElideRight, _BUTTON_TEXT_PX)
        word = "Old sample" if notice else "Sample"
        self.setText(f"{word}: {batch.replace('&', '&&')}" if batch else f"{word}…")
        self.setToolTip(
            tip(f"{notice}\n{sample_lines(sample)}".strip() or "Say what is in the dish.")
        )


def confirm_sample(parent: QWidget, project: ProjectState) -> bool:
    """Whether a run may start. It asks only about a sample from an earlier day.

    The answer can change `project.protocol`, so read that afterwards.
    """
    if not (notice := age_notice(project)):
        return True
    sample = project.protocol.sample
    box = message_box(
        parent, "Is this the sample in the dish?", f"{notice}\n\n{sample_lines(sample)}"
    )
    box.setIcon(QMessageBox.Icon.Question)
    change = box.addButton("Describe today's…", QMessageBox.ButtonRole.ActionRole)
    same = box.addButton("It is the same", QMessageBox.ButtonRole.AcceptRole)
    none = box.addButton("Record no sample", QMessageBox.ButtonRole.DestructiveRole)
    box.addButton(QMessageBox.StandardButton.Cancel)
    box.setDefaultButton(change)
    box.exec()
    box.deleteLater()
    if box.clickedButton() is change:
        dialog = SampleDialog(parent, project)
        dialog.exec()
        dialog.deleteLater()
    elif box.clickedButton() in (same, none):
        project.set_sample(sample if box.clickedButton() is same else SampleSettings())
    return project.old_sample_day is None


def keep_series_sample(parent: QWidget, project: ProjectState, own: SampleSettings) -> bool | None:
    """Whether to record a series file's `own` sample, or else the window's. None: do not start.

    A file is often used again for a new batch, and nothing tells how old its sample is.
    """
    if own == project.protocol.sample and not age_notice(project):
        return True
    text = (
        f"The series has a sample of its own:\n\n{sample_lines(own)}\n\nThe Experiment tab has:"
        f"\n\n{sample_lines(project.protocol.sample) or 'No sample'}\n\nWhich is in the dish?"
    )
    box = message_box(parent, "Which sample is in the dish?", text)
    box.setIcon(QMessageBox.Icon.Question)
    series = box.addButton("The series' own", QMessageBox.ButtonRole.AcceptRole)
    window = box.addButton("The Experiment tab's", QMessageBox.ButtonRole.AcceptRole)
    box.setDefaultButton(box.addButton(QMessageBox.StandardButton.Cancel))
    box.exec()
    box.deleteLater()
    return box.clickedButton() is series if box.clickedButton() in (series, window) else None


def sample_lines(sample: SampleSettings) -> str:
    return "\n".join(f"{label}: {text}" for label, text in sample.entries())
