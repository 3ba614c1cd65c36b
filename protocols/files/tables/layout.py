"""Finding the table in a sheet: its data, and the header block and footer around it."""

import contextlib
import re
from collections import Counter
from collections.abc import Iterator
from itertools import groupby, pairwise
from pathlib import Path

from ...errors import InputError
from ..account import line_ranges, publish, quoted
from .cells import MISSING, is_value
from .headers import find_header
from .sheets import Row, Sheet, read_sheet
from .table import MAX_COLUMNS, Table

# Beside a table of at least _LONG_ROWS, a run of up to _STRAY_ROWS rows of numbers that words
# part from it belongs to the header block or the footer.
_STRAY_ROWS, _LONG_ROWS = 3, 20
# Short rows are filled up, and that must not make a small file take all the memory.
_MAX_CELLS = 50_000_000


def read_table(path: Path) -> Table:
    """The table of numbers in a text file or a workbook. See `reading_table`."""
    return find_table(read_sheet(path))


@contextlib.contextmanager
def reading_table(path: Path) -> Iterator[Table]:
    """Read a table, and at the end of the block tell the user what was made of it.

    Columns whose values were not asked for are reported as skipped. Add any guess of your own to
    `table.account.guessed`.
    """
    table = read_table(path)
    yield table
    table.close()
    publish(table.account)


def find_table(sheet: Sheet) -> Table:
    """The rows of numbers, under the header if there is one. Other lines enter the account."""
    rows = without_margin(sheet)
    is_data = _data_rows([row for _, row in rows])
    if not any(is_data):
        raise no_data(sheet)
    start, stop = _extent(rows, is_data)
    start += _numbers_the_columns(sheet, rows[start : start + 2])
    first_line = rows[start][0]
    above = sorted(rows[:start] + [row for row in sheet.comments if row[0] < first_line])
    data = [row for row, good in zip(rows[start:stop], is_data[start:stop], strict=True) if good]
    header, header_lines = find_header(sheet, above, data, usual_width(data))
    if header is None and start and is_data[start - 1]:
        header, header_lines = rows[start - 1][1], [rows[start - 1][0]]
    if len(data) < stop - start:
        names = next((row for line, row in above if line in header_lines), None)
        data = _without_interruptions(sheet, rows[start:stop], is_data[start:stop], names)
    skip_rows(sheet, [row for row in rows[:start] if row[0] not in header_lines], "above the table")
    skip_rows(sheet, [row for row in sheet.comments if row[0] not in header_lines], "comment")
    skip_rows(sheet, rows[stop:], "below the table")
    return table_of(sheet, header, data, [row for _, row in above])


def table_of(
    sheet: Sheet, header: list[str] | None, data: list[Row], above: list[list[str]]
) -> Table:
    """The rows, filled up to one width. A row that is too long is refused."""
    width = len(header) if header else max(usual_width(data), len(data[0][1]))
    path = sheet.account.file
    if width > MAX_COLUMNS:
        raise InputError(f"{path} has {width} columns; the limit is {MAX_COLUMNS}. Split it.")
    if width * len(data) > _MAX_CELLS:
        raise InputError(f"{path} has more than the limit of {_MAX_CELLS} cells. Split it.")
    if not header and width > usual_width(data) and len(data[-1][1]) > usual_width(data):
        width = usual_width(data)
    elif not header and width > usual_width(data) and sheet.text_lines:
        # Columns may end early, but then their delimiters stay.
        width = min(width, max(usual_width(data), _delimited(sheet, data[-1])))
    for line, row in data:
        if len(row) > width:
            raise InputError(
                f"{path}, line {line}: {len(row)} cells where the table has {width}. "
                "If numbers have decimal commas, separate the columns with semicolons."
            )
    rows = [row if len(row) == width else row + [""] * (width - len(row)) for _, row in data]
    return Table(sheet.account, header, rows, [line for line, _ in data], sheet.delimiter, above)


def _delimited(sheet: Sheet, row: Row) -> int:
    return 0 if sheet.delimiter == " " else sheet.text_of(row).count(sheet.delimiter) + 1


def usual_width(rows: list[Row]) -> int:
    return Counter(len(row) for _, row in rows).most_common(1)[0][0]


def no_data(sheet: Sheet) -> InputError:
    return InputError(f"{sheet.account.file} has no rows of data. Check that it is the right file.")


def skip_rows(sheet: Sheet, rows: list[Row], reason: str) -> None:
    """Enter rows in the account as skipped, with the start of the first."""
    if rows:
        start = quoted(" ".join(rows[0][1][:20]).strip()) + " …" * (len(rows) > 1)
        sheet.account.skipped.append(f"{line_ranges([n for n, _ in rows])} ({start}): {reason}")


def without_margin(sheet: Sheet) -> list[Row]:
    """A spreadsheet's table need not start in its first column, though its title may."""
    rows = sheet.rows
    if rows and rows[0][1][0] == "Record Length" and len(rows[0][1]) > 4 and rows[-1][1][0] == "":
        sheet.account.skipped.append("columns 1-3: the oscilloscope's settings")
        return [(line, row[3:]) for line, row in rows if row[3:]]
    wide = [row for _, row in rows if len(row) > 1]
    if not wide or any(row[0] for row in wide):
        return rows
    margin = min(next(column for column, cell in enumerate(row) if cell) for row in wide)
    return [(line, row[margin:] if len(row) > 1 else row) for line, row in rows]


