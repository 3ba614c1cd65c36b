"""A folder of pictures, in the order that a person would put them in."""

import contextlib
import re
from itertools import pairwise, zip_longest
from pathlib import Path

from ..interfaces import DeviceError
from . import images
from .images import Channel
from .micro_manager import add_notes
from .names import labels_in
from .planes import IN_OTHER_FILES, Plane, Selection, lone_axis_as_time, options_of, some
from .source import Footage, check_count
from .tiff import footage_of, tiff_planes

# A list of the frames and their times. A folder that has one is one series, whatever the names.
TIMES_FILE = "frames.csv"

# Files that lie beside pictures without being taken for frames by anyone.
_NOTES = (".csv", ".txt", ".yaml", ".json", ".xml", ".md", ".ini", ".db", ".bzs", ".ome", ".index")
# Text, a whole number, and its decimals.
_DECIMAL_PARTS = re.compile(r"([^0-9]*)(?:([0-9]+)(?:[.,]([0-9]+))?)?")


def natural_key(name: str) -> list[tuple[str, int]]:
    """Sorts frame2 before frame10, whatever the letter case."""
    parts = re.findall(r"([^0-9]*)([0-9]*)", name.casefold())
    return [(text, int(digits) if digits else -1) for text, digits in parts]


def _by_decimals(pictures: list[Path]) -> list[Path]:
    """Pictures in natural order, but with t0.25 before t0.5 if their names have decimals."""
    parts = {path: _DECIMAL_PARTS.findall(path.stem.casefold()) for path in pictures}
    columns = zip_longest(*([digits for *_, digits in own] for own in parts.values()), fillvalue="")
    varying = {digits for column in columns if len(set(column)) > 1 for digits in column}
    # A count, as in run1.9 and run1.10, passes a number that no one would write as decimals.
    if not any(varying) or any(len(digits) > 1 and digits.endswith("0") for digits in varying):
        return pictures
    # Digits after the point sort as text.
    return sorted(pictures, key=lambda path: [(t, int(n or -1), d) for t, n, d in parts[path]])


def open_folder(folder: Path, channel: Channel, selection: Selection) -> Footage:
    try:
        entries = [path for path in folder.iterdir() if not path.name.startswith(".")]
    except OSError as error:
        raise DeviceError(f"Cannot read {folder}: {error.strerror}. Check the path.") from None
    entries.sort(key=lambda path: (natural_key(path.stem), path.name))
    pictures = [p for p in entries if p.suffix.lower() in images.IMAGE_SUFFIXES and not p.is_dir()]
    if not pictures and (inner := [path.name for path in entries if path.is_dir()]):
        raise DeviceError(f"{folder} holds no pictures. Choose one of its folders: {some(inner)}.")
    if not pictures:
        raise DeviceError(
            f"{folder} holds no PNG, TIFF, BMP, JPEG or PGM pictures. Choose the folder that does."
        )
    remarks: list[str] = []
    if (ordered := _by_decimals(pictures)) != pictures:
        pictures = ordered
        remarks.append("The numbers in the pictures' names are taken as decimals: 0.25 before 0.5.")
    footage = footage_of(folder, _planes(folder, pictures, remarks), channel, selection, remarks)
    known = set(pictures)
    if others := [p.name for p in entries if p not in known and p.suffix.lower() not in _NOTES]:
        footage.remarks.append(f"Left out, as they are not pictures: {some(others)}.")
    pictures = list(dict.fromkeys(footage.files))
    series = {re.sub(r"[0-9]+", "#", path.name.casefold()): path.name for path in pictures}
    # Time stamps that rise from file to file have settled the order, whatever the names.
    if len(series) > 1 and not footage.times_s:
        footage.remarks.append(
            f"The pictures' names follow more than one pattern ({some([*series.values()])}). "
            "All are taken, in the order of their names: check that they are one series."
        )
    elif holes := _holes(pictures):
        footage.remarks.append(f"The pictures' numbers skip after {some(holes)}.")
    return footage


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


def _planes(folder: Path, pictures: list[Path], remarks: list[str]) -> list[Plane]:
    planes: list[Plane] = []
    by_file = []
    for path in pictures:
        own = [Plane(path)]
        # Damage is reported when the file's turn comes.
        with contextlib.suppress(images.DamagedImage):
            if path.suffix.lower() in images.TIFF_SUFFIXES and images.is_tiff(path):
                own = tiff_planes(path, remarks)
        # A few channels in each of many files are channels; many in each of a few are time.
        if len(own) >= len(pictures):
            lone_axis_as_time(own, remarks)
        by_file.append(own)
        planes += own
        check_count(folder, len(planes))
    remarks[:] = [remark for remark in dict.fromkeys(remarks) if remark != IN_OTHER_FILES]
    add_notes(folder, planes, remarks)
    if not (folder / TIMES_FILE).is_file():
        known = options_of(planes)
        for own, labels in zip(by_file, labels_in([path.stem for path in pictures]), strict=True):
            for plane in own:
                plane.labels |= {axis: name for axis, name in labels.items() if axis not in known}
    lone_axis_as_time(planes, remarks)
    return planes
