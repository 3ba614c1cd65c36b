"""The Past runs tab: find sessions, open one, or compare several."""

import threading
from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QItemSelectionModel, QSortFilterProxyModel, Qt, QTimer, Signal
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import (
    QFileDialog,
    QHBoxLayout,
    QLineEdit,
    QPushButton,
    QSplitter,
    QTableView,
    QVBoxLayout,
    QWidget,
)

from ....protocols.errors import InputError
from ...config.paths import data_folder
from ...library.comparison import Comparison, compare
from ...library.listing import Listing, Problem, list_sessions
from ...progress import Cancelled, Progress
from ..experiment.runner import Runner
from ..widgets.messages import (
    ElidedLabel,
    allow,
    ask_to_save,
    guarded,
    show_error,
    text_label,
)
from ..widgets.tasks import run_task
from .comparison import ComparisonView
from .model import COLUMNS, RASTER_SIZE, SORT_ROLE, Index, PastRunsModel

_POLL_MS = 100
# Polls between two readings of the folder, while the tab is in view.
_POLLS_PER_LISTING = 40
# In letters; the last column takes what is left.
_WIDTHS = {"Date": 18, "Protocol": 21, "Sample": 25, "Length": 9, "Ended": 12, "File": 40}


class _Search(QSortFilterProxyModel):
    def __init__(self, keeps: Callable[[int], bool]) -> None:
        super().__init__()
        self._keeps = keeps

    def filterAcceptsRow(self, source_row: int, source_parent: Index) -> bool:
        return self._keeps(source_row)


