"""Recorded traces: a table of time and one or more signals."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..arrays import Floats, Ints
from ..detection.detector import DetectionSettings, detect
from ..errors import InputError
from .tables import Table, read_table

_UNITS_S = {
    r"ms|msecs?|millis|millisec(ond)?s?|millisekunden?": 1e-3,
    r"[uµμ]s|[uµμ]secs?|micros|microsec(ond)?s?": 1e-6,
    r"ns|nanosec(ond)?s?": 1e-9,
    r"s|secs?|seconds?|sekunden?|secondes?|segundos?": 1.0,
    r"mins?|minutes?|minuten|minutos?": 60.0,
    r"h|hrs?|hours?": 3600.0,
}
_TIME_WORDS = re.compile(r"t|times?|timestamp|elapsed|zeit|temps|tiempo|tempo")
_COUNTER = re.compile(r"|unnamed 0|index|(frame|sample|cycle|slice)( n[or]| number| index)?|no|row")
_CLOCK = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")


@dataclass(frozen=True, eq=False)
class Traces:
    """`signals[sample, trace]` is NaN where a value is missing. `remarks` are for the user."""

    times_s: Floats
    names: list[str]
    signals: Floats
    remarks: list[str]

    def firings(self, signs: Floats, settings: DetectionSettings) -> list[Ints]:
        """For each trace, the samples at which the loop's detector reports a firing."""
        steps = np.diff(self.times_s)
        beside = np.maximum(np.r_[0, steps[:-1]], np.r_[steps[1:], 0])
        # Where the recording stopped for a while, the detector is shown a gap.
        breaks = np.flatnonzero(steps > 10 * np.maximum(beside, np.median(steps))).repeat(3) + 1
        fired = detect(np.insert(self.signals, breaks, np.nan, axis=0), signs, settings)
        fired = np.delete(fired, breaks + np.arange(len(breaks)), axis=0)
        return [np.flatnonzero(trace) for trace in fired.T]


def read_traces(path: Path, columns: list[str] | None = None) -> Traces:
    """The named or numbered `columns`, or else every column of numbers but the time."""
    table = read_table(path)
    if table.width < 2:
        raise InputError(f"{path} has one column. It needs the time, then one or more signals.")
    header = table.header or [""] * table.width
    names = [title or f"column {index + 1}" for index, title in enumerate(header)]
    time, remarks = _time_column(table), list[str]()
    times_s = _times_s(table, time, remarks)
    if columns:
        chosen = [_column(path, names, wanted, time) for wanted in columns]
    else:
        chosen = [index for index in range(table.width) if index != time]
        for index in list(chosen):
            if _is_no_signal(table, index):
                chosen.remove(index)
                remarks.append(f"'{names[index]}' is not a signal, and was left out.")
    if not chosen:
        raise InputError(f"{path} has no column of numbers beside the time. Add the signal.")
    signals = np.column_stack([table.numbers(index, allow_missing=True) for index in chosen])
    for row in np.flatnonzero(np.diff(times_s) < 0).tolist():
        raise table.error(
            row + 1,
            f"the time goes back from {table.rows[row][time]} to {table.rows[row + 1][time]}. "
            "Sort the rows by time, and give each recording a file or a column of its own.",
        )
    if times_s[-1] == times_s[0]:
        raise InputError(f"{path}: the time in '{names[time]}' never advances. Check that column.")
    new = np.array([True, *map(list.__ne__, table.rows[1:], table.rows)])
    return Traces(_spread(times_s[new]), [names[index] for index in chosen], signals[new], remarks)


def _words(title: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", title).lower())


def _unit_s(title: str) -> float | None:
    for word in reversed(_words(title)):
        for pattern, seconds in _UNITS_S.items():
            if re.fullmatch(pattern, word):
                return seconds
    return None


def _is_time(title: str) -> bool:
    words = _words(title)
    # A lone capital T, or one with any other unit, is as likely to be the temperature.
    if words[:1] == ["t"]:
        return title == "t" or _unit_s(title) is not None
    alone = len(words) == 1 and len(words[0]) > 1 and _unit_s(title) is not None
    return alone or any(_TIME_WORDS.fullmatch(word) for word in words if word != "t")


def _time_column(table: Table) -> int:
    """The column named as a time, best of all with a unit; else the first."""
    titles = table.header or []
    named = [index for index, title in enumerate(titles) if _is_time(title)]
    return min(named, key=lambda index: _unit_s(titles[index]) is None, default=0)


def _times_s(table: Table, column: int, remarks: list[str]) -> Floats:
    if _CLOCK.fullmatch(table.rows[0][column]):
        times_s = np.empty(len(table.rows))
        for row, cells in enumerate(table.rows):
            if not (clock := _CLOCK.fullmatch(cells[column])):
                raise table.error(row, f"'{cells[column]}' is not a time such as 0:12:30. Mend it.")
            hours, minutes, seconds = (float(part.replace(",", ".")) for part in clock.groups())
            times_s[row] = 3600 * hours + 60 * minutes + seconds
        return times_s
    title = table.header[column] if table.header else ""
    unit_s = _unit_s(title)
    if unit_s is None:
        remarks.append(
            f"The file gives no unit for the time in column {column + 1}, so it is taken as "
            "seconds. If that is wrong, head the column with its unit, as in 'time (ms)'."
        )
    return table.numbers(column) * (unit_s or 1.0)


def _is_no_signal(table: Table, column: int) -> bool:
    """Text, a second clock, or a count of the rows."""
    if not table.is_numeric(column):
        return True
    title = table.header[column] if table.header else "signal"
    if not _is_time(title) and not _COUNTER.fullmatch(" ".join(_words(title))):
        return False
    return bool((np.diff(table.numbers(column, allow_missing=True)) >= 0).all())


def _column(path: Path, names: list[str], wanted: str, time: int) -> int:
    signals = {index: name for index, name in enumerate(names) if index != time}
    for matches in (
        [index for index, name in signals.items() if name == wanted],
        [index for index, name in signals.items() if _words(name) == _words(wanted)],
        [index for index in signals if str(index + 1) == wanted],
        [index for index, name in signals.items() if _words(name)[:1] == _words(wanted)],
    ):
        if len(matches) == 1:
            return matches[0]
    listed = ", ".join(list(signals.values())[:20]) + (", ..." if len(signals) > 20 else "")
    raise InputError(
        f"{path} has no one signal called '{wanted}'. Give a column's number, or one of: {listed}."
    )


def _spread(times_s: Floats) -> Floats:
    """Times that repeat because they were rounded, spaced out evenly about their values."""
    values, first, counts = np.unique(times_s, return_index=True, return_counts=True)
    return np.asarray(np.interp(np.arange(len(times_s)), first + (counts - 1) / 2, values))
