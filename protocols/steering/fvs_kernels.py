"""The compiled steps of the search for a feedback vertex set.

A graph is `first` and `others`, as in `Graph.adjacency`. `degree` counts each node's remaining
neighbours, and is 0 for a node that is gone. Only +, −, × and ÷ are used, in a fixed order, so
every computer finds the same set.
"""

import numpy as np
from numba import njit

from ..arrays import Bools, Floats, Ints

# e^x for x = 12: how strongly the messages favour keeping a node.
_REWARD = 162754.79141900392
_NEW_SHARE = 0.9


@njit(cache=True)
def remove(first: Ints, others: Ints, degree: Ints, node: int, stack: Ints) -> None:
    """Take out `node`, then every node that is left on no loop for want of two neighbours."""
    degree[node], stack[0], top = 0, node, 1
    while top:
        top -= 1
        gone = stack[top]
        for slot in range(first[gone], first[gone + 1]):
            other = others[slot]
            if degree[other] > 2:
                degree[other] -= 1
            elif degree[other]:
                degree[other], stack[top] = 0, other
                top += 1


@njit(cache=True)
def remove_by_degree(
    first: Ints, others: Ints, degree: Ints, order: Ints, bonus: Ints, removed: Ints
) -> int:
    """Remove the node of highest degree + bonus until none is left. Ties go by `order`."""
    stack, count = np.empty_like(degree), 0
    while True:
        highest = 0
        for node in order:
            if degree[node]:
                highest = max(highest, degree[node] + bonus[node])
        if not highest:
            return count
        for node in order:
            if degree[node] and degree[node] + bonus[node] == highest:
                remove(first, others, degree, node, stack)
                removed[count] = node
                count += 1


@njit(cache=True, error_model="numpy")
def propagate(
    first: Ints, back: Ints, order: Ints, messages: Floats, sweeps: int, score: Floats
) -> None:
    """Zhou's belief propagation. `messages[slot]` is (q0, qr) into the slot's node, and
    `back[slot]` the slot of the opposite direction. `score` gets each node's q0: how likely it
    is to be in the set.
    """
    for _ in range(sweeps):
        for node in order:
            product, total = _REWARD, 1.0
            for slot in range(first[node], first[node + 1]):
                a = messages[slot, 0] + messages[slot, 1] + 1e-12
                product *= a
                total += (1 - messages[slot, 0]) / a
            score[node] = 1 / (1 + product * total)
            for slot in range(first[node], first[node + 1]):
                inverse = 1 / (messages[slot, 0] + messages[slot, 1] + 1e-12)
                p = product * inverse
                q0 = _NEW_SHARE / (1 + p * max(1.0, total - (1 - messages[slot, 0]) * inverse))
                out = back[slot]
                messages[out, 0] = q0 + (1 - _NEW_SHARE) * messages[out, 0]
                messages[out, 1] = p * q0 + (1 - _NEW_SHARE) * messages[out, 1]


@njit(cache=True)
def put_back(first: Ints, others: Ints, chosen: Bools, order: Ints, tree: Ints) -> None:
    """Go through `order`, and drop from `chosen` each node that closes no loop with those before.

    `tree` is a union-find forest, which starts as 0, 1, 2 and so on.
    """
    seen = np.empty_like(tree)
    for node in range(len(seen)):
        seen[node] = -1
    for node in order:
        closes = False
        for joining in range(2):
            for slot in range(first[node], first[node + 1]):
                root = others[slot]
                if chosen[root]:
                    continue
                while tree[root] != root:
                    tree[root] = tree[tree[root]]
                    root = tree[root]
                if joining:
                    tree[root] = node
                else:
                    closes |= seen[root] == node
                    seen[root] = node
            if closes:
                break
        chosen[node] = closes


@njit(cache=True)
def tree_distances(parent: Ints, depth: Ints, pairs: Ints, distances: Ints) -> None:
    for index in range(len(pairs)):
        a, b, steps = pairs[index, 0], pairs[index, 1], 0
        while a != b:
            if depth[a] > depth[b]:
                a = parent[a]
            else:
                b = parent[b]
            steps += 1
        distances[index] = steps
