"""The compiled network against the live controller, called at every step."""

import numpy as np
import pytest

from bzloop.protocols import rules
from bzloop.protocols.control.controller import Controller
from bzloop.protocols.control.timeline import ProtocolTimeline
from bzloop.protocols.errors import InputError
from bzloop.protocols.library import load_protocol
from bzloop.protocols.network.network import build_network
from bzloop.protocols.units import MODEL_TIME_UNIT_S as TU
from bzloop.sim_backend.models import numerics, oregonator, start_simulation
from support.control import phi_of, respond

SMALL = ("network.rows=7", "network.columns=7", "network.link_count=980", "rule.link_time_s=3 tu")
PLAIN = "simulation.stepping=plain"
STDP = ("stdp.enabled=true", "stdp.tau_s=4 tu")
HOLDS = (
    "stimuli=[{duration_s: 7.1, central: 9}, {start_s: 50, duration_s: 100.3, light: high, "
    "central: 16}, {start_s: 90, duration_s: 20, beads: [24, 0]}]"
)


def start(*sets, preset="ke2014-fig1"):
    protocol = load_protocol(preset, sets)
    network = build_network(protocol.network, protocol.seed)
    return protocol, network, start_simulation(protocol, network)


def under_the_controller(protocol, network, steps):
    settings, controller = numerics(protocol), Controller(protocol, network)
    state = np.full((2, network.size), oregonator.REST)
    row, fired, firings = "uv".index(settings.firing_variable), np.zeros(network.size, bool), []
    for step in range(steps + 1):
        decision = respond(controller, step * settings.step * TU, fired)
        firings += [(step, node) for node in decision.fired.tolist()]
        before, state = state, oregonator.step.py_func(*state, phi_of(decision), settings.step)
        level = settings.firing_threshold
        fired = (before[row] < level) & (state[row] >= level)
    return firings, controller.weights, phi_of(decision), before[1]


def assert_matches_the_controller(*sets, preset="ke2014-fig1", steps=10_000, least=60):
    protocol, network, simulation = start(PLAIN, *sets, preset=preset)
    times_s, nodes = simulation.advance(steps * 0.001 * TU)
    firings, weights, phi, v = under_the_controller(protocol, network, steps)
    assert len(firings) >= least
    assert list(zip(np.rint(times_s / TU * 1000), nodes, strict=True)) == firings
    assert simulation.weights() == pytest.approx(weights, abs=1e-12)
    assert simulation.phi() == pytest.approx(phi, abs=1e-12)
    assert simulation.signal() == pytest.approx(v, abs=1e-7)
    assert (weights != network.weights).any() == protocol.stdp.enabled


@pytest.mark.parametrize("rule", rules.RULES)
@pytest.mark.parametrize(
    "sets", [(), (*STDP, HOLDS, "rule.link_delay_s=13.1")], ids=["plain", "all"]
)
def test_every_rule_fires_as_under_the_live_controller(rule, sets):
    assert_matches_the_controller(*SMALL, f"rule.kind={rule}", *sets)


@pytest.mark.parametrize(
    "sets",
    [
        (*STDP, "stdp.pairing=first", "stimuli.0.duration_s=20 tu"),
        (*STDP, "stdp.pairing=all", "stdp.depression=0.9", "stimuli.0.duration_s=20 tu"),
        (*STDP, "stdp.tau_s=0.02 tu"),
        ("simulation.firing_variable=u", "rule.link_time_s=6 tu", "stimuli.0.duration_s=20 tu"),
        ("rule.kind=discrete", "network.excitatory_weight=0.05"),
    ],
    ids=["first pairs", "all pairs", "rescaled traces", "u, overlapping links", "ties"],
)
def test_each_setting_means_the_same_as_in_the_live_controller(sets):
    assert_matches_the_controller(*SMALL, *sets)


@pytest.mark.parametrize(
    "changes",
    [
        # The longer link time turns on again links that had gone off.
        "[{at_s: 70, set: {rule.link_time_s: 20}}, {at_s: 120.01, set: {rule.link_time_s: 110, "
        "rule.link_delay_s: 9}}, {at_s: 150, over_s: 60, set: {rule.threshold: 0.1}}]",
        "[{at_s: 0, set: {stdp.enabled: false, stdp.pairing: all}}, {at_s: 40, set: {stdp.enabled: "
        "true}}, {at_s: 130, over_s: 90, set: {stdp.tau_s: 30, stdp.potentiation: 0.02}}]",
    ],
    ids=["rule", "learning"],
)
def test_scheduled_changes_are_followed_as_by_the_live_controller(changes):
    sets = (*SMALL, *STDP, "stimuli.0.duration_s=20 tu", f"changes={changes}")
    assert_matches_the_controller(*sets)


