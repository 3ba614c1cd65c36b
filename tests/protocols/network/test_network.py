import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats
from scipy.spatial.distance import pdist

from bzloop.protocols.control.stimuli import central_beads
from bzloop.protocols.errors import InputError
from bzloop.protocols.files.yamlfiles import dump_yaml, parse_yaml
from bzloop.protocols.library import load_protocol
from bzloop.protocols.network import graphs
from bzloop.protocols.network.network import NetworkSettings, build_network, node_names
from bzloop.protocols.schema import Protocol


def build(seed=1, **settings):
    return build_network(NetworkSettings(**settings), seed)


def as_networkx(network):
    return nx.Graph(list(zip(network.source.tolist(), network.target.tolist(), strict=True)))


def test_the_default_grid_is_the_papers():
    network = build()
    assert network.size == 49
    assert np.unique(network.weights, return_counts=True)[0].tolist() == [-0.08, 0.04]
    assert (network.excitatory.sum(), len(network.weights)) == (784, 980)
    assert network.positions[9].tolist() == [2, 1]


def test_the_central_beads_make_a_square_that_holds_the_centre():
    assert central_beads(build(), 4).tolist() == [16, 17, 23, 24]
    assert central_beads(build(), 9).tolist() == [16, 17, 18, 23, 24, 25, 30, 31, 32]


def test_two_cells_can_only_link_to_each_other():
    network = build(rows=1, columns=2, link_count=10)
    assert (network.source + network.target).tolist() == [1] * 10


def chance_of_offset(x, y, sigma):
    """A distance |N(0, σ)| in a uniform direction has the density p(r) / 2πr on the plane."""

    def density(a, b):
        r = math.hypot(a, b)
        return math.exp(-(r**2) / (2 * sigma**2)) / r

    return integrate.dblquad(density, x - 0.5, x + 0.5, y - 0.5, y + 0.5)[0]


