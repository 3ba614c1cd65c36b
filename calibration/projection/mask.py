"""Drawing the mask: one spot of light for each bead, on the safe light."""

import copy
import math
from typing import Self

import numpy as np
from numba import njit
from scipy.spatial import KDTree

from ...drivers.interfaces import Mask
from ...protocols.arrays import Floats, Ints
from ...protocols.errors import InputError
from ...protocols.rules import LightSettings
from ..rig.light import LightScale
from ..rig.rig import MIN_BACKGROUND, Bead, Rig, centres, radii
from .outlines import fill_spots

# Raise this when the same light and rig would give other pixel values.
MASK_VERSION = "1"
_STEPS = np.array([[[0, 0]], [[1, 0]], [[0, 1]]])
# A level counts as within reach if it is missed by no more than this share.
_REACH_SLACK = 0.01


class MaskPainter:
    """A mask depends on its pixel values and positions alone, so a replay draws the same one."""

    def __init__(self, rig: Rig, beads: tuple[Bead, ...], light: LightSettings) -> None:
        if rig.map is None:
            raise InputError(
                "The rig has no map from camera to projector. Calibrate it in the window, or "
                "with 'bzloop calibrate'."
            )
        self._map = rig.map
        self._size = width, height = rig.map.projector_size_px
        self._calibration = rig.light
        self._centres, self._radii = centres(beads), radii(beads) * rig.spot_scale
        self._projected = self._map.to_projector(self._centres)
        for cell in np.flatnonzero(
            ~((self._projected >= 0) & (self._projected <= (width - 1, height - 1))).all(axis=1)
        ):
            raise InputError(
                f"Bead {cell}, at camera pixel ({beads[cell].x:.0f}, {beads[cell].y:.0f}), lies "
                "outside the projector's picture. Use another bead, or calibrate the map again."
            )
        used = set(beads)
        spare = self._spare_beads = tuple(bead for bead in rig.beads if bead not in used)
        self._background_share, self._spot_scale = rig.background, rig.spot_scale
        # Each spot's share of the projector's picture.
        middle, right, below = self._map.to_projector(self._centres + _STEPS)
        (a, c), (b, d) = (right - middle).T, (below - middle).T
        self._areas = np.pi * self._radii**2 * np.abs(a * d - b * c) / (width * height)
        self._set_light(light)
        # The part of a spot that lies nearer to another marked bead is that bead's, even an
        # unused one's: overlapping spots then never depend on the order of painting.
        self._spare = centres(spare)
        everyone = np.concatenate([self._centres, self._spare])
        reach = self._radii + 2 * self._radii.max(initial=0)
        near = KDTree(everyone).query_ball_point(self._centres, reach)
        others = [[n for n in found if n != bead] for bead, found in enumerate(near)]
        self._neighbours = np.array([n for found in others for n in found], np.int64)
        self._first_neighbour = np.cumsum([0, *map(len, others)])

    def _set_light(self, light: LightSettings) -> None:
        self.light = light
        self._scale = LightScale(self._calibration, light, self._size)
        self._scale.check_reach(self._projected)
        self._gain = self._scale.gain(self._projected)
        self.safe: Mask = self._scale.even(light.safe_level_mw_cm2)
        self.imaging: Mask = np.full(self._size[::-1], self._scale.imaging_level, np.uint8)
        self._between_mw_cm2 = self._background_share * light.safe_level_mw_cm2
        self.background = self.safe
        if self._background_share < 1:
            # Spare beads keep the safe light, in spots wide enough for the dish to drift.
            spots = np.zeros_like(self.safe)
            fill_spots(spots, 1, self._map, self._spare_beads, 1.5 * self._spot_scale)
            self.background = np.where(spots, self.safe, self._scale.even(self._between_mw_cm2))
        self._mask = self.background.copy()
        self._stray = self._scale.stray
        # A spot's own pixels lose to stray light the share that they spread elsewhere.
        self._direct_gain = np.maximum(self._gain - self._stray, 0.05)
        self._limits = self._scale.irradiance(np.array([[0.0], [255.0]])) * self._direct_gain
        if self._stray:
            self._background_mean = self._scale.mean(self.background)
            self._require_low_light()

    def _stray_mw_cm2(self, light_mw_cm2: Floats) -> float:
        """What reaches every point while the beads have this light."""
        if not self._stray:
            return 0.0
        spots = float((self._areas * (light_mw_cm2 - self._between_mw_cm2)).sum())
        return self._stray * (self._background_mean + spots / self._scale.mean_gain)

    def _require_low_light(self) -> None:
        """Even for one dark bead among bright ones, when stray light is at its worst."""
        light = self.light
        stray = self._stray_mw_cm2(np.full(len(self._areas), light.high_mw_cm2))
        black = self._limits[0].max(initial=0)
        if (black + stray) * (1 - _REACH_SLACK) <= light.low_mw_cm2:
            return
        # What a background of the whole safe light adds, and so how much of it may stay.
        each = self._stray * light.safe_level_mw_cm2 * (1 - self._areas.sum())
        each /= self._scale.mean_gain
        excess = black + stray - 0.95 * light.low_mw_cm2
        share = math.floor(20 * (self._background_share - excess / each)) / 20 if each > 0 else 0
        dimmer = (
            f"Or mark every bead in the dish, and dim the light between them: set the rig's "
            f"background to {share:g}. "
        )
        raise InputError(
            f"The low light of {light.low_mw_cm2:g} mW/cm² is out of reach because of stray light: "
            f"{self._stray:.1%} of the picture's light reaches every bead, so a black spot still "
            f"gets {black + stray:.3g} mW/cm². Clean the projector's lens and the dish, shield "
            f"shiny parts, and measure the light again. {dimmer * (share >= MIN_BACKGROUND)}"
            "Or raise light.low_mw_cm2, or lower the safe and high lights."
        )

    def for_light(self, light: LightSettings) -> Self:
        """This painter for other light levels. Raises InputError if the rig cannot give them."""
        if light == self.light:
            return self
        if not self._scale.calibrated:
            raise InputError(
                "The light levels cannot change, because this rig's light is set in pixel values. "
                "Give power-meter readings in the Calibrate tab."
            )
        painter = copy.copy(self)
        painter._set_light(light)
        return painter

    def within_reach(self, light_mw_cm2: Floats) -> Floats:
        """The light that each bead can be given: that asked for, or the projector's limit."""
        least, most = self._limits
        stray = self._stray_mw_cm2(np.clip(light_mw_cm2, least, most))
        return np.asarray(np.clip(light_mw_cm2, least + stray, most + stray))

    def levels(self, light_mw_cm2: Floats) -> Mask:
        """Each bead's pixel value. With stray light, it depends a little on the others' light."""
        direct = light_mw_cm2 - self._stray_mw_cm2(light_mw_cm2)
        return self._scale.levels(direct, self._direct_gain)

    def irradiance(self, levels: Mask) -> Floats:
        """The mW/cm² that each bead should get from these pixel values, stray light included."""
        direct = self._scale.irradiance(np.asarray(levels, float)) * self._direct_gain
        return direct + self._stray_mw_cm2(direct + self._stray_mw_cm2(direct))

    def paint(
        self, levels: Mask, positions: Floats | None = None, offset_px: Floats | None = None
    ) -> Mask:
        """The mask for these pixel values, with the beads here. Valid until the next call.

        `positions` are in camera pixels. `offset_px` moves every spot by this (x, y) in the
        projector's pixels, to make up for a projector that has shifted.
        """
        places = self._centres if positions is None else positions
        # Beads that are not measured are taken to drift with the dish.
        drift = (places - self._centres).mean(axis=0) if len(self._spare) else 0.0
        everyone = np.concatenate([places, self._spare + drift])
        # The correction is smooth, so it moves a spot and hardly changes its shape.
        mapped = self._map.from_corrected((self._map.corrected(places) + _STEPS).reshape(-1, 2))
        if offset_px is not None:
            mapped += offset_px
        np.copyto(self._mask, self.background)
        _draw_spots(
            self._mask,
            np.array(levels, np.uint8),
            mapped.reshape(3, -1, 2),
            self._radii,
            everyone,
            self._first_neighbour,
            self._neighbours,
        )
        return self._mask


