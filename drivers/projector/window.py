"""The window that shows a picture on one screen, pixel for pixel."""

from PySide6.QtCore import QEvent, QPoint, QRect, Qt, Signal
from PySide6.QtGui import (
    QBackingStore,
    QColor,
    QExposeEvent,
    QFont,
    QGuiApplication,
    QImage,
    QKeyEvent,
    QPainter,
    QScreen,
    QSurface,
    QWindow,
)

from ..interfaces import ProjectorInfo


def describe(screen: QScreen) -> ProjectorInfo:
    """With Qt's scaling off, the ratio is 1 but on macOS and Wayland."""
    size = screen.size() * screen.devicePixelRatio()
    # A screen that mirrors the operator's is the operator's.
    is_main = screen.geometry().intersects(QGuiApplication.primaryScreen().geometry())
    return ProjectorInfo(screen.name(), size.width(), size.height(), is_main)


class MaskWindow(QWindow):
    """Paints at once and opaquely, so that no background flashes between two pictures."""

    dismissed = Signal()

    def __init__(self, screen: QScreen, picture: QImage) -> None:
        super().__init__(screen)
        self._picture = picture
        self.place = screen.geometry()
        flags = Qt.WindowType.Window | Qt.WindowType.FramelessWindowHint
        # On the operator's own screen, Alt-Tab and Esc must still lead to the Stop button.
        self._on_main = describe(screen).is_main
        if not self._on_main:
            flags |= Qt.WindowType.WindowStaysOnTopHint | Qt.WindowType.WindowDoesNotAcceptFocus
        self.setFlags(flags)
        self.setSurfaceType(QSurface.SurfaceType.RasterSurface)
        self.setTitle("bzloop mask")
        self.setCursor(Qt.CursorShape.BlankCursor)
        self._store = QBackingStore(self)
        # The screen alone is not enough: without its geometry the window lands on the first.
        self.setGeometry(self.place)
        self.setWindowState(Qt.WindowState.WindowFullScreen)
        self.setVisible(True)
        if self._on_main:
            self.requestActivate()

    def in_place(self) -> bool:
        return self.isExposed() and self.geometry() == self.place

    def paint(self, picture: QImage) -> None:
        self._picture = picture
        if not self.isExposed():
            return
        area = QRect(QPoint(), self.size())
        if self._store.size() != area.size():
            self._store.resize(area.size())
        picture.setDevicePixelRatio(self.devicePixelRatio())
        self._store.beginPaint(area)
        with QPainter(self._store.paintDevice()) as painter:
            painter.setCompositionMode(QPainter.CompositionMode.CompositionMode_Source)
            painter.drawImage(0, 0, picture)
        self._store.endPaint()
        self._store.flush(area)

    def exposeEvent(self, event: QExposeEvent) -> None:
        self.paint(self._picture)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if self._on_main and event.key() == Qt.Key.Key_Escape:
            self.dismissed.emit()

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Close:
            event.ignore()
            return True
        return super().event(event)


def identify_pattern(info: ProjectorInfo) -> QImage:
    """Dark on bright, so that beads in the dish stay at rest."""
    width, height = info.width, info.height
    picture = QImage(width, height, QImage.Format.Format_RGB32)
    picture.fill(Qt.GlobalColor.white)
    with QPainter(picture) as painter:
        black, unit = QColor(Qt.GlobalColor.black), height // 12
        painter.setPen(black)
        # A missing edge shows cropping.
        painter.drawRect(1, 1, width - 3, height - 3)
        painter.drawEllipse(QPoint(width // 2, height // 2), 5 * unit, 5 * unit)
        # Single lines turn into bands if anything rescales the picture.
        for offset in range(0, 2 * unit, 2):
            painter.fillRect(width // 2 - 2 * unit + offset, 8 * unit, 1, unit, black)
            painter.fillRect(width // 2, 8 * unit + offset // 4 * 2, 2 * unit, 1, black)
        font = QFont()
        font.setPixelSize(max(8, unit * 3 // 4))
        painter.setFont(font)
        painter.drawText(unit // 2, unit, "top left")
        words = f"bzloop\n{info.name}\n{width} × {height}"
        painter.drawText(0, 0, width, height - 2 * unit, Qt.AlignmentFlag.AlignCenter, words)
    return picture.convertToFormat(QImage.Format.Format_Grayscale8)
