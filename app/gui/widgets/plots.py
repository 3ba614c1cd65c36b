"""Plots that follow the window's light or dark colours."""

from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QEvent
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication

pg.setConfigOptions(imageAxisOrder="row-major")


def ink() -> QColor:
    """The colour of text and axes."""
    return QApplication.palette().color(QPalette.ColorRole.Text)


def empty(curve: Any) -> None:
    """pyqtgraph's own `clear` leaves the old picture on the screen."""
    curve.setData([], [], stepMode=None)


class Plot(pg.PlotWidget):  # type: ignore[misc]
    def __init__(self, title: str = "", x: str = "", y: str = "", view_box: Any = None) -> None:
        self._texts: dict[str, str] | None = None
        super().__init__(viewBox=view_box, enableMenu=False)
        self._texts = {"title": title, "bottom": x, "left": y}
        self.hideButtons()
        self.setMinimumSize(120, 90)
        for side in ("bottom", "left"):
            self.getAxis(side).enableAutoSIPrefix(False)
            self.getAxis(side).setStyle(maxTickLevel=1, tickLength=-3)
        self.plotItem.layout.setContentsMargins(3, 1, 6, 3)
        self._recolour()

    def set_labels(self, **texts: str) -> None:
        """Change `title`, `bottom` or `left`. They are markup: never give users' text."""
        if self._texts is not None and not texts.items() <= self._texts.items():
            self._texts.update(texts)
            self._recolour()

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.PaletteChange:
            self._recolour()

    def _recolour(self) -> None:
        if self._texts is None or self.plotItem is None:
            return
        colour = ink()
        self.setBackground(QApplication.palette().color(QPalette.ColorRole.Base))
        self.plotItem.setTitle(self._texts["title"] or None, color=colour, size="9pt")
        if self._texts["title"]:
            # pyqtgraph spends 30 pixels on a title, and widens the plot for a long one.
            height = self.fontMetrics().height() + 6
            self.plotItem.titleLabel.setMaximumHeight(height)
            self.plotItem.titleLabel.setMinimumSize(0, 0)
            self.plotItem.layout.setRowFixedHeight(0, height)
        for side in ("bottom", "left"):
            axis = self.getAxis(side)
            axis.setPen(colour)
            axis.setTextPen(colour)
            if self._texts[side]:
                axis.setLabel(self._texts[side], color=colour.name())


def make_plot(title: str = "", x: str = "", y: str = "") -> Plot:
    """A plot that the mouse cannot pan or zoom by accident."""
    plot = Plot(title, x, y)
    plot.setMouseEnabled(False, False)
    return plot