def _data_rows(rows: list[list[str]]) -> list[bool]:
    """For each row, whether it looks like data."""
    leads = [is_value(row[0]) for row in rows]
    valued = [lead or any(map(is_value, row)) for lead, row in zip(leads, rows, strict=True)]
    if not any(valued):
        return valued
    widths = [len(row) for row, has in zip(rows, valued, strict=True) if has]
    usual = Counter(widths).most_common(1)[0][0]
    firsts = [row[0] for row, has in zip(rows, valued, strict=True) if has]
    led = [lead and len(row) >= min(2, usual) for lead, row in zip(leads, rows, strict=True)]
    labelled = not (
        any(a and b for a, b in pairwise(led))
        or any(is_value(first) or not first for first in (firsts[-1], firsts[len(firsts) // 2]))
    )
    found: list[bool] = []
    for index, row in enumerate(rows):
        if len(row) < min(2, usual):
            # A lone number is a title, unless it stands under a header or among the data.
            found.append(
                leads[index] and index > 0 and (found[-1] or len(rows[index - 1]) >= usual)
            )
        elif set(row) <= {"-", "--", ""}:
            # Above the data, dashes stand for no unit; among it, for no value.
            found.append(index > 0 and found[-1])
        elif leads[index] or not valued[index]:
            # Where each row starts with a name, that is no sign of a header.
            cells = row[1:] if labelled and index and len(row) == usual > 1 else row
            found.append(leads[index] or all(cell.lower() in MISSING for cell in cells))
        elif labelled:
            found.append(2 * len(row) > usual)
        elif row[0].lower() in MISSING:
            filled = [cell for cell in row if cell.lower() not in MISSING]
            found.append(is_value(filled[0]))
        else:
            # A word where the data has numbers starts a setting ("Gain, 2"), a summary ("Mean")
            # or a header. A damaged number must not pass for any of them.
            damaged = re.search(r"^[-+]?\d|\d[.,]\d|\d$|^#|^-?inf$", row[0].lower())
            measured = all(map(is_value, row[1:])) and re.search("[.,]", "".join(row[1:]))
            found.append(bool(damaged and measured and len(row) == usual and row[0] != "X0"))
    return found


def _extent(rows: list[Row], is_data: list[bool]) -> tuple[int, int]:
    """The longest run of data, widened to every other run of the same shape."""
    runs, index = [], 0
    for good, flags in groupby(is_data):
        count = len(list(flags))
        runs += [(index, index + count)] * good
        index += count

    def shapes(run: tuple[int, int]) -> set[tuple[bool, ...]]:
        ends = rows[run[0] : min(run[1], run[0] + 3)] + rows[max(run[0], run[1] - 3) : run[1]]
        return {tuple(is_value(c) or c.lower() in MISSING for c in row) for _, row in ends}

    start, stop = main = max(runs, key=lambda run: (run[1] - run[0]) * len(rows[run[0]][1]))
    like, long = shapes(main), stop - start >= _LONG_ROWS
    for run in runs:
        between = main[0] - run[1] if run < main else run[0] - main[1]
        heading = rows[main[0] - 1][1] if run < main else []
        parted = between > 1 or (len(heading) > 1 and not any(map(is_value, heading)))
        stray = parted and long and run[1] - run[0] <= _STRAY_ROWS
        if not stray and shapes(run) & like:
            start, stop = min(start, run[0]), max(stop, run[1])
    return start, stop


def _numbers_the_columns(sheet: Sheet, rows: list[Row]) -> bool:
    """Whether the first row is 0, 1, 2 …, as pandas heads columns that have no names."""
    if len(rows) < 2:
        return False
    (line, first), (_, second) = rows
    names = first[1:] if not first[0] and second[0] else first
    counts = [[str(n) for n in range(origin, origin + len(names))] for origin in (0, 1)]
    if names is first:
        measured = all(re.search("[.,]", cell) for cell in second)
        found = names == counts[0] and measured and (len(names) > 2 or not second[0].strip("0.,"))
        found &= line == sheet.rows[0][0] and not sheet.comments
    else:
        found = names in counts and len(first) == len(second)
    if found:
        sheet.account.guessed.append(f"line {line} numbers the columns, and is not data")
    return found


def _without_interruptions(
    sheet: Sheet, rows: list[Row], is_data: list[bool], names: list[str] | None
) -> list[Row]:
    """Drop notes and repeats of the header. Any other row stays, to be refused by its line."""
    kept, notes, repeats = [], [], []
    for good, pairs in groupby(zip(rows, is_data, strict=True), lambda pair: pair[1]):
        run = [row for row, _ in pairs]
        if good:
            kept += run
        elif any(row == names for _, row in run):
            repeats += run
        elif len(kept[0][1]) > 1 and all(len(r) == 1 and r[0][0].isalpha() for _, r in run):
            notes += run
        elif len(run[-1][1]) > 1 and not any(map(is_value, run[-1][1])) and len(run) > 1:
            raise InputError(
                f"{sheet.account.file}, line {run[0][0]}: a second table starts here. "
                "Give each table a file or a sheet of its own."
            )
        else:
            kept += run
    skip_rows(sheet, notes, "a note among the data")
    skip_rows(sheet, repeats, "the header again")
    return kept
