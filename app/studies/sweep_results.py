"""A sweep's folder: its tables and its plot."""

import csv
import hashlib
import io
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...protocols.errors import InputError
from ...protocols.files.textfiles import read_text, write_text
from ...protocols.files.yamlfiles import dump_yaml, load_yaml
from ...protocols.schema import Protocol
from ...protocols.units import split_unit
from .. import palette
from ..analysis import figures
from ..analysis.export.spreadsheets import safe_text
from ..config.paths import data_folder
from .estimates import Estimate
from .sweep import Axis, Point, combinations, field_value

JOURNAL = "sweep.journal"
_MARKERS = "osD^v"
_MAX_LEGEND = 12


def sweep_folder(
    protocol: Protocol, axes: Sequence[Axis], asked: Path | None, overwrite: bool = False
) -> Path:
    """The same command finds the same folder, and so resumes.

    A folder with the tables of another sweep is refused, unless `overwrite` is set.
    """
    if asked is None:
        text = protocol.model_dump_json() + repr(list(axes))
        mark = hashlib.sha256(text.encode()).hexdigest()[:8]
        name = re.sub(r"[^\w-]+", "-", protocol.name)[:60]
        return data_folder() / "sweeps" / f"{name}-{mark}"
    if (
        asked.exists()
        and not (asked / JOURNAL).exists()
        and (asked.is_file() or any(asked.iterdir()))
    ):
        raise InputError(f"--out {asked} holds something that is not a sweep. Choose a new folder.")
    if not overwrite and (other := _other_sweep(asked, protocol, axes)):
        raise InputError(
            f"--out {asked} holds the tables of a sweep {other}. "
            "Choose a new folder, or add --overwrite to replace them."
        )
    return asked


def _other_sweep(folder: Path, protocol: Protocol, axes: Sequence[Axis]) -> str | None:
    """How the sweep whose tables are in the folder differs from this one, if it does."""
    if not any((folder / name).exists() for name in ("table.csv", "runs.csv")):
        return None
    try:
        if load_yaml(folder / "protocol.yaml", Protocol) != protocol:
            return "of another protocol"
        header = re.split("[,;\t]", read_text(folder / "table.csv").partition("\n")[0].strip())
        fields = {name.strip('"') for name in takewhile(lambda name: name != "runs", header)}
    except InputError:
        return "whose protocol.yaml or table.csv cannot be read"
    return None if fields == {axis.key for axis in axes} else "that varied other fields"


def draw_estimates(
    axes: Axes, x: Sequence[float], values: Sequence[Estimate], series: int, label: str
) -> None:
    """Points joined by a line, with their intervals as bars."""
    value, low, high = np.array([(e.value, e.low, e.high) for e in values]).T
    colours = palette.SERIES
    axes.errorbar(
        x,
        value,
        np.abs([value - low, high - value]),
        color=colours[series % len(colours)],
        marker=_MARKERS[series % len(_MARKERS)],
        markersize=4,
        linewidth=1.2,
        elinewidth=0.7,
        capsize=2,
        label=label,
    )


