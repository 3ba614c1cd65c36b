import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bzloop.protocols.control.actions import Action
from bzloop.protocols.control.controller import Controller
from bzloop.protocols.control.stimuli import Stimulus, missed_stimuli
from bzloop.protocols.control.timeline import ProtocolTimeline
from bzloop.protocols.errors import InputError
from bzloop.protocols.files.yamlfiles import dump_yaml, parse_yaml
from bzloop.protocols.library import load_protocol
from bzloop.protocols.network.network import build_network
from bzloop.protocols.schema import Protocol

PAIR = "network: {kind: links, rows: 1, columns: 2, links: [[0, 1, 0.2]]}\n"


def protocol(text):
    return parse_yaml(text, Protocol, "test.yaml")


def run(text, firings, cycles, actions=None, unseen=()):
    """Each cycle's decision, when bead 0 fires in the cycles given."""
    loaded = protocol(PAIR + text)
    controller, decisions = Controller(loaded, build_network(loaded.network, 1)), []
    for cycle in range(cycles):
        if action := (actions or {}).get(cycle):
            controller.act(2.0 * cycle, action)
        gray = np.full(2, np.nan if cycle in unseen else 100.0)
        decisions.append(controller.respond(2.0 * cycle, np.array([cycle in firings, False]), gray))
    return decisions


def cycles_with(kind, decisions):
    return [n for n, decision in enumerate(decisions) if kind in dict(decision.notices)]


def dim_cycles(decisions, bead):
    return [n for n, decision in enumerate(decisions) if decision.light_mw_cm2[bead] < 0.1]


def test_values_take_units_and_any_spelling_and_read_back_equal():
    loaded = protocol(
        "changes: [{at_s: 10 min, set: {Rule: {link time s: 1.5 min}, stdp.enabled: yes}}]"
    )
    assert loaded.changes[0].set == {"rule.link_time_s": 90.0, "stdp.enabled": True}
    assert protocol(dump_yaml(loaded)) == loaded


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ("{set: {rule.link_tim_s: 9}}", "Did you mean 'link_time_s'"),
        ("{set: {rule.link_time_s: -1}}", "greater than 0"),
        ("{set: {network.rows: 3}}", "cannot change during a run"),
        ("{set: {rule.kind: continuous}}", "cannot change during a run"),
        ("{set: {light.low_mw_cm2: 2}}", "must be below"),
        ("{over_s: 9, set: {stdp.enabled: true}}", "not a number"),
        ("{at_s: 9, set: {stdp.tau_s: 1}}, {at_s: 8, set: {stdp.tau_s: 2}}", "order of time"),
    ],
)
def test_a_bad_change_is_refused_with_its_place(changes, words):
    with pytest.raises(InputError, match=rf"changes\.\d.*{words}"):
        protocol(f"changes: [{changes}]")


@given(st.integers(0, 50), st.integers(1, 50), st.floats(1, 500), st.integers(0, 120))
def test_a_ramp_is_a_straight_line_through_the_cycles(start, length, end, cycle):
    change = {"at_s": 2 * start, "over_s": 2 * length, "set": {"rule.link_time_s": end}}
    timeline = ProtocolTimeline(Protocol(changes=[change]))
    expected = np.interp(cycle, [start, start + length], [80, end])
    assert timeline.at(2 * cycle).rule.link_time_s == pytest.approx(expected)
    assert timeline.at(2 * cycle + 1.9) is timeline.at(2 * cycle)
    assert timeline.edges_s() == list(range(2 * start, 2 * (start + length) + 1, 2))


def test_the_operator_ends_a_ramp_but_cannot_clash_with_a_later_change():
    ramp = "{over_s: 100, set: {rule.threshold: 1.15}}"
    timeline = ProtocolTimeline(
        protocol(f"changes: [{ramp}, {{at_s: 200, set: {{light.high_mw_cm2: 1}}}}]")
    )
    timeline.change(50, {"rule.threshold": 0.3})
    assert [timeline.at(t).rule.threshold for t in (48, 50, 100)] == pytest.approx([0.63, 0.3, 0.3])
    with pytest.raises(InputError, match="must be below"):
        timeline.change(60, {"light.low_mw_cm2": 1.2})
    assert timeline.at(60).light.low_mw_cm2 == 0.081


