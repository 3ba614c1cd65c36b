import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bzloop.protocols.control.actions import Action
from bzloop.protocols.control.controller import Controller
from bzloop.protocols.control.pulses import target_phases
from bzloop.protocols.control.signals import BeadSignals, rise_times_s
from bzloop.protocols.errors import InputError
from bzloop.protocols.library import load_protocol
from bzloop.protocols.network.network import NetworkSettings, build_network
from bzloop.protocols.schema import Protocol

PERIOD = 20
ZBKE = {"simulation": {"model": "zbke"}, "stimuli": [], "timing": {"period_s": 3}}


def sawtooth(cycles, offsets):
    """A signal that jumps to 1 and falls to 0, and the cycles in which it jumps."""
    age = (np.arange(cycles)[:, None] + offsets) % PERIOD
    return (1 - age / (PERIOD - 1)) ** 3, age == 0


def signals_of(gray, fired, signs=1.0):
    signals, rows = BeadSignals(np.full(gray.shape[1], signs)), []
    for cycle, (levels, firings) in enumerate(zip(gray, fired, strict=True)):
        signals.update(3.0 * cycle, levels, firings)
        rows.append(signals.signal)
    return np.array(rows)


def shares_of(gray, fired, **protocol):
    """The light of each cycle, from 0 for the low light to 1 for the high; and the network."""
    protocol = Protocol(**ZBKE, **protocol)
    network = build_network(protocol.network, protocol.seed)
    controller, light = Controller(protocol, network), protocol.light
    rows = [controller.respond(3.0 * n, fired[n], gray[n]).light_mw_cm2 for n in range(len(gray))]
    return (np.array(rows) - light.low_mw_cm2) / (light.high_mw_cm2 - light.low_mw_cm2), network


def matrix_of(network):
    matrix = np.zeros((network.size, network.size))
    np.add.at(matrix, (network.target, network.source), network.weights)
    return matrix


@pytest.mark.parametrize("sign", [1, -1])
def test_each_signal_is_scaled_to_its_own_range(sign):
    true, fired = sawtooth(100, np.array([0, 7, 13]))
    gray = [60, 2000, 150] + sign * true * [5, 900, 40]
    assert signals_of(gray, fired, sign)[45:] == pytest.approx(true[45:])


def test_the_range_follows_bleaching():
    true, fired = sawtooth(1200, np.array([0]))
    hours = np.linspace(0, 1, 1200)[:, None]
    gray = 100 + 10 * hours + 30 * true * (1 - hours / 2)
    assert np.abs(signals_of(gray, fired) - true)[45:].max() < 0.05


def test_a_resting_beads_drift_is_no_signal():
    true, fired = sawtooth(1200, np.array([0]))
    true[100:], fired[100:] = 0, False
    gray = 100 + np.linspace(0, 15, 1200)[:, None] + 30 * true
    assert signals_of(gray, fired)[100:].max() < 0.06


@pytest.mark.parametrize("bubble", [np.nan, 20.0, 250.0])
def test_a_bubble_leaves_the_range_as_it_was(bubble):
    true, fired = sawtooth(200, np.array([0]))
    gray = 100 + 30 * true
    # One that the photometer flags hides a firing too.
    covered = slice(95, 150) if np.isnan(bubble) else slice(105, 112)
    gray[covered], fired[covered] = bubble, False
    found = signals_of(gray, fired)
    assert ((found >= 0) & (found <= 1)).all()
    assert found[covered.stop :] == pytest.approx(true[covered.stop :])


def test_firings_are_timed_more_finely_than_the_cycle():
    times_s, starts_s = np.arange(0, 1500, 3.0), 20 + 69.7 * np.arange(21)
    latest = np.searchsorted(starts_s, times_s, "right") - 1
    level = 100 + 30 * np.exp((starts_s[latest] - times_s).clip(max=0) / 10) * (latest >= 0)
    found = rise_times_s(times_s, level, np.diff(latest, prepend=-1) > 0)
    assert np.diff(found) == pytest.approx(69.7, abs=0.4)
    assert found == pytest.approx(starts_s, abs=0.7)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.floats(-2, 2), st.integers(0, 25), st.floats(-1, 1))
def test_the_light_follows_the_published_law(seed, gain, delay, own):
    true, fired = sawtooth(90, np.random.default_rng(seed).integers(0, PERIOD, 6))
    rule = {"kind": "delayed", "gain": gain, "delay_s": 3 * delay, "self_weight": own}
    grid = {"rows": 2, "columns": 3, "link_count": 20, "seed": seed}
    found, network = shares_of(100 + 30 * true, fired, rule={**rule, "ceiling": 0.5}, network=grid)
    weights = matrix_of(network) + own * np.eye(6)
    for n in range(70, 90):
        drive = (weights * (true[n - delay][None] - true[n][:, None])).sum(axis=1)
        assert found[n] == pytest.approx(np.clip(0.25 + gain * drive, 0, 0.5), abs=1e-9)
    assert found[:delay] == pytest.approx(0.25)


