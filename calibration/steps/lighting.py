"""Calibration step 3: the camera's response, the flat field, stray light and settling."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import compress

import cv2
import numpy as np

from ...drivers.interfaces import Mask
from ...protocols.arrays import Floats
from ...protocols.errors import InputError
from ...protocols.rules import LightSettings
from ..projection.mask import MaskPainter
from ..rig.beads import in_use, within_reach
from ..rig.geometry import ProjectorMap
from ..rig.light import LightScale
from ..rig.response import CameraResponse
from ..rig.rig import Rig, centres
from ..rig.status import gamma_note, outdate, redone, require_camera, require_map
from .devices import CalibrationDevices, ProjectorUnseenError
from .flat_field import FlatField, background, fit_flat_field
from .optics.blur import BLUR_ADVICE, HARMFUL_SPILL, measure_spill
from .optics.response import measure_response
from .optics.stray import MOST_STRAY, light_in_spots, stray_by_meter, stray_share
from .settling import Settling, measure_settling

# Each bead should get its light to within this share.
_GOOD_ENOUGH = 0.03
# On the model, this much imaging light in each cycle lengthens the period by a tenth.
_LONG_IMAGING_S = 0.3
_SATURATED = 0.98
# With the usual levels, this error in the share of stray light is 3% of the low light.
_MOST_STRAY_ERROR = 0.002


@dataclass(frozen=True, eq=False)
class LightResult:
    """`imaging_peak` is the share of the camera's range that the imaging light reaches.

    `spill` is what blur adds in the dark spots, as a share of the low light.
    """

    rig: Rig
    settling: Settling
    imaging_peak: float
    imaging_s: float
    spill: float | None = None


def measure_light(
    devices: CalibrationDevices, rig: Rig, light: LightSettings, progress: Callable[[float], None]
) -> LightResult:
    """Complete the rig's readings with the camera. A protocol level out of reach is refused."""
    require_camera(rig, devices.geometry)
    found = require_map(rig, devices.size)
    rig = rig.replace(geometry=devices.geometry)
    own_lamp = rig.projector.own_lamp
    with devices.step(progress):
        level = _working_level(devices, own_lamp)
        devices.reached(0.2)
        rig = _with_response(devices, rig, light, level)
        rig = _with_flat_field(devices, rig, found, level)
        scale = LightScale(rig.light, light, devices.size)
        used = in_use(rig.beads) & within_reach(rig.beads, found)
        places = found.to_projector(centres(rig.beads)[used])
        scale.check_reach(places if len(places) else np.array([devices.size]) / 2)
        devices.reached(0.4)
        rig = _with_stray_light(devices, rig, scale, level)
        peak = devices.brightest(devices.picture(devices.uniform(scale.imaging_level)))
        spill = None
        if beads := tuple(compress(rig.beads, used)):
            # It refuses a low light that stray light puts out of reach.
            MaskPainter(rig, beads, light)
            spill = measure_spill(devices, rig, beads, light) if peak < _SATURATED else None
        settling, settle_s = _settling(devices, rig, level)
    rig = rig.replace(
        light=rig.light.replace(settling_s=round(settling.time_s, 4)),
        projector=rig.projector.model_copy(update={"settle_s": settle_s}),
    )
    imaging_s = settle_s + (devices.camera_info.exposure_ms or 0) / 1000
    devices.use(rig, light)
    return LightResult(redone(rig, "light"), settling, peak, imaging_s, spill)


def with_dark_spot(rig: Rig, reading_mw_cm2: float | None) -> Rig:
    """The rig with this meter reading in `dark_spot_picture`. None leaves it to the camera."""
    if reading_mw_cm2 is not None and not 0 <= reading_mw_cm2 < np.inf:
        raise InputError(
            f"The dark-spot reading of {reading_mw_cm2:g} mW/cm² is no amount of light. Zero the "
            "meter in the dark, and read it again."
        )
    if reading_mw_cm2 == rig.light.dark_spot_mw_cm2:
        return rig
    light = rig.light.replace(dark_spot_mw_cm2=reading_mw_cm2)
    return outdate(rig.replace(light=light), "light", "survey")


