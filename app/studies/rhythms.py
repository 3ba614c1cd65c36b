"""What a FitzHugh–Nagumo or Hodgkin–Huxley run settles into after each step of its protocol."""

import copy
from dataclasses import dataclass

import numpy as np

from ...protocols.network import Network, node_names
from ...protocols.schema import Protocol
from ...sim_backend.circuit import Circuit
from ...sim_backend.circuit_schedule import ScheduledCircuit
from ...sim_backend.models import start_simulation
from ..analysis.dynamics import (
    find_pacemaker,
    firing_period,
    inverse_participation_ratio,
    largest_lyapunov_exponent,
)

# In samples of the mean signal: the shortest and the longest stretch that is measured, and the
# time between the Lyapunov method's renormalisations.
_FEWEST, _MOST, _RENORMALISE_EVERY = 100, 4000, 20


@dataclass(frozen=True)
class Rhythm:
    """Of the second half of a stretch in which the protocol changes nothing. Times are in the
    model's units. What the activity does not have is None: everything, once it has died.
    """

    start: float
    end: float
    period: float | None = None
    # The names of the pacemaker's nodes, in firing order.
    pacemaker: tuple[str, ...] | None = None
    inverse_participation_ratio: float | None = None
    lyapunov_exponent: float | None = None


def measure_rhythms(protocol: Protocol, network: Network) -> list[Rhythm]:
    """One for each stretch that is long enough. It runs the protocol again, to the same course."""
    simulation = start_simulation(protocol, network)
    if not isinstance(simulation, ScheduledCircuit):
        return []
    unit_s, names = (
        protocol.simulation.entry.time_unit_s,
        node_names(protocol.network, network.size),
    )
    sample = simulation.circuit.neuron.sample_interval
    rhythms = []
    for start_s, end_s in simulation.steady_spans_s(protocol.timing.duration_s):
        start, end = round(start_s / unit_s, 6), round(end_s / unit_s, 6)
        window = min((end - start) / 2, _MOST * sample)
        if window < _FEWEST * sample:
            continue
        # In pieces, so that no more is computed of a run that has died.
        for time_s in np.linspace(start_s, end_s - window * unit_s, 10):
            if not simulation.is_dead():
                simulation.advance(time_s)
        rhythms.append(_measure(simulation.circuit, start, end, window, names))
    return rhythms


def _measure(
    circuit: Circuit, start: float, end: float, window: float, names: tuple[str, ...]
) -> Rhythm:
    activity = copy.deepcopy(circuit).run(window)
    if not activity.is_sustained():
        return Rhythm(start, end)
    pacemaker = find_pacemaker(activity.times, activity.nodes, circuit.graph)
    interval = _RENORMALISE_EVERY * circuit.neuron.sample_interval
    return Rhythm(
        start,
        end,
        firing_period(activity.times, activity.nodes),
        tuple(names[node] for node in pacemaker.nodes) if pacemaker else None,
        inverse_participation_ratio(activity.mean),
        largest_lyapunov_exponent(
            circuit.flow, circuit.state, interval, int(window / interval), np.random.default_rng(0)
        ),
    )
