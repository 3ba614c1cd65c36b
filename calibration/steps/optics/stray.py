"""Stray light: how much of a bright picture's light reaches a black spot in it.

A camera sees a black spot brightened twice: by stray light on the dish, and by glare in its own
lens. Only the first has passed the beads, so only the first shows them. The contrast of a bead
in a black spot, over its contrast in a known light, therefore gives the light at the bead; what
is left over is glare.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from ....drivers.interfaces import Mask
from ....protocols.arrays import Floats
from ....protocols.errors import InputError
from ....protocols.rules import LightSettings
from ...projection.outlines import fill_spots
from ...rig.beads import within_reach
from ...rig.light import LightScale
from ...rig.rig import Bead, Rig, centres
from ..devices import CalibrationDevices

_MOST_SPOTS = 12
# In bead radii: the black spot, and the part of it that is read, clear of its blurred edge.
_SPOT, _READ = 3.5, 1.8
# The spots together leave most of the picture bright.
_MOST_BLACK_SHARE = 0.3
_REPEATS = 3
# A bead shows if it varies the light by this share, and that is this share of the camera's range.
_LEAST_CONTRAST, _LEAST_SWING = 0.08, 0.01
# No projector scatters more; a larger figure is a fault in the measurement.
MOST_STRAY = 0.5
# Beads that do not fire are put down to stray light if it adds this share to the low light.
_HARMFUL = 0.15


@dataclass(frozen=True)
class SpotLight:
    """`mw_cm2` is what the bright `mask` adds in its black spots, and `error` its standard error.

    `glare` is the share of the picture's mean light that the camera's lens adds to each pixel.
    """

    mask: Mask
    mw_cm2: float
    error_mw_cm2: float
    glare: float


def dark_spot_picture(size: tuple[int, int]) -> Mask:
    """White, with a black disc at the centre for the meter's sensor."""
    mask = np.full(size[::-1], 255, np.uint8)
    cv2.circle(mask, (size[0] // 2, size[1] // 2), min(size) // 8, (0,), -1)
    return mask


def stray_share(scale: LightScale, mask: Mask, added_mw_cm2: float) -> float:
    """The share of a picture's mean light that adds this much to a black spot in it."""
    return added_mw_cm2 / (scale.mean(mask) - float(scale.irradiance(np.array(0.0))))


def stray_by_meter(scale: LightScale, size: tuple[int, int], reading_mw_cm2: float) -> float:
    """The share of stray light, from a reading in `dark_spot_picture`."""
    black = float(scale.irradiance(np.array(0.0)))
    share = stray_share(scale, dark_spot_picture(size), reading_mw_cm2 - black)
    if share > MOST_STRAY or reading_mw_cm2 < black / 2 - 0.002:
        raise InputError(
            f"The dark-spot reading of {reading_mw_cm2:g} mW/cm² cannot be right: an all black "
            f"picture gives {black:g}, and stray light adds a few percent of white. Check the "
            "unit, and that the whole sensor lay inside the black disc."
        )
    return max(0.0, share)


def light_in_spots(
    devices: CalibrationDevices, rig: Rig, scale: LightScale, bright: Mask, even_level: int
) -> SpotLight | None:
    """Cut black spots in `bright` around some beads, and measure the light that reaches them.

    `even_level` is a pixel value that does not saturate. None if no bead shows clearly.
    """
    assert rig.map is not None
    beads = _spread_out(rig)
    if not beads:
        return None
    mask = fill_spots(bright.copy(), 0, rig.map, beads, _SPOT)
    # A picture of the spots lies between two even ones, so that a firing bead changes both alike.
    masks = [devices.uniform(0), devices.uniform(even_level), mask, devices.uniform(even_level)]
    sums = np.zeros((len(masks), *devices.grid().shape[:2]))
    for _ in range(_REPEATS):
        sums += [devices.linear(devices.picture(shown), rig.response) for shown in masks]
    black, before, spots, after = sums / _REPEATS
    even, added = (before + after) / 2 - black, spots - black
    dark_mw_cm2, even_mw_cm2 = scale.irradiance(np.array([0.0, even_level]))
    grid, lines = devices.grid(), []
    for bead, gain in zip(beads, scale.gain(rig.map.to_projector(centres(beads))), strict=True):
        inside = np.hypot(grid[..., 0] - bead.x, grid[..., 1] - bead.y) < _READ * bead.radius
        if line := _line(even[inside], added[inside]):
            lines.append((line[0] * gain * (even_mw_cm2 - dark_mw_cm2), line[1]))
    if len(lines) < len(beads) / 2:
        return None
    light, veil = np.array(lines).T
    mw_cm2 = float(np.median(light))
    error = 1.86 * float(np.median(np.abs(light - mw_cm2))) / np.sqrt(len(light))
    # The bright part saturates the camera, so its mean is worked out from the even picture's.
    lit_by = np.rint(rig.map.to_projector(grid[::4, ::4])).astype(int)
    x, y = np.moveaxis(np.clip(lit_by, 0, np.subtract(devices.size, 1)), -1, 0)
    brighter = (scale.irradiance(mask[y, x]) - dark_mw_cm2) / (even_mw_cm2 - dark_mw_cm2)
    glare = float(np.median(veil) / (even[::4, ::4] * brighter).mean())
    return SpotLight(mask, max(0.0, mw_cm2), error, float(np.clip(glare, 0, 1)))


def require_dark_spots(
    devices: CalibrationDevices, rig: Rig, light: LightSettings, background: Mask
) -> None:
    """Refuse if spots in `background` get much more stray light than the mask makes up for."""
    scale = LightScale(rig.light, light, devices.size)
    if rig.projector.own_lamp:
        return
    seen = light_in_spots(devices, rig, scale, background, scale.imaging_level)
    if seen is None:
        return
    if scale.calibrated:
        unforeseen = seen.mw_cm2 - scale.stray * scale.mean(seen.mask)
        harmful, size = unforeseen > _HARMFUL * light.low_mw_cm2, f"{unforeseen:.2g} mW/cm²"
        remedy = "do the light step again, which makes up for what is left"
    else:
        share = seen.mw_cm2 / np.ptp(scale.irradiance(np.array([0.0, scale.imaging_level])))
        harmful = share * light.imaging_mw_cm2 > light.low_mw_cm2 / 2
        size = f"{share:.0%} of the imaging light"
        remedy = "lower the pixel value for φ_high, or give power-meter readings"
    if harmful:
        raise InputError(
            f"Few beads or none fire, because stray light adds {size} to the dark spots. Clean the "
            f"projector's lens and the dish, shield shiny parts, and {remedy}."
        )


def _line(even: Floats, added: Floats) -> tuple[float, float] | None:
    """The slope and intercept from a bead's dark pixels to its bright ones."""
    if len(even) < 8 or even.std() < max(_LEAST_CONTRAST * even.mean(), _LEAST_SWING):
        return None
    slope, intercept = np.polyfit(even, added, 1)
    return float(slope), float(intercept)


def _spread_out(rig: Rig) -> tuple[Bead, ...]:
    """Beads in the projector's picture, from its top to its bottom."""
    assert rig.geometry is not None
    beads = [b for b, lit in zip(rig.beads, within_reach(rig.beads, rig.map), strict=True) if lit]
    if not beads:
        return ()
    beads.sort(key=lambda bead: bead.y)
    spot_px2 = np.pi * (_SPOT * np.median([bead.radius for bead in beads])) ** 2
    room = int(_MOST_BLACK_SHARE * rig.geometry.width * rig.geometry.height / spot_px2)
    count = max(1, min(_MOST_SPOTS, len(beads), room))
    return tuple(beads[(2 * n + 1) * len(beads) // (2 * count)] for n in range(count))
