"""The virtual network: which bead drives which."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..errors import InputError
from . import graphs, layout, weighted
from .graphs import Graph
from .settings import WEIGHTED_KINDS, NetworkSettings

__all__ = ["Network", "NetworkSettings", "build_network", "node_names"]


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

    @cached_property
    def graph(self) -> Graph:
        """An edge wherever a link runs, in either direction."""
        return Graph.of(self.size, np.column_stack([self.source, self.target]))

    def mean_excitatory(self, weights: Floats) -> float | None:
        return float(weights[self.excitatory].mean()) if self.excitatory.any() else None


def node_names(settings: NetworkSettings, size: int) -> tuple[str, ...]:
    """What each bead's node is called: its name in the user's own graph, else its number."""
    if settings.kind == "graph":
        return graphs.ordered_names(settings.edges, settings.names)
    return tuple(map(str, range(size)))


def build_network(settings: NetworkSettings, seed: int) -> Network:
    """`seed` is the protocol's; the network's own seed wins over it."""
    if settings.file is not None:
        raise InputError(
            f"network.file: {settings.file} has not been read. Open the protocol with "
            "load_protocol, which reads the files that it names."
        )
    seed = seed if settings.seed is None else settings.seed
    if settings.kind in ("grid", "links"):
        return _on_grid(settings, seed)
    if settings.kind in WEIGHTED_KINDS:
        return Network(*_weighted(settings))
    graph, positions = _drawn_graph(settings, seed)
    source, target = np.concatenate([graph.edges, graph.edges[:, ::-1]]).T.copy()
    return Network(positions, source, target, np.full(len(source), settings.edge_weight))


def _weighted(settings: NetworkSettings) -> weighted.Links:
    kernel = settings.reach_cells, settings.decay_cells
    if settings.kind == "weighted_grid":
        return weighted.grid(settings.rows, settings.columns, *kernel)
    if settings.kind == "weighted_ring":
        return weighted.ring(settings.nodes, *kernel)
    count = settings.groups if settings.kind == "groups" else 1
    return weighted.groups(settings.nodes, count, settings.between_groups)


def _drawn_graph(settings: NetworkSettings, seed: int) -> tuple[Graph, Floats]:
    size = settings.nodes
    if settings.kind == "ring":
        return graphs.ring(size), layout.circle(size)
    if settings.kind == "honeycomb" and (shape := graphs.honeycomb_shape(size)):
        return graphs.honeycomb(size, settings.rewired_fraction, seed), layout.hexagons(*shape)
    if settings.kind == "regular":
        graph = graphs.random_regular(size, settings.degree, seed)
    elif settings.kind == "scale_free":
        graph = graphs.scale_free(size, settings.mean_degree, seed)
    else:
        graph = graphs.named_graph(settings.edges, settings.names)[0]
    return graph, layout.spread_out(graph)


def _on_grid(settings: NetworkSettings, seed: int) -> Network:
    row, column = np.divmod(np.arange(settings.rows * settings.columns), settings.columns)
    positions = np.column_stack([column, row]).astype(float)
    if settings.kind == "links":
        links = np.array(settings.links, float).reshape(-1, 3)
        source, target = links[:, :2].T.astype(np.int64)
        positions = np.array(settings.places, float) if settings.places else positions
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
        if grid.placement == "plane":
            distance = np.hypot(distance, rng.normal(0, sigma, draws))
        row = source // grid.columns + np.rint(distance * np.sin(angle)).astype(np.int64)
        column = source % grid.columns + np.rint(distance * np.cos(angle)).astype(np.int64)
        target = row * grid.columns + column
        inside = (row >= 0) & (row < grid.rows) & (column >= 0) & (column < grid.columns)
        keep = inside & (target != source)
        placed = np.concatenate([placed, [source[keep], target[keep]]], axis=1)
    return placed[:, :count]
