import numpy as np
import pytest
from scipy.integrate import solve_ivp

from bzloop.protocols.library import load_protocol
from bzloop.protocols.network.network import build_network
from bzloop.sim_backend.models import start_simulation, zbke


def rates(time, state, phi):
    """As published, with none of the kernel's rearranging."""
    u, v = state
    h = 0.1 * v / (1.6e-3 + 1 - v)
    w = 4 * u / ((1 - v) + np.sqrt((1 - v) ** 2 + 16 * 1.2 * 1.7e-5 * u))
    du = phi - u - u * u + 1.2 * 1.7e-5 * w * w + (1 - v) * w
    du += (0.7 * h + 1.7e-5) * (2.4e-4 - u) / (2.4e-4 + u)
    return du / 0.11, 2 * phi + (1 - v) * w - h


def rising(time, state, phi):
    return state[1] - 0.4


rising.direction = 1


@pytest.mark.parametrize("phi", [0, zbke.PHI_0, 4 * zbke.PHI_0])
def test_the_period_and_the_peak_agree_with_radau(phi):
    exact = solve_ivp(
        rates, (0, 76), (3e-4, 0.3), "Radau", events=rising, args=(phi,), rtol=1e-6, atol=1e-9
    )
    for step, tolerance in ((zbke.STEP, 0.015), (zbke.STEP / 10, 0.002)):
        u, v, light, times, peak = np.array([3e-4]), np.array([0.3]), np.array([phi], float), [], 0
        for piece in range(760):
            fired_at = np.zeros(1)
            zbke.advance(u, v, light, np.array([step]), round(0.1 / step), fired_at)
            times += [0.1 * (piece + fired_at[0])] if fired_at[0] else []
            peak = max(peak, v[0])
        assert np.diff(times) == pytest.approx(np.diff(exact.t_events[0]), rel=tolerance)
        assert len(times) > 1
        assert peak == pytest.approx(exact.y[1].max(), abs=0.01)


@pytest.mark.parametrize("phi", [0, zbke.PHI_0, 4 * zbke.PHI_0])
def test_the_period_with_long_steps_is_within_one_percent_of_radau(phi):
    exact = solve_ivp(
        rates, (0, 76), (3e-4, 0.3), "Radau", events=rising, args=(phi,), rtol=1e-6, atol=1e-9
    )
    # Cycles of one piece, of several, and of steps that do not divide into them.
    for steps in (7, 100, 157):
        u, v, times, span = np.array([3e-4]), np.array([0.3]), [], steps * zbke.STEP
        for cycle in range(int(76 / span)):
            fired_at = np.zeros(1)
            zbke.advance_adaptively(u, v, np.full(1, phi, float), np.full(1, 0.01), steps, fired_at)
            times += [span * (cycle + fired_at[0])] if fired_at[0] else []
        assert np.diff(times[:2]) == pytest.approx(np.diff(exact.t_events[0][:2]), rel=0.01)


@pytest.mark.parametrize("step", [0.01, 0.02])
def test_long_steps_follow_plain_ones_when_the_light_jumps_between_its_limits(step):
    rng, start = np.random.default_rng(1), zbke.limit_cycle()[:, ::10]
    lights = zbke.MAX_PHI * (rng.random((200, 100)) < 0.2)
    counts = []
    for advance in (zbke.advance, zbke.advance_adaptively):
        (u, v), fired_at = start.copy(), np.zeros(lights.shape)
        for phi, row in zip(lights, fired_at, strict=True):
            advance(u, v, phi, np.full(100, step), round(1.5 / step), row)
            assert ((u > 0) & (v > 0) & (v < 1)).all()
        counts.append(np.count_nonzero(fired_at))
    assert counts[1] == pytest.approx(counts[0], rel=0.02)
    assert counts[0] > 1000


def test_long_steps_between_firings_are_as_accurate_as_plain_ones():
    start = zbke.limit_cycle()[:, ::25]
    pulse = np.arange(70) == 9

    def firing_times(advance, base, steps=150):
        (u, v), rows = start.copy(), []
        for frame in range(70):
            phi, fired_at = np.full(40, zbke.PHI_0 * (base + pulse[frame])), np.zeros(40)
            advance(u, v, phi, np.full(40, 1.5 / steps), steps, fired_at)
            rows.append(np.where(fired_at > 0, 1.5 * (frame + fired_at), np.nan))
        return np.sort(rows, axis=0)[:2]

    for base in (0, 1, 3):
        plain, adaptive = (firing_times(f, base) for f in (zbke.advance, zbke.advance_adaptively))
        errors = np.abs([plain, adaptive] - firing_times(zbke.advance, base, 3000)).max(axis=1)
        # One bead may lie on the jump of the phase response.
        of_plain, of_adaptive = np.sort(errors)[:, -2]
        assert of_adaptive < of_plain < 0.03 * zbke.PERIOD


def simulation(preset, *sets):
    protocol = load_protocol(preset, sets)
    return start_simulation(protocol, build_network(protocol.network, protocol.seed))


def test_pausing_does_not_change_a_run():
    whole, paused = simulation("chimera-ring"), simulation("chimera-ring")
    pieces = [paused.advance(time_s)[0] for time_s in (1, 10, 10.5, 433, 900)]
    assert np.array_equal(np.concatenate(pieces), whole.advance(900)[0])
    assert np.array_equal(paused.signal(), whole.signal())


def test_pulses_alone_bring_beads_from_random_phases_to_the_listed_ones():
    sets = ["network.nodes=6", "rule.prepare=listed", "rule.phases=[0, 0, 0.2, 0.4, 0.6, 0.8]"]
    times_s, beads = simulation("chimera-groups", *sets).advance(630)
    last_s = np.array([times_s[beads == bead][-1] for bead in range(6)])
    ahead = (last_s[0] - last_s) / 63 - [0, 0, 0.2, 0.4, 0.6, 0.8]
    assert (ahead + 0.5) % 1 == pytest.approx(0.5, abs=0.05)
