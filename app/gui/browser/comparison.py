"""Several runs overlaid, beside the settings in which they differ."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QIcon, QPixmap
from PySide6.QtWidgets import (
    QHeaderView,
    QListWidget,
    QListWidgetItem,
    QSplitter,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from ... import palette
from ...library.comparison import ACTIVITY_LABEL, WEIGHT_LABEL, Comparison
from ..widgets.messages import tip
from ..widgets.plots import ZoomPlot

_DASHES = (
    Qt.PenStyle.SolidLine,
    Qt.PenStyle.DashLine,
    Qt.PenStyle.DotLine,
    Qt.PenStyle.DashDotLine,
)
_NARROWEST_COLUMN_PX = 85


class ComparisonView(QSplitter):
    def __init__(self) -> None:
        super().__init__()
        self.comparison: Comparison | None = None
        self.activity = ZoomPlot(ACTIVITY_LABEL, "Time (s)")
        self.weights = ZoomPlot(WEIGHT_LABEL, "Time (s)")
        self.weights.setXLink(self.activity)
        # Not pyqtgraph's legend, which would read a file's name as markup.
        self.legend = QListWidget()
        self.legend.setFlow(QListWidget.Flow.LeftToRight)
        self.legend.setWrapping(True)
        self.legend.setSpacing(2)
        self.legend.setSelectionMode(QListWidget.SelectionMode.NoSelection)
        self.legend.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.legend.setMaximumHeight(3 * self.fontMetrics().height() + 4)
        self.table = QTableWidget()
        self.table.setShowGrid(False)
        self.table.setAlternatingRowColors(True)
        self.table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.table.verticalHeader().hide()
        self.table.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.table.horizontalHeader().setMinimumSectionSize(_NARROWEST_COLUMN_PX)
        self.table.horizontalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        side = QWidget()
        layout = QVBoxLayout(side)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.legend)
        layout.addWidget(self.table, stretch=1)
        for widget in (self.activity, self.weights, side):
            self.addWidget(widget)
        self.setSizes([4000, 3000, 6000])

    def show_comparison(self, comparison: Comparison) -> None:
        self.comparison, runs = comparison, comparison.runs
        self.legend.clear()
        pens = []
        for number, run in enumerate(runs):
            turn, place = divmod(number, len(palette.SERIES))
            pens.append(pg.mkPen(palette.SERIES[place], width=2, style=_DASHES[turn]))
            swatch = QPixmap(14, 14)
            swatch.fill(QColor(palette.SERIES[place]))
            dashes = ("", " (dashed)", " (dotted)", " (dash and dot)")[turn]
            item = QListWidgetItem(QIcon(swatch), run.label + dashes, self.legend)
            item.setToolTip(tip(str(run.session.path)))
        end_s = max(run.weight[0].max(initial=0.0) for run in runs) or 1.0
        for plot, curves in (
            (self.activity, [run.activity for run in runs]),
            (self.weights, [run.weight for run in runs]),
        ):
            plot.plotItem.clear()
            for (times_s, values), pen in zip(curves, pens, strict=True):
                if np.isfinite(values).any():
                    plot.plot(times_s, values, pen=pen, connect="finite")
            top = max(np.nanmax(values, initial=0.0) for _, values in curves)
            plot.set_whole((0.0, end_s), (0.0, 1.05 * top or 1.0))
            plot.fit()
        self._show_differences(comparison)

    def _show_differences(self, comparison: Comparison) -> None:
        rows = [
            [one.label if one.group == "Protocol" else f"{one.group}: {one.label}", *one.values]
            for one in comparison.differences
        ] or [["Nothing"]]
        table, titles = self.table, ["What differs", *(run.letter for run in comparison.runs)]
        table.clear()
        table.setColumnCount(len(titles))
        table.setRowCount(len(rows))
        table.setHorizontalHeaderLabels(titles)
        for row, texts in enumerate(rows):
            for column, text in enumerate(texts):
                table.setItem(row, column, QTableWidgetItem(text))
        header = table.horizontalHeader()
        header.setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        header.setSectionResizeMode(0, QHeaderView.ResizeMode.ResizeToContents)
