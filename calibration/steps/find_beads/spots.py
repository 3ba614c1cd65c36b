"""Spots: beads too small or too blurred to have an edge that a circle can be fitted to.

A spot is a peak or a pit that falls to half its height at about the same distance on every side,
and then levels off. That distance is its radius. Each level of the pyramid finds one octave.
"""

import cv2
import numpy as np

from ....protocols.arrays import Bools
from .circles import CIRCLE, Circles
from .levels import Image, Level, peaks

# In a level's pixels. A hot pixel has a radius of 0.5; coarser levels overlap a little.
_LEAST_RADIUS, _LEAST_COARSE_RADIUS, _MOST_RADIUS = 1.0, 1.6, 3.8
# A peak is measured if it stands this far above its surroundings, in units of the level's noise.
_LEAST_PEAK = 3.5
_MOST_PROPOSALS = 30_000
_STEP = 0.5
_ALONG = np.arange(17, dtype=np.float32) * _STEP
_ANGLES = np.arange(16) * (2 * np.pi / 16)
_COS, _SIN = np.cos(_ANGLES).astype(np.float32), np.sin(_ANGLES).astype(np.float32)
# How far a side may be from the radius, as a share of it. It admits an oval of 3 by 5 pixels.
_OVAL = 0.3


def find_spots(level: Level) -> Circles:
    """The spots of this level's octave, rated as circles are, with a `sharpness` of 0."""
    relief = np.asarray(level.smooth - cv2.GaussianBlur(level.smooth, (11, 11), 2), np.float32)
    row, column = peaks(np.abs(relief), _LEAST_PEAK * level.noise, _MOST_PROPOSALS)
    spots = np.zeros(len(row), CIRCLE)
    spots["x"], spots["y"], spots["sign"] = column, row, np.sign(relief[row, column])
    if len(spots):
        spots = spots[_falls_all_round(level, spots)]
    # The first pass moves each from its brightest pixel to its centre.
    for least_support in (0.5, 0.7):
        if len(spots):
            spots = _measure(level, spots)
            spots = spots[(spots["support"] >= least_support) & (spots["radius"] < _MOST_RADIUS)]
    spots = spots[spots["radius"] >= (_LEAST_RADIUS if level.scale == 1 else _LEAST_COARSE_RADIUS)]
    for name in ("x", "y", "radius"):
        spots[name] *= level.scale
    return spots


def _falls_all_round(level: Level, spots: Circles) -> Bools:
    """A quick test that rules out the rims of larger things, which fall on one side only."""
    x, y = (spots[name].astype(np.float32)[:, None] for name in ("x", "y"))
    columns, rows = x + _MOST_RADIUS * _COS, y + _MOST_RADIUS * _SIN
    ring = cv2.remap(level.smooth, columns, rows, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)
    top = level.smooth[y.astype(int), x.astype(int)]
    falls = np.sort(spots["sign"][:, None] * (top - ring), axis=1)
    return np.asarray(falls[:, 4] > 0.4 * falls[:, -3])


def _measure(level: Level, spots: Circles) -> Circles:
    x, y, sign = (spots[name].astype(np.float32)[:, None] for name in ("x", "y", "sign"))
    columns, rows = (
        centre + np.outer(direction, _ALONG).ravel() for centre, direction in ((x, _COS), (y, _SIN))
    )
    gray = cv2.remap(level.image, columns, rows, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)
    spokes: Image = (sign * gray).reshape(len(spots), len(_ANGLES), len(_ALONG)).astype(np.float32)
    # The median over the sides is not misled by a neighbour or two.
    profile = np.sort(spokes, axis=1)[:, len(_ANGLES) // 2]
    floor = profile.min(axis=1)
    height = np.maximum(profile[:, :2].mean(axis=1) - floor, 1e-9)
    above = spokes - (floor + height / 2)[:, None, None]
    first = (above < 0).argmax(axis=-1)[..., None]
    inner, outer = (np.take_along_axis(above, i, -1)[..., 0] for i in (first - 1, first))
    falls = first[..., 0] > 0
    reach = (first[..., 0] + outer / np.maximum(inner - outer, 1e-9)) * _STEP
    reach = np.where(falls, reach, _ALONG[-1])
    radius = np.median(reach, axis=1)
    miss = reach - radius[:, None]
    usable = falls & (np.abs(miss) < 0.6 * radius[:, None] + 0.3)
    shift_x, shift_y = (2 * (miss * usable * direction).mean(axis=1) for direction in (_COS, _SIN))
    miss -= shift_x[:, None] * _COS + shift_y[:, None] * _SIN
    measured = spots.copy()
    measured["x"] += shift_x
    measured["y"] += shift_y
    measured["radius"], measured["height"] = radius, height
    measured["support"] = (falls & (np.abs(miss) < _OVAL * radius[:, None] + 0.1)).mean(axis=1)
    # A Gaussian's steepest slope is 0.7 of its height over this radius; smoothing widens it.
    measured["clarity"] = 0.7 * height * radius**2 / (radius**2 + 1.5) ** 1.5 / level.noise
    return measured
