"""Mapping a rig whose filter keeps the projector's light from the camera.

The user takes the filter out for the patterns, and puts it back. A filter moves the picture a
little, so the dish is pictured by the rig's own lamp both ways, and the map moved to match.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import cv2
import numpy as np

from ....protocols.arrays import Floats
from ....protocols.errors import InputError
from ...rig.rig import Rig
from ..devices import CalibrationDevices
from ..mapping import MapResult, measure_map

TAKE_OUT = "Take the filter out of the camera's path. Leave the lamp on, and move nothing else."
PUT_BACK = "Put the filter back."

# The correlation of the two pictures of the dish below which they are not the same scene.
_LEAST_LIKENESS = 0.6
# A filter that lets through more than this share of the projector's light is not in place.
_MOST_LEAK = 0.5
_PROBE_LEVEL = 128
# The move is looked for up to this share of the picture's height.
_MOST_MOVE = 0.1
# In a binned picture, what is smoother than this is the lamp's unevenness and not the dish.
_BACKGROUND_PX = 12


@dataclass(frozen=True, eq=False)
class UnfilteredMap:
    """A map that holds while the filter is out. It is not to be saved."""

    result: MapResult
    picture: Floats
    swing: float


def map_without_filter(
    devices: CalibrationDevices, rig: Rig, progress: Callable[[float], None]
) -> UnfilteredMap:
    """The first half, once the user has done as `TAKE_OUT` says."""
    result = measure_map(devices, rig, progress)
    with devices.step(progress):
        return UnfilteredMap(result, *_look(devices))


def map_with_filter_back(
    devices: CalibrationDevices, unfiltered: UnfilteredMap, progress: Callable[[float], None]
) -> MapResult:
    """The second half, once the user has done as `PUT_BACK` says. It may be tried again."""
    with devices.step(progress):
        picture, swing = _look(devices)
    if swing > _MOST_LEAK * unfiltered.swing:
        raise InputError(
            "The camera still sees the projector as before, so the filter is not back in place. "
            "Put it back, and make the map again."
        )
    rig = unfiltered.result.rig
    assert rig.map is not None
    moved = rig.map.moved(_move_px(unfiltered.picture, picture) * devices.binning)
    return replace(unfiltered.result, rig=rig.replace(map=moved))


def _look(devices: CalibrationDevices) -> tuple[Floats, float]:
    """The dish by the lamp alone, and how much the projector adds to it."""
    dish, lit = (devices.small(devices.picture(devices.uniform(n))) for n in (0, _PROBE_LEVEL))
    return dish, float(np.quantile(lit - dish, 0.9))


def _move_px(before: Floats, after: Floats) -> Floats:
    """How far the dish has moved from one picture to the other."""
    # Vignetting stays with the camera, and would hold the match at no move.
    first, second = (
        (picture - cv2.GaussianBlur(picture, (0, 0), _BACKGROUND_PX)).astype(np.float32)
        for picture in (before, after)
    )
    reach = round(_MOST_MOVE * min(first.shape))
    scores = cv2.matchTemplate(second, first[reach:-reach, reach:-reach], cv2.TM_CCOEFF_NORMED)
    warp = np.eye(2, 3, dtype=np.float32)
    warp[:, 2] = np.subtract(cv2.minMaxLoc(scores)[3], reach)
    try:
        likeness, found = cv2.findTransformECC(first, second, warp, cv2.MOTION_TRANSLATION)
    except cv2.error:
        likeness, found = 0.0, warp
    if likeness < _LEAST_LIKENESS:
        raise InputError(
            "The dish looks too different with and without the filter to match the two. Keep the "
            "lamp on, the beads in the dish and the camera in focus, and make the map again."
        )
    return np.asarray(found[:, 2], float)
