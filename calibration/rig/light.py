"""From irradiance to the projector's pixel value."""

from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.interpolate import PchipInterpolator

from ...drivers.interfaces import Mask
from ...protocols.arrays import Floats
from ...protocols.errors import InputError
from ...protocols.rules import LightSettings
from ...protocols.section import Section

Level = Annotated[int, Field(ge=0, le=255)]
Positive = Annotated[float, Field(gt=0)]

# A picture's mean is taken from at least this many rows and columns.
_MEAN_SAMPLES = 120


class LightCalibration(Section):
    readings: tuple[tuple[Level, float], ...] = Field(
        (),
        description="The power meter's readings at the centre of the projector's picture. Each is "
        "[pixel value, mW/cm²], and they must rise.",
    )
    field_readings: tuple[tuple[int, int, Level, Positive], ...] = Field(
        (),
        description="The readings at other places, for the flat field. Each is [x, y, pixel value, "
        "mW/cm²], with x and y in projector pixels.",
    )
    flat_field: tuple[float, float, float, float, float] = Field(
        (0.0, 0.0, 0.0, 0.0, 0.0),
        description="The five coefficients of x, y, x², xy and y². The light, relative to that at "
        "the centre, is 1 plus the sum of these terms. x and y run from −1 to 1 across the "
        "projector's picture.",
    )
    low_level: Level = Field(0, description="The pixel value for φ_low, if there are no readings.")
    imaging_level: Level = Field(
        110, description="The pixel value for the imaging light, if there are no readings."
    )
    high_level: Level = Field(
        255, description="The pixel value for φ_high, if there are no readings."
    )
    curve_error: float | None = Field(
        None,
        ge=0,
        description="The curve's relative RMS error, found by leaving out each reading in turn.",
    )
    flat_field_error: float | None = Field(
        None, ge=0, description="The share by which the flat field may be wrong."
    )
    dark_spot_mw_cm2: float | None = Field(
        None,
        ge=0,
        description="The meter's reading in a black disc on a white picture. If it is given, the "
        "stray light is calculated from it.",
    )
    stray: float | None = Field(
        None,
        ge=0,
        le=0.5,
        description="The stray light, as the share of the picture's mean light that reaches every "
        "point. The mask makes up for it. Empty: not measured.",
    )
    stray_error: float | None = Field(
        None, ge=0, description="The standard error of the stray light, if the camera measured it."
    )
    settling_s: float | None = Field(
        None,
        ge=0,
        description="The measured time that the projector needs to show a new picture. "
        "projector.settle_s is set from it, with a margin.",
    )

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if len(self.readings) == 1:
            raise ValueError("one reading makes no curve. Give at least two")
        if any(b[0] <= a[0] or b[1] < a[1] for a, b in pairwise(self.readings)):
            raise ValueError("the readings must rise in both pixel value and mW/cm²")
        if self.readings and not 0 <= self.readings[0][1] < self.readings[-1][1]:
            raise ValueError("the readings must start at 0 mW/cm² or more, and rise")
        if self.low_level >= self.high_level:
            raise ValueError("low_level must be below high_level")
        return self


def flat_field_terms(points: Floats, size: tuple[int, int]) -> Floats:
    """The five terms of the flat field at projector points."""
    scaled = 2 * (points + 0.5) / size - 1
    x, y = scaled[..., 0], scaled[..., 1]
    return np.stack([x, y, x * x, x * y, y * y], axis=-1)


def light_curve(levels: Floats, values: Floats, at: Floats) -> Floats:
    """A curve through the readings that never falls.

    Projectors follow a power law, so the readings are joined on the axis that makes them most
    nearly straight. A few readings then serve as well as many.
    """

    def bend(power: float) -> float:
        x = (levels / 255) ** power
        line = np.interp(x, x[[0, -1]], values[[0, -1]])
        return float(np.abs(np.sqrt(line) - np.sqrt(values)).sum())

    power = min(np.linspace(1, 3, 81).tolist(), key=bend)
    return np.asarray(PchipInterpolator((levels / 255) ** power, values)((at / 255) ** power))


def safe_picture(
    calibration: LightCalibration, light: LightSettings, size: tuple[int, int]
) -> Mask:
    """The safe light for a screen of `size` (width, height), however far calibration has come."""
    # Readings that stop short of the safe light say nothing of the pixel value that gives it.
    if calibration.readings and calibration.readings[-1][1] < light.safe_level_mw_cm2:
        return np.full(size[::-1], 255, np.uint8)
    return LightScale(calibration, light, size).even(light.safe_level_mw_cm2)


