"""A picture in its own pixel coordinates, and circles to draw on it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QFont, QPainter, QPen

from ....protocols.arrays import Floats
from ... import palette
from .plots import Plot

# With more beads than this in view, their labels would cover each other.
_MAX_LABELS = 120


class ImageView(Plot):
    """The wheel zooms and dragging pans. (0, 0) is the centre of the top left pixel.

    `clicked` gives x, y and pyqtgraph's click event, for its button and modifiers.
    """

    clicked = Signal(float, float, object)

    def __init__(self, view_box: Any = None) -> None:
        super().__init__(view_box=view_box)
        self.hideAxis("left")
        self.hideAxis("bottom")
        self.box = self.getViewBox()
        self.box.setAspectLocked(True)
        self.box.invertY(True)
        self.image = pg.ImageItem()
        self.image.setZValue(-10)
        self.box.addItem(self.image)
        self._extent: QRectF | None = None
        self._fitted = True
        self.box.sigRangeChangedManually.connect(self._zoomed)
        self.box.sigResized.connect(self._refit)
        self.scene().sigMouseClicked.connect(self._clicked)

    def set_image(self, pixels: np.ndarray | None, white: float | None = None) -> None:
        """Show a gray or RGB picture. `white` defaults to about its brightest value."""
        if pixels is None:
            self.image.clear()
            return
        height, width = pixels.shape[:2]
        if white is None:
            white = max(1.0, 1.15 * float(pixels[:: height // 99 + 1, :: width // 99 + 1].max()))
        self.image.setImage(pixels, levels=(0, white))
        self.image.setRect(QRectF(-0.5, -0.5, width, height))
        self.set_extent(QRectF(-0.5, -0.5, width, height))

    def set_extent(self, extent: QRectF) -> None:
        """What `fit` shows."""
        if extent != self._extent:
            self._extent = extent
            self.fit()

    def fit(self) -> None:
        self._fitted = True
        self._refit()

    def _zoomed(self) -> None:
        self._fitted = False

    def _refit(self) -> None:
        if self._fitted and self._extent is not None:
            self.box.setRange(self._extent, padding=0)

    def _clicked(self, event: Any) -> None:
        point = self.box.mapSceneToView(event.scenePos())
        self.clicked.emit(point.x(), point.y(), event)


class BeadMarkers(pg.GraphicsObject):  # type: ignore[misc]
    """Circles in picture coordinates. Add to a view with `view.addItem(markers)`."""

    def __init__(self) -> None:
        super().__init__()
        self._circles = np.empty((0, 3))
        self._colours: Sequence[str] = ()
        self._labels: Sequence[str] = ()
        self._bounds = QRectF()

    def set_markers(
        self,
        centres: Floats,
        radii: Floats,
        colours: Sequence[str] | None = None,
        labels: Sequence[str] = (),
    ) -> None:
        self.prepareGeometryChange()
        self._circles = np.column_stack([centres.reshape(-1, 2), radii])
        self._colours = [palette.BEAD] * len(radii) if colours is None else colours
        self._labels = labels
        self._bounds = QRectF()
        if len(radii):
            # Labels are a fixed size on the screen, so they need generous room.
            margin = 8 * radii.max()
            low, high = self._circles[:, :2].min(0) - margin, self._circles[:, :2].max(0) + margin
            self._bounds = QRectF(QPointF(*low), QPointF(*high))
        self.update()

    def at(self, x: float, y: float, reach: float = 1.3) -> int | None:
        """The circle under this point."""
        if not len(self._circles):
            return None
        share = np.hypot(*(self._circles[:, :2] - (x, y)).T) / self._circles[:, 2]
        return int(share.argmin()) if share.min() <= reach else None

    def boundingRect(self) -> QRectF:
        return self._bounds

    def paint(self, painter: QPainter, *_: Any) -> None:
        view = self.viewRect()
        if view is None:
            return
        x, y, radius = self._circles.T
        inside = (x + radius > view.left()) & (x - radius < view.right())
        shown = np.flatnonzero(inside & (y + radius > view.top()) & (y - radius < view.bottom()))
        few = len(shown) <= _MAX_LABELS
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, few)
        circles, pens = self._circles.tolist(), {}
        for colour in set(self._colours):
            pens[colour] = QPen(QColor(colour), (1.5 if colour == palette.BEAD else 2.5) * few)
            pens[colour].setCosmetic(True)
        for index in shown.tolist():
            cx, cy, r = circles[index]
            painter.setPen(pens[self._colours[index]])
            painter.drawEllipse(QPointF(cx, cy), r, r)
        if not (few and self._labels):
            return
        transform = painter.transform()
        painter.resetTransform()
        font = QFont(painter.font())
        font.setPointSizeF(7.5)
        painter.setFont(font)
        for index in shown.tolist():
            cx, cy, r = circles[index]
            corner = transform.map(QPointF(cx + 0.8 * r, cy - 0.8 * r))
            # A dark shadow keeps the label readable on any picture.
            for shade, offset in ((Qt.GlobalColor.black, 1.0), (Qt.GlobalColor.white, 0.0)):
                painter.setPen(shade)
                painter.drawText(corner + QPointF(1 + offset, offset), self._labels[index])
        painter.setTransform(transform)
