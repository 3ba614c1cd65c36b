"""The lamp's brightness in each frame, read from the background between the beads."""

import numpy as np
from scipy.spatial import KDTree

from ...drivers.interfaces import Pixels
from ...protocols.arrays import Floats
from .kernels import disc_means

_SPOTS = 256
_SPOT_RADIUS_PX = 4.0
_LEAST_SPOTS = 8


class Lamp:
    """The median ratio of many background spots to their first reading. A bubble spoils a few."""

    def __init__(self, positions: Floats, radii: Floats) -> None:
        self._spots = _background_spots(positions, radii)
        self._radii = np.full(len(self._spots), _SPOT_RADIUS_PX)
        self._reference = np.empty(0)
        self._nominal = self._flicker = 1.0

    def calibrate(self, frame: Pixels, bead_gray: float, lamp: float) -> None:
        """Call this frame's brightness `lamp`. A black or clipped background is of no use."""
        levels = np.nan_to_num(disc_means(frame, self._spots, self._radii))
        full_scale = 2 ** max(8, int(frame.max()).bit_length()) - 1
        usable = (levels > max(8.0, 0.2 * bead_gray)) & (levels < 0.98 * full_scale)
        if usable.any():
            # The dark outside of a dish or of the projector's picture may be most of the frame.
            usable &= levels > 0.5 * np.quantile(levels[usable], 0.9)
        chosen = np.flatnonzero(usable)
        if len(chosen) >= _LEAST_SPOTS:
            chosen = chosen[:: -(-len(chosen) // _SPOTS)]
            self._spots, self._radii = self._spots[chosen], self._radii[chosen]
            self._reference = levels[chosen] / lamp

    def read(self, frame: Pixels, nominal: float) -> float:
        """`nominal` is the brightness that the beads should show by the light's setting."""
        before, self._nominal = self._nominal, nominal
        if not len(self._reference):
            return nominal
        levels = disc_means(frame, self._spots, self._radii)
        if nominal != before:
            # With a black level or gamma, a large step changes the background by another factor.
            self._reference = np.maximum(levels, 1.0) / (self._flicker * nominal)
        ratios = np.sort(levels / self._reference)
        quarter = len(ratios) // 4
        # The mean of the middle half is as robust, and finer than a median of rounded levels.
        lamp = float(np.nan_to_num(ratios[quarter:-quarter].mean()))
        self._flicker = lamp / nominal or 1.0
        return lamp


def _background_spots(positions: Floats, radii: Floats) -> Floats:
    """Places among the beads, as far from them as their packing allows."""
    if not len(radii):
        return np.empty((0, 2))
    margin = 4 * radii.max() + 6 * _SPOT_RADIUS_PX
    low, high = np.maximum(positions.min(axis=0) - margin, 0), positions.max(axis=0) + margin
    grid = np.stack(np.meshgrid(*np.linspace(low, high, 40).T), axis=-1).reshape(-1, 2)
    distance, nearest = KDTree(positions).query(grid)
    room = (distance - _SPOT_RADIUS_PX) / radii[nearest]
    return np.ascontiguousarray(grid[room > np.clip(np.quantile(room, 0.7), 1.2, 2)])
