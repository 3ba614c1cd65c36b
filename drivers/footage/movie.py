"""A video file, decoded by OpenCV's FFmpeg."""

import contextlib
import os
from collections.abc import Generator
from pathlib import Path

import cv2
import numpy as np

from ..interfaces import DeviceError
from . import images
from .images import Channel
from .source import Footage, Shot, check_count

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
    with images.quiet_opencv():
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
    check_count(path, count)
    remarks = []
    if period_s and (stamps_s := _recorded_stamps_s(path, count, period_s)) is not None:
        steps_s = np.diff(stamps_s)
        remarks.append(
            f"The video declares {rate:.4g} frames a second, which would make {count} frames, but "
            f"{len(stamps_s)} were recorded, up to {steps_s.max():.4g} s apart."
        )
        count, period_s = len(stamps_s), round(float(np.median(steps_s)), 9)
    shots = _decoded(path, capture, count, period_s, channel)
    footage = Footage(count, shots, period_s, clock="the video's time stamps", remarks=remarks)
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


def _recorded_stamps_s(path: Path, count: int, period_s: float) -> np.ndarray | None:
    """The frames' times, if the video is whole but its camera was slower than it declares.

    An AVI counts the frames that were dropped, and an MKV gives only its length. An AVI's index
    still lists a frame that was damaged later, so that the two can be told apart.
    """
    import av

    try:
        with path.open("rb") as file, av.open(file, "r") as container:
            stream, kind = container.streams.video[0], container.format.name
            if kind == "avi":
                ticks = [entry.timestamp for entry in stream.index_entries if entry.size]
            elif "matroska" in kind:
                ticks = [p.pts for p in container.demux(stream) if p.size and p.pts is not None]
            else:
                return None
            stamps_s = np.unique(ticks) * float(stream.time_base or 0)
    except (av.FFmpegError, IndexError):
        return None
    if not 1 < len(stamps_s) < count:
        return None
    # A file that is cut short ends long before its declared length.
    whole = stamps_s[-1] + np.diff(stamps_s).max() > (count - 0.5) * period_s
    return stamps_s if whole else None


def _decoded(
    path: Path, capture: cv2.VideoCapture, count: int, period_s: float | None, channel: Channel
) -> Generator[Shot, None, None]:
    given, failures, place, origin_s = 0, 0, -1.0, None
    while failures < _MAX_FAILED_READS:
        with images.quiet_opencv():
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
