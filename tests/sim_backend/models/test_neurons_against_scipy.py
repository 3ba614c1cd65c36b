"""The references here are written from the equations, and share no code with the kernels."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import exprel

from bzloop.protocols.errors import InputError
from bzloop.protocols.network.graphs import Graph, ring
from bzloop.sim_backend.models import fitzhugh_nagumo, hodgkin_huxley
from bzloop.sim_backend.models.circuit import Circuit

# A ring with a hub of five neighbours, a leaf and a lone node: every path through the wiring.
GRAPH = Graph.of(12, [*ring(8).edges, (0, 8), (0, 9), (0, 10), (8, 9)])
ADJACENCY = GRAPH.matrix().toarray()


def fhn_rates(state, coupling):
    u, v = state
    drive = ADJACENCY @ u
    f = np.where(u < 1 / 3, 0, np.where(u > 1, 1, 1 - 6.75 * u * (u - 1) ** 2))
    reaction = -u * (u - 1) * (u - (v + 0.07) / 0.84) / 0.04
    return [reaction + coupling * (drive / (drive + 0.8) - u), f - v]


def gate_rates(v):
    return (
        1 / exprel((25 - v) / 10),
        4 * np.exp(-v / 18),
        0.07 * np.exp(-v / 20),
        1 / (np.exp((30 - v) / 10) + 1),
        0.1 / exprel((10 - v) / 10),
        0.125 * np.exp(-v / 80),
    )


def hh_rates(state, coupling):
    v, m, h, n = state
    am, bm, ah, bh, an, bn = gate_rates(v)
    gap = coupling * (ADJACENCY * (v - v[:, None])).sum(axis=1)
    ionic = 120 * m**3 * h * (v - 115) + 36 * n**4 * (v + 12) + 0.3 * (v - 10.6)
    return [gap - ionic, am * (1 - m) - bm * m, ah * (1 - h) - bh * h, an * (1 - n) - bn * n]


def solve(rates, circuit, duration):
    shape = circuit.state.shape

    def firing_of(node):
        def event(time, y):
            return y[node] - circuit.neuron.threshold

        event.direction = 1
        return event

    return solve_ivp(
        lambda time, y: np.ravel(rates(y.reshape(shape), circuit.coupling)),
        (0, duration),
        circuit.state.flatten(),
        "DOP853",
        rtol=1e-8,
        atol=1e-9,
        dense_output=True,
        events=[firing_of(node) for node in range(GRAPH.size)],
    )


@pytest.mark.parametrize(
    ("module", "rates", "duration", "signal_error"),
    [(fitzhugh_nagumo, fhn_rates, 24, 0.002), (hodgkin_huxley, hh_rates, 45, 0.2)],
)
def test_a_travelling_wave_follows_scipy_at_the_usual_and_the_longest_step(
    module, rates, duration, signal_error
):
    def started(step):
        circuit = Circuit(replace(module.NEURON, step=step), GRAPH)
        circuit.coupling *= np.linspace(1.3, 0.9, GRAPH.size)
        circuit.pace(range(8))
        return circuit

    reference = solve(rates, started(module.MODEL.step), duration)
    assert len(reference.t_events[5]) >= 2, "the wave must come round again"
    for step, slack in ((module.MODEL.step, 1), (module.MODEL.largest_step, 5)):
        activity = started(step).run(duration)
        for node, expected in enumerate(reference.t_events):
            assert activity.times[activity.nodes == node] == pytest.approx(
                expected, abs=0.01 * slack
            )
        mean = reference.sol(activity.sample_times)[: GRAPH.size].mean(axis=0)
        assert activity.mean == pytest.approx(mean, abs=signal_error * slack)


def test_fitzhugh_nagumo_follows_scipy_on_all_three_pieces_of_f():
    circuit = Circuit(replace(fitzhugh_nagumo.NEURON, step=0.005), GRAPH)
    circuit.state[:] = [np.linspace(0, 1.3, 12), np.linspace(1, 0, 12)]
    expected = solve(fhn_rates, circuit, 2).y[:, -1]
    circuit.run(2)
    assert circuit.state.ravel() == pytest.approx(expected, abs=1e-4)


def test_gate_rates_are_right_at_and_beside_their_removable_singularities():
    beside = np.array([0, 1e-12, 1e-6, 0.01, 0.499, 0.501])
    for v in [
        *np.linspace(-60, 140, 41),
        *(10 + beside),
        *(10 - beside),
        *(25 + beside),
        *(25 - beside),
    ]:
        assert hodgkin_huxley.gate_rates(float(v)) == pytest.approx(gate_rates(v), rel=1e-10)


def test_a_run_that_starts_exactly_on_the_singularities_follows_scipy():
    circuit = Circuit(hodgkin_huxley.NEURON, GRAPH)
    circuit.state[0, :6], circuit.state[0, 6:] = 10.0, 25.0
    expected = solve(hh_rates, circuit, 5).y[:, -1]
    circuit.run(5)
    assert circuit.state.ravel() == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("module", "rates"), [(fitzhugh_nagumo, fhn_rates), (hodgkin_huxley, hh_rates)]
)
def test_rest_is_a_fixed_point(module, rates):
    circuit = Circuit(module.NEURON, GRAPH)
    assert np.abs(rates(circuit.state, circuit.coupling)).max() < 1e-6


def test_a_coupling_too_strong_for_the_step_is_refused_with_the_remedy():
    circuit = Circuit(replace(hodgkin_huxley.NEURON, coupling=100.0), GRAPH)
    circuit.pace(range(8))
    with pytest.raises(InputError, match=r"Lower simulation\.step"):
        circuit.run(10)
