"""Dates and clock times as seconds."""

import datetime
import re
from functools import lru_cache

import numpy as np

from ...arrays import Floats
from ..tables import Table
from ..tables.cells import MISSING, MONTHS

_HOUR_S, _DAY_S = 3600, 86400
_CLOCK = re.compile(
    r"(?:(?P<days>\d+)(?: days?,? |\.))?(?<![\d+])(?P<a>\d+):(?P<b>[0-5]\d)(?::(?P<c>[0-5]\d))?"
    r"(?:[.,:](?P<fraction>\d+))?(?![\d:])(?:\s?(?P<half>[ap])\.?m\.?)?"
    r"(?:\s?(?:z|utc|gmt)?(?P<zone>[-+]\d\d:?\d\d)?)",
    re.IGNORECASE,
)


def has_clock(cell: str) -> bool:
    return bool(_CLOCK.search(cell))


def has_date(cell: str) -> bool:
    return len(re.findall(r"\d+", _CLOCK.sub(" ", cell))) >= 2


def clock_times_s(table: Table, columns: list[int], unit_s: float | None) -> Floats:
    """Seconds from the first row if there are dates, else from the first midnight; NaN if empty.

    `columns` is one column, or one of dates and one of clock times. `unit_s` is the unit of the
    first part of a time such as 10:30, if known.
    """
    cells = [" ".join(parts).strip() for parts in zip(*map(table.texts, columns), strict=True)]
    rows = [row for row, cell in enumerate(cells) if cell.lower() not in MISSING]
    clocks = [_CLOCK.search(cells[row]) for row in rows]
    dates = [_CLOCK.sub(" ", cells[row]).strip() for row in rows]
    dated = has_date(cells[rows[0]])
    for row, clock, date in zip(rows, clocks, dates, strict=True):
        if not (_date_parts(date) if dated else clock and date in ("", "-")):
            raise table.error(
                row, f"'{cells[row]}' is not a time like '{cells[rows[0]]}'. Correct that row."
            )
    in_minutes = not dated and _starts_with_minutes(table, columns[-1], clocks, unit_s)
    seconds = np.array([_seconds(clock, in_minutes) if clock else 0.0 for clock in clocks])
    if dated:
        seconds = _with_dates(table, rows, dates, seconds)
    elif "-" in dates:
        seconds[np.array(dates) == "-"] *= -1
    else:
        seconds = _unwrapped(table, rows, seconds, in_minutes)
    times_s = np.full(len(cells), np.nan)
    times_s[rows] = seconds
    return times_s


def _starts_with_minutes(
    table: Table, column: int, clocks: list[re.Match[str] | None], unit_s: float | None
) -> bool:
    """Whether 10:30 is ten and a half minutes."""
    short = [clock for clock in clocks if clock and clock["c"] is None]
    if not short or any(clock["half"] for clock in short):
        return False
    title = table.title(column).lower()
    if unit_s == _HOUR_S or re.search(r"h+:m", title):
        return len(short) < len(clocks)
    if unit_s or re.search(r"m+:s", title) or len(short) < len(clocks):
        return True
    if any(clock["fraction"] for clock in short):
        return True
    if int(short[0]["a"]) == 0 or any(int(clock["a"]) > 24 for clock in short):
        table.account.guessed.append(
            f"'{short[-1][0]}' is minutes and seconds. For hours and minutes, give --time-unit h"
        )
        return True
    raise table.error(
        0,
        f"'{short[0][0]}' may be hours and minutes, or minutes and seconds. "
        "Give --time-unit h or --time-unit min.",
    )


def _seconds(clock: re.Match[str], in_minutes: bool) -> float:
    hours, minutes, seconds = int(clock["a"]), int(clock["b"]), int(clock["c"] or 0)
    if in_minutes and clock["c"] is None:
        hours, minutes, seconds = 0, hours, minutes
    if clock["half"]:
        hours = hours % 12 + 12 * (clock["half"].lower() == "p")
    if zone := clock["zone"]:
        minutes -= int(f"{zone[0]}1") * (60 * int(zone[1:3]) + int(zone[-2:]))
    whole = _DAY_S * int(clock["days"] or 0) + _HOUR_S * hours + 60 * minutes + seconds
    return whole + float(f"0.{clock['fraction'] or 0}")


def _unwrapped(table: Table, rows: list[int], seconds: Floats, in_minutes: bool) -> Floats:
    """A clock starts again at midnight, at one o'clock, or (as Excel shows mm:ss) every hour."""
    if in_minutes:
        turn_s, first_s, what = _HOUR_S, 0, "the next hour"
    elif seconds.min() >= _HOUR_S and 12 * _HOUR_S <= seconds.max() < 13 * _HOUR_S:
        turn_s, first_s, what = _DAY_S // 2, _HOUR_S, "one o'clock on a 12-hour clock"
    else:
        turn_s, first_s, what = _DAY_S, 0, "midnight"
    steps = np.diff(seconds, prepend=seconds[0])
    # Any other step back is a mistake or another recording, and is refused later.
    turns = (steps < -0.9 * turn_s) & (seconds.max() < first_s + turn_s)
    if turns.any():
        line = table.lines[rows[int(turns.argmax())]]
        table.account.guessed.append(f"the clock passes {what} at line {line}")
    return np.asarray(seconds + turn_s * np.cumsum(turns))


@lru_cache(maxsize=1024)
def _date_parts(text: str) -> tuple[datetime.date | None, datetime.date | None] | None:
    """The date if the day comes before the month, and if it comes after. None if neither."""
    numbers = re.findall(r"\d+", text)
    named = [n for n, month in enumerate(MONTHS, 1) if re.search(rf"(?i)(?<![a-z]){month}", text)]
    if named and len(numbers) == 2:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        orders = [(year, str(named[0]), day)] * 2
    elif len(numbers) != 3:
        return None
    elif len(numbers[0]) == 4:
        orders = [(numbers[0], numbers[1], numbers[2])] * 2
    else:
        a, b, year = numbers
        # Only dates with the day first are written with points.
        orders = [(year, b, a), (year, b, a) if re.search(r"\d\.\d", text) else (year, a, b)]

    def date(year: str, month: str, day: str) -> datetime.date | None:
        try:
            return datetime.date(int(year) + 2000 * (len(year) <= 2), int(month), int(day))
        except (ValueError, OverflowError):
            return None

    found = date(*orders[0]), date(*orders[1])
    return found if any(found) else None


def _with_dates(table: Table, rows: list[int], dates: list[str], seconds: Floats) -> Floats:
    readings: dict[str, Floats] = {}
    for order, name in enumerate(("day/month", "month/day")):
        days = [parts[order] for date in dates if (parts := _date_parts(date))]
        if all(days):
            ordinals = np.array([day.toordinal() for day in days if day])
            times_s = (ordinals - ordinals[0]) * float(_DAY_S) + seconds
            readings[name] = times_s - times_s.min()
    if not readings:
        raise table.error(rows[0], "the dates mix day/month and month/day. Write 2026-01-31.")
    if len(readings) == 1 or np.array_equal(readings["day/month"], readings["month/day"]):
        return next(iter(readings.values()))
    # Read the wrong way, a recording that passes midnight jumps by a month.
    steady = [name for name, times_s in readings.items() if np.abs(np.diff(times_s)).max() < _DAY_S]
    if not steady:
        raise table.error(
            rows[0], f"'{dates[0]}' may be day/month or month/day. Write dates as 2026-01-31."
        )
    table.account.guessed.append(f"the dates are {steady[0]}: the other order jumps by a month")
    return readings[steady[0]]
