"""The Series tab's controls and its table of runs."""

from collections.abc import Sequence

from PySide6.QtCore import QSize, Qt
from PySide6.QtWidgets import (
    QCheckBox,
    QDoubleSpinBox,
    QHBoxLayout,
    QHeaderView,
    QProgressBar,
    QPushButton,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from ...library.listing import clock_time
from ...series.schema import Run
from ..widgets.messages import ElidedLabel, text_label, tip

_COLUMNS = ("Run", "Protocol", "Other values", "Length", "Weights", "Status")
_VALUES_COLUMN = 2


class SeriesView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.add, self.add_file = (
            QPushButton("Add the current protocol"),
            QPushButton("Add a file…"),
        )
        self.edit, self.remove = QPushButton("Edit…"), QPushButton("Remove")
        self.up, self.down = QPushButton("Move up"), QPushButton("Move down")
        self.load, self.save = QPushButton("Load a series…"), QPushButton("Save the series…")
        self.start, self.afresh = QPushButton("Start the series"), QPushButton("Start afresh")
        self.skip, self.stop = QPushButton("Skip"), QPushButton("Stop the series")
        self.rest = QDoubleSpinBox(suffix=" s", decimals=1, maximum=1e6, singleStep=30)
        self.rest.setKeyboardTracking(False)
        self.carry = QCheckBox("Carry learned weights on")
        self.table = QTreeWidget()
        self.table.setRootIsDecorated(False)
        self.table.setAlternatingRowColors(True)
        self.table.setHeaderLabels(_COLUMNS)
        header = self.table.header()
        header.setStretchLastSection(False)
        header.setMinimumSectionSize(90)
        header.setMaximumSectionSize(2000)
        header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        header.setSectionResizeMode(_VALUES_COLUMN, QHeaderView.ResizeMode.Stretch)
        self.words, self.sample, self.warnings = text_label(), text_label(), text_label()
        self.place, self.progress = ElidedLabel(), QProgressBar(maximum=1000, textVisible=False)
        self.place.setAlignment(Qt.AlignmentFlag.AlignLeft)
        font = self.words.font()
        font.setBold(True)
        self.words.setFont(font)
        layout = QVBoxLayout(self)
        editing = (self.add, self.add_file, self.edit, self.remove, self.up, self.down)
        layout.addLayout(_row(*editing, None, self.load, self.save))
        layout.addWidget(self.table, stretch=1)
        resting = text_label("Rest between runs", wrap=False), self.rest, self.carry
        layout.addLayout(_row(*resting, None, self.start, self.afresh, self.skip, self.stop))
        for widget in (self.words, self.progress, self.sample, self.place, self.warnings):
            layout.addWidget(widget)

    @property
    def chosen_row(self) -> int | None:
        items = self.table.selectedItems()
        return self.table.indexOfTopLevelItem(items[0]) if items else None

    def show_runs(
        self, runs: Sequence[Run], values: Sequence[str], states: Sequence[str], row: int | None
    ) -> None:
        """`row` is the one to select."""
        scrolled = self.table.verticalScrollBar().value()
        self.table.blockSignals(True)
        self.table.clear()
        for run, words, state in zip(runs, values, states, strict=True):
            texts = [
                str(run.number),
                run.protocol.name,
                words,
                clock_time(run.protocol.timing.duration_s),
                f"from run {run.number - 1}" if run.carries_weights else "fresh",
                state,
            ]
            item = QTreeWidgetItem(self.table, texts)
            item.setSizeHint(0, QSize(0, self.fontMetrics().height() + 10))
            item.setToolTip(_VALUES_COLUMN, tip(words))
            if run.number - 1 == row:
                self.table.setCurrentItem(item)
        self.table.blockSignals(False)
        self.table.verticalScrollBar().setValue(scrolled)


def _row(*widgets: QWidget | None) -> QHBoxLayout:
    """None stands for the spare room."""
    row = QHBoxLayout()
    for widget in widgets:
        if widget is None:
            row.addStretch()
        else:
            row.addWidget(widget)
    return row
