"""The settings of the light and of its rule, and the link rule's functions."""

import contextlib
import hashlib
from collections.abc import Callable
from typing import Any, Literal, Self, TypeVar

import numpy as np
from pydantic import Field, field_validator, model_validator

from .arrays import Floats
from .files.validation import parse_quantity
from .section import Section, only_for
from .units import PHI_HIGH

# A sum this close to the threshold is a tie: 3 × 0.05 must not exceed 0.15 by rounding.
TIE_TOLERANCE = 1e-9

Share = TypeVar("Share", float, Floats)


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
COUPLING_RULES = ("delayed", "mean_field")
OTHER_RULES = (*COUPLING_RULES, "phase_response", "python")
MAX_SOURCE_BYTES = 2**20
# Beads that light fires run freely this far from the low light to the high: room to go both ways.
BASE_SHARE = 0.25


class RuleSettings(Section):
    kind: str = Field(
        "discrete",
        description="The law that sets each bead's light. 'discrete' and 'continuous' use the sum "
        "of the bead's active links. 'delayed' uses its neighbours' signals, and 'mean_field' the "
        "mean signal of all beads. 'phase_response' gives test pulses. 'python' is a rule of your "
        "own.",
        json_schema_extra={"choices": [*RULES, *OTHER_RULES]},
    )
    threshold: float = Field(
        0.15,
        ge=0,
        description="A bead's light is dimmed according to the sum of its active links' weights. "
        "With 'discrete', it gets the low light when that sum is above this threshold.",
        json_schema_extra=only_for(*RULES),
    )
    link_time_s: float = Field(
        80.0,
        gt=0,
        description="How long a link stays on after each firing of its source. This is the link "
        "time, t_l.",
        json_schema_extra=only_for(*RULES),
    )
    link_delay_s: float = Field(
        0.0,
        ge=0,
        description="The time from a bead's firing until its links turn on.",
        json_schema_extra=only_for(*RULES),
    )
    gain: float = Field(
        0.25,
        ge=-1000,
        le=1000,
        description="The strength of the coupling. At a gain of 1, a weighted signal of 1 adds the "
        "whole step from the low light to the high light. It may be negative.",
        json_schema_extra=only_for(*COUPLING_RULES),
    )
    delay_s: float = Field(
        0.0,
        ge=0,
        le=3600,
        description="A bead's signal acts on the light after this delay.",
        json_schema_extra=only_for(*COUPLING_RULES),
    )
    self_weight: float = Field(
        0.0,
        description="The weight of a link from each bead to itself. It is delayed like any other "
        "link.",
        json_schema_extra=only_for("delayed"),
    )
    neutral_signal: float = Field(
        0.17,
        ge=0,
        le=1,
        description="When the mean signal has this value, the beads get the base light.",
        json_schema_extra=only_for("mean_field"),
    )
    base: float = Field(
        BASE_SHARE,
        ge=0,
        le=1,
        description="The base light, which a bead gets without coupling and between pulses. 0 is "
        "the low light, and 1 is the high light.",
        json_schema_extra=only_for(*OTHER_RULES),
    )
    ceiling: float = Field(
        1.0,
        gt=0,
        le=1,
        description="The most light that the coupling may give. 0 is the low light, and 1 is the "
        "high light.",
        json_schema_extra=only_for(*COUPLING_RULES),
    )
    prepare_s: float = Field(
        0.0,
        ge=0,
        description="For this long at the start, pulses of light set the beads' phases. Then the "
        "rule takes over.",
        json_schema_extra=only_for(*COUPLING_RULES, "python"),
    )
    prepare: Literal["together", "random", "half", "spiral", "listed"] = Field(
        "together",
        description="The phases that the pulses set. 'half' puts the first half of the beads in "
        "step, and the others at random. 'spiral' gives each bead its angle about the network's "
        "centre. 'listed' takes them from rule.phases.",
        json_schema_extra=only_for(*COUPLING_RULES, "python"),
    )
    phases: tuple[float, ...] = Field(
        (),
        description="How far each bead is ahead, in periods. They are used if rule.prepare is "
        "'listed'.",
        json_schema_extra=only_for(*COUPLING_RULES, "python"),
    )
    pulse_every_s: float = Field(
        63.0,
        gt=0,
        description="The time from one of a bead's pulses to the next. Use about 0.9 of the beads' "
        "period to prepare phases, and five periods for a phase response.",
        json_schema_extra=only_for(*OTHER_RULES),
    )
    pulse_s: float = Field(
        6.0,
        gt=0,
        description="How long each pulse lasts.",
        json_schema_extra=only_for(*OTHER_RULES),
    )
    pulse_level: float = Field(
        1.0,
        ge=0,
        le=1,
        description="The light during a pulse. 0 is the low light, and 1 is the high light.",
        json_schema_extra=only_for(*OTHER_RULES),
    )
    file: str | None = Field(
        None,
        description="Your Python file. It is looked for from the protocol's folder.",
        json_schema_extra=only_for("python"),
    )
    name: str | None = Field(
        None,
        description="The name of the class in your file. Empty: the only one with a step method.",
        json_schema_extra=only_for("python"),
    )
    parameters: dict[str, Any] = Field(
        {},
        description="The values that your rule reads, as in {dwell_s: 40}.",
        json_schema_extra=only_for("python"),
    )
    source: str | None = Field(
        None,
        max_length=MAX_SOURCE_BYTES,
        description="The text of your file. bzloop fills it in, so that a session holds the code.",
        json_schema_extra=only_for("python"),
    )

    @property
    def uses_links(self) -> bool:
        """Whether firings turn links on, and their sum sets the light."""
        return self.kind in RULES

    @property
    def gives_pulses(self) -> bool:
        return self.kind == "phase_response" or self.prepare_s > 0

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
        self._refuse_what_would_be_ignored()
        if self.base > self.ceiling:
            raise ValueError("base must not be above ceiling")
        if bool(self.phases) != (self.prepare == "listed"):
            raise ValueError("give prepare: listed and phases together, or neither")
        if self.gives_pulses and self.pulse_s >= self.pulse_every_s:
            raise ValueError("pulse_s must be shorter than pulse_every_s")
        if self.gives_pulses and self.pulse_level == self.base:
            raise ValueError("pulse_level equals base, so the beads would feel no pulse")
        return self

    def _refuse_what_would_be_ignored(self) -> None:
        # A function that is added to RULES later has the settings of the others.
        kind = "discrete" if self.uses_links else self.kind
        for key, field in type(self).model_fields.items():
            extra: Any = field.json_schema_extra
            if kind not in extra.get("kinds", [kind]) and getattr(self, key) != field.default:
                raise ValueError(
                    f"kind '{self.kind}' would ignore {key}. Remove it, set it back to "
                    f"{field.default or 0}, or set kind: {' or '.join(extra['kinds'])}"
                )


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
    low_mw_cm2: float = Field(
        0.081, ge=0, description="The low light, φ_low. The usual bead fires in this light."
    )
    high_mw_cm2: float = Field(
        1.38, gt=0, description="The high light, φ_high. The usual bead rests in this light."
    )
    imaging_mw_cm2: float = Field(
        0.27, gt=0, description="The even light that is on while the camera takes each picture."
    )
    safe_mw_cm2: float | None = Field(
        None,
        ge=0,
        description="The even light in a pause, in a fault and after a run. Empty: φ_high, or the "
        "rule's base light for beads that light fires.",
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
        return self.at_share(phi / PHI_HIGH)

    def at_share(self, share: Share) -> Share:
        """The mW/cm² this far from the low light, at 0, to the high light, at 1."""
        return (1 - share) * self.low_mw_cm2 + share * self.high_mw_cm2
