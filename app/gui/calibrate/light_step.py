"""Step 3: power-meter readings, the flat field and the settling time."""

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtGui import QHideEvent
from PySide6.QtWidgets import (
    QDoubleSpinBox,
    QFormLayout,
    QGridLayout,
    QPushButton,
    QSpinBox,
    QWidget,
)

from ....calibration.rig.rig import MIN_BACKGROUND, Rig
from ....calibration.rig.status import outdate
from ....calibration.steps.flat_field import meter_places
from ....calibration.steps.lighting import (
    LightResult,
    light_warnings,
    measure_light,
    meter_picture,
    with_dark_spot,
)
from ....calibration.steps.optics.stray import dark_spot_picture
from ....calibration.steps.readings import MeterReading, read_readings, readings_of, with_readings
from ....drivers.interfaces import DeviceError, Mask
from ....protocols.errors import InputError
from ....protocols.files.account import collecting_accounts
from ...calibrate.common import virtual_dark_spot, virtual_readings
from ..widgets.messages import allow, ask_to_open, confirm, guarded, show_error
from .light_plots import LightPlots
from .readings_table import DARK_SPOT, Place, ReadingsTable
from .state import CalibrationState
from .step import StepView

_GUIDANCE = (
    "Put the power meter's sensor where the beads lie, in the projected ring. Press Show the "
    "row's light, and type each reading. Then take the sensor out and measure, which saves the "
    "readings. Without a meter, leave the table empty."
)
_UNSAVED = "The readings are not saved yet. Press Measure flat field and settling to save them."
_PIXEL_VALUES = {"low_level": "φ_low", "imaging_level": "imaging", "high_level": "φ_high"}


