import numpy as np
import pytest

from bzloop.protocols.network.graphs import scale_free
from bzloop.sim_backend.models.circuit import Circuit
from bzloop.sim_backend.models.ensemble.fitzhugh_nagumo import late_firings
from bzloop.sim_backend.models.fitzhugh_nagumo import NEURON


def test_each_run_fires_as_it_does_alone_in_double_precision():
    """One batch is full and one is not; the first run is at rest."""
    graph, rng = scale_free(60, 4, 1), np.random.default_rng(1)
    states, couplings = rng.random((19, 2, 60)), rng.choice([0.08, 0.4], (19, 60), p=[0.1, 0.9])
    states[0], counts = 0, []
    runs = late_firings(graph, states, couplings, 5, 25)
    for state, coupling, (times, nodes) in zip(states, couplings, runs, strict=True):
        circuit = Circuit(NEURON, graph)
        circuit.state[:], circuit.coupling[:] = state, coupling
        circuit.take_steps(100)
        expected, fired = circuit.take_steps(400)
        order = np.argsort(fired, kind="stable")
        assert nodes.tolist() == fired[order].tolist()
        assert times == pytest.approx(expected[order], abs=0.01)
        counts.append(len(nodes))
    assert counts[0] == 0 and np.median(counts) > 50
