"""A video file, decoded by OpenCV's FFmpeg."""

import contextlib
import os
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from ..interfaces import DeviceError
from . import images
from .images import Channel
from .source import Footage, Shot

# A decoder fails once for each damaged frame, and then for ever at the end of the file.
_MAX_FAILED_READS = 200
# Codecs that keep each frame's own noise: uncompressed, lossless, or compressed frame by frame.
_WHOLE_FRAMES = b"y800 grey i420 yuy2 uyvy ffv1 ffvh hfyu lags mpng mjpg jpeg".split()
_GRAY_16 = b"Y1\0\x10"


def open_movie(path: Path, channel: Channel, stack: contextlib.ExitStack) -> Footage:
    file = stack.enter_context(path.open("rb"))
    head = file.read(12)
    file.seek(0)
    # FFmpeg would also take a text file, or a playlist that names other files.
    if not (
        head[8:] == b"AVI "
        or head[4:8] in (b"ftyp", b"moov", b"mdat", b"wide", b"free")
        or head[:4] == b"\x1a\x45\xdf\xa3"
    ):
        raise DeviceError(
            f"{path} is not an AVI, MP4, MOV or MKV video, or a TIFF stack. Convert it to one, "
            "or give a folder of pictures."
        )
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
    # Given a name, OpenCV reads '%d' in it as a series, and depends on Windows' code page.
    with _quiet():
        capture = cv2.VideoCapture(file, cv2.CAP_FFMPEG, [])  # type: ignore[call-overload]
    stack.callback(capture.release)
    if not capture.isOpened():
        raise DeviceError(
            f"{path} is damaged, cut short, or in a codec that cannot be read here. Copy it "
            "again, or save it as a TIFF stack."
        )
    sides = (cv2.CAP_PROP_FRAME_WIDTH, cv2.CAP_PROP_FRAME_HEIGHT)
    images.check_size(path, *(int(capture.get(side)) for side in sides))
    rate = capture.get(cv2.CAP_PROP_FPS)
    period_s = 1 / rate if 0 < rate < np.inf else None
    count = max(0, int(capture.get(cv2.CAP_PROP_FRAME_COUNT)))
    footage = Footage(count, _decoded(path, capture, count, period_s, channel), period_s)
    if not count:
        footage.remarks.append(
            "The video does not say how many frames it has, so a missing end cannot be noticed."
        )
    codec, layout = (
        (int(capture.get(code)) % 2**32).to_bytes(4, "little")
        for code in (cv2.CAP_PROP_FOURCC, cv2.CAP_PROP_CODEC_PIXEL_FORMAT)
    )
    footage.stepped = codec.isalnum() and codec.lower() not in _WHOLE_FRAMES
    if layout == _GRAY_16:
        capture.set(cv2.CAP_PROP_CONVERT_RGB, 0)
    elif any(bits in (10, 12, 14, 16) for bits in layout[::3]) or layout in (b"RGB0", b"0RGB"):
        footage.remarks.append(
            "The video has more than 8 bits, which are read as 8. A TIFF stack keeps them all."
        )
    return footage


def _decoded(
    path: Path, capture: cv2.VideoCapture, count: int, period_s: float | None, channel: Channel
) -> Generator[Shot, None, None]:
    given, failures, place, origin_s = 0, 0, -1.0, None
    while failures < _MAX_FAILED_READS:
        with _quiet():
            found, pixels = capture.read()
        if not found:
            failures += 1
            continue
        stamp_s = capture.get(cv2.CAP_PROP_POS_MSEC) / 1000
        origin_s = stamp_s if origin_s is None else origin_s
        stamped = (stamp_s - origin_s) / period_s if period_s else -1.0
        # Some containers round their time stamps to milliseconds.
        if period_s and abs(stamped - round(stamped)) * period_s < 0.0011:
            stamped = round(stamped)
        place = stamped if stamped > place else place + 1
        given, failures = given + 1, 0
        yield place, images.from_bgr(pixels, channel)
    if given < count:
        yield (
            place + 1,
            images.DamagedImage(
                f"{path} should hold {count} frames, but only {given} can be decoded: it is "
                "damaged or cut short, and times after the damage may be wrong. Copy it again."
            ),
        )


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """OpenCV warns of every 16-bit frame; what matters is reported in our own words."""
    # Older versions have the switch at the top of the package.
    logging: Any = getattr(cv2.utils, "logging", cv2)
    level = logging.setLogLevel(0)
    try:
        yield
    finally:
        logging.setLogLevel(level)
