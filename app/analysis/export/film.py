"""An MP4 of the session, for talks."""

from fractions import Fraction
from pathlib import Path

import numpy as np

from ....protocols.errors import InputError
from ....protocols.units import TIME_TOLERANCE_S
from ...progress import Progress
from ...session.cycle_view import CycleView
from ...session.reader import Session
from ..annotations.texts import labelled
from ..overlay import Overlay
from .settings import ExportSettings

# Thin rings and small text stay sharp at this quality. The colours are converted by the matrix of
# BT.601; unless the film says so, a player assumes another for a picture of this size.
_ENCODING = {"crf": "20", "preset": "veryfast", "x264-params": "colormatrix=smpte170m"}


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
    # It takes a while to load, and no other export needs it.
    import av

    # Browsers and slides play only H.264 in yuv420p, whose sides must be even. With its index
    # first (faststart), the film starts before it is all loaded.
    width, height = (side + side % 2 for side in overlay.size)
    rate = Fraction(settings.frame_rate).limit_denominator(1000)
    try:
        with av.open(f"file:{draft}", "w", "mp4", options={"movflags": "+faststart"}) as film:
            film.metadata["title"] = session.protocol.name.replace("\0", " ")
            film.metadata["comment"] = "\n".join(labelled(session).values()).replace("\0", " ")
            stream = film.add_stream("libx264", rate, _ENCODING)
            assert isinstance(stream, av.VideoStream)
            stream.width, stream.height, stream.pix_fmt = width, height, "yuv420p"
            for done, cycle in enumerate(cycles):
                progress(done / len(cycles))
                rgb = overlay.draw(CycleView(session, cycle))
                more = ((0, height - rgb.shape[0]), (0, width - rgb.shape[1]), (0, 0))
                frame = av.VideoFrame.from_ndarray(np.pad(rgb, more, "edge"), "rgb24")
                film.mux(stream.encode(frame))
            film.mux(stream.encode(None))
    except av.FFmpegError as error:
        raise OSError(error.errno, error.strerror) from error
    return []
