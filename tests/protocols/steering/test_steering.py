"""Three loops, worked by hand. The set is A, B and C.

A - 1 - 2 - 3 - 4 - A      B - 6 - 7 - 8 - 9 - 10 - B      C - 1 - 2 - C      4 - 6
"""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bzloop.protocols.control.actions import Action
from bzloop.protocols.control.controller import Controller, scheduled_holds
from bzloop.protocols.errors import InputError
from bzloop.protocols.library import load_protocol
from bzloop.protocols.network.network import build_network
from support.control import phi_of, respond

A, B, C = 0, 5, 11
NETWORK = (
    "network={kind: graph, names: [A, 1, 2, 3, 4, B, 6, 7, 8, 9, 10, C], edges: [[A, 1], [1, 2], "
    "[2, 3], [3, 4], [4, A], [B, 6], [6, 7], [7, 8], [8, 9], [9, 10], [10, B], [C, 1], [C, 2], "
    "[4, 6]]}"
)


def steered(schedule, *sets):
    sets = [NETWORK, "steering.nodes=[A, B, C]", f"steering.schedule={schedule}", *sets]
    protocol = load_protocol("fvs-beads", sets)
    return Controller(protocol, build_network(protocol.network, protocol.seed))


def dim(controller, time_s):
    """The beads in the low light, while none fires."""
    return np.flatnonzero(phi_of(respond(controller, time_s, np.zeros(12, bool))) == 0).tolist()


def held_lit(controller, time_s):
    """The beads that stay in the high light though every link is active."""
    respond(controller, time_s - 24, np.ones(12, bool))
    return np.flatnonzero(phi_of(respond(controller, time_s, np.zeros(12, bool))) > 0).tolist()


def test_the_set_is_inhibited_but_for_the_released_nodes():
    controller = steered(
        "[{start_s: 1000, node: A}, {start_s: 2000, node: B}, {start_s: 3000, action: release, "
        "node: A}, {start_s: 4000, action: inhibit, node: B}, {start_s: 5000, action: inhibit}]"
    )
    held = [held_lit(controller, time_s) for time_s in range(900, 6000, 1000)]
    assert held == [[A, B, C], [B, C], [A, C], [C], [B, C], [A, B, C]]


def test_the_first_lap_is_paced_one_bead_after_another():
    times_s = (18, 20, 48, 50, 80, 110, 140, 168, 170)
    controller = steered("[{start_s: 20, node: A}]")
    assert [dim(controller, t) for t in times_s] == [[], [A], [A], [1], [2], [3], [4], [4], []]
    # Bead 4 is next to A, and must not answer it before its own turn.
    assert held_lit(steered("[{start_s: 20, node: A}]"), 90) == [3, 4, B, C]


def test_a_loop_that_may_have_fired_rests_before_it_is_paced():
    controller = steered("[{node: A}, {start_s: 1000, node: B}]", "steering.pace_s=10")
    assert [dim(controller, t) for t in (1118, 1120, 1130, 1170, 1180)] == [[], [B], [6], [10], []]
    assert held_lit(steered("[{node: A}, {start_s: 1000, node: B}]"), 1100) == [A, *range(5, 12)]


def test_steps_that_name_no_node_take_the_usable_loops_in_turn():
    steering = steered("[{start_s: 1}, {start_s: 2}, {start_s: 3}]").steering
    assert [stage.released for stage in steering.stages] == [(), (A,), (B,), (A,)]
    assert steering.stages[2].loop == (B, 6, 7, 8, 9, 10)


def test_the_operator_takes_over_from_the_schedule():
    controller = steered("[{node: A}, {start_s: 2000, action: inhibit}]")
    controller.act(500, Action(kind="switch", beads=(B,)))
    assert dim(controller, 620) == [B]
    assert held_lit(controller, 2500) == [A, C]
    controller.act(2600, Action(kind="inhibit"))
    assert held_lit(controller, 2700) == [A, B, C]


@pytest.mark.parametrize("kinds", [["restart"], ["pause", "continue"]])
def test_the_loop_is_paced_again_after_a_break_and_the_schedule_goes_on(kinds):
    controller = steered("[{node: A}, {start_s: 2000, node: B}]")
    for kind in kinds:
        controller.act(500, Action(kind=kind))
    assert [dim(controller, t) for t in (620, 650, 2120)] == [[A], [1], [B]]


def test_a_note_leaves_the_wave_alone():
    controller = steered("[{node: A}]")
    controller.act(500, Action(kind="note", text="stirred"))
    assert held_lit(controller, 600) == [B, C]


@given(
    st.lists(
        st.tuples(
            st.integers(0, 300),
            st.sampled_from(["switch", "release", "inhibit"]),
            st.sampled_from("ABC"),
        ),
        max_size=5,
    )
)
def test_no_schedule_dims_an_inhibited_bead(steps):
    steps.sort()
    text = ", ".join(
        f"{{start_s: {t}, action: {action}, node: {node}}}" for t, action, node in steps
    )
    controller = steered(f"[{text}]", "stimuli=[{beads: [0, 5, 11], duration_s: 999}]")
    holds = scheduled_holds(controller.timeline.at(0), controller.network)
    for time_s in range(0, 600, 25):
        released = set()
        for _, action, node in (step for step in steps if step[0] <= time_s):
            released = (set() if action == "switch" else released) | {node}
            released -= {node} if action == "inhibit" else set()
        for bead in ({"A": A, "B": B, "C": C}[node] for node in set("ABC") - released):
            assert [h.phi for h in holds if h.covers(time_s) and bead in h.beads][-1] == 0.15


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["[{node: 3}]"], r"schedule.0 names node 3, which is not in the set. The set is: A, B, C"),
        (["[{node: Z}]"], "'Z', which is not a node"),
        (["[{start_s: 9}, {start_s: 8}]"], "in order of time"),
        (["[]", "steering.nodes=[A, B]"], "leaves 1 loop"),
        (["[{start_s: 0}]", "steering.shortest_loop=7"], "no node of the set has"),
    ],
)
def test_steering_that_cannot_be_done_is_refused(arguments, words):
    with pytest.raises(InputError, match=words):
        steered(*arguments)


def test_an_action_that_cannot_be_done_changes_nothing():
    controller = steered("[{node: A}, {start_s: 900, node: B}]")
    with pytest.raises(InputError, match="not in the set"):
        controller.act(400, Action(kind="switch", beads=(3,)))
    assert held_lit(controller, 1500) == [A, C]
    with pytest.raises(InputError, match=r"steering\.enabled"):
        steered("[]", "steering.enabled=false").act(0, Action(kind="inhibit"))
    with pytest.raises(ValueError, match="takes one bead"):
        Action(kind="switch")
