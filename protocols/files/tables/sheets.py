"""A file as rows of cells, before anything is known of its layout."""

import csv
import io
import re
from dataclasses import dataclass, field
from pathlib import Path

from ...errors import InputError
from ..account import Account, listed, quoted
from ..textfiles import read_text
from .cells import is_value
from .workbooks import is_workbook, read_workbook

# A line's number in the file, and its trimmed cells without the empty ones at the end.
Row = tuple[int, list[str]]

# A spreadsheet's error starts like a comment, but its row must not vanish.
_COMMENT = re.compile(r"```|%|//|#(?!(N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)$)")
# The serial monitor puts the time and an arrow before each line.
_ARDUINO_STAMP = re.compile(r"(?m)^(\d\d:\d\d:\d\d\.\d{3}) -> ")
_DELIMITERS = ("\t", ";", "|", ",", " ")
# The delimiter is judged from this many lines at the start, and as many in the middle.
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 200, 200_000


@dataclass(eq=False)
class Sheet:
    """A text file, or one sheet of a workbook. `rows` holds neither comments nor empty rows."""

    account: Account
    rows: list[Row]
    comments: list[Row]
    delimiter: str
    name: str = ""
    text_lines: list[str] = field(default_factory=list)

    def text_of(self, row: Row) -> str:
        """The row as it stands in the file."""
        return self.text_lines[row[0] - 1] if self.text_lines else "\t".join(row[1])


def split_sheet_name(path: Path) -> tuple[Path, str | None]:
    """`book.xlsx#Run 2` names a sheet of `book.xlsx`."""
    named = re.fullmatch(r"(.+\.xls[xm]?)#(.+)", path.name, re.IGNORECASE)
    return (path.with_name(named[1]), named[2]) if named and not path.exists() else (path, None)


def read_sheets(path: Path, name: str | None = None) -> list[Sheet]:
    """Every sheet that is not empty, or the one with this name or number. Text is one sheet."""
    if name is None:
        path, name = split_sheet_name(path)
    if not is_workbook(path):
        if name is not None:
            raise InputError(f"{path} is not a workbook, so it has no sheet '{name}'.")
        return [text_sheet(path, read_text(path))]
    sheets = []
    for title, rows in read_workbook(path, name).items():
        # CSV that was opened with the wrong delimiter has each line in one cell.
        pasted = all(len(row) == 1 for _, row in rows) and any(
            re.search(r"\d[,;\t]-?\d", row[0]) for _, row in rows[-2:]
        )
        label = f"{path}#{title}"
        if pasted:
            cells = {line: row[0].replace("\n", " ") for line, row in rows}
            text = "\n".join(cells.get(line, "") for line in range(1, rows[-1][0] + 1))
            sheets.append(text_sheet(label, text))
            sheets[-1].name = title
        elif rows:
            sheets.append(Sheet(Account(label), *_apart(rows), "\t", title))
    if not sheets:
        raise InputError(f"{path} has no rows of data. Check that it is the right file.")
    return sheets


def read_sheet(path: Path, of_names: bool = False) -> Sheet:
    """The one sheet that holds a table: of numbers, unless `of_names`."""
    sheets = read_sheets(path)
    if len(sheets) == 1:
        return sheets[0]

    def has_table(sheet: Sheet) -> bool:
        least = 0 if of_names else 2
        return any(len(row) > 1 and sum(map(is_value, row)) >= least for _, row in sheet.rows)

    tables = [sheet for sheet in sheets if has_table(sheet)] or sheets
    if len(tables) > 1:
        raise InputError(
            f"{path} has several sheets: {listed(quoted(sheet.name) for sheet in tables)}. "
            f"Name one after the file, as in '{path.name}#{tables[0].name}'."
        )
    others = listed(quoted(sheet.name) for sheet in sheets if sheet is not tables[0])
    tables[0].account.skipped.append(f"the sheet(s) {others}: no table")
    return tables[0]


def text_sheet(source: Path | str, text: str, of_names: bool = False) -> Sheet:
    """Split text into cells. Its lines of numbers decide the delimiter, unless `of_names`."""
    if _ARDUINO_STAMP.search(text[:_SAMPLE_CHARACTERS]):
        mark = next(mark for mark in ("\t", ";", ",", " ") if mark in text[:_SAMPLE_CHARACTERS])
        text = _ARDUINO_STAMP.sub(rf"\1{mark}", text)
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        delimiter, text = declared[1], "\n" + text[declared.end() :]
    else:
        delimiter = _delimiter(source, text, of_names)
    rows, comments = _apart(split(source, text, delimiter))
    return Sheet(Account(str(source)), rows, comments, delimiter, "", text.split("\n"))


def _apart(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """The rows that are not comments, and those that are."""
    comments = [row for row in rows if _COMMENT.match(row[1][0])]
    lines = {line for line, _ in comments}
    return [row for row in rows if row[0] not in lines] if lines else rows, comments


def _delimiter(source: Path | str, text: str, of_names: bool) -> str:
    """The first delimiter that splits most rows. Commas come late: they may be decimal marks."""
    lines = [line for line in text[:_SAMPLE_CHARACTERS].split("\n") if line.strip()]
    lines = [line for line in lines if not _COMMENT.match(re.split("[\t;,|]", line.strip(' "'))[0])]
    middle = max(_SAMPLE_LINES, len(lines) // 2)
    lines = lines[:_SAMPLE_LINES] + lines[middle : middle + _SAMPLE_LINES]
    # An instrument's header block and footer may be longer than its data, and delimited otherwise.
    numeric = [s for s in lines if sum(map(str.isdigit, s)) > 2 * sum(map(str.isalpha, s))]
    for sample in [lines] if of_names or len(numeric) < 2 else [numeric, lines]:
        for delimiter in _DELIMITERS:
            rows = [row for _, row in split(source, "\n".join(sample), delimiter)]
            if 2 * sum(len(row) > 1 for row in rows) <= len(rows):
                continue
            spaced = sum(any(re.fullmatch(r"\d+ +-?\d+", cell) for cell in row) for row in rows)
            return " " if delimiter == "," and 2 * spaced > len(rows) else delimiter
    return ","


def split(source: Path | str, text: str, delimiter: str) -> list[Row]:
    """The text's rows that are not empty."""
    if delimiter == " ":
        text = re.sub(r"(?m)^ +", "", text.replace("\t", " "))
        text = re.sub(r"(?<=:\d\d) (?=[AP]M\b)", "", text)
    # A quotation mark in a comment must not swallow the lines below it.
    text = re.sub(r'(?m)^[#%].*".*', lambda line: line[0].replace('"', ""), text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        for raw in reader:
            row = [cell.strip() for cell in raw]
            while row and not row[-1]:
                row.pop()
            if row:
                rows.append((reader.line_num, row))
    except csv.Error as error:
        raise InputError(
            f"{source}, line {reader.line_num}: not a table ({error}). Look for an open quote."
        ) from None
    return rows
