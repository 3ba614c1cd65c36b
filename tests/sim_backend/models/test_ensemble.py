import numpy as np
import pytest

from bzloop.protocols.errors import InputError
from bzloop.protocols.network.graphs import ring, scale_free
from bzloop.sim_backend.models.circuit import Circuit
from bzloop.sim_backend.models.ensemble.fitzhugh_nagumo import run_until_settled
from bzloop.sim_backend.models.fitzhugh_nagumo import NEURON


def alone(graph, state, coupling):
    circuit = Circuit(NEURON, graph)
    circuit.state[:], circuit.coupling[:] = state, coupling
    return circuit


def by_node(times, nodes):
    order = np.lexsort((times, nodes))
    return times[order], nodes[order].tolist()


def test_each_run_fires_as_it_does_alone_in_double_precision():
    """There are more runs than lanes, and the first is at rest, so its lane is taken over."""
    graph, rng = scale_free(60, 4, 1), np.random.default_rng(1)
    states, couplings = rng.random((19, 2, 60)), rng.choice([0.08, 0.4], (19, 60), p=[0.1, 0.9])
    states[0] = 0
    runs = list(run_until_settled(graph, zip(states, couplings, strict=True), 20, tolerance=0))
    assert sorted(run.number for run in runs) == list(range(19))
    errors = []
    for run in runs:
        times, nodes = alone(graph, states[run.number], couplings[run.number]).take_steps(400)
        for node in range(60):
            ours, expected = run.times[run.nodes == node], times[nodes == node]
            same = len(ours) == len(expected)
            errors += np.abs(ours - expected).tolist() if same else [np.inf]
    # A node that only just fires magnifies the difference between the two schemes.
    assert len(errors) > 2000 and np.quantile(errors, 0.98) < 0.02


def test_a_run_that_repeats_stops_and_its_cycle_foretells_the_firings():
    circuit = Circuit(NEURON, ring(10))
    circuit.pace(range(10))
    (run,) = run_until_settled(circuit.graph, [(circuit.state, circuit.coupling)], 200)
    assert run.times[-1] < 40 and run.repeated == 10
    circuit.take_steps(2000)
    expected, (times, nodes) = by_node(*circuit.take_steps(2000)), by_node(*run.between(100, 200))
    assert nodes == expected[1]
    assert times == pytest.approx(expected[0], abs=0.1)


def test_an_unstable_run_is_refused():
    start = np.random.default_rng(1).random((2, 10)), np.full(10, 500.0)
    with pytest.raises(InputError, match="unstable"):
        list(run_until_settled(ring(10), [start], 20))
