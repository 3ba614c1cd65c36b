"""Which columns of a table hold times, and what they are in seconds."""

import re

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ..account import quoted
from ..tables import Table
from ..tables.cells import MISSING, NUMERIC, TIME_UNITS_S, is_moment, number, words
from .clocks import clock_times_s, has_clock, has_date

_TIME_WORDS = re.compile(
    r"times?\d*|timer|timestamps?|datetime|elapsed|(uhr)?zeit|temps|tiempo|tempo|時間|时间"
)
_COUNTER = re.compile(
    r"|unnamed 0|index|idx|(frame|sample|cycle|slice|scan|point)s?( n[or]| number| index| id)?"
    r"|no|nr|n|row|x sequence"
)
_PERIOD_KEYS = re.compile(
    r"delta [xt]|deltax|dt|x?increment|(sampl(e|ing)|frame|time|data) (interval|period|step)"
    r"|interval"
)
_RATE_KEYS = re.compile(r"(sampl(e|ing)|frame|scan) (rate|frequency)|samplerate|fps|fs")
_UNIT_KEYS = re.compile(r"(x|time|horizontal) ?units?( label)?")
_RATE_UNITS_HZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "fps": 1.0, "sa s": 1.0, "s s": 1.0}
_DATE = re.compile(r"\d+\D+\d+\D+\d+|[A-Za-z]{3}\D*\d")
_QUANTITY = re.compile(r"([-+]?\d[\d.,]*(?:[eE][-+]?\d+)?) ?(.*)")
# In `Time (s), day 2`, the day is a label and not the unit.
_NUMBERED_DAY = re.compile(r"(?<![^\W_])(day|tag|jour|d[ií]a|week)[ _]\d+", re.IGNORECASE)
# A factor before the unit, as in `Time (10 ms)`, `t / 10^3 s` or `Time [1/60 s]`.
_FACTOR = re.compile(
    r"[(\[/] ?[x×*]? ?(?!1 ?[^\W\d_]+ ?[)\]]?$)\d[-−⁻\d⁰¹²³⁴-⁹.,^*/eE]* ?([^\W\d_]+) ?[)\]]?$"
)
# Times without a unit that are too large for seconds since 1970: (least value, unit, name).
_EPOCHS = ((1e17, 1e-9, "nanoseconds"), (1e14, 1e-6, "microseconds"), (1e11, 1e-3, "milliseconds"))
# Excel's and MATLAB's counts of days, for dates from about 1995 to 2060.
_DAY_COUNTS = ((35_000, 60_000), (729_000, 753_000))
# A column advances if this share of its steps go forward or stand still. The rest are refused.
_FORWARD_SHARE = 0.9


def unit_s(title: str) -> float | None:
    """The unit of time that a title names. One in brackets wins over the other words."""
    title = _NUMBERED_DAY.sub("", title)
    for word in words(" ".join(re.findall(r"[(\[](.*?)[)\]]", title))) or words(title)[::-1]:
        for pattern, seconds in TIME_UNITS_S.items():
            if re.fullmatch(pattern, word):
                return seconds
    return None


def names_time(title: str) -> bool:
    """Whether a title says outright that its column is a time."""
    parts = words(title)
    if parts and re.fullmatch(r"t\d*", parts[0]):
        # A lone capital T, or one with any other unit, is as likely to be the temperature.
        return bool(re.fullmatch(r"t[ _.]?\d*", title)) or unit_s(title) is not None
    return any(map(_TIME_WORDS.fullmatch, parts))


def is_counter(table: Table, column: int) -> bool:
    """Whether the column is named as a count of rows or frames, and holds one."""
    if not table.header or not _COUNTER.fullmatch(" ".join(words(table.title(column)))):
        return False
    if not table.is_numeric(column):
        return False
    values = table.numbers(column, allow_missing=True)
    return bool((values == np.round(values)).all()) and advances(values)


def advances(values: Floats) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    return bool((steps > 0).any() and (steps >= 0).mean() >= _FORWARD_SHARE)


def holds_moments(table: Table, column: int) -> bool:
    """Whether the column has dates, clock times, or durations with their units."""
    cells = table.sample(column)[:50]
    return 2 * sum(map(is_moment, cells)) > len(cells)


def time_columns(table: Table) -> list[int]:
    """Every column that holds a time. One that is only named like a unit must also advance."""
    found, named, axes, dates = (list[int]() for _ in range(4))
    for column in range(table.width):
        title = table.title(column)
        parts = words(title)
        like_unit = len(parts) == 1 and unit_s(title) is not None
        like_axis = bool(re.fullmatch(r"x( ?\d+| values?| axis.*)|\w+ x\d*", " ".join(parts)))
        if only_dates(table, column):
            dates.append(column)
        elif holds_moments(table, column):
            if len(set(table.sample(column))) > 1:
                found.append(column)
        elif table.is_numeric(column) and (names_time(title) or like_unit or like_axis):
            values = table.numbers(column, allow_missing=True)
            if advances(values) and (names_time(title) or _rises(values)):
                (found if names_time(title) or like_unit else axes).append(column)
            elif names_time(title) and (column == 0 or np.nanmin(values) < np.nanmax(values)):
                named.append(column)
    # An `x` that rises is the time only for want of another: it may be a drifting position.
    dates = [column for column in dates if len(set(table.sample(column))) > 1]
    return found or dates or named[:1] or axes


