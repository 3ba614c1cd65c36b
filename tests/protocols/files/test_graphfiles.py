import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bzloop.protocols.errors import InputError
from bzloop.protocols.files.account import collecting_accounts
from bzloop.protocols.files.graphs.edges import LIMITS
from bzloop.protocols.files.graphs.reading import read_graph

TRIANGLE = {frozenset(pair) for pair in ("12", "23", "31")}


def edges(found):
    return {frozenset((found.names[a], found.names[b])) for a, b in found.graph.edges.tolist()}


def read(folder, text, encoding="utf-8"):
    path = folder / "my gráph.txt"
    path.write_bytes(text.encode(encoding))
    return read_graph(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "1 2\n2 3\n3 1",
        " 1   2\r\n2\t3\r\n\r\n3 1 \r\n",
        "# a, b; c\n% sym\n1 2 # first\n2 3\n3 1\n",
        "1 2 {}\n2 3 {'weight': 1.5, 'x': 2}\n3 1 {}\n",
        "1,2\n2,3\n3,1\n2,1\n",
        "My graph;;\nFrom;To;Weight\n1;2;0,5\n2;3;0,5\n;;\n3;1;1\n",
        "id,Target,Source\n7,1,2\n8,2,3\n9,3,1\n",
        "left right\n1 2\n2 3\n3 1\n",
        "Graph of 3 beads\n1 2\n2 3\n3 1\n",
    ],
)
def test_an_edge_list_reads_the_same_however_it_was_saved(tmp_path, text, encoding):
    assert edges(read(tmp_path, text, encoding)) == TRIANGLE


@pytest.mark.parametrize("first", ["source target", "node1 node2", "from to"])
def test_nodes_named_like_a_header_are_still_nodes(tmp_path, first):
    a, b = first.split()
    assert len(edges(read(tmp_path, f"{a} {b}\n{b} c\nc {a}\n"))) == 3


def test_names_in_a_table_may_hold_spaces(tmp_path):
    assert read(tmp_path, "bead a\tbead b\nbead b\tc\n").names == ("bead a", "bead b", "c")


def test_whatever_is_passed_over_or_doubtful_is_told(tmp_path):
    with collecting_accounts() as accounts:
        read(tmp_path, "Title\n1 2 9\n2 1 9\n2 3 9\n")
        read(tmp_path, "My graph\na b\nb c\nc A\n")
        read(tmp_path, "source,target\n1,2\n2,3\n")
    titled, doubtful, plain = accounts
    assert titled.skipped[:2] == ["line 1 ('Title'): a title", "column 3: not needed"]
    assert "1 repeated edge" in titled.skipped[2]
    assert "'My graph' is an edge" in doubtful.guessed[0]
    assert "'a' and 'A' differ only in case" in doubtful.warnings[0]
    assert plain.doubts() == []


_NAMES = st.text("abé中_.-0123456789", min_size=1, max_size=3).map("n".__add__)


@given(
    st.lists(st.tuples(_NAMES, _NAMES), min_size=1, max_size=15),
    st.sampled_from([" ", "\t", ",", ";", "graphml"]),
)
def test_what_networkx_writes_is_read_back(tmp_path_factory, pairs, form):
    graph, path = nx.Graph(pairs), tmp_path_factory.mktemp("graph") / "graph"
    if form == "graphml":
        graph.add_node("lone")
        nx.write_graphml(graph, path)
    else:
        nx.write_edgelist(graph, path, delimiter=form, data=form == " ")
    found = read_graph(path)
    assert set(found.names) == set(graph)
    assert edges(found) == set(map(frozenset, graph.edges))


@given(st.text('12ab ,;\t\n"#{<%', max_size=40))
def test_any_text_gives_a_graph_or_a_message(tmp_path_factory, text):
    try:
        found = read(tmp_path_factory.mktemp("graph"), text)
    except InputError as error:
        assert "my gráph.txt" in str(error)
    else:
        assert found.names and all(found.names)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no rows"),
        ("1 2\n2 3\n4\n", "line 3: an edge needs two"),
        ("1 2\n2 3 0.5\n3 1 0.5\n", "line 1: this edge has another number of columns"),
        ("1 2 0.5\n2 3\n3 1\n", "line 1: this edge has another number of columns"),
        ("0,1,1,0,1\n1,0,1,0,1\n1,1,0,1,0\n", "has 3 rows and 5 columns"),
        (",a,b,c\na,0,1,1\nb,1,0,1\nc,1,1,0\nSum,2,2,2\n", "looks like a matrix"),
        ("c,b,a,\n1,1,0,a\n1,0,1,b\n0,1,1,c\n", "looks like a matrix"),
        (",a,b,c\nx,0,1,1\ny,1,0,1\nz,1,1,0\n", "different names"),
        (f"a {'b' * 201}\n", "limit of 200"),
        ("<graphml><graph><node id='a'>", "not valid GraphML"),
        ("<?xml version='1.0'?><svg/>", "not GraphML"),
        ("<graphml><graph/><graph/></graphml>", "exactly one graph"),
        ("<graphml><graph><edge source='a' target='b'/></graph></graphml>", "'a', which is not"),
        ("<graphml><graph><node/></graph></graphml>", "has no 'id'"),
        ("<!DOCTYPE g [<!ENTITY a 'b'>]><graphml/>", "entities"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, text)


def test_a_graph_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setitem(LIMITS, "edges", 3)
    assert edges(read(tmp_path, "from to\n1 2\n2 3\n3 1\n")) == TRIANGLE
    with pytest.raises(InputError, match="4 edges; the limit is 3"):
        read(tmp_path, "1 2\n2 3\n3 1\n3 4\n")


def test_graphml_is_read_whole_despite_groups_mixed_directions_and_odd_data(tmp_path):
    text = """<graphml><key id="w" for="edge" attr.name="w" attr.type="double"/>
    <graph edgedefault="undirected">
      <node id="1"><graph><node id="2"/><node id="3"/><edge source="2" target="3"/></graph></node>
      <edge source="1" target="2" directed="true"/>
      <edge source="3" target="1"><data key="w">0,5</data></edge>
    </graph></graphml>"""
    assert edges(read(tmp_path, text)) == TRIANGLE
