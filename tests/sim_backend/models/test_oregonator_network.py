"""The compiled network against the live controller, called at every step."""

import numpy as np
import pytest

from bzloop.protocols import rules
from bzloop.protocols.control.controller import Controller
from bzloop.protocols.errors import InputError
from bzloop.protocols.library import load_protocol
from bzloop.protocols.network.network import build_network
from bzloop.protocols.units import MODEL_TIME_UNIT_S as TU
from bzloop.sim_backend.models import numerics, oregonator, start_simulation
from support.control import phi_of, respond

SMALL = ("network.rows=7", "network.columns=7", "network.link_count=980", "rule.link_time_s=3 tu")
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
    protocol, network, simulation = start(*sets, preset=preset)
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
