"""The one reader of users' tables (CSV and its relatives)."""

import contextlib
import csv
import io
import math
import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest
from pathlib import Path

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError
from .textfiles import read_text

MAX_COLUMNS = 10_000

_NUMERIC = re.compile(r"[-+−]?[.,]?\d[\d.,．\u00a0\u202f' ]*([eE][-+]?\d+)?")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}({re.escape(mark)}\d{{3}})+") for mark in (".", ",")
}
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "-"}
_UNIT = re.compile(
    r"|-|[(\[].*[)\]]|[mµu]?s|sec|min|h|px|[µum]m|a\.?u\.?|AU|m?V|°C|\S+/\S+|%|counts|gray|grey"
)
# A spreadsheet's error starts like a comment, but its row must not vanish.
_COMMENT = re.compile(r"```|#(?!(N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)$)")


@dataclass(frozen=True)
class Table:
    """Trimmed cells. Every row has the same width; `lines` gives each row's line in the file."""

    path: Path
    header: list[str] | None
    rows: list[list[str]]
    lines: list[int]
    delimiter: str

    @property
    def width(self) -> int:
        return len(self.rows[0])

    def find(self, *names: str) -> int | None:
        """The column with one of these names, whatever its case and unit: `X (px)` is `x`."""
        titles = [re.findall(r"[^\W_]+", title.lower()) for title in self.header or []]
        wanted = [re.findall(r"[^\W_]+", name.lower()) for name in names]
        for exact in (True, False):
            for words in wanted:
                for index, title in enumerate(titles):
                    if (title if exact else title[: len(words)]) == words:
                        return index
        return None

    def require(self, position: int, *names: str) -> int:
        """The named column or, in a file without a header, the one at `position`."""
        index = self.find(*names) if self.header else position
        if index is None or index >= self.width:
            found = ", ".join(self.header) if self.header else f"{self.width} without a header"
            raise InputError(
                f"{self.path} has no '{names[0]}' column (its columns: {found}). "
                f"Add one, or name it '{names[0]}' in the header."
            )
        return index

    def is_numeric(self, column: int) -> bool:
        """Whether most of the column's filled cells are numbers."""
        cells = [row[column] for row in self.rows[:: 1 + len(self.rows) // 1000]]
        cells = [cell for cell in cells if cell.lower() not in _MISSING]
        return 2 * sum(bool(_NUMERIC.fullmatch(cell)) for cell in cells) > len(cells)

    def numbers(self, column: int, allow_missing: bool = False) -> Floats:
        """A column as finite numbers; missing ones are NaN where that is allowed."""
        cells = [row[column] for row in self.rows]
        if self._decimal_mark == "." and "_" not in "".join(cells):
            # Ten times as quick for a clean column.
            with contextlib.suppress(ValueError):
                if np.isfinite(values := np.array(list(map(float, cells)))).all():
                    return values
        values = np.empty(len(cells))
        for index, cell in enumerate(cells):
            if allow_missing and cell.lower() in _MISSING:
                values[index] = math.nan
                continue
            try:
                values[index] = self._number(cell)
            except ValueError as error:
                raise self.error(index, f"'{cell}' in column {column + 1} {error}") from None
        return values

    def whole_numbers(self, column: int) -> Ints:
        values = self.numbers(column)
        for index in np.flatnonzero((values != np.round(values)) | (np.abs(values) > 2**53)):
            cell = self.rows[index][column]
            raise self.error(int(index), f"'{cell}' in column {column + 1} must be a whole number.")
        return values.astype(np.int64)

    def error(self, row: int, message: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[row]}: {message}")

    @cached_property
    def _decimal_mark(self) -> str | None:
        """The file's decimal mark, or None where its numbers leave that open."""
        if not any("," in "".join(row) for row in self.rows):
            return "."
        seen, certain = set(), set()
        for row in self.rows:
            for cell in row:
                mark = "," if cell.rfind(",") > cell.rfind(".") else "."
                if mark in cell and mark not in certain and _NUMERIC.fullmatch(cell):
                    seen.add(mark)
                    if not _GROUPED[mark].fullmatch(cell):
                        certain.add(mark)
        if len(certain) == 1:
            return certain.pop()
        if seen == {","} and self.delimiter == ";":
            return ","
        return None if "," in seen else "."

    def _number(self, cell: str) -> float:
        cell = cell.replace("．", ".")
        if not _NUMERIC.fullmatch(cell):
            raise ValueError("is not a number. Correct or remove that row.")
        text = re.sub(r"[\u00a0\u202f' ](?=\d{3}(\D|$))", "", cell).replace("−", "-")
        mark = self._decimal_mark
        if mark is None and "," in text:
            raise ValueError(
                "is ambiguous: its comma may be a decimal mark or a thousands separator. "
                "Save the file with decimal points and no thousands separators."
            )
        if mark is not None:
            other = "," if mark == "." else "."
            if other in text and not _GROUPED[other].fullmatch(text.partition(mark)[0]):
                raise ValueError(f"does not use '{mark}' as the decimal mark, as the rest do.")
            text = text.replace(other, "").replace(mark, ".")
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise ValueError("is not a usable number. Correct or remove that row.")
        return value


def read_table(
    path: Path, header_words: frozenset[str] | None = None, text: str | None = None
) -> Table:
    """Read a table, passing over titles, comments and empty rows.

    The header is the row of words above the first numbers. For a table of names, give
    `header_words`: the header is then a leading row that starts with one of them.
    `text` stands in for the file's own, where the caller has read it already.
    """
    text = read_text(path) if text is None else text
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        delimiter, text = declared[1], "\n" + text[declared.end() :]
    else:
        delimiter = _delimiter(path, text)
    numbered = _without_margin(_split(path, text, delimiter))
    start = _first_data_row([row for _, row in numbered], header_words)
    if start is None:
        raise InputError(f"{path} has no rows of data. Check that it is the right file.")
    data = numbered[start:]
    usual = Counter(len(row) for _, row in data).most_common(1)[0][0]
    header = _header([row for _, row in numbered[:start]], usual)
    if header is None and header_words is None:
        header = _commented_header(path, text, data[0][0], delimiter, usual)
    width = len(header) if header else usual
    if width > MAX_COLUMNS:
        raise InputError(f"{path} has {width} columns; the limit is {MAX_COLUMNS}. Split it.")
    for line, row in data:
        if len(row) > width:
            raise InputError(
                f"{path}, line {line}: {len(row)} cells where the table has {width}. "
                "If numbers have decimal commas, separate the columns with semicolons."
            )
    rows = [row + [""] * (width - len(row)) for _, row in data]
    return Table(path, header, rows, [line for line, _ in data], delimiter)


def _without_margin(numbered: list[tuple[int, list[str]]]) -> list[tuple[int, list[str]]]:
    """A spreadsheet's table need not start in its first column, though its title may."""
    wide = [row for _, row in numbered if len(row) > 1]
    if not wide or any(row[0] for row in wide):
        return numbered
    margin = min(next(column for column, cell in enumerate(row) if cell) for row in wide)
    return [(line, row[margin:] if len(row) > 1 else row) for line, row in numbered]


def _header(above: list[list[str]], width: int) -> list[str] | None:
    """A title is narrower than the data; a row of units may stand under the names."""
    if len(above) > 1 and len(above[-2]) >= max(2, width, len(above[-1])):
        names, units = above[-2:]
        if all(_UNIT.fullmatch(cell) for cell in units):
            units = [unit.strip("()[]-") for unit in units]
            pairs = zip_longest(names, units, fillvalue="")
            return [f"{name} ({unit})" if unit else name for name, unit in pairs]
    return next((row for row in reversed(above) if len(row) >= width), None)


def _commented_header(
    path: Path, text: str, first_line: int, delimiter: str, width: int
) -> list[str] | None:
    """NumPy and gnuplot put the header in a comment, and it may hold the only word of the unit."""
    line = ["", *text.split("\n", first_line)][first_line - 1]
    if re.match(r"#\s*(t|time|x)(?![a-z])", line, re.IGNORECASE):
        line = line.lstrip("# ")
        for mark, names in (
            (delimiter, line),
            (",", line),
            (" ", re.sub(r" +(?=[(\[])", "", line)),
        ):
            for _, row in _split(path, names, mark):
                if len(row) == width:
                    return row
    return None


def _first_data_row(rows: list[list[str]], header_words: frozenset[str] | None) -> int | None:
    if not rows:
        return None
    usual = Counter(len(row) for row in rows).most_common(1)[0][0]
    if header_words is not None:
        heads = [i for i, row in enumerate(rows[:10]) if row[0].lower() in header_words]
        start = heads[0] + 1 if heads else [len(row) for row in rows].index(usual)
        return start if start < len(rows) else None
    starts_with_number = bool(
        _NUMERIC.fullmatch(rows[-1][0]) or _NUMERIC.fullmatch(rows[len(rows) // 2][0])
    )
    for index, row in enumerate(rows):
        numeric = [bool(_NUMERIC.fullmatch(cell)) for cell in row]
        # A lone number is a title, unless it stands under a header: then its row has empty cells.
        headed = index > 0 and len(rows[index - 1]) >= usual
        if not any(numeric) or (len(row) < min(2, usual) and not headed):
            continue
        # A word where the data has numbers starts a setting ("Gain, 2") or a header whose
        # columns are named 1, 2, 3. A damaged first number must not pass for either.
        damaged = re.search(r"\d|^#|^-?inf", row[0].lower()) or row[0].lower() in _MISSING
        measured = all(numeric[1:]) and any(re.search("[.,]", cell) for cell in row[1:])
        if numeric[0] or not starts_with_number or (damaged and measured):
            return index
    return None


def _delimiter(path: Path, text: str) -> str:
    """The first delimiter that splits most rows. Commas come late: they may be decimal marks."""
    sample = "\n".join([line for line in text[:200_000].split("\n") if line.strip()][:200])
    for delimiter in ("\t", ";", "|", ",", " "):
        rows = [row for _, row in _split(path, sample, delimiter)]
        if 2 * sum(len(row) > 1 for row in rows) <= len(rows):
            continue
        spaced = sum(any(re.fullmatch(r"\d+ +-?\d+", cell) for cell in row) for row in rows)
        return " " if delimiter == "," and 2 * spaced > len(rows) else delimiter
    return ","


def _split(path: Path, text: str, delimiter: str) -> list[tuple[int, list[str]]]:
    if delimiter == " ":
        text = re.sub(r"(?m)^ +", "", text.replace("\t", " "))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        for raw in reader:
            row = [cell.strip() for cell in raw]
            while row and not row[-1]:
                row.pop()
            if row and not _COMMENT.match(row[0]):
                rows.append((reader.line_num, row))
    except csv.Error as error:
        raise InputError(
            f"{path}, line {reader.line_num}: not a table ({error}). Look for an open quote."
        ) from None
    return rows
