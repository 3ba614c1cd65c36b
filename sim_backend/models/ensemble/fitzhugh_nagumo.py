"""FitzHugh–Nagumo runs that differ in their start and their couplings, in single precision.

The equations and the RK4 step are those of `models.fitzhugh_nagumo`.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ....protocols.arrays import Floats, Ints
from ....protocols.errors import InputError
from ....protocols.network.graphs import Graph
from ..fitzhugh_nagumo import EPSILON, NEURON, A, B, K
from ..inlining import OPTIONS, inlined, trailing_zeros
from .lanes import LANES, if_below, lanes_below, load, store

# The rows of a batch's memory: the state, the coupling, RK4's sum, and its stages. A stage's u is
# read by the neighbours while the next is written, so it has two rows.
_U, _V, _COUPLING, _SUM_U, _SUM_V, _STAGE_V, _STAGE_U, _OTHER_U = range(8)
# A resting node decays towards zero for ever, and arithmetic on subnormal numbers is very slow.
_NEGLIGIBLE = 1e-15
# No variable below this, in any node, can still lead to a firing.
_AT_REST = 1e-5
# Steps between two looks for rest, and for room for the firings.
_PIECE = 100
_CACHE_LINE_FLOATS = 16

Memory = NDArray[np.float32]
Indices = NDArray[np.uint32]


def late_firings(
    graph: Graph, states: Floats, couplings: Floats, start: float, end: float
) -> Iterator[tuple[Floats, Ints]]:
    """For each run, the times and nodes of its firings from `start` to `end`, node by node.

    `states` is [run, variable, node] at time 0, and `couplings` is [run, node].
    """
    first, others = (array.astype(np.uint32) for array in graph.adjacency)
    silent, steps = round(start / NEURON.step), round(end / NEURON.step)
    # Vectors that straddle cache lines are loaded at half the speed.
    block = np.empty(8 * graph.size * LANES + _CACHE_LINE_FLOATS, np.float32)
    aligned = block[-block.ctypes.data // 4 % _CACHE_LINE_FLOATS :]
    memory = aligned[: 8 * graph.size * LANES].reshape(8, graph.size, LANES)
    # A node rises through the threshold at most in every other step.
    times = np.empty(graph.size * LANES * _PIECE // 2)
    places = np.empty(len(times), np.uint32)
    for begin in range(0, len(states), LANES):
        runs = slice(begin, begin + LANES)
        count = len(states[runs])
        memory[:] = 0
        memory[:_COUPLING, :, :count] = states[runs].transpose(1, 2, 0)
        memory[_COUPLING, :, :count] = couplings[runs].T
        found = [(times[:0], places[:0])]
        for done in range(0, steps, _PIECE):
            until = min(done + _PIECE, steps)
            fired = _advance(memory, first, others, done, until, silent, times, places)
            found.append((times[:fired].copy(), places[:fired].copy()))
            largest = np.abs(memory[:_COUPLING]).max()
            if not np.isfinite(largest):
                raise InputError("The simulation became unstable. Lower the coupling.")
            if largest < _AT_REST:
                break
        when, where = (np.concatenate(part) for part in zip(*found, strict=True))
        # NumPy sorts small integers by counting.
        order = np.argsort(where.astype(np.min_scalar_type(graph.size * LANES)), kind="stable")
        when, where = when[order], where[order].astype(np.int64)
        ends = np.searchsorted(where, np.arange(count + 1) * graph.size)
        for lane in range(count):
            own = slice(ends[lane], ends[lane + 1])
            yield when[own], where[own] - lane * graph.size


@inlined
def _rates(u_row: Any, v: Any, coupling: Any, first: Indices, others: Indices, node: Any) -> Any:
    u = load(u_row, node)
    drive = u * 0.0
    for link in range(first[node], first[node + 1]):
        drive = drive + load(u_row, others[link])
    reaction = u * (1 - u) * (u * (1 / EPSILON) - (v + B) * (1 / (A * EPSILON)))
    below_one = if_below(u, 1.0, u, 1.0) - 1
    recovery = if_below(u, 1 / 3, 0.0, 1 - 6.75 * u * below_one * below_one)
    return reaction + coupling * (drive / (drive + K) - u), recovery - v


@inlined
def _flushed(value: Any) -> Any:
    return if_below(value, _NEGLIGIBLE, if_below(-_NEGLIGIBLE, value, 0.0, value), value)


_STEP, _THRESHOLD = NEURON.step, NEURON.threshold


@njit(cache=True, nogil=True, **OPTIONS)  # type: ignore[untyped-decorator]
def _advance(
    memory: Memory,
    first: Indices,
    others: Indices,
    done: int,
    until: int,
    silent: int,
    times: Floats,
    places: Indices,
) -> int:
    """Lists the firings after step `silent`, each at lane × size + node. Returns their number."""
    u, v, coupling = memory[_U], memory[_V], memory[_COUPLING]
    sum_u, sum_v, stage_v = memory[_SUM_U], memory[_SUM_V], memory[_STAGE_V]
    stage_u, other_u = memory[_STAGE_U], memory[_OTHER_U]
    size, fired = memory.shape[1], 0
    for step in range(done, until):
        for i in range(size):
            du, dv = _rates(u, load(v, i), load(coupling, i), first, others, np.uint32(i))
            store(sum_u, i, du)
            store(sum_v, i, dv)
            store(stage_u, i, load(u, i) + du * (_STEP / 2))
            store(stage_v, i, load(v, i) + dv * (_STEP / 2))
        for old, new, ahead in ((stage_u, other_u, _STEP / 2), (other_u, stage_u, _STEP)):
            for i in range(size):
                du, dv = _rates(
                    old, load(stage_v, i), load(coupling, i), first, others, np.uint32(i)
                )
                store(sum_u, i, load(sum_u, i) + 2 * du)
                store(sum_v, i, load(sum_v, i) + 2 * dv)
                store(new, i, load(u, i) + du * ahead)
                store(stage_v, i, load(v, i) + dv * ahead)
        for i in range(size):
            du, dv = _rates(
                stage_u, load(stage_v, i), load(coupling, i), first, others, np.uint32(i)
            )
            before = load(u, i)
            after = _flushed(before + (load(sum_u, i) + du) * (_STEP / 6))
            store(u, i, after)
            store(v, i, _flushed(load(v, i) + (load(sum_v, i) + dv) * (_STEP / 6)))
            if step >= silent:
                risen = lanes_below(before, _THRESHOLD) & ~lanes_below(after, _THRESHOLD)
                store(other_u, i, before)
                while risen:
                    lane = trailing_zeros(risen)
                    risen &= risen - 1
                    share = (_THRESHOLD - other_u[i, lane]) / (u[i, lane] - other_u[i, lane])
                    times[fired], places[fired] = _STEP * (step + share), lane * size + i
                    fired += 1
    return fired
