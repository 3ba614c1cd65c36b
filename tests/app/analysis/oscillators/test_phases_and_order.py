import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal, stats

from bzloop.app.analysis.breaks import Break, Breaks
from bzloop.app.analysis.oscillators import order
from bzloop.app.analysis.oscillators.phases import Phases
from bzloop.protocols.network.network import Network

NAN = np.nan
quick = settings(max_examples=25, derandomize=True, deadline=None)


def phases_of(*trains, **options):
    beads = np.repeat(np.arange(len(trains)), [len(train) for train in trains])
    return Phases(np.concatenate(trains), beads, len(trains), **options)


def test_phase_rises_evenly_between_firings_and_is_undefined_outside_them():
    phases = phases_of([0, 10, 30, 40], [5, 15, 25, 35, 45])
    expected = [[NAN, NAN], [0.5, 0], [0, 0.5], [0.25, 0], [0.9, 0.4], [NAN, NAN]]
    np.testing.assert_allclose(phases.at([2, 5, 10, 15, 39, 42]), expected)
    assert phases.spans_s == [(5, 40)]
    np.testing.assert_allclose(phases.frequencies_hz(5, 20), [1 / 15, 0.1])


def test_no_phase_or_frequency_spans_a_break():
    breaks = Breaks((Break("resumed", 23, 23),))
    phases = phases_of([0, 10, 20, 24, 34, 44], breaks=breaks)
    np.testing.assert_allclose(phases.at([15, 21, 23.5, 29])[:, 0], [0.5, NAN, NAN, 0.5])
    assert phases.frequencies_hz() == pytest.approx([0.1])


def test_a_period_in_which_a_hidden_bead_may_have_fired_is_left_out():
    phases = phases_of([0, 10, 30, 40], after_unseen=np.array([False, True, True, False]))
    np.testing.assert_allclose(phases.at([5, 20])[:, 0], [0.5, NAN])
    assert phases.frequencies_hz() == pytest.approx([0.1])


def test_silent_beads_add_zero_and_nobody_waits_for_them():
    steady = np.arange(0, 201, 10)
    phases = phases_of(steady, steady[:6], np.delete(steady, range(6, 15)), [])
    assert phases.spans_s == [(0, 200)]
    r = order.order_parameters(phases.at([25, 100, 175, 300]))[:, 0]
    np.testing.assert_allclose(r, [0.75, 0.25, 0.5, NAN])
    np.testing.assert_allclose(phases.frequencies_hz(), [0.1, 0.1, 0.1, NAN])


def test_no_firings_give_no_phases():
    phases = Phases(np.empty(0), np.empty(0, int), 3)
    assert np.isnan(phases.at([1.0])).all() and np.isnan(phases.frequencies_hz()).all()


def test_phase_agrees_with_the_hilbert_phase_of_a_chirp():
    times_s = np.arange(0, 3000, 0.5)
    wave = signal.chirp(times_s, 1 / 70, 3000, 1 / 55)
    phases = phases_of(times_s[signal.find_peaks(wave)[0]]).at(times_s)[:, 0]
    hilbert = np.angle(signal.hilbert(wave)) / (2 * np.pi)
    assert np.abs((phases - hilbert + 0.5) % 1 - 0.5)[600:-600].max() < 0.01


@quick
@given(st.lists(st.floats(0, 1), min_size=2, max_size=30), st.floats(0, 1))
def test_order_is_one_less_the_circular_variance_whatever_the_common_phase(phases, shift):
    expected = [1 - stats.circvar(np.multiply(phases, m) % 1, 1, 0) for m in range(1, 7)]
    found = order.order_parameters((np.array([phases]) + shift) % 1)[0]
    np.testing.assert_allclose(found, expected, atol=1e-9)


@quick
@given(st.integers(0, 10**6), st.integers(1, 5))
def test_phases_agree_with_interpolation_in_any_order_of_firings(seed, size):
    rng = np.random.default_rng(seed)
    trains = np.cumsum(rng.uniform(40, 80, (size, 12)), axis=1)
    mixed = rng.permutation(trains.size)
    phases = Phases(trains.ravel()[mixed], mixed // 12, size)
    times_s = np.sort(rng.uniform(*phases.spans_s[0], 20))
    turns = np.array([np.interp(times_s, train, np.arange(12), NAN, NAN) for train in trains])
    np.testing.assert_allclose(phases.at(times_s), turns.T % 1, atol=1e-9)
    gained = (turns[:, -1] - turns[:, 0]) / np.ptp(times_s)
    found = phases.frequencies_hz(times_s[0], times_s[-1])
    np.testing.assert_allclose(found[np.isfinite(gained)], gained[np.isfinite(gained)])


def test_local_order_of_a_wave_on_a_ring_is_the_dirichlet_kernel():
    wave = (np.arange(40) * 3 / 40)[None] % 1
    expected = np.sin(5 * np.pi * 3 / 40) / (5 * np.sin(np.pi * 3 / 40))
    np.testing.assert_allclose(order.local_order(wave, order.ring(40).neighbours), expected)
    assert order.winding(wave, np.arange(40)) == [3]


def test_local_order_on_a_grid_has_fewer_beads_at_the_edge():
    phases = np.zeros((1, 12))
    phases[0, :2] = 0.5, NAN
    local = order.local_order(phases, order.grid(3, 4).neighbours)[0]
    np.testing.assert_allclose(local[[0, 1, 5, 11]], [1 / 4, 3 / 6, 6 / 9, 1])


def test_any_network_uses_the_strongest_links_with_ties_and_parallel_links_summed():
    weights = np.array([9, 8, 7, -6, 5, 4, 3, 2, 2, 1, 0.5, 0.5, 1.2])
    source = np.array([*range(1, 13), 12])
    network = Network(np.zeros((13, 2)), source, np.zeros(13, int), weights)
    neighbours = order.strongest_neighbours(network)
    assert np.flatnonzero(neighbours.toarray()[0]).tolist() == list(range(10))
    assert np.isnan(order.local_order(np.zeros((1, 13)), neighbours)[0, 1:]).all()
