"""Plots that follow the window's light or dark colours."""

import html
from pathlib import Path
from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPointF, QRectF, Signal
from PySide6.QtGui import QColor, QImage, QPainter, QPalette, QStatusTipEvent
from PySide6.QtWidgets import QApplication

from ....protocols.errors import InputError
from .messages import ask_to_save

pg.setConfigOptions(imageAxisOrder="row-major")

# A saved picture has this many pixels for each on the screen. With more, its lines get too thin.
_SAVED_SCALE = 2


def ink() -> QColor:
    """The colour of text and axes."""
    return QApplication.palette().color(QPalette.ColorRole.Text)


def empty(curve: Any) -> None:
    """pyqtgraph's own `clear` leaves the old picture on the screen."""
    curve.setData([], [], stepMode=None)


class ViewOverlay(pg.GraphicsObject):  # type: ignore[misc]
    """An item that may paint anywhere in its view, however that is zoomed."""

    def boundingRect(self) -> QRectF:
        return self.viewRect() or QRectF()

    def viewTransformChanged(self) -> None:
        self.prepareGeometryChange()
        super().viewTransformChanged()


class Plot(pg.PlotWidget):  # type: ignore[misc]
    """The value under the cursor goes to the status bar. `titled` gives each new title as text."""

    titled = Signal(str)

    def __init__(self, title: str = "", x: str = "", y: str = "", view_box: Any = None) -> None:
        self._texts: dict[str, str] | None = None
        self._title_inside = True
        super().__init__(viewBox=view_box, enableMenu=False)
        self._texts = {"title": title, "bottom": x, "left": y}
        self.hideButtons()
        self.setMinimumSize(120, 90)
        for side in ("bottom", "left"):
            self.getAxis(side).enableAutoSIPrefix(False)
            self.getAxis(side).setStyle(maxTickLevel=1, tickLength=-3)
        self.plotItem.layout.setContentsMargins(3, 1, 6, 3)
        self.scene().sigMouseMoved.connect(self._tell_value)
        self._recolour()

    def hand_over_title(self) -> None:
        """Leave the title to whatever listens to `titled`."""
        self._title_inside = False
        self.plotItem.layout.setContentsMargins(3, 5, 6, 3)
        # A docked plot is often low, and its finer labels would touch.
        self.getAxis("left").setStyle(maxTextLevel=0)
        self._retitle()

    def fit(self) -> None:
        """Undo the user's zooming."""
        self.enableAutoRange()

    def fit_on_double_click(self) -> None:
        self.scene().sigMouseClicked.connect(lambda click: self.fit() if click.double() else None)

    def value_at(self, x: float, y: float) -> str:
        """What lies at this point of the plot, in words."""
        texts = self._texts or {}
        x *= self.getAxis("bottom").scale
        return f"{texts['bottom'] or 'x'}: {x:.5g} · {texts['left'] or 'y'}: {y:.4g}"

    def ask_to_save(self) -> None:
        name = (self._texts or {})["title"].partition(":")[0]
        if path := ask_to_save(self, "Save as a picture", "Pictures (*.png *.svg)", name, ".png"):
            self.save(path)

    def save(self, path: Path) -> None:
        """As it is shown, with its title. The suffix chooses the format: PNG, SVG, or another."""
        inside, self._title_inside = self._title_inside, True
        self._retitle()
        self.plotItem.layout.activate()
        try:
            saved = self._save_svg(path) if path.suffix.lower() == ".svg" else self._save_bits(path)
        finally:
            self._title_inside = inside
            self._retitle()
        if not saved:
            raise InputError(
                f"Cannot write {path}. Choose a folder that you can write to, and a name that "
                "ends in .png or .svg."
            )

    def _save_bits(self, path: Path) -> bool:
        image = QImage(self.size() * _SAVED_SCALE, QImage.Format.Format_RGB32)
        image.setDevicePixelRatio(_SAVED_SCALE)
        with QPainter(image) as painter:
            self.render(painter, QRectF(self.rect()))
        return image.save(str(path))

    def _save_svg(self, path: Path) -> bool:
        from PySide6.QtSvg import QSvgGenerator

        drawing, painter = QSvgGenerator(), QPainter()
        drawing.setFileName(str(path))
        drawing.setSize(self.size())
        drawing.setViewBox(self.rect())
        drawing.setResolution(self.logicalDpiX())
        if not painter.begin(drawing):
            return False
        self.render(painter, QRectF(self.rect()))
        return painter.end()

    def leaveEvent(self, event: QEvent) -> None:
        super().leaveEvent(event)
        QApplication.sendEvent(self, QStatusTipEvent(""))

    def _tell_value(self, position: QPointF) -> None:
        box = self.getViewBox()
        point, inside = box.mapSceneToView(position), box.sceneBoundingRect().contains(position)
        words = self.value_at(point.x(), point.y()) if inside else ""
        QApplication.sendEvent(self, QStatusTipEvent(words))

    def set_labels(self, **texts: str) -> None:
        """Change `title`, `bottom` or `left`. They are markup: never give users' text."""
        if self._texts is None:
            return
        changed = {key for key, text in texts.items() if text != self._texts[key]}
        self._texts.update(texts)
        if changed == {"title"}:
            self._retitle()
        elif changed:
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
        self._retitle()
        for side in ("bottom", "left"):
            axis = self.getAxis(side)
            axis.setPen(colour)
            axis.setTextPen(colour)
            if self._texts[side]:
                axis.setLabel(self._texts[side], color=colour.name())

    def _retitle(self) -> None:
        title, label = (self._texts or {})["title"], self.plotItem.titleLabel
        self.titled.emit(html.unescape(title))
        if self._title_inside and title:
            self.plotItem.setTitle(title, color=ink(), size="9pt")
            # pyqtgraph spends 30 pixels on a title, and widens the plot for a long one.
            height = self.fontMetrics().height() + 6
            label.setMaximumHeight(height)
            self.plotItem.layout.setRowFixedHeight(0, height)
        elif label.isVisible():
            self.plotItem.setTitle(None)
        label.text = title
        label.setMinimumSize(0, 0)


class ZoomPlot(Plot):
    """The wheel zooms and dragging pans. It shows `set_whole` until then, and on a double click."""

    def __init__(self, title: str = "", x: str = "", y: str = "") -> None:
        super().__init__(title, x, y)
        self._whole, self._fitted = ((0.0, 1.0), (0.0, 1.0)), True
        self.disableAutoRange()
        self.getViewBox().sigRangeChangedManually.connect(self._zoomed)
        self.fit_on_double_click()

    def set_whole(self, x: tuple[float, float], y: tuple[float, float]) -> None:
        self._whole = x, y
        if self._fitted:
            self.fit()

    def fit(self) -> None:
        self._fitted = True
        self.setRange(xRange=self._whole[0], yRange=self._whole[1], padding=0.02)

    def _zoomed(self) -> None:
        self._fitted = False


def make_plot(title: str = "", x: str = "", y: str = "") -> Plot:
    """A plot that the mouse cannot pan or zoom by accident."""
    plot = Plot(title, x, y)
    plot.setMouseEnabled(False, False)
    return plot
