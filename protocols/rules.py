"""Light rules: from the summed weight of a bead's active links to its light."""

from collections.abc import Callable
from typing import Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from .arrays import Floats
from .section import Section
from .units import PHI_HIGH

# A sum this close to the threshold is a tie: 3 × 0.05 must not exceed 0.15 by rounding.
TIE_TOLERANCE = 1e-9


def discrete(drive: Floats, threshold: float) -> Floats:
    """The low light where the drive exceeds the threshold; a tie gives the high light."""
    return PHI_HIGH * (threshold - drive >= -TIE_TOLERANCE)  # type: ignore[return-value]


def continuous(drive: Floats, threshold: float) -> Floats:
    return np.maximum(0.0, threshold - drive)


# Each rule gives the model's φ: 0 is the low light and PHI_HIGH the high light. The simulator
# compiles these same functions, so each must work on one number as well as on an array.
RULES: dict[str, Callable[[Floats, float], Floats]] = {
    "discrete": discrete,
    "continuous": continuous,
}


class RuleSettings(Section):
    kind: str = Field(
        "discrete",
        description="How a bead's active links set its light.",
        json_schema_extra={"choices": list(RULES)},
    )
    threshold: float = Field(0.15, ge=0, description="The summed weight that darkens a bead.")
    link_time_s: float = Field(80.0, gt=0, description="t_l: how long a link stays active.")
    link_delay_s: float = Field(0.0, ge=0, description="From a firing until its links turn on.")

    @field_validator("kind")
    @classmethod
    def _known(cls, kind: str) -> str:
        if kind.lower() not in RULES:
            raise ValueError(f"must be one of: {', '.join(RULES)}")
        return kind.lower()


class LightSettings(Section):
    low_mw_cm2: float = Field(0.081, ge=0, description="φ_low: a bead in this light fires.")
    high_mw_cm2: float = Field(1.38, gt=0, description="φ_high: a bead in this light rests.")
    imaging_mw_cm2: float = Field(0.27, gt=0, description="The uniform light for each picture.")
    safe_mw_cm2: float | None = Field(
        None, ge=0, description="Shown in a pause, in a fault and after a run. Empty: φ_high."
    )

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.low_mw_cm2 >= self.high_mw_cm2:
            raise ValueError("low_mw_cm2 must be below high_mw_cm2")
        return self

    @property
    def safe_level_mw_cm2(self) -> float:
        return self.high_mw_cm2 if self.safe_mw_cm2 is None else self.safe_mw_cm2

    def irradiance(self, phi: Floats) -> Floats:
        """The model's φ as mW/cm², exact at the two ends."""
        share = phi / PHI_HIGH
        return (1 - share) * self.low_mw_cm2 + share * self.high_mw_cm2
