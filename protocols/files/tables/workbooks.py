"""Excel workbooks, through openpyxl (.xlsx) and xlrd (.xls). Cells become the text of a CSV."""

import datetime
import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from ...errors import InputError
from ..account import listed, quoted
from ..textfiles import MAX_TEXT_BYTES

# Unpacked, this is about two million numbers, which take openpyxl some tens of seconds.
MAX_WORKBOOK_BYTES = MAX_TEXT_BYTES
# Empty cells count too: one stray cell far to the right makes a row long.
MAX_CELLS = 5_000_000

_XLSX, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_Sheets = dict[str, Iterable[Iterable[Any]]]


def is_workbook(path: Path) -> bool:
    """By its first bytes, since instruments also give the name .xls to plain text."""
    return _mark(path) in (_XLSX, _XLS)


def read_workbook(path: Path, name: str | None) -> dict[str, list[tuple[int, list[str]]]]:
    """The numbered, filled rows of each sheet, or of the one with this name or number."""
    _check_size(path, path.stat().st_size)
    try:
        with warnings.catch_warnings():
            # They are about styles and extensions, which are not read.
            warnings.simplefilter("ignore")
            sheets = _xlsx(path) if _mark(path) == _XLSX else _xls(path)
            return _filled_rows(path, sheets if name is None else _chosen(path, sheets, name))
    except InputError:
        raise
    except Exception as error:
        # A damaged workbook fails in the libraries with errors of a dozen types.
        raise InputError(
            f"{path} is not a workbook that can be read ({quoted(str(error))}). It may be damaged, "
            "have a password, or be another kind of archive. Save it again as .xlsx or CSV."
        ) from None


def _mark(path: Path) -> bytes:
    try:
        # A pipe can be read only once.
        if not path.is_file():
            return b""
        with path.open("rb") as file:
            return file.read(4)
    except OSError:
        return b""


def _check_size(path: Path, size: int) -> None:
    if size > MAX_WORKBOOK_BYTES:
        raise InputError(
            f"{path} holds {size / 2**20:.0f} MB; the limit for a workbook, unpacked, is "
            f"{MAX_WORKBOOK_BYTES / 2**20:g} MB. Save the sheet that you need as CSV."
        )


def _xlsx(path: Path) -> _Sheets:
    import openpyxl

    data = io.BytesIO(path.read_bytes())
    # zipfile never unpacks more than a member's declared size, so the sum is a true bound.
    with zipfile.ZipFile(data) as archive:
        _check_size(path, sum(member.file_size for member in archive.infolist()))
    book = openpyxl.load_workbook(data, read_only=True, data_only=True, keep_links=False)

    def rows(sheet: Any) -> Iterator[Iterable[Any]]:
        # Some programs declare a wrong size, which would cut the table short.
        sheet.reset_dimensions()
        yield from sheet.iter_rows(values_only=True)

    return {sheet.title: rows(sheet) for sheet in book.worksheets}


def _xls(path: Path) -> _Sheets:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=path.read_bytes(), logfile=io.StringIO(), ragged_rows=True
    )

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            if cell.value < 2:
                return datetime.timedelta(milliseconds=round(cell.value * 86_400_000))
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        is_error = cell.ctype == xlrd.XL_CELL_ERROR
        return xlrd.error_text_from_code[cell.value] if is_error else cell.value

    return {sheet.name: (map(value, row) for row in sheet.get_rows()) for sheet in book.sheets()}


def _chosen(path: Path, sheets: _Sheets, name: str) -> _Sheets:
    titles = [title for title in sheets if title.casefold() == name.casefold()]
    titles += [title for number, title in enumerate(sheets, 1) if str(number) == name]
    if not titles:
        raise InputError(f"{path} has no sheet '{name}'. It has {listed(map(quoted, sheets))}.")
    return {titles[0]: sheets[titles[0]]}


def _filled_rows(path: Path, sheets: _Sheets) -> dict[str, list[tuple[int, list[str]]]]:
    found: dict[str, list[tuple[int, list[str]]]] = {title: [] for title in sheets}
    cells = characters = 0
    for title, rows in sheets.items():
        for line, values in enumerate(rows, 1):
            row = ["" if value is None else _text(value) for value in values]
            cells, characters = cells + max(1, len(row)), characters + sum(map(len, row))
            if cells > MAX_CELLS or characters > MAX_WORKBOOK_BYTES:
                raise InputError(
                    f"{path} is past the limit of {MAX_CELLS} cells or "
                    f"{MAX_WORKBOOK_BYTES / 2**20:g} MB of text. Copy the table to a new workbook."
                )
            while row and not row[-1]:
                row.pop()
            if row:
                found[title].append((line, row))
    return found


def _text(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        sign = "-" if value.total_seconds() < 0 else ""
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return str(value).strip()