class LightScale:
    """Pixel values for a protocol's light on one projector.

    Without readings nothing is known of the irradiance: φ_low and φ_high then stand for
    the rig's low and high pixel values, with a straight line between them.
    """

    def __init__(
        self, calibration: LightCalibration, light: LightSettings, size: tuple[int, int]
    ) -> None:
        self._calibration, self._light, self._size = calibration, light, size
        self.calibrated = bool(calibration.readings)
        self.stray = (calibration.stray or 0.0) if self.calibrated else 0.0
        if self.calibrated:
            levels, values = np.array(calibration.readings).T
            self._levels = np.arange(levels[0], levels[-1] + 1)
            self._values = np.maximum.accumulate(light_curve(levels, values, self._levels))
        else:
            self._levels = np.arange(256.0)
            step = (light.high_mw_cm2 - light.low_mw_cm2) / (
                calibration.high_level - calibration.low_level
            )
            self._values = light.low_mw_cm2 + (self._levels - calibration.low_level) * step

    def gain(self, points: Floats) -> Floats:
        """The light at projector points, relative to the centre."""
        field = self._calibration.flat_field if self.calibrated else np.zeros(5)
        gain: Floats = 1 + (flat_field_terms(points, self._size) * field).sum(axis=-1)
        return np.maximum(gain, 0.05)

    def levels(self, irradiance_mw_cm2: Floats | float, gain: Floats | float) -> np.ndarray:
        """The nearest pixel values, held within the projector's range."""
        level = np.interp(np.divide(irradiance_mw_cm2, gain), self._values, self._levels)
        return np.asarray(np.rint(level), np.uint8)

    def irradiance(self, levels: Floats) -> Floats:
        """mW/cm² at the centre for these pixel values."""
        return np.asarray(np.interp(levels, self._levels, self._values))

    @property
    def level_range(self) -> tuple[int, int]:
        """The lowest and the highest pixel value whose light is known."""
        return int(self._levels[0]), int(self._levels[-1])

    def mean(self, mask: Mask) -> float:
        """The light at the centre, in mW/cm², of the even picture that is as bright in all."""
        stride = max(1, min(self._size) // _MEAN_SAMPLES)
        axes = (np.arange(stride // 2, n, stride, dtype=float) for n in self._size)
        gain = self.gain(np.stack(np.meshgrid(*axes), axis=-1))
        light = self.irradiance(np.arange(256.0))[
            mask[stride // 2 :: stride, stride // 2 :: stride]
        ]
        return float((light * gain).sum() / gain.sum())

    @property
    def mean_gain(self) -> float:
        """`gain`, averaged over the picture."""
        field = self._calibration.flat_field
        return 1 + (field[2] + field[4]) / 3 if self.calibrated else 1.0

    def even(self, irradiance_mw_cm2: float) -> Mask:
        """A picture that gives this irradiance everywhere."""
        width, height = self._size
        # The flat field is smooth, so blocks of 8 pixels follow it closely enough.
        blocks = np.stack(np.meshgrid(np.arange(0, width, 8), np.arange(0, height, 8)), axis=-1)
        coarse = self.levels(irradiance_mw_cm2, self.gain(blocks.astype(float) + 3.5))
        return np.ascontiguousarray(coarse.repeat(8, axis=0).repeat(8, axis=1)[:height, :width])

    @property
    def imaging_level(self) -> int:
        if not self.calibrated:
            return self._calibration.imaging_level
        return int(self.levels(self._light.imaging_mw_cm2, 1.0))

    def check_reach(self, points: Floats) -> None:
        """Refuse a protocol whose light this projector cannot give at one of these points."""
        if not self.calibrated or not len(points):
            return
        gain, light = self.gain(points), self._light
        least, most = self._values[0] * gain.max(), self._values[-1] * gain.min()
        for name, wanted in (
            ("low", light.low_mw_cm2),
            ("high", light.high_mw_cm2),
            ("imaging", light.imaging_mw_cm2),
            ("safe", light.safe_level_mw_cm2),
        ):
            if not least * 0.99 <= wanted <= most * 1.01:
                raise InputError(
                    f"The {name} light of {wanted:g} mW/cm² is out of reach: by its readings this "
                    f"projector gives every bead {least:.3g} to {most:.3g} mW/cm². Change "
                    f"light.{name}_mw_cm2, or change the optics and measure the light again."
                )
