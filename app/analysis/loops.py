"""The longest loop that could be a pacemaker: one with no short cut between any two of its nodes.

Liu et al. (2021) ask that of a pacemaker; graph theory calls it an isometric cycle. A loop of L
nodes is one exactly when each node is L // 2 links from the node L // 2 places further round.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ...protocols.arrays import Ints
from ...protocols.network.graphs import Graph
from ...protocols.steering.fvs import looped_core

# The exact search holds the distance between every two nodes that lie on or between loops.
EXACT_NODES = 2500
# The links that the estimate may follow: about a tenth of a second's work.
_ESTIMATE_WORK = 20_000_000
_TRIES_PER_ROOT = 300

# Unsigned indices spare numba a sign check.
Indices = NDArray[np.uint32]


@dataclass(frozen=True)
class LongestLoop:
    """`nodes` go round the loop; a forest has none. Unless `exact`, a longer one may exist."""

    nodes: tuple[int, ...]
    exact: bool


def longest_pacemaker_loop(graph: Graph, exact_nodes: int = EXACT_NODES) -> LongestLoop:
    edges = looped_core(graph).edges
    core = np.unique(edges)
    if not len(core):
        return LongestLoop((), True)
    adjacency = Graph(len(core), np.searchsorted(core, edges)).adjacency
    starts, neighbours = (array.astype(np.uint32) for array in adjacency)
    exact = len(core) <= exact_nodes
    if exact:
        loop = _longest(starts, neighbours)
    else:
        loop = _long(starts, neighbours, np.random.default_rng(0).permutation(len(core)))
    return LongestLoop(tuple(core[loop].tolist()), exact)


@njit(cache=True)
def _spread(
    starts: Indices,
    neighbours: Indices,
    root: int,
    radius: int,
    depth: NDArray[np.int32],
    queue: Indices,
) -> np.int64:
    """Search breadth first to `radius`, where `depth` is −1. Returns how many `queue` now lists.

    `queue` needs one spare place.
    """
    one = np.uint64(1)
    depth[root], queue[0], head, tail = 0, root, np.uint64(0), one
    while head < tail and depth[queue[head]] < radius:
        node = queue[head]
        head += one
        further = np.uint32(depth[node] + 1)
        for link in range(starts[node], starts[node + one]):
            # With no branch, which would go either way at random. Unsigned, −1 is the farthest.
            other = neighbours[link]
            known = np.uint32(depth[other])
            depth[other], queue[tail] = min(known, further), other
            tail += np.uint64(known > further)
    return np.int64(tail)


@njit(cache=True)
def _longest(starts: Indices, neighbours: Indices) -> Ints:
    """Two walkers start from every two nodes and try to change places, always as far apart."""
    size = len(starts) - 1
    distance, queue = np.full((size, size), -1, np.int32), np.empty(size + 1, np.uint32)
    reach = np.empty(size, np.int64)
    for root in range(size):
        count = _spread(starts, neighbours, root, size, distance[root], queue)
        reach[root] = distance[root, queue[count - 1]]
    # For each two places: the search that last stood there. The walks are rows of `trail`.
    seen, search = np.zeros((size, size), np.int32), 0
    trail: list[tuple[Any, Any, int]] = [(0, 0, 0)]
    for length in range(2 * reach.max() + 1, 2, -1):
        half, odd = length // 2, length % 2
        for u in range(size):
            for v in range(u + 1, size if reach[u] >= half else 0):
                if distance[u, v] != half:
                    continue
                search += 1
                trail.clear()
                trail.append((u, v, -1))
                head = 0
                while head < len(trail):
                    a, b, _ = trail[head]
                    if a == v and distance[u, b] == odd:
                        loop = np.empty(length, np.int64)
                        for place in range(half, -1, -1):
                            loop[place], loop[(place + half) % length], head = trail[head]
                        return loop
                    for b_link in range(starts[b], starts[b + 1]):
                        next_b = neighbours[b_link]
                        if distance[v, next_b] != distance[u, a] + 1:
                            continue
                        # On an odd loop each node has two opposite it.
                        if odd and distance[a, next_b] != half:
                            continue
                        for a_link in range(starts[a], starts[a + 1]):
                            next_a = neighbours[a_link]
                            if (
                                distance[v, next_a] == distance[v, a] - 1
                                and distance[next_a, next_b] == half
                                and seen[next_a, next_b] != search
                            ):
                                seen[next_a, next_b] = search
                                trail.append((np.int64(next_a), np.int64(next_b), head))
                    head += 1
    return np.empty(0, np.int64)


@njit(cache=True)
def _long(starts: Indices, neighbours: Indices, roots: Ints) -> Ints:
    """The longest that passes the test, of loops closed by two shortest paths from a root."""
    size = len(roots)
    depths, queues = np.full((3, size), -1, np.int32), np.empty((3, size + 1), np.uint32)
    depth, queue = depths[0], queues[0]
    parent, branch = np.empty(size, np.int64), np.empty(size, np.int64)
    best, work = np.empty(0, np.int64), 0
    for root in roots:
        if work > _ESTIMATE_WORK and len(best):
            break
        count, tries = _spread(starts, neighbours, root, size, depth, queue), 0
        work += 4 * int(count)
        for rank in range(1, count):
            node = queue[rank]
            parent[node] = -1
            for link in range(starts[node], starts[node + 1]):
                other = neighbours[link]
                if depth[other] < depth[node] and parent[node] < 0:
                    parent[node], branch[node] = other, node if other == root else branch[other]
        for rank in range(1, count):
            node = queue[rank]
            for link in range(starts[node], starts[node + 1]):
                other = neighbours[link]
                length = depth[node] + depth[other] + 1
                if length <= len(best) or tries > _TRIES_PER_ROOT or other == root:
                    continue
                if (depth[other], other) > (depth[node], node) or branch[other] == branch[node]:
                    continue
                loop = np.full(length, root)
                for end, sign in ((node, 1), (other, -1)):
                    while end != root:
                        loop[sign * depth[end]], end = end, parent[end]
                passed, visited = _has_no_short_cut(starts, neighbours, loop, depths, queues)
                work += 3 * visited
                best, tries = (loop, 0) if passed else (best, tries + 1)
        for rank in range(count):
            depth[queue[rank]] = -1
    return best


@njit(cache=True)
def _has_no_short_cut(
    starts: Indices, neighbours: Indices, loop: Ints, depths: NDArray[np.int32], queues: Indices
) -> tuple[bool, int]:
    """Opposite nodes are too close if searches from both meet. Also gives the nodes visited."""
    half, visited = len(loop) // 2, 0
    for turn in range(len(loop)):
        # A short cut is likeliest a quarter of the way round from the root.
        a, b = loop[(turn + half // 2) % len(loop)], loop[(turn + half // 2 + half) % len(loop)]
        from_a = _spread(starts, neighbours, a, half // 2, depths[1], queues[1])
        from_b = _spread(starts, neighbours, b, half - 1 - half // 2, depths[2], queues[2])
        visited += int(from_a + from_b)
        met = False
        for rank in range(from_b):
            met |= depths[1, queues[2, rank]] >= 0
            depths[2, queues[2, rank]] = -1
        for rank in range(from_a):
            depths[1, queues[1, rank]] = -1
        if met:
            return False, visited
    return True, visited
