"""Giving each signal of a table its times."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ..account import listed
from ..tables import Table
from ..tables.cells import words
from . import times
from .layouts import is_name_column, long_layout

# A column without a title is taken for a time only if it rises over this many rows.
_LEAST_RISING_ROWS = 10


@dataclass(frozen=True, eq=False)
class Timing:
    """The time of each row (NaN for none), the column that gave it, and the columns it times."""

    times_s: Floats
    source: int | None
    columns: list[int]


def find_timings(
    table: Table, period_s: float | None, unit_s: float | None, chosen: int | None
) -> list[Timing]:
    """One timing for each time column in use. The arguments are the user's word, or None."""
    clocks = times.time_columns(table)
    others = [c for c in range(table.width) if c not in clocks and c != chosen]
    for column in clocks:
        if column != chosen:
            table.skip(column, "another time column" if not period_s else "--period is used")
    if chosen is not None and not period_s:
        return [_timing(table, chosen, unit_s, others)]
    if clocks and not period_s:
        return [_timing(table, c, unit_s, timed) for c, timed in _shares(table, clocks, others)]
    return _without_named_time(table, others, period_s, unit_s, chosen)


def _without_named_time(
    table: Table,
    columns: list[int],
    period_s: float | None,
    unit_s: float | None,
    chosen: int | None,
) -> list[Timing]:
    """Times from a first column that rises, or from a count of frames or rows and a period."""
    counter = _counter(table, columns) if chosen is None else chosen
    numeric = [c for c in columns if table.is_numeric(c)]
    first = next((c for c in numeric if not times.is_counter(table, c)), None)
    axis = first if first is not None and _is_axis(table, first, numeric) else None
    if axis is not None and counter is None and _counts_rows(table, axis):
        counter, axis = axis, None
    if axis is not None and not period_s:
        return _unnamed(table, axis, unit_s, columns)
    if period_s := period_s or times.stated_period_s(table):
        if axis is not None:
            table.skip(axis, "it rises like a time, and --period is used")
        timed = [c for c in columns if c not in (counter, axis)]
        steps = _steps_within_traces(table, timed) if counter is None else table.numbers(counter)
        step = "row" if counter is None else f"step of {table.label(counter)}"
        table.account.used.append(f"{period_s:g} s for each {step}")
        return [Timing((steps - steps.min()) * period_s, counter, timed)]
    if counter is not None and len(numeric) > 1:
        return _unnamed(table, counter, unit_s, columns)
    what = "has one column" if table.width == 1 else "has no column of times"
    raise InputError(
        f"{table.path} {what}. Give the seconds between samples with --period, "
        "or name the time's column with --time-column."
    )


def _timing(table: Table, column: int, unit_s: float | None, timed: list[int]) -> Timing:
    table.keep(column)
    dates = times.dates_of(table, column)
    timed = [c for c in timed if c not in dates]
    return Timing(times.column_times_s(table, column, unit_s), column, timed)


def _counter(table: Table, columns: list[int]) -> int | None:
    """The column of frame numbers, which may start again for each trace; else of row numbers."""
    for column in columns:
        named = words(table.title(column)) in (["frame"], ["slice"], ["cycle"])
        if named and table.is_numeric(column) and len(set(table.sample(column))) > 1:
            return column
    return max((c for c in columns if times.is_counter(table, c)), key=table.title, default=None)


def _steps_within_traces(table: Table, columns: list[int]) -> Floats:
    """The rows counted from 0: for each trace apart, if a column names the traces."""
    steps = np.arange(len(table.rows), dtype=float)
    names = [c for c in columns if is_name_column(table, c) and not table.is_numeric(c)]
    if layout := long_layout(table, steps, columns):
        for rows in layout[1].values():
            steps[rows] = np.arange(len(rows))
    elif names and 1 < len(set(table.sample(names[0]))) <= len(table.sample(names[0])) // 2:
        table.account.warnings.append(f"{table.label(names[0])} changes, but is read as one run")
    return steps


def _is_axis(table: Table, column: int, numeric: list[int]) -> bool:
    """Whether the first column of numbers, row numbers aside, can be the time."""
    if len(numeric) < 2 or is_name_column(table, column):
        return False
    if column != numeric[0]:
        return column != numeric[-1] and _rises(table, column)
    values = table.numbers(column, allow_missing=True)
    return times.advances(values)


