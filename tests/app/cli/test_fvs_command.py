import networkx as nx

from bzloop.protocols.control.controller import steering_schedule
from bzloop.protocols.library import load_protocol
from bzloop.protocols.network.network import build_network
from support.runs import bzloop, bzloop_json


def test_the_set_is_given_by_name_with_its_bound_and_loops(tmp_path):
    graph = nx.relabel_nodes(nx.random_regular_graph(3, 200, 5), "n{}".format)
    nx.write_edgelist(graph, tmp_path / "graph.txt", data=False)
    result = bzloop_json("fvs", tmp_path / "graph.txt")
    assert len(result["nodes"]) == result["lower_bound"] == 51
    assert nx.is_forest(graph.subgraph(set(graph) - set(result["nodes"])))
    for row in result["restores"]:
        released = graph.subgraph(set(graph) - set(result["nodes"]) | {row["node"]})
        assert row["shortest_length"] == nx.girth(released)


def test_the_table_is_for_people_and_the_notes_go_to_standard_error(tmp_path):
    (tmp_path / "graph.csv").write_text("a,a\nb,c\nc,b\n")
    done = bzloop("fvs", tmp_path / "graph.csv")
    assert "Lower bound: 1 (the smallest possible)" in done.stdout
    assert done.stdout.split()[-4:] == ["a", "1", "1:", "a"]
    assert "1 repeated edge" in done.stderr


def test_a_protocol_gets_the_set_that_its_run_will_use():
    protocol = load_protocol("fvs-beads", ["network.seed=4"])
    steering = steering_schedule(protocol, build_network(protocol.network, protocol.seed))
    node = steering.usable[0]
    result = bzloop_json("fvs", "fvs-beads", "--set", "network.seed=4", "--node", node)
    assert result["nodes"] == list(map(str, steering.nodes))
    assert result["loops"][0] == list(map(str, steering.stages[1].loop))


def test_a_missing_file_is_a_plain_message(tmp_path):
    done = bzloop("fvs", tmp_path / "none.txt")
    assert done.returncode == 2
    assert "none.txt" in done.stderr and "Traceback" not in done.stderr
