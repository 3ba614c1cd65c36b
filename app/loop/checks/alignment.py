"""How far the mask may be from the beads, and the correction that brings it back."""

from dataclasses import dataclass

import numpy as np

from ....calibration.rig.rig import Rig
from ....protocols.arrays import Bools, Floats
from .mask_meter import MaskMeter, MaskReading, Pattern

# A move is corrected from this share of a spot's radius, or this many camera pixels if more.
_LEAST_SHARE, _LEAST_PX = 0.07, 0.7
# A spot must cover its bead out to this share of the bead's radius.
_COVERED = 0.8
# A bubble or a speck can spoil this share of the spots.
_SPOILED = 0.25

MIRRORED = (
    "The camera's picture is mirrored {way}, compared with the calibration. Restore the camera's "
    "ReverseX and ReverseY or its mirror setting, or calibrate again."
)


@dataclass(frozen=True, eq=False)
class Finding:
    """`problem` says why the mask cannot be used. `astray` marks the spots that stay off their aim.

    `correction_px`, in projector pixels, undoes a move of `moved_px` camera pixels in all.
    """

    correction_px: Floats
    moved_px: float
    residuals_px: Floats
    astray: Bools
    problem: str | None = None


class Alignment:
    """Holds the correction in force: how many projector pixels further the spots are drawn."""

    def __init__(self, rig: Rig, meter: MaskMeter) -> None:
        assert rig.map is not None
        self._map, self._radius_px = rig.map, meter.spot_radius_px
        self._allowed_px = np.maximum(meter.spot_radii_px * (1 - _COVERED / rig.spot_scale), 1.5)
        self.correction_px = np.zeros(2)
        # What the map's own errors leave at each spot, which is no move of the projector.
        self.usual_px = np.zeros((len(meter.spot_radii_px), 2))

    def judge(self, aims: Floats, reading: MaskReading) -> Finding:
        """Of a reading that sought at least one spot. It changes nothing."""
        found, residuals = reading.found, reading.offsets_px
        if reading.mirrored or found.sum() < reading.sought.sum() / 2:
            text = (
                f"The camera finds only {found.sum()} of {reading.sought.sum()} spots of the mask. "
                "The projector has moved or is out of focus, or stray light fills the spots. "
                "Put that right, or calibrate the map again."
            )
            text = MIRRORED.format(way=reading.mirrored) if reading.mirrored else text
            return Finding(self.correction_px, np.nan, residuals, ~found, text)
        to_projector, at = self._map.to_projector, aims[found]
        moves = (residuals - self.usual_px)[found]
        correction = self.correction_px
        if np.hypot(*np.median(moves, axis=0)) > max(_LEAST_SHARE * self._radius_px, _LEAST_PX):
            step = np.median(to_projector(at + moves) - to_projector(at), axis=0)
            correction = (correction - step).round(2)
            residuals = residuals.copy()
            residuals[found] = self._map.to_camera(to_projector(at + residuals[found]) - step) - at
        middle = at.mean(axis=0, keepdims=True)
        moved = self._map.to_camera(to_projector(middle) - correction) - middle
        moved_px = float(np.hypot(*moved[0])) if correction.any() else 0.0
        astray = np.hypot(*residuals.T) > self._allowed_px
        problem = None
        if moved_px > self._radius_px:
            problem = (
                f"The projector's picture has moved by {moved_px:.1f} camera pixels since it was "
                f"calibrated, and at most {self._radius_px:.1f} are corrected. Move the projector "
                "or the camera back, or calibrate the map again."
            )
        elif astray.sum() > max(1, _SPOILED * found.sum()):
            problem = (
                f"{astray.sum()} of {found.sum()} spots land off their place, by up to "
                f"{np.nanmax(np.hypot(*residuals.T)):.1f} camera pixels and not all the same way. "
                "The projector has turned or zoomed, or a lens has distortion that the map does "
                "not hold. Calibrate the map again, or raise spot_scale."
            )
        return Finding(correction, moved_px, residuals, astray, problem)


def merged(patterns: list[Pattern], readings: list[MaskReading]) -> tuple[Floats, MaskReading]:
    """The aims and the reading of several pictures, each spot's from the last that sought it."""
    aims, offsets = patterns[0].aims.copy(), readings[0].offsets_px.copy()
    for pattern, reading in zip(patterns, readings, strict=True):
        aims[reading.sought] = pattern.aims[reading.sought]
        offsets[reading.sought] = reading.offsets_px[reading.sought]
    sought = np.any([reading.sought for reading in readings], axis=0)
    way = next((reading.mirrored for reading in readings if reading.mirrored), None)
    return aims, MaskReading(readings[0].irradiance_mw_cm2, offsets, sought, way)
