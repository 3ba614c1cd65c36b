"""The exact search: two walkers start opposite each other and try to change places, as far apart.

Every loop passes a junction, so one walker starts at a junction, and only the junctions' distances
are kept. Any other node lies on a chain between two of them.
"""

from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ....protocols.arrays import Ints
from .core import Indices, spread

# A node's row: the junction at each end of its chain, how far each is, and the chain's number.
_END, _OTHER_END, _AWAY, _OTHER_AWAY, _CHAIN = range(5)
Table = NDArray[np.int32]


@njit(cache=True)
def _chains(degree: Ints, starts: Indices, neighbours: Indices) -> tuple[Ints, Table]:
    """The junctions, and each node's row. A ring with no junction is given one."""
    size, count, walked = len(degree), 0, 0
    junctions, chains = np.empty(size, np.int64), np.full((size, 5), -1, np.int32)
    for least in (3, 2):
        for start in range(size):
            if degree[start] >= least and chains[start, _END] < 0:
                chains[start, _END] = chains[start, _OTHER_END] = count
                chains[start, _AWAY] = chains[start, _OTHER_AWAY] = 0
                junctions[count], chains[start, _CHAIN] = start, -1 - count
                count += 1
            # The true junctions are all marked before any chain is walked.
            while walked < count and least == 2:
                junction = junctions[walked]
                for link in range(starts[junction], starts[junction] + degree[junction]):
                    last, node, away = junction, np.int64(neighbours[link]), 1
                    while chains[node, _AWAY] != 0:
                        side = int(chains[node, _END] >= 0)
                        chains[node, _END + side], chains[node, _AWAY + side] = walked, away
                        chains[node, _CHAIN] = link
                        both = np.int64(neighbours[starts[node]]) + neighbours[starts[node] + 1]
                        last, node, away = node, both - last, away + 1
                walked += 1
    return junctions[:count], chains


@njit(inline="always")
def _apart(distance: Table, chains: Table, a: Any, b: Any) -> Any:
    shortest = min(
        chains[a, _AWAY] + distance[np.uint32(chains[a, _END]), b],
        chains[a, _OTHER_AWAY] + distance[np.uint32(chains[a, _OTHER_END]), b],
    )
    if chains[a, _CHAIN] == chains[b, _CHAIN]:
        return min(shortest, abs(chains[a, _AWAY] - chains[b, _AWAY]))
    return shortest


@njit(cache=True)
def longest_loop(degree: Ints, starts: Indices, neighbours: Indices) -> Ints:
    junctions, chains = _chains(degree, starts, neighbours)
    size, best = len(degree), np.empty(0, np.int64)
    distance, queue = np.full((len(junctions), size), -1, np.int32), np.empty(size + 1, np.uint32)
    # Each state of the walk: the two places, and the state before.
    trail: list[tuple[Any, Any, int]] = [(np.uint32(0), np.uint32(0), 0)]
    # A loop is found from the last of its junctions to be searched, when all their rows are known.
    for row in range(len(junctions)):
        u, depth = np.uint32(junctions[row]), distance[row]
        for rank in range(spread(starts, neighbours, junctions[row], depth, queue) - 1, 0, -1):
            v = queue[rank]
            half, nearer, level = depth[v], 0, 0
            if 2 * half + 1 <= len(best):
                break
            if max(chains[v, _END], chains[v, _OTHER_END]) > row:
                continue
            for link in range(starts[v], starts[v + 1]):
                nearer += depth[neighbours[link]] < half
                level += (depth[neighbours[link]] == half) & (neighbours[link] > v)
            for odd in range(int(level > 0), -int(nearer > 1), -1):
                if 2 * half + odd <= len(best):
                    break
                trail.clear()
                trail.append((u, v, -1))
                head = _walk(starts, neighbours, distance, chains, row, half, odd, trail)
                if head >= 0:
                    best = np.empty(2 * half + odd, np.int64)
                    for place in range(half, -1, -1):
                        best[place], best[(place + half) % len(best)], head = trail[head]
    return best


@njit(inline="always")
def _walk(
    starts: Indices,
    neighbours: Indices,
    distance: Table,
    chains: Table,
    row: int,
    half: int,
    odd: int,
    trail: list[tuple[Any, Any, int]],
) -> int:
    """From the one state of `trail`. Returns the state in which they changed places, or −1."""
    v, head, depth = trail[0][1], 0, distance[row]
    for step in range(1, half + 1):
        level_end = len(trail)
        while head < level_end:
            a, b, _ = trail[head]
            for b_link in range(starts[b], starts[b + 1]):
                next_b = neighbours[b_link]
                if depth[next_b] != half + odd - step or next_b == b:
                    continue
                # On an odd loop each node has two opposite it.
                if max(chains[next_b, _END], chains[next_b, _OTHER_END]) > row or (
                    odd and _apart(distance, chains, a, next_b) != half
                ):
                    continue
                for a_link in range(starts[a], starts[a + 1]):
                    next_a = neighbours[a_link]
                    if (
                        depth[next_a] == step
                        and max(chains[next_a, _END], chains[next_a, _OTHER_END]) <= row
                        and _apart(distance, chains, v, next_a) == half - step
                        and _apart(distance, chains, next_a, next_b) == half
                    ):
                        new = True
                        for state in range(level_end, len(trail)):
                            new &= trail[state][0] != next_a or trail[state][1] != next_b
                        if new:
                            trail.append((next_a, next_b, head))
            head += 1
        if head == len(trail):
            return -1
    return head
