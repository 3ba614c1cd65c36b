"""The File menu's dialogs. Each is shown and returned at once; `opened` is given a new session."""

from pathlib import Path

from PySide6.QtWidgets import QWidget

from ...session.reader import Session
from .analysis import ImportDialog, Opened, ReanalyseDialog
from .export import ExportDialog, ReportDialog


def export_dialog(parent: QWidget, session: Session, cycle: int) -> ExportDialog:
    """`cycle` is the one on show, which GraphML is offered for."""
    dialog = ExportDialog(parent, session, cycle)
    dialog.open()
    return dialog


def report_dialog(parent: QWidget, session: Session) -> ReportDialog:
    dialog = ReportDialog(parent, session)
    dialog.open()
    return dialog


def reanalyse_dialog(parent: QWidget, session: Session, opened: Opened) -> ReanalyseDialog:
    """Raises InputError for a session that cannot be re-analysed."""
    dialog = ReanalyseDialog(parent, session, opened)
    dialog.open()
    return dialog


def import_dialog(parent: QWidget, opened: Opened, path: Path | None = None) -> ImportDialog:
    dialog = ImportDialog(parent, opened)
    dialog.open()
    if path:
        dialog.load(path)
    return dialog
