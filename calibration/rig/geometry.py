"""The map from camera pixels to projector pixels."""

import numpy as np
from pydantic import Field

from ...protocols.arrays import Bools, Floats
from ...protocols.section import Section

_Row = tuple[float, float, float]


class ProjectorMap(Section):
    """Radial distortion is taken out of a camera point, then a homography applied."""

    projector_size_px: tuple[int, int] = Field(description="[width, height] when calibrated.")
    homography: tuple[_Row, _Row, _Row] = Field(description="Three rows of three.")
    distortion: float = Field(0.0, description="k in p' = c + (p − c)(1 + k |p − c|²), per px².")
    centre_px: tuple[float, float] = Field((0.0, 0.0), description="c, in camera pixels.")
    error_px: float | None = Field(
        None, ge=0, description="RMS error in camera pixels, on points not used in the fit."
    )

    def to_projector(self, points: Floats) -> Floats:
        """Map rows of camera (x, y)."""
        x, y = points[..., 0], points[..., 1]
        across, down = x - self.centre_px[0], y - self.centre_px[1]
        bend = self.distortion * (across * across + down * down)
        return _project(np.array(self.homography), x + across * bend, y + down * bend)

    def to_camera(self, points: Floats) -> Floats:
        """Map rows of projector (x, y)."""
        inverse = np.linalg.inv(self.homography).astype(float)
        straight = _project(inverse, points[..., 0], points[..., 1]) - self.centre_px
        offset = straight
        for _ in range(12):
            offset = straight / (1 + self.distortion * (offset**2).sum(axis=-1, keepdims=True))
        return offset + self.centre_px

    def covers(self, points: Floats) -> Bools:
        """Which camera points lie in the projector's picture."""
        mapped = self.to_projector(points)
        far = np.subtract(self.projector_size_px, 1)
        return np.asarray(((mapped >= 0) & (mapped <= far)).all(axis=-1))


def _project(matrix: Floats, x: Floats, y: Floats) -> Floats:
    """With x and y apart, NumPy's inner loops are long: ten times as quick as on pairs."""
    across, down, depth = (a * x + b * y + c for a, b, c in matrix)
    return np.stack([across / depth, down / depth], axis=-1)
