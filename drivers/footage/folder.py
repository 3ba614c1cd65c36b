"""A folder of pictures, in the order that a person would put them in."""

import contextlib
import re
from collections.abc import Generator
from itertools import pairwise
from pathlib import Path

from ..interfaces import DeviceError, Pixels
from . import images
from .images import Channel
from .source import MAX_FRAMES, Footage, Shot
from .tiff import tiff_frames, tiff_header

# Files that lie beside pictures without being taken for frames by anyone.
_NOTES = (".csv", ".txt", ".yaml", ".json", ".xml", ".md", ".ini", ".db", ".bzs")


def natural_key(name: str) -> list[tuple[str, int]]:
    """Sorts frame2 before frame10, whatever the letter case."""
    parts = re.findall(r"([^0-9]*)([0-9]*)", name.casefold())
    return [(text, int(digits) if digits else -1) for text, digits in parts]


def open_folder(folder: Path, channel: Channel) -> Footage:
    try:
        entries = [path for path in folder.iterdir() if not path.name.startswith(".")]
    except OSError as error:
        raise DeviceError(f"Cannot read {folder}: {error.strerror}. Check the path.") from None
    entries.sort(key=lambda path: (natural_key(path.stem), path.name))
    pictures = [p for p in entries if p.suffix.lower() in images.IMAGE_SUFFIXES and not p.is_dir()]
    if not pictures:
        raise DeviceError(
            f"{folder} holds no PNG, TIFF, BMP, JPEG or PGM pictures. Choose the folder that does."
        )
    counts = [(path, _page_count(path)) for path in pictures]
    files = [path for path, count in counts for _ in range(min(count, MAX_FRAMES + 1))]
    footage = Footage(len(files), _pictures(counts, channel), files=files)
    known = set(pictures)
    if others := [p.name for p in entries if p not in known and p.suffix.lower() not in _NOTES]:
        footage.remarks.append(f"Left out, as they are not pictures: {_some(others)}.")
    series = {re.sub(r"[0-9]+", "#", path.name.casefold()): path.name for path in pictures}
    if len(series) > 1:
        footage.remarks.append(
            f"The pictures' names follow more than one pattern ({_some([*series.values()])}). "
            "All are taken, in the order of their names: check that they are one series."
        )
    elif holes := _holes(pictures):
        footage.remarks.append(f"The pictures' numbers skip after {_some(holes)}.")
    return footage


def _some(names: list[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")


def _holes(pictures: list[Path]) -> list[str]:
    """The files after which a numbering that mostly goes up in equal steps jumps."""
    numbers = [[number for _, number in natural_key(path.stem)] for path in pictures]
    varying = [column for column in zip(*numbers, strict=False) if len(set(column)) > 1]
    if len(varying) != 1:
        return []
    steps = [after - before for before, after in pairwise(varying[0])]
    usual = min(steps)
    if 2 * steps.count(usual) < len(steps):
        return []
    return [path.name for path, step in zip(pictures, steps, strict=False) if step > 1.5 * usual]


def _page_count(path: Path) -> int:
    if path.suffix.lower() in images.TIFF_SUFFIXES:
        # Damage is reported when the file's turn comes.
        with contextlib.suppress(images.DamagedImage):
            return tiff_header(path)[0] if images.is_tiff(path) else 1
    return 1


def _pictures(counts: list[tuple[Path, int]], channel: Channel) -> Generator[Shot, None, None]:
    place = 0
    for path, count in counts:
        frames = [_picture(path, channel)] if count == 1 else tiff_frames(path, count, channel)
        for pixels in frames:
            yield place, pixels
            place += 1


def _picture(path: Path, channel: Channel) -> Pixels | images.DamagedImage:
    try:
        return images.read_image(path, channel)
    except images.DamagedImage as error:
        return error
