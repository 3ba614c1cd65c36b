"""Random graphs by networkx's rules, drawn quickly enough for thousands of 20,000 nodes each."""

import numpy as np
from numba import njit

from ....protocols.arrays import Floats, Ints
from ....protocols.network.graphs import Graph

# Shuffles in a row that pair nothing, after which the ends that are left are taken to be stuck.
_PATIENCE = 20


def random_regular(size: int, degree: int, seed: int) -> Graph:
    """Steger and Wormald's rule: pair the ends of edges at random, and again those that clash."""
    rng, idle = np.random.default_rng(seed), _PATIENCE
    while True:
        if idle == _PATIENCE:
            ends, keys, idle = np.repeat(np.arange(size), degree), np.array([size * size]), 0
        pairs = np.sort(rng.permutation(ends).reshape(-1, 2), axis=1)
        drawn, where = np.unique(pairs[:, 0] * size + pairs[:, 1], return_index=True)
        places = np.searchsorted(keys, drawn)
        good = (keys[places] != drawn) & (pairs[where, 0] != pairs[where, 1])
        keys = np.insert(keys, places[good], drawn[good])
        ends, idle = np.delete(pairs, where[good], axis=0).ravel(), 0 if good.any() else idle + 1
        if not len(ends):
            return Graph(size, np.column_stack(np.divmod(keys[:-1], size)))


def scale_free(size: int, mean_degree: int, seed: int) -> Graph:
    """Barabási and Albert's growth from a star: a new node brings `mean_degree` / 2 edges."""
    rng, each = np.random.default_rng(seed), mean_degree // 2
    # Few draws are repeated, so twice as many as there are edges is nearly always enough.
    while not len(ends := _grow(size, each, rng.random(2 * each * size))):
        pass
    return Graph.of(size, ends)


@njit(cache=True)
def _grow(size: int, each: int, draws: Floats) -> Ints:
    """The two ends of each edge in turn, or none if the draws run out."""
    ends, used = np.zeros(2 * each * (size - each), np.int64), 0
    for leaf in range(each):
        ends[2 * leaf] = leaf + 1
    for node in range(each + 1, size):
        known = count = 2 * each * (node - each)
        while count < known + 2 * each:
            if used == len(draws):
                return ends[:0]
            # A node is among the ends as often as it has neighbours.
            target, used, new = ends[int(draws[used] * known)], used + 1, True
            for end in range(known, count):
                new &= ends[end] != target
            if new:
                ends[count], ends[count + 1], count = node, target, count + 2
    return ends
