"""The series file, and the runs that it stands for."""

import itertools
import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

import yaml
from pydantic import Field, NonNegativeInt, field_validator, model_validator

from ...protocols.control.changes import dotted
from ...protocols.errors import InputError
from ...protocols.files.textfiles import write_text
from ...protocols.files.yamlfiles import load_yaml, parse_yaml, with_overrides
from ...protocols.library import load_protocol, preset_names, standing_alone
from ...protocols.sample import SampleSettings
from ...protocols.schema import Protocol
from ...protocols.section import Section

MAX_RUNS = 500


class SeriesEntry(Section):
    protocol: Any = Field(description="A preset, a file relative to the series, or a whole one.")
    set: dict[str, Any] = Field({}, description="Other values, as in {rule.link_time_s: 90}.")
    vary: dict[str, Any] = Field({}, description="A run for each combination of these values.")
    seeds: tuple[NonNegativeInt, ...] = Field((), description="A run for each of these seeds.")
    repeat: int = Field(1, ge=1, le=MAX_RUNS, description="How often each run is made.")
    carry_weights: bool | None = Field(None, description="Empty: as the series says.")

    @field_validator("protocol")
    @classmethod
    def _named(cls, protocol: Any) -> Any:
        if not isinstance(protocol, str | dict) or protocol == "":
            raise ValueError("must be a preset's name or a protocol's file")
        return protocol

    @field_validator("set", "vary", mode="before")
    @classmethod
    def _dotted(cls, values: Any) -> Any:
        if values is not None and not isinstance(values, Mapping):
            raise ValueError("must give keys and values, as in {rule.link_time_s: 90}")
        flat = dotted(values or {})
        if twice := [key for key in flat if "=" in key or ":" in key]:
            raise ValueError(f"'{twice[0]}' is no key. Write 'key: value', with a space")
        # In {a: 0,5} the comma ends the value, and "5" becomes a key.
        if stray := [key for key in flat if key[:1].isdigit()]:
            raise ValueError(f"'{stray[0]}' is no key. Inside {{…}}, write decimals with a point")
        return flat

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key, values in self.vary.items():
            if not isinstance(values, list) or not values:
                raise ValueError(f"vary needs a list of values for {key}, as in [60, 90]")
        keys = [*self.set, *self.vary, *(["seed"] if self.seeds else [])]
        if twice := [key for key in keys if keys.count(key) > 1]:
            raise ValueError(f"{twice[0]} is given twice, in set, vary or seeds. Keep one")
        return self

    @property
    def axes(self) -> dict[str, list[Any]]:
        return {**self.vary, **({"seed": list(self.seeds)} if self.seeds else {})}

    @property
    def count(self) -> int:
        return self.repeat * math.prod(map(len, self.axes.values()))

    def values(self) -> Iterator[dict[str, Any]]:
        """What each of its runs sets. The last key changes fastest."""
        for chosen in itertools.product(*self.axes.values()):
            yield from [{**self.set, **dict(zip(self.axes, chosen, strict=True))}] * self.repeat


class Series(Section):
    format_version: Literal[1] = Field(1, description="Version of the file format.")
    rest_s: float = Field(0.0, ge=0, le=1e6, description="In the safe light, between two runs.")
    carry_weights: bool = Field(False, description="Start from the weights of the run before.")
    sample: SampleSettings = SampleSettings()
    runs: tuple[SeriesEntry, ...] = ()

    @model_validator(mode="after")
    def _within_limit(self) -> Self:
        if (count := sum(entry.count for entry in self.runs)) > MAX_RUNS:
            raise ValueError(f"the series has {count} runs; the limit is {MAX_RUNS}. Split it")
        return self


@dataclass(frozen=True)
class Run:
    """One session to record. `number` counts from 1, and `entry` is its place in `Series.runs`."""

    number: int
    entry: int
    protocol: Protocol
    values: dict[str, Any]
    carries_weights: bool

    @property
    def title(self) -> str:
        return f"Run {self.number} ('{self.protocol.name}')"

    @property
    def values_in_words(self) -> str:
        return ", ".join(f"{key}: {_as_typed(value)}" for key, value in self.values.items())


def load_series(path: Path) -> tuple[Series, list[Run]]:
    """The series and its runs. Every protocol is read and checked."""
    series = load_yaml(path, Series)
    if not series.runs:
        raise InputError(f"{path} has no runs. List them under 'runs:', as '- {{protocol: demo}}'.")
    try:
        return series, runs_of(series, path.parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def save_series(series: Series, path: Path) -> None:
    data = series.model_dump(mode="json", exclude_defaults=True)
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    write_text(path, yaml.dump(data, Dumper=dumper, sort_keys=False, allow_unicode=True, width=96))


def runs_of(series: Series, folder: Path) -> list[Run]:
    """`folder` is where the files that the series names are looked for."""
    # With its empty values too, so that none is left over from a protocol's own sample.
    given = series.sample.model_dump() if series.sample.entries() else {}
    runs: list[Run] = []
    for place, entry in enumerate(series.runs):
        carries = series.carry_weights if entry.carry_weights is None else entry.carry_weights
        for values in entry.values():
            sets = {**{f"sample.{key}": value for key, value in given.items()}, **values}
            try:
                protocol = _protocol(entry.protocol, sets, folder)
            except InputError as error:
                text = str(error).replace("--set ", "set ").removeprefix("settings: ")
                raise InputError(f"entry {place + 1} of runs: {text}") from None
            runs.append(Run(len(runs) + 1, place, protocol, values, carries and bool(runs)))
    return runs


def _protocol(source: str | dict[str, Any], values: Mapping[str, Any], folder: Path) -> Protocol:
    sets = [f"{key}={_as_yaml(value)}" for key, value in values.items()]
    if isinstance(source, dict):
        text = _as_yaml(source)
        return standing_alone(parse_yaml(text, Protocol, "its protocol", sets), folder)
    if names_preset(source, folder):
        return standing_alone(with_overrides(load_protocol(source), sets), folder)
    # A file written on Windows may be used elsewhere.
    path = folder / source.replace("\\", "/")
    return load_protocol(path, sets)


def names_preset(source: str, folder: Path) -> bool:
    return source.lower() in preset_names() and not (folder / source).is_file()


def _as_yaml(value: Any) -> str:
    """On one line. JSON is YAML too, and keeps a text with a colon or a # in it whole."""
    text = json.dumps(value, ensure_ascii=False)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in text)


def _as_typed(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value).replace('"', "")
