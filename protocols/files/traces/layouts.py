"""How traces lie in a table: in columns, in rows, or one under another with a column of names."""

import re
from itertools import combinations

import numpy as np

from ...arrays import Floats, Ints
from ..tables.cells import MISSING, NUMERIC, is_value, words
from ..tables.sheets import Sheet
from ..tables.table import Table
from .times import names_time

_NAME_COLUMN = re.compile(
    r"((bead|roi|cell|track|particle|object|spot|channel|well|sample|series|trace|run|sensor|node"
    r"|oscillator|drop|droplet|region|trial|replicate|position) ?)(id|no|nr|number|name|index)?"
    r"|id|label|name|variable|key|ch"
)
# Traces lie in rows only if there are this many more columns than rows.
_ROW_ASPECT = 3
# A name that changes in most rows, and has this many rows on average, marks interleaved traces.
_LEAST_INTERLEAVED_ROWS = 5


def turned_upright(sheet: Sheet, has_period: bool) -> Sheet:
    """The sheet with rows and columns exchanged, if each trace is a row; else as it is."""
    width = max((len(row) for _, row in sheet.rows), default=0)
    rows = [(line, row) for line, row in sheet.rows if 2 * len(row) > width]
    if not rows or width < max(8, _ROW_ASPECT * len(rows)):
        return sheet
    first = rows[0][1]
    if not all(is_value(cell) or cell.lower() in MISSING for cell in first[1:]):
        return sheet
    # A first column that is named as the time and holds numbers heads a short, wide table.
    if names_time(first[0]) and len(rows) > 1 and is_value(rows[1][1][0]):
        return sheet
    if not (names_time(first[0]) or has_period or _rising(first[1:])):
        return sheet
    account = sheet.account
    account.guessed.append("each trace is a row, so below, 'line' and 'column' are exchanged")
    if others := len(sheet.rows) + len(sheet.comments) - len(rows):
        account.skipped.append(f"{others} short line(s) or comment(s): not traces")
    padded = [row + [""] * (width - len(row)) for _, row in rows]
    if not is_value(first[0]) and not has_period and not names_time(first[0]):
        padded[0][0] = "time"
    columns = [list(column) for column in zip(*padded, strict=True)]
    for column in columns:
        while column and not column[-1]:
            column.pop()
    turned = [(number, column) for number, column in enumerate(columns, 1) if column]
    return Sheet(account, turned, [], sheet.delimiter, sheet.name)


def _rising(cells: list[str]) -> bool:
    if not all(map(NUMERIC.fullmatch, cells)):
        return all(":" in cell for cell in cells)
    try:
        return bool((np.diff([float(cell.replace(",", ".")) for cell in cells]) > 0).all())
    except ValueError:
        return False


def is_name_column(table: Table, column: int) -> bool:
    """Whether the title is one that tells traces apart, such as `bead`, over names or numbers."""
    if not _NAME_COLUMN.fullmatch(" ".join(words(table.title(column)))):
        return False
    cells = table.sample(column)
    return not table.is_numeric(column) or all(re.fullmatch(r"\d+([.,]0+)?", c) for c in cells)


def long_layout(
    table: Table, times: Floats, columns: list[int]
) -> tuple[tuple[int, ...], dict[str, Ints]] | None:
    """The one or two of `columns` that name the traces, and each trace's rows, in a long table.

    In such a table the times repeat, or the names take turns; and no trace has a time twice.
    """
    repeats = len(np.unique(times)) < len(times) or bool((np.diff(times) < 0).any())
    named = [c for c in columns if is_name_column(table, c)]
    texts = [c for c in columns if c not in named and table.sample(c) and not table.is_numeric(c)]
    whole = [
        c
        for c in columns[:3]
        if repeats and c not in named + texts and all(map(str.isdecimal, table.sample(c)))
    ]
    likely = (named + texts)[:6]
    for keys in [*combinations(likely, 1), *combinations(likely, 2), *combinations(whole, 1)]:
        if not any(table.is_numeric(c) for c in columns if c not in keys):
            continue
        groups: dict[tuple[str, ...], list[int]] = {}
        for row, cells in enumerate(table.rows):
            groups.setdefault(tuple(cells[c] for c in keys), []).append(row)
        if len(groups) < 2 or 2 * len(groups) > len(times) or not all(map(all, groups)):
            continue
        distinct = sum(len(np.unique(times[rows])) for rows in groups.values())
        if keys[0] in whole:
            # Whole numbers may be a signal: as names they must share nearly all of their times.
            fits = distinct == len(times) >= 0.9 * len(groups) * len(np.unique(times))
        elif repeats:
            # Rounded times repeat within a trace too, but the traces then still share them.
            fits = distinct == len(times) or (
                len(keys) == len(likely) and distinct >= 1.5 * len(np.unique(times))
            )
        else:
            turns = sum(int((np.diff(rows) > 1).sum()) for rows in groups.values())
            long_enough = len(times) >= _LEAST_INTERLEAVED_ROWS * len(groups)
            even = min(map(len, groups.values())) > 0.8 * max(map(len, groups.values()))
            fits = long_enough and even and turns > 0.8 * (len(times) - len(groups))
        if fits:
            return keys, {_name(table, keys, key): np.array(rows) for key, rows in groups.items()}
    return None


def _name(table: Table, columns: tuple[int, ...], cells: tuple[str, ...]) -> str:
    """`bead 3` for a number, and the cell alone for a word."""
    return " ".join(
        f"{table.title(column) or 'trace'} {cell}" if NUMERIC.fullmatch(cell) else cell
        for column, cell in zip(columns, cells, strict=True)
    )


def signal_names(table: Table) -> list[str]:
    """A name for each column. Where titles repeat, the row above them tells them apart."""
    titles = [table.title(c) or f"column {c + 1}" for c in range(table.width)]
    if len(set(titles)) == len(titles):
        return titles
    for row in reversed(table.above[-4:]):
        filled = [cell for cell in row if cell]
        if 1 < len(set(filled)) == len(filled) and len(row) <= table.width:
            owners = [next((cell for cell in row[c::-1] if cell), "") for c in range(table.width)]
            names = [
                f"{owner} {title}".strip() for owner, title in zip(owners, titles, strict=True)
            ]
            if len(set(names)) == len(names):
                return names
    return [f"{t} (column {c})" if titles.count(t) > 1 else t for c, t in enumerate(titles, 1)]