def test_a_scheduled_link_time_holds_for_links_that_are_on_and_is_announced_once():
    decisions = run("stimuli: []\nchanges: [{at_s: 19, set: {rule.link_time_s: 30}}]", {5}, 30)
    assert dim_cycles(decisions, 1) == list(range(5, 20))
    assert cycles_with("change", decisions) == [10]


ONE_STIMULUS = "stimuli: [{beads: [0], duration_s: 10}]\nrule: {link_time_s: 20}\n"


def test_death_is_said_once_ten_cycles_after_the_last_dim_light():
    decisions = run(ONE_STIMULUS, {3}, 60)
    assert cycles_with("death", decisions) == [dim_cycles(decisions, 1)[-1] + 10] == [22]
    assert not any(decision.stop for decision in decisions)


def test_a_pause_a_blind_camera_or_a_late_start_is_no_death():
    assert cycles_with("death", run(ONE_STIMULUS, {3}, 60, {15: Action(kind="pause")})) == []
    assert cycles_with("death", run(ONE_STIMULUS, {3}, 60, unseen=range(15, 55))) == []
    assert cycles_with("death", run("stimuli: [{start_s: 900}]", {}, 400)) == []


def test_the_protocol_can_stimulate_again_but_not_a_silenced_bead():
    decisions = run(ONE_STIMULUS + "on_death: stimulate", {3}, 30)
    assert dim_cycles(decisions, 0) == [*range(5), *range(23, 28)]
    silence = {10: Action(kind="silence", beads=(0,))}
    assert dim_cycles(run(ONE_STIMULUS + "on_death: stimulate", {3}, 30, silence), 0) == [*range(5)]


def test_the_protocol_stops_only_after_its_last_stimulus():
    stimuli = "stimuli: [{beads: [0], duration_s: 10}, {beads: [0], start_s: 100, duration_s: 10}]"
    decisions = run(f"{stimuli}\non_death: stop", {}, 80)
    assert cycles_with("death", decisions) == [14, 64]
    assert [n for n, decision in enumerate(decisions) if decision.stop] == [64]


@given(st.integers(0, 100), st.integers(1, 40))
def test_a_stimulus_is_called_missed_exactly_if_no_cycle_shows_it(start_tenths, length_tenths):
    stimulus = Stimulus(start_s=start_tenths / 10, duration_s=length_tenths / 10)
    shown = any(tenth % 20 == 0 for tenth in range(start_tenths, start_tenths + length_tenths))
    assert bool(missed_stimuli([stimulus], 2.0, 100.0)) != shown


def test_the_operator_wins_over_a_change_that_is_due_in_the_same_cycle():
    timeline = ProtocolTimeline(protocol("changes: [{at_s: 50, set: {rule.threshold: 0.2}}]"))
    timeline.change(50, {"rule.threshold": 0.3})
    assert [timeline.at(t).rule.threshold for t in (48, 50, 100)] == [0.15, 0.3, 0.3]


def test_the_operator_cannot_empty_a_value_that_is_to_be_ramped():
    ramp = "{at_s: 100, over_s: 50, set: {light.safe_mw_cm2: 1.2}}"
    timeline = ProtocolTimeline(protocol(f"light: {{safe_mw_cm2: 1}}\nchanges: [{ramp}]"))
    with pytest.raises(InputError, match=r"safe_mw_cm2 must be a number.* at 100 s"):
        timeline.change(10, {"light.safe_mw_cm2": None})
    assert timeline.at(120).light.safe_mw_cm2 == pytest.approx(1.08)


def test_a_long_schedule_gives_the_same_values_in_any_order_and_after_an_operators_change():
    # Every ramp is cut off half way by the next, so each value depends on all before it.
    ramps = [
        {"at_s": 30 * k, "over_s": 60, "set": {"stdp.tau_s": 100 + 50 * (k % 3)}} for k in range(40)
    ]
    timeline = ProtocolTimeline(load_protocol("demo", ["stdp.tau_s=80"]).replace(changes=ramps))

    def check(set_at):
        expected = [80.0]
        for k in range(39):
            halfway = (expected[-1] + 100 + 50 * (k % 3)) / 2
            expected.append(900.0 if k == set_at else halfway)
        for k in (20, 3, 39, 0, 12, 11, 38):
            assert timeline.at(30 * k).stdp.tau_s == pytest.approx(expected[k], rel=1e-12)

    check(None)
    timeline.change(30 * 10 + 15, {"stdp.tau_s": 900})
    check(10)