class PastRunsPage(QWidget):
    """It only reads, in a thread, and only while it is in view; so a run is not disturbed."""

    session_chosen = Signal(Path)

    def __init__(self, runner: Runner) -> None:
        super().__init__()
        self._runner, self.folder = runner, data_folder()
        self._problems: list[Problem] = []
        self._thread: threading.Thread | None = None
        self._found: tuple[Path, Listing] | None = None
        self._wanted, self._listed, self._share, self._polls = False, False, 0.0, 0
        self.model = PastRunsModel()
        self.search = QLineEdit(placeholderText="Search names, dates, samples, endings and notes")
        self.search.setClearButtonEnabled(True)
        self._shown = _Search(lambda n: self.model.runs[n].matches(self.search.text(), self.folder))
        self._shown.setSourceModel(self.model)
        self._shown.setSortRole(SORT_ROLE)
        self.table, self.overlay = self._make_table(), ComparisonView()
        self.open, self.compare = QPushButton("Open"), QPushButton("Compare")
        self.save, self.choose = QPushButton("Save the comparison…"), QPushButton("Other folder…")
        self.trouble = QPushButton()
        self.count, self.place = text_label(wrap=False), ElidedLabel()
        self._lay_out()
        clicks: dict[QPushButton, Callable[[], object]] = {
            self.open: lambda: self.session_chosen.emit(self.selected()[0]),
            self.compare: self._compare,
            self.save: self._save,
            self.choose: self._choose_folder,
            self.trouble: self._show_problems,
        }
        for button, slot in clicks.items():
            button.clicked.connect(guarded(self, button.text(), slot))
        self.search.textChanged.connect(self._searched)
        self.table.doubleClicked.connect(self.open.click)
        self.table.selectionModel().selectionChanged.connect(self._update)
        runner.changed.connect(self._update)
        self._timer = QTimer(self, interval=_POLL_MS)
        self._timer.timeout.connect(self._poll)
        self._update()

    def _make_table(self) -> QTableView:
        table = QTableView(showGrid=False, wordWrap=False)
        table.setAlternatingRowColors(True)
        table.setModel(self._shown)
        table.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        table.setIconSize(RASTER_SIZE)
        table.verticalHeader().hide()
        table.verticalHeader().setDefaultSectionSize(RASTER_SIZE.height() + 6)
        header = table.horizontalHeader()
        header.setStretchLastSection(True)
        header.setHighlightSections(False)
        header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        letter = self.fontMetrics().horizontalAdvance("0")
        for column, name in enumerate(COLUMNS[:-1]):
            width = int(0.9 * letter * _WIDTHS.get(name, 0))
            table.setColumnWidth(column, width or RASTER_SIZE.width() + 14)
        table.setSortingEnabled(True)
        table.sortByColumn(0, Qt.SortOrder.DescendingOrder)
        return table

    def _lay_out(self) -> None:
        top, bottom = QHBoxLayout(), QHBoxLayout()
        for widget in (self.search, self.open, self.compare, self.save, self.choose):
            top.addWidget(widget)
        bottom.addWidget(self.count)
        bottom.addWidget(self.trouble)
        bottom.addWidget(self.place, stretch=1)
        self._halves = QSplitter(Qt.Orientation.Vertical)
        self._halves.addWidget(self.table)
        self._halves.addWidget(self.overlay)
        self.overlay.hide()
        layout = QVBoxLayout(self)
        layout.addLayout(top)
        layout.addWidget(self._halves, stretch=1)
        layout.addLayout(bottom)

    def selected(self) -> list[Path]:
        """The oldest first."""
        rows = [
            self._shown.mapToSource(i).row() for i in self.table.selectionModel().selectedRows()
        ]
        return [self.model.runs[row].path for row in sorted(rows, reverse=True)]

    def show_folder(self, folder: Path) -> None:
        self.folder, self._listed, self._polls = folder, False, 0
        self._take(Listing())

    def showEvent(self, event: QShowEvent) -> None:
        self._wanted, self._polls = True, 0
        self._timer.start()

    def hideEvent(self, event: QHideEvent) -> None:
        self._wanted = False
        self._timer.stop()

    def _poll(self) -> None:
        if self._thread and self._thread.is_alive():
            self._update_count()
            return
        found, self._found = self._found, None
        if found and found[0] == self.folder:
            self._listed = True
            self._take(found[1])
        if self._polls % _POLLS_PER_LISTING == 0:
            self._thread = threading.Thread(target=self._list, args=(self.folder,), daemon=True)
            self._thread.start()
        self._polls += 1

    def _list(self, folder: Path) -> None:
        def progress(share: float) -> None:
            self._share = share
            if not self._wanted or folder != self.folder:
                raise Cancelled

        try:
            self._found = folder, list_sessions(folder, progress)
        except InputError:
            # The data folder is made by the first run.
            self._found = folder, Listing()
        except Cancelled:
            pass

    def _take(self, listing: Listing) -> None:
        chosen, self._problems = set(self.selected()), listing.problems
        self.model.set_runs(listing.runs)
        how = QItemSelectionModel.SelectionFlag.Select | QItemSelectionModel.SelectionFlag.Rows
        for row, run in enumerate(listing.runs if chosen else ()):
            if run.path in chosen:
                index = self._shown.mapFromSource(self.model.index(row, 0))
                self.table.selectionModel().select(index, how)
        self._update()

    def _searched(self) -> None:
        self._shown.invalidate()
        self._update()

    def _choose_folder(self) -> None:
        if name := QFileDialog.getExistingDirectory(self, "List a folder", str(self.folder)):
            self.show_folder(Path(name))

    def _show_problems(self) -> None:
        texts = [problem.problem for problem in self._problems[:8]]
        more = ["'bzloop list' names the others."] * (len(self._problems) > len(texts))
        more.append("File > Recover a damaged session saves what can still be read.")
        show_error(self, "Files that cannot be listed", "\n\n".join(texts + more))

    def _compare(self) -> None:
        paths = self.selected()
        run_task(self, "Comparing", lambda progress: compare(paths), self._show_comparison)

    def _show_comparison(self, comparison: Comparison) -> None:
        if self.overlay.isHidden():
            self.overlay.show()
            self._halves.setSizes([2000, 3000])
        self.overlay.show_comparison(comparison)
        self._update()

    def _save(self) -> None:
        comparison = self.overlay.comparison
        path = ask_to_save(self, "Save the comparison", "Web page (*.html)", "comparison", ".html")

        def write(progress: Progress) -> None:
            from ...library.comparison_page import write_comparison

            assert comparison is not None
            assert path is not None
            write_comparison(comparison, path, overwrite=True)

        if path:
            run_task(self, "Saving", write, lambda _: self.place.set_full_text(f"Wrote {path}"))

    def _update(self) -> None:
        count = len(self.selected())
        busy = "The Experiment tab shows the run that is going on." * self._runner.busy
        allow(self.open, busy or "Click one run first." * (count != 1), "Play it.")
        few = "Choose two or more runs, with Ctrl or Shift held." * (count < 2)
        allow(self.compare, few, "Overlay them, and show which settings differ.")
        allow(self.save, "Compare runs first." * (not self.overlay.comparison), "As a web page.")
        self.trouble.setText(f"{len(self._problems)} file(s) cannot be read…")
        self.trouble.setVisible(bool(self._problems))
        self.place.set_full_text(str(self.folder))
        self._update_count()

    def _update_count(self) -> None:
        shown, whole = self._shown.rowCount(), len(self.model.runs)
        words = f"{shown} of {whole} sessions" if shown < whole else f"{whole} session(s)"
        self.count.setText(words if self._listed else f"Reading the folder: {self._share:.0%}")
