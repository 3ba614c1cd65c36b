"""Beads so close together that no background shows, and their own slopes pass for noise."""

from dataclasses import replace
from itertools import islice

import numpy as np

from ....protocols.arrays import Bools
from .circles import CIRCLE, Circles, centres, cover, distinct, in_picture, within
from .edges import find_circles
from .example import look_alikes
from .levels import Image, pyramid
from .spots import find_spots

# The gap between three touching beads is 1.15 radii from their centres; a neighbour is 2 away.
GAP_RADII = 1.45
# Beads whose discs cover this share of the picture may have neighbours that hide their edges.
PACKED_COVER = 0.12
# This many whole circles of one size are no accident, however rough the rest of the picture is.
_REPEATS = 4
# A bead is added by its look alone at this correlation or more.
_PACKED_LIKENESS = 0.8
# The round peaks of noise and of clouds cover up to 0.13 of a picture, and are never this many
# in a picture that is small enough for chance to cover more.
_CROWD_COVER, _LEAST_CROWD = 0.2, 50
# A crowd is first looked for in a square of this side, as the search is slow.
_SAMPLE_PX = 256


def repeated(circles: Circles, area: int) -> Bools:
    """Nearly whole circles of a size that recurs all over a picture of `area` pixels."""
    # Noise makes whole circles of a few pixels, but no larger ones.
    whole = (circles["support"] > 0.7) & (circles["sharpness"] > 0.6) & (circles["radius"] > 4)
    recurs = np.zeros(len(circles), bool)
    for sign in (-1, 1):
        own = whole & (circles["sign"] == sign)
        sizes = np.sort(distinct(circles[own])["radius"])
        low, high = (np.searchsorted(sizes, share * circles["radius"]) for share in (0.8, 1.25))
        # Those that recur by chance in a texture cover little of it.
        share = (high - low) * np.pi * circles["radius"] ** 2 / area
        recurs |= own & (high - low >= _REPEATS) & (share > PACKED_COVER)
    return recurs


def small_crowd(gray: Image) -> Circles:
    """Small beads of which none stands out, but which together fill the picture; or none."""
    top, left = (max(0, (side - _SAMPLE_PX) // 2) for side in gray.shape)
    middle = np.ascontiguousarray(gray[top : top + _SAMPLE_PX, left : left + _SAMPLE_PX])
    crowd = _crowd(middle, _CROWD_COVER)
    return _crowd(gray, 0) if len(crowd) and middle.size < gray.size else crowd


def _crowd(gray: Image, least_cover: float) -> Circles:
    best, finer = np.empty(0, CIRCLE), None
    for measured in islice(pyramid(gray), 2):
        level = replace(measured, noise=measured.noise / 4, grain=measured.grain / 4)
        circles, finer = find_circles(level, finer), level
        circles = circles[(circles["support"] > 0.8) & (circles["sharpness"] > 0.6)]
        for found, least_count in ((find_spots(level), _LEAST_CROWD), (circles, 3 * _REPEATS)):
            for sign in (-1, 1):
                own = distinct(in_picture(found[found["sign"] == sign], gray.shape))
                if len(own) >= least_count:
                    own = own[own["height"] > 0.4 * np.median(own["height"])]
                    if cover(own, gray.size) > max(least_cover, cover(best, gray.size)):
                        best = own
    return best


def completed(gray: Image, beads: Circles) -> Circles:
    """Among packed beads, also those that show little edge but look like a typical one."""
    if len(beads) < _REPEATS or cover(beads, gray.size) < PACKED_COVER:
        return beads
    sides = np.minimum(centres(beads), gray.shape[::-1] - centres(beads)).min(axis=1)
    odd = np.abs(np.log(beads["radius"] / np.median(beads["radius"]))) + (sides < beads["radius"])
    typical = beads[odd.argmin()]
    alike = look_alikes(gray, typical["x"], typical["y"], typical["radius"], sizes=(1.0,))
    alike = alike[(alike["support"] > _PACKED_LIKENESS) & ~within(alike, beads, GAP_RADII)]
    alike["height"], alike["sign"] = typical["height"], typical["sign"]
    return np.concatenate([beads, alike])
