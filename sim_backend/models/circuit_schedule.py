"""A protocol run on a circuit of neurons: its steering and stimuli set each node's coupling."""

from bisect import bisect_right
from dataclasses import replace
from functools import partial

import numpy as np

from ...protocols.arrays import Floats, Ints
from ...protocols.control.controller import steering_schedule
from ...protocols.control.stimuli import stimulus_holds
from ...protocols.errors import InputError
from ...protocols.network.network import Network
from ...protocols.schema import Protocol
from ...protocols.units import PHI_HIGH
from . import Model, Numerics
from .circuit import Circuit, Neuron

_NEVER = 2**62


class ScheduledCircuit:
    """A low-light stimulus excites its nodes as it begins; a high-light one uncouples them."""

    def __init__(
        self, neuron: Neuron, protocol: Protocol, network: Network, numerics: Numerics
    ) -> None:
        settings = protocol.simulation
        _require_undirected_and_fixed(protocol)
        coupling = neuron.coupling if settings.coupling is None else settings.coupling
        neuron = replace(
            neuron, step=numerics.step, threshold=numerics.firing_threshold, coupling=coupling
        )
        self.circuit = Circuit(neuron, network.graph)
        self._network, self._unit_s = network, settings.entry.time_unit_s
        self._steering = steering_schedule(protocol, network)
        stages = self._steering.stages if self._steering else []
        self._stages = [(self._step_at(stage.start_s), stage) for stage in stages]
        self._holds = [
            (self._step_at(hold.start_s), self._step_at(hold.end_s), hold)
            for hold in stimulus_holds(protocol.stimuli, network)
        ]
        changes = {start for start, _ in self._stages} | {start for start, _, _ in self._holds}
        changes |= {end for _, end, hold in self._holds if hold.phi}
        self._changes = sorted({*changes, _NEVER})
        if settings.initial_state == "random":
            # A stream of its own: the same seed also drew the network.
            self.circuit.randomize(np.random.default_rng([protocol.seed, 1]))
        self._apply_changes()
        # Compiles the kernel, or loads it, now: it is then no part of the time of stepping.
        self.circuit.take_steps(0)

    def advance(self, until_s: float) -> tuple[Floats, Ints]:
        circuit, until = self.circuit, self._step_at(until_s)
        firings = [(np.empty(0), np.empty(0, np.int64))]
        while circuit.steps_done < until:
            change = self._next_change()
            firings.append(circuit.take_steps(min(until, change) - circuit.steps_done))
            if circuit.steps_done == change:
                self._apply_changes()
        times, nodes = (np.concatenate(part) for part in zip(*firings, strict=True))
        return times * self._unit_s, nodes

    def signal(self) -> Floats:
        return np.array(self.circuit.state[0])

    def phi(self) -> Floats:
        return np.where(self.circuit.inhibited(), PHI_HIGH, 0.0)

    def weights(self) -> Floats:
        return self._network.weights

    def is_dead(self) -> bool:
        return self._next_change() == _NEVER and self.circuit.at_rest()

    def steady_spans_s(self, end_s: float) -> list[tuple[float, float]]:
        """The stretches before `end_s` in which the protocol changes nothing."""
        step_s = self.circuit.neuron.step * self._unit_s
        starts = sorted({0, *(change for change in self._changes if change < self._step_at(end_s))})
        starts_s = [start * step_s for start in starts]
        return list(zip(starts_s, [*starts_s[1:], end_s], strict=True))

    def _step_at(self, time_s: float) -> int:
        return round(min(time_s / self._unit_s / self.circuit.neuron.step, _NEVER))

    def _next_change(self) -> int:
        return self._changes[bisect_right(self._changes, self.circuit.steps_done)]

    def _apply_changes(self) -> None:
        circuit, now = self.circuit, self.circuit.steps_done
        circuit.inhibit([], 0.0)
        if self._steering:
            present = [stage for start, stage in self._stages if start <= now][-1]
            circuit.inhibit(self._steering.inhibited(present), present.coupling)
        for start, stage in self._stages:
            if start == now and stage.pace:
                circuit.pace(stage.loop)
        for start, end, hold in self._holds:
            if hold.phi and start <= now < end:
                circuit.coupling[hold.beads] = 0.0
            elif not hold.phi and start == now:
                circuit.put(hold.beads, circuit.neuron.excited)


def _require_undirected_and_fixed(protocol: Protocol) -> None:
    model = f"the model '{protocol.simulation.model}'"
    if protocol.network.kind in ("grid", "links"):
        raise InputError(
            f"network.kind: {model} needs an undirected graph, but '{protocol.network.kind}' has "
            "directed, weighted links. Use regular, scale_free, honeycomb, ring or graph."
        )
    if protocol.stdp.enabled:
        raise InputError(f"stdp.enabled: {model} has no link weights to learn. Set it to false.")


class NeuronModel(Model):
    """A model whose runs are a `ScheduledCircuit`."""


def neuron_model(neuron: Neuron, variable: str, largest_step: float, quiet_time: float) -> Model:
    start = partial(ScheduledCircuit, neuron)
    return NeuronModel(start, neuron.step, largest_step, {variable: neuron.threshold}, quiet_time)
