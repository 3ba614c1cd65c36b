"""From plain data, as typed, to a validated model; or to a message that names the place."""

import difflib
import re
import types
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError

from ..errors import InputError
from ..units import split_unit

Model = TypeVar("Model", bound=BaseModel)
KeyPath = tuple[str | int, ...]
Locate = Callable[[KeyPath], str]

_QUANTITY = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?)\s*([^\d\s.,]\S*)?")


def validate(data: Any, model: type[Model], locate: Locate = lambda _: "") -> Model:
    """Build `model`. `locate` says where a key stands, such as "run.yaml, line 7"."""
    try:
        return model.model_validate(_convert(data, model, (), locate))
    except ValidationError as error:
        messages = []
        for problem in error.errors()[:5]:
            text = problem["msg"].removeprefix("Value error, ").replace("Input should", "must")
            if problem["input"] is None:
                text = "is empty. Give it a value, or remove the line"
            text = text.replace("Field required", "is missing; add it")
            text = text.replace("a valid tuple", "a list, as in [a, b]")
            if isinstance(problem["input"], str | int | float):
                text += f" (found {problem['input']!r})"
            messages.append(_message(locate, problem["loc"], text.rstrip(".") + "."))
        raise InputError("\n".join(messages)) from None


def normal_key(key: object) -> str:
    return re.sub(r"[\s-]+", "_", str(key).strip().lower())


def bare_type(annotation: Any) -> Any:
    """The type inside `Annotated[...]` and `... | None`."""
    if get_origin(annotation) is Annotated:
        return bare_type(get_args(annotation)[0])
    if get_origin(annotation) in (Union, types.UnionType):
        options = [option for option in get_args(annotation) if option is not type(None)]
        if len(options) == 1:
            return bare_type(options[0])
    return annotation


def is_section(annotation: Any) -> bool:
    return isinstance(annotation, type) and issubclass(annotation, BaseModel)


def parse_quantity(text: str, key: str) -> float:
    """A typed number in the unit of `key`: "2 min" for `duration_s` is 120."""
    match = _QUANTITY.fullmatch(text.strip().replace("−", "-"))
    if not match:
        raise ValueError(f"'{text}' is not a number.")
    digits, unit = match.groups()
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", digits):
        raise ValueError(
            f"'{digits}' is ambiguous. "
            f"Write {digits.replace(',', '')} or {digits.replace(',', '.')}."
        )
    factors = split_unit(key)[2]
    if unit and unit.lower() not in factors:
        advice = f"Use one of: {', '.join(factors)}." if factors else "Give a plain number."
        raise ValueError(f"the unit '{unit}' does not fit here. {advice}")
    value = float(digits.replace(",", "."))
    return float(f"{value * factors[unit.lower()]:.15g}") if unit else value


def _message(locate: Locate, path: KeyPath, text: str) -> str:
    return ": ".join(part for part in (locate(path), ".".join(map(str, path)), text) if part)


def _convert(value: Any, annotation: Any, path: KeyPath, locate: Locate) -> Any:
    """Read text by the type that the schema expects, so `no` or `010` never change meaning."""
    kind = bare_type(annotation)
    origin, arguments = get_origin(kind), get_args(kind)
    if is_section(kind) and isinstance(value, Mapping):
        return _convert_section(value, kind, path, locate)
    if origin in (tuple, list) and isinstance(value, list | tuple):
        uniform = origin is list or arguments[-1] is Ellipsis
        return [
            _convert(
                item, arguments[0 if uniform else min(i, len(arguments) - 1)], (*path, i), locate
            )
            for i, item in enumerate(value)
        ]
    if not isinstance(value, str):
        return value
    if origin is Literal:
        return {normal_key(option): option for option in arguments}.get(normal_key(value), value)
    if kind is int and re.fullmatch(r"[-+]?\d{1,30}", value.strip()):
        return int(value)
    if kind in (int, float):
        key = next((part for part in reversed(path) if isinstance(part, str)), "")
        try:
            return parse_quantity(value, key)
        except ValueError as error:
            raise InputError(_message(locate, path, str(error))) from None
    return value


def _convert_section(
    data: Mapping[Any, Any], model: type[BaseModel], path: KeyPath, locate: Locate
) -> dict[str, Any]:
    result = {}
    for typed, value in data.items():
        key = normal_key(typed)
        field = model.model_fields.get(key)
        if field is None:
            nearest = difflib.get_close_matches(key, model.model_fields, n=1, cutoff=0)[0]
            text = (
                f"unknown key '{typed}'. Did you mean '{nearest}'? "
                f"Valid here: {', '.join(model.model_fields)}."
            )
            raise InputError(_message(locate, (*path, key), text))
        # A section heading with nothing under it means the section's defaults.
        if value is not None or not is_section(field.annotation):
            result[key] = _convert(value, field.annotation, (*path, key), locate)
    return result
