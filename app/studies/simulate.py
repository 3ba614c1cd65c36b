"""A simulation recorded as a session, and checked against one."""

import math
import time
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ...protocols.network.network import Network, build_network
from ...protocols.schema import Protocol
from ...sim_backend.models import start_simulation
from ..progress import Cancelled, Progress, no_progress
from ..session.format import Cycle, Ending, Kind, Sample
from ..session.reader import Session
from ..session.verify import Verdict
from ..session.writer import RecordingError, SessionWriter, refuse_existing
from .runs import Outcome, outcome

# A long run keeps every firing, but samples its nodes and weights less often than this allows.
MAX_SAMPLES = 10_000
MAX_SAMPLE_BYTES = 50 * 2**20
# A busy plastic link changes about twice in each of these.
_PERIOD_S = 120.0
# Samples wait in memory, up to this size, to be written together.
_COMMIT_BYTES = 8 * 2**20
# The most node-seconds between two looks for Ctrl-C: about half a second of work.
_PIECE = 3e7


class SampledSimulation:
    """A simulation, given out as one cycle for each sample."""

    def __init__(self, protocol: Protocol, network: Network) -> None:
        self._protocol, self._network = protocol, network
        self._simulation = start_simulation(protocol, network)
        self._firings, self._last_s = 0, -math.inf
        self.run_seconds = 0.0

    def cycles(self, times_s: Iterable[float], progress: Progress) -> Iterator[Cycle]:
        simulation, weights, now_s = self._simulation, self._network.weights, 0.0
        for time_s in times_s:
            pieces = max(1, math.ceil((time_s - now_s) * self._network.size / _PIECE))
            found = []
            for until_s in np.linspace(now_s, time_s, pieces + 1)[1:].tolist():
                began = time.perf_counter()
                found.append(simulation.advance(until_s))
                self.run_seconds += time.perf_counter() - began
                progress(until_s / self._protocol.timing.duration_s)
            fired_s, fired = (np.concatenate(part) for part in zip(*found, strict=True))
            if len(fired):
                self._firings, self._last_s = self._firings + len(fired), float(fired_s[-1])
            changed = np.empty(0, np.int64)
            if len(fired) and self._protocol.stdp.enabled:
                before, weights = weights, simulation.weights()
                changed = np.flatnonzero(weights != before)
            sample = Sample(simulation.signal(), self._protocol.light.irradiance(simulation.phi()))
            now_s = time_s
            yield Cycle(time_s, sample, fired, weights, changed, fired_s)

    def outcome(self) -> Outcome:
        return outcome(self._protocol, self._network, self._simulation, self._firings, self._last_s)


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
    recording = SampledSimulation(protocol, network)
    times_s = [*(index * timing.period_s for index in range(count)), timing.duration_s]
    cycles = recording.cycles(times_s, progress)
    writer = SessionWriter.create(path, Kind.SIMULATION, protocol, None, network)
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
    return {**recording.outcome(), "run_seconds": recording.run_seconds}


def verify_simulation(session: Session, progress: Progress = no_progress) -> Verdict:
    """Simulate the session's protocol on its network again, and compare all that it stores."""
    verdict = Verdict(len(session.cycles))
    verdict.expect(session.header_intact, "The protocol or the network was altered.")
    firings = session.firings[np.argsort(session.firings["cycle"], kind="stable")]
    edges = np.searchsorted(firings["cycle"], np.arange(verdict.cycles + 1))
    verdict.expect(edges[-1] - edges[0] == len(firings), "A firing lies outside every cycle.")
    times_s, end_s = session.times_s, session.protocol.timing.duration_s
    if not ((times_s >= 0) & (times_s <= end_s)).all() or (np.diff(times_s) <= 0).any():
        verdict.expect(False, "The samples' times were altered.")
        return verdict
    complete = len(times_s) > 0 and times_s[-1] == end_s
    verdict.expect(complete or session.ended != Ending.COMPLETED, "The last samples are missing.")
    cycles = SampledSimulation(session.protocol, session.network).cycles(times_s.tolist(), progress)
    seen = 0
    for record, cycle in zip(session.records(), cycles, strict=False):
        fired, row = firings[edges[seen] : edges[seen + 1]], session.cycles[seen]
        mean = session.network.mean_excitatory(cycle.weights)
        agrees = {
            "stored bytes": record.intact and record.cycle == seen,
            "firings": _same(fired["bead"], cycle.fired)
            and _same(fired["time_s"], cycle.firing_times_s, 1e-12),
            "values of the nodes": _same(record.sample.gray, cycle.sample.gray),
            "light levels": _same(record.sample.light_mw_cm2, cycle.sample.light_mw_cm2),
            "weights": _same(record.changed_links, cycle.changed_links, 0)
            and _same(record.changed_weights, cycle.weights[cycle.changed_links])
            and (record.snapshot is None or _same(record.snapshot, cycle.weights))
            and (mean is None or _same(mean, row["mean_weight"])),
        }
        for what, holds in agrees.items():
            verdict.expect(holds, f"Cycle {seen} ({cycle.time_s:g} s): the {what} differ.")
        seen += 1
    verdict.expect(seen == verdict.cycles, f"{verdict.cycles - seen} cycles have lost their data.")
    return verdict


def _same(a: Any, b: Any, tolerance: float = 1e-7) -> bool:
    return np.shape(a) == np.shape(b) and bool(np.allclose(a, b, rtol=tolerance, atol=1e-10))
