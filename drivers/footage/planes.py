"""A microscope's pictures by position, channel, slice and time, and the choice of one series."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..interfaces import DeviceError

AXES = ("position", "channel", "slice")
# Recorded times are remarked on if their step is this far from the interval that was planned.
_OFF_PLAN = 0.1
_SECONDS = {
    **dict.fromkeys(("s", "sec", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("µs", "μs", "us", "usec", "\\u00b5s"), 1e-6),
    **dict.fromkeys(("min", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hour", "hours"), 3600.0),
    **{"ns": 1e-9, "cs": 1e-2, "ds": 0.1, "ks": 1e3, "d": 86400.0},
}
IN_OTHER_FILES = "This recording has more pictures in other files. To use them, give the folder."


@dataclass(slots=True)
class Plane:
    """One picture: the `page` of `path`, counted from 0 and without thumbnails.

    `labels` has its name on each of AXES that the file knows of. `step` numbers its time point.
    """

    path: Path
    page: int = 0
    labels: dict[str, str] = field(default_factory=dict)
    step: int | None = None
    time_s: float | None = None
    # The interval that was planned.
    period_s: float | None = None
    # What the times are from, such as "the OME metadata".
    clock: str = ""


@dataclass(frozen=True)
class Selection:
    """A name or a number for some of AXES. `or_first` takes the first of the others, to look at."""

    chosen: Mapping[str, str] = field(default_factory=dict)
    or_first: bool = False


def indices(number: int, axes: str, sizes: Sequence[int]) -> dict[str, int]:
    """The place of the picture of this number on each axis. The last axis runs fastest."""
    at = {}
    for axis, size in zip(axes[:0:-1], sizes[:0:-1], strict=True):
        number, at[axis] = divmod(number, max(1, size))
    return {**at, axes[0]: number}


def seconds(value: Any, unit: str, remarks: list[str]) -> float | None:
    """A time from the metadata. None if there is none, or if it is not understood."""
    if value is None:
        return None
    try:
        return float(value) * _SECONDS[str(unit).lower()]
    except (KeyError, ValueError):
        if not any(remark.startswith("A time in") for remark in remarks):
            remarks.append(f"A time in the metadata, '{value} {unit}', is not understood.")
        return None


def name_key(name: str) -> str:
    """For matching a listed name with a file's. macOS may store ü as u and its two dots."""
    return unicodedata.normalize("NFC", name).casefold()


def some(names: list[str], most: int = 5) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def options_of(planes: list[Plane]) -> dict[str, list[str]]:
    """The names on each axis that has several, in the order of their first pictures."""
    options = {
        axis: list(dict.fromkeys(plane.labels[axis] for plane in planes if axis in plane.labels))
        for axis in AXES
    }
    return {axis: names for axis, names in options.items() if len(names) > 1}


def lone_axis_as_time(planes: list[Plane], remarks: list[str]) -> None:
    """Programs often save a time series as slices or channels of a single time point."""
    options = options_of(planes)
    if len(options) != 1:
        return
    ((axis, names),) = options.items()
    if len(names) == len(planes):
        for plane in planes:
            plane.labels.pop(axis, None)
            plane.step = None
        remark = (
            f"The pictures are marked as {axis}s at one time. They are taken as a series in "
            "time, in their order."
        )
        if remark not in remarks:
            remarks.append(remark)


