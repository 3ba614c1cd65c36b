"""The rule and STDP against cases worked by hand."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bzloop.protocols.control.actions import Action
from bzloop.protocols.control.controller import Controller, scheduled_holds
from bzloop.protocols.errors import InputError
from bzloop.protocols.network.network import build_network
from bzloop.protocols.schema import Protocol
from support.control import phi_of, respond

LOW, HIGH = 0.081, 1.38


def controller(links, size=5, **sections):
    network = {"kind": "links", "rows": 1, "columns": size, "links": links}
    protocol = Protocol.model_validate({"network": network, "stimuli": [], **sections})
    return Controller(protocol, build_network(protocol.network, 1))


def fire(control, time_s, *beads):
    return respond(control, time_s, np.isin(np.arange(control.network.size), beads))


def test_four_links_darken_a_bead_and_three_do_not():
    control = controller([(source, 4, 0.04) for source in range(4)])
    assert fire(control, 0, 0, 1, 2).light_mw_cm2[4] == HIGH
    assert fire(control, 2, 3).light_mw_cm2.tolist() == [HIGH] * 4 + [LOW]


def test_a_tie_gives_the_high_light_despite_rounding():
    assert 0.05 + 0.05 + 0.05 > 0.15
    control = controller([(source, 4, 0.05) for source in range(3)])
    assert fire(control, 0, 0, 1, 2).light_mw_cm2[4] == HIGH


def test_inhibition_and_parallel_links_are_summed():
    control = controller([(0, 4, 0.1), (0, 4, 0.1), (1, 4, -0.08)])
    assert fire(control, 0, 0).light_mw_cm2[4] == LOW
    assert fire(control, 2, 1).light_mw_cm2[4] == HIGH


def test_a_link_lasts_from_its_delay_for_the_link_time_after_the_latest_firing():
    control = controller([(0, 1, 0.2)], rule={"link_time_s": 10, "link_delay_s": 4})
    dark = [
        t for t in range(0, 40, 2) if fire(control, t, *[0] * (t in (2, 8))).light_mw_cm2[1] == LOW
    ]
    assert dark == [6, 8, 10, 12, 14, 16, 18, 20]


def test_the_continuous_rule_subtracts_and_stops_at_zero():
    links = [(0, 1, 0.04), (0, 2, 0.4), (0, 3, -0.08)]
    decision = fire(controller(links, rule={"kind": "continuous"}), 0, 0)
    assert phi_of(decision) == pytest.approx([0.15, 0.11, 0, 0.23, 0.15])
    assert decision.light_mw_cm2[1] == pytest.approx(LOW + (HIGH - LOW) * 11 / 15)


def test_stdp_strengthens_the_causal_link_and_weakens_the_reverse():
    control = controller([(0, 1, 0.04), (1, 0, 0.04), (0, 1, -0.08)], stdp={"enabled": True})
    fire(control, 10, 0)
    assert control.weights.tolist() == [0.04, 0.04, -0.08]
    fire(control, 70, 1)
    # exp(-60/120) = 0.60653066
    assert control.weights == pytest.approx([0.0460653066, 0.0363608160, -0.08], abs=1e-9)


def test_stdp_pairs_with_the_latest_firing_and_ignores_the_same_cycle():
    control = controller([(0, 1, 0.04)], stdp={"enabled": True})
    fire(control, 0, 0)
    fire(control, 100, 0, 1)
    assert control.weights[0] == 0.04
    fire(control, 220, 1)
    assert control.weights[0] == pytest.approx(0.04 + 0.01 / math.e)


def test_the_opening_stimulus_is_a_block_of_four_that_holds_the_centre():
    protocol = Protocol()
    (hold,) = scheduled_holds(protocol, build_network(protocol.network, 1))
    assert (hold.beads.tolist(), hold.start_s, hold.end_s) == ([16, 17, 23, 24], 0, 30)


def test_the_operator_overrules_the_rule_until_the_time_is_up_or_the_bead_is_freed():
    control = controller([(0, 1, 0.2)])
    control.act(0, Action(kind="silence", beads=(1,)))
    control.act(0, Action(kind="stimulate", beads=(2,), duration_s=4))
    assert fire(control, 2, 0).light_mw_cm2[1:3].tolist() == [HIGH, LOW]
    control.act(4, Action(kind="free", beads=(1,)))
    assert fire(control, 4).light_mw_cm2[1:3].tolist() == [LOW, HIGH]
    with pytest.raises(InputError, match="bead 9"):
        control.act(6, Action(kind="silence", beads=(9,)))


def test_a_pause_shows_the_safe_light_and_stops_learning():
    control = controller([(0, 1, 0.2)], stdp={"enabled": True}, light={"safe_mw_cm2": 1.0})
    fire(control, 0, 0)
    control.act(2, Action(kind="pause"))
    assert set(fire(control, 2, 1).light_mw_cm2) == {1.0}
    assert control.weights[0] == 0.2
    control.act(4, Action(kind="continue"))
    assert fire(control, 4).light_mw_cm2[1] == LOW


BEADS = st.integers(0, 4)
LINKS = st.tuples(BEADS, BEADS, st.sampled_from([0.04, 0.07, 0.16, -0.08]))


@given(
    links=st.lists(LINKS.filter(lambda link: link[0] != link[1]), min_size=1, max_size=20),
    firings=st.lists(st.sets(BEADS), min_size=5, max_size=25),
    link_time_s=st.integers(1, 12),
)
def test_any_firings_give_what_the_equations_give_link_by_link(links, firings, link_time_s):
    rule = {"kind": "continuous", "link_time_s": link_time_s}
    control = controller(links, rule=rule, stdp={"enabled": True, "tau_s": 7})
    weights, last = [link[2] for link in links], {}
    for cycle, fired in enumerate(firings):
        now = 2 * cycle
        last |= dict.fromkeys(fired, now)
        drive = [0.0] * 5
        for index, (pre, post, start) in enumerate(links):
            if start > 0 and {pre, post} & fired and pre in last and post in last:
                delay = last[post] - last[pre]
                if delay > 0:
                    weights[index] += 0.01 * math.exp(-delay / 7)
                elif delay < 0:
                    weights[index] -= 0.15 * weights[index] * math.exp(delay / 7)
            if pre in last and now - last[pre] < link_time_s:
                drive[post] += weights[index]
        decision = fire(control, now, *fired)
        assert control.weights == pytest.approx(weights)
        assert phi_of(decision) == pytest.approx([max(0, 0.15 - total) for total in drive])
