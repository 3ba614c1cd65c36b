"""A session's firings as a picture small enough for a row of a list."""

import base64
import zlib

import numpy as np
from numpy.typing import NDArray

from ..analysis.breaks import breaks_of
from ..analysis.overview import span_s
from ..session.reader import Session

WIDTH, HEIGHT = 100, 14
# A pixel is 0 where nothing fired, up to FULL where most did, and BREAK in a break.
FULL, BREAK = 3, 4


def packed_raster(session: Session) -> str:
    """Time runs to the right over the whole session, and bead 0 is at the bottom."""
    size, end_s, firings = session.network.size, span_s(session)[1] or 1.0, session.firings
    rows = min(size, HEIGHT)
    counts = np.histogram2d(
        firings["bead"], firings["time_s"], (rows, WIDTH), ((0, size), (0, end_s))
    )[0]
    picture = np.ceil(FULL * counts / max(counts.max(), 1))[np.arange(HEIGHT) * rows // HEIGHT]
    for one in breaks_of(session).each:
        first, last = (min(int(WIDTH * t / end_s), WIDTH - 1) for t in (one.start_s, one.end_s))
        picture[:, max(first, 0) : last + 1] = BREAK
    return base64.b64encode(zlib.compress(picture[::-1].astype(np.uint8).tobytes())).decode()


def unpack(raster: str) -> NDArray[np.uint8]:
    return np.frombuffer(zlib.decompress(base64.b64decode(raster)), np.uint8).reshape(HEIGHT, WIDTH)
