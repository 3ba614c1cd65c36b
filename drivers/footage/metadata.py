"""What OME, Micro-Manager and ImageJ say of a TIFF's pages: position, channel, slice and time."""

import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import tifffile

from .planes import Plane

_SECONDS = {
    **dict.fromkeys(("s", "sec", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("µs", "μs", "us", "usec", "\\u00b5s"), 1e-6),
    **dict.fromkeys(("min", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hour", "hours"), 3600.0),
    **{"ns": 1e-9, "cs": 1e-2, "ds": 0.1, "ks": 1e3, "d": 86400.0},
}
IN_OTHER_FILES = "This recording has more pictures in other files. To use them, give the folder."
_MICRO_MANAGER = "Micro-Manager's metadata"
_MICRO_MANAGER_TAG = 51123
# Its metadata.txt holds a few kilobytes for each picture.
_MAX_NOTES_BYTES = 2**29
_IMAGEJ_COUNTS = {"T": "frames", "Z": "slices", "C": "channels"}
_LETTERS = {"C": "channel", "Z": "slice", "P": "position", "R": "position", "M": "position"}


def describe(
    tiff: tifffile.TiffFile, pages: list[int], planes: list[Plane], remarks: list[str]
) -> None:
    """Fill in what the file says of its `planes`, the first of which are its listed `pages`."""
    if _MICRO_MANAGER_TAG in tiff.pages.first.tags:
        summary = (tiff.micromanager_metadata or {}).get("Summary") or {}
        for page, plane in zip(pages, planes, strict=False):
            tags = tiff.pages.get(page).aspage().tags.valueof(_MICRO_MANAGER_TAG)
            _micro_manager(plane, tags if isinstance(tags, dict) else {}, summary)
        if any(plane.step is not None for plane in planes):
            return
    if tiff.is_ome and _ome(tiff.pages.first.description, pages, planes, remarks):
        return
    if imagej := tiff.imagej_metadata:
        # `order` names the fastest axis first.
        axes = str(imagej.get("order")).upper()[::-1]
        axes = axes if sorted(axes) == sorted(_IMAGEJ_COUNTS) else "TZC"
        _regular(planes, axes, [int(imagej.get(_IMAGEJ_COUNTS[axis], 1)) for axis in axes])
        period_s = _seconds(imagej.get("finterval"), imagej.get("tunit", "s"), remarks)
        for plane in planes:
            plane.period_s, plane.clock = period_s, "ImageJ's metadata"
    elif tiff.is_shaped and (shaped := tiff.shaped_metadata):
        shape = shaped[0].get("shape", ())
        sizes = list(shape[: max(0, len(shape) - tiff.pages.first.ndim)])
        if sum(size > 1 for size in sizes) > 1 and math.prod(sizes) == len(planes):
            axes = str(shaped[0].get("axes", ""))[: len(sizes)].upper()
            if len(set(axes) & {"T", *_LETTERS}) != len(sizes):
                axes = {2: "TC", 3: "TZC"}.get(len(sizes), "PTZC")
                words = ", ".join(_LETTERS.get(axis, "time") for axis in axes)
                remarks.append(f"The stack does not name its axes. They are taken to be {words}.")
            _regular(planes, axes, sizes)


def _indices(number: int, axes: str, sizes: Sequence[int]) -> dict[str, int]:
    """The last axis runs fastest."""
    indices = {}
    for axis, size in zip(axes[:0:-1], sizes[:0:-1], strict=True):
        number, indices[axis] = divmod(number, max(1, size))
    return {**indices, axes[0]: number}


def _regular(planes: list[Plane], axes: str, sizes: Sequence[int]) -> None:
    several = [axis for axis, size in zip(axes, sizes, strict=True) if size > 1 and axis != "T"]
    for plane in planes if several else ():
        indices = _indices(plane.page, axes, sizes)
        plane.labels = {_LETTERS[axis]: str(indices[axis] + 1) for axis in several}


def _seconds(value: Any, unit: str, remarks: list[str]) -> float | None:
    if value is None:
        return None
    try:
        return float(value) * _SECONDS[str(unit).lower()]
    except (KeyError, ValueError):
        if not any(remark.startswith("A time in") for remark in remarks):
            remarks.append(f"A time in the metadata, '{value} {unit}', is not understood.")
        return None


def _distinct_names(elements: list[ElementTree.Element]) -> list[str]:
    names = [element.get("Name", "").strip() for element in elements]
    if all(names) and len(set(names)) == len(names):
        return names
    return [str(number + 1) for number in range(len(names))]


def _ome(xml: str, pages: list[int], planes: list[Plane], remarks: list[str]) -> bool:
    """Whether the XML describes any page. It may describe those of other files as well."""
    try:
        root = ElementTree.fromstring(xml)
    except ElementTree.ParseError as error:
        raise ValueError(f"its OME metadata cannot be read: {error}") from None
    by_page, described = dict(zip(pages, planes, strict=False)), 0
    elsewhere: set[str] = set()
    images = [image for image in root.findall("{*}Image") if image.find("{*}Pixels") is not None]
    for image, position in zip(images, _distinct_names(images), strict=True):
        (pixels, *_) = image.findall("{*}Pixels")
        channels = pixels.findall("{*}Channel")
        names = dict(enumerate(_distinct_names(channels)))
        # The colours of one page count as channels.
        samples = max(1, int(channels[0].get("SamplesPerPixel", 1))) if channels else 1
        axes = pixels.get("DimensionOrder", "XYCZT")[:1:-1]
        sizes = [int(pixels.get(f"Size{a}", 1)) // (samples if a == "C" else 1) or 1 for a in axes]
        unit = pixels.get("TimeIncrementUnit", "s")
        period_s = _seconds(pixels.get("TimeIncrement"), unit, remarks)
        stamps = {
            tuple(int(stamp.get(f"The{axis}", 0)) for axis in axes): stamp
            for stamp in pixels.findall("{*}Plane")
        }
        own = (root.get("UUID"), planes[0].path.name)
        for page, number in _ome_pages(pixels, axes, sizes, own, pages[-1] + 1, elsewhere):
            if (plane := by_page.get(page)) is None:
                continue
            at, described = _indices(number, axes, sizes), described + 1
            channel = names.get(at["C"], str(at["C"] + 1))
            plane.labels = {"channel": channel, "slice": str(at["Z"] + 1)}
            if len(images) > 1:
                plane.labels["position"] = position
            plane.step, plane.period_s, plane.clock = at["T"], period_s, "the OME metadata"
            if (stamp := stamps.get(tuple(at[axis] for axis in axes))) is not None:
                plane.time_s = _seconds(stamp.get("DeltaT"), stamp.get("DeltaTUnit", "s"), remarks)
    if elsewhere:
        remarks.append(IN_OTHER_FILES)
    return described > 0


def _ome_pages(
    pixels: ElementTree.Element,
    axes: str,
    sizes: list[int],
    own: tuple[str | None, str],
    page_count: int,
    elsewhere: set[str],
) -> Iterator[tuple[int, int]]:
    """Each page of this file, and the number of its plane. `own` is the file's UUID and name."""
    for data in pixels.findall("{*}TiffData"):
        if (file := data.find("{*}UUID")) is not None:
            uuid, name = (file.text or "").strip(), file.get("FileName", "")
            if uuid != own[0] and name != own[1]:
                elsewhere.add(name)
                continue
        first = 0
        for axis, size in zip(axes, sizes, strict=True):
            first = first * size + int(data.get(f"First{axis}", 0))
        start = int(data.get("IFD", 0))
        count = int(data.get("PlaneCount", 1 if "IFD" in data.attrib else 0)) or page_count
        for offset in range(min(count, page_count - start)):
            yield start + offset, first + offset


def _micro_manager(plane: Plane, tags: Mapping[str, Any], summary: Mapping[str, Any]) -> None:
    def number(*keys: str, within: Mapping[str, Any] = tags) -> float | None:
        """Version 1.4 writes some numbers as text."""
        for key in keys:
            try:
                if math.isfinite(value := float(within[key])):
                    return value
            except (KeyError, TypeError, ValueError):
                continue
        return None

    for axis, name in (("position", "PositionName"), ("channel", "Channel"), ("slice", "")):
        if (index := number(f"{axis.title()}Index")) is not None:
            named = tags.get(name) not in (None, "", "null")
            plane.labels[axis] = str(tags[name]) if named else str(int(index) + 1)
    if (step := number("FrameIndex", "Frame")) is not None:
        plane.step = int(step)
    if (elapsed_ms := number("ElapsedTime-ms")) is not None:
        plane.time_s, plane.clock = elapsed_ms / 1000, _MICRO_MANAGER
    if interval_ms := number("Interval_ms", within=summary):
        plane.period_s, plane.clock = interval_ms / 1000, _MICRO_MANAGER


def add_micro_manager_notes(folder: Path, planes: list[Plane], remarks: list[str]) -> None:
    """Its separate image files have their times in a metadata.txt beside them."""
    path = folder / "metadata.txt"
    if not path.is_file() or all(plane.time_s is not None for plane in planes):
        return
    if path.stat().st_size > _MAX_NOTES_BYTES:
        remarks.append(f"{path.name} is larger than {_MAX_NOTES_BYTES >> 20} MB, and is not read.")
        return
    text, decoder = path.read_bytes().decode(errors="replace"), json.JSONDecoder()
    entries: dict[str, Any] = {}
    # Entry by entry, as an acquisition that was stopped leaves the file unfinished.
    for key in re.finditer(r'"(Summary|FrameKey-[^"]*|Metadata-[^"]*)"\s*:\s*(?=\{)', text):
        try:
            entry = decoder.raw_decode(text, key.end())[0]
        except (ValueError, RecursionError):
            break
        name = str(entry.get("FileName") or key[1].removeprefix("Metadata-"))
        entries.setdefault(re.split(r"[/\\]", name)[-1], entry)
    for plane in planes:
        if plane.path.name in entries:
            _micro_manager(plane, entries[plane.path.name], entries.get("Summary", {}))
