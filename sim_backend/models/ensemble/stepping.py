"""One step of `LANES` FitzHugh–Nagumo networks, with the equations of `models.fitzhugh_nagumo`.

The scheme is Carpenter and Kennedy's five-stage, fourth-order Runge–Kutta. It is stable at a longer
step than RK4, and keeps fewer numbers for each node, whose loading is much of the work.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..fitzhugh_nagumo import EPSILON, NEURON, A, B, K
from ..inlining import inlined
from .lanes import if_below, lanes_below, load, store

# The rows of the memory. A stage's u is read by the neighbours while the next is written, so it
# has two rows. `BEFORE` lists the earlier u of the nodes that fired in the last step.
U, V, COUPLING, SLOPE_U, SLOPE_V, STAGE_U, OTHER_U, BEFORE = range(ROWS := 8)
# How much of the slope each stage keeps, and how far it moves along it.
_KEPT = (
    0.0,
    -567301805773 / 1357537059087,
    -2404267990393 / 2016746695238,
    -3550918686646 / 2091501179385,
    -1275806237668 / 842570457699,
)
_MOVED = (
    1432997174477 / 9575080441755,
    5161836677717 / 13612068292357,
    1720146321549 / 2090206949498,
    3134564353537 / 4481467310338,
    2277821191437 / 14882151754819,
)
# A resting node decays towards zero for ever, and arithmetic on subnormal numbers is very slow.
# Adding this and taking it away again rounds anything under 10⁻¹⁵ to zero.
_ROUNDING = 1e-8
THRESHOLD = NEURON.threshold

Memory = NDArray[np.float32]
Indices = NDArray[np.uint32]


def wire(first: NDArray[np.int64], others: NDArray[np.int64]) -> tuple[Indices, Indices]:
    """For each node: three neighbours, and the range of the others in the second array.

    The node after the last, whose u stays zero, stands in for a missing neighbour.
    """
    size = len(first) - 1
    table = np.full((size, 5), size, np.uint32)
    for rank in range(3):
        has = np.diff(first) > rank
        table[has, rank] = others[first[:-1][has] + rank]
    table[:, 3], table[:, 4] = np.minimum(first[:-1] + 3, first[1:]), first[1:]
    return table, others.astype(np.uint32)


@inlined
def _slopes(memory: Memory, row: int, table: Indices, others: Indices, i: Any, hubs: bool) -> Any:
    signal = memory[row]
    u, v = load(signal, i), load(memory[V], i)
    drive = load(signal, table[i, 0]) + load(signal, table[i, 1]) + load(signal, table[i, 2])
    if hubs:
        for link in range(table[i, 3], table[i, 4]):
            drive = drive + load(signal, others[link])
    excess = u * (1 / EPSILON) + (v * (-1 / (A * EPSILON)) - B / (A * EPSILON))
    # The recovery's cubic is 0 at u = 1/3 and 1 at u = 1, and is level outside them.
    clipped = if_below(u, 1.0, u, 1.0)
    clipped = if_below(1 / 3, clipped, clipped, 1 / 3)
    rise = clipped - 1 / 3
    du = (u - u * u) * excess + load(memory[COUPLING], i) * (drive / (drive + K) - u)
    return u, v, du, rise * rise * (9 - 6.75 * clipped) - v


@inlined
def take_step(
    memory: Memory, table: Indices, others: Indices, hubs: bool, step: float, fired: Indices
) -> int:
    """Returns how many rows of `fired` now hold a node, and a bit for each lane in which it fired.

    `hubs` says whether any node has more than three neighbours.
    """
    size, slope_u, slope_v = len(table), memory[SLOPE_U], memory[SLOPE_V]
    old, new = U, STAGE_U
    for stage in range(4):
        kept, moved = _KEPT[stage], _MOVED[stage] * step
        for i in range(size):
            u, v, du, dv = _slopes(memory, old, table, others, np.uint32(i), hubs)
            du, dv = du + load(slope_u, i) * kept, dv + load(slope_v, i) * kept
            store(slope_u, i, du)
            store(slope_v, i, dv)
            store(memory[new], i, u + du * moved)
            store(memory[V], i, v + dv * moved)
        old, new = new, STAGE_U + OTHER_U - new
    kept, moved, count = _KEPT[4], _MOVED[4] * step, np.uint64(0)
    for i in range(size):
        u, v, du, dv = _slopes(memory, old, table, others, np.uint32(i), hubs)
        before = load(memory[U], i)
        after = u + (du + load(slope_u, i) * kept) * moved + _ROUNDING - _ROUNDING
        store(memory[U], i, after)
        store(memory[V], i, v + (dv + load(slope_v, i) * kept) * moved + _ROUNDING - _ROUNDING)
        # With no branch, which would go either way at random.
        risen = lanes_below(before, THRESHOLD) & ~lanes_below(after, THRESHOLD)
        store(memory[BEFORE], count, before)
        fired[count, 0], fired[count, 1] = i, risen
        count += np.uint64(risen != 0)
    return int(count)