@pytest.mark.parametrize(
    "sets",
    [(), ("rule.kind=discrete", *STDP), ("simulation.firing_variable=u", HOLDS)],
    ids=["continuous", "discrete", "holds"],
)
def test_adaptive_stepping_starts_the_wave_of_plain_stepping_and_keeps_its_rate(sets):
    runs = [start(*sets, *stepping)[2] for stepping in ((PLAIN,), ())]
    first = [dict(zip(*run.advance(2 * TU)[::-1], strict=True)) for run in runs]
    assert len(first[0]) > 100
    shared = first[0].keys() & first[1].keys()
    assert len(shared) >= 0.98 * max(map(len, first))
    assert np.mean([abs(first[1][node] / first[0][node] - 1) for node in shared]) <= 0.01
    counts = [len(run.advance(100 * TU)[0]) for run in runs]
    assert counts[1] == pytest.approx(counts[0], rel=0.02)


@pytest.mark.parametrize("phi", [0.0, 0.003])
def test_with_adaptive_stepping_a_lone_node_keeps_its_period_and_its_trace(phi):
    sets = (*SMALL[:2], "network.link_count=0", "stimuli=[]", f"rule.threshold={phi}")
    plain, adaptive = (
        start(*sets, *stepping)[2].sample(np.arange(1, 3000) * 0.01 * TU)
        for stepping in ((PLAIN,), ())
    )
    assert len(plain.firing_times_s) > 3 * 49
    assert adaptive.firing_times_s == pytest.approx(plain.firing_times_s, rel=0.002)
    assert adaptive.signal[:400] == pytest.approx(plain.signal[:400], abs=2e-4)


def test_sampling_sees_what_pausing_sees_and_leaves_the_course_alone():
    changes = "changes=[{at_s: 99, over_s: 99, set: {light.high_mw_cm2: 2, rule.link_time_s: 70}}]"
    protocol, network, paused = start(*SMALL, *STDP, HOLDS, changes)
    times_s, timeline = np.linspace(0, 300, 151), ProtocolTimeline(protocol)
    samples, weights = start(*SMALL, *STDP, HOLDS, changes)[2].sample(times_s), network.weights
    assert samples.change_ends[-1] > 500
    for row, time_s in enumerate(times_s):
        fired = slice(*samples.firing_ends[row : row + 2])
        assert np.array_equal(samples.firing_nodes[fired], paused.advance(time_s)[1])
        assert samples.signal[row] == pytest.approx(paused.signal(), rel=1e-12)
        light = timeline.at(round(time_s / TU, 3) * TU).light.irradiance(paused.phi())
        assert samples.light_mw_cm2[row] == pytest.approx(light, rel=1e-12)
        before, weights = weights, paused.weights()
        changed = slice(*samples.change_ends[row : row + 2])
        links = samples.changed_links[changed]
        assert np.array_equal(np.sort(links), np.flatnonzero(weights != before))
        assert np.array_equal(samples.changed_weights[changed], weights[links])


def test_steering_is_the_same_as_in_the_live_controller():
    assert_matches_the_controller("rule.kind=discrete", preset="fvs-beads", least=10)


def test_single_precision_starts_the_same_wave_and_keeps_the_rate():
    double, single = (start(f"simulation.precision={name}")[2] for name in ("double", "single"))
    first = [dict(zip(*run.advance(2 * TU)[::-1], strict=True)) for run in (double, single)]
    assert len(first[0]) > 100
    assert first[1] == pytest.approx(first[0], abs=0.01 * TU)
    counts = [len(run.advance(100 * TU)[0]) for run in (double, single)]
    assert counts[1] == pytest.approx(counts[0], rel=0.02)


def test_pauses_and_a_full_log_do_not_change_the_course():
    whole, pieces = start(*STDP)[2], start(*STDP)[2]
    expected = whole.advance(400 * TU)
    found = [pieces.advance(until_s) for until_s in np.linspace(0, 400 * TU, 777)]
    assert len(expected[0]) > 70_000
    for column, parts in zip(expected, zip(*found, strict=True), strict=True):
        assert np.array_equal(column, np.concatenate(parts))
    assert np.array_equal(whole.weights(), pieces.weights())


@pytest.mark.parametrize(
    ("sets", "last_tu"),
    [
        (("stimuli=[{start_s: 60 tu, duration_s: 1 tu}]", "rule.threshold=5"), 60),
        (("rule.link_delay_s=60 tu",), 60),
        (("stimuli=[]", "rule.threshold=0"), 90),
    ],
    ids=["a later stimulus", "delayed links", "self-firing"],
)
def test_a_quiet_network_is_not_dead_while_it_can_still_fire(sets, last_tu):
    simulation = start(*SMALL, *sets)[2]
    for time in range(last_tu):
        simulation.advance(time * TU)
        assert not simulation.is_dead()
    assert len(simulation.advance((last_tu + 5) * TU)[0])


@pytest.mark.parametrize("precision", ["double", "single"])
def test_a_network_that_has_died_says_so(precision):
    simulation = start(*SMALL, "rule.threshold=5", f"simulation.precision={precision}")[2]
    assert len(simulation.advance(20 * TU)[0]) == 9
    assert simulation.is_dead()


@pytest.mark.parametrize("setting", ["step=0.01", "firing_variable=w", "firing_threshold=0.001"])
def test_a_setting_that_would_give_nonsense_is_refused(setting):
    with pytest.raises(InputError, match=f"simulation.{setting.partition('=')[0]}"):
        start(f"simulation.{setting}")
