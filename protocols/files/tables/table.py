"""A table that has been found in a file, and the record of which columns were used."""

import contextlib
import math
import re
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...arrays import Floats, Ints
from ...errors import InputError
from ..account import Account, line_ranges, listed, quoted
from .cells import MISSING, NUMERIC, decimal_mark, number

MAX_COLUMNS = 10_000
# What a column holds is judged from about this many of its cells.
_SAMPLE_ROWS = 1000


@dataclass(frozen=True, eq=False)
class Table:
    """Trimmed cells. Every row has the same width; `lines` gives each row's line in the file.

    `above` has the cells of the lines above the data: titles, comments, settings and the header.
    A column counts as used once its values are asked for; `close` accounts for the others.
    """

    account: Account
    header: list[str] | None
    rows: list[list[str]]
    lines: list[int]
    delimiter: str
    above: list[list[str]] = field(default_factory=list)
    _used: set[int] = field(default_factory=set)
    _reasons: dict[int, str] = field(default_factory=dict)
    _assumed: dict[int, str] = field(default_factory=dict)

    @property
    def path(self) -> str:
        """The file, and its sheet if it has any, for messages."""
        return self.account.file

    @property
    def width(self) -> int:
        return len(self.rows[0])

    def title(self, column: int) -> str:
        """The column's header, or nothing."""
        return self.header[column] if self.header else ""

    def label(self, column: int) -> str:
        """The column as a message names it."""
        return quoted(self.title(column)) if self.title(column) else f"column {column + 1}"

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
        if not self.header:
            self._assumed[index] = names[0]
        return index

    def sample(self, column: int) -> list[str]:
        """Filled cells from all along the column."""
        cells = [row[column] for row in self.rows[:: 1 + len(self.rows) // _SAMPLE_ROWS]]
        cells = [cell for cell in cells if cell.lower() not in MISSING]
        return cells or [row[column] for row in self.rows if row[column].lower() not in MISSING]

    def is_numeric(self, column: int) -> bool:
        """Whether most of the column's filled cells are numbers."""
        cells = self.sample(column)
        return 2 * sum(bool(NUMERIC.fullmatch(cell)) for cell in cells) > len(cells)

    def texts(self, column: int) -> list[str]:
        """A column's cells as they are."""
        self._used.add(column)
        return [row[column] for row in self.rows]

    def numbers(self, column: int, allow_missing: bool = False) -> Floats:
        """A column as finite numbers; missing ones are NaN where that is allowed."""
        cells = self.texts(column)
        if self.decimal_mark == "." and "_" not in "".join(cells):
            # Ten times as quick for a clean column.
            with contextlib.suppress(ValueError):
                if np.isfinite(values := np.array(list(map(float, cells)))).all():
                    return values
        values = np.empty(len(cells))
        for index, cell in enumerate(cells):
            if allow_missing and cell.lower() in MISSING:
                values[index] = math.nan
                continue
            try:
                values[index] = number(cell, self.decimal_mark)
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

    def skip(self, column: int, reason: str) -> None:
        """Say why a column is left out, even if its values were looked at."""
        self._reasons[column] = reason

    def keep(self, column: int) -> None:
        """Count a column as used, whatever was said of it before."""
        self._used.add(column)
        self._reasons.pop(column, None)

    def close(self) -> None:
        """Enter in the account which rows and columns were used, and why the others were not."""
        used = sorted(self._used - set(self._reasons))
        span = line_ranges(range(self.lines[0], self.lines[-1] + 1))
        self.account.used.insert(
            0, f"{len(self.rows)} row(s) ({span}) of {listed(map(self.label, used))}"
        )
        unused: dict[str, list[str]] = {}
        for column in sorted(set(range(self.width)).difference(used)):
            reason = self._reasons.get(column, "not needed") if self.sample(column) else "empty"
            unused.setdefault(reason, []).append(self.label(column))
        self.account.skipped += [f"{listed(labels)}: {why}" for why, labels in unused.items()]
        if self._assumed:
            order = ", ".join(f"{at + 1} is {name}" for at, name in sorted(self._assumed.items()))
            self.account.guessed.append(
                f"column {order}. If not, add a first row that names the columns"
            )

    @cached_property
    def decimal_mark(self) -> str | None:
        """The file's decimal mark, or None where its numbers leave that open."""
        if not any("," in "".join(row) for row in self.rows):
            return "."
        return decimal_mark(self.rows, self.delimiter)
