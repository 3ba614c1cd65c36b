"""What a FitzHugh–Nagumo or Hodgkin–Huxley run settles into after each step of its protocol."""

import copy
from dataclasses import dataclass, replace

import numpy as np

from ...protocols.network.network import Network, node_names
from ...protocols.schema import Protocol
from ...sim_backend.models import load_model, start_simulation
from ...sim_backend.models.circuit import Circuit
from ...sim_backend.models.circuit_schedule import NeuronModel, ScheduledCircuit
from ..analysis.dynamics import (
    find_pacemaker,
    firing_period,
    inverse_participation_ratio,
    largest_lyapunov_exponent,
)
from ..analysis.loops import longest_pacemaker_loop
from ..progress import Progress, no_progress

# In samples of the mean signal: the shortest and the longest stretch that is measured, and the
# time between the Lyapunov method's renormalisations.
_FEWEST, _MOST, _RENORMALISE_EVERY = 100, 4000, 20


@dataclass(frozen=True)
class Rhythm:
    """Of the second half of a stretch in which the protocol changes nothing. Times are in the
    model's units. What the activity does not have is None: all of it, once it has died.
    """

    start: float
    end: float
    # Nodes in the longest loop that could be a pacemaker, among the nodes that are not inhibited.
    longest_loop: int
    longest_loop_exact: bool
    sustained: bool = False
    period: float | None = None
    # The names of the pacemaker's nodes, in firing order.
    pacemaker: tuple[str, ...] | None = None
    inverse_participation_ratio: float | None = None
    lyapunov_exponent: float | None = None

    def describe(self, time_label: str) -> str:
        lines = {}
        if self.sustained:
            loop = self.pacemaker
            lines = {
                "period": f"{self.period:.4g} {time_label}" if self.period else "none",
                "pacemaker": f"{len(loop)} nodes: {' > '.join(loop)}" if loop else "none",
                "inverse participation ratio": f"{self.inverse_participation_ratio:.2f}",
                "Lyapunov exponent": f"{self.lyapunov_exponent:z.3f} per "
                + time_label.replace("units", "unit"),
            }
        bound = "" if self.longest_loop_exact else " or more (an estimate)"
        lines["longest uninhibited loop"] = (
            f"{self.longest_loop} nodes{bound}" if self.longest_loop else "none"
        )
        title = f"{self.start:g} to {self.end:g} {time_label}{'' if self.sustained else ': silent'}"
        return "\n".join([title, *(f"  {name:<29}{text}" for name, text in lines.items())])


def has_rhythms(protocol: Protocol) -> bool:
    return isinstance(load_model(protocol.simulation.model), NeuronModel)


def measure_rhythms(
    protocol: Protocol, network: Network, progress: Progress = no_progress, last_only: bool = False
) -> list[Rhythm]:
    """One for each stretch that is long enough. It runs the protocol again, to the same course."""
    simulation = start_simulation(protocol, network)
    assert isinstance(simulation, ScheduledCircuit)
    unit_s, duration_s = protocol.simulation.entry.time_unit_s, protocol.timing.duration_s
    names = node_names(protocol.network, network.size)
    sample = simulation.circuit.neuron.sample_interval
    rhythms = []
    for start_s, end_s in simulation.steady_spans_s(duration_s)[-1 if last_only else 0 :]:
        start, end = round(start_s / unit_s, 6), round(end_s / unit_s, 6)
        window = min((end - start) / 2, _MOST * sample)
        if window < _FEWEST * sample:
            continue
        # In pieces, so that it can be cancelled, and stops once the run has died.
        for time_s in np.linspace(start_s, end_s - window * unit_s, 50):
            if not simulation.is_dead():
                simulation.advance(time_s)
            progress(time_s / duration_s)
        rhythms.append(_measure(simulation.circuit, start, end, window, names))
    return rhythms


def final_measures(protocol: Protocol, network: Network) -> dict[str, float | None]:
    """The last stretch's numbers, for a sweep's tables."""
    rhythms = measure_rhythms(protocol, network, last_only=True)
    last = rhythms[0] if rhythms else Rhythm(0, 0, 0, True)
    return {
        "period": last.period,
        "inverse_participation_ratio": last.inverse_participation_ratio,
        "lyapunov_exponent": last.lyapunov_exponent,
        "pacemaker_nodes": len(last.pacemaker) if last.pacemaker else None,
    }


def _measure(
    circuit: Circuit, start: float, end: float, window: float, names: tuple[str, ...]
) -> Rhythm:
    longest = longest_pacemaker_loop(circuit.graph.without(np.flatnonzero(circuit.inhibited())))
    silent = Rhythm(start, end, len(longest.nodes), longest.exact)
    activity = copy.deepcopy(circuit).run(window)
    if not activity.is_sustained():
        return silent
    pacemaker = find_pacemaker(activity.times, activity.nodes, circuit.graph)
    interval = _RENORMALISE_EVERY * circuit.neuron.sample_interval
    return replace(
        silent,
        sustained=True,
        period=firing_period(activity.times, activity.nodes),
        pacemaker=tuple(names[node] for node in pacemaker.nodes) if pacemaker else None,
        inverse_participation_ratio=inverse_participation_ratio(activity.mean),
        lyapunov_exponent=largest_lyapunov_exponent(
            circuit.flow, circuit.state, interval, int(window / interval), np.random.default_rng(0)
        ),
    )
