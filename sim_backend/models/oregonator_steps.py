"""Stepping the nodes of an Oregonator network: the fast ones always, the others seldom.

A node is fast while it fires or is about to. The fast nodes are packed into a list, and take
`oregonator.step`, rearranged until little but its one division is left:

    x' = 2a + x·(x·(1 + h + 2a − x) − a·(2 + h + a)) / (x + p + h·f·dt·y)
    y' = (1 − dt)·y + x − h·(θ + q)

In a slow node u only follows the light and v, and v decays towards u. It takes the same
semi-implicit step for u, `LONG_STEP` times as long, and the exact decay for v. A change of light
makes it fast in that very step. With plain stepping every node is fast for ever.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from .inlining import inlined, inlined_exactly, leading_zeros, trailing_zeros
from .oregonator_state import (
    FAST,
    LOGGED,
    NOW,
    PADDING,
    Coefficients,
    Constants,
    Log,
    Nodes,
    Rule,
)

# In steps. v changes by 3% in this time, which the margin below allows for.
LONG_STEP = 32
# Rest ceases to exist where φ + f·v falls below (3 + 2√2)·q = 0.0117. Above this value a node
# with u below `FAST_ABOVE_U` is drawn to a rest at u < 0.0035, and so cannot fire.
FAST_BELOW_INHIBITION = 0.013
FAST_ABOVE_U = 0.004
# Nodes are stepped this many at a time, so that a crossing is looked for among these alone.
_BLOCK = 512

Block = tuple[np.uint64, np.uint64]


@inlined
def step_nodes(nodes: Nodes, log: Log, c: Constants) -> None:
    """Bring the nodes to the step `NOW`, and log those that fire."""
    slots = (log.marks[FAST] + PADDING - 1) & -PADDING
    for start in range(0, slots, _BLOCK):
        block = np.uint64(start), np.uint64(min(start + _BLOCK, slots))
        if _step_fast(nodes, c, block):
            _log_firings(nodes, log, c, block)
    if c.adaptive and log.marks[NOW] & (LONG_STEP - 1) == 0:
        _step_slow(nodes, c.step)
        _retire(nodes, log, c)
        _wake_all_due(nodes, log, c)


def _flip_code(context: Any, flips: Any, before: Any, after: Any) -> Any:
    """flips | (before ^ after), on the bits. Numba's own operators would widen float32's to 64."""
    bits = types.int64 if before == types.float64 else types.int32

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        so_far, *pair = arguments
        return builder.or_(so_far, builder.xor(*(builder.bitcast(x, so_far.type) for x in pair)))

    return bits(bits, before, after), generate


# Numba supplies the first argument of an intrinsic, which its type stubs do not know.
_note_flip: Any = intrinsic(_flip_code)


@inlined
def _step_fast(nodes: Nodes, c: Constants, block: Block) -> bool:
    """One step of these slots. Says whether any crossed the threshold, up or down."""
    two_a, linear, constant, h_f_dt, one_minus_dt, x_at_threshold = c.step[:6]
    flips = c.no_flips
    for i in range(block[0], block[1]):
        x, y = nodes.x[i], nodes.y[i]
        new_x = two_a + x * (x * (linear - x) - constant) / (x + nodes.p[i] + h_f_dt * y)
        new_y = one_minus_dt * y + (x - x_at_threshold)
        nodes.x[i], nodes.y[i] = new_x, new_y
        if c.fires_on_u:
            flips = _note_flip(flips, x - x_at_threshold, new_x - x_at_threshold)
        else:
            flips = _note_flip(flips, y, new_y)
    return bool(flips < 0)


@inlined
def _log_firings(nodes: Nodes, log: Log, c: Constants, block: Block) -> None:
    at = c.step.x_at_threshold
    signal, theta = (nodes.x, at) if c.fires_on_u else (nodes.y, at - at)
    for i in range(block[0], block[1]):
        nodes.flags[i] = signal[i] >= theta
    now, words, earlier = log.marks[NOW], nodes.flag_words, nodes.above_words
    for word in range(block[0] // np.uint64(8), block[1] // np.uint64(8)):
        risen, earlier[word] = words[word] & ~earlier[word], words[word]
        while risen:
            node = nodes.node_in_slot[8 * np.int64(word) + trailing_zeros(np.int64(risen)) // 8]
            risen &= risen - np.uint64(1)
            # The firings of one step are kept in the order of their nodes.
            place = log.marks[LOGGED]
            log.steps[place] = now
            while place and log.steps[place - 1] == now and log.nodes[place - 1] > node:
                log.nodes[place] = log.nodes[place - 1]
                place -= 1
            log.nodes[place] = node
            log.marks[LOGGED] += 1


@inlined
def slow_y(x: float, y: float, k: Coefficients, relaxed: float) -> float:
    return y + relaxed * ((x - k.x_at_threshold) * k.per_dt - y)


@inlined
def _slow_x(x: float, y: float, p: float, k: Coefficients, steps: Any) -> Any:
    w, b = x - k.a, steps * (p + k.h_f_dt * y)
    return k.a + ((w + steps * w * (k.h - w)) * x + b * k.a) / (x + b)


@inlined
def _step_slow(nodes: Nodes, k: Coefficients) -> None:
    size, relaxed = np.uint64(len(nodes.drive)), nodes.relaxed[LONG_STEP]
    for i in range(size, size + size):
        x = nodes.x[i]
        nodes.y[i] = y = slow_y(x, nodes.y[i], k, relaxed)
        nodes.x[i] = _slow_x(x, y, nodes.p[i], k, k.long_step)


@inlined
def _retire(nodes: Nodes, log: Log, c: Constants) -> None:
    """Take the nodes that have become slow off the list. The last slot fills each gap."""
    x, y, p, k, size = nodes.x, nodes.y, nodes.p, c.step, len(nodes.drive)
    count = log.marks[FAST]
    slots = (count + PADDING - 1) & -PADDING
    for i in range(np.uint64(slots)):
        nodes.flags[i] = (x[i] < k.fast_above) & (p[i] + k.h_f_dt * y[i] >= k.fast_below)
    nodes.flags[count:slots] = 0
    # From the top down, so that the last slot is never one that is still due.
    for word in range(slots // 8 - 1, -1, -1):
        due = nodes.flag_words[word]
        while due:
            bit = np.uint64(63 - leading_zeros(np.int64(due)))
            due ^= np.uint64(1) << bit
            count -= 1
            slot, last = np.uint64(8 * word) + (bit >> np.uint64(3)), np.uint64(count)
            node, moved = nodes.node_in_slot[slot], nodes.node_in_slot[last]
            home = np.uint64(size) + node
            x[home], y[home], p[home] = x[slot], y[slot], p[slot]
            x[slot], y[slot], p[slot] = x[last], y[last], p[last]
            x[last], y[last], p[last] = k.x_at_rest, k.y_at_rest, k.p_at_rest
            nodes.node_in_slot[slot], nodes.above[slot] = moved, nodes.above[last]
            nodes.above[last] = 0
            _send_light_to(nodes, moved, slot)
            _send_light_to(nodes, node, home)
    log.marks[FAST] = count


@inlined
def _wake_all_due(nodes: Nodes, log: Log, c: Constants) -> None:
    size, k = np.uint64(len(nodes.drive)), c.step
    for i in range(size):
        nodes.flags[i] = nodes.p[size + i] + k.h_f_dt * nodes.y[size + i] < k.fast_below
    for word in range(len(nodes.flag_words)):
        due = nodes.flag_words[word]
        while due:
            _wake(nodes, log, c, np.uint32(8 * word + trailing_zeros(np.int64(due)) // 8))
            due &= due - np.uint64(1)


@inlined
def set_light(nodes: Nodes, log: Log, c: Constants, node: Any, phi: float) -> None:
    """Give the node the rule's light, unless it is held."""
    p = c.p_dark + c.p_per_phi * phi
    if p + c.step.h_f_dt * nodes.y[np.uint64(len(nodes.drive)) + node] < c.step.fast_below:
        _wake(nodes, log, c, node)
    nodes.p[nodes.light_place[node]] = p


