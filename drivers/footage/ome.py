"""What OME-XML says of a TIFF's pages. One XML may describe the pages of many files."""

import functools
import json
import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from . import images
from .planes import IN_OTHER_FILES, Plane, indices, seconds

# The XML has about 300 bytes for each picture.
_MAX_XML_BYTES = 2**29
_FILE_UUID = re.compile(r"""(<(?:\w+:)?OME\b[^>]*?)\sUUID\s*=\s*["']([^"']*)["']""")


@dataclass(frozen=True, eq=False)
class _Image:
    """One stage position. `axes` and `sizes` have the fastest axis last."""

    position: str | None
    pixels: Element
    channels: list[str]
    axes: str
    sizes: list[int]
    stamps: dict[tuple[int, ...], Element]


@dataclass(frozen=True, eq=False)
class _Set:
    """`blocks` has each TiffData under its file's UUID and name; under None if it names no file."""

    blocks: dict[str | None, list[tuple[_Image, Element]]]
    block_count: int
    # The file that has the XML, if this one only points to it.
    held_in: str | None


def describe_ome(xml: str, pages: list[int], planes: list[Plane], remarks: list[str]) -> bool:
    """Whether the XML describes any of the `planes`, the first of which are the listed `pages`."""
    path, uuid = planes[0].path, found[2] if (found := _FILE_UUID.search(xml)) else ""
    # The files of a set repeat one XML but for their UUIDs, so it need be parsed only once.
    whole = _parsed(_FILE_UUID.sub(r"\1", xml, count=1))
    keys: list[str | None] = [None, uuid, path.name]
    if whole.held_in:
        source = path.parent / re.split(r"[/\\]", whole.held_in)[-1]
        if not source.is_file():
            remarks.append(
                f"The OME metadata is in {source.name}, which is missing. Without it, all pictures "
                "are taken as one series in time. Put that file beside the stack."
            )
            return False
        whole, keys = _parsed(_FILE_UUID.sub(r"\1", _xml_in(source), count=1)), keys[1:]
    own = dict.fromkeys(block for key in keys for block in whole.blocks.get(key, ()))
    by_page, described = dict(zip(pages, planes, strict=False)), False
    for image, data in own:
        first = 0
        for axis, size in zip(image.axes, image.sizes, strict=True):
            first = first * size + int(data.get(f"First{axis}", 0))
        start, end = int(data.get("IFD", 0)), pages[-1] + 1
        count = int(data.get("PlaneCount", 1 if "IFD" in data.attrib else 0)) or end
        for page in range(start, min(start + count, end)):
            if page in by_page:
                _describe(by_page[page], image, first + page - start, remarks)
                described = True
    if len(own) < whole.block_count:
        remarks.append(IN_OTHER_FILES)
    return described


def _describe(plane: Plane, image: _Image, number: int, remarks: list[str]) -> None:
    at, pixels = indices(number, image.axes, image.sizes), image.pixels
    channel = image.channels[at["C"]] if 0 <= at["C"] < len(image.channels) else str(at["C"] + 1)
    plane.labels = {"channel": channel, "slice": str(at["Z"] + 1)}
    if image.position is not None:
        plane.labels["position"] = image.position
    plane.step, plane.clock = at["T"], "the OME metadata"
    unit = pixels.get("TimeIncrementUnit", "s")
    plane.period_s = seconds(pixels.get("TimeIncrement"), unit, remarks)
    if (stamp := image.stamps.get(tuple(at[axis] for axis in image.axes))) is not None:
        plane.time_s = seconds(stamp.get("DeltaT"), stamp.get("DeltaTUnit", "s"), remarks)


def _xml_in(path: Path) -> str:
    """Of the set's first TIFF, or of a .companion.ome file."""
    if images.is_tiff(path):
        with images.open_tiff(path) as tiff:
            return tiff.pages.first.description
    if path.stat().st_size > _MAX_XML_BYTES:
        raise ValueError(f"{path.name} is larger than the limit of {_MAX_XML_BYTES >> 20} MB")
    data = path.read_bytes()
    declared = re.match(rb"""<\?xml[^>]*encoding=["']([\w-]+)""", data)
    return data.decode(declared[1].decode() if declared else json.detect_encoding(data), "replace")


@functools.lru_cache(maxsize=2)
def _parsed(xml: str) -> _Set:
    try:
        root = ElementTree.fromstring(xml.lstrip())
    except ElementTree.ParseError as error:
        raise ValueError(f"its OME metadata cannot be read: {error}") from None
    blocks, count = defaultdict(list), 0
    elements = [image for image in root.findall("{*}Image") if image.find("{*}Pixels") is not None]
    for element, position in zip(elements, _distinct_names(elements), strict=True):
        image = _image(element.findall("{*}Pixels")[0], position if len(elements) > 1 else None)
        for data in image.pixels.findall("{*}TiffData"):
            file, count = data.find("{*}UUID"), count + 1
            keys = [None] if file is None else [(file.text or "").strip(), file.get("FileName")]
            for key in keys:
                if key or file is None:
                    blocks[key].append((image, data))
    pointer = root.find("{*}BinaryOnly")
    return _Set(dict(blocks), count, None if pointer is None else pointer.get("MetadataFile"))


def _image(pixels: Element, position: str | None) -> _Image:
    channels = pixels.findall("{*}Channel")
    # The colours of one page count as channels.
    samples = max(1, int(channels[0].get("SamplesPerPixel", 1))) if channels else 1
    axes = pixels.get("DimensionOrder", "XYCZT")[:1:-1]
    sizes = [int(pixels.get(f"Size{a}", 1)) // (samples if a == "C" else 1) or 1 for a in axes]
    stamps = {
        tuple(int(stamp.get(f"The{axis}", 0)) for axis in axes): stamp
        for stamp in pixels.findall("{*}Plane")
    }
    return _Image(position, pixels, _distinct_names(channels), axes, sizes, stamps)


def _distinct_names(elements: list[Element]) -> list[str]:
    names = [element.get("Name", "").strip() for element in elements]
    if all(names) and len(set(names)) == len(names):
        return names
    return [str(number + 1) for number in range(len(names))]
