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
        description="What sets each bead's light. 'discrete' and 'continuous': the sum of its "
        "active links. 'delayed': its neighbours' signals. 'mean_field': the mean signal. "
        "'phase_response': test pulses. 'python': a rule of your own.",
        json_schema_extra={"choices": [*RULES, *OTHER_RULES]},
    )
    threshold: float = Field(
        0.15,
        ge=0,
        description="The summed weight that darkens a bead.",
        json_schema_extra=only_for(*RULES),
    )
    link_time_s: float = Field(
        80.0,
        gt=0,
        description="t_l: how long a link stays active.",
        json_schema_extra=only_for(*RULES),
    )
    link_delay_s: float = Field(
        0.0,
        ge=0,
        description="From a firing until its links turn on.",
        json_schema_extra=only_for(*RULES),
    )
    gain: float = Field(
        0.25,
        ge=-1000,
        le=1000,
        description="The light for a weighted signal of 1, as a share of the way from the low "
        "light to the high. It may be negative.",
        json_schema_extra=only_for(*COUPLING_RULES),
    )
    delay_s: float = Field(
        0.0,
        ge=0,
        le=3600,
        description="The age of the signals that are passed on.",
        json_schema_extra=only_for(*COUPLING_RULES),
    )
    self_weight: float = Field(
        0.0,
        description="The weight of a bead's link to itself, which is delayed like any other.",
        json_schema_extra=only_for("delayed"),
    )
    neutral_signal: float = Field(
        0.17,
        ge=0,
        le=1,
        description="The mean signal that gives the base light.",
        json_schema_extra=only_for("mean_field"),
    )
    base: float = Field(
        BASE_SHARE,
        ge=0,
        le=1,
        description="Without coupling and between pulses: 0 is the low light, and 1 the high.",
        json_schema_extra=only_for(*OTHER_RULES),
    )
    ceiling: float = Field(
        1.0,
        gt=0,
        le=1,
        description="The most light that coupling gives, on the same scale.",
        json_schema_extra=only_for(*COUPLING_RULES),
    )
    prepare_s: float = Field(
        0.0,
        ge=0,
        description="For this long, pulses set the beads' phases. Then the rule takes over.",
        json_schema_extra=only_for(*COUPLING_RULES, "python"),
    )
    prepare: Literal["together", "random", "half", "spiral", "listed"] = Field(
        "together",
        description="Those phases. 'half': the first half of the beads together, the rest at "
        "random. 'spiral': the angle about the network's centre. 'listed': see phases.",
        json_schema_extra=only_for(*COUPLING_RULES, "python"),
    )
    phases: tuple[float, ...] = Field(
        (),
        description="For prepare 'listed': how far each bead is ahead, in periods.",
        json_schema_extra=only_for(*COUPLING_RULES, "python"),
    )
    pulse_every_s: float = Field(
        63.0,
        gt=0,
        description="The time between a bead's pulses: about 0.9 of its period to prepare phases, "
        "and five periods for a phase response.",
        json_schema_extra=only_for(*OTHER_RULES),
    )
    pulse_s: float = Field(
        6.0, gt=0, description="The length of a pulse.", json_schema_extra=only_for(*OTHER_RULES)
    )
    pulse_level: float = Field(
        1.0,
        ge=0,
        le=1,
        description="The light in a pulse. 0 is the low light, 1 the high.",
        json_schema_extra=only_for(*OTHER_RULES),
    )
    file: str | None = Field(
        None,
        description="Your Python file, relative to the protocol.",
        json_schema_extra=only_for("python"),
    )
    name: str | None = Field(
        None,
        description="The class in it. Empty: the only one with a step method.",
        json_schema_extra=only_for("python"),
    )
    parameters: dict[str, Any] = Field(
        {},
        description="Your rule's own values, as in {dwell_s: 40}.",
        json_schema_extra=only_for("python"),
    )
    source: str | None = Field(
        None,
        max_length=MAX_SOURCE_BYTES,
        description="The file's text. bzloop fills it in, so that a session holds the code.",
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
    low_mw_cm2: float = Field(0.081, ge=0, description="φ_low: a bead in this light fires.")
    high_mw_cm2: float = Field(1.38, gt=0, description="φ_high: a bead in this light rests.")
    imaging_mw_cm2: float = Field(0.27, gt=0, description="The uniform light for each picture.")
    safe_mw_cm2: float | None = Field(
        None,
        ge=0,
        description="Shown in a pause, in a fault and after a run. Empty: φ_high, or the rule's "
        "base light for beads that light fires.",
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
