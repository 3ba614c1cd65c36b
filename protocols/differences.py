"""Which settings differ between protocols or rigs, and whether a description still holds."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any

from pydantic import BaseModel

from .library import load_protocol, preset_names
from .schema import Protocol

NOT_SET = "–"
# A list that fills more than a line is summed up if it has more entries, or rows of more digits.
_LINE, _MAX_ENTRIES, _MAX_ROW = 80, 12, 40
# No description speaks of these.
_UNDESCRIBED = ("name", "description", "sample", "recording")


def fingerprint(data: bytes) -> str:
    """A short code that tells apart values too long to show."""
    return hashlib.sha256(data).hexdigest()[:8]


def settings_of(section: BaseModel) -> dict[str, str]:
    """Each value as text, under a key such as `rule.link_time_s`. Unequal values read unequal."""
    return dict(_flat("", section.model_dump(mode="json")))


def _is_too_long(entries: list[Any]) -> bool:
    rows = (json.dumps(entry) for entry in entries if isinstance(entry, list))
    many = len(entries) > _MAX_ENTRIES or any(len(row) > _MAX_ROW for row in rows)
    return many and len(json.dumps(entries)) > _LINE


def _flat(key: str, value: Any) -> Iterator[tuple[str, str]]:
    if isinstance(value, list) and _is_too_long(value):
        yield key, f"{len(value)} entries (code {fingerprint(json.dumps(value).encode())})"
    elif isinstance(value, dict) or (value and isinstance(value, list) and type(value[0]) is dict):
        for name, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _flat(f"{key}.{name}".removeprefix("."), item)
    elif key == "rule.source" and value:
        yield key, f"SHA-256 {fingerprint(value.encode())}…"
    elif value not in (None, "", []):
        text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
        yield key, text.removesuffix(".0") if isinstance(value, float) else text


def differences(each: Sequence[Mapping[str, str]]) -> dict[str, list[str]]:
    """For each key that is not the same in all of them, its text in each."""
    keys = dict.fromkeys(key for settings in each for key in settings)
    rows = {key: [settings.get(key, NOT_SET) for settings in each] for key in keys}
    return {key: texts for key, texts in rows.items() if len(set(texts)) > 1}


def changes_in_words(before: BaseModel, after: BaseModel, ignored: Sequence[str] = ()) -> list[str]:
    """As in "rule.link_time_s 100 → 90", without the sections named in `ignored`."""
    found = differences([settings_of(before), settings_of(after)])
    return [
        f"{key} {old} → {new}"
        for key, (old, new) in found.items()
        if key.partition(".")[0] not in ignored
    ]


@cache
def _presets_by_description() -> dict[str, Protocol]:
    return {preset.description: preset for preset in map(load_protocol, preset_names())}


def description_in_force(protocol: Protocol) -> str:
    """Its description; but if that is a preset's and values were changed, what was changed."""
    preset = _presets_by_description().get(protocol.description) if protocol.description else None
    changed = changes_in_words(preset, protocol, _UNDESCRIBED) if preset else []
    if preset is None or not changed:
        return protocol.description
    more = len(changed) - _MAX_ENTRIES
    listed = "; ".join(changed[:_MAX_ENTRIES]) + f"; and {more} more" * (more > 0)
    return f"Made from the preset '{preset.name}', with other values: {listed}."


def truly_described(protocol: Protocol) -> Protocol:
    """With `description_in_force` as its description, for showing or exporting it whole."""
    return protocol.model_copy(update={"description": description_in_force(protocol)})
