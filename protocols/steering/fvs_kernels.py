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
def decimate_in_order(
    first: Ints,
    others: Ints,
    order: Ints,
    messages: Floats,
    score: Floats,
    sweeps: tuple[int, int],
    share: float,
) -> Ints:
    """The nodes that decimation removes, in turn, if it always sweeps the nodes in this `order`.

    `messages` and `score` are as for `propagate`. `sweeps` are those of the first round and of
    each later one. A round removes this `share` of the nodes.
    """
    # Numbered by their places in the order, the nodes are swept along the memory.
    size, place = len(order), np.empty(len(first) - 1, np.int64)
    starts, sender = np.empty(size + 1, np.int64), np.empty(len(others), np.int64)
    degree, left = np.empty(size, np.int64), np.empty(size, np.int64)
    filled, starts[0] = np.empty(size, np.int64), 0
    for new in range(size):
        place[order[new]] = new
        degree[new], left[new] = first[order[new] + 1] - first[order[new]], new
        filled[new], starts[new + 1] = starts[new], starts[new] + degree[new]
    back, moved = np.empty(len(others), np.int64), np.empty(len(others), np.int64)
    for new in range(size):
        for slot in range(first[order[new]], first[order[new] + 1]):
            other = place[others[slot]]
            if other > new:
                here, there = filled[new], filled[other]
                sender[here], sender[there], back[here], back[there] = other, new, there, here
                filled[new], filled[other] = here + 1, there + 1
    stack, removed, count = np.empty(size, np.int64), np.empty(size, np.int64), 0
    surest = np.empty(size + 1, np.int64)
    while len(left):
        propagate(starts, back, left, messages, sweeps[1] if count else sweeps[0], score)
        wanted, listed = max(1, int(share * len(left))), 0
        for node in left:
            rank = listed
            while rank and score[surest[rank - 1]] < score[node]:
                surest[rank] = surest[rank - 1]
                rank -= 1
            surest[rank], listed = node, min(listed + 1, wanted)
        for node in surest[:listed]:
            if degree[node]:
                remove(starts, sender, degree, node, stack)
                removed[count] = order[node]
                count += 1
        slots, nodes = 0, 0
        for node in left:
            begin, starts[node] = starts[node], slots
            for slot in range(begin, starts[node + 1] if degree[node] else begin):
                if degree[sender[slot]]:
                    moved[slot], sender[slots], back[slots] = slots, sender[slot], back[slot]
                    messages[slots, 0], messages[slots, 1] = messages[slot, 0], messages[slot, 1]
                    slots += 1
            if degree[node]:
                left[nodes] = node
                nodes += 1
        left = left[:nodes]
        for node in left:
            starts[node + 1] = starts[node] + degree[node]
        for slot in range(slots):
            back[slot] = moved[back[slot]]
    return removed[:count]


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
