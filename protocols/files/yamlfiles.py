"""Protocol and rig files: YAML with line numbers, limits, versions and `--set` overrides."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import yaml
from pydantic import BaseModel

from ..errors import InputError
from .textfiles import read_text
from .validation import KeyPath, Model, normal_key, validate

MAX_YAML_BYTES = 8 * 2**20
MAX_NESTING = 12
_TOO_DEEP = f"nested deeper than the limit of {MAX_NESTING} levels."

_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_Dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)


def load_yaml(path: Path, model: type[Model], overrides: Sequence[str] = ()) -> Model:
    # Text copied from a web page has no-break spaces where YAML needs plain ones.
    text = re.sub(
        r"(?m)^[ \xa0-]*(?:\w+:\xa0+)?",
        lambda start: start[0].replace("\xa0", " "),
        read_text(path, MAX_YAML_BYTES),
    )
    return parse_yaml(text, model, str(path), overrides)


def parse_yaml(text: str, model: type[Model], source: str, overrides: Sequence[str] = ()) -> Model:
    """Validate `text`, after applying overrides of the form `a.b=value`."""
    lines: dict[KeyPath, int] = {}
    data = read_plain(text, source, lines)
    if not isinstance(data, dict):
        raise InputError(f"{source} must hold 'key: value' lines. Check that it is the right file.")
    _check_version(data, model, source)
    overridden = {_apply(data, model, override): override for override in overrides}

    def locate(path: KeyPath) -> str:
        parts = tuple(map(str, path))
        for keys, override in overridden.items():
            if parts[: len(keys)] == keys or (keys[: len(parts)] == parts and path not in lines):
                return f"--set {override}" if parts else source
        while path and path not in lines:
            path = path[:-1]
        return f"{source}, line {lines[path]}" if path else source

    return validate(data, model, locate)


def with_overrides(value: Model, overrides: Sequence[str]) -> Model:
    """A validated copy with each `a.b=value` applied."""
    return parse_yaml(dump_yaml(value), type(value), "settings", overrides) if overrides else value


def dump_yaml(value: BaseModel) -> str:
    """YAML with every default filled in; `parse_yaml` gives back an equal value."""

    class Dumper(_Dumper):  # type: ignore[misc, valid-type]
        def ignore_aliases(self, data: Any) -> bool:
            return True

    def sequence(dumper: Any, items: list[Any]) -> Any:
        flat = not any(isinstance(item, list | dict) for item in items)
        return dumper.represent_sequence("tag:yaml.org,2002:seq", items, flow_style=flat)

    Dumper.add_representer(list, sequence)
    data = value.model_dump(mode="json")
    return str(yaml.dump(data, Dumper=Dumper, sort_keys=False, allow_unicode=True, width=96))


def read_plain(text: str, source: str, lines: dict[KeyPath, int] | None = None) -> Any:
    """Nested dicts and lists of text or None. The schema decides what is a number."""
    try:
        events = yaml.parse(text, Loader=_Loader)
        nodes = (event for event in events if isinstance(event, yaml.NodeEvent))
        first = next(nodes, None)
        if first is None:
            return None
        data = _build(first, events, (), source, {} if lines is None else lines)
        if extra := next(nodes, None):
            raise _error(source, extra, "a second YAML document starts here. Keep only one.")
        return data
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        # The parser looks ahead, and may meet a limit of its own before we meet ours.
        if "nesting" in str(error.problem):
            raise InputError(f"{source}{line}: {_TOO_DEEP}") from None
        raise InputError(
            f"{source}{line}: not valid YAML ({error.problem}). Indent with spaces, not tabs; "
            "put a space after each colon; start a title or comment with #."
        ) from None
    except yaml.YAMLError as error:
        raise InputError(f"{source} is not valid YAML: {error}") from None


def _error(source: str, event: Any, text: str) -> InputError:
    return InputError(f"{source}, line {event.start_mark.line + 1}: {text}")


def _build(
    event: Any, events: Iterator[Any], path: KeyPath, source: str, lines: dict[KeyPath, int]
) -> Any:
    lines.setdefault(path, event.start_mark.line + 1)
    if len(path) > MAX_NESTING:
        raise _error(source, event, _TOO_DEEP)
    if isinstance(event, yaml.AliasEvent):
        raise _error(source, event, "YAML aliases (*name) are not supported. Write the value out.")
    if isinstance(event, yaml.ScalarEvent):
        empty = not event.style and event.value.lower() in ("", "~", "null")
        return None if empty else event.value
    if isinstance(event, yaml.SequenceStartEvent):
        items: list[Any] = []
        while not isinstance(item := next(events), yaml.SequenceEndEvent):
            items.append(_build(item, events, (*path, len(items)), source, lines))
        return items
    mapping = {}
    while not isinstance(key := next(events), yaml.MappingEndEvent):
        if not isinstance(key, yaml.ScalarEvent):
            raise _error(source, key, "a key must be a plain word.")
        child = (*path, normal_key(key.value))
        if child in lines:
            raise _error(source, key, f"'{key.value}' is also on line {lines[child]}. Keep one.")
        lines[child] = key.start_mark.line + 1 if key.start_mark else 0
        mapping[key.value] = _build(next(events), events, child, source, lines)
    return mapping


def _check_version(data: dict[str, Any], model: type[BaseModel], source: str) -> None:
    """Say "newer" before complaining of keys that only a newer version knows."""
    field = model.model_fields.get("format_version")
    found = next((str(v) for key, v in data.items() if normal_key(key) == "format_version"), "")
    if field and found.isdecimal() and float(found) > field.default:
        raise InputError(
            f"{source} has format version {found}, from a newer bzloop; this one reads up to "
            f"{field.default}. Update bzloop."
        )


def _apply(data: dict[str, Any], model: type[BaseModel], override: str) -> tuple[str, ...]:
    name, equals, text = override.partition("=")
    if not equals or not name.strip():
        raise InputError(f"--set {override}: write it as section.key=value.")
    keys = tuple(normal_key(part) for part in name.split("."))
    node: Any = data
    for depth, part in enumerate(keys):
        key: str | int
        if isinstance(node, dict):
            key = next((typed for typed in node if normal_key(typed) == part), part)
            if node.get(key) is None:
                indexed = "".join(keys[depth + 1 : depth + 2]).isdecimal()
                node[key] = _default_entries(model, keys[: depth + 1]) if indexed else {}
        elif isinstance(node, list) and part.isdecimal() and int(part) < len(node):
            key = int(part)
        else:
            raise InputError(f"--set {override}: {'.'.join(keys[:depth])} has no entry '{part}'.")
        if depth == len(keys) - 1:
            node[key] = read_plain(text, f"--set {override}")
        node = node[key]
    return keys


def _default_entries(model: type[BaseModel], keys: tuple[str, ...]) -> list[Any]:
    """A list that the file leaves out, so that `stimuli.0.central` changes the default stimulus."""
    value: Any = model.model_construct().model_dump(mode="json")
    for key in keys:
        value = value.get(key) if isinstance(value, dict) else None
    return value if isinstance(value, list) else []
