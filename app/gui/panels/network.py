"""The virtual network, with the links that are active."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Signal
from PySide6.QtGui import QColor

from ....protocols.arrays import Floats, Ints
from ... import palette
from ...session.moment import Moment
from ..image_view import ImageView

# More lines than this are a smear, and slow to draw.
_MAX_LINKS = 1500
_MAX_NODES = 5000


class NetworkPanel(ImageView):
    """`picked` gives the bead under a click, or None, and the keyboard modifiers."""

    picked = Signal(object, object)

    def __init__(self) -> None:
        super().__init__()
        self.set_labels(title="Network")
        self._inhibitory, self._excitatory = pg.PlotCurveItem(), pg.PlotCurveItem()
        self._resting, self._active, self._fired, self._selected = (
            pg.ScatterPlotItem(pxMode=True) for _ in range(4)
        )
        for item in (self._inhibitory, self._excitatory):
            self.addItem(item)
        for item in (self._resting, self._active, self._fired, self._selected):
            # The view itself takes the clicks.
            item.mouseClickEvent = lambda event: event.ignore()
            self.addItem(item)
        self._positions: Floats = np.empty((0, 2))
        self._spacing = 1.0
        self.clicked.connect(self._pick)

    def show_moment(self, moment: Moment) -> None:
        network = moment.session.network
        self._positions = positions = network.positions
        low, high = positions.min(axis=0), positions.max(axis=0)
        self._spacing = max(float((high - low).max()) / np.sqrt(network.size), 1e-9)
        margin = 0.6 * self._spacing
        self.set_extent(QRectF(QPointF(*(low - margin)), QPointF(*(high + margin))))
        active = moment.active_links
        title = f"Network: {active.sum()} of {len(active)} links active"
        if moment.selected:
            active = active & np.isin(network.target, moment.selected)
            title = f"Network: {active.sum()} active links into the selection"
        self.set_labels(title=title)
        links = np.flatnonzero(active)
        links = links[:: len(links) // _MAX_LINKS + 1]
        alpha = int(np.clip(255 * 60 / max(len(links), 1), 60, 255))
        for curve, chosen, colour in (
            (self._excitatory, links[network.excitatory[links]], palette.EXCITATORY),
            (self._inhibitory, links[~network.excitatory[links]], palette.INHIBITORY),
        ):
            ends = positions[np.column_stack([network.source[chosen], network.target[chosen]])]
            pen = QColor(colour)
            pen.setAlpha(alpha)
            curve.setData(*ends.reshape(-1, 2).T, connect="pairs", pen=pg.mkPen(pen))
        size = float(np.clip(0.4 * self._spacing / self.box.viewPixelSize()[1], 2, 16))
        fired, lit = moment.just_fired(), moment.active_beads
        self._draw(self._resting, np.flatnonzero(~lit & ~fired), 0.7 * size, palette.GRAY)
        self._draw(self._active, np.flatnonzero(lit & ~fired), size, palette.GREEN)
        self._draw(self._fired, np.flatnonzero(fired), 1.3 * size, palette.FIRING)
        self._selected.setData(
            pos=positions[list(moment.selected)],
            size=size + 9,
            brush=None,
            pen=pg.mkPen(palette.SELECTED, width=2.5),
        )

    def _draw(self, item: Any, beads: Ints, size: float, colour: str) -> None:
        beads = beads[:: len(self._positions) // _MAX_NODES + 1]
        item.setData(pos=self._positions[beads], size=round(size), pen=None, brush=colour)

    def _pick(self, x: float, y: float, event: Any) -> None:
        if event.double():
            self.fit()
        distance = np.hypot(*(self._positions - (x, y)).T)
        near = len(distance) and distance.min() < 0.45 * self._spacing
        self.picked.emit(int(distance.argmin()) if near else None, event.modifiers())
