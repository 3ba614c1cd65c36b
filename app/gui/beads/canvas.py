"""The picture of the bead editor: it turns the mouse into requests, and keeps no beads."""

import numpy as np
from PySide6.QtCore import QPointF, QRect, Qt, Signal
from PySide6.QtGui import QMouseEvent
from PySide6.QtWidgets import QApplication, QRubberBand

from ....protocols.arrays import Floats
from ..widgets.image_view import BeadMarkers, ImageView

MIN_RADIUS_PX = 1.0
# How near to the selected bead's rim the pointer must be to take hold of it, in screen pixels.
_GRIP = 4.0


class BeadCanvas(ImageView):
    """Dragging moves a bead, resizes the selected one by its rim, and elsewhere pans."""

    blank_clicked = Signal(float, float)
    bead_clicked = Signal(int)
    delete_asked = Signal(int)
    selection_asked = Signal(object)
    # A bead's index and its new (x, y, radius), once the button is released.
    reshaped = Signal(int, object)

    def __init__(self) -> None:
        super().__init__()
        self.markers = BeadMarkers()
        self.addItem(self.markers, ignoreBounds=True)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self._band = QRubberBand(QRubberBand.Shape.Rectangle, self.viewport())
        self._circles: Floats = np.empty((0, 3))
        self._colours: list[str] = []
        self._labels: list[str] = []
        self._selected: set[int] = set()
        self._drag: str | None = None
        self._bead: int | None = None
        self._pressed = self._last = QPointF()
        self._moved = False

    def show_beads(
        self, circles: Floats, colours: list[str], labels: list[str], selected: set[int]
    ) -> None:
        if len(circles) != len(self._circles):
            self._drag = None
        self._circles, self._colours, self._labels = circles, colours, labels
        self._selected = selected
        self._draw()

    def zoom(self, factor: float) -> None:
        self.box.scaleBy((1 / factor, 1 / factor))
        self.box.sigRangeChangedManually.emit([True, True])

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.setFocus()
        self._pressed = self._last = event.position()
        self._moved = False
        self._drag, self._bead = self._under(event.position())
        if event.button() == Qt.MouseButton.RightButton:
            self._drag = None
            if self._bead is not None:
                self.delete_asked.emit(self._bead)
        elif event.button() != Qt.MouseButton.LeftButton:
            self._drag, self._moved = "pan", True
        elif event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
            self._drag = "select"

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.mousePressEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        here = event.position()
        if self._drag is None:
            shapes = {"move": Qt.CursorShape.SizeAllCursor, "resize": Qt.CursorShape.SizeHorCursor}
            self.viewport().setCursor(shapes.get(self._under(here)[0], Qt.CursorShape.CrossCursor))
            return
        # A hand that trembles during a click must not move the bead.
        self._moved |= (
            here - self._pressed
        ).manhattanLength() > QApplication.startDragDistance() / 2
        if not self._moved:
            return
        step = self._point(here) - self._point(self._last)
        self._last = here
        if self._drag == "pan":
            self.box.translateBy((-step).tolist())
            self.box.sigRangeChangedManually.emit([True, True])
        elif self._drag == "select":
            self._band.setGeometry(QRect(self._pressed.toPoint(), here.toPoint()).normalized())
            self._band.show()
        else:
            circle = self._circles[self._bead]
            if self._drag == "move":
                circle[:2] += step
            else:
                circle[2] = max(MIN_RADIUS_PX, np.hypot(*(self._point(here) - circle[:2])))
            self._draw()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        drag, self._drag, bead = self._drag, None, self._bead
        self._band.hide()
        if drag == "select" and self._moved:
            low, high = np.sort([self._point(self._pressed), self._point(event.position())], axis=0)
            inside = ((self._circles[:, :2] >= low) & (self._circles[:, :2] <= high)).all(axis=1)
            self.selection_asked.emit(set(np.flatnonzero(inside).tolist()))
        elif drag == "select":
            self.selection_asked.emit(self._selected ^ ({bead} - {None}))
        elif drag == "pan" and not self._moved:
            self.blank_clicked.emit(*self._point(self._pressed).tolist())
        elif drag in ("move", "resize") and bead is not None:
            if self._moved:
                self.reshaped.emit(bead, self._circles[bead].tolist())
            else:
                self.bead_clicked.emit(bead)

    def _under(self, position: QPointF) -> tuple[str, int | None]:
        """What a drag from here would do, and to which bead."""
        point = self._point(position)
        if len(self._selected) == 1:
            (bead,) = self._selected
            distance = np.hypot(*(point - self._circles[bead, :2]))
            radius, grip = self._circles[bead, 2], _GRIP * self.box.viewPixelSize()[0]
            if max(0.7 * radius, radius - grip) <= distance <= radius + grip:
                return "resize", bead
        under = self.markers.at(point[0], point[1], reach=1.0)
        return "pan" if under is None else "move", under

    def _point(self, position: QPointF) -> Floats:
        point = self.box.mapSceneToView(self.mapToScene(position.toPoint()))
        return np.array([point.x(), point.y()])

    def _draw(self) -> None:
        circles = self._circles
        self.markers.set_markers(circles[:, :2], circles[:, 2], self._colours, self._labels)
