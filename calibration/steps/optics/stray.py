"""Stray light: how much of a bright picture's light reaches a black spot in it.

A camera sees a black spot brightened twice: by stray light on the dish, and by glare in its own
lens. Only the first has passed the beads, so only the first shows them. The contrast of a bead
in a black spot, over its contrast in a known light, therefore gives the light at the bead; what
is left over is glare.
"""

from dataclasses import dataclass, replace

import cv2
import numpy as np
from scipy.stats import median_abs_deviation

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
# Pictures are repeated until their mean is known to this share, or to this much light.
_LEAST_REPEATS, _MOST_REPEATS = 3, 16
_STEADY_SHARE, _STEADY_MW_CM2 = 0.015, 0.0005
# A light below this share of the even picture's is too dim to check the camera by.
_LEAST_COMPARED = 0.03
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
    seen = _compare(devices, rig, scale, beads, mask, even_level)
    if seen is None or not scale.calibrated:
        return seen
    # What is left of the camera's nonlinearity cancels against a known light that is as dim.
    gain = float(np.median(scale.gain(rig.map.to_projector(centres(beads)))))
    black = float(scale.irradiance(np.array(0.0)))
    level = int(scale.levels(black + seen.mw_cm2 / gain, 1.0))
    known, even = gain * (scale.irradiance(np.array([level, even_level])) - black)
    if not _LEAST_COMPARED * even < known < even:
        return seen
    dim = _compare(devices, rig, scale, beads, devices.uniform(level), even_level)
    if dim is None or dim.mw_cm2 <= 0:
        return None
    factor = float(known / dim.mw_cm2)
    error = np.hypot(seen.error_mw_cm2, seen.mw_cm2 * dim.error_mw_cm2 / dim.mw_cm2)
    return replace(seen, mw_cm2=factor * seen.mw_cm2, error_mw_cm2=factor * float(error))


def _compare(
    devices: CalibrationDevices,
    rig: Rig,
    scale: LightScale,
    beads: tuple[Bead, ...],
    mask: Mask,
    even_level: int,
) -> SpotLight | None:
    """The light that `mask` adds to black at these beads, by their contrast in an even picture."""
    assert rig.map is not None
    grid = devices.grid()
    windows = [
        np.nonzero(np.hypot(grid[..., 0] - bead.x, grid[..., 1] - bead.y) < _READ * bead.radius)
        for bead in beads
    ]
    dark_mw_cm2, even_mw_cm2 = scale.irradiance(np.array([0.0, even_level]))
    even_light = scale.gain(rig.map.to_projector(centres(beads))) * (even_mw_cm2 - dark_mw_cm2)
    # The mask's picture lies between two even ones, so that a firing bead changes both alike.
    masks = [devices.uniform(0), devices.uniform(even_level), mask, devices.uniform(even_level)]
    lights: list[Floats] = []
    veils: list[float] = []
    while len(lights) < _LEAST_REPEATS or (len(lights) < _MOST_REPEATS and not _steady(lights)):
        black, before, shown, after = (
            devices.linear(devices.picture(picture), rig.response) for picture in masks
        )
        even, added = (before + after) / 2 - black, shown - black
        slopes, intercepts = np.transpose([_line(even[at], added[at]) for at in windows])
        if np.isnan(slopes).mean() > 0.5:
            return None
        lights.append(slopes * even_light)
        veils.append(np.nanmedian(intercepts))
    glare = np.mean(veils) / max(view_mean(devices, rig, scale, mask, even, even_level), 1e-9)
    mw_cm2, between_pictures = _mean_and_error(lights)
    between_beads = median_abs_deviation(lights[-1], scale="normal", nan_policy="omit")
    error = float(np.hypot(between_pictures, between_beads / np.sqrt(len(beads))))
    return SpotLight(mask, max(0.0, mw_cm2), error, float(np.clip(glare, 0, 1)))


def view_mean(
    devices: CalibrationDevices, rig: Rig, scale: LightScale, mask: Mask, even: Floats, level: int
) -> float:
    """The mean that a picture of `mask` would have above black, if it did not saturate.

    It is worked out from `even`, the picture of pixel value `level` above black.
    """
    assert rig.map is not None
    lit_by = np.rint(rig.map.to_projector(devices.grid()[::4, ::4])).astype(int)
    x, y = np.moveaxis(np.clip(lit_by, 0, np.subtract(devices.size, 1)), -1, 0)
    dark_mw_cm2, even_mw_cm2 = scale.irradiance(np.array([0.0, level]))
    brighter = (scale.irradiance(mask[y, x]) - dark_mw_cm2) / (even_mw_cm2 - dark_mw_cm2)
    return float((even[::4, ::4] * brighter).mean())


def _mean_and_error(lights: list[Floats]) -> tuple[float, float]:
    """Over the repeats, of the median bead. A flickering lamp changes all beads alike."""
    medians = np.nanmedian(lights, axis=1)
    return float(medians.mean()), float(medians.std(ddof=1) / np.sqrt(len(medians)))


def _steady(lights: list[Floats]) -> bool:
    mean, error = _mean_and_error(lights)
    return error <= max(_STEADY_SHARE * mean, _STEADY_MW_CM2)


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
        share = seen.mw_cm2 / float(np.ptp(scale.irradiance(np.array([0.0, scale.imaging_level]))))
        harmful = share * light.imaging_mw_cm2 > light.low_mw_cm2 / 2
        size = f"{share:.0%} of the imaging light"
        remedy = "lower the pixel value for φ_high, or give power-meter readings"
    if harmful:
        raise InputError(
            f"Few beads or none fire, because stray light adds {size} to the dark spots. Clean the "
            f"projector's lens and the dish, shield shiny parts, and {remedy}."
        )


def _line(even: Floats, added: Floats) -> tuple[float, float]:
    """The slope and intercept from a bead's dark pixels to its bright ones; NaN if none shows."""
    if len(even) < 8 or even.std() < max(_LEAST_CONTRAST * even.mean(), _LEAST_SWING):
        return np.nan, np.nan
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
