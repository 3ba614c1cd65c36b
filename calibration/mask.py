"""Drawing the mask: one spot of light for each bead, on the safe light."""

import numpy as np
from scipy.spatial import KDTree

from ..drivers.interfaces import Mask
from ..protocols.arrays import Floats, Ints
from ..protocols.errors import InputError
from ..protocols.rules import LightSettings
from .light import LightScale
from .rig import Bead, Rig, centres, radii

# A spot is redrawn once its bead has moved this far, in camera pixels.
_FOLLOW_PX = 0.4
# So that a sliding dish cannot make one cycle late, at most this many spots move in each.
_MOVES_PER_CYCLE = 32


class MaskPainter:
    """Keeps one mask and repaints only the spots that changed."""

    def __init__(self, rig: Rig, beads: tuple[Bead, ...], light: LightSettings) -> None:
        if rig.map is None:
            raise InputError(
                "The rig has no map from camera to projector. Calibrate it in the window, or "
                "with 'bzloop calibrate'."
            )
        self._map = rig.map
        self._size = width, height = rig.map.projector_size_px
        self._scale = LightScale(rig.light, light, self._size)
        self._centres, self._radii = centres(beads), radii(beads) * rig.spot_scale
        self._projected = self._map.to_projector(self._centres)
        for cell in np.flatnonzero(
            ~((self._projected >= 0) & (self._projected <= (width - 1, height - 1))).all(axis=1)
        ):
            raise InputError(
                f"Bead {cell}, at camera pixel ({beads[cell].x:.0f}, {beads[cell].y:.0f}), lies "
                "outside the projector's picture. Use another bead, or calibrate the map again."
            )
        self._scale.check_reach(self._projected)
        self._gain = self._scale.gain(self._projected)
        self.safe: Mask = self._even(light.safe_level_mw_cm2)
        self.imaging: Mask = np.full((height, width), self._scale.imaging_level, np.uint8)
        self._mask = self.safe.copy()
        # The part of a spot that lies nearer to another marked bead is that bead's, even an
        # unused one's: overlapping spots then never depend on the order of painting.
        used = set(beads)
        spare = tuple(bead for bead in rig.beads if bead not in used)
        self._spare = centres(spare)
        everyone = np.concatenate([self._centres, self._spare])
        reach = self._radii + 2 * self._radii.max(initial=0)
        self._neighbours = KDTree(everyone).query_ball_point(self._centres, reach)
        self._spots = [self._spot(bead) for bead in range(len(beads))]
        self._painted = np.full(len(beads), -1)

    def levels(self, light_mw_cm2: Floats) -> Mask:
        """Each bead's pixel value."""
        return self._scale.levels(light_mw_cm2, self._gain)

    def paint(self, levels: Mask, positions: Floats | None = None) -> Mask:
        """The mask for these pixel values; valid until the next call."""
        flat = self._mask.reshape(-1)
        if positions is not None:
            self._follow(positions)
        for bead in np.flatnonzero(levels != self._painted).tolist():
            flat[self._spots[bead]] = levels[bead]
        self._painted[:] = levels
        return self._mask

    def _follow(self, positions: Floats) -> None:
        moved = np.hypot(*(positions - self._centres).T)
        beads = np.flatnonzero(moved > _FOLLOW_PX)
        beads = beads[np.argsort(-moved[beads], kind="stable")[:_MOVES_PER_CYCLE]]
        self._centres[beads] = positions[beads]
        for bead in beads.tolist():
            old = self._spots[bead]
            self._mask.reshape(-1)[old] = self.safe.reshape(-1)[old]
            self._spots[bead] = self._spot(bead)
            self._painted[[n for n in self._neighbours[bead] if n < len(self._painted)]] = -1

    def _spot(self, bead: int) -> Ints:
        """Flat indices of the projector pixels that fall on the bead's disc."""
        centre, radius, count = self._centres[bead], self._radii[bead], len(self._centres)
        middle, right, below = self._map.to_projector(centre + np.array([[0, 0], [1, 0], [0, 1]]))
        # Over one spot the map is as good as linear.
        (a, c), (b, d) = right - middle, below - middle
        half = radius * np.hypot([a, c], [b, d])
        low = np.maximum(np.floor(middle - half), 0).astype(int)
        high = np.minimum(np.ceil(middle + half) + 1, self._size).astype(int)
        column, row = np.arange(low[0], high[0]), np.arange(low[1], high[1])[:, None]
        across, down = (column - middle[0]) / (a * d - b * c), (row - middle[1]) / (a * d - b * c)
        x, y = d * across - b * down, a * down - c * across
        squared = x * x + y * y
        inside = squared <= max(radius**2, squared.min(initial=np.inf))
        for other in self._neighbours[bead]:
            if other != bead:
                place = self._centres[other] if other < count else self._spare[other - count]
                dx, dy = place - centre
                inside &= 2 * (x * dx + y * dy) < dx * dx + dy * dy
        return np.asarray((row * self._size[0] + column)[inside], np.int64)

    def _even(self, irradiance_mw_cm2: float) -> Mask:
        """A picture that gives this irradiance everywhere."""
        width, height = self._size
        # The flat field is smooth, so blocks of 8 pixels follow it closely enough.
        blocks = np.stack(np.meshgrid(np.arange(0, width, 8), np.arange(0, height, 8)), axis=-1)
        coarse = self._scale.levels(irradiance_mw_cm2, self._scale.gain(blocks + 3.5))
        return np.ascontiguousarray(coarse.repeat(8, axis=0).repeat(8, axis=1)[:height, :width])
