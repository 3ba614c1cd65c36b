"""A drawing of the network, on which the mouse picks beads and links and draws new links."""

from itertools import product
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent

from ....protocols.arrays import Floats, Ints
from ....protocols.network.network import Network
from ... import palette
from ..widgets.image_view import ImageView
from ..widgets.plots import ink
from .preview import ProtocolPreview

# More than these are a smear, and slow to draw, so an even sample stands for them.
_MAX_LINKS, _MAX_BEADS = 2000, 5000
# Up to this many links get arrowheads, and this many beads their numbers.
_MAX_ARROWS, _MAX_NAMES = 250, 64
# A link bows to its right by this share of its length, which parts it from the link back and
# from the beads that it passes.
_BOW = 0.1
_ALONG = np.linspace(0, 1, 9)
_REACH_PX = 6
# A link with less than this share of the largest weight in view is paler: among many, and few.
_STRONG_SHARE, _WEAK_OPACITY = 0.45, (0.3, 0.6)
# In the network's own units, in which neighbours are about 1 apart.
_BEAD_WIDTH, _BARB = 0.3, 0.14


def arcs(network: Network, links: Ints) -> np.ndarray:
    """Points along each of these links, as x + iy."""
    places = network.positions @ (1, 1j)
    start, end = places[network.source[links], None], places[network.target[links], None]
    return np.asarray(start + (end - start) * (_ALONG + 4j * _BOW * _ALONG * (1 - _ALONG)))


