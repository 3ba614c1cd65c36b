"""Blur: how much of the light around a run's own dark spots spills on to their beads."""

import numpy as np

from ....protocols.arrays import Floats
from ....protocols.rules import LightSettings
from ...imaging.photometer import gray_levels
from ...projection.mask import MaskPainter
from ...rig.light import LightScale
from ...rig.rig import Bead, Rig, centres, radii
from ..devices import CalibrationDevices
from .stray import view_mean

# A spill of this share of the low light slows a bead noticeably.
HARMFUL_SPILL = 0.25
BLUR_ADVICE = (
    "Focus the projector on the beads, and the camera too, and measure the map again. If it is as "
    "sharp as it gets, raise spot_scale in the rig file, or use larger beads."
)

_REPEATS = 3
# The smallest beads suffer first, but one bubble must not raise the alarm.
_WORST = 0.9
# Shares of the camera's range, from a little below 0, are spread over 16 bits.
_SCALE, _LIFT = 30_000, 0.1


def measure_spill(
    devices: CalibrationDevices, rig: Rig, beads: tuple[Bead, ...], light: LightSettings
) -> float | None:
    """The light, as a share of the low light, that the worst beads get beyond what is foreseen.

    The camera's own blur counts too, so this is an upper bound. None if it cannot be measured.
    """
    if rig.light.stray is None or not rig.response.measured or not light.low_mw_cm2:
        return None
    assert rig.map is not None
    scale, painter = LightScale(rig.light, light, devices.size), MaskPainter(rig, beads, light)
    levels = np.zeros(len(beads), np.uint8)
    mask, even_level = painter.paint(levels), scale.imaging_level
    dark_mw_cm2, even_mw_cm2 = scale.irradiance(np.array([0.0, even_level]))
    gain, found = scale.gain(rig.map.to_projector(centres(beads))), []

    def at_beads(picture: Floats) -> Floats:
        places = (centres(beads) + 0.5) / devices.binning - 0.5
        # Whole numbers, as from a camera, so that the photometer's compiled code serves.
        frame = np.clip(_SCALE * (picture + _LIFT), 0, 65535).round().astype(np.uint16)
        return gray_levels(frame, places, radii(beads) / devices.binning) / _SCALE - _LIFT

    for _ in range(_REPEATS):
        black, before, shown, after = (
            devices.linear(devices.picture(picture), rig.response)
            for picture in (devices.uniform(0), painter.imaging, mask, painter.imaging)
        )
        even, glare = (before + after) / 2 - black, rig.response.glare
        veil = glare * view_mean(devices, rig, scale, mask, even, even_level)
        share = (at_beads(shown - black) - veil) / (at_beads(even) - glare * even.mean())
        found.append(gain * (dark_mw_cm2 + share * (even_mw_cm2 - dark_mw_cm2)))
    spill = np.median(found, axis=0) - painter.irradiance(levels)
    return max(0.0, float(np.nanquantile(spill, _WORST)) / light.low_mw_cm2)
