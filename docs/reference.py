"""Rewrite the key tables of protocol.md and rig.md from the schema: python docs/reference.py"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from bzloop.calibration.rig.rig import Rig
from bzloop.protocols.files.validation import bare_type, is_section
from bzloop.protocols.schema import Protocol

PAGES: dict[str, type[BaseModel]] = {"protocol.md": Protocol, "rig.md": Rig}
MARK = "<!-- The rest is written by docs/reference.py. -->"
_BOUNDS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}


def tables(model: type[BaseModel], name: str = "", about: str = "") -> Iterator[str]:
    yield f"\n### {f'`{name}`' if name else 'Top level'}\n"
    if about:
        yield f"{about}\n"
    yield "| Key | Default | Allowed | Meaning |\n|---|---|---|---|"
    later: list[str] = []
    for key, field in model.model_fields.items():
        kind, path = bare_type(field.annotation), f"{name}.{key}".lstrip(".")
        text = field.description or ""
        if is_section(kind):
            later += tables(kind, path, text)
        elif get_origin(kind) is tuple and is_section(item := get_args(kind)[0]):
            later += tables(item, path, f"A list. {text}")
        else:
            if kinds := _extra(field, "kinds"):
                text += f" It is only for kind {', '.join(kinds)}."
            cells = (f"`{key}`", _default(field), _allowed(field), text.replace("|", "\\|"))
            yield f"| {' | '.join(cells)} |"
    yield from later


def _extra(field: FieldInfo, name: str) -> Any:
    return field.json_schema_extra.get(name) if isinstance(field.json_schema_extra, dict) else None


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = to_jsonable_python(field.default)
    if value in (None, "", [], {}):
        return "empty"
    return f"{value:g}" if isinstance(value, float) else json.dumps(value).strip('"')


def _number(value: float) -> str:
    if value == 2**63:
        return "2⁶³"
    return f"{value:,.0f}" if abs(value) >= 10_000 else f"{value:f}".rstrip("0").rstrip(".")


def _allowed(field: FieldInfo) -> str:
    kind = bare_type(field.annotation)
    if choices := get_args(kind) if get_origin(kind) is Literal else _extra(field, "choices"):
        return ", ".join(map(str, choices))
    return ", ".join(
        f"{sign} {_number(getattr(bound, name))}"
        for bound in field.metadata
        for name, sign in _BOUNDS.items()
        if getattr(bound, name, None) is not None
    )


def current(page: str) -> str:
    """The page, with its tables as the schema has them."""
    head = (Path(__file__).parent / page).read_text(encoding="utf-8").partition(MARK)[0]
    return "\n".join([head + MARK, *tables(PAGES[page])]) + "\n"


if __name__ == "__main__":
    for page in PAGES:
        (Path(__file__).parent / page).write_text(current(page), encoding="utf-8", newline="\n")
