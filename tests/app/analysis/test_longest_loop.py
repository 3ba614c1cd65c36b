import random
from itertools import combinations

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bzloop.app.analysis.loops import longest_pacemaker_loop
from bzloop.protocols.network.graphs import Graph, random_regular, ring


def has_no_short_cut(graph, loop):
    return all(
        nx.shortest_path_length(graph, loop[i], loop[j]) == min(j - i, len(loop) - j + i)
        for i, j in combinations(range(len(loop)), 2)
    )


@settings(max_examples=150)
@given(st.integers(3, 14), st.integers(-2, 8), st.integers(0, 10**6))
def test_small_graphs_agree_with_trying_every_loop(size, spare_edges, seed):
    graph = nx.gnm_random_graph(size, size + spare_edges, seed)
    loops = [loop for loop in nx.simple_cycles(graph) if has_no_short_cut(graph, loop)]
    ours = Graph.of(size, list(graph.edges))
    exact, estimate = longest_pacemaker_loop(ours), longest_pacemaker_loop(ours, exact_nodes=0)
    assert exact.exact
    assert len(exact.nodes) == max(map(len, loops), default=0)
    assert has_no_short_cut(graph, exact.nodes)
    assert has_no_short_cut(graph, estimate.nodes)
    assert bool(estimate.nodes) == bool(loops)


@pytest.mark.parametrize(
    ("graph", "length"),
    [
        (ring(31), 31),
        # A chord splits it into loops of 11 and 22.
        (Graph.of(31, [*ring(31).edges, (0, 10)]), 22),
        (ring(31).without([4]), 0),
        (
            Graph.of(400, list(nx.convert_node_labels_to_integers(nx.grid_2d_graph(20, 20)).edges)),
            4,
        ),
    ],
)
def test_cases_worked_by_hand(graph, length):
    assert len(longest_pacemaker_loop(graph).nodes) == length


def test_past_the_limit_the_result_is_marked_as_an_estimate_and_is_a_close_lower_bound():
    graph = random_regular(600, 3, 1)
    exact, estimate = longest_pacemaker_loop(graph), longest_pacemaker_loop(graph, 599)
    assert (exact.exact, estimate.exact) == (True, False)
    assert has_no_short_cut(nx.Graph(graph.edges.tolist()), estimate.nodes)
    assert len(exact.nodes) - 2 <= len(estimate.nodes) <= len(exact.nodes)


@settings(max_examples=40)
@given(st.integers(4, 9), st.integers(0, 4), st.integers(0, 10**6))
def test_graphs_with_long_chains_and_removed_nodes_agree_with_trying_every_loop(size, spare, seed):
    graph, rng = nx.gnm_random_graph(size, size + spare, seed), random.Random(seed)
    for a, b in list(graph.edges):
        graph.remove_edge(a, b)
        nx.add_path(graph, [a, *range(len(graph), len(graph) + rng.randrange(4)), b])
    ours, gone = Graph.of(len(graph), list(graph.edges)), rng.randrange(len(graph))
    graph.remove_node(gone)
    loops = [loop for loop in nx.simple_cycles(graph) if has_no_short_cut(graph, loop)]
    exact, estimate = (longest_pacemaker_loop(ours, limit, [gone]).nodes for limit in (100, 0))
    assert len(exact) == max(map(len, loops), default=0)
    assert has_no_short_cut(graph, exact) and has_no_short_cut(graph, estimate)
