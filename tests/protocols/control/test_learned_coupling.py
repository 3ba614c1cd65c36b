"""Delayed coupling while the weights or the polarity change."""

import numpy as np
import pytest

from bzloop.protocols.control.controller import Controller
from bzloop.protocols.network.network import build_network
from bzloop.protocols.schema import Protocol


def last_cycle(weight, learns):
    """The light and the weight of one link, after its source has often fired just before."""
    protocol = Protocol(
        network={"kind": "links", "rows": 1, "columns": 2, "links": [(0, 1, weight)]},
        rule={"kind": "delayed", "delay_s": 0},
        stdp={"enabled": learns},
        stimuli=[],
    )
    controller = Controller(protocol, build_network(protocol.network, 1))
    for cycle in range(102):
        age = (cycle - np.array([0, 2])) % 20
        decision = controller.respond(2.0 * cycle, age == 0, 130 - 1.5 * age)
    return decision.light_mw_cm2, float(controller.weights[0])


def test_the_light_follows_the_weights_as_they_are_learned():
    light, learned = last_cycle(0.5, learns=True)
    assert light == pytest.approx(last_cycle(learned, learns=False)[0])
    assert light != pytest.approx(last_cycle(0.5, learns=False)[0], rel=0.01)


def test_a_corrected_polarity_turns_the_signals_over_too():
    def last_light(**sections):
        network = {"kind": "links", "rows": 1, "columns": 2, "links": [(0, 1, 0.5)]}
        protocol = Protocol(network=network, rule={"kind": "delayed"}, stimuli=[], **sections)
        controller, said = Controller(protocol, build_network(protocol.network, 1)), []
        for cycle in range(150):
            age = (cycle - np.array([0, 7])) % 20
            decision = controller.respond(2.0 * cycle, age == 0, 100 + 1.5 * age)
            said += [text for kind, text in decision.notices if kind == "warning"]
        return decision.light_mw_cm2, said

    light, said = last_light(changes=[{"at_s": 20, "set": {"detection.polarity": "dark"}}])
    assert light == pytest.approx(last_light(detection={"polarity": "dark"})[0])
    assert said == ["The polarity has changed, so the rule is started afresh."]
