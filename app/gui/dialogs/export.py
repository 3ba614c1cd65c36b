"""Exporting a session, and writing its report."""

from pathlib import Path

from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QMessageBox, QWidget

from ....protocols.errors import InputError
from ...analysis import report
from ...analysis.export import formats
from ...analysis.export.settings import ExportSettings
from ...session.reader import Session
from ...staging import Written
from ..widgets.forms import SectionForm
from ..widgets.messages import confirm, message_box, text_label
from .saving import SavingDialog, Work, rename_first_choice


class _OutputDialog(SavingDialog):
    """Its work opens the session afresh: the window's own may be growing meanwhile."""

    overwrite = False

    def outputs(self) -> list[Path]:
        return [self.target]

    def may_start(self) -> bool:
        taken = [p for p in self.outputs() if p.is_file() or (p.is_dir() and any(p.iterdir()))]
        self.overwrite = bool(taken)
        if not taken:
            return True
        what = "Replace the files of the same names in it?" if taken[0].is_dir() else "Replace it?"
        return confirm(self, self.windowTitle(), f"{taken[0]} already exists. {what}", "Replace")

    def finished_with(self, result: Written) -> None:
        lines = [*(f"Wrote {path}" for path in result.paths), *result.remarks]
        box = message_box(self.parentWidget(), self.windowTitle(), "\n\n".join(lines))
        box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        path = result.paths[0].absolute()
        targets = {"Show the folder": path if path.is_dir() else path.parent}
        if path.suffix in (".html", ".mp4"):
            targets["Open it"] = path
        for text, target in targets.items():
            url = QUrl.fromLocalFile(target)
            button = box.addButton(text, QMessageBox.ButtonRole.ActionRole)
            button.clicked.connect(lambda _=False, url=url: QDesktopServices.openUrl(url))
        box.addButton(QMessageBox.StandardButton.Close)
        box.open()


class ExportDialog(_OutputDialog):
    def __init__(self, parent: QWidget, session: Session, cycle: int) -> None:
        super().__init__(parent, "Export", "Export", "Exporting")
        self._session = session
        shown_s = float(session.times_s[cycle]) if len(session.cycles) else None
        first = ExportSettings(kind="graphml", time_s=shown_s)
        self.form, self._purpose = SectionForm(ExportSettings, first), text_label()
        self.form.editors["kind"].set_data("csv")
        rename_first_choice(self.form.editors["table"], "all, in a folder")
        self._suffix = ""
        self.body.addWidget(self._purpose)
        self.body.addWidget(self.form)
        self.body.addStretch()
        self.setMinimumHeight(250)
        self.form.edited.connect(self._edited)
        self._edited()

    def suffix(self) -> str:
        return self._suffix

    def _edited(self) -> None:
        data = self.form.data()
        plain = ExportSettings(kind=data["kind"], table=data.get("table"))
        self._purpose.setText(formats.FORMATS[plain.kind].purpose)
        target = formats.default_target(self._session, plain)
        self._suffix = "" if formats.makes_folder(plain) else target.suffix
        self.suggest(target)
        self.check()

    def prepare(self) -> Work:
        settings, target, path = self.form.value(), self.target, self._session.path
        if problem := formats.obstacle(self._session, settings.kind):
            raise InputError(problem)
        overwrite = self.overwrite
        return lambda progress: formats.export(Session(path), settings, target, overwrite, progress)


class ReportDialog(_OutputDialog):
    def __init__(self, parent: QWidget, session: Session) -> None:
        super().__init__(parent, "Report", "Write the report", "Drawing the figures")
        self._path = session.path
        self.form = SectionForm(report.ReportSettings, report.ReportSettings())
        purpose = (
            "One web page with the raster, activity, spectrum, weights, timing, faults and all "
            "parameters. The figures are also saved in a folder beside it."
        )
        self.body.addWidget(text_label(purpose))
        self.body.addWidget(self.form)
        self.form.edited.connect(self.check)
        self.suggest(report.default_target(session))

    def outputs(self) -> list[Path]:
        figures = self.form.value().figures != "none"
        return [self.target] + [report.figure_folder(self.target)] * figures

    def prepare(self) -> Work:
        settings, target, path = self.form.value(), self.target, self._path
        overwrite = self.overwrite
        return lambda done: report.write_report(Session(path), settings, target, overwrite, done)
