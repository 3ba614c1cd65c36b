"""The virtual network: which bead drives which."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from .arrays import Bools, Floats, Ints
from .section import Section
from .tables import read_table

MAX_NODES = 1_000_000
MAX_LINKS = 25_000_000


class NetworkSettings(Section):
    kind: Literal["grid", "links"] = Field(
        "grid", description="'grid' places links at random; 'links' takes the list."
    )
    rows: int = Field(7, ge=1, description="Rows of the grid. Beads count from 0, row by row.")
    columns: int = Field(7, ge=1, description="Columns of the grid.")
    link_count: int = Field(980, ge=0, le=MAX_LINKS, description="Links placed at random.")
    excitatory_fraction: float = Field(0.8, ge=0, le=1, description="Share that is excitatory.")
    excitatory_weight: float = Field(0.04, gt=0, description="Their weight at the start.")
    excitatory_sigma_cells: float = Field(2.0, ge=0.25, le=1000, description="σ of their length.")
    inhibitory_weight: float = Field(-0.08, lt=0, description="Weight of the other links.")
    inhibitory_sigma_cells: float = Field(4.0, ge=0.25, le=1000, description="σ of their length.")
    links: tuple[tuple[int, int, float], ...] = Field(
        (), description="For kind 'links': a list of [source, target, weight]."
    )
    file: str | None = Field(
        None, description="A table of source, target and weight to read the list from."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        size = self.rows * self.columns
        if size > MAX_NODES:
            raise ValueError(f"the grid has {size} cells; the limit is {MAX_NODES}")
        if self.kind == "grid" and (self.links or self.file):
            raise ValueError("kind 'grid' would ignore the links or file given. Set kind: links")
        if self.kind == "grid" and size == 1 and self.link_count:
            raise ValueError("a grid of one cell can have no links. Set link_count: 0")
        for number, (source, target, _) in enumerate(self.links, 1):
            if not (0 <= source < size and 0 <= target < size) or source == target:
                raise ValueError(
                    f"link {number} joins {source} to {target}. It must join two different beads "
                    f"from 0 to {size - 1} (the grid is {self.rows} × {self.columns})"
                )
        return self


@dataclass(frozen=True, eq=False)
class Network:
    """Directed links with their starting weights. `positions` is (x, y) in grid cells."""

    positions: Floats
    source: Ints
    target: Ints
    weights: Floats

    @property
    def size(self) -> int:
        return len(self.positions)

    @cached_property
    def excitatory(self) -> Bools:
        return self.weights >= 0

    def mean_excitatory(self, weights: Floats) -> float | None:
        return float(weights[self.excitatory].mean()) if self.excitatory.any() else None


def build_network(settings: NetworkSettings, seed: int) -> Network:
    row, column = np.divmod(np.arange(settings.rows * settings.columns), settings.columns)
    positions = np.column_stack([column, row]).astype(float)
    if settings.kind == "links":
        links = np.array(settings.links, float).reshape(-1, 3)
        source, target = links[:, :2].T.astype(np.int64)
        return Network(positions, source, target, links[:, 2].copy())
    rng = np.random.default_rng(seed)
    count = round(settings.link_count * settings.excitatory_fraction)
    counts = [count, settings.link_count - count]
    excitatory = _place(rng, settings, counts[0], settings.excitatory_sigma_cells)
    inhibitory = _place(rng, settings, counts[1], settings.inhibitory_sigma_cells)
    source, target = np.concatenate([excitatory, inhibitory], axis=1)
    weights = np.repeat([settings.excitatory_weight, settings.inhibitory_weight], counts)
    return Network(positions, source, target, weights)


def _place(rng: np.random.Generator, grid: NetworkSettings, count: int, sigma: float) -> Ints:
    """Draw source, direction and distance; draw all three again for a link that misses."""
    placed = np.empty((2, 0), np.int64)
    while placed.shape[1] < count:
        draws = max(2 * (count - placed.shape[1]), 4096)
        source = rng.integers(grid.rows * grid.columns, size=draws)
        angle = rng.uniform(0, 2 * np.pi, draws)
        distance = np.abs(rng.normal(0, sigma, draws))
        row = source // grid.columns + np.rint(distance * np.sin(angle)).astype(np.int64)
        column = source % grid.columns + np.rint(distance * np.cos(angle)).astype(np.int64)
        target = row * grid.columns + column
        inside = (row >= 0) & (row < grid.rows) & (column >= 0) & (column < grid.columns)
        keep = inside & (target != source)
        placed = np.concatenate([placed, [source[keep], target[keep]]], axis=1)
    return placed[:, :count]


def inline_file(settings: NetworkSettings, folder: Path) -> NetworkSettings:
    """Read `file`, relative to `folder`, into the settings, so that they stand alone."""
    if settings.file is None:
        return settings
    table = read_table(folder / settings.file)
    source = table.whole_numbers(table.require(0, "source", "from", "pre"))
    target = table.whole_numbers(table.require(1, "target", "to", "post"))
    weights = table.numbers(table.require(2, "weight", "w"))
    size = settings.rows * settings.columns
    for row, pair in enumerate(zip(source, target, strict=True)):
        if min(pair) < 0 or max(pair) >= size or pair[0] == pair[1]:
            raise table.error(row, f"a link must join two different beads from 0 to {size - 1}.")
    links = zip(source.tolist(), target.tolist(), weights.tolist(), strict=True)
    return settings.replace(file=None, links=(*settings.links, *links))