def _rises(table: Table, column: int) -> bool:
    """At every step, and for too long to be chance."""
    if not table.is_numeric(column):
        return False
    values = table.numbers(column, allow_missing=True)
    steps = np.diff(values[np.isfinite(values)])
    return len(steps) >= _LEAST_RISING_ROWS and bool((steps > 0).all())


def _counts_rows(table: Table, column: int) -> bool:
    values = table.numbers(column, allow_missing=True)
    return bool(values[0] % 1 == 0 and (np.diff(values) == 1).all())


def _unnamed(table: Table, first: int, unit_s: float | None, columns: list[int]) -> list[Timing]:
    """No title names a time: it is the first column, or every other one if those all rise."""
    pairs = range(0, table.width, 2)
    if (
        first == 0
        and table.width > 2
        and table.width % 2 == 0
        and all(_rises(table, c) for c in pairs)
    ):
        table.account.guessed.append("the columns are pairs of time and signal")
        return [_timing(table, column, unit_s, [column + 1]) for column in pairs]
    return [_timing(table, first, unit_s, [c for c in columns if c != first])]


def _shares(table: Table, clocks: list[int], others: list[int]) -> list[tuple[int, list[int]]]:
    """Each time column in use, with the columns that it times: those up to the next one."""
    signals = [c for c in others if table.is_numeric(c) and not times.is_counter(table, c)]
    signals = [c for c in signals if not is_name_column(table, c)]
    order = sorted(clocks + signals)
    runs = [list(run) for _, run in groupby(order, clocks.__contains__)]
    if runs[0][0] not in clocks and len(runs) % 2 == 0:
        # The table ends with a time and starts with a signal, so each time follows its signals.
        pairs = list(zip(runs[1::2], runs[::2], strict=True))
    else:
        leading = runs.pop(0) if runs[0][0] not in clocks else []
        pairs = list(zip(runs[::2], runs[1::2] or [[]], strict=False))
        pairs[0] = (pairs[0][0], leading + pairs[0][1])
        if len(pairs) == 1 and len(runs) == 3:
            pairs[0] = (runs[0] + runs[2], pairs[0][1])
    if len(pairs) == 1:
        return _matched(table, *pairs[0]) or [(_best(table, pairs[0][0]), others)]
    table.account.used.append("a time column for each signal or group of signals")
    shares = [(_best(table, run), timed) for run, timed in pairs]
    shares[0][1].extend(c for c in others if c not in signals)
    return shares


def _best(table: Table, clocks: list[int]) -> int:
    """Of columns that time the same rows: numbers with a unit, then a clock, then the rest."""

    def rank(column: int) -> int:
        if times.holds_moments(table, column):
            return 1
        if not times.names_time(table.title(column)):
            return 2
        return 0 if times.unit_s(table.title(column)) else 2

    return min(clocks, key=rank)


def _matched(table: Table, clocks: list[int], signals: list[int]) -> list[tuple[int, list[int]]]:
    """For `time_1, time_2, gray_1, gray_2`: the times that differ only in what signals share."""
    titles = {c: set(words(table.title(c))) for c in clocks + signals}
    numeric = [c for c in clocks if not times.holds_moments(table, c)]
    if len(numeric) < 2:
        return []
    common = set.intersection(*(titles[c] for c in numeric))
    shares = [(c, [s for s in signals if titles[s] & (titles[c] - common)]) for c in numeric]
    if sorted(s for _, timed in shares for s in timed) == signals and all(t for _, t in shares):
        table.account.guessed.append("each signal goes with the time column that is named like it")
        return shares
    spans = []
    for column in numeric:
        if unit_s := times.unit_s(table.title(column)):
            values = table.numbers(column, allow_missing=True)
            spans.append(unit_s * (np.nanmax(values) - np.nanmin(values)))
    # More than rounding apart.
    if spans and min(spans) < 0.9 * max(spans):
        raise InputError(
            f"{table.path} has time columns that disagree: {listed(map(table.label, numeric))}. "
            "Choose one with --time-column, or put each directly before its signal."
        )
    return []
