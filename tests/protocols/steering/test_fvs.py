from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bzloop.protocols.network import graphs
from bzloop.protocols.network.graphs import Graph
from bzloop.protocols.steering import loops
from bzloop.protocols.steering.fvs import decimated_sizes, find_set
from bzloop.protocols.steering.loops import Forest

# With self-loops, repeated edges, lone nodes and several components.
any_graph = st.lists(st.tuples(st.integers(0, 9), st.integers(0, 9)), max_size=30).map(
    lambda pairs: Graph.of(10, pairs)
)


def ours(graph):
    return Graph.of(len(graph), list(nx.convert_node_labels_to_integers(graph).edges))


def without(graph, nodes):
    gone = set(nodes)
    return [(a, b) for a, b in graph.edges.tolist() if a not in gone and b not in gone]


def cuts_every_loop(graph, nodes):
    trees = nx.utils.UnionFind()
    for a, b in without(graph, nodes):
        if trees[a] == trees[b]:
            return False
        trees.union(a, b)
    return True


def brute_force(graph):
    sets = (s for size in range(graph.size + 1) for s in combinations(range(graph.size), size))
    return len(next(nodes for nodes in sets if cuts_every_loop(graph, nodes)))


@given(any_graph)
def test_a_small_graph_gets_its_smallest_set(graph):
    found = find_set(graph)
    assert cuts_every_loop(graph, found.nodes)
    assert found.lower_bound <= brute_force(graph) == len(found.nodes)


@pytest.mark.parametrize("seed", range(12))
def test_a_dense_graph_gets_its_smallest_set(seed):
    graph = ours(nx.gnm_random_graph(12, 18 + 2 * seed, seed))
    found = find_set(graph)
    assert found.lower_bound <= brute_force(graph) == len(found.nodes)


@given(any_graph, st.sampled_from(["greedy", "bpd", "brief"]))
def test_each_method_alone_leaves_a_forest_and_no_spare_node(graph, method):
    nodes = set(find_set(graph, restarts=1, methods=(method,)).nodes.tolist())
    assert cuts_every_loop(graph, nodes)
    assert not any(cuts_every_loop(graph, nodes - {node}) for node in nodes)


@pytest.mark.parametrize(
    ("graph", "size", "bound"),
    [
        (nx.empty_graph(3), 0, 0),
        (nx.balanced_tree(2, 4), 0, 0),
        (nx.Graph([(0, 0), (0, 1)]), 1, 1),
        (nx.petersen_graph(), 3, 3),
        (nx.complete_graph(6), 4, 3),
        (nx.disjoint_union_all([nx.cycle_graph(n) for n in (3, 4, 5)]), 3, 3),
    ],
)
def test_known_graphs(graph, size, bound):
    found = find_set(ours(graph))
    assert (len(found.nodes), found.lower_bound) == (size, bound)


@pytest.mark.parametrize(("size", "smallest"), [(200, 51), (400, 101)])
def test_cubic_graphs_reach_the_papers_sizes(size, smallest):
    for seed in range(10):
        graph = graphs.random_regular(size, 3, seed)
        found = find_set(graph)
        assert len(found.nodes) == found.lower_bound == smallest
        assert cuts_every_loop(graph, found.nodes)


def test_belief_propagation_beats_greedy_removal_above_degree_three():
    graph = graphs.random_regular(2000, 5, 1)
    bpd, greedy = (len(find_set(graph, 0, 1, (method,)).nodes) for method in ("bpd", "greedy"))
    assert bpd <= 0.385 * 2000 < greedy


def test_a_seed_gives_the_same_set_for_ever():
    """A session finds its set again when it is verified. Other sets would fail old sessions."""
    chords = [(n, (step * n + 1) % 61) for n in range(61) for step in (1, 7, 11)]
    graph = Graph.of(61, [(a, b) for a, b in chords if a != b])
    assert (
        " ".join(map(str, find_set(graph).nodes))
        == "2 5 7 9 11 14 16 19 22 24 26 28 29 32 35 37 39 41 43 45 49 51 54 57 59 60"
    )
    assert find_set(ours(nx.dodecahedral_graph())).nodes.tolist() == [0, 1, 4, 9, 12, 15]
    assert find_set(graph, seed=1).nodes.tolist() != find_set(graph).nodes.tolist()


@given(any_graph)
def test_the_loops_that_a_node_restores_are_those_that_networkx_finds(graph):
    nodes = find_set(graph, restarts=1).nodes
    forest = Forest(graph, nodes)
    for node in nodes.tolist():
        released = nx.Graph(without(graph, set(nodes) - {node}))
        expected = sorted(map(sorted, nx.simple_cycles(released)))
        found = forest.loops(node)
        assert sorted(map(sorted, found)) == expected
        assert all(loop[0] == node and nx.is_path(released, [*loop, node]) for loop in found)
        assert list(map(len, found)) == sorted(map(len, expected))
        assert forest.loop_count(node) == len(expected)
        assert len(forest.shortest_loop(node)) == min(map(len, expected))


def test_the_shortest_loop_of_a_hub_is_found_without_listing_them_all():
    spokes = [*range(0, 2100, 7), 1004]
    pairs = [(n, n + 1) for n in range(2099)] + [(2100, n) for n in spokes]
    forest = Forest(Graph.of(2101, pairs), np.array([2100]))
    assert forest.loop_count(2100) == 301 * 300 // 2 > loops.MAX_LISTED_LOOPS
    assert forest.shortest_loop(2100) == [2100, 1001, 1002, 1003, 1004]


def test_brief_decimation_finds_sets_as_small_as_the_whole_one_does():
    graph = ours(nx.random_regular_graph(5, 400, 1))
    whole = [len(find_set(graph, seed, 1, ("bpd",)).nodes) for seed in range(4)]
    brief = decimated_sizes(graph, 20)
    assert sum(brief) / 20 == pytest.approx(sum(whole) / 4, rel=0.01)
    assert max(brief) < len(find_set(graph, 0, 1, ("greedy",)).nodes)
    assert len(find_set(graph, 0, 1, ("brief",)).nodes) == brief[0]
