"""Adjacency and weight matrices, with or without labels, and telling them from lists of edges."""

import contextlib
import re

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ..account import listed, quoted
from ..tables.cells import MISSING, NUMERIC
from ..tables.layout import skip_rows, table_of
from ..tables.sheets import Row, Sheet, split
from .edges import Edges, check_count, end_columns

# Whether a table holds a matrix is judged from this many rows and columns.
_SAMPLE_ROWS = 50
_NOT_A_NODE = re.compile(r"^-|[.,]\d*[1-9]\d*$|e-")
_ZERO_OR_ONE = re.compile(r"[01]([.,]0*)?(e\+0+)?")
_TRUTH = {"true": "1", "false": "0"}
# A corner such as `to\from` or `target/source` says that the rows are the targets.
_ROWS_ARE_TARGETS = re.compile(r"(to|target|post)\W+(from|source|pre)", re.IGNORECASE)


def read_matrix(sheet: Sheet, rows: list[Row]) -> Edges | None:
    """The links of the matrix that `rows` hold, or None if they are not one."""
    titles = next((n for n, (_, row) in enumerate(rows) if len(row) > 1), len(rows))
    above, rows = rows[:titles], rows[titles:]
    if len(rows) < 2 or end_columns(rows[0][1]):
        return None
    width = max(len(row) for _, row in rows)
    commented = _commented_labels(sheet, rows[0][0], len(rows))
    if end_columns(commented or []):
        return None
    for has_top, has_side in ((True, True), (False, False), (True, False), (False, True)):
        size, body = len(rows) - has_top, rows[has_top:]
        top = rows[0][1][-size:] if has_top else commented
        side = [row[0] for _, row in body] if has_side else None
        if has_top and len(rows[0][1]) not in (size, size + has_side):
            continue
        if width > size + has_side or (width < size + has_side and not (has_top and has_side)):
            continue
        if not all(len(set(names)) == size and all(names) for names in (top, side) if names):
            continue
        values = _values(sheet, body, size, int(has_side))
        corner = rows[0][1][0] if has_top and len(rows[0][1]) > size else None
        if values is None or not _is_matrix(sheet, values, top, side, corner):
            continue
        if any(cell.lower() in MISSING - {"", "-"} for _, row in body for cell in row[has_side:]):
            sheet.account.guessed.append("a cell such as NaN or NA is no link")
        skip_rows(sheet, above, "a title")
        skip_rows(sheet, sheet.comments[: -1 if top and not has_top else None], "comment")
        return _edges(sheet, values, top, side, corner or "")
    _refuse_near_matrix(sheet, rows, width)
    return None


def _commented_labels(sheet: Sheet, first_line: int, size: int) -> list[str] | None:
    """NumPy writes a header behind #."""
    if not sheet.comments or sheet.comments[-1][0] != first_line - 1:
        return None
    text = sheet.text_of(sheet.comments[-1]).lstrip("#% ")
    for mark in (sheet.delimiter, ","):
        for _, labels in split(sheet.account.file, text, mark):
            if end_columns(labels) or (len(labels) == size and mark != " "):
                return labels
    return None


def _values(sheet: Sheet, body: list[Row], size: int, first: int) -> Floats | None:
    """The cells from column `first` as numbers, an empty one as 0; None if they are words."""
    cells = [
        _TRUTH.get(c.lower(), c) for _, row in body[:_SAMPLE_ROWS] for c in row[first:_SAMPLE_ROWS]
    ]
    filled = [cell for cell in cells if cell.lower() not in MISSING]
    strangers = sum(not NUMERIC.fullmatch(cell) for cell in filled)
    if not filled or strangers > len(filled) // 10:
        return None
    data = [(line, [_TRUTH.get(c.lower(), c) for c in row]) for line, row in body]
    table = table_of(sheet, [""] * (first + size), data, [])
    with contextlib.suppress(InputError) if size <= 3 else contextlib.nullcontext():
        return np.nan_to_num(np.column_stack([table.numbers(first + c, True) for c in range(size)]))
    return None


