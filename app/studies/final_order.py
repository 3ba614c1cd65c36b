"""The collective state at the end of a run of coupled oscillators."""

from ...protocols.arrays import Floats, Ints
from ...protocols.network.network import Network
from ...protocols.schema import Protocol
from ..analysis.oscillators import state as states
from ..analysis.oscillators.order import arrangement_of
from ..analysis.oscillators.phases import Phases


def final_state(
    protocol: Protocol, network: Network, times_s: Floats, beads: Ints
) -> states.CollectiveState:
    """From firings that reach to the protocol's end."""
    watched_s = float(times_s.min(initial=protocol.timing.duration_s)), protocol.timing.duration_s
    phases = Phases(times_s, beads, network.size, watched_s)
    arrangement = arrangement_of(protocol.network, network)
    return states.state_of(phases, arrangement, prepared_s=protocol.rule.prepare_s)


def final_order(
    protocol: Protocol, network: Network, times_s: Floats, beads: Ints
) -> dict[str, float | None]:
    """R and R₂, and whether the state is a chimera, for a sweep's tables."""
    state = final_state(protocol, network, times_s, beads)
    chimera = state.kind in (states.CHIMERA, states.SPIRAL_CHIMERA)
    names = "order_parameter", "second_order_parameter", "chimera"
    if state.kind == states.UNDEFINED:
        return dict.fromkeys(names)
    return dict(zip(names, map(float, (*state.order[:2], chimera)), strict=True))
