"""Where to draw a graph's nodes, about one unit apart.

A stimulus on the central beads chooses them by these places, so they are part of what a protocol
means. Another layout, such as one of networkx's, would stimulate other beads.
"""

import numpy as np

from ..arrays import Floats, Ints
from .graphs import Graph

# Up to this size every pair of nodes is weighed; above it, only the distances to a few pivots.
_MAX_REFINED = 300
_PIVOTS = 24
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def circle(size: int) -> Floats:
    angle = 2 * np.pi * np.arange(size) / size
    return np.asarray(size / (2 * np.pi) * np.column_stack([1 + np.sin(angle), 1 - np.cos(angle)]))


def hexagons(rows: int, columns: int) -> Floats:
    row, column = np.divmod(np.arange(rows * columns), columns)
    return np.column_stack([column * np.sqrt(3) / 2, 1.5 * row + 0.5 * ((row + column + 1) % 2)])


def spread_out(graph: Graph) -> Floats:
    """Distances on the page follow distances in the graph. A small graph's nodes never overlap."""
    size, refined = graph.size, graph.size <= _MAX_REFINED
    hops = _hops(graph, np.arange(size) if refined else np.arange(_PIVOTS) * size // _PIVOTS)
    # Pivot scaling (Brandes and Pich), with a nudge that parts nodes whose distances are alike.
    squares = hops**2 - (hops**2).mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    axes = np.linalg.eigh(squares @ squares.T)[1][:, [-1, -min(2, len(hops))]]
    points = (axes * np.where(axes[0] < 0, -1, 1)).T @ squares
    nudge = np.exp(1j * _GOLDEN_ANGLE * np.arange(size))
    places = _scaled(points[0] + 1j * points[1]) + 0.2 * nudge
    if refined and size > 1:
        places = _parted(_scaled(_relaxed(places, hops)))
    positions = np.column_stack([places.real, places.imag])
    return np.asarray(positions - positions.min(axis=0)).round(3)


def _hops(graph: Graph, pivots: Ints) -> Floats:
    from scipy.sparse.csgraph import dijkstra

    hops = dijkstra(graph.matrix(), unweighted=True, indices=pivots)
    return np.asarray(np.minimum(hops, hops[np.isfinite(hops)].max() + 2))


def _scaled(places: np.ndarray) -> np.ndarray:
    """As wide as a disc that gives each node a unit of area."""
    places = places - places.mean()
    return np.asarray(places * np.sqrt(len(places) / (2 * np.pi)) / max(places.std(), 1e-9))


def _relaxed(places: np.ndarray, hops: Floats) -> np.ndarray:
    """Stress majorisation: each node moves towards where the others would have it."""
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    weights /= weights.sum(axis=1, keepdims=True)
    for _ in range(60):
        apart = places[:, None] - places
        wanted = places + apart * (hops / np.maximum(np.abs(apart), 1e-9))
        places = 0.2 * places + 0.8 * (weights * wanted).sum(axis=1)
    return places


def _parted(places: np.ndarray) -> np.ndarray:
    for _ in range(40):
        apart = places[:, None] - places
        distance = np.maximum(np.abs(apart), 1e-9)
        places = places + 0.4 * (apart * np.maximum(0.9 / distance - 1, 0)).sum(axis=1)
    return places
