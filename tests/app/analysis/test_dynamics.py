import math

import numpy as np
import pytest

from bzloop.app.analysis.dynamics import (
    find_pacemaker,
    firing_period,
    inverse_participation_ratio,
    largest_lyapunov_exponent,
)
from bzloop.protocols.network.graphs import Graph

# A loop 1-2-3-4-5 with a tail 3-0, and a longer way round from 2 to 4 by 6 and 7.
GRAPH = Graph.of(8, [(1, 2), (2, 3), (3, 4), (4, 5), (5, 1), (3, 0), (2, 6), (6, 7), (7, 4)])
FORWARDS = {1: 0, 2: 1, 3: 2, 4: 3, 5: 4, 0: 3, 6: 2, 7: 2.95}
BACKWARDS = {1: 0, 5: 1, 4: 2, 3: 3, 2: 4, 0: 4, 7: 3, 6: 3.95}


def firings(phases, period=5.0, laps=12):
    times = np.add.outer(period * np.arange(laps), list(phases.values())).ravel()
    return times, np.tile(list(phases), laps)


def test_the_period_is_that_of_the_whole_pattern():
    times, nodes = firings(FORWARDS)
    assert firing_period(times, nodes) == pytest.approx(5)
    # Three nodes that follow only every second wave double it.
    kept = ~np.isin(nodes, (0, 6, 7)) | (times // 5 % 2 == 0)
    assert firing_period(times[kept], nodes[kept]) == pytest.approx(10)


def test_alternating_intervals_make_one_period():
    times = np.cumsum([3.0, 4.0] * 10)
    assert firing_period(times, np.zeros(20, int)) == pytest.approx(7)


def test_jitter_beyond_the_tolerance_leaves_no_period():
    times, nodes = firings(FORWARDS)
    times += np.random.default_rng(1).uniform(-0.3, 0.3, len(times))
    assert firing_period(times, nodes) is None
    assert firing_period(times, nodes, tolerance=0.7) == pytest.approx(5, abs=0.06)


@pytest.mark.parametrize("laps", [0, 1, 2])
def test_too_few_firings_give_neither_period_nor_pacemaker(laps):
    assert firing_period(*firings(FORWARDS, laps=laps)) is None
    assert find_pacemaker(*firings(FORWARDS, laps=laps), GRAPH) is None


@pytest.mark.parametrize(
    ("phases", "loop"), [(FORWARDS, (1, 2, 3, 4, 5)), (BACKWARDS, (1, 5, 4, 3, 2))]
)
def test_the_pacemaker_has_its_direction_and_ignores_a_wave_that_arrives_too_late(phases, loop):
    times, nodes = firings(phases)
    shuffled = np.random.default_rng(1).permutation(len(times))
    pacemaker = find_pacemaker(times[shuffled], nodes[shuffled], GRAPH)
    assert pacemaker.nodes == loop
    assert pacemaker.lap == pytest.approx(5)


def test_waves_from_one_driven_node_have_no_pacemaker_loop():
    outwards = {1: 0, 2: 1, 5: 1, 3: 2, 4: 2, 6: 2, 0: 3, 7: 3}
    assert find_pacemaker(*firings(outwards, period=8), GRAPH) is None


def test_the_participation_ratio_counts_spectral_lines():
    lines = np.sin(np.outer([5, 9, 20, 31], 2 * np.pi * np.arange(256) / 256))
    assert inverse_participation_ratio(lines[0] + 7) == pytest.approx(1)
    assert inverse_participation_ratio(lines.sum(axis=0)) == pytest.approx(1 / 4)
    # Powers of 1 and 4.
    assert inverse_participation_ratio(lines[0] + 2 * lines[1]) == pytest.approx(257 / 17**2)
    assert inverse_participation_ratio(np.full(50, 0.1)) is None


def test_the_lyapunov_exponent_of_the_henon_map():
    def advance(state, steps):
        x, y = state
        for _ in range(steps):
            x, y = 1 - 1.4 * x * x + y, 0.3 * x
        state[:] = x, y

    rng = np.random.default_rng(1)
    assert largest_lyapunov_exponent(advance, np.zeros(2), 5, 3000, rng) == pytest.approx(
        0.419, abs=0.01
    )


@pytest.mark.parametrize(
    ("rates", "largest"), [((-0.3, -2.0), -0.3), ((-math.inf,) * 2, -math.inf)]
)
def test_the_lyapunov_exponent_of_a_linear_flow_is_its_largest_rate(rates, largest):
    def advance(state, time):
        state *= np.exp(np.array(rates) * time)

    found = largest_lyapunov_exponent(advance, np.zeros(2), 2.0, 40, np.random.default_rng(1))
    assert found == pytest.approx(largest, abs=1e-4)
