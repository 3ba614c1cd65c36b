"""The settings of the light and of its rule, and the link rule's functions."""

import contextlib
import hashlib
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from .arrays import Floats
from .files.validation import parse_quantity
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


# Rules that are objects of their own. See control/rule.py.
OTHER_RULES = ("python",)
MAX_SOURCE_BYTES = 2**20


def _for(*kinds: str) -> dict[str, Any]:
    return {"kinds": list(kinds)}


class RuleSettings(Section):
    kind: str = Field(
        "discrete",
        description="What sets each bead's light: the sum of its active links, or with 'python' a "
        "rule of your own.",
        json_schema_extra={"choices": [*RULES, *OTHER_RULES]},
    )
    threshold: float = Field(
        0.15,
        ge=0,
        description="The summed weight that darkens a bead.",
        json_schema_extra=_for(*RULES),
    )
    link_time_s: float = Field(
        80.0, gt=0, description="t_l: how long a link stays active.", json_schema_extra=_for(*RULES)
    )
    link_delay_s: float = Field(
        0.0,
        ge=0,
        description="From a firing until its links turn on.",
        json_schema_extra=_for(*RULES),
    )
    file: str | None = Field(
        None,
        description="Your Python file, relative to the protocol.",
        json_schema_extra=_for("python"),
    )
    name: str | None = Field(
        None,
        description="The class in it. Empty: the only one with a step method.",
        json_schema_extra=_for("python"),
    )
    parameters: dict[str, Any] = Field(
        {},
        description="Your rule's own values, as in {dwell_s: 40}.",
        json_schema_extra=_for("python"),
    )
    source: str | None = Field(
        None,
        max_length=MAX_SOURCE_BYTES,
        description="The file's text. bzloop fills it in, so that a session holds the code.",
        json_schema_extra=_for("python"),
    )

    @property
    def uses_links(self) -> bool:
        """Whether firings turn links on, and their sum sets the light."""
        return self.kind in RULES

    @property
    def source_sha256(self) -> str:
        return hashlib.sha256((self.source or "").encode()).hexdigest()

    @field_validator("kind")
    @classmethod
    def _known(cls, kind: str) -> str:
        if kind.lower() not in (*RULES, *OTHER_RULES):
            raise ValueError(f"must be one of: {', '.join((*RULES, *OTHER_RULES))}")
        return kind.lower()

    @field_validator("parameters", mode="before")
    @classmethod
    def _typed(cls, parameters: Any) -> Any:
        return {} if parameters is None else _typed_value(parameters, "")

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.kind == "python" and not (self.file or self.source):
            raise ValueError("kind 'python' needs the file that holds your rule")
        if self.kind != "python" and (self.file or self.name or self.parameters or self.source):
            raise ValueError(
                f"kind '{self.kind}' would ignore your file and its parameters. Set kind: python"
            )
        return self


def _typed_value(value: Any, key: str) -> Any:
    """No schema gives a parameter's type, so text that reads as a number or as true is one."""
    if isinstance(value, dict):
        return {name: _typed_value(item, str(name)) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_typed_value(item, key) for item in value]
    if not isinstance(value, str):
        return value
    if value.lower() in ("true", "false"):
        return value.lower() == "true"
    with contextlib.suppress(ValueError):
        return int(value)
    try:
        return parse_quantity(value, key)
    except ValueError as error:
        if "ambiguous" in str(error):
            raise
        return value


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
