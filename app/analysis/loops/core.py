"""The part of a graph that lies on or between loops, laid out for breadth-first searches."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ....protocols.arrays import Bools, Ints

# Unsigned indices spare numba a sign check.
Indices = NDArray[np.uint32]

# Lists are padded to the length that this share of the nodes does not exceed, but to at most five.
# A processor guesses the end of a loop well only if most loops are equally long.
_EVEN_SHARE, _MOST_PADDED = 0.9, 5


@njit(cache=True)
def looped_core(first: Ints, others: Ints, gone: Bools) -> tuple[Ints, Ints, Indices, Indices]:
    """Its nodes, and by their places in that list: their degrees, `starts` and `neighbours`.

    A node's neighbours may be followed by the node itself, as padding. `gone` is overwritten.
    """
    size = len(gone)
    degree, leaves, count = np.zeros(size, np.int64), np.empty(size + 1, np.int64), 0
    for node in range(size):
        for link in range(first[node], first[node + 1]):
            degree[node] += not gone[others[link]]
        leaves[count] = node
        count += (degree[node] < 2) & (not gone[node])
    while count:
        count -= 1
        node = leaves[count]
        gone[node] = True
        for link in range(first[node], first[node + 1]):
            other = others[link]
            degree[other] -= 1
            leaves[count] = other
            count += (degree[other] == 1) & (not gone[other])
    nodes, places = np.empty(size + 1, np.int64), np.empty(size, np.int64)
    tally = np.zeros(_MOST_PADDED + 1, np.int64)
    for node in range(size):
        nodes[count], places[node] = node, count
        count += not gone[node]
        tally[min(degree[node], _MOST_PADDED)] += not gone[node]
    width, covered = 2, tally[2]
    while covered < _EVEN_SHARE * count:
        width += 1
        covered += tally[width]
    degrees, starts = np.empty(count, np.int64), np.zeros(count + 1, np.uint32)
    neighbours, end = np.empty(len(others) + width * count + 1, np.uint32), 0
    for place in range(count):
        node = nodes[place]
        for link in range(first[node], first[node + 1]):
            neighbours[end] = places[others[link]]
            end += not gone[others[link]]
        for _ in range(degree[node], width):
            neighbours[end] = place
            end += 1
        degrees[place], starts[place + 1] = degree[node], end
    return nodes[:count], degrees, starts, neighbours


@njit(cache=True)
def spread(
    starts: Indices, neighbours: Indices, root: int, depth: NDArray[np.int32], queue: Indices
) -> np.int64:
    """Search breadth first where `depth` is −1. Returns how many nodes `queue` now lists.

    `queue` needs one spare place.
    """
    one = np.uint64(1)
    depth[root], queue[0], head, tail = 0, root, np.uint64(0), one
    further = np.uint32(0)
    while head < tail:
        further, level_end = np.uint32(further + 1), tail
        while head < level_end:
            node = queue[head]
            head += one
            for link in range(starts[node], starts[node + one]):
                # With no branch, which would go either way at random. Unsigned, −1 is the farthest.
                other = neighbours[link]
                known = np.uint32(depth[other])
                depth[other], queue[tail] = min(known, further), other
                tail += np.uint64(known > further)
    return np.int64(tail)
