"""Calibration step 3: the flat field, the levels in reach and the timing of the imaging light."""

from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np

from ...drivers.interfaces import Mask
from ...protocols.arrays import Floats
from ...protocols.rules import LightSettings
from ..rig.beads import in_use, within_reach
from ..rig.light import LightScale
from ..rig.rig import Rig, centres
from ..rig.status import redone, require_camera, require_map
from .devices import CalibrationDevices
from .flat_field import FlatField, background, fit_flat_field
from .settling import Settling, measure_settling

# Each bead should get its light to within this share.
_GOOD_ENOUGH = 0.03
# On the model, this much imaging light in each cycle lengthens the period by a tenth.
_LONG_IMAGING_S = 0.3


@dataclass(frozen=True, eq=False)
class LightResult:
    """`imaging_peak` is the share of the camera's range that the imaging light reaches."""

    rig: Rig
    settling: Settling
    imaging_peak: float
    imaging_s: float


def measure_light(
    devices: CalibrationDevices, rig: Rig, light: LightSettings, progress: Callable[[float], None]
) -> LightResult:
    """Complete the rig's readings with the camera. A protocol level out of reach is refused."""
    require_camera(rig, devices.geometry)
    found = require_map(rig, devices.size)
    rig = rig.replace(geometry=devices.geometry)
    with devices.step(progress):
        level = devices.find_projector()
        devices.reached(0.3)
        calibration, field = rig.light, FlatField()
        if calibration.readings:
            field = fit_flat_field(rig, *background(devices, rig, found, level))
        elif calibration.imaging_level > level:
            calibration = calibration.replace(imaging_level=level)
        calibration = calibration.replace(flat_field=field.terms, flat_field_error=field.error)
        scale = LightScale(calibration, light, devices.size)
        used = in_use(rig.beads) & within_reach(rig.beads, found)
        places = found.to_projector(centres(rig.beads)[used])
        scale.check_reach(places if len(places) else np.array([devices.size]) / 2)
        peak = devices.brightest(devices.picture(devices.uniform(scale.imaging_level)))
        # With its own lamp the rig shows no imaging light, so there is nothing to wait for.
        settling, settle_s = Settling(0.0, np.empty(0), np.empty(0)), rig.projector.settle_s
        if not rig.projector.own_lamp:
            settling = measure_settling(devices, level, (0.35, 1.0))
            settle_s = round(1.15 * settling.time_s + 0.005, 3)
    rig = rig.replace(
        light=calibration.replace(settling_s=round(settling.time_s, 4)),
        projector=rig.projector.model_copy(update={"settle_s": settle_s}),
    )
    imaging_s = settle_s + (devices.camera_info.exposure_ms or 0) / 1000
    devices.use(rig, light)
    return LightResult(redone(rig, "light"), settling, peak, imaging_s)


def light_warnings(rig: Rig, result: LightResult | None = None) -> list[str]:
    """What the user should know about the light: of the rig, and of its latest measurement."""
    light, warnings = rig.light, []
    if not light.readings:
        warnings.append(
            "There are no power-meter readings, so the light is in pixel values, not mW/cm²: "
            f"{light.low_level} for φ_low, {light.high_level} for φ_high and "
            f"{light.imaging_level} for imaging, with no flat field."
        )
    # Leaving a reading out doubles the gap, so that error is at least twice the curve's own.
    elif light.curve_error is None or light.curve_error > 2 * _GOOD_ENOUGH:
        warnings.append("The curve is uncertain between the readings. Read more pixel values.")
    if light.readings and not light.field_readings and light.settling_s is not None:
        size = "" if light.flat_field_error is None else f" (up to {light.flat_field_error:.0%})"
        warnings.append(
            f"The camera cannot tell the projector's fall-off from its own vignetting{size}. "
            "To correct it, read the meter away from the centre as well."
        )
    elif (light.flat_field_error or 0) > _GOOD_ENOUGH:
        warnings.append("The flat field is uncertain. Check the readings away from the centre.")
    if result is None or rig.projector.own_lamp:
        return warnings
    if result.imaging_peak > 0.98:
        warnings.append("The imaging light saturates the camera. Shorten the exposure.")
    elif result.imaging_peak < 0.15:
        warnings.append("The imaging light gives a very dim picture. Raise the exposure or gain.")
    if result.imaging_s > _LONG_IMAGING_S:
        warnings.append(
            f"The imaging light will be on for {result.imaging_s:.2f} s of each cycle, which slows "
            "the beads. Try the projector's game mode, or a shorter exposure."
        )
    return warnings


def meter_picture(size: tuple[int, int], level: int, place_px: tuple[int, int] | None) -> Mask:
    """An even picture, with a thin ring around the place for the meter's sensor."""
    mask = np.full(size[::-1], level, np.uint8)
    centre = place_px or (size[0] // 2, size[1] // 2)
    cv2.circle(mask, centre, min(size) // 8, (0,), max(1, min(size) // 400))
    return mask


def field_picture(rig: Rig, light: LightSettings) -> Floats | None:
    """The flat field, coarsely, over the camera's view; NaN where the projector does not reach."""
    if not (rig.map and rig.geometry and rig.light.readings and any(rig.light.flat_field)):
        return None
    axes = ((np.arange(160) + 0.5) * n / 160 for n in (rig.geometry.width, rig.geometry.height))
    grid = np.stack(np.meshgrid(*axes), axis=-1)
    gain = LightScale(rig.light, light, rig.map.projector_size_px).gain(rig.map.to_projector(grid))
    lit = rig.map.covers(grid)
    return np.where(lit, gain, np.nan) if lit.any() else None
