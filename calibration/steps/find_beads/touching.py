"""Tiny beads that touch, and so merge into one long spot.

They are reported and not split: a few pixels cannot tell two beads from a fibre or a scratch.
"""

import cv2
import numpy as np

from ....protocols.arrays import Floats
from .circles import Circles
from .levels import Image

# Larger beads keep enough of their own edges to be found one by one.
_TINY_RADIUS_PX = 4.0
# It takes so many single beads to know what one looks like.
_LEAST_SINGLES = 5
# Length over width. Two round beads that overlap by half their width have more.
_LONG = 1.45
# In single beads' areas, beyond those of its marks: what a patch must have to hide another bead.
# It must also be this many standard deviations of the single beads' areas.
_SPARE_AREA, _SPARE_DEVIATIONS = 0.6, 3.5
# A patch of more beads' areas than this is the rim of the dish, or a scratch.
_MOST_AREA = 12


def merged_spots(gray: Image, beads: Circles) -> Floats:
    """Rows of x, y and half the length, in pixels, of patches with too few marks for their size."""
    none = np.empty((0, 3))
    if len(beads) < _LEAST_SINGLES or (radius := np.median(beads["radius"])) > _TINY_RADIUS_PX:
        return none
    square = np.ones((2 * round(3 * radius) + 1,) * 2, np.uint8)
    relief = cv2.morphologyEx(
        gray, cv2.MORPH_TOPHAT if beads["sign"].sum() >= 0 else cv2.MORPH_BLACKHAT, square
    )
    marks = tuple(np.rint(beads[name]).astype(int) for name in ("y", "x"))
    # Noise lifts the relief everywhere, so half height is counted from its usual level.
    bright = relief > (np.median(relief[marks]) + np.median(relief[::7, ::7])) / 2
    count, labels = cv2.connectedComponents(bright.view(np.uint8), connectivity=4)
    places = np.flatnonzero(bright)
    patch, (y, x) = labels.take(places), np.divmod(places, gray.shape[1])
    area = np.bincount(patch, minlength=count)
    marked = np.bincount(labels[marks], minlength=count)
    singles = area[1:][marked[1:] == 1]
    if len(singles) < _LEAST_SINGLES:
        return none

    def mean(values: Floats) -> Floats:
        return np.bincount(patch, values, count) / np.maximum(area, 1)

    middle_x, middle_y = mean(x.astype(float)), mean(y.astype(float))
    dx, dy = x - middle_x[patch], y - middle_y[patch]
    # The variances along the long and the short axis. A pixel has 1/12 of its own.
    spread = mean(dx * dx + dy * dy) / 2 + 1 / 12
    stretch = np.hypot(mean(dx * dx - dy * dy) / 2, mean(dx * dy))
    long, short = spread + stretch, spread - stretch
    usual = np.median(singles)
    deviation = 1.48 * np.median(np.abs(singles / usual - 1))
    size, held = area / usual, np.maximum(marked, 1)
    spare = np.maximum(_SPARE_AREA, _SPARE_DEVIATIONS * deviation * np.sqrt(held))
    # A round patch with one mark is one large bead.
    merged = (
        ((long > _LONG**2 * short) | (marked > 1)) & (size > held + spare) & (size < _MOST_AREA)
    )
    return np.column_stack([middle_x[merged], middle_y[merged], 2 * np.sqrt(long[merged])])
