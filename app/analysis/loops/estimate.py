"""The estimate: the longest loop with no short cut, of those that two shortest paths close."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ....protocols.arrays import Ints
from .core import Indices, spread

# Loops that fail in a row before another root is taken.
_TRIES_PER_ROOT = 300
# A loop that passes costs far more than one that fails. So from the first root, only a loop this
# many times as long as the best is tried.
_FIRST_GAIN = 1.15


@njit(cache=True)
def long_loop(degree: Ints, starts: Indices, neighbours: Indices, roots: Ints, work: int) -> Ints:
    """Takes `roots` in turn, until it has a loop and has visited `work` nodes."""
    size = len(roots)
    depth, queue = np.full(size, -1, np.int32), np.empty(size + 1, np.uint32)
    marks, queues = np.zeros(size, np.uint32), np.empty((2, size + 1), np.uint32)
    loop, best, mark = np.empty(2 * size + 1, np.int64), np.empty(0, np.int64), 0
    for root in roots:
        if work < 0 and len(best):
            break
        count, tries = spread(starts, neighbours, root, depth, queue), 0
        work, gain = work - int(count), 1.0 if len(best) else _FIRST_GAIN
        for rank in range(1, count):
            node = queue[rank]
            if 2 * depth[node] + 1 <= gain * len(best):
                continue
            if tries > _TRIES_PER_ROOT:
                break
            parent = _parent(starts, neighbours, depth, node)
            for link in range(starts[node], starts[node + 1]):
                other = neighbours[link]
                length = depth[node] + depth[other] + 1
                if length <= gain * len(best) or other == parent:
                    continue
                if (depth[other], other) >= (depth[node], node):
                    continue
                loop[0], a, b = root, node, other
                while a != b:
                    if depth[a] > depth[b]:
                        loop[depth[a]], a = a, _parent(starts, neighbours, depth, a)
                    else:
                        loop[length - depth[b]], b = b, _parent(starts, neighbours, depth, b)
                    work -= 1
                if a != root:
                    continue
                half, passed = length // 2, True
                # A short cut joins two junctions, and is likeliest a quarter of the way round. On
                # an even loop, one of the two lies in the first half.
                turns = length if length % 2 else half
                for turn in range(turns):
                    place = (turn + half // 2) % turns
                    if passed and degree[loop[place]] > 2:
                        mark += 2
                        ends = loop[place], loop[(place + half) % length]
                        near, visited = _are_near(
                            starts, neighbours, ends, half, marks, mark, queues
                        )
                        passed, work = not near, work - visited
                best, tries = (loop[:length].copy(), 0) if passed else (best, tries + 1)
        for rank in range(count):
            depth[queue[rank]] = -1
    return best


@njit(inline="always")
def _parent(
    starts: Indices, neighbours: Indices, depth: NDArray[np.int32], node: np.uint32
) -> np.uint32:
    link = starts[node]
    while depth[neighbours[link]] >= depth[node]:
        link += np.uint32(1)
    return np.uint32(neighbours[link])


@njit(cache=True)
def _are_near(
    starts: Indices,
    neighbours: Indices,
    ends: tuple[int, int],
    limit: int,
    marks: Indices,
    mark: int,
    queues: Indices,
) -> tuple[bool, int]:
    """Whether fewer than `limit` links part the ends, and the nodes visited to find that out.

    A search spreads from each end, and leaves `mark` or the number after it, both unused so far.
    """
    one = np.uint64(1)
    for side in range(2):
        marks[ends[side]], queues[side, 0] = mark + side, ends[side]
    side, met = 0, False
    head, tail, other_head, other_tail = np.uint64(0), one, np.uint64(0), one
    for _ in range(limit - 1):
        if tail - head > other_tail - other_head:
            side, head, tail, other_head, other_tail = 1 - side, other_head, other_tail, head, tail
        queue, level_end = queues[side], tail
        own, theirs = np.uint32(mark + side), np.uint32(mark + 1 - side)
        while head < level_end and not met:
            node = queue[head]
            head += one
            for link in range(starts[node], starts[node + one]):
                other = neighbours[link]
                found = marks[other]
                marks[other], queue[tail] = own, other
                tail += np.uint64(found != own)
                met |= found == theirs
        if met:
            break
    return met, int(np.int64(head + other_head))
