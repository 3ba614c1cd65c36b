"""Picture files as one channel of 8 or 16 bits.

Python opens every file and OpenCV sees only bytes: on Windows, its own `imread` and `imwrite`
cannot open a path with letters outside the computer's code page.
"""

import contextlib
import io
import logging
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

import cv2
import numpy as np
import tifffile
from PIL import Image, UnidentifiedImageError

from ..interfaces import DeviceError, Pixels

Channel = Literal["gray", "red", "green", "blue"]

MAX_PIXELS = 80_000_000
MAX_IMAGE_BYTES = 2**30
TIFF_SUFFIXES = (".tif", ".tiff")
IMAGE_SUFFIXES = (".png", ".bmp", ".jpg", ".jpeg", ".pgm", ".ppm", *TIFF_SUFFIXES)

# tifffile logs damage that is reported here in plain words; unhandled, it would reach the terminal.
logging.getLogger("tifffile").addHandler(logging.NullHandler())

# The largest step between neighbouring colours of a display table, as a share of full brightness.
_SMOOTH_TABLE_STEP = 0.15
_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


class DamagedImage(DeviceError):
    """One picture cannot be had. The others of its series may be sound."""


def read_image(path: Path, channel: Channel = "gray") -> Pixels:
    """The picture, or the first page of a TIFF stack, at its own bit depth."""
    if is_tiff(path):
        with open_tiff(path) as tiff:
            return read_tiff_page(path, tiff.pages.first, 0, channel)
    with _reading(path):
        if path.stat().st_size > MAX_IMAGE_BYTES:
            raise DeviceError(
                f"{path} is larger than the limit of {MAX_IMAGE_BYTES >> 20} MB for one picture. "
                "Check that it is the right file."
            )
        data = path.read_bytes()
    with decoding(path), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        with Image.open(io.BytesIO(data), formats=("PNG", "BMP", "JPEG", "PPM")) as header:
            check_size(path, *header.size)
            # OpenCV would fill the missing part of a JPEG with gray, and say nothing.
            if header.format == "JPEG":
                shown = np.array(header if header.mode == "L" else header.convert("RGB"))
                return from_bgr(shown if shown.ndim == 2 else shown[..., ::-1], channel)
            header.verify()
            data = _essential_chunks(data) if header.format == "PNG" else data
        with quiet_opencv():
            pixels = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_UNCHANGED)
        if pixels is None:
            raise ValueError("its pixels cannot be decoded")
    return from_bgr(pixels, channel)


def _essential_chunks(png: bytes) -> bytes:
    """Without colour profiles and notes, of which libpng complains straight to the terminal."""
    kept, start = [png[:8]], 8
    while start < len(png):
        end = start + 12 + int.from_bytes(png[start : start + 4], "big")
        if png[start + 4 : start + 5].isupper():
            kept.append(png[start:end])
        start = end
    return b"".join(kept)


@contextlib.contextmanager
def quiet_opencv() -> Iterator[None]:
    """It warns of makers' TIFF tags and of 16-bit frames. What matters is said in our own words."""
    # Older versions have the switch at the top of the package.
    switch: Any = getattr(cv2.utils, "logging", cv2)
    level = switch.setLogLevel(0)
    try:
        yield
    finally:
        switch.setLogLevel(level)


