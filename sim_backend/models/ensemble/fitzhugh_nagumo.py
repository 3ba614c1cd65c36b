"""FitzHugh–Nagumo runs that differ in their start and their couplings, in single precision.

A run ends as soon as it is at rest or its firings repeat, and the next one takes its lane.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ....protocols.arrays import Floats, Ints
from ....protocols.errors import InputError
from ....protocols.network.graphs import Graph
from ..inlining import OPTIONS, inlined, trailing_zeros
from .lanes import LANES
from .stepping import BEFORE, COUPLING, ROWS, THRESHOLD, Indices, Memory, U, V, take_step, wire

# At this step, 99.5% of runs reach the period that RK4 gives them at 0.05. At 0.125, 99% do.
STEP = 0.1
# Firings repeat if each is this close to its due time. Looser, it would stop more runs in
# which two rhythms are still slowly drifting apart.
TOLERANCE = 0.02
# No variable below this, in any node, can still lead to a firing.
_AT_REST = 1e-5
# Steps between two looks for an end.
_PIECE = 8
# The most firings of one node in a cycle that is looked for.
_LONGEST_CYCLE = 6
# Firings that a node has room for in each time unit. The quickest rhythms have under a third.
_ROOM = 0.5
# Two cycles hold different firings if their lengths differ by more than this.
_PARTED = 0.2
_CACHE_LINE_FLOATS = 16
_RUNNING, _OVER, _UNSTABLE = 0.0, -1.0, -2.0


class Ending(NamedTuple):
    """The firings of the run with this `number`, roughly in order of time.

    With a `cycle`, the run was stopped because its last `repeated` firings came again after that
    time. Without one, it came to rest or reached the end.
    """

    number: int
    times: Floats
    nodes: NDArray[np.int32]
    cycle: float = 0.0
    repeated: int = 0

    def between(self, start: float, end: float) -> tuple[Floats, Ints]:
        """The times and nodes of the firings in this stretch, with the cycle carried on."""
        times, nodes = self.times, self.nodes
        if self.cycle:
            laps = np.arange(1, (end - times[-1]) / self.cycle + 2)[:, None]
            times = np.append(times, times[-self.repeated :] + laps * self.cycle)
            nodes = np.append(nodes, np.tile(nodes[-self.repeated :], len(laps)))
        kept = (times >= start) & (times < end)
        return times[kept], nodes[kept].astype(np.int64)


class _Log(NamedTuple):
    """The firings, as [lane, firing]. `earlier` is the same node's firing before it, or −1."""

    times: Floats
    nodes: NDArray[np.int32]
    earlier: NDArray[np.int32]
    # [lane, node]: its last firing, or −1.
    latest: NDArray[np.int32]
    # For each lane: its firings, its steps (−1 with no run), and the firings of its cycle.
    counts: Ints
    steps: Ints
    repeated: Ints


