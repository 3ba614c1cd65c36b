"""One run of a protocol on its model, reduced to a few numbers."""

import math

import numpy as np

from ...protocols.network.network import Network, build_network
from ...protocols.schema import Protocol
from ...sim_backend.models import Simulation, load_model, start_simulation
from .rhythms import final_measures, has_rhythms

# `sustained`, then measures. A measure that a run does not have is None.
Outcome = dict[str, float | None]


def quiet_time_s(protocol: Protocol) -> float:
    """A run with no firing for this long before its end is not sustained."""
    settings = protocol.simulation
    quiet_s = load_model(settings.model).quiet_time * settings.entry.time_unit_s
    return min(quiet_s + protocol.rule.link_delay_s, protocol.timing.duration_s / 2)


def still_firing(protocol: Protocol, last_firing_s: float) -> bool:
    return last_firing_s >= protocol.timing.duration_s - quiet_time_s(protocol)


def outcome(
    protocol: Protocol, network: Network, simulation: Simulation, firings: int, last_s: float
) -> Outcome:
    """`last_firing` is in the model's time units."""
    return {
        "sustained": still_firing(protocol, last_s),
        "firings": firings,
        "last_firing": round(last_s / protocol.simulation.entry.time_unit_s, 9)
        if firings
        else None,
        "mean_excitatory_weight": network.mean_excitatory(simulation.weights()),
    }


def run_seed(job: tuple[Protocol, int]) -> Outcome:
    """Run the protocol with this seed. A run stops as soon as it is dead."""
    protocol = job[0].model_copy(update={"seed": job[1]})
    network = build_network(protocol.network, protocol.seed)
    simulation = start_simulation(protocol, network)
    duration_s, firings, last_s = protocol.timing.duration_s, 0, -math.inf
    pieces = math.ceil(duration_s / quiet_time_s(protocol))
    for until_s in np.linspace(0, duration_s, pieces + 1)[1:]:
        times_s = simulation.advance(until_s)[0]
        if len(times_s):
            firings, last_s = firings + len(times_s), float(times_s[-1])
        elif simulation.is_dead():
            break
    found = outcome(protocol, network, simulation, firings, last_s)
    return found | final_measures(protocol, network) if has_rhythms(protocol) else found
