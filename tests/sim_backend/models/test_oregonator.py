"""The semi-implicit step against SciPy's Radau, on the equations as the paper prints them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from bzloop.sim_backend.models import oregonator
from bzloop.sim_backend.models.oregonator import REST


def slope(time, state, phi):
    u, v = state
    return [(u - u * u - (phi + 1.4 * v) * (u - 0.002) / (u + 0.002)) / 0.01, u - v]


def radau(phi, duration):
    def firing(time, state, phi):
        return state[1] - 0.1

    firing.direction = 1
    options = {"events": firing, "args": (phi,), "rtol": 1e-7, "atol": 1e-10, "dense_output": True}
    return solve_ivp(slope, (0, duration), [REST, REST], "Radau", **options)


def ours(phi, duration, dt=0.001):
    """The firing times, and v after each half time unit."""
    u, v = np.full((2, 1), REST)
    times, trace = [], []
    for start in np.arange(0, duration, 0.5):
        fired_at = np.zeros(1)
        oregonator.advance(u, v, np.full(1, phi), np.full(1, dt), round(0.5 / dt), fired_at)
        times += [start + 0.5 * fired_at[0]] * bool(fired_at[0])
        trace.append(v[0])
    return np.array(times), np.array(trace)


@pytest.fixture(scope="module")
def dark():
    return radau(0.0, 10)


def test_the_period_is_within_one_percent_of_radau(dark):
    exact = np.diff(dark.t_events[0])[-1]
    assert exact == pytest.approx(4.21, abs=0.005)
    assert np.diff(ours(0.0, 10)[0])[-1] == pytest.approx(exact, rel=0.01)


def test_the_error_falls_in_proportion_to_the_step(dark):
    coarse, fine = (ours(0.0, 10, dt)[0][-1] - dark.t_events[0][-1] for dt in (1e-3, 1e-4))
    assert coarse / fine == pytest.approx(10, rel=0.15)


def test_a_firing_has_radaus_shape(dark):
    assert ours(0.0, 4)[1] == pytest.approx(dark.sol(np.arange(1, 9) / 2)[1], rel=0.03)


@pytest.mark.parametrize(("phi", "fires"), [(0.006, True), (0.011, False), (0.15, False)])
def test_the_same_light_fires_a_resting_node(phi, fires):
    assert bool(len(radau(phi, 5).t_events[0])) == bool(len(ours(phi, 5)[0])) == fires


def test_rest_is_a_fixed_point_in_the_high_light():
    assert np.abs(slope(0, [REST, REST], 0.15)).max() < 1e-4
    assert ours(0.15, 20)[1] == pytest.approx(REST, rel=1e-5)


@given(st.lists(st.floats(0, 5), min_size=1, max_size=20))
def test_concentrations_stay_in_range_under_any_light(lights):
    u, v = np.full((2, 1), REST)
    for phi in lights:
        oregonator.advance(u, v, np.full(1, phi), np.full(1, 0.001), 137, np.zeros(1))
        assert 0 < u[0] < 1
        assert 0 < v[0] < 1
