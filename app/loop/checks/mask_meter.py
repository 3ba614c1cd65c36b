"""Where the mask's spots land and how bright they are, from a picture taken under the mask.

Each pixel is divided by its value in the cycle's own picture. That leaves the ratio of the two
lights, whatever lies in the dish. The high light saturates the camera, so only dim beads give an
irradiance. A few test spots between the beads give the mask's place even when no bead is dim.
"""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from ....calibration.imaging.photometer import gray_levels
from ....calibration.imaging.spots import MIRRORINGS, blobs, crowded_pairs, match_spots, mirrored
from ....calibration.projection.mask import MaskPainter
from ....calibration.rig.light import LightScale
from ....calibration.rig.rig import Bead, Rig, centres, radii
from ....drivers.interfaces import Mask, Pixels
from ....protocols.arrays import Bools, Floats

# A 12-bit sensor that is read as 16 bits stops just short of full scale.
SATURATED = 0.995
_TEST_SPOTS = 12
_CANDIDATES = 3000
# Below this share of the camera's range, a ratio is mostly noise.
_DARK = 0.04
# A spot's edge is taken this far from its own light towards the background's.
_EDGE = 0.6
# Spots that differ from the background by less than this share cannot be told from noise.
_LEAST_CONTRAST = 0.08
# Pictures are reduced until a spot's radius is about this many pixels.
_WORKING_RADIUS_PX = 7


@dataclass(frozen=True, eq=False)
class Pattern:
    """A mask with test spots. Rows are the beads, then the test spots; places are in camera pixels.

    `aims` is where the centre of each spot should land, and NaN for one that is not looked for.
    """

    painter: MaskPainter
    mask: Mask
    positions: Floats
    aims: Floats


@dataclass(frozen=True, eq=False)
class MaskReading:
    """`offsets_px` has the rows of the pattern, in camera pixels. What was not measured is NaN."""

    irradiance_mw_cm2: Floats
    offsets_px: Floats
    sought: Bools
    mirrored: str | None = None

    @property
    def found(self) -> Bools:
        return np.asarray(np.isfinite(self.offsets_px[:, 0]))


