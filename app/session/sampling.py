"""A simulation as the cycles of a session."""

import math
import time
from collections.abc import Iterable, Iterator

import numpy as np

from ...protocols.network.network import Network
from ...protocols.schema import Protocol
from ...sim_backend.models import start_simulation
from ..progress import Progress
from .format import Cycle, Sample

# The most node-seconds between two looks for Ctrl-C: about half a second of work.
_PIECE = 3e7


class SampledSimulation:
    """A simulation, given out as one cycle for each sample."""

    def __init__(self, protocol: Protocol, network: Network) -> None:
        self._protocol, self._network = protocol, network
        self.simulation = start_simulation(protocol, network)
        self.firing_count, self.last_firing_s = 0, -math.inf
        self.run_seconds = 0.0

    def cycles(self, times_s: Iterable[float], progress: Progress) -> Iterator[Cycle]:
        simulation, weights, now_s = self.simulation, self._network.weights, 0.0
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
                self.firing_count, self.last_firing_s = (
                    self.firing_count + len(fired),
                    float(fired_s[-1]),
                )
            changed = np.empty(0, np.int64)
            if len(fired) and self._protocol.stdp.enabled:
                before, weights = weights, simulation.weights()
                changed = np.flatnonzero(weights != before)
            sample = Sample(simulation.signal(), self._protocol.light.irradiance(simulation.phi()))
            now_s = time_s
            yield Cycle(time_s, sample, fired, weights, changed, fired_s)
