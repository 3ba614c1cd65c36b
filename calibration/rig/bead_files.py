"""Bead lists as CSV, in camera pixels."""

import math
import re
from pathlib import Path
from typing import Any

from ...protocols.errors import InputError
from ...protocols.files.tables import Table, reading_table
from ...protocols.files.textfiles import write_text
from ...protocols.files.validation import validate
from .rig import MAX_BEADS, Bead

_HEADER = "x_px,y_px,radius_px,cell,period_s,amplitude,polarity,status"
# The first columns of a session's beads.csv, where `bead` is the number in the network.
_EXPORTED = ["bead", "name", "layout_x"]
_OTHER_UNITS = re.compile(
    r"(?<![^\W_])([uµμmcn]m|microns?|inch(es)?)[2²]?(?![^\W_])", re.IGNORECASE
)


def write_beads(beads: tuple[Bead, ...], path: Path) -> None:
    rows = [",".join("" if value is None else str(value) for _, value in bead) for bead in beads]
    write_text(path, "\n".join([_HEADER, *rows, ""]))


def read_beads(path: Path, radius_px: float | None = None) -> tuple[Bead, ...]:
    """Columns x, y, radius (or diameter) and, if there, the rest that `write_beads` writes.

    Without a header the order is x, y, radius, cell. `radius_px` stands in for a missing radius.
    """
    with reading_table(path) as table:
        return _beads(table, radius_px)


def _beads(table: Table, radius_px: float | None) -> tuple[Bead, ...]:
    path = table.path
    if len(table.rows) > MAX_BEADS:
        raise InputError(f"{path} lists {len(table.rows)} beads; the limit is {MAX_BEADS}.")
    if not table.header and table.width > 4:
        raise InputError(
            f"{path} has {table.width} columns and no header, so it is not clear which is which. "
            "Add a first row that names x, y and radius."
        )
    columns: dict[str, list[Any]] = {
        "x": _pixels(table, table.require(0, "x", "xm", "centre x", "center x")),
        "y": _pixels(table, table.require(1, "y", "ym", "centre y", "center y")),
        "radius": _radii(table, radius_px),
    }
    cell = table.require(3, "cell") if not table.header and table.width == 4 else table.find("cell")
    if (table.header or [])[:3] == _EXPORTED:
        cell = 0
    for key, column in (
        ("cell", cell),
        ("period_s", table.find("period")),
        ("amplitude", table.find("amplitude")),
    ):
        if column is not None:
            values = table.numbers(column, allow_missing=True).tolist()
            columns[key] = [None if math.isnan(value) else value for value in values]
    for key in ("polarity", "status"):
        if (column := table.find(key)) is not None:
            columns[key] = [text or None for text in table.texts(column)]
    beads, lines = [], dict[int, int]()
    for row in range(len(table.rows)):
        try:
            bead = validate({key: values[row] for key, values in columns.items()}, Bead)
        except InputError as error:
            raise table.error(row, str(error)) from None
        if bead.cell in lines:
            raise table.error(
                row, f"the number {bead.cell} is also on line {lines[bead.cell]}. Keep one."
            )
        if bead.cell is not None:
            lines[bead.cell] = table.lines[row]
        beads.append(bead)
    return tuple(beads)


def require_in_picture(beads: tuple[Bead, ...], shape: tuple[int, ...], source: object) -> None:
    height, width = shape[:2]
    for bead in beads:
        if not (0 <= bead.x < width and 0 <= bead.y < height):
            raise InputError(
                f"{source}: the bead at ({bead.x:g}, {bead.y:g}) lies outside the picture of "
                f"{width} × {height} pixels. Check that the list belongs to this picture."
            )


def _radii(table: Table, radius_px: float | None) -> list[float]:
    radius = 2 if not table.header and table.width > 2 else table.find("radius", "r")
    if radius is None and (diameter := table.find("diameter")) is not None:
        return [value / 2 for value in _pixels(table, diameter)]
    if radius is None and radius_px is not None:
        table.account.guessed.append(f"every radius is {radius_px:g} pixels: the file has none")
        return [radius_px] * len(table.rows)
    if radius is None and (area := table.find("area")) is not None:
        table.account.guessed.append(f"{table.label(area)} is that of a disc, in pixels")
        return [math.sqrt(max(value, 0) / math.pi) for value in _pixels(table, area)]
    return _pixels(table, table.require(2, "radius", "r"))


def _pixels(table: Table, column: int) -> list[float]:
    stated = [line for line in map(" ".join, table.above) if re.match(r"(?i)\W*units?\b", line)]
    title = table.title(column)
    if _OTHER_UNITS.search(title) or (
        any(map(_OTHER_UNITS.search, stated)) and not re.search("(?i)px|pixel", title)
    ):
        raise InputError(
            f"{table.path}: the column '{title or column + 1}' is not in pixels. "
            "Give positions and sizes in camera pixels."
        )
    return list(table.numbers(column).tolist())