class NetworkView(ImageView):
    """`bead` is the bead whose links alone are shown, and `link` the selected link.

    While it is `editable`, a drag from bead to bead gives `drawn`, and a right click on a link
    gives `struck`. A drag from anywhere else pans.
    """

    selection_changed = Signal()
    drawn = Signal(int, int)
    struck = Signal(int)

    def __init__(self) -> None:
        self._names: list[Any] = []
        super().__init__()
        self.editable = False
        self.network: Network | None = None
        self.bead: int | None = None
        self.link: int | None = None
        self.shown: Ints = np.empty(0, np.int64)
        self._labels: tuple[str, ...] = ()
        self._colours, self._symbols = np.empty(0, object), np.empty(0, object)
        self._dragged_from: int | None = None
        # (strong, excitatory) -> those links. The strong ones are drawn on top.
        self._curves = {key: pg.PlotCurveItem() for key in product((False, True), repeat=2)}
        self._selected, self._draft = pg.PlotCurveItem(), pg.PlotCurveItem(antialias=True)
        self._beads, self._ring = pg.ScatterPlotItem(), pg.ScatterPlotItem()
        curves = (*self._curves.values(), self._selected, self._draft)
        for item in (*curves, self._beads, self._ring):
            # The view itself takes the clicks.
            item.mouseClickEvent = lambda event: event.ignore()
            self.addItem(item)
        self.clicked.connect(self._pick)
        self.box.sigResized.connect(self._draw_beads)
        self.box.sigRangeChanged.connect(self._draw_beads)

    def show_preview(self, preview: ProtocolPreview, link: int | None = None) -> None:
        """`link` is the one to select if the network is not the one in view."""
        network = preview.network
        if network is None:
            return
        if network is not self.network:
            self.link = link
            if self.network is None or self.network.size != network.size:
                self.bead = None
        self.network, self._labels = network, preview.names
        self._colours = np.full(network.size, palette.GRAY, object)
        self._colours[preview.steered] = palette.VERMILION
        self._symbols = np.full(network.size, "o", object)
        self._symbols[preview.steered] = "s"
        for hold in preview.holds:
            self._colours[hold.beads] = palette.SKY if hold.phi else palette.GREEN
        low, high = network.positions.min(axis=0), network.positions.max(axis=0)
        margin = max(0.7, 0.04 * float((high - low).max()))
        self.set_extent(QRectF(QPointF(*(low - margin)), QPointF(*(high + margin))))
        self._name_beads()
        self.select(self.bead, self.link)

    def select(self, bead: int | None, link: int | None) -> None:
        self.bead, self.link = bead, link
        self._draw_links()
        self._draw_beads()
        self.selection_changed.emit()

    def _draw_links(self) -> None:
        if (network := self.network) is None:
            return
        links = np.arange(len(network.weights))
        title = f"{network.size:,} beads, {len(links):,} links"
        if self.bead is not None:
            links = np.flatnonzero((network.source == self.bead) | (network.target == self.bead))
            title = f"The {len(links):,} links of bead {self.bead}"
        if len(links) > _MAX_LINKS:
            # At random: every n-th link of a regular network would show a pattern that it lacks.
            links = np.sort(np.random.default_rng(0).choice(links, _MAX_LINKS, replace=False))
            title += f" ({_MAX_LINKS:,} drawn)"
        self.shown = links
        self.set_labels(title=title)
        few = len(links) <= _MAX_ARROWS
        size = np.abs(network.weights[links])
        strong = size >= _STRONG_SHARE * size.max(initial=0)
        for (is_strong, excitatory), curve in self._curves.items():
            pen = QColor(palette.EXCITATORY if excitatory else palette.INHIBITORY)
            pen.setAlphaF((0.95 if few else 0.45) * (1 if is_strong else _WEAK_OPACITY[few]))
            chosen = (strong == is_strong) & (network.excitatory[links] == excitatory)
            self._trace(curve, links[chosen], pg.mkPen(pen), few)
        selected = np.array([] if self.link is None else [self.link], np.int64)
        self._trace(self._selected, selected, pg.mkPen(palette.SELECTED, width=3), True)

    def _trace(self, curve: Any, links: Ints, pen: Any, arrows: bool) -> None:
        assert self.network is not None
        points = arcs(self.network, links)
        if arrows:
            tip, back = points[:, 5:6], points[:, 4:5] - points[:, 5:6]
            barb = _BARB * back / np.maximum(np.abs(back), 1e-9)
            head = [tip + barb * np.exp(0.45j), tip, tip + barb * np.exp(-0.45j), tip]
            points = np.hstack([points[:, :6], *head, points[:, 6:]])
        joined = np.ones(points.shape, bool)
        joined[:, -1] = False
        x, y = points.real.ravel(), points.imag.ravel()
        curve.setData(x, y, connect=joined.ravel(), pen=pen, antialias=arrows)

    def _bead_px(self) -> int:
        return min(max(round(_BEAD_WIDTH / self._px()), 3), 16)

    def _px(self) -> float:
        """A screen pixel, in the network's units."""
        return max(float(self.box.viewRect().height()) / max(self.box.height(), 1), 1e-9)

    def _draw_beads(self) -> None:
        if (network := self.network) is None:
            return
        size, step = self._bead_px(), network.size // _MAX_BEADS + 1
        brushes = {colour: pg.mkBrush(colour) for colour in set(self._colours)}
        brush = [brushes[colour] for colour in self._colours[::step]]
        self._beads.setData(
            pos=network.positions[::step],
            size=size,
            pen=None,
            brush=brush,
            symbol=self._symbols[::step],
        )
        ringed = network.positions[[] if self.bead is None else [self.bead]]
        pen = pg.mkPen(palette.SELECTED, width=2.5)
        self._ring.setData(pos=ringed, size=size + 8, brush=None, pen=pen)

    def _name_beads(self) -> None:
        assert self.network is not None
        names = self._labels if self.network.size <= _MAX_NAMES else ()
        while len(self._names) > len(names):
            self.removeItem(self._names.pop())
        while len(self._names) < len(names):
            self._names.append(pg.TextItem(color=ink(), anchor=(0, 0.95)))
            self.addItem(self._names[-1], ignoreBounds=True)
        for item, name, place in zip(self._names, names, self.network.positions, strict=False):
            item.setText(name[:12])
            item.setPos(*place)

    def _recolour(self) -> None:
        super()._recolour()
        for item in self._names:
            item.setColor(ink())

    def bead_at(self, x: float, y: float) -> int | None:
        if self.network is None:
            return None
        distance: Floats = np.hypot(*(self.network.positions - (x, y)).T)
        near = distance.min() <= (self._bead_px() / 2 + 3) * self._px()
        return int(distance.argmin()) if near else None

    def links_at(self, x: float, y: float) -> list[int]:
        """The drawn links that pass this point, the nearest first."""
        if self.network is None:
            return []
        points = arcs(self.network, self.shown) - complex(x, y)
        start, step = points[:, :-1], np.diff(points)
        share = np.clip(-(start * step.conj()).real / np.maximum(np.abs(step) ** 2, 1e-12), 0, 1)
        distance = np.abs(start + share * step).min(axis=1)
        order = np.argsort(distance, kind="stable")
        return list(map(int, self.shown[order[distance[order] <= _REACH_PX * self._px()]]))

    def _pick(self, x: float, y: float, event: Any) -> None:
        bead, links = self.bead_at(x, y), self.links_at(x, y)
        if event.button() == Qt.MouseButton.RightButton:
            if self.editable and links and bead is None:
                self.struck.emit(self.link if self.link in links else links[0])
        elif bead is not None:
            self.select(None if bead == self.bead else bead, None)
        elif links:
            # Another click in the same place goes on to the next link that passes there.
            place = links.index(self.link) + 1 if self.link in links else 0
            self.select(self.bead, links[place % len(links)])
        elif event.double():
            self.fit()
        else:
            self.select(None, None)

    def _place_of(self, event: QMouseEvent) -> tuple[float, float]:
        point = self.box.mapSceneToView(self.mapToScene(event.position().toPoint()))
        return point.x(), point.y()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if not self._begins_link(event):
            super().mousePressEvent(event)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        """A drag that begins soon after a click on its bead comes here."""
        if not self._begins_link(event):
            super().mouseDoubleClickEvent(event)

    def _begins_link(self, event: QMouseEvent) -> bool:
        if self.editable and event.button() == Qt.MouseButton.LeftButton:
            self._dragged_from = self.bead_at(*self._place_of(event))
        return self._dragged_from is not None

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._dragged_from is None or self.network is None:
            super().mouseMoveEvent(event)
            return
        ends = np.array([self.network.positions[self._dragged_from], self._place_of(event)])
        self._draft.setData(*ends.T, pen=pg.mkPen(palette.SELECTED, width=2))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        source, self._dragged_from = self._dragged_from, None
        if source is None:
            super().mouseReleaseEvent(event)
            return
        self._draft.setData([], [])
        target = self.bead_at(*self._place_of(event))
        if target == source:
            self.select(None if source == self.bead else source, None)
        elif target is not None:
            self.drawn.emit(source, target)
