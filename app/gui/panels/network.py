"""The virtual network, with the links that are active or, if it is steered, its set and loop."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor

from ....protocols.arrays import Floats, Ints
from ....protocols.control.actions import Action
from ....protocols.network.network import Network
from ... import palette
from ...analysis.overview import coupled_by_light
from ...session.cycle_view import CycleView
from ...session.reader import Session
from ..widgets.image_view import ImageView
from ..widgets.messages import tip
from ..widgets.plots import ink
from .held import HeldMarks

if TYPE_CHECKING:
    from .steering import SteeringLayer

# More lines than this are a smear, and slow to draw.
_MAX_LINKS = 1500
_MAX_NODES = 5000


class NetworkPanel(ImageView):
    """`picked` gives the bead under a click, or None, and the keyboard modifiers.

    While it is steerable, a plain click on a bead of the set gives `acted` an Action instead.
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
        self.held = HeldMarks(self, in_pixels=True)
        self._planned: Network | None = None
        self._positions: Floats = np.empty((0, 2))
        self._spacing = 1.0
        self.steering: SteeringLayer | None = None
        self._steerable = False
        self._legend = pg.LabelItem(size="8pt")
        self.plotItem.layout.addItem(self._legend, 4, 1)
        self._update_legend()
        self.box.sigResized.connect(lambda: self._planned and self.show_network(self._planned))
        self.clicked.connect(self._pick)
        self.scene().sigMouseMoved.connect(self._hover)

    def set_steerable(self, steerable: bool) -> None:
        """Whether a run is going on that a click can steer."""
        self._steerable = steerable
        self._update_legend()

    def show_network(self, network: Network) -> None:
        """Before a run."""
        self._planned, size = network, self._place(network)
        self.set_labels(title=f"Network: {network.size} beads, {len(network.source)} links")
        self._draw_links(network, np.arange(len(network.source)))
        self._draw(self._resting, np.arange(network.size), 0.7 * size, palette.GRAY)

    def value_at(self, x: float, y: float) -> str:
        bead = self._bead_at(x, y)
        return "" if bead is None else f"Number {bead}"

    def show_cycle(self, view: CycleView) -> None:
        network, self._planned = view.session.network, None
        size, positions = self._place(network), network.positions
        self._follow(view.session)
        # Only the link rule turns links on and off. Under any other, all are there all the time.
        switched = view.protocol.rule.uses_links and coupled_by_light(view.session)
        lit = view.active_beads if switched else np.zeros(network.size, bool)
        active = lit[network.source] if switched else np.ones(len(network.source), bool)
        title = f"Network: {np.count_nonzero(active)} of {len(active)} links active"
        if not switched:
            title = f"Network: {len(active)} links, not switched by firings"
        if view.selected:
            chosen = np.zeros(network.size, bool)
            chosen[list(view.selected)] = True
            active &= chosen[network.target]
            title = f"Network: {active.sum()} {'active ' * switched}links into the selection"
        if self.steering:
            size = max(2, 0.8 * size)
            title = self.steering.show_cycle(view, size, self.box.viewPixelSize()[1])
            # Active links would hide the loop, so they show only for a selection.
            active &= bool(view.selected)
        self.set_labels(title=title)
        self._update_legend()
        self._draw_links(network, np.flatnonzero(active))
        fired = view.just_fired()
        resting = ~lit & ~fired
        if self.steering:
            resting[self.steering.nodes] = False
        self._draw(self._resting, np.flatnonzero(resting), 0.7 * size, palette.GRAY)
        self._draw(self._active, np.flatnonzero(lit & ~fired), size, palette.GREEN)
        self._draw(self._fired, np.flatnonzero(fired), 1.3 * size, palette.FIRING)
        self.held.show_cycle(view, positions, np.full(network.size, size + 7))
        self._selected.setData(
            pos=positions[list(view.selected)],
            size=size + 9,
            brush=None,
            pen=pg.mkPen(palette.SELECTED, width=2.5),
        )

    def _place(self, network: Network) -> float:
        """Fit the view to the network, and give a dot's size in screen pixels."""
        self._positions = positions = network.positions
        low, high = positions.min(axis=0), positions.max(axis=0)
        self._spacing = max(float((high - low).max()) / np.sqrt(network.size), 1e-9)
        margin = 0.6 * self._spacing
        self.set_extent(QRectF(QPointF(*(low - margin)), QPointF(*(high + margin))))
        return float(np.clip(0.4 * self._spacing / self.box.viewPixelSize()[1], 2, 16))

    def _draw_links(self, network: Network, links: Ints) -> None:
        positions = network.positions
        links = links[:: len(links) // _MAX_LINKS + 1]
        alpha = int(np.clip(255 * 60 / max(len(links), 1), 60, 255))
        excites = network.excitatory[links]
        for curve, chosen, colour in (
            (self._excitatory, links[excites], palette.EXCITATORY),
            (self._inhibitory, links[~excites], palette.INHIBITORY),
        ):
            ends = positions[np.column_stack([network.source[chosen], network.target[chosen]])]
            pen = QColor(colour)
            pen.setAlpha(alpha)
            curve.setData(*ends.reshape(-1, 2).T, connect="pairs", pen=pg.mkPen(pen))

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
