"""What one cell holds: a number, a time, a unit, or nothing."""

import math
import re
from collections.abc import Iterable

NUMERIC = re.compile(r"[-+−]?[.,]?\d[\d.,．\u00a0\u202f' ]*([eE][-+]?\d+)?")
MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--"}
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

TIME_UNITS_S = {
    r"ms|msecs?|millis|millisec(ond)?s?|millisekunden?": 1e-3,
    r"[uµμ]s|[uµμ]secs?|micros|microsec(ond)?s?": 1e-6,
    r"ns|nsecs?|nanosec(ond)?s?": 1e-9,
    r"s|secs?|sek|seg|seconds?|sekunden?|secondes?|segundos?|secondi|秒": 1.0,
    r"mins?|minutes?|minuten|minutos?|minuti|分": 60.0,
    r"h|hrs?|hours?|std|stunden?|heures?|horas?": 3600.0,
    r"d|days?|tage?|jours?|d[ií]as?": 86400.0,
    r"wks?|weeks?": 604800.0,
}
_TIME_UNIT = "|".join(TIME_UNITS_S)
# A clock or a date, or a duration with its unit as MATLAB writes it: "2.5 sec".
_MOMENT = re.compile(
    r"((mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?("
    r"(-?\d+ days?,? |\d+\.)?-?\d+:\d\d[\d:.,]*(\s?[ap]\.?m\.?)?z?"
    r"|\d{1,4}(?P<mark>[-/.])\d\d?(?P=mark)\d{1,4}\b.*"
    rf"|\d{{4}}-\d\d-\d\dt.*|(\d\d?[- ])?({'|'.join(MONTHS)})[a-z]*[-. ]+\d.*"
    rf"|[-+]?\d[\d.,]* ?({_TIME_UNIT}))",
    re.IGNORECASE,
)
UNIT = re.compile(
    rf"|-+|[(\[].*[)\]]|px|pixels?|[µμunmc]m|a\.? ?u\.?|arb\.?( units?)?|[mµμun]?[VAW]|°[CF]|K|%T?"
    rf"|\S+/\S+|counts?|cps|gr[ae]y|Abs|OD|mAU|lu?x|Hz|volts?|sequence|{_TIME_UNIT}",
    re.IGNORECASE,
)
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}({re.escape(mark)}\d{{3}})+") for mark in (".", ",")
}


def is_moment(cell: str) -> bool:
    """Whether the cell is a date, a clock time, or a duration with its unit."""
    return bool(_MOMENT.fullmatch(cell))


def is_value(cell: str) -> bool:
    """Whether the cell is a number or a time, as opposed to a word or nothing."""
    return bool(NUMERIC.fullmatch(cell) or _MOMENT.fullmatch(cell))


def words(title: str) -> list[str]:
    """In lower case: `timeMs` and `Time (ms)` are both `time`, `ms`."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", title).lower())


def decimal_mark(rows: Iterable[list[str]], delimiter: str) -> str | None:
    """The rows' decimal mark, or None where their numbers leave that open."""
    seen, certain = set(), set()
    for row in rows:
        for cell in row:
            mark = "," if cell.rfind(",") > cell.rfind(".") else "."
            if mark in cell and mark not in certain and NUMERIC.fullmatch(cell):
                if is_moment(cell):
                    continue
                seen.add(mark)
                if not _GROUPED[mark].fullmatch(cell):
                    certain.add(mark)
    if len(certain) == 1:
        return certain.pop()
    if seen == {","} and delimiter == ";":
        return ","
    return None if "," in seen else "."


def number(cell: str, mark: str | None) -> float:
    """The cell's finite value, given the decimal mark. A ValueError ends a sentence about it."""
    cell = cell.replace("．", ".")
    if not NUMERIC.fullmatch(cell):
        raise ValueError("is not a number. Correct or remove that row.")
    text = re.sub(r"[\u00a0\u202f' ](?=\d{3}(\D|$))", "", cell).replace("−", "-")
    if mark is None and "," in text:
        raise ValueError(
            "is ambiguous: its comma may be a decimal mark or a thousands separator. "
            "Save the file with decimal points and no thousands separators."
        )
    if mark is not None:
        other = "," if mark == "." else "."
        if other in text and not _GROUPED[other].fullmatch(text.partition(mark)[0]):
            raise ValueError(f"does not use '{mark}' as the decimal mark, as the rest do.")
        text = text.replace(other, "").replace(mark, ".")
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError("is not a usable number. Correct or remove that row.")
    return value