@pytest.mark.parametrize(("fraction", "sigma"), [(1, 2.0), (0, 4.0)])
def test_each_pair_of_cells_gets_the_share_of_links_that_the_recipe_gives(fraction, sigma):
    # Drawing the source again too gives the middle cells more links than the corners.
    network = build(rows=3, columns=4, link_count=60_000, excitatory_fraction=fraction)
    pairs = [(a, b) for a in range(12) for b in range(12) if a != b]
    chance = np.array([chance_of_offset(b % 4 - a % 4, b // 4 - a // 4, sigma) for a, b in pairs])
    counts = np.bincount(12 * network.source + network.target)[[12 * a + b for a, b in pairs]]
    assert stats.chisquare(counts, 60_000 * chance / chance.sum()).pvalue > 0.001


@given(st.integers(1, 9), st.integers(2, 9), st.integers(0, 300), st.integers(0, 2**63 - 1))
def test_every_grid_link_joins_two_different_cells(rows, columns, count, seed):
    network = build(seed, rows=rows, columns=columns, link_count=count)
    assert len(network.source) == len(network.target) == len(network.weights) == count
    assert (network.source != network.target).all()
    assert set(network.source) | set(network.target) <= set(range(rows * columns))


@pytest.mark.parametrize("kind", ["grid", "regular", "scale_free", "honeycomb"])
def test_the_networks_own_seed_wins_over_the_protocols(kind):
    def links(protocol_seed, own):
        return build_network(NetworkSettings(kind=kind, seed=own), protocol_seed).target.tolist()

    assert links(1, 7) == links(2, 7) == links(7, None) != links(1, None)


@given(st.integers(3, 30), st.integers(2, 5), st.integers(0, 2**63 - 1))
def test_a_regular_graph_has_two_links_to_each_edge(half, degree, seed):
    network = build(seed, kind="regular", nodes=2 * half, degree=degree, edge_weight=0.3)
    links = set(zip(network.source.tolist(), network.target.tolist(), strict=True))
    assert len(links) == len(network.source) == 2 * half * degree
    assert links == {(b, a) for a, b in links}
    assert {d for _, d in as_networkx(network).degree} == {degree}
    assert set(network.weights) == {0.3}


def test_a_scale_free_graph_has_hubs_and_the_mean_degree_asked_for():
    degrees = [d for _, d in as_networkx(build(kind="scale_free", nodes=1000)).degree]
    assert np.mean(degrees) == pytest.approx(4, abs=0.01)
    assert max(degrees) > 40


def test_a_ring_is_one_loop():
    assert nx.is_isomorphic(as_networkx(build(kind="ring", nodes=7)), nx.cycle_graph(7))


def test_an_unrewired_honeycomb_is_the_periodic_hexagonal_lattice():
    ours = as_networkx(build(kind="honeycomb", nodes=48, rewired_fraction=0))
    assert nx.is_isomorphic(ours, nx.hexagonal_lattice_graph(4, 6, periodic=True))
    assert nx.girth(as_networkx(build(kind="honeycomb", nodes=224, rewired_fraction=0))) == 6


@given(st.floats(0, 1), st.integers(0, 1000))
def test_rewiring_moves_the_share_asked_for_and_keeps_three_neighbours(fraction, seed):
    lattice, rewired = (graphs.honeycomb(224, share, seed) for share in (0, fraction))
    moved = set(map(tuple, rewired.edges.tolist())) - set(map(tuple, lattice.edges.tolist()))
    assert len(moved) == pytest.approx(336 * fraction, abs=1, rel=0.1)
    assert set(np.diff(rewired.adjacency[0])) == {3}


@given(st.lists(st.tuples(st.integers(0, 25), st.integers(0, 25)), max_size=50))
def test_no_two_nodes_of_a_small_graph_are_drawn_on_top_of_each_other(pairs):
    edges = [(a, b) for a, b in pairs if a != b]
    network = build(kind="graph", edges=edges, names=["lone", "alone"])
    assert pdist(network.positions).min() > 0.5


@pytest.mark.parametrize("nodes", [100, 2000])
def test_neighbours_are_drawn_nearer_than_strangers(nodes):
    network = build(kind="regular", nodes=nodes)
    linked = np.hypot(*(network.positions[network.source] - network.positions[network.target]).T)
    assert linked.mean() < 0.5 * pdist(network.positions).mean()


def test_numbered_nodes_keep_their_order_and_named_ones_that_of_appearance():
    numbered = NetworkSettings(kind="graph", edges=[(10, 2), (2, 1)])
    named = NetworkSettings(kind="graph", edges=[("z", "a"), ("a", "m")], names=["m"])
    assert node_names(numbered, 3) == ("1", "2", "10")
    assert node_names(named, 3) == ("m", "z", "a")
    assert build_network(named, 1).graph.edges.tolist() == [[0, 2], [1, 2]]


def load(folder, kind, content):
    (folder / "net work.txt").write_text(content, encoding="utf-8")
    (folder / "p.yaml").write_text(f"network: {{kind: {kind}, file: net work.txt}}")
    return load_protocol(folder / "p.yaml")


def test_a_graph_file_is_inlined_so_that_the_protocol_stands_alone(tmp_path):
    protocol = load(tmp_path, "graph", "no null\nnull 010\n010 no\n010 é:\n")
    (tmp_path / "net work.txt").unlink()
    again = parse_yaml(dump_yaml(protocol), Protocol, "copy")
    assert again == protocol
    assert node_names(again.network, 4) == ("no", "null", "010", "é:")
    assert build_network(again.network, 1).graph.edges.tolist() == [[0, 1], [0, 2], [1, 2], [2, 3]]


def test_a_link_list_is_inlined_whatever_the_order_of_its_columns(tmp_path):
    protocol = load(tmp_path, "links", "Weight;To;From\n0,2;1;0\n-8e-2;0;48\n")
    assert protocol.network.links == ((0, 1, 0.2), (48, 0, -0.08))
    assert protocol.network.file is None


@pytest.mark.parametrize(
    ("kind", "content", "words"),
    [
        ("links", "0,1,0.2\n0,49,0.2\n", "line 2.*from 0 to 48"),
        ("links", "0,1.5,0.2\n", "line 1.*whole number"),
        ("graph", "a b\nb b\n", "'b' to itself"),
    ],
)
def test_a_bad_file_is_refused_with_its_place(tmp_path, kind, content, words):
    with pytest.raises(InputError, match=words):
        load(tmp_path, kind, content)


@pytest.mark.parametrize(
    ("network", "words"),
    [
        ("{kind: regular, nodes: 49}", "one of the two even"),
        ("{kind: regular, nodes: 100002}", "100000"),
        ("{kind: scale free, nodes: 4}", "larger than mean_degree"),
        ("{kind: honeycomb, nodes: 50}", "The next has 56"),
        ("{kind: graph}", "needs its edges"),
        ("{edges: [[a, b]]}", "Set kind: graph"),
        ("{nodes: 20}", "Set kind: regular or"),
        ("{kind: graph, edges: [[a, a]]}", "to itself"),
    ],
)
def test_a_network_that_cannot_be_is_refused_with_a_remedy(network, words):
    with pytest.raises(InputError, match=words):
        load_protocol("demo", [f"network={network}"])


@pytest.mark.parametrize(
    ("kind", "beads"),
    [
        ("regular", [10, 13, 22, 47]),
        ("scale_free", [0, 1, 3, 5]),
        ("honeycomb", [18, 19, 20, 28]),
        ("ring", [6, 18, 30, 42]),
    ],
)
def test_a_central_stimulus_on_a_graph_keeps_the_beads_of_the_first_release(kind, beads):
    network = build_network(NetworkSettings(kind=kind), 1)
    assert central_beads(network, 4).tolist() == beads