def _is_matrix(
    sheet: Sheet, values: Floats, top: list[str] | None, side: list[str] | None, corner: str | None
) -> bool:
    """A few rows of an edge list are square too. `corner` is None if the top row has none."""
    size, ends = len(values), values[:, :2]
    labelled = bool(top and side and set(top) == set(side))
    # The first row and column of any symmetric matrix are alike, so numbers there prove nothing.
    if corner and NUMERIC.fullmatch(corner):
        binary = bool(np.isin(values, (0, 1)).all())
        return labelled and size > 2 and binary and not _are_measurements(top)
    if labelled and (corner is not None or not _are_measurements(top)):
        return True
    if (
        size < 2
        or _are_measurements(top)
        or (not top and side and all(map(NUMERIC.fullmatch, side)))
    ):
        return False
    hollow = not values.diagonal().any()
    if side and not top:
        return size > 2 and hollow
    if (ends % 1).any() or (ends < 0).any():
        return hollow or size > 2
    if size == 2:
        return False
    if np.isin(values, (0, 1)).all() or (hollow and (ends[:, 0] == ends[:, 1]).any()):
        return True
    if (hollow and size > 3) or (np.array_equal(values, values.T) and (hollow or size > 3)):
        return True
    if hollow or size > 3:
        sheet.account.guessed.append(
            "this square table is a list of edges. If it is a matrix, name its rows and columns"
        )
    return False


def _are_measurements(top: list[str] | None) -> bool:
    """Numbers are labels only if they count the nodes."""
    if not top or not all(map(NUMERIC.fullmatch, top)):
        return False
    return top not in ([str(n + origin) for n in range(len(top))] for origin in (0, 1))


def _edges(
    sheet: Sheet, values: Floats, top: list[str] | None, side: list[str] | None, corner: str
) -> Edges:
    account, size = sheet.account, len(values)
    if top and side and set(top) == set(side):
        place = {name: column for column, name in enumerate(top)}
        values = values[:, [place[name] for name in side]]
    elif top and side:
        # R and MATLAB number the columns, or rewrite names that are not identifiers.
        def plain(name: str) -> str:
            return re.sub(r"^x(?=\d)|[\W_]", "", name.lower())

        counted = [all(re.fullmatch(r"(V|X|Var)?\d+", name) for name in n) for n in (top, side)]
        if not any(counted) and list(map(plain, top)) != list(map(plain, side)):
            raise InputError(
                f"{account.file}: the matrix's rows and columns have different names "
                f"({listed(map(quoted, sorted(set(top) ^ set(side))))}). Give both the same."
            )
        account.guessed.append("the matrix's columns are in the order of its rows")
        side = top if counted[1] and not counted[0] else side
    names = side or top or [str(number) for number in range(size)]
    account.used.append(f"a matrix of {size} × {size}" + ", nodes from 0" * (not side and not top))
    symmetric = np.array_equal(values, values.T)
    if _ROWS_ARE_TARGETS.search(corner):
        values = values.T
        account.used.append(f"each link runs from its column to its row, as {quoted(corner)} says")
    elif not symmetric:
        account.guessed.append(
            "each link runs from its row to its column. If not, transpose the matrix"
        )
    ends = np.argwhere(np.triu(values) if symmetric else values)
    check_count(account.file, len(ends), "edges", room=1 if symmetric else 2)
    pairs = [(names[a], names[b]) for a, b in ends.tolist()]
    weights = {"weight": values[ends[:, 0], ends[:, 1]].tolist()}
    counts = not _are_measurements(names)
    return Edges(account, names, pairs, [not symmetric] * len(pairs), weights, by_position=counts)


def _refuse_near_matrix(sheet: Sheet, rows: list[Row], width: int) -> None:
    """A matrix with a row or a column too many or too few must not be read as a list of edges."""
    cells = [row for _, row in rows[:_SAMPLE_ROWS]]
    if width < 4 or len(cells) < 3 or any(map(end_columns, cells[:5])):
        return
    columns = [[row[c] for row in cells if c < len(row)] for c in range(min(width, _SAMPLE_ROWS))]
    # Names that head both columns and rows.
    names = {cell for row in cells[:2] for cell in row if cell and not NUMERIC.fullmatch(cell)}
    shared = max(len(names.intersection(column[2:])) for column in columns)
    # As a list, it would have weights for names, or no nodes but 0 and 1.
    ends = columns[1][2:]
    weights = all(map(NUMERIC.fullmatch, ends)) and any(map(_NOT_A_NODE.search, ends))
    numbers = [cell for row in cells[2:] for cell in row if NUMERIC.fullmatch(cell)]
    binary = all(map(_ZERO_OR_ONE.fullmatch, numbers))
    if len(numbers) >= 3 * len(cells[2:]) and (shared >= 2 or weights or binary):
        raise InputError(
            f"{sheet.account.file} looks like a matrix, but has {len(rows)} rows and {width} "
            "columns, or its names are out of place. Give each node one row and one column, with "
            "any names in the first of each. If it is a list, head it 'source' and 'target'."
        )
