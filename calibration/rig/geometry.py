"""The map from camera pixels to projector pixels."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator
from scipy.ndimage import map_coordinates

from ...protocols.arrays import Bools, Floats
from ...protocols.section import Section

_Row = tuple[float, float, float]


class MapCorrection(Section):
    """Moves of camera points, given on a square grid and joined by straight lines."""

    step_px: float = Field(
        gt=0, description="The distance between the points of the grid, in camera pixels."
    )
    origin_px: tuple[float, float] = Field(
        (0.0, 0.0), description="The top left point of the grid, in camera pixels."
    )
    x_px: tuple[tuple[float, ...], ...] = Field(
        description="How far each point is moved to the right, row by row."
    )
    y_px: tuple[tuple[float, ...], ...] = Field(
        description="How far each point is moved downwards, row by row."
    )

    @model_validator(mode="after")
    def _one_grid(self) -> Self:
        widths = {len(row) for row in (*self.x_px, *self.y_px)}
        if len(self.x_px) != len(self.y_px) or len(widths) != 1 or 0 in widths:
            raise ValueError("x_px and y_px must be tables of one size. Measure the map again")
        return self

    def at(self, points: Floats) -> Floats:
        """The move of each camera point. Beyond the grid it is that of the nearest edge."""
        cells = ((points.reshape(-1, 2) - self.origin_px) / self.step_px).T[::-1]
        moves = [map_coordinates(t, cells, float, 1, "nearest") for t in (self.x_px, self.y_px)]
        return np.stack(moves, axis=-1).reshape(points.shape)


class ProjectorMap(Section):
    """A camera point is moved by the correction, freed of radial distortion, then projected."""

    projector_size_px: tuple[int, int] = Field(
        description="The projector's [width, height] when the map was measured."
    )
    homography: tuple[_Row, _Row, _Row] = Field(
        description="The matrix of the perspective map, as three rows of three numbers."
    )
    distortion: float = Field(
        0.0,
        description="The radial distortion k, per square pixel, in p' = c + (p − c)(1 + k |p − "
        "c|²).",
    )
    centre_px: tuple[float, float] = Field(
        (0.0, 0.0), description="The centre c of the radial distortion, in camera pixels."
    )
    error_px: float | None = Field(
        None,
        ge=0,
        description="The map's RMS error in camera pixels, at points to which it was not fitted.",
    )
    correction: MapCorrection | None = Field(
        None, description="This grid corrects distortion that is not radial. Empty: none was found."
    )

    def to_projector(self, points: Floats) -> Floats:
        """Map rows of camera (x, y)."""
        return self.from_corrected(self.corrected(points))

    def corrected(self, points: Floats) -> Floats:
        """Camera points after the correction alone."""
        return points if self.correction is None else points + self.correction.at(points)

    def from_corrected(self, points: Floats) -> Floats:
        """The rest of `to_projector`."""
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
        found = corrected = offset + self.centre_px
        if self.correction is not None:
            for _ in range(8):
                found = corrected - self.correction.at(np.nan_to_num(found))
        return found

    def moved(self, by_px: Floats) -> Self:
        """The map after everything in the camera's picture has moved by this (x, y)."""
        back, correction = np.eye(3), self.correction
        back[:2, 2] = -by_px
        if correction is not None:
            correction = correction.replace(origin_px=(correction.origin_px + by_px).tolist())
        return self.replace(
            homography=(self.homography @ back).tolist(),
            centre_px=(self.centre_px + by_px).tolist(),
            correction=correction,
        )

    def covers(self, points: Floats) -> Bools:
        """Which camera points lie in the projector's picture."""
        mapped = self.to_projector(points)
        far = np.subtract(self.projector_size_px, 1)
        return np.asarray(((mapped >= 0) & (mapped <= far)).all(axis=-1))


def _project(matrix: Floats, x: Floats, y: Floats) -> Floats:
    """With x and y apart, NumPy's inner loops are long: ten times as quick as on pairs."""
    across, down, depth = (a * x + b * y + c for a, b, c in matrix)
    return np.stack([across / depth, down / depth], axis=-1)
