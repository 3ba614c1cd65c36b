"""The virtual rig's hidden optics: where the projector's light lands, and how much."""

from functools import cached_property

import cv2
import numpy as np
from numpy.typing import NDArray

from ...calibration.rig.geometry import ProjectorMap
from ...calibration.rig.virtual import VirtualSettings
from ...drivers.interfaces import Mask
from ...protocols.arrays import Bools, Floats

Image = NDArray[np.float32]

# The camera grows with the number of beads so that they still fit.
_PIXELS_PER_BEAD = 1950
_LEAST_WIDTH_PX = 512


class Optics:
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
        """mW/cm² at camera points, each from the one projector pixel that lands there."""
        mapped = self.map.to_projector(points)
        pixel = np.rint(mapped).astype(int)
        held = np.clip(pixel, 0, np.subtract(self.projector_size, 1))
        light = self.curve[mask[held[..., 1], held[..., 0]]] * self.flat_field(mapped)
        return np.where((held == pixel).all(axis=-1), light, 0.0)

    def illumination(self, mask: Mask) -> Image:
        """mW/cm² at every camera pixel."""
        where, flat = self._camera_grid
        light = cv2.remap(self.curve.astype(np.float32)[mask], where, None, cv2.INTER_LINEAR)
        return np.asarray(light * flat, np.float32)

    @cached_property
    def _camera_grid(self) -> tuple[Image, Image]:
        grid = np.stack(np.meshgrid(*map(np.arange, self.camera_size)), axis=-1).astype(float)
        mapped = self.map.to_projector(grid)
        return mapped.astype(np.float32), self.flat_field(mapped).astype(np.float32)
