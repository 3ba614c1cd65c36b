"""The checks that the camera's pictures are well exposed, and show the light asked for."""

from collections.abc import Callable

import numpy as np

from ....calibration.imaging.photometer import gray_levels
from ....calibration.rig.rig import Bead, polarity_signs, radii
from ....drivers.interfaces import DeviceError
from ....drivers.settings import ProjectorSettings
from ....protocols.arrays import Floats
from ....protocols.errors import InputError
from .mask_meter import SATURATED
from .outcome import Doubt
from .trial import Pictures


def check_saturation(pictures: Pictures, beads: tuple[Bead, ...], positions: Floats) -> str:
    frame, full, places = pictures.settled, pictures.full, (positions, radii(beads))
    clipped = gray_levels((frame >= SATURATED * full).astype(np.uint8), *places) > 0.02
    level = gray_levels(frame, *places) / full
    advice = "Shorten camera.exposure_ms or lower camera.gain_db, in the Devices tab."
    if clipped.any():
        raise InputError(
            f"{clipped.sum()} bead(s) are saturated (the first is {clipped.argmax()}), so "
            f"their firings would not be seen. {advice}"
        )
    if ((level > 0.85) & (polarity_signs(beads) > 0)).any():
        raise Doubt(f"A resting bead is at {level.max():.0%} of full scale. {advice}")
    if np.median(level) < 0.02:
        raise Doubt("The beads are almost black. Lengthen camera.exposure_ms.")
    return f"The beads are at {level.min():.0%} to {level.max():.0%} of full scale."


def check_freshness(
    pictures: Pictures, settings: ProjectorSettings, again: Callable[[], Pictures]
) -> str:
    """`again` takes the pictures once more, since a display may be late once."""
    if settings.own_lamp:
        if np.array_equal(pictures.first, pictures.settled):
            raise Doubt(
                "Two frames are exactly alike, so the camera may be repeating one. Check that "
                "the picture is live, in the Devices tab."
            )
    elif abs(pictures.response) < 0.01 * pictures.full + 0.03 * pictures.settled.mean():
        raise DeviceError(
            "The camera does not see the projector's light change. Check that the projector "
            "is on, its shutter and the lens are open, and projector.screen is the right one. "
            "If the rig has its own imaging lamp, set projector.own_lamp."
        )
    if (pictures.follows_projector or not settings.own_lamp) and pictures.stale and again().stale:
        raise DeviceError(
            "A frame taken after the light changed still shows the light before, so a run "
            "would measure its own mask. Measure the settling time in the Calibrate tab, or "
            f"raise projector.settle_s from {settings.settle_s:g} s."
        )
    if not settings.own_lamp:
        return "Each frame shows the light that was asked for."
    if pictures.light is None:
        return "Each frame is a new one, and none shows the projector's light."
    return (
        f"The high light changes the picture by {pictures.response / pictures.settled.mean():.1%}, "
        "so the mask gives way to an even φ_low for each picture."
    )
