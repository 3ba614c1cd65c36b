"""Panels that dock, close and enlarge, in an arrangement that can be remembered."""

from collections.abc import Iterable, Sequence

from PySide6.QtCore import QByteArray, QEvent, Qt, QTimer, Signal
from PySide6.QtGui import QAction, QResizeEvent, QShortcut, QShowEvent
from PySide6.QtWidgets import (
    QApplication,
    QDockWidget,
    QHBoxLayout,
    QMainWindow,
    QMenu,
    QTabBar,
    QTabWidget,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from .messages import ElidedLabel, guarded, tip
from .plots import Plot

# Each column has a share of the width. Each group in it has a share of the height, and the names
# of the panels that lie there behind one another.
Arrangement = Sequence[tuple[int, Sequence[tuple[int, Sequence[str]]]]]
_AREA = Qt.DockWidgetArea.LeftDockWidgetArea


class Dock(QDockWidget):
    """One panel under a slim title bar, which carries a plot's own title to save room.

    It is shown while it `applies` to what is in view and `wanted` is checked.
    """

    def __init__(self, name: str, panel: QWidget, tools: QWidget | None = None) -> None:
        super().__init__(name)
        self.setObjectName(name)
        self.panel, self.applies = panel, True
        self.wanted = QAction(name, self, checkable=True, checked=True)
        self.caption = ElidedLabel()
        self.caption.setAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
        self.caption.set_full_text(name)
        self.menu = QMenu(self)
        more = _button("≡", "More")
        more.clicked.connect(lambda: self.menu.popup(more.mapToGlobal(more.rect().bottomLeft())))
        self.enlarge = _button("□", "Enlarge this panel, or bring the others back (Esc)")
        self.close_button = _button("×", "Close. View > Panels opens it again.")
        self.close_button.clicked.connect(lambda: self.wanted.setChecked(False))
        bar, body = QWidget(), QWidget()
        row, column = QHBoxLayout(bar), QVBoxLayout(body)
        row.setContentsMargins(4, 0, 0, 0)
        column.setContentsMargins(0, 0, 0, 0)
        row.setSpacing(0)
        column.setSpacing(2)
        for widget in (self.caption, more, self.enlarge, self.close_button):
            row.addWidget(widget, stretch=widget is self.caption)
        column.addWidget(panel, stretch=1)
        if tools:
            column.addWidget(tools)
        self.setTitleBarWidget(bar)
        self.setWidget(body)
        if isinstance(panel, Plot):
            panel.titled.connect(self._retitle)
            panel.hand_over_title()
            self.menu.addAction("Reset the zoom", panel.fit)
            self.menu.addAction("Save as a picture…", guarded(self, "Save", panel.ask_to_save))
        self.menu.addAction("Float or dock", lambda: self.setFloating(not self.isFloating()))

    def _retitle(self, text: str) -> None:
        self.caption.set_full_text(text or self.objectName())
        self.caption.setToolTip(tip(text))

    def event(self, event: QEvent) -> bool:
        # A floating panel has no status bar of its own for the value under the cursor.
        if event.type() == QEvent.Type.StatusTip and self.isFloating() and (area := self.parent()):
            return QApplication.sendEvent(area, event)
        if event.type() == QEvent.Type.Close and event.spontaneous():
            self.wanted.setChecked(False)
        return super().event(event)


def _button(text: str, purpose: str) -> QToolButton:
    button = QToolButton(autoRaise=True)
    button.setText(text)
    button.setToolTip(purpose)
    button.setAccessibleName(purpose)
    side = button.fontMetrics().height() + 5
    button.setFixedSize(side, side)
    return button


class DockArea(QMainWindow):
    """`docks` holds each by its name. `uncovered` gives one that has just come into view."""

    uncovered = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.setWindowFlags(Qt.WindowType.Widget)
        self.setDockOptions(
            QMainWindow.DockOption.AllowNestedDocks | QMainWindow.DockOption.AllowTabbedDocks
        )
        self.setTabPosition(Qt.DockWidgetArea.AllDockWidgetAreas, QTabWidget.TabPosition.South)
        self.setDocumentMode(True)
        self.docks: dict[str, Dock] = {}
        self._beside: dict[str, str] = {}
        self._arrangement: Arrangement = ()
        self._remembered = ""
        self._laid_out = False
        self._enlarged: tuple[Dock, QByteArray] | None = None
        QShortcut("Esc", self, self.shrink)

    def default_arrangement(self) -> Arrangement:
        """For the room that there is now."""
        raise NotImplementedError

    def add_dock(self, dock: Dock, beside: str | None = None) -> None:
        """One that the arrangement does not name lies behind the panel named `beside`."""
        name = dock.objectName()
        self.docks[name] = dock
        self.addDockWidget(_AREA, dock)
        if beside:
            self._beside[name] = beside
            self.tabifyDockWidget(self.docks[beside], dock)
            self.docks[beside].raise_()
        dock.visibilityChanged.connect(lambda visible: self._uncover(dock) if visible else None)
        dock.wanted.toggled.connect(lambda on: self.bring_up(name) if on else self._closed())
        dock.enlarge.clicked.connect(
            lambda: self.shrink() if self._enlarged else self.enlarge(name)
        )

    def in_view(self) -> list[Dock]:
        """Those that can be seen. Until the area is first shown, all that apply."""
        # Qt moves a dock that lies behind another off the area's top left corner.
        return [
            dock
            for dock in self.docks.values()
            if dock.applies
            and not (self._laid_out and not dock.isVisible())
            and not (self._laid_out and dock.geometry().right() < 0 and not dock.isFloating())
        ]

    def bring_up(self, name: str) -> None:
        """Open a panel, in front of those that share its place."""
        if self._enlarged and self._enlarged[0] is not self.docks[name]:
            self.shrink()
        self.docks[name].wanted.setChecked(True)
        self.update_docks()
        self.docks[name].raise_()

    def enlarge(self, name: str) -> None:
        """Give one panel all the room, until `shrink`."""
        self.shrink()
        self._enlarged = self.docks[name], self.saveState()
        self.docks[name].setFloating(False)
        self.update_docks()

    def shrink(self) -> None:
        if self._enlarged:
            state, self._enlarged = self._enlarged[1], None
            self.restoreState(state)
            QTimer.singleShot(0, self, self._drop_old_tabs)
            self.update_docks()

    def update_docks(self) -> None:
        """Call it after changing a dock's `applies`."""
        if self._enlarged and not self._enlarged[0].applies:
            self.shrink()
        for dock in self.docks.values():
            dock.wanted.setEnabled(dock.applies)
            shown = dock.applies and dock.wanted.isChecked()
            shown = shown and (self._enlarged is None or self._enlarged[0] is dock)
            if dock.isHidden() == shown:
                dock.setVisible(shown)

    def state(self) -> tuple[str, list[str]]:
        """The arrangement as text, and the names of the closed panels, for `restore`."""
        state = self._enlarged[1] if self._enlarged else self.saveState()
        text = bytes(state.toBase64().data()).decode() if self._laid_out else self._remembered
        return text, [name for name, dock in self.docks.items() if not dock.wanted.isChecked()]

    def restore(self, state: str, closed: Iterable[str]) -> None:
        """Call it before the area is first shown. A state that cannot be read is passed over."""
        self._remembered = state
        for name in self.docks.keys() & closed:
            self.docks[name].wanted.setChecked(False)

    def reset(self) -> None:
        """Open every panel, in its first place."""
        self._enlarged = None
        for dock in self.docks.values():
            dock.wanted.setChecked(True)
        self.arrange()

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        # Only now is the room known.
        if not self._laid_out:
            self._laid_out = True
            self.arrange()
            if self._remembered and self.restoreState(
                QByteArray.fromBase64(self._remembered.encode())
            ):
                self._arrangement = ()
                QTimer.singleShot(0, self, self._drop_old_tabs)
                self.update_docks()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        if self._arrangement:
            QTimer.singleShot(0, self, self._share_out)

    def event(self, event: QEvent) -> bool:
        # A press here is on a line between panels, whose sizes are the user's from then on.
        if event.type() == QEvent.Type.MouseButtonPress:
            self._arrangement = ()
        return super().event(event)

    def arrange(self) -> None:
        """Call it once the first docks are added: until then they need the room of a column."""
        self._arrangement = columns = self.default_arrangement()
        docks = self.docks
        for dock in docks.values():
            dock.setFloating(False)
            self.removeDockWidget(dock)
        for _, groups in columns:
            self.addDockWidget(_AREA, docks[groups[0][1][0]], Qt.Orientation.Horizontal)
        behind = dict(self._beside)
        fronts: list[Dock] = []
        for _, groups in columns:
            for row, (_, (front, *others)) in enumerate(groups):
                if row:
                    self.splitDockWidget(fronts[-1], docks[front], Qt.Orientation.Vertical)
                fronts.append(docks[front])
                behind = dict.fromkeys(others, front) | behind
        for name in (name for name in docks if name in behind):
            self.tabifyDockWidget(docks[behind[name]], docks[name])
        self.update_docks()
        for front_dock in fronts:
            front_dock.raise_()
        QTimer.singleShot(0, self, self._drop_old_tabs)
        self._share_out()

    def _drop_old_tabs(self) -> None:
        """Qt can leave an earlier arrangement's tabs on the screen, under the panels."""
        places = [dock.geometry() for dock in self.in_view() if not dock.isFloating()]
        for bar in self.findChildren(QTabBar):
            if bar.parent() is self and any(map(bar.geometry().intersects, places)):
                bar.hide()

    def _share_out(self) -> None:
        if self._enlarged or not self._arrangement:
            return
        tops = [self.docks[groups[0][1][0]] for _, groups in self._arrangement]
        widths = [share * self.width() // 100 for share, _ in self._arrangement]
        self.resizeDocks(tops, widths, Qt.Orientation.Horizontal)
        for _, groups in self._arrangement:
            fronts = [self.docks[names[0]] for _, names in groups]
            heights = [share * self.height() // 100 for share, _ in groups]
            self.resizeDocks(fronts, heights, Qt.Orientation.Vertical)

    def _closed(self) -> None:
        self.shrink()
        self.update_docks()

    def _uncover(self, dock: Dock) -> None:
        if dock.isFloating():
            self._arrangement = ()
        self.uncovered.emit(dock)