def _working_level(devices: CalibrationDevices, own_lamp: bool) -> int | None:
    """None where the rig has its own lamp, and a filter hides the projector from the camera."""
    try:
        return devices.find_projector()
    except ProjectorUnseenError:
        if own_lamp:
            return None
        raise


def _with_response(
    devices: CalibrationDevices, rig: Rig, light: LightSettings, level: int | None
) -> Rig:
    """It takes known light, so it cannot be measured without readings or under a lamp."""
    response = CameraResponse()
    if level is not None and not rig.projector.own_lamp and rig.light.readings:
        scale = LightScale(rig.light, light, devices.size)
        response = measure_response(devices, scale, level, (0.2, 0.35))
    # Also without a curve: `gamma_note` knows an earlier version's Light step by its absence.
    return rig.replace(response=response.replace(max_value=devices.white))


def _with_flat_field(
    devices: CalibrationDevices, rig: Rig, found: ProjectorMap, level: int | None
) -> Rig:
    calibration, field = rig.light, FlatField()
    if calibration.readings:
        unseen = (np.empty((0, 2)), np.empty(0))
        field = fit_flat_field(rig, *(background(devices, rig, found, level) if level else unseen))
    elif level and calibration.imaging_level > level:
        calibration = calibration.replace(imaging_level=level)
    light = calibration.replace(flat_field=field.terms, flat_field_error=field.error)
    return rig.replace(light=light)


def _with_stray_light(
    devices: CalibrationDevices, rig: Rig, scale: LightScale, level: int | None
) -> Rig:
    """By the camera if it can, and by the meter if that was read, which then decides."""
    stray = error = None
    if level and scale.calibrated and not rig.projector.own_lamp:
        lowest, highest = scale.level_range
        # A black spot's light is known only from a reading at 0.
        bright, even_level = devices.uniform(highest), min(level, highest)
        seen = light_in_spots(devices, rig, scale, bright, even_level) if lowest == 0 else None
        if seen:
            stray = round(min(stray_share(scale, seen.mask, seen.mw_cm2), MOST_STRAY), 5)
            error = round(stray_share(scale, seen.mask, seen.error_mw_cm2), 5)
            rig = rig.replace(response=rig.response.replace(glare=round(seen.glare, 4)))
    if scale.calibrated and (reading := rig.light.dark_spot_mw_cm2) is not None:
        stray, error = round(stray_by_meter(scale, devices.size, reading), 5), None
    return rig.replace(light=rig.light.replace(stray=stray, stray_error=error))


def _settling(devices: CalibrationDevices, rig: Rig, level: int | None) -> tuple[Settling, float]:
    """The measurement, and the wait to set from it."""
    own_lamp, nothing = rig.projector.own_lamp, np.empty(0)
    if level is None:
        return Settling(0.0, nothing, nothing), rig.projector.settle_s
    try:
        settling = measure_settling(devices, level, (0.5, 1.0), own_lamp)
    except InputError:
        if not own_lamp:
            raise
        # Too little light leaks to time finely, so the wait that is surely enough must do.
        return Settling(devices.wait_s, nothing, nothing), round(devices.wait_s, 3)
    return settling, round(1.15 * settling.time_s + 0.005, 3)


def light_warnings(rig: Rig, result: LightResult | None = None) -> list[str]:
    """What the user should know about the light: of the rig, and of its latest measurement."""
    light, warnings = rig.light, [*filter(None, [gamma_note(rig)])]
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
    if light.readings and light.settling_s is not None and light.stray is None:
        warnings.append(
            "Stray light was not measured, so dark beads may get more light than asked for. Read "
            "the meter at pixel value 0 and in the dark spot, and measure the light again."
        )
    elif (light.stray_error or 0) > _MOST_STRAY_ERROR:
        warnings.append("The stray light is uncertain. Read the meter in the dark spot.")
    if result is None or rig.projector.own_lamp:
        return warnings
    if result.spill and result.spill > HARMFUL_SPILL:
        warnings.append(
            f"Blur fills the dark spots: some beads get {result.spill:.0%} more than the low "
            f"light. {BLUR_ADVICE}"
        )
    if result.imaging_peak > _SATURATED:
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
