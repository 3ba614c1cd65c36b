"""The bead editor's buttons."""

from collections.abc import Sequence

from PySide6.QtWidgets import QDoubleSpinBox, QGridLayout, QPushButton, QSpinBox, QWidget

from ....calibration.rig.rig import MAX_BEADS, Bead
from ..widgets.messages import allow, text_label, tip
from .canvas import MIN_RADIUS_PX

_MOUSE = "Click to add, right-click to delete. Drag a bead to move it, its rim to resize it."
_KEYS = """Wheel, Page Up, Page Down: zoom
Drag the background: pan
Home: show all
Shift and click or drag: select several
Ctrl+A: select all
N: select the next bead
Arrow keys: move
+ and −: resize
Delete: delete
Ctrl+Z, Ctrl+Y: undo, redo"""


class BeadTools(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.find_button = QPushButton("Find beads")
        self.similar = QPushButton("Find more like this")
        self.undo, self.redo = QPushButton("Undo"), QPushButton("Redo")
        self.delete, self.fit = QPushButton("Delete"), QPushButton("Show all")
        self.assign = QPushButton("Assign numbers")
        self.by_hand, self.unassign = QPushButton("By hand"), QPushButton("Clear numbers")
        self.by_hand.setCheckable(True)
        self.import_button, self.export_button = QPushButton("Import…"), QPushButton("Export…")
        self.radius, self.cell = QDoubleSpinBox(), QSpinBox()
        self.radius.setRange(MIN_RADIUS_PX, 2000)
        self.radius.setSingleStep(0.5)
        self.radius.setDecimals(1)
        self.cell.setRange(-1, MAX_BEADS - 1)
        self.cell.setSpecialValueText("none")
        for box in (self.radius, self.cell):
            box.setKeyboardTracking(False)
        hint = text_label(f"{_MOUSE} Point here for the keys.")
        hint.setToolTip(tip(_KEYS))
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(4)
        rows: list[tuple[QWidget, ...]] = [
            (self.find_button,),
            (self.similar,),
            (self.undo, self.redo),
            (self.delete, self.fit),
            (text_label("Radius (px)", wrap=False), self.radius),
            (text_label("Number", wrap=False), self.cell),
            (self.assign,),
            (self.by_hand, self.unassign),
            (self.import_button, self.export_button),
            (hint,),
        ]
        for row, widgets in enumerate(rows):
            for column, widget in enumerate(widgets):
                grid.addWidget(widget, row, column, 1, 2 // len(widgets))
        grid.setRowStretch(len(rows), 1)
        for button in self.findChildren(QPushButton):
            # In a dialog, Enter in a number box must not press "Find beads".
            button.setAutoDefault(False)
        self.setFixedWidth(2 * self.unassign.sizeHint().width() + 12)

    def show_state(
        self, picture: bool, beads: bool, selected: Sequence[Bead], undo: bool, redo: bool
    ) -> None:
        no_picture = None if picture else "There is no picture yet."
        no_beads = None if beads else "Mark some beads first."
        no_selection = None if selected else "Click on a bead first."
        allow(self.find_button, no_picture, "Replace the marks by every bead in the picture.")
        allow(
            self.similar,
            no_picture or (None if len(selected) == 1 else "Click on one typical bead first."),
            "Add every bead that looks like the selected one. Its circle should fit it.",
        )
        allow(self.fit, no_picture, "Show the whole picture (Home).")
        allow(self.undo, None if undo else "There is nothing to undo.", "Ctrl+Z")
        allow(self.redo, None if redo else "There is nothing to redo.", "Ctrl+Y")
        allow(self.delete, no_selection, "Delete the selected beads (Delete).")
        allow(self.radius, no_selection, "Of the selected beads.")
        allow(
            self.cell,
            None if len(selected) == 1 else "Select one bead first.",
            "Its number in the network. A bead that has this number swaps with it.",
        )
        allow(self.assign, no_beads, "Give the network's numbers to the best-matched beads.")
        allow(
            self.by_hand,
            no_beads,
            "Each bead you click gets the next free number, or loses its own.",
        )
        allow(self.unassign, no_beads, "Take every bead's number away.")
        allow(
            self.import_button, None, "Replace the marks by a table of x, y and radius in pixels."
        )
        allow(self.export_button, no_beads, "Save the beads as CSV.")
        if selected:
            for box in (self.radius, self.cell):
                box.blockSignals(True)
            self.radius.setValue(selected[0].radius)
            self.cell.setValue(-1 if selected[0].cell is None else selected[0].cell)
            for box in (self.radius, self.cell):
                box.blockSignals(False)
