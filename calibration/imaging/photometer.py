"""Measuring the beads in each frame of a run."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from ...drivers.interfaces import Pixels
from ...protocols.arrays import Bools, Floats
from ...protocols.section import Section

# Raise this when `gray_levels` would give other values for the same frame and positions.
PHOTOMETRY_VERSION = "1"
# The share of a bead's radius that is measured: clear of its rim, even a little off centre.
_INNER = 0.7
# Below this share of its first brightness, the lamp is out and no bead can be seen.
_LEAST_LAMP = 0.1
# A bead is steady within these shares of its level and of its range: too little to be a firing.
_STEADY_LEVEL, _STEADY_RANGE = 0.02, 0.15


class TrackingSettings(Section):
    follow_drift: bool = Field(
        True, description="If this is on, bzloop follows the beads as they and the dish drift."
    )
    cancel_flicker: bool = Field(
        True,
        description="If this is on, bzloop measures the lamp's flicker in the background, and "
        "corrects the gray levels for it.",
    )
    flag_covered: bool = Field(
        True, description="If this is on, a bead is ignored while it is covered or lost."
    )


@dataclass(frozen=True, eq=False)
class BeadReading:
    """`gray` is `gray_levels(frame, positions, radii) / lamp`, and NaN for a flagged bead."""

    gray: Floats
    positions: Floats
    lamp: float


def gray_levels(frame: Pixels, positions: Floats, radii: Floats) -> Floats:
    """The mean of the inner part of each bead, and NaN for one outside the frame."""
    # Imported where it is used, so that reading a rig file does not load numba.
    from .kernels import disc_means

    inner = np.maximum(_INNER * np.asarray(radii, float), 0.75)
    centres = np.array(positions, float, order="C").reshape(-1, 2)
    return disc_means(np.ascontiguousarray(frame), centres, inner)


class BeadPhotometer:
    """Reads one frame after another. Deterministic, and ready for its first frame at once.

    It learns what the beads and the background look like from the frames themselves, so all of
    them must be taken under an even light.
    """

    def __init__(self, settings: TrackingSettings, positions: Floats, radii: Floats) -> None:
        from .lamp import Lamp
        from .tracking import Tracker

        self._settings, self._radii = settings, np.array(radii, float)
        self._tracker = Tracker(positions, radii, settings.follow_drift)
        self._lamp = Lamp(self._tracker.positions, self._radii)
        self._beads_seen = False
        self._checked_gray, self._lowest, self._highest = np.full((3, len(radii)), np.nan)

    def read(self, frame: Pixels, nominal: float = 1.0) -> BeadReading:
        """`nominal` is how much brighter than at first the imaging light has been set."""
        settings, tracker, frame = self._settings, self._tracker, np.ascontiguousarray(frame)
        lamp = self._lamp.read(frame, nominal)
        dark = lamp < _LEAST_LAMP * nominal
        flagged = np.full(len(self._radii), dark)
        tracker.catch_up()
        gray = gray_levels(frame, tracker.positions, self._radii)
        if not dark and (settings.follow_drift or settings.flag_covered or not self._beads_seen):
            flagged = self._track(frame, lamp, gray)
        # With no bead in sight, what looks like background may be the very thing to measure.
        if not self._beads_seen and tracker.known.any():
            self._beads_seen = True
            self._lamp.calibrate(frame, float(np.median(np.nan_to_num(gray))), nominal)
        if dark or not settings.cancel_flicker:
            lamp = nominal
        if settings.flag_covered:
            gray[flagged] = np.nan
        return BeadReading(gray / lamp, tracker.positions.copy(), lamp)

    def _track(self, frame: Pixels, lamp: float, gray: Floats) -> Bools:
        """Amends `gray` where a bead has moved. Any change that could be a firing is looked at."""
        tracker, checked = self._tracker, self._checked_gray
        steady = np.maximum(_STEADY_LEVEL * checked, _STEADY_RANGE * (self._highest - self._lowest))
        due = tracker.due(~(np.abs(gray / lamp - checked) <= steady))
        flagged, beads = tracker.update(frame, lamp, due), np.flatnonzero(due)
        gray[beads] = gray_levels(frame, tracker.positions[beads], self._radii[beads])
        checked[beads] = np.where(flagged[beads], np.nan, gray[beads] / lamp)
        self._lowest, self._highest = (
            np.fmin(self._lowest, checked),
            np.fmax(self._highest, checked),
        )
        return flagged
