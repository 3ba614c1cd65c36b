"""The one reader of users' tables (CSV and its relatives)."""

import csv
import io
import math
import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from .arrays import Floats, Ints
from .errors import InputError
from .textfiles import read_text

MAX_COLUMNS = 10_000

_NUMERIC = re.compile(r"[-+−]?[.,]?\d[\d.,\u00a0\u202f' ]*([eE][-+]?\d+)?")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}({re.escape(mark)}\d{{3}})+") for mark in (".", ",")
}
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "-"}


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

    def numbers(self, column: int, allow_missing: bool = False) -> Floats:
        """A column as finite numbers; missing ones are NaN where that is allowed."""
        values = np.empty(len(self.rows))
        for index, row in enumerate(self.rows):
            cell = row[column]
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
    numbered = _split(path, text, delimiter)
    start = _first_data_row([row for _, row in numbered], header_words)
    if start is None:
        raise InputError(f"{path} has no rows of data. Check that it is the right file.")
    data = numbered[start:]
    usual = Counter(len(row) for _, row in data).most_common(1)[0][0]
    # A title is narrower than the data; a row of units may stand under the names.
    above = [row for _, row in numbered[:start] if len(row) >= usual][-2:]
    header = above[-1] if above else None
    if len(above) == 2 and usual > 1 and len(above[0]) == len(above[1]) and _are_units(above[1]):
        header = [f"{name} ({unit.strip('()[]')})" for name, unit in zip(*above, strict=True)]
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


def _are_units(row: list[str]) -> bool:
    return all(re.fullmatch(r"|[(\[].*[)\]]|m?s|min|px|a\.u\.|\S+/\S+|%", cell) for cell in row)


def _first_data_row(rows: list[list[str]], header_words: frozenset[str] | None) -> int | None:
    if not rows:
        return None
    usual = Counter(len(row) for row in rows).most_common(1)[0][0]
    if header_words is not None:
        heads = [i for i, row in enumerate(rows[:10]) if row[0].lower() in header_words]
        start = heads[0] + 1 if heads else [len(row) for row in rows].index(usual)
        return start if start < len(rows) else None
    for index, row in enumerate(rows):
        numeric = [bool(_NUMERIC.fullmatch(cell)) for cell in row]
        below = rows[min(index + 1, len(rows) - 1)]
        # Beads may be named 1, 2, 3 in a header whose first cell, unlike the next row's, is a word.
        heads_numbers = not numeric[0] and bool(_NUMERIC.fullmatch(below[0]))
        if any(numeric) and not heads_numbers and len(row) >= min(2, usual):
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
            if row and not row[0].startswith("#"):
                rows.append((reader.line_num, row))
    except csv.Error as error:
        raise InputError(
            f"{path}, line {reader.line_num}: not a table ({error}). Look for an open quote."
        ) from None
    return rows
