"""A simulation as the cycles of a session."""

import math
import time
from collections.abc import Iterator, Sequence

import numpy as np

from ...protocols.arrays import Floats, Ints
from ...protocols.control.timeline import ProtocolTimeline
from ...protocols.network.network import Network
from ...protocols.schema import Protocol
from ...sim_backend.models import Measuring, Samples, SelfSampling, start_simulation
from ..progress import Progress
from .format import Cycle, Sample

# The most node-seconds between two looks for Ctrl-C: half a second of plain stepping.
_PIECE = 3e7
# Samples are taken this many bytes at a time. Writing them empties the processor's caches, which
# costs the next batch half a millisecond.
_BATCH_BYTES = 2**23

# The times of some samples, and the samples.
Batch = tuple[Floats, Samples]


class SampledSimulation:
    """A simulation, given out in batches of samples, or as one cycle for each sample.

    The arrays are used again, so each must be written or compared before the next is taken.
    """

    def __init__(self, protocol: Protocol, network: Network) -> None:
        self._protocol, self._network = protocol, network
        self._timeline = ProtocolTimeline(protocol)
        self.simulation = start_simulation(protocol, network)
        self.firing_count, self.last_firing_s = 0, -math.inf
        # Spent in stepping and sampling: by the clock, and by the processor.
        self.run_seconds = self.run_cpu_seconds = 0.0
        self._now_s, self._weights = 0.0, network.weights.copy()
        self._learns = any(stage.stdp.enabled for stage in self._timeline.turning_points())

    def cycles(self, times_s: Sequence[float], progress: Progress) -> Iterator[Cycle]:
        weights = self._network.weights.copy()
        for batch in self.batches(times_s, progress):
            yield from _as_cycles(*batch, weights)

    def batches(self, times_s: Sequence[float], progress: Progress) -> Iterator[Batch]:
        """The samples at these rising times, in the groups in which they are computed."""
        due_s, size = np.array(times_s, float), self._network.size
        rows = _BATCH_BYTES // (16 * size)
        while len(due_s):
            count = max(1, int(np.searchsorted(due_s[:rows], self._now_s + _PIECE / size)))
            batch_s, due_s = due_s[:count], due_s[count:]
            began, began_cpu = time.perf_counter(), time.thread_time()
            samples = self._sample(batch_s, progress)
            self.run_seconds += time.perf_counter() - began
            self.run_cpu_seconds += time.thread_time() - began_cpu
            if len(samples.firing_nodes):
                self.firing_count += len(samples.firing_nodes)
                self.last_firing_s = float(samples.firing_times_s[-1])
            yield batch_s, samples
            progress(self._now_s / self._protocol.timing.duration_s)

    def _sample(self, times_s: Floats, progress: Progress) -> Samples:
        simulation, earlier = self.simulation, []
        while self._now_s + (piece_s := _PIECE / self._network.size) < times_s[0]:
            self._now_s += piece_s
            earlier.append(simulation.advance(self._now_s))
            progress(self._now_s / self._protocol.timing.duration_s)
        take = simulation.sample if isinstance(simulation, SelfSampling) else self._by_pausing
        samples = take(times_s)
        self._now_s = float(times_s[-1])
        if not earlier:
            return samples
        fired_s, fired = _joined([*earlier, (samples.firing_times_s, samples.firing_nodes)])
        ends = np.concatenate([[0], samples.firing_ends[1:] + len(fired) - samples.firing_ends[-1]])
        return samples._replace(firing_times_s=fired_s, firing_nodes=fired, firing_ends=ends)

    def _by_pausing(self, times_s: Floats) -> Samples:
        simulation, weights = self.simulation, self._weights
        signal, light = np.empty((2, len(times_s), self._network.size))
        firings, changes, measured = [], [], []
        measure = simulation.measurements if isinstance(simulation, Measuring) else None
        for row, time_s in enumerate(times_s.tolist()):
            firings.append(simulation.advance(time_s))
            signal[row] = simulation.signal()
            light[row] = self._timeline.at(time_s).light.irradiance(simulation.phi())
            if measure:
                measured.append(measure())
            changed = np.empty(0, np.int64)
            if self._learns:
                before, weights = weights, np.array(simulation.weights())
                changed = np.flatnonzero(weights != before)
            changes.append((weights[changed], changed))
        self._weights, (values, links) = weights, _joined(changes)
        return Samples(
            signal,
            light,
            *_joined(firings),
            _ends(firings),
            links,
            values,
            _ends(changes),
            measured,
        )


def _as_cycles(times_s: Floats, samples: Samples, weights: Floats) -> Iterator[Cycle]:
    """`weights` are those before the first, and follow the changes."""
    firing_ends, change_ends = samples.firing_ends.tolist(), samples.change_ends.tolist()
    for row, time_s in enumerate(times_s.tolist()):
        fired, changed = slice(*firing_ends[row : row + 2]), slice(*change_ends[row : row + 2])
        links = samples.changed_links[changed].astype(np.int64)
        weights[links] = samples.changed_weights[changed]
        yield Cycle(
            time_s,
            Sample(samples.signal[row], samples.light_mw_cm2[row]),
            samples.firing_nodes[fired],
            weights,
            links,
            samples.firing_times_s[fired],
            measurements=samples.measurements[row] if samples.measurements else {},
        )


def _joined(parts: Sequence[tuple[Floats, Ints]]) -> tuple[Floats, Ints]:
    values, numbers = zip(*parts, strict=True)
    return np.concatenate(values), np.concatenate(numbers)


def _ends(parts: Sequence[tuple[Floats, Ints]]) -> Ints:
    return np.cumsum([0, *(len(numbers) for _, numbers in parts)])