def choose(
    source: Path, planes: list[Plane], selection: Selection, colour: str, remarks: list[str]
) -> list[Plane]:
    """The pictures of one position, channel and slice. Several are never joined.

    A `colour` such as "red" also chooses a channel of that name.
    """
    options, open_axes = options_of(planes), []
    for axis in AXES:
        names, wanted = options.get(axis, []), selection.chosen.get(axis)
        if axis == "channel" and wanted is None and colour != "gray":
            wanted = next((name for name in names if name.casefold() == colour), None)
        if not names:
            only = next((plane.labels[axis] for plane in planes if axis in plane.labels), "1")
            if wanted is not None and _named(wanted, [only]) is None:
                colours = " (or give gray, red, green or blue)" * (axis == "channel")
                raise DeviceError(
                    f"{source} has no {axis}s to choose from. Leave out --{axis} {wanted}{colours}."
                )
        elif wanted is None and not selection.or_first:
            open_axes.append(axis)
        elif (name := _named(wanted or names[0], names)) is None:
            raise DeviceError(f"{source} has no {axis} {wanted}. Choose from {some(names, 12)}.")
        else:
            planes = [plane for plane in planes if plane.labels.get(axis, name) == name]
            remarks.append(f"Of {len(names)} {axis}s, only {name} is used.")
    if open_axes:
        has = " and ".join(f"several {axis}s ({some(options[axis], 12)})" for axis in open_axes)
        flags = " ".join(f"--{axis} {_quoted(options[axis][0])}" for axis in open_axes)
        raise DeviceError(f"{source} has {has}. Choose what to measure, as in {flags}.")
    if not planes:
        raise DeviceError(f"{source} has no picture for that choice. Choose another.")
    places = [(plane.path, plane.step) for plane in planes if plane.step is not None]
    if repeats := len(places) - len(set(places)):
        remarks.append(
            f"{repeats} picture(s) have the same time point as another. All are taken, in their "
            "order: check that they are one series."
        )
    steps = {plane.step for plane in planes}
    if None not in steps and len(steps) == len(planes):
        planes = sorted(planes, key=lambda plane: plane.step or 0)
    return planes


def _quoted(name: str) -> str:
    return name if re.fullmatch(r"[\w.-]+", name) else f'"{name}"'


def _named(wanted: str, names: list[str]) -> str | None:
    """A number is the one in a name (0 for Pos0). Where names have none, it counts from 1."""
    wanted = wanted.strip()
    for matches in (lambda name: name == wanted, lambda name: name.lower() == wanted.lower()):
        if found := list(filter(matches, names)):
            return found[0]
    if not re.fullmatch("[0-9]{1,9}", wanted):
        return None
    endings = [re.search("[0-9]{1,9}$", name) for name in names]
    by_number = {int(end[0]): name for end, name in zip(endings, names, strict=True) if end}
    if len(by_number) < len(names):
        by_number = dict(enumerate(names, 1))
    return by_number.get(int(wanted))


def timing(planes: list[Plane], remarks: list[str]) -> tuple[float | None, list[float], str]:
    """The usual period, each picture's time from the first if that is known, and their source."""
    planned_s = planes[0].period_s
    planned_s = planned_s if planned_s and 0 < planned_s < np.inf else None
    clock = planes[0].clock
    times_s = np.array([plane.time_s for plane in planes], float)
    # The missing end of a file that is cut short has no stamp, and must not spoil the others.
    if len(planes) > 2 and np.isnan(times_s[-1]):
        times_s[-1] = times_s[-2] + np.median(np.diff(times_s[:-1]))
    if len(planes) > 1 and np.isfinite(times_s).all() and (np.diff(times_s) > 0).all():
        period_s = round(float(np.median(np.diff(times_s))), 9)
        if planned_s and abs(period_s / planned_s - 1) > _OFF_PLAN:
            remarks.append(
                f"The frames were planned {planned_s:.4g} s apart, but were taken "
                f"{period_s:.4g} s apart."
            )
        return period_s, (times_s - times_s[0]).round(9).tolist(), f"the time stamps in {clock}"
    if len(planes) > 1 and np.isfinite(times_s).any():
        remarks.append(
            f"The time stamps in {clock} are incomplete or do not rise, so they are not used."
        )
    steps = np.array([plane.step for plane in planes], float)
    clock = f"the frame interval in {clock}"
    if (np.diff(steps) > 0).all() and (missing := steps[-1] - steps[0] + 1 - len(steps)) > 0:
        remarks.append(f"{missing:.0f} time point(s) between the first and last have no picture.")
        if planned_s:
            return planned_s, ((steps - steps[0]) * planned_s).tolist(), clock
    return planned_s, [], clock if planned_s else ""
