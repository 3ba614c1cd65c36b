"""The protocol in force at each time of a run."""

from bisect import bisect_right
from collections.abc import Mapping
from typing import Any

from ..errors import InputError
from ..files.validation import normal_key, validate
from ..schema import Protocol
from ..units import TIME_TOLERANCE_S

_CHANGEABLE_SECTIONS = ("rule", "light", "stdp", "detection")
_CHANGEABLE_KEYS, _FIXED_KEYS = ("timing.duration_s",), ("rule.kind",)


def is_changeable(key: str) -> bool:
    """Whether a key such as `rule.link_time_s` can change during a run."""
    section, _, field = key.partition(".")
    whole = section in _CHANGEABLE_SECTIONS and bool(field)
    return key in _CHANGEABLE_KEYS or (whole and key not in _FIXED_KEYS)


def with_values(protocol: Protocol, values: Mapping[str, Any]) -> Protocol:
    """A validated copy in which each `section.key` of `values` is set."""
    sections: dict[str, dict[str, Any]] = {}
    for typed, value in values.items():
        key = ".".join(normal_key(part) for part in typed.split("."))
        if not is_changeable(key):
            raise InputError(
                f"{typed} cannot change during a run. These can: the values of "
                f"{', '.join(_CHANGEABLE_SECTIONS)}, and {', '.join(_CHANGEABLE_KEYS)}."
            )
        name, _, field = key.partition(".")
        sections.setdefault(name, getattr(protocol, name).model_dump())[field] = value
    # Only these sections are validated again: a network of many links would take too long.
    checked = validate(sections, Protocol)
    return protocol.model_copy(update={name: getattr(checked, name) for name in sections})


class ProtocolTimeline:
    """The loop, the window and the verifier all ask this which settings hold."""

    def __init__(self, protocol: Protocol) -> None:
        self._times_s, self._protocols = [0.0], [protocol]

    def change(self, time_s: float, values: Mapping[str, Any]) -> None:
        """Set these values from `time_s` on. Changes must be given in order of time."""
        self._protocols.append(with_values(self.at(time_s), values))
        self._times_s.append(time_s)

    def at(self, time_s: float) -> Protocol:
        return self._protocols[max(0, bisect_right(self._times_s, time_s + TIME_TOLERANCE_S) - 1)]