@dataclass(frozen=True)
class Results:
    axes: Sequence[Axis]
    seeds: Sequence[int]
    points: Sequence[Point]

    @property
    def measures(self) -> list[str]:
        """Those that tell something of a sustained run."""
        names = [name for point in self.points for name in point.outcomes[0]]
        dull = {"sustained", "last_firing"}
        if not any(point.protocol.stdp.enabled for point in self.points):
            dull.add("mean_excitatory_weight")
        return [name for name in dict.fromkeys(names) if name not in dull]

    def rows(self) -> list[dict[str, Any]]:
        return [
            {
                "values": self._fields(point),
                "sustained": asdict(point.sustained),
                **{name: asdict(point.mean(name)) for name in self.measures},
            }
            for point in self.points
        ]

    def text(self) -> str:
        header = [*(axis.key for axis in self.axes), "runs", "sustained", *self.measures]
        lines = [header] + [
            [
                *values,
                str(len(point.outcomes)),
                point.sustained.text(".0%"),
                *(point.mean(m).text(".0f" if m == "firings" else ".4g") for m in self.measures),
            ]
            for values, point in zip(combinations(self.axes), self.points, strict=True)
        ]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)

    def write(self, folder: Path, protocol: Protocol) -> None:
        write_text(folder / "protocol.yaml", dump_yaml(protocol))
        runs = (
            {**self._fields(point), "seed": seed, **outcome}
            for point in self.points
            for seed, outcome in zip(self.seeds, point.outcomes, strict=True)
        )
        table = []
        for point in self.points:
            row = {**self._fields(point), "runs": len(point.outcomes)}
            found = {"sustained": point.sustained} | {m: point.mean(m) for m in self.measures}
            for name, e in found.items():
                row |= {name: e.value, f"{name}_low": e.low, f"{name}_high": e.high}
            table.append(row)
        # This one first: a repeated command knows its own folder by it, wherever it was stopped.
        _write_csv(folder / "table.csv", table)
        _write_csv(folder / "runs.csv", list(runs))
        figures.save_figure(self.figure(), folder / "sweep.png")

    def figure(self) -> Figure:
        """The first field runs along x; each combination of the others is a line."""
        names = ["sustained", *(self.measures[1:] or self.measures)][:4]
        figure = figures.new_figure(7.0, 0.8 + 2.4 * len(names))
        panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
        lines: dict[tuple[str, ...], list[Point]] = defaultdict(list)
        for values, point in zip(combinations(self.axes), self.points, strict=True):
            lines[values[1:]].append(point)
        x, x_label, ticks = self._abscissa(next(iter(lines.values())))
        order = np.argsort(x)
        for panel, name in zip(panels, names, strict=True):
            for series, (values, points) in enumerate(lines.items()):
                found = [p.sustained if name == "sustained" else p.mean(name) for p in points]
                pairs = zip(self.axes[1:], values, strict=True)
                label = ", ".join(f"{axis.key} = {value}" for axis, value in pairs)
                draw_estimates(panel, sorted(x), [found[i] for i in order], series, label)
            words = f"{name.replace('_', ' ').capitalize()}\nof sustained runs"
            y_label = "Share of runs sustained" if name == "sustained" else words
            figures.label(panel, x_label if panel is panels[-1] else "", y_label)
        if ticks:
            panels[-1].set_xticks(x, ticks, parse_math=False)
        panels[0].set_ylim(-0.04, 1.04)
        figures.remark(panels[0], f"{len(self.seeds)} seeds a point; 95% confidence intervals")
        if len(lines) <= _MAX_LEGEND:
            figures.legend(panels[0])
        return figure

    def _abscissa(self, points: Sequence[Point]) -> tuple[list[float], str, Sequence[str]]:
        """Places, label and, for values that are not numbers, ticks."""
        if not self.axes:
            return [0.0], "", [points[0].protocol.name]
        axis = self.axes[0]
        values = [field_value(point.protocol, axis.key) for point in points]
        if not all(type(value) in (int, float) for value in values):
            return [float(place) for place in range(len(values))], axis.key, axis.values
        _, unit, factors = split_unit(axis.key)
        if factors.get("tu") and all(text.lower().endswith("tu") for text in axis.values):
            values, unit = [value / factors["tu"] for value in values], "time units"
        return values, f"{axis.key} ({unit})" if unit else axis.key, ()

    def _fields(self, point: Point) -> dict[str, Any]:
        values = {axis.key: field_value(point.protocol, axis.key) for axis in self.axes}
        return {k: v if isinstance(v, int | float | None) else str(v) for k, v in values.items()}


def _write_csv(path: Path, rows: Sequence[dict[str, Any]]) -> None:
    def cells(row: dict[str, Any]) -> Iterable[tuple[str, Any]]:
        for key, value in row.items():
            if isinstance(value, str):
                yield key, safe_text(value)
            elif value is not None and not np.isnan(value):
                yield key, int(value) if isinstance(value, bool) else value

    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(key for row in rows for key in row)))
    writer.writeheader()
    writer.writerows(dict(cells(row)) for row in rows)
    write_text(path, text.getvalue(), "utf-8" if text.getvalue().isascii() else "utf-8-sig")
