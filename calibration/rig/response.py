"""From the camera's gray levels to light."""

from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from ...protocols.arrays import Floats
from ...protocols.section import Section


class CameraResponse(Section):
    curve: tuple[tuple[float, float], ...] = Field(
        (),
        description="The camera's response, as a rising list of [gray level, light]. Empty: gray "
        "levels are taken as linear.",
    )
    max_value: int | None = Field(
        None, ge=1, description="The camera's highest gray level when the curve was measured."
    )
    error: float | None = Field(
        None,
        ge=0,
        description="The curve's relative RMS error, found by leaving out each picture in turn.",
    )
    glare: float = Field(
        0.0,
        ge=0,
        le=1,
        description="The share of the picture's mean light that the camera's lens adds to every "
        "pixel.",
    )

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if len(self.curve) == 1 or any(
            b[0] <= a[0] or b[1] <= a[1] for a, b in pairwise(self.curve)
        ):
            raise ValueError("the curve needs two or more points that rise in gray level and light")
        return self

    @property
    def measured(self) -> bool:
        return bool(self.curve)

    @property
    def black(self) -> float:
        """The gray level of no light at all."""
        return float(self.gray(0.0))

    @property
    def gamma(self) -> float | None:
        """The power of the light that gray levels above black follow, from 20% to full light."""
        if not self.measured:
            return None
        dim, bright = self.gray(np.array([0.2, 1]) * self.curve[-1][1]) - self.black
        return float(np.log(bright / dim) / np.log(5))

    def linear(self, gray: ArrayLike) -> Floats:
        """The light at these gray levels: 0 at black, in about the size of gray levels."""
        return _extended(gray, *np.array(self.curve or _STRAIGHT).T)

    def gray(self, light: ArrayLike) -> Floats:
        """The inverse of `linear`."""
        return _extended(light, *np.array(self.curve or _STRAIGHT).T[::-1])


_STRAIGHT = ((0.0, 0.0), (1.0, 1.0))


def _extended(at: ArrayLike, x: Floats, y: Floats) -> Floats:
    """Straight lines between the points, continued past both ends so that noise averages out."""
    values, slopes = np.asarray(at, float), np.diff(y) / np.diff(x)
    beyond = slopes[0] * np.minimum(values - x[0], 0) + slopes[-1] * np.maximum(values - x[-1], 0)
    return np.asarray(np.interp(values, x, y) + beyond)