@njit(cache=True, nogil=True)
def _draw_spots(
    mask: Mask,
    levels: Mask,
    mapped: Floats,
    radii: Floats,
    places: Floats,
    first_neighbour: Ints,
    neighbours: Ints,
) -> None:
    """`mapped` is where each centre lands, and the camera pixels right of it and below it.

    A spot is a disc in the camera, less what is nearer a neighbour. That is convex, so each row of
    it is one run of pixels, whose ends can be solved for.
    """
    height, width = mask.shape
    for bead in range(len(radii)):
        middle_x, middle_y, radius = mapped[0, bead, 0], mapped[0, bead, 1], radii[bead]
        # Over one spot the map is as good as linear.
        a, c = mapped[1, bead, 0] - middle_x, mapped[1, bead, 1] - middle_y
        b, d = mapped[2, bead, 0] - middle_x, mapped[2, bead, 1] - middle_y
        determinant, half = a * d - b * c, radius * math.hypot(c, d)
        # Camera pixels for each step along a row.
        step_x, step_y = d / determinant, -c / determinant
        stride = step_x * step_x + step_y * step_y
        top, bottom = max(0, math.ceil(middle_y - half)), min(height, int(middle_y + half) + 1)
        for row in range(top, bottom):
            x, y = -b * (row - middle_y) / determinant, a * (row - middle_y) / determinant
            nearest = -(x * step_x + y * step_y) / stride
            reach = math.sqrt(max(0.0, nearest**2 + (radius**2 - x * x - y * y) / stride))
            left, right = nearest - reach, nearest + reach
            for index in range(first_neighbour[bead], first_neighbour[bead + 1]):
                dx = places[neighbours[index], 0] - places[bead, 0]
                dy = places[neighbours[index], 1] - places[bead, 1]
                room = (dx * dx + dy * dy) / 2 - (x * dx + y * dy)
                towards = step_x * dx + step_y * dy
                if towards * right > room and towards * left > room:
                    right = left - 1
                    break
                if towards * right > room:
                    right = room / towards
                elif towards * left > room:
                    left = room / towards
            start, stop = max(0, math.ceil(middle_x + left)), math.floor(middle_x + right) + 1
            level, line = levels[bead], np.uint64(row)
            for column in range(np.uint64(start), np.uint64(max(start, min(width, stop)))):
                mask[line, column] = level
        # A spot smaller than a pixel still gets one.
        if 0 <= round(middle_x) < width and 0 <= round(middle_y) < height:
            mask[round(middle_y), round(middle_x)] = levels[bead]
