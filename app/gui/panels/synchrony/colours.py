"""Values from 0 to 1 as colours, and the key that explains them."""

from functools import cache

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QLinearGradient, QPainter, QPaintEvent
from PySide6.QtWidgets import QComboBox, QHBoxLayout, QLabel, QWidget

from .....protocols.arrays import Floats
from .... import palette

Codes = NDArray[np.uint8]
# The code of a value that is not known. The others run from 0 to one below it.
NONE = 255
_NONE_RGBA = (138, 138, 138, 70)

PHASE, AGAINST_MEAN, LOCAL_ORDER = "Phase", "Phase − mean", "Local R"
# What can be shown in colour, and its scale.
SCALES: dict[str, tuple[str, ...]] = {
    PHASE: palette.PHASE_SCALE,
    AGAINST_MEAN: palette.PHASE_SCALE,
    LOCAL_ORDER: palette.ORDER_SCALE,
}


def encode(values: Floats) -> Codes:
    return np.nan_to_num(np.rint(values * (NONE - 1)), nan=NONE).astype(np.uint8)


def in_words(name: str, code: int) -> str:
    return f"{name.lower()}: {'none' if code == NONE else f'{code / (NONE - 1):.2f}'}"


@cache
def lookup_table(name: str) -> Codes:
    """Red, green, blue and alpha for each code."""
    table = pg.ColorMap(None, SCALES[name]).getLookupTable(nPts=NONE, alpha=True)
    return np.vstack([table, _NONE_RGBA]).astype(np.uint8)


class ColourChoice(QWidget):
    """`box` chooses what the colours stand for, and a strip beside it shows their scale."""

    def __init__(self) -> None:
        super().__init__()
        self.box, self.strip = QComboBox(), _Strip()
        self.box.addItems(list(SCALES))
        self.box.setAccessibleName("What the colours show")
        self.box.setToolTip(
            "Phase: 0 at a firing, rising to 1 at the next.\n"
            "Phase − mean: steady for beads that keep in step with the rest.\n"
            "Local R: 1 where a bead and its neighbours are in step.\nGray: no phase."
        )
        row = QHBoxLayout(self)
        row.setContentsMargins(2, 0, 4, 2)
        for widget in (self.box, QLabel("0"), self.strip, QLabel("1")):
            row.addWidget(widget, stretch=widget is self.strip)


class _Strip(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._name = PHASE
        self.setMinimumWidth(30)

    def show_scale(self, name: str) -> None:
        if name != self._name:
            self._name = name
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        stops, gradient = SCALES[self._name], QLinearGradient(0, 0, self.width(), 0)
        for index, colour in enumerate(stops):
            gradient.setColorAt(index / (len(stops) - 1), QColor(colour))
        with QPainter(self) as painter:
            painter.setPen(Qt.PenStyle.NoPen)
            painter.fillRect(QRectF(0, self.height() / 2 - 4, self.width(), 8), gradient)
