"""Whether the places where the beads were marked still have beads on them."""

import numpy as np

from ...drivers.interfaces import Pixels
from ...protocols.arrays import Bools, Floats
from .spots import MIRRORINGS, mirrored
from .tracking import Tracker

# This many beads stand for a large dish.
_SAMPLE = 48
# In radii: as far as the tracker looks for a dish that was nudged.
_NUDGES = 0.6 * np.array([(x, y) for x in (0, -1, 1) for y in (0, -1, 1)])


def locate(frame: Pixels, positions: Floats, radii: Floats, follow: bool) -> tuple[Floats, Bools]:
    """Where a run would take each bead to be in its first frame, and whether a bead shows there."""
    tracker = Tracker(positions, radii, follow)
    tracker.update(np.ascontiguousarray(frame), 1.0, np.ones(len(radii), bool))
    return tracker.positions, tracker.known


def share_in_view(frame: Pixels, positions: Floats, radii: Floats, nudged: bool = False) -> float:
    """Of the marks, the share that have a bead; with `nudged`, after the best small move of all."""
    some = slice(None, None, -(-len(radii) // _SAMPLE))
    best = 0.0
    for nudge in _NUDGES[: None if nudged else 1] * np.median(radii):
        best = max(best, float(locate(frame, positions[some] + nudge, radii[some], True)[1].mean()))
        if best > 0.5:
            break
    return best


def mirroring(frame: Pixels, positions: Floats, radii: Floats) -> str | None:
    """The way in which the picture is mirrored, if that plainly puts the marks on beads."""
    shares = {
        way: share_in_view(frame, mirrored(positions, frame.shape, way), radii)
        for way in MIRRORINGS
    }
    way = max(shares, key=shares.__getitem__)
    return way if shares[way] > 0.5 + share_in_view(frame, positions, radii) / 2 else None
