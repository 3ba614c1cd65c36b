"""A TIFF stack."""

import contextlib
import math
import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import tifffile

from ..interfaces import DeviceError, Pixels
from . import images
from .images import Channel, DamagedImage
from .source import Footage

_IMAGEJ_SECONDS = {"sec": 1.0, "s": 1.0, "ms": 1e-3, "msec": 1e-3, "min": 60.0, "h": 3600.0}
_OME_AXES = ("time", "channel", "depth")


def open_stack(path: Path, channel: Channel) -> Footage:
    count, period_s = tiff_header(path)
    shots = ((place, pixels) for place, pixels in enumerate(tiff_frames(path, count, channel)))
    return Footage(count, shots, period_s)


def tiff_header(path: Path) -> tuple[int, float | None]:
    """How many frames the stack should hold, and the time between them if it says."""
    with images.open_tiff(path) as tiff, images.decoding(path):
        imagej, pages = tiff.imagej_metadata or {}, _full_pages(path, tiff)
        sizes = [imagej.get(axis, 1) for axis in ("channels", "slices", "frames")]
        if tiff.is_ome and tiff.series:
            sizes = [size for axis, size in tiff.series[0].sizes.items() if axis in _OME_AXES]
        if sum(size > 1 for size in sizes) > 1:
            raise DeviceError(
                f"{path} has several channels or slices for each time. Save the one to measure "
                "as a stack of its own (in ImageJ: Image, Duplicate)."
            )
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
        unit_s = _IMAGEJ_SECONDS.get(str(imagej.get("tunit", "sec")).lower(), 0.0)
        period_s = float(imagej.get("finterval", 0)) * unit_s
    return count, period_s if 0 < period_s < np.inf else None


def tiff_frames(path: Path, count: int, channel: Channel) -> Iterator[Pixels | DamagedImage]:
    with images.open_tiff(path) as tiff:
        pages = _full_pages(path, tiff)
        for number in range(count):
            try:
                if number < len(pages):
                    page = tiff.pages.get(pages[number]).aspage()
                    yield images.read_tiff_page(path, page, pages[number], channel)
                else:
                    yield _unlisted_page(path, tiff, number, channel)
            except DamagedImage as error:
                yield DamagedImage(f"Frame {number + 1} of {count}: {error}")
                if number >= len(pages):
                    return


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
    bgr = pixels if pixels.ndim == 2 else pixels[..., 2::-1]
    return images.from_bgr(images.whole_levels(path, bgr), channel)
