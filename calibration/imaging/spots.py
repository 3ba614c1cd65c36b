"""Finding the mask's spots in a picture taken under it."""

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from ...protocols.arrays import Bools, Floats, Ints

# The first guess, that nothing has moved, stands if it explains this share of the spots.
_PLAIN_SHARE = 0.8
# A move is looked for among the nearest spots to a few of those expected, and judged on a sample.
_ANCHORS, _NEAREST, _SAMPLE = 4, 40, 32

# Each mirroring of a picture in words, and whether it reverses x and y.
MIRRORINGS = {
    "left to right": (True, False),
    "top to bottom": (False, True),
    "both ways": (True, True),
}


def mirrored(points: Floats, shape: tuple[int, ...], way: str) -> Floats:
    """Where rows of (x, y) go when a picture of this shape is mirrored."""
    return np.where(MIRRORINGS[way], np.subtract(shape[::-1], 1) - points, points)


def blobs(inside: Bools) -> tuple[NDArray[np.int32], Floats, Floats]:
    """A label for each pixel, and each label's centre (x, y) and area. Label 0 is the rest."""
    _, labels, stats, middles = cv2.connectedComponentsWithStats(inside.view(np.uint8))
    areas = stats[:, cv2.CC_STAT_AREA].astype(float)
    return np.asarray(labels, np.int32), np.asarray(middles, float), areas


def match_spots(expected: Floats, found: Floats, reach_px: float) -> Ints:
    """The row of `found` for each row of `expected`, or -1. All may have moved together.

    `reach_px` is how far a spot may lie from where that common move puts it.
    """
    if not len(expected) or not len(found):
        return np.full(len(expected), -1)
    tree = KDTree(found)

    def matched(move: Floats) -> Ints:
        distance, nearest = tree.query(expected + move)
        return np.where(distance < reach_px, nearest, -1)

    plain = matched(np.zeros(2))
    if (plain >= 0).mean() >= _PLAIN_SHARE or len(expected) < 3:
        return plain
    sample = expected[np.linspace(0, len(expected) - 1, min(_SAMPLE, len(expected))).astype(int)]
    anchors = sample[np.linspace(0, len(sample) - 1, _ANCHORS).astype(int)]
    near = tree.query(anchors, list(range(1, min(_NEAREST, len(found)) + 1)))[1]
    moves = (found[near] - anchors[:, None]).reshape(-1, 2)
    misfit = np.minimum(tree.query(sample + moves[:, None])[0], reach_px).sum(axis=1)
    moved = matched(moves[misfit.argmin()])
    return moved if (moved >= 0).sum() > (plain >= 0).sum() else plain


def crowded_pairs(places: Floats, radii_px: Floats) -> Ints:
    """Pairs of spots so close that blur could join them in a picture."""
    reach = 1.15 * radii_px + 1
    pairs = KDTree(places).query_pairs(2 * reach.max(initial=0), output_type="ndarray")
    distance = np.hypot(*(places[pairs[:, 0]] - places[pairs[:, 1]]).T)
    return np.asarray(pairs[distance < reach[pairs].sum(axis=1)], np.int64)


def separate_groups(places: Floats, radii_px: Floats) -> Ints:
    """A group for each spot, numbered from 0, such that no group holds a crowded pair."""
    earlier: list[list[int]] = [[] for _ in radii_px]
    for first, second in crowded_pairs(places, radii_px).tolist():
        earlier[max(first, second)].append(min(first, second))
    groups: list[int] = []
    for others in earlier:
        taken = {groups[other] for other in others}
        groups.append(next(group for group in range(len(taken) + 1) if group not in taken))
    return np.array(groups, np.int64)