class MaskMeter:
    """`reference` is a picture as a cycle takes it, and `full` its saturated gray level."""

    def __init__(
        self, rig: Rig, beads: tuple[Bead, ...], positions: Floats, reference: Pixels, full: int
    ) -> None:
        assert rig.map is not None
        self._rig, self._map, self._full = rig, rig.map, full
        self._radii, self._start = radii(beads), positions.copy()
        self.spot_radius_px = float(rig.spot_scale * np.median(self._radii))
        self._linear = np.asarray(rig.response.linear(np.arange(full + 1.0)), np.float32)
        self._black = 0.0
        # The ratio in the low and the high light, for rigs on which it cannot be foretold.
        self._ends = np.ones(2)
        used = set(beads)
        spare = tuple(bead for bead in rig.beads if bead not in used)
        others = np.concatenate([positions, centres(spare)])
        self._test_spots = self._free_places(others, radii((*beads, *spare)), reference)
        self.spot_radii_px = np.append(
            rig.spot_scale * self._radii, np.full(len(self._test_spots), self.spot_radius_px)
        )
        self.measures_irradiance = bool(rig.light.readings) and not rig.projector.own_lamp

    def _free_places(self, beads: Floats, sizes: Floats, reference: Pixels) -> Floats:
        """Spread among the beads, lit, and irregular, so that no wrong move or mirroring fits."""
        radius = self.spot_radius_px
        low = np.maximum(self._start.min(axis=0) - 8 * radius, 2 * radius)
        far = np.subtract(reference.shape[::-1], 2 * radius)
        high = np.maximum(low, np.minimum(self._start.max(axis=0) + 8 * radius, far))
        places = np.random.default_rng(0).uniform(low, high, (_CANDIDATES, 2))
        corners = 2 * radius * np.array([(-1, -1), (-1, 1), (1, -1), (1, 1)])
        places = places[self._map.covers(places[:, None] + corners).all(axis=1)]
        gray = gray_levels(reference, places, np.full(len(places), radius))
        lit = self._linear[np.nan_to_num(gray).astype(int)] > 2 * _DARK * self._linear[-1]
        places = places[lit & (gray < 0.95 * self._full)]
        distance, nearest = KDTree(beads).query(places)
        room = distance - 1.15 * (radius + self._rig.spot_scale * sizes[nearest]) - 2
        # Best a spot's radius to spare, so that a mask that has moved still puts none on a bead.
        best = (room > 0.8 * radius) & (room < 5 * radius)
        places = places[best if best.sum() >= 3 * _TEST_SPOTS else room > 0]
        chosen: list[int] = []
        away = np.full(len(places), np.inf)
        while len(chosen) < _TEST_SPOTS and away.max(initial=0) > 3 * radius:
            chosen.append(int(away.argmax()))
            away = np.minimum(away, np.hypot(*(places - places[chosen[-1]]).T))
        return np.asarray(places[chosen])

    def learn_ends(self, reference: Pixels, low: Pixels, high: Pixels) -> None:
        """From pictures in an even φ_low and an even φ_high."""
        self._ends = np.array([self._ratio_around(p, reference, self._start) for p in (low, high)])

    def learn_black(self, reference: Pixels, darkest: Pixels, share: float) -> None:
        """From a picture in an even light that is this share of the imaging light."""
        dim, bright = (self._at_beads(p, self._start) for p in (darkest, reference))
        self._black += float(np.nanmedian((dim - share * bright) / (1 - share)))

    def even_ratio(self, picture: Pixels, reference: Pixels) -> float:
        """An even light, as a share of that of `reference`."""
        dim, bright = (self._at_beads(p, self._start) for p in (picture, reference))
        return float(np.nanmedian(dim) / max(np.nanmedian(bright), 1e-9))

    def gray_in(self, gray: float, factor: float) -> float:
        """What a gray level becomes in this many times the light."""
        scale = np.arange(len(self._linear))
        light = (np.interp(gray, scale, self._linear) - self._black) * factor + self._black
        return float(np.interp(light, self._linear, scale))

    def spot_light(self, painter: MaskPainter) -> float:
        """The light, in mW/cm², of the spots that stand out from this painter's background."""
        low, high = painter.light.low_mw_cm2, painter.light.high_mw_cm2
        dim = self._background_light(painter) < min(2 * low + 0.05 * high, (low + high) / 2)
        return high if dim else low

    def _background_light(self, painter: MaskPainter) -> float:
        return painter.light.safe_level_mw_cm2 * self._rig.background

    def pattern(
        self, painter: MaskPainter, light_mw_cm2: Floats, positions: Floats, correction_px: Floats
    ) -> Pattern:
        """The mask for this light, drawn `correction_px` projector pixels further."""
        spot, background = self.spot_light(painter), self._background_light(painter)
        levels = painter.levels(light_mw_cm2)
        mask = painter.paint(levels, positions, correction_px).copy()
        tests = self._test_spots + (positions - self._start).mean(axis=0)
        places, count = np.concatenate([positions, tests]), len(positions)
        distance, nearest = KDTree(positions).query(tests)
        clear = distance > self.spot_radii_px[nearest] + self.spot_radius_px
        spot_levels = painter.levels(np.full(count, spot))
        drawn = self._map.to_projector(places) + correction_px
        rims = self._map.to_projector(tests + np.array([self.spot_radius_px, 0])) + correction_px
        for middle, rim, level in zip(
            drawn[count:][clear], rims[clear], spot_levels[nearest[clear]], strict=True
        ):
            x, y, radius = (round(16 * v) for v in (*middle, np.hypot(*(rim - middle))))
            cv2.circle(mask, (x, y), radius, (int(level),), cv2.FILLED, shift=4)
        depth = np.append((light_mw_cm2 - background) / (spot - background), clear)
        sought, showing = depth > 0.95, np.flatnonzero(depth > 0.15)
        sought[showing[crowded_pairs(places[showing], self.spot_radii_px[showing]).ravel()]] = False
        # A neighbour or the picture's edge may cut a spot, so its centre is taken from the mask.
        around = int(np.median(painter.background[::16, ::16]))
        half = (around + int(np.median(spot_levels))) // 2
        labels, middles, _ = blobs(mask < half if spot < background else mask > half)
        x, y = np.clip(np.rint(drawn), 0, np.subtract(mask.shape[::-1], 1)).astype(int).T
        aims = self._map.to_camera(middles[labels[y, x]] - correction_px)
        aims[~sought | (labels[y, x] == 0)] = np.nan
        return Pattern(painter, mask, positions.copy(), aims)

    def read(self, pattern: Pattern, picture: Pixels, reference: Pixels) -> MaskReading:
        irradiance = self.irradiance(pattern, picture, reference)
        aims, offsets = pattern.aims, np.full_like(pattern.aims, np.nan)
        margin = 1.2 * self.spot_radii_px[:, None]
        sought = np.asarray(((aims > margin) & (aims < picture.shape[::-1] - margin)).all(axis=1))
        found = self._spots(pattern, picture, reference) if sought.any() else None
        if found is None:
            return MaskReading(irradiance, offsets, np.zeros_like(sought))
        reach_px = 0.8 * self.spot_radius_px
        matches = match_spots(aims[sought], found, reach_px)
        rows = np.flatnonzero(sought)[matches >= 0]
        offsets[rows] = found[matches[matches >= 0]] - aims[rows]
        way = None
        if len(rows) < sought.sum() / 2 and len(found) >= 3:
            tree = KDTree(found)
            for each in MIRRORINGS:
                distance = tree.query(mirrored(aims[sought], picture.shape, each))[0]
                way = each if (distance < reach_px).mean() > 0.7 else way
        return MaskReading(irradiance, offsets, sought, way)

    def _spots(self, pattern: Pattern, picture: Pixels, reference: Pixels) -> Floats | None:
        """The centre of every spot in the picture, or None if the camera could not show them."""
        around = self._ratio_around(picture, reference, pattern.positions)
        inside = self._expected_ratio(pattern.painter, around)
        if not abs(inside - around) > _LEAST_CONTRAST * max(inside, around):
            return None
        step = max(1, int(self.spot_radius_px / _WORKING_RADIUS_PX))
        now, before = (self._reduced(each, step) for each in (picture, reference))
        top = self._linear[-1] - self._black
        bright = (now > (inside + _EDGE * (around - inside)) * before) | (now > 0.98 * top)
        _, middles, areas = blobs((bright == (inside > around)) & (before > _DARK * top))
        sizes = np.pi * (self.spot_radii_px / step) ** 2
        plausible = (areas > max(2, 0.1 * sizes.min())) & (areas < 4 * sizes.max())
        return np.asarray((middles[1:][plausible[1:]] + 0.5) * step - 0.5)

    def _expected_ratio(self, painter: MaskPainter, around: float) -> float:
        light, spot = painter.light, self.spot_light(painter)
        if self.measures_irradiance:
            # The brighter end is no higher than where the background saturates.
            return min(spot / light.imaging_mw_cm2, max(1.0, self._ends[1]))
        if not self._rig.projector.own_lamp:
            return float(self._ends[int(spot > light.low_mw_cm2)])
        per_mw_cm2 = np.diff(self._ends)[0] / (light.high_mw_cm2 - light.low_mw_cm2)
        return float(around + per_mw_cm2 * (spot - self._background_light(painter)))

    def _ratio_around(self, picture: Pixels, reference: Pixels, positions: Floats) -> float:
        """On the background: beside the test spots, or NaN if there was no place for any."""
        tests = self._test_spots + (positions - self._start).mean(axis=0)
        if not len(tests):
            return np.nan
        steps = 1.5 * self.spot_radius_px * np.array([(1, 0), (-1, 0), (0, 1), (0, -1)])
        places = (tests[:, None] + steps).reshape(-1, 2)
        sizes = np.full(len(places), 0.3 * self.spot_radius_px)
        now, before = (self._light(gray_levels(p, places, sizes)) for p in (picture, reference))
        return float(np.median(np.nan_to_num(now / np.maximum(before, 1e-9))))

    def irradiance(self, pattern: Pattern, picture: Pixels, reference: Pixels) -> Floats:
        """Each bead's, in mW/cm², taking the imaging light to be as calibrated."""
        places, painter = pattern.positions, pattern.painter
        if not self.measures_irradiance:
            return np.full(len(places), np.nan)
        scale = LightScale(self._rig.light, painter.light, self._map.projector_size_px)
        imaging = float(scale.irradiance(np.array(float(scale.imaging_level))))
        # The picture under the mask is saturated, so its glare is worked out from the other's.
        glare = self._rig.response.glare * float(self._light(reference[::8, ::8]).mean())
        now = self._at_beads(picture, places) - glare * self._background_light(painter) / imaging
        before = self._at_beads(reference, places) - glare
        clipped = gray_levels(
            (picture >= SATURATED * self._full).view(np.uint8), places, self._radii
        )
        usable = (clipped < 0.02) & (before > _DARK * (self._linear[-1] - self._black))
        ratio = np.where(usable, now, np.nan) / np.where(usable, before, 1.0)
        return np.asarray(ratio * imaging * scale.gain(self._map.to_projector(places)))

    def _at_beads(self, picture: Pixels, positions: Floats) -> Floats:
        return self._light(gray_levels(picture, positions, self._radii))

    def _light(self, gray: Floats | Pixels) -> Floats:
        """In proportion to the light."""
        return np.asarray(np.interp(gray, np.arange(len(self._linear)), self._linear) - self._black)

    def _reduced(self, picture: Pixels, step: int) -> NDArray[np.float32]:
        """In proportion to the light, and smoothed."""
        height, width = (size // step for size in picture.shape)
        whole = picture[: height * step, : width * step]
        small = np.asarray(cv2.resize(whole, (width, height), interpolation=cv2.INTER_AREA), int)
        light = (self._linear - np.float32(self._black)).take(small, mode="clip")
        return np.asarray(cv2.blur(light, (3, 3)), np.float32)
