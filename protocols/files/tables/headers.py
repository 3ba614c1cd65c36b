"""Finding the columns' names among the lines above the data."""

import re
from itertools import pairwise, zip_longest

from .cells import NUMERIC, UNIT, is_value, words
from .sheets import Row, Sheet, split

# Words that tell a header from a title or a remark with as many words as the table has columns.
_COLUMN_WORDS = re.compile(
    r"t|time|timestamp|elapsed|zeit|date|frame|slice|index|[xyr]|[xy]m|radius|diameter|cell|bead"
    r"|source|target|from|to|pre|post|src|dst|w|weight|pixel|level|gr[ae]y|irradiance|intensity"
    r"|signal|row|col(umn)?"
)
_WITH_UNIT = re.compile(r"\w ?[(\[]\S+[)\]]|W/c?m|_(m?s|min|px)$")
# Origin writes names, units and comments; a rule or a marker may follow them.
_MAX_HEADER_ROWS = 4


def find_header(
    sheet: Sheet, above: list[Row], data: list[Row], width: int
) -> tuple[list[str] | None, list[int]]:
    """The names, with their units, and the lines that hold them.

    `above` has every line above the data, comments too. `width` is the data's usual width.
    """
    comments = {line for line, _ in sheet.comments}
    near = [(row[0], _cells(sheet, row, width, row[0] in comments)) for row in above[-30:]]
    near = [(line, row) for line, row in near if row]
    last = near[-_MAX_HEADER_ROWS:]
    for (line, names), (unit_line, units) in pairwise(last):
        fits = len(names) >= max(2, width, len(units)) and not _is_setting(units[:width])
        if fits and _are_units(names, units[:width]):
            pairs = zip_longest(names, (unit.strip("()[]-") for unit in units), fillvalue="")
            return [f"{name} ({unit})" if unit else name for name, unit in pairs], [line, unit_line]
    for line, row in reversed(near):
        if _is_setting(row):
            break
        if line in comments and not _names_columns(sheet, line, row):
            continue
        if len(row) == width or (len(row) > width > 1 and sheet.delimiter != " "):
            return row, [line]
        if line == above[-1][0] and len(row) < width and not any(map(is_value, row)):
            if len(row) == width - 1 and _has_row_names(sheet, data):
                sheet.account.guessed.append("the first column holds row names, as R writes them")
                return ["", *row], [line]
            if len(row) > 1 and sheet.delimiter != " " and _is_known(row[0]):
                return row + [""] * (width - len(row)), [line]
    return None, []


def _cells(sheet: Sheet, row: Row, width: int, is_comment: bool) -> list[str]:
    """A line's cells. A header is often typed by hand, with another delimiter than the data's."""
    if not is_comment and len(row[1]) >= width and (sheet.delimiter != " " or len(row[1]) == width):
        return row[1]
    text = sheet.text_of(row)
    if is_comment:
        text = re.sub(r'(?i)^[\s"]*[#%/`]+ *((columns?|fields|format) *[:=] *)?', "", text)
    spaced = re.sub(r"(?i)(?<=pixel) (?=value)", "_", re.sub(r" +(?=[(\[])", "", text))
    for mark, names in (
        *([(sheet.delimiter, text)] if sheet.delimiter != " " else []),
        *((mark, text) for mark in "\t;,"),
        ("\t", re.sub(r"  +", "\t", text.strip())),
        (" ", spaced),
    ):
        for _, cells in split(sheet.account.file, names, mark):
            # Words that a space parts may as well be a title.
            spaced_title = mark == " " and not (_mostly_known(cells) or _are_units([], cells))
            known = is_comment or any(map(_is_known, cells))
            if len(cells) == width and known and not spaced_title:
                return cells
    return [] if is_comment else row[1]


def _is_known(title: str) -> bool:
    return any(map(_COLUMN_WORDS.fullmatch, words(title)[:1])) or bool(_WITH_UNIT.search(title))


def _mostly_known(cells: list[str]) -> bool:
    starts_with_time = words(cells[0])[:1] in (["t"], ["time"], ["x"])
    has_unit = any(map(_WITH_UNIT.search, cells))
    return starts_with_time or has_unit or 2 * sum(map(_is_known, cells)) > len(cells)


def _names_columns(sheet: Sheet, line: int, cells: list[str]) -> bool:
    """Whether a comment with a cell for each column is a header, not prose or a row left out."""
    if is_value(cells[0]):
        return False
    prose = len(cells) == 1 or ", " in sheet.text_of((line, cells))
    return any(map(_is_known, cells)) or not prose


def _is_setting(row: list[str]) -> bool:
    """As in `Gain,2` or `Unit: ms`. Columns may be numbered, though: `time,1,2`."""
    if re.search(r"[:=]$|^[xy]?[ _]?units?$", row[0], re.IGNORECASE):
        return True
    if len(row) == 1:
        return bool(re.search(r"[:=]", row[0]))
    named_by_number = words(row[0])[:1] in ([], ["t"], ["time"], ["x"], ["frame"])
    named_by_number &= not re.search(r"(?i)step|interval|increment", row[0])
    if len(row) == 2 and is_value(row[1]):
        return not (named_by_number and NUMERIC.fullmatch(row[1]))
    return len(row) == 3 and is_value(row[1]) and not is_value(row[2]) and not named_by_number


def _are_units(names: list[str], units: list[str]) -> bool:
    """All are units; or the time's is, and the instrument has its own for the signals."""
    if _is_setting(names or ["", "", "", ""]) or not any(units):
        return False
    if names and words(names[0]) in (["time"], ["t"], ["zeit"]) and len(units[0]) > 0:
        return bool(UNIT.fullmatch(units[0]))
    lettered = not any(map(_is_known, names)) and all(len(unit) == 1 for unit in units)
    return all(map(UNIT.fullmatch, units)) and not lettered


def _has_row_names(sheet: Sheet, data: list[Row]) -> bool:
    """R's write.table gives its column of row names no header."""
    names = [row[0] for _, row in data]
    if len(set(names)) < len(names):
        return False
    counted = names == [str(number) for number in range(1, len(names) + 1)]
    return bool(re.match(r'"[^"]*".[^"]', sheet.text_of(data[0]))) or (
        counted and sheet.delimiter == "\t" and len(data[0][1]) > 2
    )