def test_unseen_beads_and_gaps_are_left_out_of_the_sum():
    true, fired = sawtooth(100, np.array([0, 5, 11]))
    gray = 100 + 30 * true
    gray[62:70, 2] = gray[85] = np.nan
    rule, three = {"kind": "delayed", "delay_s": 6}, {"kind": "all_to_all", "nodes": 3}
    found, _ = shares_of(gray, fired, rule=rule, network=three)
    assert found[66] == pytest.approx(
        0.25 + 0.25 / 3 * np.array([true[64, 1] - true[66, 0], true[64, 0] - true[66, 1], 0])
    )
    assert found[[85, 87]] == pytest.approx(0.25)
    assert found[88:] == pytest.approx(
        shares_of(100 + 30 * true, fired, rule=rule, network=three)[0][88:]
    )


def test_the_mean_field_gives_one_light_with_a_ramped_gain_and_a_delay_between_cycles():
    true, fired = sawtooth(100, np.array([0, 5, 11]))
    found, _ = shares_of(
        100 + 30 * true,
        fired,
        rule={"kind": "mean_field", "gain": 0, "delay_s": 4},
        network={"kind": "links", "rows": 1, "columns": 3},
        changes=[{"at_s": 0, "over_s": 300, "set": {"rule.gain": 1}}],
    )
    mean, n = true.mean(axis=1), np.arange(50, 100)
    wanted = 0.25 + n / 100 * ((2 * mean[n - 1] + mean[n - 2]) / 3 - 0.17)
    assert found[50:] == pytest.approx(np.tile(wanted, (3, 1)).T)


def test_the_weighted_networks_against_their_formulas():
    def built(**settings):
        return matrix_of(build_network(NetworkSettings(**settings), 1))

    others, (i, j) = 1 - np.eye(12), np.mgrid[:12, :12]
    assert built(kind="all_to_all", nodes=12) == pytest.approx(others / 12)
    groups = np.where(i // 4 == j // 4, 1, 0.1) * others / 4
    assert built(kind="groups", nodes=12, groups=3, between_groups=0.1) == pytest.approx(groups)
    round_ring = np.minimum(abs(i - j), 12 - abs(i - j))
    for reach in (2, 6, 50):
        ring = np.exp(-round_ring / 2.5) * (round_ring <= reach) * others
        assert built(kind="weighted_ring", nodes=12, reach_cells=reach) == pytest.approx(ring)
    down, across = i // 4 - j // 4, i % 4 - j % 4
    grid = np.exp(-np.hypot(down, across) / 2.5) * (abs(across) <= 2) * others
    assert built(kind="weighted_grid", rows=3, columns=4, reach_cells=2) == pytest.approx(grid)


def test_light_fires_these_beads_so_stimulate_silence_and_pause_turn_round():
    protocol = load_protocol("synchrony")
    controller = Controller(protocol, build_network(protocol.network, 1))
    controller.act(0, Action(kind="stimulate", beads=[0]))
    controller.act(0, Action(kind="silence", beads=[1]))
    base = 0.081 + (1.38 - 0.081) / 4
    assert controller.step(0, np.ones(40)).light_mw_cm2[:3] == pytest.approx([1.38, 0.081, base])
    controller.act(3, Action(kind="pause"))
    assert controller.step(3, np.ones(40)).light_mw_cm2 == pytest.approx(base)


def test_beads_that_light_fires_are_spent_when_they_fall_silent():
    protocol = load_protocol("pair", ["on_death=stop"])
    controller = Controller(protocol, build_network(protocol.network, 1))
    fired = np.arange(200)[:, None] == [10, 12]
    decisions = [controller.respond(3.0 * n, fired[n], np.ones(2)) for n in range(200)]
    stop = next(n for n, decision in enumerate(decisions) if decision.stop)
    assert 3 * (stop - 12) == 360
    assert "spent" in decisions[stop].notices[0][1]


@pytest.mark.parametrize(
    ("preset", "sets", "words"),
    [
        ("demo", ["rule.gain=1"], "would ignore gain"),
        ("pair", ["rule.link_time_s=10"], "would ignore link_time_s"),
        ("pair", ["rule.neutral_signal=0.3"], "would ignore neutral_signal"),
        ("pair", ["changes=[{set: {rule.threshold: 1}}]"], "would ignore threshold"),
        ("pair", ["rule.base=0.6"], "above ceiling"),
        ("pair", ["rule.phases=[0, 0.5]"], "prepare: listed"),
        ("pair", ["rule.prepare=listed", "rule.phases=[0]"], "has 1 values"),
        ("pair", ["steering.enabled=true"], "oscillate in any light"),
        ("pair", ["network.reach_cells=2"], "would ignore the reach_cells"),
        ("phase-response", ["rule.pulse_level=0.25"], "no pulse"),
        ("phase-response", ["rule.pulse_s=400"], "shorter than"),
        ("chimera-groups", ["network.nodes=41"], "equal groups"),
        ("synchrony", ["network.nodes=100000"], "mean_field"),
    ],
)
def test_what_would_be_ignored_or_cannot_work_is_refused(preset, sets, words):
    def start():
        protocol = load_protocol(preset, sets)
        target_phases(protocol, build_network(protocol.network, 1))

    with pytest.raises(InputError, match=words):
        start()