def write_image(path: Path, pixels: np.ndarray) -> None:
    """Write gray (rows × columns) or RGB pixels, in the format that the name's ending gives."""
    suffix = path.suffix.lower()
    formats = IMAGE_SUFFIXES if pixels.dtype == np.uint8 else (".png", ".pgm", *TIFF_SUFFIXES)
    encoded = False
    if suffix in formats:
        with contextlib.suppress(cv2.error):
            encoded, data = cv2.imencode(suffix, pixels[..., ::-1] if pixels.ndim == 3 else pixels)
    if not encoded:
        raise DeviceError(f"Cannot write this picture as {path.name}. End the name in .png.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data.tobytes())
    except OSError as error:
        raise DeviceError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None


def from_bgr(pixels: np.ndarray, channel: Channel) -> Pixels:
    """One channel of a picture in OpenCV's order. A gray picture is every channel."""
    if pixels.ndim == 2:
        return pixels
    if channel == "gray":
        return np.asarray(cv2.cvtColor(np.ascontiguousarray(pixels[..., :3]), cv2.COLOR_BGR2GRAY))
    return np.ascontiguousarray(pixels[..., ("blue", "green", "red").index(channel)])


def check_size(path: Path, width: int, height: int) -> None:
    if width * height > MAX_PIXELS:
        raise DeviceError(
            f"{path} has {width} × {height} pixels; the limit is {MAX_PIXELS // 10**6} million. "
            "Crop it to the beads, or bin it."
        )


def is_tiff(path: Path) -> bool:
    with _reading(path), path.open("rb") as file:
        return file.read(4) in _TIFF_MARKS


@contextlib.contextmanager
def open_tiff(path: Path) -> Iterator[tifffile.TiffFile]:
    with contextlib.ExitStack() as stack:
        with decoding(path):
            tiff = stack.enter_context(tifffile.TiffFile(path))
            if not tiff.pages:
                raise ValueError("it has no page")
        yield tiff


def read_tiff_page(path: Path, page: tifffile.TiffPage, index: int, channel: Channel) -> Pixels:
    check_size(path, page.imagewidth, page.imagelength)
    with decoding(path):
        if page.imagedepth != 1 or page.samplesperpixel > 4 or not page.size:
            raise ValueError("a page is not one gray or colour picture")
        if page.compression in tifffile.TIFF.DECOMPRESSORS:
            pixels = page.asarray()
            if page.axes[0] == "S":
                pixels = np.moveaxis(pixels, 0, -1)
            if page.photometric == tifffile.PHOTOMETRIC.MINISWHITE and pixels.dtype.kind == "u":
                pixels = (2**page.bitspersample - 1) - pixels
            pixels = through_palette(page, pixels)
            if pixels.ndim == 3:
                pixels = pixels[..., 2::-1] if pixels.shape[2] > 2 else pixels[..., 0]
        else:
            # tifffile alone has no LZW or JPEG decoder.
            data = np.memmap(path, np.uint8, "r")
            with quiet_opencv():
                pages = cv2.imdecodemulti(data, cv2.IMREAD_UNCHANGED, None, (index, index + 1))[1]
            pixels = pages[0]
    return from_bgr(whole_levels(path, pixels), channel)


def has_display_table(page: tifffile.TiffPage) -> bool:
    """ImageJ saves gray levels with the smooth table of false colours that they were shown in."""
    table = page.colormap
    if table is None or not page.parent.pages.first.is_imagej:
        return False
    return bool(np.abs(np.diff(table.astype(int))).max() <= _SMOOTH_TABLE_STEP * table.max())


def through_palette(page: tifffile.TiffPage, pixels: np.ndarray) -> np.ndarray:
    """RGB, if the page's values are only the numbers of colours in a palette."""
    table = page.colormap if page.photometric == tifffile.PHOTOMETRIC.PALETTE else None
    if table is None or pixels.ndim != 2 or has_display_table(page):
        return pixels
    # The standard asks for 16 bits, but some programs write 8.
    colours = table.T >> (8 if table.max() > 255 else 0)
    return np.asarray(colours.astype(np.uint8)[pixels.astype(np.intp)])


def whole_levels(path: Path, pixels: np.ndarray) -> Pixels:
    """8 or 16 bits, if that loses nothing."""
    if pixels.dtype in (np.uint8, np.uint16):
        return pixels
    with np.errstate(invalid="ignore"):
        depth: Any = np.uint8 if pixels.dtype == bool else np.uint16
        levels: Pixels = pixels.real.astype(depth)
    if not np.array_equal(levels, pixels):
        raise DeviceError(
            f"{path} holds {pixels.dtype.name} values that are not whole numbers from 0 to 65535. "
            "Convert it to 16 bits (in ImageJ: Image, Type, 16-bit)."
        )
    return levels


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise DeviceError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


@contextlib.contextmanager
def decoding(path: Path) -> Iterator[None]:
    try:
        yield
    except DeviceError:
        raise
    except UnidentifiedImageError:
        raise DamagedImage(f"{path} is not a picture. Use PNG, TIFF, BMP, JPEG or PGM.") from None
    except Image.DecompressionBombError:
        raise DeviceError(
            f"{path} is past the limit of {MAX_PIXELS // 10**6} million pixels. Crop it, or bin it."
        ) from None
    # Decoders raise all manner of errors on damaged bytes.
    except Exception as error:
        raise DamagedImage(
            f"{path} is damaged or cut short ({error}). Copy or save it again."
        ) from None