def run_until_settled(
    graph: Graph,
    starts: Iterable[tuple[Floats, Floats]],
    end: float,
    tolerance: float = TOLERANCE,
) -> Iterator[Ending]:
    """Runs each start, which is a state[variable, node] and a coupling[node], until it settles.

    One that does not stops at `end`, or under a time unit later. The runs are given in the order
    in which they stop. Times are in the model's units. With a `tolerance` of 0, only rest stops a
    run early.
    """
    size, (table, others) = graph.size, wire(*graph.adjacency)
    # Vectors that straddle cache lines are loaded at half the speed.
    floats = ROWS * (size + 1) * LANES
    block = np.zeros(floats + _CACHE_LINE_FLOATS, np.float32)
    aligned = block[-block.ctypes.data // 4 % _CACHE_LINE_FLOATS :]
    memory = aligned[:floats].reshape(ROWS, size + 1, LANES)
    room = (LANES, size * (int(_ROOM * end) + 2 * _PIECE))
    log = _Log(
        np.empty(room),
        np.empty(room, np.int32),
        np.empty(room, np.int32),
        np.empty((LANES, size), np.int32),
        np.zeros(LANES, np.int64),
        np.full(LANES, -1),
        np.zeros(LANES, np.int64),
    )
    fired, outcomes = np.empty((size + 1, 2), np.uint32), np.zeros(LANES)
    waiting, running, free = enumerate(starts), {}, list(range(LANES))
    while True:
        for lane, (number, (state, coupling)) in zip(free, waiting, strict=False):
            memory[:COUPLING, :size, lane], memory[COUPLING, :size, lane] = state, coupling
            running[lane], log.latest[lane], log.counts[lane], log.steps[lane] = number, -1, 0, 0
        if not running:
            return
        _advance(memory, table, others, round(end / STEP), tolerance, fired, outcomes, *log)
        free = outcomes.nonzero()[0].tolist()
        for lane in free:
            if outcomes[lane] == _UNSTABLE:
                raise InputError("The simulation became unstable. Lower the coupling.")
            own, cycle = (lane, slice(log.counts[lane])), max(float(outcomes[lane]), 0.0)
            times, nodes = log.times[own].copy(), log.nodes[own].copy()
            yield Ending(running.pop(lane), times, nodes, cycle, int(log.repeated[lane]))


@inlined
def _cycle(
    times: Floats, earlier: NDArray[np.int32], count: int, tolerance: float
) -> tuple[float, int]:
    """The time after which the firings have just repeated, and how many did. Zeros if none."""
    back = count - 1
    for _ in range(_LONGEST_CYCLE):
        back = earlier[back]
        if back < 0:
            break
        cycle, repeated = times[count - 1] - times[back], count - 1 - back
        if repeated > back:
            break
        # No firing may have dropped out: the cycle before holds as many.
        if abs(times[back] - times[back - repeated] - cycle) > _PARTED:
            continue
        firing, total = count - 1, 0.0
        while firing > back:
            twin, due = earlier[firing], times[firing] - cycle
            while twin >= 0 and times[twin] > due + tolerance:
                twin = earlier[twin]
            if twin < 0 or twin > back or times[twin] < due - tolerance:
                break
            firing, total = firing - 1, total + times[firing] - times[twin]
        if firing == back:
            return total / repeated, repeated
    return 0.0, 0


@inlined
def _largest(memory: Memory, lane: int) -> float:
    largest = 0.0
    for node in range(memory.shape[1]):
        both = abs(memory[U, node, lane]), abs(memory[V, node, lane])
        if not np.isfinite(both[0] + both[1]):
            return np.inf
        largest = max(largest, both[0], both[1])
    return largest


@njit(cache=True, nogil=True, **OPTIONS)  # type: ignore[untyped-decorator]
def _advance(
    memory: Memory,
    table: Indices,
    others: Indices,
    last_step: int,
    tolerance: float,
    fired: Indices,
    outcomes: Floats,
    times: Floats,
    nodes: NDArray[np.int32],
    earlier: NDArray[np.int32],
    latest: NDArray[np.int32],
    counts: Ints,
    steps: Ints,
    repeated: Ints,
) -> None:
    """Until a run ends. `outcomes` then has each lane's cycle, or one of the codes."""
    hubs, ended = False, False
    for node in range(len(table)):
        hubs |= table[node, 3] < table[node, 4]
    while not ended:
        for taken in range(_PIECE):
            for row in range(take_step(memory, table, others, hubs, STEP, fired)):
                node, risen = fired[row, 0], np.int64(fired[row, 1])
                while risen:
                    lane = trailing_zeros(risen)
                    risen &= risen - 1
                    before, count = memory[BEFORE, row, lane], counts[lane]
                    share = (THRESHOLD - before) / (memory[U, node, lane] - before)
                    times[lane, count] = STEP * (steps[lane] + taken + share)
                    nodes[lane, count], earlier[lane, count] = node, latest[lane, node]
                    latest[lane, node], counts[lane] = count, count + 1
        for lane in range(LANES):
            outcomes[lane], repeated[lane] = _RUNNING, 0
            if steps[lane] < 0:
                continue
            steps[lane] += _PIECE
            count, now = counts[lane], steps[lane] * STEP
            quiet = count == 0 or times[lane, count - 1] < now - _PIECE * STEP
            largest = _largest(memory, lane) if quiet or steps[lane] >= last_step else 1.0
            if largest == np.inf or count + _PIECE * len(table) > times.shape[1]:
                outcomes[lane] = _UNSTABLE
            elif largest < _AT_REST or steps[lane] >= last_step:
                outcomes[lane] = _OVER
            elif tolerance > 0 and not quiet:
                outcomes[lane], repeated[lane] = _cycle(
                    times[lane], earlier[lane], count, tolerance
                )
            if outcomes[lane] != _RUNNING:
                ended, steps[lane] = True, -1
                for node in range(len(table)):
                    memory[U, node, lane] = memory[V, node, lane] = 0
