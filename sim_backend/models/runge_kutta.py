"""The compiled stepper that the electrically coupled models share."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ...protocols.arrays import Floats, Ints

# Fused multiply-add only: the other fast-math licences would let a NaN go unnoticed.
FASTMATH = {"contract"}
# A resting node decays towards zero for ever, and arithmetic on subnormal numbers is very slow.
_NEGLIGIBLE = 1e-100


class Wiring(NamedTuple):
    """A graph's links, laid out for speed: summing over them is most of a step's work.

    `first[k, node]` is the source of a node's k-th link for k < 3, or `size` where it has none.
    `source` and `target` list the other links. Unsigned indices need no test for a negative one.
    """

    first: NDArray[np.uint32]
    source: NDArray[np.uint32]
    target: NDArray[np.uint32]
    degree: Floats


def wire(starts: Ints, source: Ints) -> Wiring:
    """From a graph's adjacency lists."""
    size, degree = len(starts) - 1, np.diff(starts)
    target = np.repeat(np.arange(size), degree)
    rank = np.arange(len(target)) - starts[target]
    first = np.full((3, size), size, np.uint32)
    first[rank[rank < 3], target[rank < 3]] = source[rank < 3]
    # In order of rank, successive links have different targets and need not wait for each other.
    others = np.argsort(rank, kind="stable")[np.count_nonzero(rank < 3) :]
    ends = source[others].astype(np.uint32), target[others].astype(np.uint32)
    return Wiring(first, *ends, degree.astype(float))


# (state, sum of the neighbours' first variable, degree, coupling, the rates to fill in)
Rates = Callable[[Floats, Floats, Floats, Floats, Floats], None]


@njit(inline="always")
def integrate(
    rates: Rates,
    state: Floats,
    wiring: Wiring,
    coupling: Floats,
    step: float,
    done: int,
    steps: int,
    trace: Floats,
    threshold: float,
) -> tuple[Floats, Ints]:
    """Advance `state[variable, node]` in place by `steps` classical RK4 steps per row of `trace`.

    Each row gets the first variable at the end of its steps. Returns the time and the node of each
    rise of that variable through `threshold`; `done` steps came before this call.

    It is inlined into each model's kernel: numba cannot cache a function that takes a function.
    """
    stage, slope, total = state.copy(), np.empty_like(state), np.zeros(state.size)
    flat, flat_stage, flat_slope = state.ravel(), stage.ravel(), slope.ravel()
    size = state.shape[1]
    signal, sums = np.zeros(size + 1), np.empty(size)
    first, source, target, degree = wiring
    times, nodes = [0.0][:0], [0][:0]
    for row in range(len(trace)):
        for index in range(done + row * steps, done + (row + 1) * steps):
            for part in range(4):
                for node in range(size):
                    signal[node] = flat_stage[node]
                for node in range(size):
                    a, b, c = first[0, node], first[1, node], first[2, node]
                    sums[node] = signal[a] + signal[b] + signal[c]
                for link in range(len(source)):
                    sums[target[link]] += signal[source[link]]
                rates(stage, sums, degree, coupling, slope)
                weight = step / 6 if part in (0, 3) else step / 3
                ahead = step if part == 2 else step / 2
                if part < 3:
                    for i in range(len(flat)):
                        total[i] += weight * flat_slope[i]
                        flat_stage[i] = flat[i] + ahead * flat_slope[i]
                else:
                    for i in range(len(flat)):
                        value = flat[i] + total[i] + weight * flat_slope[i]
                        flat_stage[i] = 0.0 if abs(value) < _NEGLIGIBLE else value
            for node in range(size):
                before, after = flat[node], flat_stage[node]
                if (before < threshold) & (after >= threshold):
                    times.append(step * (index + (threshold - before) / (after - before)))
                    nodes.append(node)
            for i in range(len(flat)):
                flat[i], total[i] = flat_stage[i], 0.0
        for node in range(size):
            trace[row, node] = flat[node]
    return np.array(times), np.array(nodes)
