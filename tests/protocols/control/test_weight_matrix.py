import numpy as np
import pytest

from bzloop.protocols.control.weight_matrix import WeightMatrix
from bzloop.protocols.library import load_protocol
from bzloop.protocols.network.network import build_network

GRID = ("network.rows=12", "network.columns=14", "network.reach_cells=2")


@pytest.mark.parametrize(
    ("preset", "sets"), [("spiral-chimera", GRID), ("chimera-ring", ()), ("demo", ())]
)
def test_the_product_is_the_sum_over_the_links_also_once_they_have_learned(preset, sets):
    network, rng = build_network(load_protocol(preset, sets).network, 1), np.random.default_rng(1)
    matrix, values = WeightMatrix(network), rng.random(network.size)
    one_changed = network.weights.copy()
    one_changed[-1] *= 2
    for weights, lasting in ((network.weights, True), (one_changed, False), (one_changed, True)):
        matrix.set(weights, lasting)
        expected = np.bincount(network.target, weights * values[network.source], network.size)
        assert matrix @ values == pytest.approx(expected, abs=1e-12)
