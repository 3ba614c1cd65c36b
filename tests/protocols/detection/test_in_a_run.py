"""What the controller hands on to its detector."""

import numpy as np
import pytest

from bzloop.calibration.rig.control import controller_for
from bzloop.calibration.rig.rig import Bead
from bzloop.protocols.control.actions import Action
from bzloop.protocols.control.controller import Controller
from bzloop.protocols.network.network import build_network
from bzloop.protocols.schema import Protocol

FIRING = 30 * np.exp(-np.arange(60) / 12)
LIFT = np.r_[np.zeros(30), np.tile(FIRING, 4)] + np.random.default_rng(1).normal(0, 0.2, 270)


def firings(gray, rig_signs=None, cycles=range(270), **sections):
    """Which of the four jumps of `LIFT` each of two beads is found to fire in."""
    network = {"kind": "links", "rows": 1, "columns": 2, "links": [(0, 1, 0.2)]}
    protocol = Protocol(network=network, stimuli=[], **sections)
    controller = Controller(protocol, build_network(protocol.network, 1), rig_signs)
    fired = [controller.detect(2.0 * cycle, row) for cycle, row in zip(cycles, gray, strict=True)]
    return [((np.flatnonzero(bead) - 30) / 60).round(1).tolist() for bead in np.transpose(fired)]


def test_each_bead_has_its_surveyed_polarity():
    signs = np.array([1.0, -1.0])
    assert firings(100 + np.outer(LIFT, signs), signs) == [[0, 1, 2, 3]] * 2


def test_a_changed_setting_holds_from_its_time():
    changes = [{"at_s": 240, "set": {"detection.least_rise": 40}}]
    assert firings(100 + np.outer(LIFT, [1, 2]), changes=changes) == [[0, 1], [0, 1, 2, 3]]


def test_a_jump_across_many_cycles_that_were_left_out_is_no_firing():
    cycles = np.arange(270) + 50 * (np.arange(270) >= 210)
    assert firings(100 + np.outer(LIFT, [1, 1]), cycles=cycles) == [[0, 1, 2]] * 2


def test_the_amplitude_of_a_good_bead_helps_and_that_of_a_dead_one_does_not():
    network = {"kind": "links", "rows": 1, "columns": 2, "links": [(0, 1, 0.2)]}
    protocol = Protocol(network=network, stimuli=[])
    beads = tuple(Bead(x=9, y=9, radius=3, amplitude=3, status=each) for each in ("good", "dead"))
    controller = controller_for(protocol, build_network(protocol.network, 1), beads)
    # 3% of the level, in 25 cycles: any resting bead may wander so.
    hump = 100 + 3 * np.exp(-0.5 * ((np.arange(120) - 80) / 12) ** 2)
    gray = hump + np.random.default_rng(1).normal(0, 0.1, 120)
    fired = [controller.detect(2.0 * cycle, np.full(2, level)) for cycle, level in enumerate(gray)]
    assert np.sum(fired, axis=0).tolist() == [1, 0]


STIMULATE, PAUSE = Action(kind="stimulate", beads=(0,)), Action(kind="pause")
ZBKE = {"simulation": {"model": "zbke"}, "rule": {"kind": "delayed"}}


@pytest.mark.parametrize(
    ("sections", "actions", "height", "count"),
    [
        ({"stimuli": [{"beads": [0]}]}, [], 30, 1),
        ({"stimuli": [{"beads": [0]}]}, [], 90, 1),
        ({"stimuli": []}, [Action(kind="restart"), STIMULATE], 30, 1),
        ({"stimuli": [{"beads": [0]}]}, [], 0, 0),
        ({"stimuli": [{"beads": [0]}]}, [], 8, 0),
        ({"stimuli": [{"beads": [0]}]}, [PAUSE], 30, 0),
        ({"stimuli": [{"beads": [0], "light": "high"}]}, [], 30, 0),
        (ZBKE | {"stimuli": [{"beads": [0], "light": "high"}]}, [], 30, 1),
        (ZBKE | {"stimuli": [{"beads": [0]}]}, [], 30, 0),
    ],
)
def test_a_rise_from_the_first_sample_counts_only_if_it_is_large_and_was_stimulated(
    sections, actions, height, count
):
    network = {"kind": "links", "rows": 1, "columns": 2, "links": [(0, 1, 0.2)]}
    protocol = Protocol(network=network, **sections)
    controller = Controller(protocol, build_network(protocol.network, 1))
    for action in actions:
        controller.act(0.0, action)
    # It looks just like a lamp that warms up.
    gray = 100 + height * (1 - np.exp(-np.arange(60) / 1.5))
    gray += np.random.default_rng(1).normal(0, 0.2, 60)
    fired = [controller.detect(2.0 * cycle, np.full(2, level)) for cycle, level in enumerate(gray)]
    assert np.sum(fired, axis=0).tolist() == [count, 0]
    assert np.sum(fired[:3]) == count
