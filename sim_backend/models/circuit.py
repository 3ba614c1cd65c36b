"""A graph of electrically coupled neurons, each with a coupling of its own."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...protocols.arrays import Bools, Floats, Ints
from ...protocols.errors import InputError
from ...protocols.network.graphs import Graph
from .runge_kutta import Wiring, wire

# Values of the first variable that one call of the kernel records: this bounds its memory.
_TRACE_VALUES = 50_000
# No variable this close to rest, in any node, can still lead to a firing.
_AT_REST = 1e-5
# A wave crosses fewer links than this while a node is refractory.
_RESTED_LINKS = 8


@dataclass(frozen=True)
class Neuron:
    """A model of one node. `rest`, `excited` and `refractory` are values of its variables, the
    first of which is the one that couples and fires. Times are in its own units.
    """

    advance: Callable[[Floats, Wiring, Floats, float, int, int, Floats, float], tuple[Floats, Ints]]
    randomize: Callable[["Circuit", np.random.Generator], None]
    rest: tuple[float, ...]
    excited: tuple[float, ...]
    refractory: tuple[float, ...]
    # That of a node that is not inhibited: one firing neighbour sets it off.
    coupling: float
    step: float
    threshold: float
    # Short enough to resolve a spike in the mean signal.
    sample_interval: float


class Activity(NamedTuple):
    """A stretch of a run: its firings in order, and the first variable's mean at `sample_times`."""

    times: Floats
    nodes: Ints
    sample_times: Floats
    mean: Floats

    def is_sustained(self) -> bool:
        """Whether anything fired in the last tenth of it."""
        last_tenth = self.sample_times[len(self.sample_times) * 9 // 10]
        return bool(len(self.times) and self.times[-1] >= last_tenth)


class Circuit:
    """Starts at rest. `state[variable, node]` and `coupling[node]` may be changed between runs.

    A node's coupling scales what it receives, so a low one inhibits it.
    """

    def __init__(self, neuron: Neuron, graph: Graph) -> None:
        self.neuron, self.graph = neuron, graph
        self.state = np.repeat(np.array(neuron.rest)[:, None], graph.size, axis=1)
        self.coupling = np.full(graph.size, neuron.coupling)
        self.steps_done = 0
        self._wiring = wire(*graph.adjacency)

    def put(self, nodes: Sequence[int] | Ints, values: tuple[float, ...]) -> None:
        self.state[:, nodes] = np.array(values)[:, None]

    def randomize(self, rng: np.random.Generator) -> None:
        self.neuron.randomize(self, rng)

    def inhibit(self, nodes: Sequence[int] | Ints, coupling: float) -> None:
        """Give `nodes` this coupling, and all others the usual one."""
        self.coupling[:] = self.neuron.coupling
        self.coupling[nodes] = coupling

    def inhibited(self) -> Bools:
        return self.coupling < self.neuron.coupling

    def pace(self, loop: Sequence[int]) -> None:
        """Start a wave in the loop's order: its second node fires, and its first cannot.

        The loop and the nodes near its start are put to rest first. A wave that was already on
        its way there would be blocked too, and its twin would cancel the new one.
        """
        near = {loop[0]}
        free = ~self.inhibited()
        for _ in range(_RESTED_LINKS):
            near |= {n for node in near for n in self.graph.neighbours(node).tolist() if free[n]}
        self.put([*loop, *near], self.neuron.rest)
        self.put([loop[0]], self.neuron.refractory)
        self.put([loop[1]], self.neuron.excited)

    def at_rest(self) -> bool:
        return bool(np.abs(self.state.T - self.neuron.rest).max() < _AT_REST)

    def take_steps(self, count: int) -> tuple[Floats, Ints]:
        """Returns the firings' times, rising, and their nodes."""
        return self._advance(count, np.empty((1, self.graph.size)))

    def run(self, duration: float) -> Activity:
        """Step on for the nearest whole number of samples. Rest is not computed, only recorded."""
        neuron, size = self.neuron, self.graph.size
        steps = max(1, round(neuron.sample_interval / neuron.step))
        samples = round(duration / (steps * neuron.step))
        sampled = self.steps_done + steps * np.arange(samples + 1)
        mean = np.full(samples, neuron.rest[0])
        firings = [(np.empty(0), np.empty(0, np.int64))]
        rows = max(1, _TRACE_VALUES // size)
        for first in range(0, samples, rows):
            trace = np.empty((min(rows, samples - first), size))
            firings.append(self._advance(steps, trace))
            mean[first : first + rows] = trace.mean(axis=1)
            if self.at_rest():
                break
        self.steps_done = int(sampled[-1])
        times, nodes = (np.concatenate(part) for part in zip(*firings, strict=True))
        return Activity(times, nodes, sampled[1:].astype(float) * neuron.step, mean)

    def flow(self, state: Floats, duration: float) -> None:
        """Move any `state` on in place, under the present coupling. The circuit's own stays."""
        self._integrate(state, round(duration / self.neuron.step), np.empty((1, self.graph.size)))

    def _advance(self, steps: int, trace: Floats) -> tuple[Floats, Ints]:
        times, nodes = self._integrate(self.state, steps, trace)
        self.steps_done += steps * len(trace)
        order = np.argsort(times, kind="stable")
        return times[order], nodes[order]

    def _integrate(self, state: Floats, steps: int, trace: Floats) -> tuple[Floats, Ints]:
        neuron, done = self.neuron, self.steps_done
        firings = neuron.advance(
            state, self._wiring, self.coupling, neuron.step, done, steps, trace, neuron.threshold
        )
        if not np.isfinite(state).all():
            raise InputError(
                f"The simulation became unstable: a step of {neuron.step:g} is too long for a "
                f"coupling of {self.coupling.max():g} and up to {self._wiring.degree.max():g} "
                "neighbours. Lower simulation.step or the coupling."
            )
        return firings
