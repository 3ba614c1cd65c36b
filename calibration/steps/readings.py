"""Power-meter readings, typed or loaded, made into a curve that never falls."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from ...protocols.arrays import Floats
from ...protocols.errors import InputError
from ...protocols.files.account import listed, quoted
from ...protocols.files.tables import Table, reading_table
from ..rig.rig import Rig
from ..rig.status import curve_error, outdate, require_smooth

MAX_READINGS = 10_000
# Closer together at the dim end, where φ_low lies.
SUGGESTED_LEVELS = (0, 32, 48, 64, 96, 128, 192, 255)

# A reading this far below an earlier one is a slip, not the meter's noise: a share of the
# earlier one, and of the highest.
_NOISE_SHARE, _NOISE_FLOOR = 0.05, 0.002
_WATTS = {"": 1e3, "m": 1.0, "u": 1e-3, "µ": 1e-3, "μ": 1e-3, "n": 1e-6}
_AREAS = {"cm": 1.0, "m": 1e-4, "mm": 100.0}
_UNIT = re.compile(r"(?<![^\W_])([muµμn]?)[ _]?w(?:[\W_]*(?:per.)?(cm|mm|m)[\W_]*[2²]|(?![^\W_]))")
_UNIT_LINE = re.compile(r"\W*(?:\w+ )?units?\b", re.IGNORECASE)
_IRRADIANCE = ("irradiance", "intensity", "light", "reading")


class MeterReading(NamedTuple):
    """`place_px` is a projector pixel; None is the centre of the picture."""

    level: int
    mw_cm2: float
    place_px: tuple[int, int] | None = None


def readings_of(rig: Rig) -> list[MeterReading]:
    return [MeterReading(level, value) for level, value in rig.light.readings] + [
        MeterReading(level, value, (x, y)) for x, y, level, value in rig.light.field_readings
    ]


def with_readings(rig: Rig, readings: Sequence[MeterReading]) -> Rig:
    """The rig with the curve through these readings. With none, it works in pixel values."""
    for level, value, place in readings:
        if value < 0 or (place is not None and value == 0):
            raise InputError(
                f"The reading of {value:g} mW/cm² at pixel value {level} is no light at all. Zero "
                "the meter in the dark, and read it again."
            )
    central = np.array([reading[:2] for reading in readings if reading.place_px is None], float)
    levels, values = _monotone(central.reshape(-1, 2)) if readings else np.empty((2, 0))
    field = [(*place, level, value) for level, value, place in readings if place is not None]
    for _, _, level, _ in field:
        if not levels[0] <= level <= levels[-1] or np.interp(level, levels, values) <= 0:
            raise InputError(
                f"Pixel value {level} was read away from the centre, but no light at the centre "
                "is known for it. Add that reading."
            )
    light = rig.light.replace(
        readings=[(int(a), float(f"{b:.10g}")) for a, b in zip(levels, values, strict=True)],
        field_readings=field,
    )
    if light == rig.light:
        return rig
    light = light.replace(curve_error=curve_error(levels, values))
    return outdate(rig.replace(light=light), "light", "survey")


def read_readings(path: Path) -> list[MeterReading]:
    """Columns: pixel value, irradiance and, for readings away from the centre, x and y.

    What had to be guessed goes into the file's account (`protocols.files.account`).
    """
    with reading_table(path) as table:
        return _readings_in(table)


def _readings_in(table: Table) -> list[MeterReading]:
    if len(table.rows) > MAX_READINGS:
        raise InputError(
            f"{table.path} has {len(table.rows)} readings; the limit is {MAX_READINGS}."
        )
    names = ("pixel value", "level", "pixel", "gray", "grey")
    level_column = table.require(0, *names)
    levels = table.whole_numbers(level_column).tolist()
    column, factor = _irradiance_column(table, level_column)
    values = (table.numbers(column) * factor).tolist()
    places: list[Sequence[float]] = [(math.nan, math.nan)] * len(levels)
    if table.find("x") is not None or (not table.header and table.width > 2):
        columns = (table.require(2, "x"), table.require(3, "y"))
        places = np.column_stack([table.numbers(c, allow_missing=True) for c in columns]).tolist()
    readings = []
    for row, (level, value, (x, y)) in enumerate(zip(levels, values, places, strict=True)):
        if not 0 <= level <= 255:
            raise table.error(row, f"the pixel value {level} must be from 0 to 255.")
        if math.isnan(x) != math.isnan(y):
            raise table.error(row, "give both x and y, or neither for the centre.")
        place = None if math.isnan(x) else (round(x), round(y))
        readings.append(MeterReading(level, float(f"{value:.10g}"), place))
    return readings


def _irradiance_column(table: Table, level_column: int) -> tuple[int, float]:
    """The column, and the factor that makes it mW/cm²."""
    units = [_UNIT.search(title.lower()) for title in table.header or ()]
    for column, unit in enumerate(units):
        if unit and unit[2] and column != level_column:
            return column, _factor(unit)
    if any(units):
        raise InputError(
            f"{table.path} gives power, not irradiance. Divide it by the lit area of the sensor, "
            "and name the column 'mW/cm2'."
        )
    column = table.require(1, *_IRRADIANCE)
    if table.header and table.header[column].lower() not in _IRRADIANCE:
        raise InputError(
            f"{table.path}: the unit of '{table.header[column]}' is not known. Give mW/cm2, "
            "µW/cm2 or W/m2."
        )
    return column, _factor_from_above(table)


def _factor_from_above(table: Table) -> float:
    """For a column that names no unit: a meter's own file may give it in a line above."""
    lines = [" ".join(cells) for cells in table.above]
    declared = [line for line in lines if _UNIT_LINE.match(line)]
    found = {
        _factor(unit): line
        for line in declared or lines
        for unit in _UNIT.finditer(line.lower())
        if unit[2]
    }
    remedy = "name the column with its unit, such as 'mW/cm2', 'µW/cm2' or 'W/m2'"
    if len(found) > 1:
        raise InputError(
            f"{table.path} names several units above its table "
            f"({listed(map(quoted, dict.fromkeys(found.values())))}). In a first row, {remedy}."
        )
    if declared and not found:
        raise InputError(
            f"{table.path}: {quoted(declared[0])} is no unit of irradiance. Convert the readings "
            f"(divide a power by the lit area of the sensor), and {remedy}."
        )
    factor, line = next(iter(found.items()), (1.0, None))
    guess = f"in the unit of the line {quoted(line)}" if line else "in mW/cm²"
    table.account.guessed.append(f"the readings are {guess}. If not, {remedy}")
    return factor


