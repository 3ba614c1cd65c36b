"""Measuring the beads in each frame of a run."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from ..drivers.interfaces import Pixels
from ..protocols.arrays import Floats
from ..protocols.section import Section


class TrackingSettings(Section):
    follow_drift: bool = Field(True, description="Follow the beads as they and the dish drift.")
    cancel_flicker: bool = Field(True, description="Divide out the lamp, by the background.")
    flag_covered: bool = Field(True, description="Ignore a bead while it is covered or lost.")


@dataclass(frozen=True, eq=False)
class Reading:
    """`gray` is `gray_levels(frame, positions, radii) / lamp`, and NaN for a flagged bead."""

    gray: Floats
    positions: Floats
    lamp: float


def gray_levels(frame: Pixels, positions: Floats, radii: Floats) -> Floats:
    """The mean of the inner part of each bead."""
    gray = np.empty(len(radii))
    for bead, ((x, y), radius) in enumerate(zip(positions, radii * 0.7, strict=True)):
        top, left = max(0, int(y - radius)), max(0, int(x - radius))
        patch = frame[top : int(y + radius) + 2, left : int(x + radius) + 2]
        row, column = np.indices(patch.shape)
        gray[bead] = patch[np.hypot(column + left - x, row + top - y) <= radius].mean()
    return gray


class Meter:
    """Reads one frame after another. Deterministic, and ready for its first frame at once."""

    def __init__(self, settings: TrackingSettings, positions: Floats, radii: Floats) -> None:
        self._positions, self._radii = positions, radii

    def read(self, frame: Pixels) -> Reading:
        return Reading(gray_levels(frame, self._positions, self._radii), self._positions, 1.0)