def _rises(values: Floats) -> bool:
    """Unlike a signal that rests at one level for most of the time."""
    steps = np.diff(values[np.isfinite(values)])
    return bool((steps > 0).sum() > 10 * (steps < 0).sum())


def column_times_s(table: Table, column: int, given_unit_s: float | None) -> Floats:
    """A column as seconds, NaN where it is empty. `given_unit_s` is the user's word on its unit."""
    unit = given_unit_s or unit_s(table.title(column))
    if not holds_moments(table, column):
        scaled = _FACTOR.search(table.title(column))
        if scaled and unit_s(scaled[1]) and not given_unit_s:
            raise InputError(
                f"{table.path}: the unit of {table.label(column)} has a number in it, so the "
                "times are not clear. If they are in a plain unit, give --time-unit. If not, give "
                "the seconds between samples with --period."
            )
        values = table.numbers(column, allow_missing=True)
        return values * (unit or _unstated_unit_s(table, column, values))
    first = table.sample(column)[0]
    if has_clock(first) or not unit_s(re.sub(r"[\d.,]", " ", first)):
        return clock_times_s(table, [*dates_of(table, column), column], unit)
    times_s = np.full(len(table.rows), np.nan)
    for row, cell in enumerate(table.texts(column)):
        if cell.lower() not in MISSING:
            value, name = _quantity(cell)
            if value is None or not (factor := unit_s(name)):
                raise table.error(row, f"'{cell}' is not a time like '{first}'. Correct that row.")
            times_s[row] = value * factor
    return times_s


def dates_of(table: Table, column: int) -> list[int]:
    """The column of dates beside a column of clock times, if there is one."""
    first = table.sample(column)[:1]
    if not first or not has_clock(first[0]) or has_date(first[0]):
        return []
    return [c for c in (column - 1, column + 1) if 0 <= c < table.width and only_dates(table, c)][
        :1
    ]


def only_dates(table: Table, column: int) -> bool:
    """Whether the column has dates without the time of day."""
    cells = table.sample(column)[:50]
    return (
        holds_moments(table, column)
        and _DATE.search(cells[0]) is not None
        and not any(map(has_clock, cells))
    )


def _unstated_unit_s(table: Table, column: int, values: Floats) -> float:
    label, guessed = table.label(column), table.account.guessed
    for key, text in _settings(table):
        if _UNIT_KEYS.fullmatch(" ".join(words(key))) and (unit := unit_s(text)):
            table.account.used.append(f"the unit of time from {quoted(f'{key} {text}')}")
            return unit
    low, high = np.nanmin(values), np.nanmax(values)
    unit, name = next(((u, n) for least, u, n in _EPOCHS if low > least), (1.0, "seconds"))
    if any(a < low and high < min(b, low + 30) for a, b in _DAY_COUNTS) and (values % 1 > 0).any():
        step = np.median(np.diff(values[np.isfinite(values)]))
        # As seconds, these would be more than a thousand samples a second, late in a long day.
        if step < 1e-3:
            unit, name = 86400.0, "days, as Excel and MATLAB count dates"
    if re.search(r"[(\[/] ?m[)\]]?$", table.title(column)):
        raise InputError(f"{table.path}: the unit of {label} is not clear. Give --time-unit.")
    guessed.append(
        f"{label} is the time and has no unit, so it is taken as {name}. "
        "If not, give --time-unit, --time-column or --period"
    )
    return unit


def stated_period_s(table: Table) -> float | None:
    """The time between samples, if the instrument's header block gives it."""
    for key, text in _settings(table):
        name = " ".join(words(re.sub(r"[(\[].*", "", key)))
        value, rest = _quantity(text)
        if not value or value < 0:
            continue
        unit = rest or "".join(re.findall(r"[(\[](.*?)[)\]]", key))
        if _RATE_KEYS.fullmatch(name) and (hz := _RATE_UNITS_HZ.get(" ".join(words(unit)) or "hz")):
            period_s = 1 / (value * hz)
        elif _PERIOD_KEYS.fullmatch(name) and (not unit or unit_s(unit)):
            period_s = value * (unit_s(unit) or 1.0)
        else:
            continue
        table.account.guessed.append(
            f"the samples are {period_s:g} s apart, from {quoted(f'{key} {text}')}. "
            "If not, give --period"
        )
        return period_s
    return None


def _settings(table: Table) -> list[tuple[str, str]]:
    """The header block as names and values, from `name: value` or from neighbouring cells."""
    found = []
    for row, below in zip(table.above, [*table.above[1:], []], strict=False):
        # Rigol's oscilloscopes put the value under its name.
        found += [(key, text) for key, text in zip(row, below, strict=False) if key == "Increment"]
        text = (table.delimiter if len(row) == 2 and row[1].isdecimal() else "\t").join(row)
        if pair := re.fullmatch(r"[#% ]*([^:=\t,;]+)[:=\t,;]\s*([^\t]+)(\t[^\d\t]+)?.*", text):
            found.append((pair[1].strip(), " ".join((pair[2] + (pair[3] or "")).split())))
        if table.delimiter == " " and (pair := re.match(r"[#% ]*(.+?) ?[:=] ?(.+)", " ".join(row))):
            found.append((pair[1], pair[2]))
    return found


def _quantity(text: str) -> tuple[float | None, str]:
    """A number, and the words after it."""
    parts = _QUANTITY.fullmatch(text)
    if not parts or not NUMERIC.fullmatch(parts[1]):
        return None, ""
    try:
        return number(parts[1], "," if "." not in parts[1] else "."), parts[2]
    except ValueError:
        return None, ""
