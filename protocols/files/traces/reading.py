"""Reading a file of traces."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...arrays import Floats, Ints
from ...detection.detector import DetectionSettings, detect
from ...errors import InputError
from ..account import Account, line_ranges, listed, publish
from ..tables import Table
from ..tables.cells import words
from ..tables.layout import find_table
from ..tables.sheets import Sheet, read_sheets
from . import times
from .layouts import is_name_column, long_layout, signal_names, turned_upright
from .timing import Timing, find_timings

# The first columns of our own traces.csv. The signal comes next, and the rest describe it.
_EXPORTED = ["cycle", "time_s", "bead"]


@dataclass(frozen=True, eq=False)
class Traces:
    """Signals that share their times. `signals[sample, trace]` is NaN where a value is missing."""

    times_s: Floats
    names: list[str]
    signals: Floats

    def firings(self, signs: Floats, settings: DetectionSettings, live: bool = False) -> list[Ints]:
        """For each trace, the samples at which the loop's detector reports a firing.

        It learns each trace's noise and amplitude beforehand, unless it is to act as if `live`.
        """
        fired = detect(self.signals, signs, settings, self.times_s, learn_first=not live)
        return [np.flatnonzero(trace) for trace in fired.T]


@dataclass(frozen=True)
class TraceOptions:
    """The user's word on a file. Whatever is left empty is found from the file.

    Columns and the sheet are given by name, or by number from 1. `period_s` is the time between
    rows, or between frame numbers; `time_unit` is a name such as `ms`.
    """

    columns: Sequence[str] = ()
    period_s: float | None = None
    time_column: str | None = None
    time_unit: str | None = None
    sheet: str | None = None


def read_traces(path: Path, columns: Sequence[str] | None = None) -> Traces:
    """The traces of a file in which all have the same times; only `columns`, if given."""
    first, *others = read_trace_groups(path, TraceOptions(columns or ()))
    if others:
        raise InputError(f"The traces in {path} have different times. Choose one column.")
    return first


def read_trace_groups(path: Path, options: TraceOptions) -> list[Traces]:
    """Every trace in a text file or a workbook, in order, grouped by their times."""
    if options.period_s is not None and not 0 < options.period_s < np.inf:
        raise InputError("--period must be a number of seconds above 0.")
    if options.time_unit and not times.unit_s(options.time_unit):
        raise InputError(f"--time-unit {options.time_unit}: give ns, us, ms, s, min, h or d.")
    sheets = read_sheets(path, options.sheet)
    found: list[tuple[Sheet, list[Traces]]] = []
    refused: list[tuple[Sheet, InputError]] = []
    for sheet in sheets:
        try:
            found.append((sheet, _sheet_traces(sheet, options)))
        except InputError as error:
            refused.append((sheet, error))
    largest = max(sheets, key=lambda sheet: len(sheet.rows))
    for sheet, refusal in refused:
        # A summary must not stand in for the data sheet that could not be read.
        if not found or (sheet is largest and not options.columns and _has_numbers(sheet)):
            hint = " --sheet reads one sheet alone." * (len(sheets) > 1)
            raise InputError(f"{next((e for s, e in refused if s is largest), refusal)}{hint}")
        reason = str(refusal).removeprefix(sheet.account.file).strip(",: ").partition(". ")[0]
        found[0][0].account.skipped.append(f"the sheet '{sheet.name}': {reason.rstrip('.')}")
    groups = []
    for sheet, traces in found:
        publish(sheet.account)
        prefix = f"{sheet.name}: " * (len(found) > 1)
        groups += [replace(t, names=[prefix + name for name in t.names]) for t in traces]
    return groups


def _has_numbers(sheet: Sheet) -> bool:
    return 2 * sum(row[0][:1].isdigit() for _, row in sheet.rows) > len(sheet.rows)


def _sheet_traces(sheet: Sheet, options: TraceOptions) -> list[Traces]:
    table = find_table(turned_upright(sheet, bool(options.period_s)))
    names = signal_names(table)
    every = dict(enumerate(names))
    chosen = _pick(table, every, options.time_column) if options.time_column else None
    timings = find_timings(table, options.period_s, times.unit_s(options.time_unit or ""), chosen)
    _refuse_split_decimals(table, timings)
    if len(timings) == 1 and (layout := long_layout(table, timings[0].times_s, timings[0].columns)):
        groups = _long(table, timings[0], *layout, options.columns)
    else:
        timed = {c: names[c] for timing in timings for c in timing.columns}
        signals = _signals(table, timed, options.columns)
        groups, rows = [], np.arange(len(table.rows))
        for timing in timings:
            if columns := [c for c in signals if c in timing.columns]:
                values = _values(table, columns)
                groups.append(_traces(table, timing, rows, [names[c] for c in columns], values))
    table.close()
    return _joined(groups)


def _refuse_split_decimals(table: Table, timings: list[Timing]) -> None:
    """One column with decimal commas looks like two of whole numbers."""
    if table.delimiter == "," and table.width == 2 and not table.header:
        whole = all(cell.lstrip("-").isdecimal() for c in (0, 1) for cell in table.sample(c))
        if whole and timings[0].source is None:
            raise InputError(
                f"{table.path}: '{','.join(table.rows[0])}' may be two signals, or one with a "
                "decimal comma. Add a first line: 'a,b' for two signals, or 'sep=;' for one."
            )


def _signals(table: Table, names: dict[int, str], wanted: Sequence[str]) -> list[int]:
    """The wanted columns, or else every one of `names` that holds a measurement."""
    if wanted:
        signals = list(dict.fromkeys(_pick(table, names, name) for name in wanted))
        reasons = dict.fromkeys(set(names).difference(signals), "not chosen with --column")
    else:
        reasons = {c: reason for c in names if (reason := _why_no_signal(table, c))}
        signals = sorted(set(names).difference(reasons))
    for column, reason in reasons.items():
        table.skip(column, reason)
    if not signals:
        raise InputError(f"{table.path} has no column of numbers beside the time. Add the signal.")
    return signals


def _why_no_signal(table: Table, column: int) -> str | None:
    if not table.is_numeric(column):
        return "text, not a signal"
    if times.is_counter(table, column):
        return "a count of the rows, not a signal"
    if (table.header or [])[:3] == _EXPORTED and column != len(_EXPORTED):
        return "not the beads' signal; --column reads it"
    if is_name_column(table, column) and len(set(table.sample(column))) == 1:
        return "a name, not a signal"
    return None


def _long(
    table: Table,
    timing: Timing,
    keys: tuple[int, ...],
    rows: dict[str, Ints],
    wanted: Sequence[str],
) -> list[Traces]:
    """In a long table, `wanted` may name traces as well as columns."""
    by = listed(map(table.label, keys))
    table.account.guessed.append(f"a long table of {len(rows)} traces, told apart by {by}")
    for key in keys:
        table.keep(key)
    traces = [name for name in rows if words(name) in map(words, wanted)]
    wanted = [name for name in wanted if words(name) not in map(words, traces)]
    if traces and len(traces) < len(rows):
        table.account.skipped.append(
            f"{len(rows) - len(traces)} trace(s): not chosen with --column"
        )
    names = {c: signal_names(table)[c] for c in timing.columns if c not in keys}
    columns = _signals(table, names, wanted)
    values, groups = _values(table, columns), []
    for trace in traces or rows:
        titles = [f"{trace}: {names[c]}" for c in columns] if len(columns) > 1 else [trace]
        own = rows[trace]
        if not times.advances(timing.times_s[own]) and len(own) > 1:
            table.account.guessed.append("the rows are not in order of time, and were sorted")
            own = own[np.argsort(timing.times_s[own], kind="stable")]
        if len(own) > 1:
            groups.append(_traces(table, timing, own, titles, values[own]))
        else:
            table.account.skipped.append(f"line {table.lines[own[0]]}: all that '{trace}' has")
    return groups


def _values(table: Table, columns: list[int]) -> Floats:
    return np.column_stack([table.numbers(column, allow_missing=True) for column in columns])


def _traces(table: Table, timing: Timing, rows: Ints, names: list[str], values: Floats) -> Traces:
    """`values` are those of `rows`. Rows without a time, and rows logged twice, are dropped."""
    times_s, column = timing.times_s[rows], timing.source or 0
    for row in rows[np.isnan(times_s) & np.isfinite(values).any(axis=1)].tolist():
        raise table.error(row, f"a value has no time in column {column + 1}. Add it, or remove it.")
    timed = np.isfinite(times_s)
    rows, times_s, values = rows[timed], times_s[timed], values[timed]
    if len(rows) > 2 and times_s[-1] < times_s[0] and (np.diff(times_s) <= 0).all():
        table.account.guessed.append("the newest row comes first, so the order was reversed")
        rows, times_s, values = rows[::-1], times_s[::-1], values[::-1]
    for back in np.flatnonzero(np.diff(times_s) < 0).tolist():
        before, after = (table.rows[row][column] for row in rows[back : back + 2])
        raise table.error(
            rows[back + 1],
            f"the time goes back from {before} to {after}. Sort the rows by time, and give each "
            "recording its own columns or file, or its name in a column 'run'.",
        )
    if not len(rows) or times_s[-1] == times_s[0]:
        raise InputError(
            f"{table.path}: the time in {table.label(column)} never advances. Check that column, "
            "or give --period."
        )
    new = np.ones(len(rows), bool)
    for again in np.flatnonzero(np.diff(times_s) == 0).tolist():
        new[again + 1] = table.rows[rows[again]] != table.rows[rows[again + 1]]
    if not new.all():
        lines = line_ranges(sorted(table.lines[row] for row in rows[~new]))
        table.account.skipped.append(f"{lines}: the same as the row before")
    if np.isnan(values).any():
        table.account.warnings.append("some cells have no value; they are gaps in their traces")
    return Traces(_spread(table.account, times_s[new]), names, values[new])


def _spread(account: Account, times_s: Floats) -> Floats:
    """Times that repeat because they were rounded, spaced out evenly about their values."""
    values, first, counts = np.unique(times_s, return_index=True, return_counts=True)
    if len(values) == len(times_s):
        return times_s
    account.guessed.append(
        f"{len(times_s) - len(values)} time(s) repeat because they were rounded, and were spread "
        "out evenly. If the rows belong to several traces, name them in a column 'bead'"
    )
    return np.asarray(np.interp(np.arange(len(times_s)), first + (counts - 1) / 2, values))


def _joined(groups: list[Traces]) -> list[Traces]:
    """The detector takes many signals at once for the cost of one."""
    runs: list[list[Traces]] = []
    for group in groups:
        if runs and np.array_equal(runs[-1][0].times_s, group.times_s):
            runs[-1].append(group)
        else:
            runs.append([group])
    return [
        Traces(
            run[0].times_s, [n for t in run for n in t.names], np.hstack([t.signals for t in run])
        )
        for run in runs
    ]


def _pick(table: Table, names: dict[int, str], wanted: str) -> int:
    for matches in (
        [index for index, name in names.items() if name == wanted],
        [index for index, name in names.items() if words(name) == words(wanted)],
        [index for index in names if str(index + 1) == wanted],
        [index for index, name in names.items() if words(name)[:1] == words(wanted)],
    ):
        if len(matches) == 1:
            return matches[0]
    raise InputError(
        f"{table.path} has no one column called '{wanted}'. Give a column's number, or one of: "
        f"{listed(names.values())}."
    )