class LightStep(StepView):
    """Readings reach the rig only with the measurement, so a run never gets half a table."""

    step = "light"

    def __init__(self, calibration: CalibrationState) -> None:
        super().__init__(calibration, _GUIDANCE, "Measure flat field and settling")
        self.table, self._plots = ReadingsTable(), LightPlots()
        self.shine, self.load = QPushButton("Show the row's light"), QPushButton("Load…")
        self.shine.setCheckable(True)
        self.add, self.clear = QPushButton("Add a row"), QPushButton("Clear")
        self.virtual_meter = QPushButton("Read the virtual power meter")
        self.levels = {key: QSpinBox() for key in _PIXEL_VALUES}
        self._pixel_values, self.background = QWidget(), QDoubleSpinBox()
        self.result: LightResult | None = None
        # The table's latest good readings, until they are saved, and the optics they were read on.
        self._draft: tuple[Sequence[MeterReading], float | None] | None = None
        self._optics: object = None
        # What had to be guessed in reading a file.
        self._guesses: list[str] = []
        # What is wrong with the table as it is typed.
        self._problem: str | None = None
        self._shown: object = None
        self._lay_out()
        self.table.edited.connect(self._typed)
        self.table.currentCellChanged.connect(
            lambda *_: self._shine() if self.shine.isChecked() else None
        )
        self.shine.clicked.connect(self._shine)
        calibration.dropped.connect(lambda: self.shine.setChecked(False))
        self.add.clicked.connect(self.table.add_row)
        self.clear.clicked.connect(self._clear)
        self.load.clicked.connect(guarded(self, "Load readings", self._ask_file))
        self.virtual_meter.clicked.connect(guarded(self, "Virtual power meter", self._read_virtual))
        self.background.valueChanged.connect(self._set_background)

    @property
    def unsaved(self) -> bool:
        """Whether the table differs from the rig."""
        return bool(self._problem) or self._drafted() != self.calibration.rig

    def begin(self) -> None:
        rig, light = self._drafted(), self.calibration.protocol.light
        self.calibration.run(
            self,
            "Measuring the light",
            lambda devices, progress: measure_light(devices, rig, light, progress),
            self._measured,
        )

    def load_file(self, path: Path) -> None:
        with collecting_accounts() as accounts:
            readings = read_readings(path)
        guesses = [f"{path.name}: {doubt}" for account in accounts for doubt in account.doubts()]
        self._take(readings, self._drafted().light.dark_spot_mw_cm2, guesses)

    def refresh(self) -> None:
        rig, self._optics = self._drafted(), _optics_of(self.calibration.rig)
        content = _table_of(rig)
        if content != self._shown:
            self._shown, self._problem = content, None
            self.table.fill(*content)
        allow(self.start, self._problem if rig.map else "Measure the map first.")
        self.virtual_meter.setVisible(rig.is_virtual)
        self._pixel_values.setVisible(not rig.light.readings)
        for key, box in self.levels.items():
            box.blockSignals(True)
            box.setMinimum(rig.light.low_level + 1 if key == "high_level" else 0)
            box.setMaximum(rig.light.high_level - 1 if key == "low_level" else 255)
            box.setValue(getattr(rig.light, key))
            box.blockSignals(False)
        self.background.blockSignals(True)
        self.background.setValue(rig.background)
        self.background.blockSignals(False)
        self._plots.show_light(rig, self.calibration.protocol.light, self.result)

    def forget(self) -> None:
        self.result = self._shown = self._problem = None
        # A new exposure, say, is no reason to read the meter again.
        if self._optics != _optics_of(self.calibration.rig):
            self._draft, self._guesses = None, []

    def warnings(self) -> list[str]:
        result = (
            self.result
            if self.result and self.result.rig.light == self.calibration.rig.light
            else None
        )
        if self._problem:
            return [f"{self._problem} Nothing in the table is saved until this is put right."]
        unsaved = [_UNSAVED] if self.unsaved else []
        return [*self._guesses, *unsaved, *light_warnings(self._drafted(), result)]

    def hideEvent(self, event: QHideEvent) -> None:
        if self.shine.isChecked():
            self.shine.click()
        super().hideEvent(event)

    def _lay_out(self) -> None:
        form = QFormLayout(self._pixel_values)
        form.setContentsMargins(0, 0, 0, 0)
        form.setVerticalSpacing(2)
        for key, box in self.levels.items():
            box.setKeyboardTracking(False)
            box.valueChanged.connect(lambda level, key=key: self._set_level(key, level))
            form.addRow(f"Pixel value for {_PIXEL_VALUES[key]}", box)
        allow(self.shine, None, "The beads get this light until you press it again.")
        allow(
            self.load, None, "A table of pixel value and mW/cm², with x and y away from the centre."
        )
        allow(self.virtual_meter, None, "Fill the table in, as if you had read a meter.")
        side = QWidget()
        side.setFixedWidth(38 * self.fontMetrics().horizontalAdvance("0"))
        grid = QGridLayout(side)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(4)
        grid.addWidget(self.table, 0, 0, 1, 3)
        for column, button in enumerate((self.add, self.load, self.clear)):
            grid.addWidget(button, 1, column)
        grid.addWidget(self._pixel_values, 2, 0, 1, 3)
        self.background.setRange(MIN_BACKGROUND, 1)
        self.background.setSingleStep(0.1)
        self.background.setKeyboardTracking(False)
        allow(self.background, None, "A share of the safe light. Less gives less stray light.")
        between = QFormLayout()
        between.addRow("Light between the beads", self.background)
        grid.addLayout(between, 3, 0, 1, 3)
        self.controls.insertWidget(0, self.shine)
        self.controls.insertWidget(1, self.virtual_meter)
        self.body.addWidget(side)
        self.body.addWidget(self._plots, 1)

    def _drafted(self) -> Rig:
        rig = self.calibration.rig
        return rig if self._draft is None else _with_table(rig, *self._draft)

    def _typed(self) -> None:
        try:
            draft = self.table.readings(), self.table.dark_spot()
            _with_table(self.calibration.rig, *draft)
            self._draft, self._problem = draft, None
        except InputError as error:
            self._problem = str(error)
        self._shown = _table_of(self._drafted())
        self.calibration.changed.emit()

    def _take(
        self, readings: Sequence[MeterReading], dark_spot: float | None, guesses: list[str]
    ) -> None:
        _with_table(self.calibration.rig, readings, dark_spot)
        self._draft, self._guesses = (readings, dark_spot), guesses
        self._shown = self._problem = None
        self.calibration.changed.emit()

    def _read_virtual(self) -> None:
        rig = self.calibration.rig
        self._take(virtual_readings(rig), virtual_dark_spot(rig), [])

    def _set_background(self, share: float) -> None:
        self.calibration.edit(self.calibration.rig.replace(background=share))

    def _ask_file(self) -> None:
        if path := ask_to_open(self, "Load readings", "Tables (*.csv *.tsv *.txt)"):
            self.load_file(path)

    def _clear(self) -> None:
        text = "The rig will work in pixel values until it has readings again."
        if not self.calibration.rig.light.readings or confirm(
            self, "Clear the readings?", text, "Clear"
        ):
            self._draft, self._guesses, self._shown = None, [], None
            self.calibration.edit(_with_table(self.calibration.rig, [], None))

    def _set_level(self, key: str, level: int) -> None:
        rig = self.calibration.rig
        self.calibration.edit(
            outdate(rig.replace(light=rig.light.replace(**{key: level})), "survey")
        )

    def _shine(self) -> None:
        calibration = self.calibration
        if self.shine.isChecked() and not calibration.is_open:
            calibration.run(
                self, "Opening the devices", lambda *_: None, lambda _: self.shine.click()
            )
            return
        try:
            row = self.table.current() if self.shine.isChecked() else None
            self.shine.setChecked(row is not None)
            calibration.hold(None if row is None else lambda size: _picture(size, *row))
        except DeviceError as error:
            self.shine.setChecked(False)
            show_error(self, "Show the light", error)
        self.table.setFocus()

    def _measured(self, result: LightResult) -> None:
        self.result, self._draft = result, None
        self.calibration.edit(result.rig)


def _with_table(rig: Rig, readings: Sequence[MeterReading], dark_spot_mw_cm2: float | None) -> Rig:
    return with_dark_spot(with_readings(rig, readings), dark_spot_mw_cm2)


def _table_of(rig: Rig) -> tuple[list[MeterReading], Sequence[tuple[int, int]], float | None]:
    return readings_of(rig), meter_places(rig), rig.light.dark_spot_mw_cm2


def _picture(size: tuple[int, int], level: int, place: Place) -> Mask:
    return dark_spot_picture(size) if place == DARK_SPOT else meter_picture(size, level, place)


def _optics_of(rig: Rig) -> object:
    return rig.name, rig.virtual, rig.map, rig.light, rig.projector.screen, rig.projector.channel
