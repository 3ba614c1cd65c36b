"""What Micro-Manager says of its pictures: in MMStack and NDTiff stacks, and in metadata.txt."""

import contextlib
import json
import math
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tifffile

from .planes import IN_OTHER_FILES, Plane, name_key

_CLOCK = "Micro-Manager's metadata"
_TAG = 51123
# After Abort, it fills the last time point with black pictures, whose tag holds only this.
_BLANK_TAG = "NULL "
# Its metadata.txt holds a few kilobytes for each picture.
_MAX_NOTES_BYTES = 2**29
# NDTiff's name for an axis, and the key that has its index in the other formats.
_INDEX_KEYS = {
    "time": "FrameIndex",
    "position": "PositionIndex",
    "channel": "ChannelIndex",
    "z": "SliceIndex",
}


def describe_stack(
    tiff: tifffile.TiffFile, pages: list[int], planes: list[Plane], remarks: list[str]
) -> bool:
    """Whether Micro-Manager says where the pages belong. Its blank fillers leave `planes`."""
    if _TAG not in tiff.pages.first.tags:
        return False
    path, summary = planes[0].path, (tiff.micromanager_metadata or {}).get("Summary") or {}
    indexed, blank = _ndtiff_index(path), set()
    for number, plane in zip(pages, planes, strict=False):
        page = tiff.pages.get(number).aspage()
        if (tag := page.tags.get(_TAG)) is None:
            continue
        tags = tag.value if isinstance(tag.value, dict) else {}
        if not tags and tag.count == len(_BLANK_TAG) and not page.asarray().any():
            blank.add(plane.page)
        axes = indexed.get(page.dataoffsets[0]) or tags.get("Axes")
        _describe(plane, tags, summary, axes if isinstance(axes, dict) else {})
    if not any(plane.step is not None or plane.labels for plane in planes):
        return False
    if blank:
        planes[:] = [plane for plane in planes if plane.page not in blank]
        remarks.append(f"{len(blank)} black picture(s) that Micro-Manager added are left out.")
    if _has_other_parts(path):
        remarks.append(IN_OTHER_FILES)
    return True


def _ndtiff_index(path: Path) -> dict[int, Any]:
    """The axes of this file's pictures, by the offset of their pixels."""
    with contextlib.suppress(OSError):
        entries = tifffile.read_ndtiff_index(path.with_name("NDTiff.index"))
        return {offset: axes for axes, name, offset, *_ in entries if name == path.name}
    return {}


def _has_other_parts(path: Path) -> bool:
    """At 4 GB, a recording goes on in files whose names end in _1, _2 and so on."""
    ending = re.search(r"(?i)(\.ome)?\.tiff?$|$", path.name)
    assert ending is not None
    stem = path.name[: ending.start()]
    others = {f"{stem}_1", re.sub(r"_[0-9]+$", "", stem)} - {stem}
    return any(path.with_name(other + ending[0]).is_file() for other in others if other)


def _number(within: Mapping[str, Any], *keys: str) -> float | None:
    """Version 1.4 writes some numbers as text."""
    for key in keys:
        with contextlib.suppress(KeyError, TypeError, ValueError):
            if math.isfinite(value := float(within[key])):
                return value
    return None


def _channel_name(summary: Mapping[str, Any], index: int) -> str | None:
    """Version 2 has the channels' names only in its summary."""
    names = summary.get("ChNames")
    if isinstance(names, list) and 0 <= index < len(names) == len(set(map(str, names))):
        return str(names[index])
    return None


def _describe(
    plane: Plane, tags: Mapping[str, Any], summary: Mapping[str, Any], axes: Mapping[str, Any]
) -> None:
    """`axes` is NDTiff's place of the picture: an index or a name on each axis."""
    tags = {**tags, **{key: axes[axis] for axis, key in _INDEX_KEYS.items() if axis in axes}}
    for axis, key in (("position", "PositionName"), ("channel", "Channel"), ("slice", "")):
        index = _number(tags, f"{axis.title()}Index")
        if isinstance(axes.get(axis), str):
            plane.labels[axis] = axes[axis]
        elif index is not None:
            name = tags.get(key) or (axis == "channel" and _channel_name(summary, int(index)))
            plane.labels[axis] = str(name if name and name != "null" else int(index) + 1)
    # A tile's row and column, or an axis that the user has made up.
    if others := [f"{axis}{axes[axis]}" for axis in sorted(axes) if axis not in _INDEX_KEYS]:
        plane.labels["position"] = "_".join(filter(None, (plane.labels.get("position"), *others)))
    if (step := _number(tags, "FrameIndex", "Frame")) is not None:
        plane.step = int(step)
    if (elapsed_ms := _number(tags, "ElapsedTime-ms")) is not None:
        plane.time_s, plane.clock = elapsed_ms / 1000, _CLOCK
    if interval_ms := _number(summary, "Interval_ms"):
        plane.period_s, plane.clock = interval_ms / 1000, _CLOCK


def add_notes(folder: Path, planes: list[Plane], remarks: list[str]) -> None:
    """Its separate image files have their times in a metadata.txt beside them."""
    path = folder / "metadata.txt"
    if not path.is_file() or all(plane.time_s is not None for plane in planes):
        return
    if path.stat().st_size > _MAX_NOTES_BYTES:
        remarks.append(f"{path.name} is larger than {_MAX_NOTES_BYTES >> 20} MB, and is not read.")
        return
    text, decoder = _decoded(path.read_bytes()), json.JSONDecoder()
    entries: dict[str, Any] = {}
    # Entry by entry, as an acquisition that was stopped leaves the file unfinished.
    for key in re.finditer(r'"(?:Summary|FrameKey-[^"]*|Metadata-([^"]*))"\s*:\s*(?=\{)', text):
        try:
            entry = decoder.raw_decode(text, key.end())[0]
        except (ValueError, RecursionError):
            break
        # FileName can be that of the recording from which this one was saved.
        name = str(key[1] or entry.get("FileName") or key[0].split('"')[1])
        entries.setdefault(name_key(re.split(r"[/\\]", name)[-1]), entry)
    listed = [plane for plane in planes if name_key(plane.path.name) in entries]
    for plane in listed:
        _describe(plane, entries[name_key(plane.path.name)], entries.get("summary", {}), {})
    if not listed:
        remarks.append(f"{path.name} gives no times for pictures of these names, and is not used.")


def _decoded(data: bytes) -> str:
    """Java on Windows writes the file in the computer's code page."""
    try:
        return data.decode(json.detect_encoding(data))
    except UnicodeDecodeError:
        return data.decode("mbcs" if sys.platform == "win32" else "cp1252", errors="replace")
