"""The labels of a file's keys, and messages that name fields by those labels."""

import re
from typing import Any, get_args, get_origin

from pydantic import BaseModel

from .control.changes import ScheduledChange
from .files.validation import KeyPath, bare_type, is_section
from .units import split_unit

_WORDS = {"stdp": "STDP", "sigma": "σ", "tau": "τ"}
_UNITS = {"cells": "bead spacings"}
# Where the key alone would be unclear, or the same as another: (section's class, key) -> label.
_TITLES = {
    ("Protocol", "seed"): "Random seed",
    ("Protocol", "on_death"): "When the network dies",
    ("NetworkSettings", "seed"): "Another seed for the links",
    ("NetworkSettings", "nodes"): "Beads (nodes)",
    ("NetworkSettings", "file_weights"): "Weights to load from an export",
    ("RuleSettings", "name"): "Class",
    ("SampleSettings", "fields"): "Other fields",
    ("ScheduledChange", "over_s"): "Ramp over (s)",
    ("ScheduledChange", "set"): "New values",
    ("Stimulus", "central"): "Or central beads",
}
# Quoted text, which is the user's own, or a key such as `stimuli.0.beads` that is not in a path.
_TOKEN = re.compile(r"(?<!\w)'[^']*'|(?<![\w./\\-])[a-z]\w*(?:\.\w+)*(?![\w/\\-]|\.\w)")
# Advice that is meant for someone who edits the file.
_FOR_FILES = {
    ", or remove the line": "",
    "Remove it, set it": "Set it",
    "'' is not a number": "is empty. Give it a number",
    "Write it as {rule.link_time_s: 90}": "Add one, or remove the row",
}


def field_title(key: str, model: type[BaseModel] | None = None) -> str:
    """`link_time_s` is "Link time (s)". `model` is the section that holds the key."""
    if model and (title := _TITLES.get((model.__name__, key))):
        return title
    stem, unit, _ = split_unit(key)
    title = " ".join(_WORDS.get(word, word) for word in stem.split("_"))
    title = title[0].upper() + title[1:] if title[0].isascii() else title
    return f"{title} ({_UNITS.get(unit, unit)})" if unit else title


def path_title(key: str, model: type[BaseModel]) -> str:
    """`stimuli.0.beads` is "Stimuli › row 1 › Beads". A key that `model` lacks stays as it is."""
    found = _follow(key, model)
    return " › ".join(found[1]) if found else key


def in_labels(message: str, model: type[BaseModel]) -> str:
    """The message with each key of `model` replaced by its label."""
    return "\n".join(_reword(line, model)[0] for line in message.splitlines())


def fields_at_fault(message: str, model: type[BaseModel]) -> list[KeyPath]:
    """The fields that the message is about."""
    return [path for line in message.splitlines() for path in _reword(line, model)[1]]


def _follow(key: str, model: type[BaseModel]) -> tuple[KeyPath, list[str], Any] | None:
    """The path, its labels, and the type at its end."""
    path: list[str | int] = []
    titles: list[str] = []
    kind: Any = model
    for part in key.split("."):
        if is_section(kind) and part in kind.model_fields:
            titles.append(field_title(part, kind))
            kind = bare_type(kind.model_fields[part].annotation)
        elif get_origin(kind) is tuple and part.isdecimal():
            kind = bare_type(get_args(kind)[0])
            titles.append(f"{'row' if is_section(kind) else 'entry'} {int(part) + 1}")
        elif get_origin(kind) is dict:
            titles.append(part)
            kind = None
        else:
            return None
        path.append(int(part) if part.isdecimal() else part)
    return tuple(path), titles, kind


def _reword(line: str, model: type[BaseModel]) -> tuple[str, list[KeyPath]]:
    """A line begins with its place. If that is a section, the rest names the section's fields."""
    place: tuple[KeyPath, list[str], Any] | None = None
    named: list[KeyPath] = []

    def label(match: re.Match[str]) -> str:
        nonlocal place
        key = match[0]
        # A plain word, such as "nodes", reads well as it is.
        is_key = "_" in key or "." in key
        if place and is_section(place[2]) and (inner := _follow(key, place[2])):
            if key != "kind":
                named.append((*place[0], *inner[0]))
            return f"“{' › '.join(inner[1])}”" if is_key else key
        if not (found := _follow(key, model)):
            return key
        if match.start() == 0:
            place = found
            # "When the network dies" needs its quotation marks as the subject of a sentence.
            if "." in key or line[match.end() :].startswith(":"):
                return " › ".join(found[1])
        elif place and place[2] is ScheduledChange:
            named.append((*place[0], "set"))
        return f"“{' › '.join(found[1])}”" if is_key else key

    for advice, instead in _FOR_FILES.items():
        line = line.replace(advice, instead)
    text = _TOKEN.sub(label, line)
    return text[:1].upper() + text[1:] if place else text, named or ([place[0]] if place else [])