def _factor(unit: re.Match[str]) -> float:
    return _WATTS[unit[1]] * _AREAS[unit[2]]


def _monotone(readings: Floats) -> tuple[Floats, Floats]:
    """Repeats are averaged, and small falls smoothed away."""
    levels, which, counts = np.unique(readings[:, 0], return_inverse=True, return_counts=True)
    if len(levels) < 2:
        raise InputError("A curve needs readings at the centre for at least two pixel values.")
    values = np.bincount(which, readings[:, 1]) / counts
    floor = _NOISE_FLOOR * values.max()
    for (level, value), mean in zip(readings, values[which], strict=True):
        if abs(value - mean) > 2 * _NOISE_SHARE * mean + floor:
            raise InputError(
                f"The readings at pixel value {level:.0f} disagree. Keep the right one."
            )
    highest = np.maximum.accumulate(values)
    for index in np.flatnonzero(values < (1 - _NOISE_SHARE) * highest - floor):
        raise InputError(
            f"The reading falls from {highest[index]:g} mW/cm² at pixel value "
            f"{levels[values[:index].argmax()]:.0f} to {values[index]:g} at {levels[index]:.0f}. "
            "Check both for a slip, and turn off the projector's dynamic contrast."
        )
    values = isotonic_regression(values, weights=counts).x
    if values[-1] <= values[0]:
        raise InputError(
            "The readings do not rise. Check that the sensor is in the projector's light."
        )
    require_smooth(levels, values)
    return levels, values
