"""The virtual rig's hidden optics: where the projector's light lands, and how much."""

import math
from functools import cached_property

import cv2
import numpy as np
from numba import njit
from numpy.typing import NDArray

from ...calibration.rig.geometry import ProjectorMap
from ...calibration.rig.virtual import VirtualSettings
from ...drivers.interfaces import Mask
from ...protocols.arrays import Bools, Floats

Image = NDArray[np.float32]

# The camera grows with the number of beads so that they still fit.
_PIXELS_PER_BEAD = 1950
_LEAST_WIDTH_PX = 512
# Uneven distortion is a sum of this many plane waves, whose lengths are these shares of the view.
_WAVES, _WAVELENGTHS = 4, (0.6, 1.3)
# Every third pixel gives the mask's mean closely enough, at a ninth of the cost.
_MEAN_STRIDE = 3


class Optics:
    """`map` is the optics without their uneven distortion and shift; `to_projector` has all."""

    def __init__(self, settings: VirtualSettings, rng: np.random.Generator) -> None:
        wanted = np.sqrt(settings.bead_count * _PIXELS_PER_BEAD * 4 / 3)
        width = max(_LEAST_WIDTH_PX, 16 * int(np.ceil(wanted / 16)))
        self.camera_size = (width, width * 3 // 4)
        self.projector_size = settings.projector_size_px or (width * 5 // 4, width * 15 // 16)
        self.map = self._random_map(rng)
        gamma, black, white = rng.uniform((1.8, 0.005, 2.1), (2.5, 0.02, 2.6))
        # mW/cm² of each pixel value at the centre of the picture: what a power meter reads.
        self.curve = black + (white - black) * (np.arange(256) / 255) ** gamma
        self._hot_spot = rng.uniform(-0.25, 0.25, 2)
        self._fall_off = rng.uniform(0.04, 0.1)
        self.latency_s = float(rng.uniform(0.015, 0.045))
        self._effects = settings.effects
        # How far the projector's picture has moved, in its own pixels.
        self.shift_px = (0.0, 0.0)
        heading, self._wave_phases = rng.uniform(0, 2 * np.pi, (2, 2, _WAVES))
        wavenumber = 2 * np.pi / (width * rng.uniform(*_WAVELENGTHS, (2, _WAVES)))
        self._waves = wavenumber * np.array([np.cos(heading), np.sin(heading)])

    def _random_map(self, rng: np.random.Generator) -> ProjectorMap:
        """Rotated, perhaps mirrored, keystoned, off centre and slightly distorted."""
        camera, projector = np.array(self.camera_size), np.array(self.projector_size)
        angle = rng.uniform(0, 2 * np.pi)
        cos, sin = np.cos(angle), np.sin(angle)
        scale = np.sqrt(projector.prod() / camera.prod()) * rng.uniform(0.8, 0.95)
        inner = np.eye(3)
        inner[:2, :2] = (
            scale * np.array([[cos, -sin], [sin, cos]]) @ np.diag([rng.choice([-1, 1]), 1])
        )
        inner[2, :2] = rng.uniform(-0.12, 0.12, 2) / camera[0]
        before, after = np.eye(3), np.eye(3)
        before[:2, 2] = -(camera - 1) / 2
        after[:2, 2] = projector * rng.uniform(0.46, 0.54, 2)
        return ProjectorMap(
            projector_size_px=self.projector_size,
            homography=(after @ inner @ before).tolist(),
            distortion=rng.uniform(-0.02, 0.02) / float((camera**2).sum() / 4),
            centre_px=((camera - 1) / 2).tolist(),
        )

    def to_projector(self, points: Floats) -> Floats:
        """The projector point whose light truly lands at each camera point."""
        if self._effects.lens_distortion_px:
            points = points + self.distortion_px(points)
        return np.asarray(self.map.to_projector(points) - self.shift_px)

    def distortion_px(self, points: Floats) -> Floats:
        """How far the uneven distortion moves each camera point."""
        waves = np.sin(np.tensordot(points, self._waves, 1) + self._wave_phases)
        return np.asarray(self._effects.lens_distortion_px / math.sqrt(2) * waves.mean(axis=-1))

    def flat_field(self, projector_points: Floats) -> Floats:
        """The light at these points relative to the centre: a cos⁴ fall-off about a hot spot."""
        scaled = 2 * (projector_points + 0.5) / self.projector_size - 1
        squared = ((scaled - self._hot_spot) ** 2).sum(axis=-1)
        centre = 1 + self._fall_off * (self._hot_spot**2).sum()
        return np.asarray((centre / (1 + self._fall_off * squared)) ** 2)

    def lit(self, points: Floats, margin_px: float) -> Bools:
        """Which camera points lie this far inside the projector's picture."""
        mapped = self.map.to_projector(points)
        margin = margin_px * self.projector_size[0] / self.camera_size[0]
        far = np.subtract(self.projector_size, margin)
        return np.asarray(((mapped > margin) & (mapped < far)).all(axis=-1))

    def irradiance(self, mask: Mask, points: Floats) -> Floats:
        """mW/cm² at camera points."""
        return self.irradiance_at(mask, self.to_projector(points))

    def irradiance_at(self, mask: Mask, mapped: Floats) -> Floats:
        """mW/cm² where these projector points land."""
        if blur_px := self._effects.projector_blur_px:
            light = _blurred(mask, self.curve, mapped.reshape(-1, 2), blur_px)
            direct = light.reshape(mapped.shape[:-1]) * self.flat_field(mapped)
        else:
            direct = self._sharp(mask, mapped)
        return (1 - self._effects.flare) * direct + self._stray(mask)

    def _sharp(self, mask: Mask, mapped: Floats) -> Floats:
        pixel = np.rint(mapped).astype(int)
        held = np.clip(pixel, 0, np.subtract(self.projector_size, 1))
        light = self.curve[mask[held[..., 1], held[..., 0]]] * self.flat_field(mapped)
        return np.where((held == pixel).all(axis=-1), light, 0.0)

    def illumination(self, mask: Mask) -> Image:
        """mW/cm² at every camera pixel."""
        where, flat = self._camera_grid
        light = cv2.LUT(mask, self.curve.astype(np.float32))
        if blur_px := self._effects.projector_blur_px:
            light = cv2.GaussianBlur(light, (0, 0), blur_px, borderType=cv2.BORDER_CONSTANT)
        if any(self.shift_px):
            where = where - np.array(self.shift_px, np.float32)
        seen = np.asarray(cv2.remap(light, where, None, cv2.INTER_LINEAR) * flat, np.float32)
        if flare := self._effects.flare:
            seen = seen * np.float32(1 - flare) + np.float32(self._stray(mask))
        return seen

    @property
    def stray_share(self) -> float:
        """In an even picture, the share of the light at the centre that is stray."""
        return self._effects.flare * float(self._coarse_field.mean())

    def _stray(self, mask: Mask) -> float:
        """What the lenses scatter out of the picture falls evenly on the whole dish."""
        if not self._effects.flare:
            return 0.0
        light = self.curve[mask[1::_MEAN_STRIDE, 1::_MEAN_STRIDE]]
        return self._effects.flare * float((light * self._coarse_field).mean())

    @cached_property
    def _coarse_field(self) -> Floats:
        axes = (np.arange(1.0, n, _MEAN_STRIDE) for n in self.projector_size)
        return self.flat_field(np.stack(np.meshgrid(*axes), axis=-1))

    @cached_property
    def _camera_grid(self) -> tuple[Image, Image]:
        grid = np.stack(np.meshgrid(*map(np.arange, self.camera_size)), axis=-1).astype(float)
        mapped = self.to_projector(grid) + self.shift_px
        return mapped.astype(np.float32), self.flat_field(mapped).astype(np.float32)


@njit(cache=True)
def _blurred(mask: Mask, curve: Floats, points: Floats, blur_px: float) -> Floats:
    """The light at each point: a Gaussian mean of the pixels around it, dark past the edge."""
    height, width = mask.shape
    reach, light = math.ceil(4 * blur_px), np.zeros(len(points))
    # Below a quarter of a pixel the weights would underflow, and the nearest pixel has it all.
    steps, spread = np.arange(-reach, reach + 1), 2 * max(blur_px, 0.25) ** 2
    for index in range(len(points)):
        x, y = points[index]
        columns, rows = round(x) + steps, round(y) + steps
        across, down = np.exp(-((columns - x) ** 2) / spread), np.exp(-((rows - y) ** 2) / spread)
        for j, row in enumerate(rows):
            for i, column in enumerate(columns):
                if 0 <= row < height and 0 <= column < width:
                    light[index] += down[j] * across[i] * curve[mask[row, column]]
        light[index] /= across.sum() * down.sum()
    return light
