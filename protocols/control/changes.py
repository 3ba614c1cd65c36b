"""Changing a protocol's values during a run: which can change, and the schedule that does it."""

from collections.abc import Mapping
from typing import Any

from pydantic import Field, field_validator

from ..errors import InputError
from ..files.validation import Model, normal_key, validate
from ..section import Section

MAX_CHANGES = 1000
_CHANGEABLE_SECTIONS = ("rule", "light", "stdp", "detection")
DURATION_KEY = "timing.duration_s"
# These choose the rule itself, whose state could not be carried over.
_FIXED_KEYS = ("rule.kind", "rule.file", "rule.name", "rule.source")


class ScheduledChange(Section):
    at_s: float = Field(
        0.0, ge=0, description="The time at which the change happens, or at which its ramp begins."
    )
    over_s: float = Field(
        0.0,
        ge=0,
        description="How long the values take to reach the new ones, in a straight line. With 0, "
        "they change at once.",
    )
    set: dict[str, Any] = Field(
        description="The new values, as in {rule.link_time_s: 90}. The values of rule, light, stdp "
        "and detection can change."
    )

    def describe(self) -> str:
        """In words, for the session's events."""
        values = ", ".join(f"{key} to {value}" for key, value in self.set.items())
        return f"Ramp {values} over {self.over_s:g} s" if self.over_s else f"Set {values}"

    @field_validator("set")
    @classmethod
    def _dotted(cls, values: dict[str, Any]) -> dict[str, Any]:
        if not values:
            raise ValueError("names no value. Write it as {rule.link_time_s: 90}")
        return dotted(values)


def dotted(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """`{rule: {threshold: 1}}` and `{Rule.Threshold: 1}` are both `{rule.threshold: 1}`."""
    flat: dict[str, Any] = {}
    for typed, value in values.items():
        parts = f"{prefix}{typed}".split(".", 2)
        # A third part is a name of the user's own, such as a rule's parameter.
        key = ".".join([*map(normal_key, parts[:2]), *parts[2:]])
        nested = isinstance(value, Mapping) and len(parts) < 3
        flat |= dotted(value, f"{key}.") if nested else {key: value}
    return flat


def is_changeable(key: str) -> bool:
    """Whether a key such as `rule.link_time_s` can change during a run."""
    section, _, field = key.partition(".")
    whole = section in _CHANGEABLE_SECTIONS and bool(field)
    return key == DURATION_KEY or (whole and key not in _FIXED_KEYS)


def value_of(protocol: Any, key: str) -> Any:
    """The value that a key such as `rule.link_time_s` names."""
    section, field, *name = key.split(".", 2)
    value = getattr(getattr(protocol, section), field)
    return value[name[0]] if name else value


def with_values(protocol: Model, values: Mapping[str, Any]) -> Model:
    """A validated copy of the protocol in which each `section.key` of `values` is set."""
    sections: dict[str, dict[str, Any]] = {}
    for key, value in dotted(values).items():
        if not is_changeable(key):
            raise InputError(
                f"{key} cannot change during a run. These can: the values of "
                f"{', '.join(_CHANGEABLE_SECTIONS)}, and {DURATION_KEY}."
            )
        section, field, *name = key.split(".", 2)
        data = sections.setdefault(section, getattr(protocol, section).model_dump())
        if not name:
            data[field] = value
        elif isinstance(data.get(field), dict) and name[0] in data[field]:
            data[field][name[0]] = value
        else:
            raise InputError(f"{key}: {section}.{field} has no entry '{name[0]}' to change.")
    # Only these sections are validated again: a network of many links would take too long.
    checked = validate(sections, type(protocol))
    return protocol.model_copy(update={name: getattr(checked, name) for name in sections})


def checked_schedule(
    protocol: Model, changes: tuple[ScheduledChange, ...]
) -> tuple[ScheduledChange, ...]:
    """The changes with their values as the fields hold them: "2 min" becomes 120.

    Raises ValueError for a change that is out of order, or that gives no valid protocol.
    """
    checked: list[ScheduledChange] = []
    for number, change in enumerate(changes):
        place, before = f"changes.{number}", protocol
        if checked and change.at_s < checked[-1].at_s:
            raise ValueError(f"{place} comes before the change above it. Put them in order of time")
        if DURATION_KEY in change.set:
            raise ValueError(f"{place} sets {DURATION_KEY}. Give the length in 'timing' instead")
        try:
            protocol = with_values(protocol, change.set)
        except InputError as error:
            raise ValueError(f"{place}: {error}") from None
        values = {key: value_of(protocol, key) for key in change.set}
        for key, value in values.items() if change.over_s else ():
            if not all(type(end) in (int, float) for end in (value, value_of(before, key))):
                raise ValueError(f"{place} ramps {key}, which is not a number at both ends")
        checked.append(change.model_copy(update={"set": values}))
    return tuple(checked)
