"""Tidy CSV that a spreadsheet opens as it was meant."""

import csv
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ....protocols.files.yamlfiles import dump_yaml
from ...progress import Progress
from ...session.reader import Session
from .. import overview
from ..annotations.texts import text_files
from .settings import ExportSettings
from .tables import TABLES, Piece, table_progress

_EXCEL_ROWS, _EXCEL_COLUMNS = 1_048_575, 16_384


def safe_text(text: str) -> str:
    """With an apostrophe before whatever a spreadsheet would run as a formula.

    Text that starts with an apostrophe gets one too, so that dropping one restores any text.
    """
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@", "'")) else text


def write_table(path: Path, pieces: Iterable[Piece], decimal_comma: bool = False) -> int:
    """Numbers keep all their digits. Returns the count of rows."""
    rows, plain = 0, True
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter=";" if decimal_comma else ",")
        for number, piece in enumerate(pieces):
            if number == 0:
                writer.writerow(piece)
            columns = [_cells(column, decimal_comma) for column in piece.values()]
            writer.writerows(zip(*columns, strict=True))
            rows += len(columns[0])
            plain &= all("".join(c).isascii() for c in piece.values() if c.dtype == object)
    # Excel takes a file for UTF-8 only if it has the mark, which other readers trip over; so
    # only those that need it get it. They are the small ones, with words in them.
    if not plain:
        path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes())
    return rows


def _cells(column: np.ndarray, decimal_comma: bool) -> list[Any]:
    values: list[Any] = column.tolist()
    if column.dtype == object:
        return [safe_text(text) for text in values]
    if column.dtype.kind == "f":
        if decimal_comma:
            values = [repr(value).replace(".", ",") for value in values]
        for row in np.flatnonzero(np.isnan(column)).tolist():
            values[row] = ""
    return values


def write_csv(
    session: Session, draft: Path, settings: ExportSettings, progress: Progress
) -> list[str]:
    remarks = []
    for name in [settings.table] if settings.table else TABLES:
        path = draft if settings.table else draft / f"{name}.csv"
        pieces = TABLES[name](
            session, progress if settings.table else table_progress(name, progress)
        )
        if (rows := write_table(path, pieces, settings.decimal_comma)) > _EXCEL_ROWS:
            remarks.append(
                f"The {name} table has {rows} rows, and Excel shows only the first {_EXCEL_ROWS}. "
                "Read it in Python or R, or export HDF5."
            )
        if settings.table and not rows:
            remarks.append(f"The {name} table has no rows for this session.")
        if name == "traces_wide" and session.network.size >= _EXCEL_COLUMNS:
            remarks.append(f"Excel shows only the first {_EXCEL_COLUMNS} columns of {name}.")
    if settings.table and session.protocol.sample.entries():
        # A line or a column more would break the programs that read these tables.
        remarks.append("One table alone does not hold the sample. Export all tables to get it too.")
    if not settings.table:
        texts = {
            "protocol.yaml": dump_yaml(session.protocol),
            "rig.yaml": dump_yaml(session.rig) if session.rig else "",
            "caveats.txt": "".join(f"{line}\n" for line in overview.caveats(session)),
            **text_files(session),
        }
        for name, text in texts.items():
            if text:
                (draft / name).write_text(text, encoding="utf-8")
    return remarks
