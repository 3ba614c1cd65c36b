"""Which firings pair, on one link from bead 0 to bead 1, worked by hand."""

from math import exp

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bzloop.protocols.control.stdp import Plasticity, StdpSettings
from bzloop.protocols.network.network import Network

SOURCE, TARGET, BOTH = (True, False), (False, True), (True, True)


def weight_after(firings, pairing, depression=0.5):
    network = Network(np.zeros((2, 2)), np.array([0]), np.array([1]), np.array([0.04]))
    settings = StdpSettings(enabled=True, tau_s=10, depression=depression, pairing=pairing)
    plasticity, weights = Plasticity(settings, network), network.weights.copy()
    for time_s, fired in firings:
        plasticity.update(time_s, np.array(fired), weights)
    return weights[0]


@pytest.mark.parametrize(
    ("pairing", "gain"),
    [
        ("latest", exp(-1) + exp(-2)),
        ("first", exp(-1)),
        ("all", exp(-1) + exp(-2) + exp(-2) + exp(-3)),
    ],
)
def test_two_firings_of_the_source_then_two_of_the_target(pairing, gain):
    firings = [(0, SOURCE), (10, SOURCE), (20, TARGET), (30, TARGET)]
    assert weight_after(firings, pairing) == pytest.approx(0.04 + 0.01 * gain)


@pytest.mark.parametrize(
    ("pairing", "kept"),
    [
        ("latest", (1 - exp(-1) / 2) * (1 - exp(-2) / 2)),
        ("first", 1 - exp(-1) / 2),
        ("all", (1 - (exp(-1) + exp(-2)) / 2) * (1 - (exp(-2) + exp(-3)) / 2)),
    ],
)
def test_two_firings_of_the_target_then_two_of_the_source(pairing, kept):
    firings = [(0, TARGET), (10, TARGET), (20, SOURCE), (30, SOURCE)]
    assert weight_after(firings, pairing) == pytest.approx(0.04 * kept)


@given(
    st.lists(st.sampled_from([SOURCE, TARGET, BOTH])), st.sampled_from(["latest", "first", "all"])
)
def test_an_excitatory_weight_never_turns_negative(firings, pairing):
    assert weight_after(enumerate(firings), pairing, depression=1.0) >= 0
