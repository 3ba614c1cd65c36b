"""A TIFF stack."""

import contextlib
import math
import struct
from collections.abc import Generator, Iterator
from itertools import groupby
from pathlib import Path

import tifffile

from ..interfaces import Pixels
from . import images, metadata
from .images import Channel, DamagedImage
from .planes import Plane, Selection, choose, lone_axis_as_time, options_of, timing
from .source import Footage, Shot, check_count


def open_stack(path: Path, channel: Channel, selection: Selection) -> Footage:
    remarks: list[str] = []
    planes = tiff_planes(path, remarks)
    lone_axis_as_time(planes, remarks)
    return footage_of(path, planes, channel, selection, remarks)


def footage_of(
    source: Path, planes: list[Plane], channel: Channel, selection: Selection, remarks: list[str]
) -> Footage:
    """The chosen series among the pictures of a stack or a folder."""
    options = options_of(planes)
    planes = choose(source, planes, selection, channel, remarks)
    period_s, times_s, clock = timing(planes, remarks)
    files = [plane.path for plane in planes] if source.is_dir() else []
    shots = _shots(planes, channel)
    return Footage(len(planes), shots, period_s, times_s, clock, options, files, remarks=remarks)


def tiff_planes(path: Path, remarks: list[str]) -> list[Plane]:
    """The pictures that the stack should hold. If it is cut short, the last cannot be read."""
    with images.open_tiff(path) as tiff, images.decoding(path):
        first = tiff.pages.first
        images.check_size(path, first.imagewidth, first.imagelength)
        imagej, pages = tiff.imagej_metadata or {}, _full_pages(path, tiff)
        # tifffile stops without an error at a page that lies past the end of the file.
        tiff.filehandle.seek(tiff.pages.next_page_offset or 0)
        try:
            (following,) = struct.unpack(
                tiff.tiff.offsetformat, tiff.filehandle.read(tiff.tiff.offsetsize)
            )
        except struct.error:
            following = 1
        count = max(len(pages) + bool(following), int(imagej.get("images", 0)))
        if tiff.is_shaped and len(pages) == 1:
            # tifffile, too, can list only the first page.
            shape = (tiff.shaped_metadata or [{}])[0].get("shape", ())
            count = max(count, math.prod(shape) // tiff.pages.first.size)
        check_count(path, count)
        room = tiff.filehandle.size // max(1, first.nbytes) if len(pages) == 1 else 0
        planes = [Plane(path, page) for page in range(min(count, max(len(pages), room) + 1))]
        cut_short = len(planes) < count or following
        metadata.describe(tiff, pages, planes, remarks)
        if cut_short:
            # Whichever series is chosen, it must learn of the missing end.
            planes[-1].labels, planes[-1].step = {}, None
        if first.photometric == tifffile.PHOTOMETRIC.PALETTE:
            remarks.append(
                "The stack is shown in false colours; its raw values are measured."
                if images.has_display_table(first)
                else "The stack has a palette, so the palette's colours are measured."
            )
    return planes


def _shots(planes: list[Plane], channel: Channel) -> Generator[Shot, None, None]:
    place = 0
    for path, group in groupby(planes, lambda plane: plane.path):
        numbers = [plane.page for plane in group]
        try:
            whole = numbers == [0]
            for pixels in (
                [images.read_image(path, channel)] if whole else _pages(path, numbers, channel)
            ):
                yield place, pixels
                place += 1
        except DamagedImage as error:
            yield place, error
            place += 1


def _pages(path: Path, numbers: list[int], channel: Channel) -> Iterator[Pixels | DamagedImage]:
    with images.open_tiff(path) as tiff:
        pages = _full_pages(path, tiff)
        for number in numbers:
            try:
                if number < len(pages):
                    page = tiff.pages.get(pages[number]).aspage()
                    yield images.read_tiff_page(path, page, pages[number], channel)
                else:
                    yield _unlisted_page(path, tiff, number, channel)
            except DamagedImage as error:
                yield DamagedImage(f"Frame {number + 1}: {error}")


def _full_pages(path: Path, tiff: tifffile.TiffFile) -> list[int]:
    """Not the thumbnails, and not a last page whose header is cut."""
    pages = []
    with contextlib.suppress(DamagedImage), images.decoding(path):
        for index in range(len(tiff.pages)):
            if not (index and tiff.pages.get(index).aspage().is_reduced):
                pages.append(index)
    return pages


def _unlisted_page(path: Path, tiff: tifffile.TiffFile, number: int, channel: Channel) -> Pixels:
    """ImageJ lists only the first page of a stack over 4 GB; the others follow it directly."""
    first = tiff.pages.first
    with images.decoding(path):
        one_listed = len(tiff.pages) == 1 and (tiff.is_imagej or tiff.is_shaped)
        if not (one_listed and first.is_final and first.dtype and first.axes[0] != "S"):
            raise ValueError("it ends here")
        offset = first.dataoffsets[0] + number * first.nbytes
        if offset + first.nbytes > tiff.filehandle.size:
            raise ValueError("it ends here")
        tiff.filehandle.seek(offset)
        pixels = tiff.filehandle.read_array(tiff.byteorder + first.dtype.char, first.size)
    pixels = pixels.reshape(first.shape)
    pixels = images.through_palette(first, pixels)
    bgr = pixels if pixels.ndim == 2 else pixels[..., 2::-1]
    return images.from_bgr(images.whole_levels(path, bgr), channel)
