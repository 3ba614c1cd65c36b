"""A simulation recorded as a session."""

import math
import time
from collections.abc import Iterator
from pathlib import Path

from ...protocols.control.controller import with_feedback_set
from ...protocols.control.timeline import ProtocolTimeline
from ...protocols.network.network import Network, build_network
from ...protocols.schema import Protocol
from ...sim_backend.models import has_cycles
from ..progress import Cancelled, Progress, no_progress
from ..session.format import LARGE_PAGE_BYTES, PAGE_BYTES, Ending, Kind
from ..session.sampling import Batch, SampledSimulation
from ..session.simulation_writer import SimulationWriter
from ..session.writer import RecordingError, refuse_existing
from .runs import Outcome, outcome

# A long run keeps every firing, but samples its nodes and weights less often than this allows.
MAX_SAMPLES = 10_000
MAX_SAMPLE_BYTES = 50 * 2**20
# A busy plastic link changes about twice in each of these.
_PERIOD_S = 120.0
# Cycles are committed this often, so that few waits for the disk are needed.
_COMMIT_EVERY_S = 1.0
# Most runs end within this time. A longer one then appears, so that a crash would not lose it.
_HIDDEN_FOR_S = 5.0
# An empty session with large pages takes 1 MB, so only one with this much in samples gets them.
_LARGE_SESSION_BYTES = 2**22

Batches = Iterator[Batch]


def thinned(protocol: Protocol, network: Network) -> Protocol:
    """The protocol with `timing.period_s` multiplied until its samples fit the limits."""
    learns = any(stage.stdp.enabled for stage in ProtocolTimeline(protocol).turning_points())
    timing, link_bytes = protocol.timing, 12 * len(network.weights) * learns
    samples = min(MAX_SAMPLES, MAX_SAMPLE_BYTES / (16 * network.size))
    if 2 * link_bytes * timing.duration_s / _PERIOD_S > MAX_SAMPLE_BYTES:
        samples = min(samples, MAX_SAMPLE_BYTES / link_bytes)
    factor = math.ceil(timing.duration_s / timing.period_s / max(samples, 10))
    period_s = min(float(f"{factor * timing.period_s:.12g}"), 3600.0)
    return protocol.replace(timing=timing.replace(period_s=period_s))


def simulate(protocol: Protocol, path: Path, progress: Progress = no_progress) -> Outcome:
    """Write a new session, which keeps what was computed if the run is stopped.

    The outcome also has the time spent in stepping and sampling, without compiling and writing:
    `run_seconds` by the clock, and `run_cpu_seconds`.
    """
    refuse_existing(path)
    network = build_network(protocol.network, protocol.seed)
    sparse = thinned(protocol, network)
    # Where the period is also the rule's, it stays, and only the samples are fewer.
    protocol = protocol if has_cycles(protocol) else sparse
    timing, entry = sparse.timing, protocol.simulation.entry
    count = math.ceil(timing.duration_s / timing.period_s - 1e-9)
    steered = with_feedback_set(protocol, network)
    sampled = SampledSimulation(steered, network)
    times_s = [*(index * timing.period_s for index in range(count)), timing.duration_s]
    large = 16 * network.size * len(times_s) >= _LARGE_SESSION_BYTES
    writer = SimulationWriter.create(
        path,
        Kind.SIMULATION,
        protocol,
        None,
        network,
        steered.steering.nodes,
        page_bytes=LARGE_PAGE_BYTES if large else PAGE_BYTES,
    )
    appears = time.monotonic() + _HIDDEN_FOR_S
    ending = Ending.COMPLETED
    text = f"Completed {timing.duration_s / entry.time_unit_s:g} {entry.time_label}."
    try:
        writer.begin(f"Started a simulation of the model '{protocol.simulation.model}'.")
        batches = sampled.batches(times_s, progress)
        if protocol.on_death == "stop":
            batches = _while_alive(batches, sampled)
        while _commit_some(writer, batches):
            if time.monotonic() >= appears:
                writer.publish()
        if writer.cycle_count < len(times_s):
            ending, text = Ending.DIED, "The network died, and the protocol says to stop."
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
    return result | {"run_seconds": sampled.run_seconds, "run_cpu_seconds": sampled.run_cpu_seconds}


def _while_alive(batches: Batches, sampled: SampledSimulation) -> Batches:
    for batch in batches:
        yield batch
        if sampled.simulation.is_dead():
            return


def _commit_some(writer: SimulationWriter, batches: Batches) -> bool:
    """Says whether batches may remain. If computing one fails, those before it are kept."""
    failure: BaseException | None = None
    due = time.monotonic() + _COMMIT_EVERY_S
    with writer.batch():
        while time.monotonic() < due:
            try:
                batch = next(batches, None)
            except BaseException as error:
                failure = error
                break
            if batch is None:
                return False
            writer.add_samples(*batch)
    if failure:
        raise failure
    return True
