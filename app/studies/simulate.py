"""A simulation recorded as a session."""

import math
from itertools import islice
from pathlib import Path

from ...protocols.control.controller import with_feedback_set
from ...protocols.network.network import Network, build_network
from ...protocols.schema import Protocol
from ..progress import Cancelled, Progress, no_progress
from ..session.format import Cycle, Ending, Kind
from ..session.sampling import SampledSimulation
from ..session.writer import RecordingError, SessionWriter, refuse_existing
from .runs import Outcome, outcome

# A long run keeps every firing, but samples its nodes and weights less often than this allows.
MAX_SAMPLES = 10_000
MAX_SAMPLE_BYTES = 50 * 2**20
# A busy plastic link changes about twice in each of these.
_PERIOD_S = 120.0
# Samples wait in memory, up to this size, to be written together.
_COMMIT_BYTES = 8 * 2**20


def thinned(protocol: Protocol, network: Network) -> Protocol:
    """The protocol with `timing.period_s` multiplied until its samples fit the limits."""
    timing, link_bytes = protocol.timing, 12 * len(network.weights) * protocol.stdp.enabled
    samples = min(MAX_SAMPLES, MAX_SAMPLE_BYTES / (16 * network.size))
    if 2 * link_bytes * timing.duration_s / _PERIOD_S > MAX_SAMPLE_BYTES:
        samples = min(samples, MAX_SAMPLE_BYTES / link_bytes)
    factor = math.ceil(timing.duration_s / timing.period_s / max(samples, 10))
    period_s = min(float(f"{factor * timing.period_s:.12g}"), 3600.0)
    return protocol.replace(timing=timing.replace(period_s=period_s))


def simulate(protocol: Protocol, path: Path, progress: Progress = no_progress) -> Outcome:
    """Write a new session. The outcome also has `run_seconds`, the time spent in stepping."""
    refuse_existing(path)
    network = build_network(protocol.network, protocol.seed)
    protocol = thinned(protocol, network)
    timing, entry = protocol.timing, protocol.simulation.entry
    count = math.ceil(timing.duration_s / timing.period_s - 1e-9)
    steered = with_feedback_set(protocol, network)
    sampled = SampledSimulation(steered, network)
    times_s = [*(index * timing.period_s for index in range(count)), timing.duration_s]
    cycles = sampled.cycles(times_s, progress)
    writer = SessionWriter.create(
        path, Kind.SIMULATION, protocol, None, network, steered.steering.nodes
    )
    per_commit = 1 + _COMMIT_BYTES // (16 * network.size + 8 * len(network.weights))
    ending = Ending.COMPLETED
    text = f"Completed {timing.duration_s / entry.time_unit_s:g} {entry.time_label}."
    try:
        writer.begin(f"Started a simulation of the model '{protocol.simulation.model}'.")
        while writer.cycle_count < len(times_s):
            ready: list[Cycle] = []
            try:
                ready.extend(islice(cycles, per_commit))
            finally:
                with writer.batch():
                    for cycle in ready:
                        writer.add_cycle(cycle)
    except (KeyboardInterrupt, Cancelled):
        ending, text = Ending.STOPPED, "Stopped before its end."
        raise
    except Exception as error:
        ending = Ending.DISK_FULL if isinstance(error, RecordingError) else Ending.ERROR
        text = f"The simulation failed: {error}"
        raise
    finally:
        writer.finish(ending, text)
    result = outcome(
        steered, network, sampled.simulation, sampled.firing_count, sampled.last_firing_s
    )
    return {**result, "run_seconds": sampled.run_seconds}
