"""The quick ways to the paper's large samples, each against a plain one."""

import networkx as nx
import numpy as np
import pytest

from bzloop.app.analysis.dynamics import firing_period
from bzloop.app.analysis.loops import longest_pacemaker_loop
from bzloop.app.studies.liu2021 import large_graphs
from bzloop.app.studies.liu2021.networks import FHN, MAIN, generator, specimen
from bzloop.app.studies.liu2021.periods import Inhibition, inhibit
from bzloop.protocols.network import graphs


def test_runs_that_stop_early_have_the_periods_of_whole_runs_in_double_precision():
    parts = [Inhibition(MAIN, 1, count, True, 0.08, 12, 1.0, loops=True) for count in (20, 50)]
    network, periods, loops = specimen(), [], []
    for part in parts:
        rng = generator(part)
        for _ in range(part.starts):
            circuit, nodes = network.circuit(FHN), rng.permutation(network.nodes)[: part.count]
            circuit.inhibit(nodes, part.coupling)
            circuit.randomize(rng)
            circuit.run(150)
            late = circuit.run(250)
            periods.append(firing_period(late.times, late.nodes) if late.is_sustained() else None)
            loops.append(len(longest_pacemaker_loop(network.graph.without(nodes)).nodes))
    ours, expected = np.array(inhibit(parts), float), np.array(periods, float)
    assert 0 < np.isnan(expected).sum() < 12
    # A start on the edge between two rhythms may go either way.
    assert np.isclose(ours[:, 0], expected, rtol=0.005, equal_nan=True).sum() >= 23
    assert ours[:, 1].tolist() == loops


@pytest.mark.parametrize(("size", "degree"), [(6, 5), (8, 3), (1000, 3), (1000, 5)])
def test_a_regular_graph_is_simple_and_regular(size, degree):
    for seed in range(5):
        graph = large_graphs.random_regular(size, degree, seed)
        assert np.array_equal(graph.edges, graphs.Graph.of(size, graph.edges).edges)
        assert set(np.diff(graph.adjacency[0])) == {degree}


def test_regular_graphs_have_as_many_triangles_as_chance_gives():
    """The number is Poisson's, with a mean of (k − 1)³/6."""
    matrices = [large_graphs.random_regular(300, 4, seed).matrix() for seed in range(100)]
    triangles = [(m @ m).multiply(m).sum() / 6 for m in matrices]
    assert np.mean(triangles) == pytest.approx(4.5, abs=0.7)


def test_a_scale_free_graph_has_the_degrees_of_networkx():
    ours, theirs = large_graphs.scale_free(10_000, 4, 1), nx.barabasi_albert_graph(10_000, 2, 1)
    assert len(ours.edges) == theirs.number_of_edges() and not len(ours.self_loops)
    counts = np.bincount(np.diff(ours.adjacency[0]))
    assert counts[:12] == pytest.approx(nx.degree_histogram(theirs)[:12], abs=150)
