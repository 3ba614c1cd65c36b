"""Spots: beads too small or too blurred to have an edge that a circle can be fitted to.

A spot is a peak or a pit that falls to half its height at about the same distance on every side,
and then levels off. That distance is its radius. Each level of the pyramid finds one octave.
"""

import cv2
import numpy as np

from ....protocols.arrays import Bools
from .circles import CIRCLE, Circles, in_batches
from .levels import Level, first_of, peaks, sample, spokes

# In a level's pixels. A hot pixel has a radius of 0.5; coarser levels overlap a little.
_LEAST_RADIUS, _LEAST_COARSE_RADIUS, _MOST_RADIUS = 1.0, 1.6, 3.8
# A peak is measured if it stands this far above its surroundings, in units of the level's noise.
_LEAST_PEAK = 3.5
_MOST_PROPOSALS = 30_000
# Spots measured at once: few enough to stay in the processor's cache.
_BATCH = 400
_STEP = 0.5
_ALONG = np.arange(17, dtype=np.float32) * _STEP
_ANGLES = np.arange(16) * (2 * np.pi / 16)
_COS, _SIN = np.cos(_ANGLES).astype(np.float32), np.sin(_ANGLES).astype(np.float32)
# How far a side may be from the radius, as a share of it. It admits an oval of 3 by 5 pixels.
_OVAL = 0.3


def find_spots(level: Level) -> Circles:
    """The spots of this level's octave, rated as circles are, with a `sharpness` of 0."""
    relief = np.asarray(cv2.GaussianBlur(level.smooth, (11, 11), 2), np.float32)
    np.subtract(level.smooth, relief, out=relief)
    row, column = peaks(relief, _LEAST_PEAK * level.noise, _MOST_PROPOSALS, pits=True)
    spots = np.zeros(len(row), CIRCLE)
    spots["x"], spots["y"], spots["sign"] = column, row, np.sign(relief[row, column])
    if len(spots):
        spots = spots[_falls_all_round(level, spots)]
    # The first pass moves each from its brightest pixel to its centre.
    for least_support in (0.5, 0.7):
        if len(spots):
            spots = np.concatenate([_measure(level, part) for part in in_batches(spots, _BATCH)])
            spots = spots[(spots["support"] >= least_support) & (spots["radius"] < _MOST_RADIUS)]
    spots = spots[spots["radius"] >= (_LEAST_RADIUS if level.scale == 1 else _LEAST_COARSE_RADIUS)]
    for name in ("x", "y", "radius"):
        spots[name] *= level.scale
    return spots


def _falls_all_round(level: Level, spots: Circles) -> Bools:
    """A quick test that rules out the rims of larger things, which fall on one side only."""
    x, y = (spots[name].astype(np.float32)[:, None] for name in ("x", "y"))
    columns, rows = x + _MOST_RADIUS * _COS, y + _MOST_RADIUS * _SIN
    ring = sample(level.smooth, columns, rows, cv2.BORDER_REPLICATE)
    top = level.smooth[y.astype(int), x.astype(int)]
    falls = np.sort(spots["sign"][:, None] * (top - ring), axis=1)
    return np.asarray(falls[:, 4] > 0.4 * falls[:, -3])


def _measure(level: Level, spots: Circles) -> Circles:
    x, y, sign = (spots[name].astype(np.float32)[:, None] for name in ("x", "y", "sign"))
    columns, rows = (
        spokes(at, np.ones_like(at), way, _ALONG) for at, way in ((x, _COS), (y, _SIN))
    )
    gray = sample(level.image, columns, rows, cv2.BORDER_REPLICATE)
    gray *= np.repeat(sign, len(_ANGLES), axis=1)
    # The median over the sides is not misled by a neighbour or two.
    profile = np.sort(gray, axis=-1)[..., len(_ANGLES) // 2]
    floor = profile.min(axis=0)
    height = np.maximum(profile[:2].mean(axis=0) - floor, 1e-9)
    gray -= np.repeat((floor + height / 2)[:, None], len(_ANGLES), axis=1)
    first, place = first_of(gray < 0)
    inner, outer = gray.take(place - first.size), gray.take(place)
    falls = first > 0
    reach = (first.astype(np.float32) + outer / np.maximum(inner - outer, 1e-9)) * _STEP
    reach = np.where(falls, reach, _ALONG[-1])
    radius = np.sort(reach, axis=1)[:, len(_ANGLES) // 2 - 1 :][:, :2].mean(axis=1)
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
