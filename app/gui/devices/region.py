"""Drawing the camera's region on its picture."""

from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt, Signal

from ....drivers.interfaces import CameraInfo

# A drag that is shorter than this, in camera pixels, was a slip of the hand.
_LEAST_SIDE_PX = 16


class RegionBox(pg.ViewBox):  # type: ignore[misc]
    """While drawing, a drag gives `drawn` its rectangle instead of panning."""

    drawn = Signal(QRectF)

    def __init__(self) -> None:
        super().__init__(enableMenu=False)
        self._drawing = False

    def set_drawing(self, drawing: bool) -> None:
        self._drawing = drawing
        self.setCursor(Qt.CursorShape.CrossCursor if drawing else Qt.CursorShape.ArrowCursor)

    def mouseDragEvent(self, event: Any, axis: int | None = None) -> None:
        if not (self._drawing and event.button() == Qt.MouseButton.LeftButton):
            super().mouseDragEvent(event, axis)
            return
        event.accept()
        corners = event.buttonDownPos(), event.pos()
        self.updateScaleBox(*corners)
        if event.isFinish():
            self.rbScaleBox.hide()
            self.drawn.emit(QRectF(*map(self.mapToView, corners)).normalized())


def region_on_sensor(drawn: QRectF, info: CameraInfo) -> tuple[int, int, int, int] | None:
    """The x, y, width and height of a rectangle in the picture; None if it is too small."""
    # The picture's first pixel reaches from -0.5 to 0.5.
    inside = drawn.translated(0.5, 0.5).intersected(QRectF(0, 0, info.width, info.height))
    left, top = round(inside.left()), round(inside.top())
    width, height = round(inside.right()) - left, round(inside.bottom()) - top
    if min(width, height) < _LEAST_SIDE_PX:
        return None
    return info.offset[0] + left, info.offset[1] + top, width, height
