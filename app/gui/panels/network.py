"""The virtual network, with the links that are active or, if it is steered, its set and loop."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor

from ....protocols.arrays import Floats, Ints
from ....protocols.control.actions import Action
from ... import palette
from ...session.cycle_view import CycleView
from ...session.reader import Session
from ..widgets.image_view import ImageView
from ..widgets.messages import tip
from ..widgets.plots import ink

if TYPE_CHECKING:
    from .steering import SteeringLayer

# More lines than this are a smear, and slow to draw.
_MAX_LINKS = 1500
_MAX_NODES = 5000


class NetworkPanel(ImageView):
    """`picked` gives the bead under a click, or None, and the keyboard modifiers.

    While it is steerable, a plain click on a node of the set gives `acted` an Action instead.
    """

    picked = Signal(object, object)
    acted = Signal(object)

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
        self.steering: SteeringLayer | None = None
        self._steerable = False
        self._legend = pg.LabelItem(size="8pt")
        self.plotItem.layout.addItem(self._legend, 4, 1)
        self._update_legend()
        self.clicked.connect(self._pick)
        self.scene().sigMouseMoved.connect(self._hover)

    def set_steerable(self, steerable: bool) -> None:
        """Whether a run is going on that a click can steer."""
        self._steerable = steerable
        self._update_legend()

    def show_cycle(self, view: CycleView) -> None:
        network = view.session.network
        self._positions = positions = network.positions
        low, high = positions.min(axis=0), positions.max(axis=0)
        self._spacing = max(float((high - low).max()) / np.sqrt(network.size), 1e-9)
        margin = 0.6 * self._spacing
        self.set_extent(QRectF(QPointF(*(low - margin)), QPointF(*(high + margin))))
        self._follow(view.session)
        active = view.active_links
        title = f"Network: {active.sum()} of {len(active)} links active"
        if view.selected:
            active = active & np.isin(network.target, view.selected)
            title = f"Network: {active.sum()} active links into the selection"
        px_size = self.box.viewPixelSize()[1]
        size = float(np.clip(0.4 * self._spacing / px_size, 2, 16))
        if self.steering:
            size = max(2, 0.8 * size)
            title = self.steering.show_cycle(view, size, px_size)
            # Active links would hide the loop, so they show only for a selection.
            active = active & bool(view.selected)
        self.set_labels(title=title)
        self._update_legend()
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
        fired, lit = view.just_fired(), view.active_beads
        resting = ~lit & ~fired
        if self.steering:
            resting[self.steering.nodes] = False
        self._draw(self._resting, np.flatnonzero(resting), 0.7 * size, palette.GRAY)
        self._draw(self._active, np.flatnonzero(lit & ~fired), size, palette.GREEN)
        self._draw(self._fired, np.flatnonzero(fired), 1.3 * size, palette.FIRING)
        self._selected.setData(
            pos=positions[list(view.selected)],
            size=size + 9,
            brush=None,
            pen=pg.mkPen(palette.SELECTED, width=2.5),
        )

    def _draw(self, item: Any, beads: Ints, size: float, colour: str) -> None:
        beads = beads[:: len(self._positions) // _MAX_NODES + 1]
        item.setData(pos=self._positions[beads], size=round(size), pen=None, brush=colour)

    def _recolour(self) -> None:
        super()._recolour()
        # The base class calls this before the legend exists.
        if "_legend" in vars(self) and self.steering:
            self.steering.recolour()
            self._update_legend()

    def _follow(self, session: Session) -> None:
        if self.steering and self.steering.session is not session:
            for item in self.steering.items:
                self.removeItem(item)
            self.steering = None
        if self.steering is None and session.protocol.steering.enabled:
            # Loads the compiled search, which other sessions can do without.
            from .steering import SteeringLayer

            self.steering = SteeringLayer(session)
            for item in self.steering.items:
                self.addItem(item)

    def _update_legend(self) -> None:
        text = self.steering.legend(self._steerable) if self.steering else ""
        if (text, ink()) != (self._legend.text, self._legend.opts["color"]):
            self._legend.setText(text, color=ink())
            # A narrow panel clips the legend rather than grow.
            self._legend.setMinimumSize(0, 0)
            self._legend.setMaximumHeight(18 if text else 0)

    def _bead_at(self, x: float, y: float) -> int | None:
        distance = np.hypot(*(self._positions - (x, y)).T)
        near = len(distance) and distance.min() < 0.45 * self._spacing
        return int(distance.argmin()) if near else None

    def _hover(self, position: QPointF) -> None:
        point = self.box.mapSceneToView(position)
        bead, layer = self._bead_at(point.x(), point.y()), self.steering
        words = layer.describe(bead, self._steerable) if layer and bead is not None else ""
        self.setToolTip(tip(words))
        switches = self._steerable and layer and layer.in_set(bead)
        self.setCursor(
            Qt.CursorShape.PointingHandCursor if switches else Qt.CursorShape.ArrowCursor
        )

    def _pick(self, x: float, y: float, event: Any) -> None:
        if event.double():
            self.fit()
        bead, layer = self._bead_at(x, y), self.steering
        plain = event.button() == Qt.MouseButton.LeftButton and not event.modifiers()
        if not (self._steerable and plain and layer and bead is not None and layer.in_set(bead)):
            self.picked.emit(bead, event.modifiers())
        elif not (event.double() or layer.is_leading(bead)):
            self.acted.emit(Action(kind="switch", beads=(bead,)))
