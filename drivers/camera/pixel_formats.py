"""A GenICam camera's bytes as one channel, at the camera's own bit depth."""

from dataclasses import dataclass
from typing import Literal

import cv2
import numpy as np

from ..footage.images import Channel, from_bgr
from ..interfaces import DeviceError, Pixels

# OpenCV's two-letter codes name the second row, which would swap red and blue.
_BAYER = {
    "BayerRG": cv2.COLOR_BayerRGGB2BGR,
    "BayerGR": cv2.COLOR_BayerGRBG2BGR,
    "BayerGB": cv2.COLOR_BayerGBRG2BGR,
    "BayerBG": cv2.COLOR_BayerBGGR2BGR,
}


@dataclass(frozen=True)
class PixelFormat:
    """Packing 'p' is a stream of bits, lowest first; 'Packed' puts two pixels in three bytes."""

    layout: str
    bits: int
    packing: Literal["", "p", "Packed"] = ""

    @property
    def max_value(self) -> int:
        return (1 << self.bits) - 1

    @property
    def channels(self) -> int:
        return len(self.layout) if self.layout.startswith(("RGB", "BGR")) else 1

    @property
    def stored_bits(self) -> int:
        """For one pixel."""
        if self.packing:
            return self.bits if self.packing == "p" else 12
        return self.channels * (8 if self.bits == 8 else 16)

    def row_bytes(self, width: int) -> int:
        return -(-width * self.stored_bits // 8)


def _known() -> dict[str, PixelFormat]:
    formats = [
        PixelFormat(layout, bits)
        for layout in ("Mono", *_BAYER, "RGB", "BGR", "RGBa", "BGRa")
        for bits in (8, 10, 12, 14, 16)
    ]
    for layout in ("Mono", *_BAYER):
        formats += [PixelFormat(layout, bits, "p") for bits in (10, 12, 14)]
        formats += [PixelFormat(layout, bits, "Packed") for bits in (10, 12)]
    known = {f"{each.layout}{each.bits}{each.packing}": each for each in formats}
    # GigE Vision 1 called these "packed" for being interleaved.
    for layout in ("RGB", "BGR", "RGBa", "BGRa"):
        known[f"{layout.upper()}8Packed"] = known[f"{layout}8"]
    return known


FORMATS = _known()


def best_format(offered: list[str], present: str, channel: Channel) -> str:
    """The camera's present format if it will do; else unpacked before packed, then the deepest."""

    def flaws(name: str) -> tuple[bool, ...]:
        each = FORMATS[name]
        mono = each.layout == "Mono"
        return (mono and channel != "gray", name != present, bool(each.packing), not mono)

    return min(offered, key=lambda name: (flaws(name), -FORMATS[name].bits))


def decode(
    data: np.ndarray, each: PixelFormat, width: int, height: int, padding: int, channel: Channel
) -> Pixels:
    """`data` is bytes, with `padding` more after each row. The result never shares its memory."""
    row_bytes = each.row_bytes(width)
    # Without padding, packed rows follow each other bit for bit.
    needed = (
        (row_bytes + padding) * (height - 1) + row_bytes
        if padding
        else -(-width * height * each.stored_bits // 8)
    )
    if len(data) < needed:
        raise DeviceError(
            f"The camera sent an incomplete frame: {len(data)} bytes, where {width} × {height} "
            f"pixels need {needed}. If every frame is so, choose another camera.pixel_format."
        )
    if padding:
        strides = (row_bytes + padding, 1)
        rows = np.lib.stride_tricks.as_strided(data, (height, row_bytes), strides).copy()
    else:
        rows = data[None, :needed].copy()
    if each.packing:
        values = _unpack(rows, each)[:, : width if padding else width * height]
    else:
        values = rows if each.bits == 8 else rows.view("<u2")
    pixels = np.ascontiguousarray(values).reshape(height, width, each.channels)
    if each.layout == "Mono":
        return pixels[..., 0]
    if each.layout in _BAYER:
        return from_bgr(cv2.cvtColor(pixels, _BAYER[each.layout]), channel)
    return from_bgr(pixels[..., 2::-1] if each.layout.startswith("RGB") else pixels, channel)


def _unpack(rows: np.ndarray, each: PixelFormat) -> np.ndarray:
    """Rows of bytes to rows of values, a group of pixels that fills whole bytes at a time."""
    count = 2 if each.stored_bits == 12 else 4
    size = count * each.stored_bits // 8
    groups = np.pad(rows, ((0, 0), (0, -rows.shape[1] % size))).reshape(len(rows), -1, size)
    byte = [groups[..., index].astype(np.uint16) for index in range(size)]
    values = np.empty((*groups.shape[:2], count), np.uint16)
    for pixel in range(count):
        if each.packing == "Packed":
            low = each.bits - 8
            value = byte[2 * pixel] << low | (byte[1] >> 4 * pixel) & ((1 << low) - 1)
        else:
            first, shift = divmod(pixel * each.bits, 8)
            value = byte[first] >> shift | byte[first + 1] << (8 - shift)
            if shift + each.bits > 16:
                value |= byte[first + 2] << (16 - shift)
        values[..., pixel] = value & each.max_value
    return values.reshape(len(rows), -1)
