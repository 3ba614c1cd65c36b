"""One run of a protocol on its model, reduced to a few numbers."""

import math
from collections import deque
from dataclasses import replace
from functools import lru_cache
from importlib import import_module

import numpy as np

from ...protocols.arrays import Floats, Ints
from ...protocols.control.timeline import ProtocolTimeline
from ...protocols.network.network import Network, NetworkSettings, build_network
from ...protocols.schema import Protocol
from ...sim_backend.models import Simulation, has_cycles, load_model, start_simulation
from .rhythms import final_measures, has_rhythms

# `sustained`, then measures. A measure that a run does not have is None.
Outcome = dict[str, float | None]

# A grid of up to this many links is kept for the next run, which may differ only in its weights.
_KEPT_LINKS = 100_000
# In quiet times.
_LONGEST_PIECE = 8
# This many of the last pieces hold the twenty periods over which the order is measured.
_ORDER_PIECES = 14
# Loaded by name, so that the link rule's results do not depend on the analysis's code.
ORDER_MODULE = f"{__package__}.final_order"
_drawn = lru_cache(maxsize=4)(build_network)


def shared_network(settings: NetworkSettings, seed: int) -> Network:
    """What `build_network` gives. Drawing a grid's links costs more than a run that soon dies."""
    if settings.kind != "grid" or settings.link_count > _KEPT_LINKS:
        return build_network(settings, seed)
    signs = {"excitatory_weight": 1.0, "inhibitory_weight": -1.0}
    drawn = _drawn(settings.model_copy(update=signs), seed)
    weights = np.where(drawn.excitatory, settings.excitatory_weight, settings.inhibitory_weight)
    return replace(drawn, weights=weights)


def quiet_time_s(protocol: Protocol) -> float:
    """A run with no firing for this long before its end is not sustained."""
    settings = protocol.simulation
    quiet_s = load_model(settings.model).quiet_time * settings.entry.time_unit_s
    delay_s = ProtocolTimeline(protocol).at(protocol.timing.duration_s).rule.link_delay_s
    return min(quiet_s + delay_s, protocol.timing.duration_s / 2)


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
    network = shared_network(protocol.network, protocol.seed)
    simulation = start_simulation(protocol, network)
    duration_s, firings, last_s = protocol.timing.duration_s, 0, -math.inf
    latest: deque[tuple[Floats, Ints]] = deque(maxlen=_ORDER_PIECES * has_cycles(protocol))
    quiet_s, now_s, firing = quiet_time_s(protocol), 0.0, False
    while now_s < duration_s:
        # A run that has lasted is looked at less often: each pause costs a time unit's stepping.
        piece_s = max(quiet_s, min(now_s / 2, _LONGEST_PIECE * quiet_s)) if firing else quiet_s
        now_s = min(duration_s, now_s + piece_s)
        times_s, nodes = simulation.advance(now_s)
        latest.append((times_s, nodes))
        if len(times_s):
            firings, last_s = firings + len(times_s), float(times_s[-1])
        firing = last_s > now_s - quiet_s / 2
        if not firing and simulation.is_dead():
            break
    found = outcome(protocol, network, simulation, firings, last_s)
    if latest:
        measure = import_module(ORDER_MODULE).final_order
        found |= measure(protocol, network, *map(np.concatenate, zip(*latest, strict=True)))
    return found | final_measures(protocol, network) if has_rhythms(protocol) else found