@inlined_exactly
def set_all_light(nodes: Nodes, log: Log, c: Constants, rule: Rule, count: int) -> None:
    """Light the first `count` nodes anew, after a hold or the rule has changed."""
    size = len(nodes.drive)
    for node in range(count):
        p = c.p_dark + c.p_per_phi * phi_of(nodes, c, rule, node)
        if p + c.step.h_f_dt * nodes.y[size + node] < c.step.fast_below:
            _wake(nodes, log, c, np.uint32(node))
        nodes.p[size + node], nodes.light_place[node] = p, 2 * size
        _send_light_to(nodes, node, size + node)
    for slot in range(log.marks[FAST]):
        nodes.p[slot] = nodes.p[size + nodes.node_in_slot[slot]]
        _send_light_to(nodes, nodes.node_in_slot[slot], slot)


@inlined
def phi_of(nodes: Nodes, c: Constants, rule: Rule, node: Any) -> Any:
    held, free = nodes.held_phi[node], rule(nodes.drive[node], c.rule_threshold)
    return free if np.isnan(held) else held


@inlined
def _wake(nodes: Nodes, log: Log, c: Constants, node: Any) -> None:
    """Bring a slow node from its last long step to the present, and give it a slot."""
    k, home, slot = c.step, np.uint64(len(nodes.drive)) + node, np.uint64(log.marks[FAST])
    behind = np.uint64(log.marks[NOW] & (LONG_STEP - 1))
    x, p = nodes.x[home], nodes.p[home]
    nodes.y[slot] = slow_y(x, nodes.y[home], k, nodes.relaxed[behind])
    nodes.x[slot], nodes.p[slot] = _slow_x(x, nodes.y[slot], p, k, np.float32(behind)), p
    nodes.above[slot] = not c.fires_on_u and nodes.y[slot] >= 0
    nodes.y[home], nodes.node_in_slot[slot] = np.nan, node
    _send_light_to(nodes, node, slot)
    log.marks[FAST] += 1


@inlined
def _send_light_to(nodes: Nodes, node: Any, place: Any) -> None:
    if np.isnan(nodes.held_phi[node]):
        nodes.light_place[node] = place
