"""Undirected graphs, and the families of Liu et al. (2021)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Ints

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False)
class Graph:
    """Nodes 0 to `size` − 1. `edges` is sorted and holds each edge once, lower node first."""

    size: int
    edges: Ints

    @classmethod
    def of(cls, size: int, pairs: ArrayLike) -> Self:
        """From pairs in any order or direction. A repeated pair is one edge."""
        ends = np.sort(np.asarray(pairs, np.int64).reshape(-1, 2), axis=1)
        keys = np.unique(ends[:, 0] * size + ends[:, 1])
        return cls(size, np.column_stack(np.divmod(keys, max(size, 1))))

    @property
    def self_loops(self) -> Ints:
        """The nodes that are joined to themselves."""
        return np.asarray(self.edges[self.edges[:, 0] == self.edges[:, 1], 0])

    @cached_property
    def adjacency(self) -> tuple[Ints, Ints]:
        """`first` and `others`: node i's neighbours are others[first[i]:first[i + 1]], sorted."""
        edges = self.edges[self.edges[:, 0] != self.edges[:, 1]]
        node, other = np.concatenate([edges, edges[:, ::-1]]).T
        first = np.concatenate([[0], np.cumsum(np.bincount(node, minlength=self.size))])
        return first.astype(np.int64), other[np.lexsort((other, node))]

    def neighbours(self, node: int) -> Ints:
        first, others = self.adjacency
        return others[first[node] : first[node + 1]]

    def matrix(self) -> "csr_array":
        from scipy.sparse import csr_array

        first, others = (array.astype(np.int32) for array in self.adjacency)
        return csr_array((np.ones(len(others)), others, first), (self.size, self.size))

    def components(self) -> Ints:
        """A number for each node, shared by those that are connected."""
        from scipy.sparse.csgraph import connected_components

        return np.asarray(connected_components(self.matrix(), directed=False)[1], np.int64)

    def without(self, nodes: Ints) -> "Graph":
        """The same nodes, with every edge of `nodes` cut."""
        gone = np.zeros(self.size, bool)
        gone[nodes] = True
        return Graph(self.size, self.edges[~gone[self.edges].any(axis=1)])

    def loop_count(self) -> int:
        """Independent loops: the edges beyond those of a spanning forest."""
        return len(self.edges) - self.size + len(np.unique(self.components()))


def named_graph(
    pairs: Sequence[tuple[str, str]], names: Sequence[str] = ()
) -> tuple[Graph, tuple[str, ...]]:
    """The graph and its nodes' names, numbered as `ordered_names` does."""
    ordered = ordered_names(pairs, names)
    number = {name: index for index, name in enumerate(ordered)}
    return Graph.of(len(ordered), [(number[a], number[b]) for a, b in pairs]), ordered


def ordered_names(pairs: Sequence[tuple[str, str]], names: Sequence[str] = ()) -> tuple[str, ...]:
    """`names`, then the rest: by value if all are whole numbers, else as they first appear."""
    rest = dict.fromkeys(name for pair in pairs for name in pair)
    if all(name.isdecimal() and len(name) < 30 for name in rest):
        rest = dict.fromkeys(sorted(rest, key=int))
    return tuple(dict.fromkeys((*names, *rest)))


def ring(size: int) -> Graph:
    return Graph.of(size, np.column_stack([np.arange(size), (np.arange(size) + 1) % size]))


def random_regular(size: int, degree: int, seed: int) -> Graph:
    import networkx

    return Graph.of(size, list(networkx.random_regular_graph(degree, size, seed).edges))


def scale_free(size: int, mean_degree: int, seed: int) -> Graph:
    """Barabási and Albert's growth: each new node brings half of `mean_degree` edges."""
    import networkx

    return Graph.of(size, list(networkx.barabasi_albert_graph(size, mean_degree // 2, seed).edges))


def honeycomb_shape(size: int) -> tuple[int, int] | None:
    """The squarest rows × columns that closes on itself with no loop shorter than six."""
    for rows in range(math.isqrt(size) // 2 * 2, 3, -2):
        if size % (2 * rows) == 0 and size // rows >= 6:
            return rows, size // rows
    return None


def honeycomb(size: int, rewired_fraction: float, seed: int) -> Graph:
    """A periodic honeycomb. Pairs of edges swap ends, so every node keeps three neighbours."""
    shape = honeycomb_shape(size)
    if shape is None:
        raise ValueError(f"no periodic honeycomb has {size} nodes")
    node = np.arange(size).reshape(shape)
    down = np.indices(shape).sum(axis=0) % 2 == 0
    along = np.column_stack([node.ravel(), np.roll(node, -1, axis=1).ravel()])
    across = np.column_stack([node[down], np.roll(node, -1, axis=0)[down]])
    lattice = Graph.of(size, np.concatenate([along, across])).edges
    rng = np.random.default_rng(seed)
    untouched = [tuple(edge) for edge in rng.permutation(lattice).tolist()]
    taken = set(untouched)
    swapped: list[tuple[int, int]] = []
    wanted = 2 * round(rewired_fraction * len(lattice) / 2)
    refused = []
    while len(swapped) < wanted and len(untouched) > 1:
        (a, b), (c, d) = untouched.pop(), untouched[-1][:: rng.choice((-1, 1))]
        new = [(min(a, c), max(a, c)), (min(b, d), max(b, d))]
        if len({a, b, c, d}) < 4 or taken.intersection(new):
            refused.append((a, b))
            continue
        untouched.pop()
        taken.update(new)
        swapped += new
    return Graph.of(size, untouched + refused + swapped)
