"""The table that power-meter readings are typed into."""

from collections.abc import Sequence

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import (
    QAbstractItemDelegate,
    QHeaderView,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from ....calibration.steps.readings import SUGGESTED_LEVELS, MeterReading
from ....protocols.errors import InputError
from ....protocols.files.validation import parse_quantity

Place = tuple[int, int] | None
# The row for the reading in a black disc on white, which gives the stray light.
DARK_SPOT: Place = (-1, -1)

_PLACE, _LEVEL, _VALUE = range(3)


class ReadingsTable(QTableWidget):
    """Rows without a reading are suggestions. Enter moves on to the next row."""

    edited = Signal()

    def __init__(self) -> None:
        super().__init__(0, 3)
        self._places: list[Place] = []
        self.setHorizontalHeaderLabels(["Place", "Pixel value", "mW/cm²"])
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        self.setSelectionMode(QTableWidget.SelectionMode.SingleSelection)
        self.itemChanged.connect(lambda: self.edited.emit())

    def fill(
        self,
        readings: Sequence[MeterReading],
        places: Sequence[tuple[int, int]],
        dark_spot_mw_cm2: float | None,
    ) -> None:
        """Show these readings among the suggested levels and, if none is off centre, `places`."""
        central = {r.level: f"{r.mw_cm2:.10g}" for r in readings if r.place_px is None}
        levels = central if len(central) >= len(SUGGESTED_LEVELS) else {*central, *SUGGESTED_LEVELS}
        rows: list[tuple[Place, int, str]] = [(None, n, central.get(n, "")) for n in sorted(levels)]
        field = [(r.place_px, r.level, f"{r.mw_cm2:.10g}") for r in readings if r.place_px]
        rows += field
        unread = [place for place in places if place not in [row[0] for row in field]]
        rows += [(place, max(levels), "") for place in unread[: max(0, len(places) - len(field))]]
        rows.append((DARK_SPOT, 0, "" if dark_spot_mw_cm2 is None else f"{dark_spot_mw_cm2:.10g}"))
        self._places = []
        self.setRowCount(0)
        for place, level, value in rows:
            self._insert(self.rowCount(), place, str(level), value)
        self.setCurrentCell(0, _VALUE)

    def add_row(self) -> None:
        row = self._places.count(None)
        self._insert(row, None, "", "")
        self.setCurrentCell(row, _LEVEL)
        self.setFocus()

    def readings(self) -> list[MeterReading]:
        """Raises InputError, naming the row."""
        return [
            MeterReading(self._level(row), self._number(row, _VALUE, "light_mw_cm2"), place)
            for row, place in enumerate(self._places)
            if self._text(row, _VALUE) and place != DARK_SPOT
        ]

    def dark_spot(self) -> float | None:
        """That row's reading in mW/cm², if it has one. Raises InputError."""
        row = self._places.index(DARK_SPOT)
        return self._number(row, _VALUE, "light_mw_cm2") if self._text(row, _VALUE) else None

    def current(self) -> tuple[int, Place] | None:
        """The pixel value and the place of the cursor's row, if it has a pixel value."""
        row = max(0, self.currentRow())
        try:
            return self._level(row), self._places[row]
        except InputError:
            return None

    def closeEditor(self, editor: QWidget, hint: QAbstractItemDelegate.EndEditHint) -> None:
        super().closeEditor(editor, hint)
        if hint == QAbstractItemDelegate.EndEditHint.SubmitModelCache:
            row = self.currentRow() + (self.currentColumn() == _VALUE)
            self.setCurrentCell(min(row, self.rowCount() - 1), _VALUE)

    def _insert(self, row: int, place: Place, level: str, value: str) -> None:
        self.blockSignals(True)
        self._places.insert(row, place)
        self.insertRow(row)
        name = QTableWidgetItem("centre" if place is None else f"{place[0]}, {place[1]}")
        name.setFlags(name.flags() & ~Qt.ItemFlag.ItemIsEditable)
        for column, item in enumerate((name, QTableWidgetItem(level), QTableWidgetItem(value))):
            if place == DARK_SPOT and column != _VALUE:
                item.setText(("dark spot", "0")[column])
                item.setFlags(name.flags())
                item.setToolTip("Optional: a black disc on white, which shows the stray light.")
            self.setItem(row, column, item)
        self.blockSignals(False)

    def _text(self, row: int, column: int) -> str:
        item = self.item(row, column)
        return item.text().strip() if item else ""

    def _number(self, row: int, column: int, key: str) -> float:
        try:
            return parse_quantity(self._text(row, column), key)
        except ValueError as error:
            raise InputError(f"Row {row + 1} of the readings: {error}") from None

    def _level(self, row: int) -> int:
        text = self._text(row, _LEVEL)
        if not (text.isdecimal() and len(text) <= 3 and int(text) <= 255):
            raise InputError(f"Row {row + 1} of the readings: give a pixel value from 0 to 255.")
        return int(text)
