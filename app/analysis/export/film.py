"""An MP4 of the session, for talks."""

import contextlib
import ctypes
import sys
from pathlib import Path

import cv2
import numpy as np

from ....drivers.camera.video import VideoCamera
from ....drivers.interfaces import DeviceError
from ....protocols.errors import InputError
from ....protocols.units import TIME_TOLERANCE_S
from ...progress import Progress
from ...session.cycle_view import CycleView
from ...session.reader import Session
from ..overlay import Overlay
from .settings import ExportSettings


def write_film(
    session: Session, draft: Path, settings: ExportSettings, progress: Progress
) -> list[str]:
    times_s = session.times_s
    inside = times_s >= settings.start_s - TIME_TOLERANCE_S
    inside &= times_s <= (settings.end_s or np.inf) + TIME_TOLERANCE_S
    cycles = np.flatnonzero(inside)[:: settings.every].tolist()
    if not cycles:
        raise InputError(f"No cycle lies in that time. The session ends at {times_s[-1]:g} s.")
    overlay = Overlay(session, recent_cycles=max(4 if session.rig else 1, settings.every))
    # MPEG-4 part 2: OpenCV's packages have no H.264 encoder.
    codec = cv2.VideoWriter.fourcc(*"mp4v")
    writer = cv2.VideoWriter(_name(draft), cv2.CAP_FFMPEG, codec, settings.frame_rate, overlay.size)
    try:
        if not writer.isOpened():
            raise OSError(
                "the video encoder cannot open it; a path of plain Latin letters may help"
            )
        for done, cycle in enumerate(cycles):
            progress(done / len(cycles))
            writer.write(cv2.cvtColor(overlay.draw(CycleView(session, cycle)), cv2.COLOR_RGB2BGR))
    finally:
        writer.release()
    # OpenCV says nothing when the disk fills.
    with contextlib.closing(VideoCamera(draft)) as camera, contextlib.suppress(DeviceError):
        camera.open()
        if camera.footage.count == len(cycles):
            return []
    raise OSError("the film is incomplete")


def _name(draft: Path) -> str:
    """OpenCV writes only to a name, and on Windows may garble one outside ASCII."""
    folder = str(draft.absolute().parent)
    if sys.platform == "win32" and not folder.isascii():
        short = ctypes.create_unicode_buffer(32768)
        if ctypes.windll.kernel32.GetShortPathNameW(folder, short, len(short)):
            folder = short.value
    return str(Path(folder, draft.name))
