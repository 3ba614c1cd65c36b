"""A picture in its own pixel coordinates, and circles to draw on it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QFont, QFontMetricsF, QPainter, QPen

from ....protocols.arrays import Floats
from ... import palette
from .plots import Plot, ViewOverlay

# With more beads than this in view, their labels would cover each other.
_MAX_LABELS = 120
# The directions in which a label is tried beside its circle, the best first.
_SIDES = np.array([(1, -1), (-1, -1), (1, 1), (-1, 1), (1, 0), (-1, 0), (0, -1), (0, 1)])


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
        self.scale_bar = ScaleBar()
        self.box.addItem(self.scale_bar, ignoreBounds=True)
        self.scale_bar.hide()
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

    def zoom(self, factor: float) -> None:
        """About the middle of the view. Above 1 is nearer."""
        self._fitted = False
        self.box.scaleBy((1 / factor, 1 / factor))

    def value_at(self, x: float, y: float) -> str:
        pixels, column, row = self.image.image, round(x), round(y)
        if pixels is None or not (0 <= row < pixels.shape[0] and 0 <= column < pixels.shape[1]):
            return ""
        value = f": {pixels[row, column]:.5g}" if pixels.ndim == 2 else ""
        return f"Pixel ({column}, {row}){value}"

    def _zoomed(self) -> None:
        self._fitted = False

    def _refit(self) -> None:
        if self._fitted and self._extent is not None:
            self.box.setRange(self._extent, padding=0)

    def _clicked(self, event: Any) -> None:
        point = self.box.mapSceneToView(event.scenePos())
        self.clicked.emit(point.x(), point.y(), event)


class ScaleBar(ViewOverlay):
    """A bar of a round length in the view's corner: in µm or mm if it can be, else in pixels."""

    def __init__(self) -> None:
        super().__init__()
        self._pixel_size_um: float | None = None
        self.setZValue(10)

    def set_pixel_size(self, pixel_size_um: float | None) -> None:
        self._pixel_size_um = pixel_size_um
        self.update()

    def length(self) -> tuple[float, str]:
        """In the picture's pixels, and in words."""
        each = self._pixel_size_um or 1.0
        most = max(self.boundingRect().width(), 1e-6) * each / 5
        decade = 10.0 ** math.floor(math.log10(most))
        length = decade * max(step for step in (1, 2, 5) if step == 1 or step * decade <= most)
        if self._pixel_size_um is None:
            return length, f"{length:g} px"
        return length / each, f"{length / 1000:g} mm" if length >= 1000 else f"{length:g} µm"

    def paint(self, painter: QPainter, *_: Any) -> None:
        to_screen, (length, words) = painter.transform(), self.length()
        corner = to_screen.mapRect(self.boundingRect()).bottomLeft()
        width, height = abs(length * to_screen.m11()), painter.fontMetrics().height()
        room = max(width, painter.fontMetrics().horizontalAdvance(words)) + 8
        plate = QRectF(corner + QPointF(4, -height - 13), corner + QPointF(4 + room, -4))
        painter.resetTransform()
        painter.fillRect(plate, QColor(0, 0, 0, 160))
        bar = QRectF(plate.center().x() - width / 2, plate.bottom() - 7, width, 3)
        painter.fillRect(bar, Qt.GlobalColor.white)
        painter.setPen(Qt.GlobalColor.white)
        painter.drawText(plate, Qt.AlignmentFlag.AlignHCenter, words)
        painter.setTransform(to_screen)


def place_labels(circles: Floats, sizes: Floats) -> Floats:
    """The centre of each label, where it covers no other label and no other circle; else NaN.

    `circles` has rows of x, y and radius, and `sizes` of width and height, in screen pixels.
    """
    centres, radii, halves = circles[:, :2], circles[:, 2], sizes / 2
    reach = radii[:, None, None] * _SIDES / np.hypot(*_SIDES.T)[:, None]
    tried = centres[:, None] + reach + _SIDES * (halves[:, None] + 1)
    gaps = (np.abs(tried[:, :, None] - centres) - halves[:, None, None]).clip(0)
    covers = np.hypot(gaps[..., 0], gaps[..., 1]) < radii
    free = ~(covers & ~np.eye(len(radii), dtype=bool)[:, None]).any(axis=2)
    places = np.full_like(centres, np.nan)
    # Those with the least choice go first.
    for index in np.argsort(free.sum(axis=1), kind="stable"):
        if free[index].any():
            places[index] = tried[index, free[index].argmax()]
            free &= (np.abs(tried - places[index]) >= (halves + halves[index])[:, None]).any(axis=2)
    return places


class BeadMarkers(pg.GraphicsObject):  # type: ignore[misc]
    """Circles in picture coordinates. Add to a view with `view.addItem(markers)`."""

    def __init__(self) -> None:
        super().__init__()
        self._circles = np.empty((0, 3))
        self._colours: Sequence[str] = ()
        self._labels: Sequence[str] = ()
        self._bounds = QRectF()
        # The circles on the screen when the labels were placed, those labels, and their offsets.
        self._placed: tuple[Floats, list[str], Floats] | None = None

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
        zoom = abs(transform.m11())
        on_screen, metrics = self._circles[shown] * zoom, QFontMetricsF(font)
        labels = [self._labels[index] for index in shown.tolist()]
        offsets = self._label_offsets(on_screen, labels, metrics)
        for index, label, (right, down) in zip(
            shown.tolist(), labels, offsets.tolist(), strict=True
        ):
            if math.isnan(right):
                continue
            start = transform.map(QPointF(*circles[index][:2])) + QPointF(
                right - metrics.horizontalAdvance(label) / 2, down + metrics.capHeight() / 2
            )
            # A dark shadow keeps the label readable on any picture.
            for shade, offset in ((Qt.GlobalColor.black, 1.0), (Qt.GlobalColor.white, 0.0)):
                painter.setPen(shade)
                painter.drawText(start + QPointF(offset, offset), label)
        painter.setTransform(transform)

    def _label_offsets(self, circles: Floats, labels: list[str], metrics: QFontMetricsF) -> Floats:
        """Kept until a circle has moved by a pixel, so that labels do not hop as beads jitter."""
        old = self._placed
        if old is None or old[1] != labels or np.abs(old[0] - circles).max(initial=0) > 1:
            sizes = [(metrics.horizontalAdvance(t) + 2, metrics.capHeight() + 3) for t in labels]
            places = place_labels(circles, np.reshape(sizes, (-1, 2)))
            old = self._placed = circles, labels, places - circles[:, :2]
        return old[2]
