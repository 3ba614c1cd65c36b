"""Networks as NumPy, pandas, R, MATLAB, SciPy, networkx and Cytoscape write them."""

import networkx as nx
import numpy as np
import openpyxl
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

from bzloop.calibration.rig.bead_files import read_beads
from bzloop.protocols.errors import InputError
from bzloop.protocols.files.account import collecting_accounts
from bzloop.protocols.files.graphs.links import read_links
from bzloop.protocols.files.graphs.reading import read_graph


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("networks")


def written(folder, text, name="net.txt"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def edges(path):
    found = read_graph(path)
    return sorted("".join(sorted((found.names[a], found.names[b]))) for a, b in found.graph.edges)


def save(path, form, matrix):
    names = [f"n{n}" for n in range(len(matrix))]
    lines = [",".join(map(str, row)) for row in matrix.tolist()]
    graph = nx.from_numpy_array(matrix, create_using=nx.DiGraph)
    if form == "numpy":
        np.savetxt(path, matrix)
    elif form == "numpy header":
        np.savetxt(path, matrix, delimiter=",", header=",".join(names))
    elif form in ("dense", "sparse"):
        with path.open("wb") as file:
            scipy.io.mmwrite(file, matrix if form == "dense" else scipy.sparse.coo_array(matrix))
    elif form in ("gml", "gexf", "graphml"):
        getattr(nx, f"write_{form}")(graph, path)
    elif form == "pajek":
        nx.write_pajek(nx.relabel_nodes(graph, str), path)
    elif form == "xlsx":
        book = openpyxl.Workbook()
        for row in [
            [None, *names],
            *([n, *r] for n, r in zip(names, matrix.tolist(), strict=True)),
        ]:
            book.active.append([cell or None for cell in row])
        book.save(path)
    else:
        numbers = [str(n) for n in range(len(matrix))]
        top, side = {
            "pandas": (["", *numbers], numbers),
            "pandas no index": (numbers, None),
            "named": (["", *names], names),
            "top": (names, None),
            "r": (
                ['""', *(f'"V{n + 1}"' for n in range(len(names)))],
                [f'"{int(n) + 1}"' for n in numbers],
            ),
            "r table": (names, names),
        }[form]
        body = [f"{n},{line}" for n, line in zip(side, lines, strict=True)] if side else lines
        path.write_text("\n".join([",".join(top), *body]))


FORMS = ["numpy", "numpy header", "dense", "sparse", "gml", "gexf", "graphml", "pajek", "xlsx"]
FORMS += ["pandas", "pandas no index", "named", "top", "r", "r table"]


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=6)
@given(size=st.integers(3, 7), seed=st.integers(0, 999), symmetric=st.booleans())
def test_any_supported_form_reads_back_equal(folder, form, size, seed, symmetric):
    matrix = np.random.default_rng(seed).choice([0, 0, 0.25, -0.08], (size, size))
    matrix[0, 1] = 0.5
    matrix = np.triu(matrix) + np.triu(matrix).T if symmetric else matrix
    np.fill_diagonal(matrix, 0)
    save(path := folder / "network", form, matrix)
    assert sorted(read_links(path, size)) == [(a, b, matrix[a, b]) for a, b in np.argwhere(matrix)]
    graph = read_graph(path).graph
    assert graph.size == size
    expected = np.argwhere(np.triu(abs(matrix) + abs(matrix.T))).tolist()
    assert sorted(map(sorted, graph.edges.tolist())) == expected


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("r.csv", '"","V1","V2"\n"1","a","b"\n"2","b","c"\n"3","c","a"\n'),
        ("r.txt", '"from" "to"\n"1" "a" "b"\n"2" "b" "c"\n"3" "c" "a"\n'),
        ("pandas.csv", ",0,1\n0,a,b\n1,b,c\n2,c,a\n"),
        ("matlab.csv", "EndNodes_1,EndNodes_2,Weight\na,b,1\nb,c,1\nc,a,1\n"),
        ("numpy.csv", "# id,source,target\n7,a,b\n8,b,c\n9,c,a\n"),
        ("cyto.sif", "a pp b c\nb\nb pd c\n"),
        ("sif.txt", "a\tpp\tb\nb\tpp\tc\nc\tpd\ta\n"),
        ("cyto.csv", "SUID,interaction,name\n7,pp,a (pp) b\n8,pp,b (pp) c\n9,pp,c (pp) a\n"),
        ("nx.adjlist", "# made by networkx\na b c\nb c\nc\n"),
        ("lower.csv", ",a,b,c\na,,,\nb,1,,\nc,1,1,\n"),
        ("truth.csv", "Dish 4\n,c,a,b\na,TRUE,FALSE,TRUE\nb,TRUE,TRUE,FALSE\nc,FALSE,TRUE,TRUE\n"),
        ("a.net", '*Vertices 3\n1 "a" 0.1 0.2\n2 "b"\n3 "c"\n*Arcs\n1 2 1\n*Edgeslist\n3 1 2\n'),
        ("m.net", "% old\n*Network x\n*Vertices 3\n1 a\n2 b\n3 c\n*Matrix\n0 1 1\n0 0 1\n0 0 0\n"),
        (
            "igraph.gml",
            'Creator "igraph"\nVersion 1\ngraph\n[\n'
            + "".join(f'node [ id {n} name "{name}" ]\n' for n, name in enumerate("abc"))
            + "".join(f"edge [ source {n % 3} target {(n + 1) % 3} ]\n" for n in range(4))
            + "]",
        ),
        (
            "gephi.gexf",
            '<gexf xmlns="http://gexf.net/1.3"><graph><nodes><node id="0" label="a"><nodes>'
            '<node id="1" label="b"/></nodes></node><node id="2" label="c"/></nodes><edges>'
            + "".join(f'<edge id="0" source="{n}" target="{(n + 1) % 3}"/>' for n in range(3))
            + "</edges></graph></gexf>",
        ),
    ],
    ids=lambda value: value[:12],
)
def test_a_triangle_as_other_programs_write_it(folder, name, text):
    assert edges(written(folder, text, name)) == ["ab", "ac", "bc"]


def test_a_square_list_of_edges_is_not_a_matrix(folder):
    assert edges(written(folder, "0,1,0.2\n1,2,0.25\n2,0,0.1\n")) == ["01", "02", "12"]
    assert edges(written(folder, "1 2\n2 3\n")) == ["12", "23"]
    assert edges(written(folder, "0 1 1\n1 0 1\n1 1 0\n")) == ["01", "02", "12"]
    np.savetxt(folder / "list", [[0, 1], [1, 2], [2, 10]])
    assert read_graph(folder / "list").names == ("0", "1", "2", "10")
    assert edges(written(folder, "*Vertices 4\n*Edges\n1 2\n2 4\n")) == ["12", "24"]


def test_the_first_row_of_a_symmetric_matrix_is_not_its_labels(folder):
    distances = abs(np.arange(5) - np.arange(5)[:, None])
    np.savetxt(folder / "distances", distances, "%d")
    assert len(read_links(folder / "distances", 5)) == 20


def test_the_direction_of_a_matrix_is_said_and_its_corner_can_turn_it(folder):
    with collecting_accounts() as accounts:
        assert read_links(written(folder, "0,0.2,0\n0,0,0\n0,0,0\n"), 3) == [(0, 1, 0.2)]
    assert "from its row to its column" in accounts[0].guessed[0]
    assert read_links(written(folder, "to\\from,a,b\na,0,0.2\nb,0,0\n"), 2) == [(1, 0, 0.2)]


@pytest.mark.parametrize("mark", [",", " ", "\t", ", "])
def test_a_header_behind_a_hash_is_a_header(folder, mark):
    links = "# target,source,weight\n1,0,0.2\n2,1,0.25\n".replace(",", mark)
    assert read_links(written(folder, links), 4) == [(0, 1, 0.2), (1, 2, 0.25)]
    (bead,) = read_beads(written(folder, "# y,x,radius\n88.1,102.5,7.4\n".replace(",", mark)))
    assert (bead.x, bead.y) == (102.5, 88.1)


def test_an_order_of_columns_that_is_assumed_is_said(folder):
    with collecting_accounts() as accounts:
        read_links(written(folder, "0,1,0.2\n1,2,0.25\n"), 4)
    assert "column 1 is source, 2 is target, 3 is weight" in accounts[0].guessed[0]


def test_a_workbook_with_several_tables_needs_the_sheets_name(folder):
    book = openpyxl.Workbook()
    book.active.append([0, 1, 0.5])
    book.create_sheet("Late").append([1, 2, 0.25])
    book.save(folder / "links.xlsx")
    assert read_links(folder / "links.xlsx#Late", 3) == [(1, 2, 0.25)]
    with pytest.raises(InputError, match=r"links\.xlsx#Sheet"):
        read_links(folder / "links.xlsx", 3)


MARKET = "%%MatrixMarket matrix coordinate real general\n"
GEXF = '<gexf><graph><nodes><node id="a"/></nodes><edges><edge source="a" target="A"/></edges>'


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (MARKET + "900000000 900000000 1\n1 2 1\n", "the limit is"),
        (MARKET + "3 3 900000000\n1 2 1\n", "the limit is"),
        (MARKET + "2 3 1\n1 2 1\n", "2 × 3"),
        (MARKET + "3 3 2\n1 2 1\n", "not valid Matrix Market"),
        ("*Vertices 900000000\n", "the limit is"),
        ("*Vertices 2\n*Edges\n1 3 0.5\n", "'3', which is not a node"),
        ("*Vertices 2\n*Edges\n1\n", "not valid Pajek"),
        ("*Vertices 2\n*Edges\n1 2\n", "no weights"),
        ("graph [ node [ id 0 ] edge [ source 0 target 1 ] ]", "not valid GML"),
        (GEXF + "</graph></gexf>", "'A', which is not a node"),
        ("digraph G {\n a -> b;\n}", "DOT"),
        (",a,b\na,1,0.5\nb,0,0\n", "set the diagonal to 0"),
        ("0,0.5,0,0,0\n" + "0,0,0,0,0\n" * 4, "5 nodes, but the grid has 4"),
    ],
    ids=range(13),
)
def test_a_bad_network_is_refused_with_its_cause(folder, text, cause):
    with pytest.raises(InputError, match=cause):
        read_links(written(folder, text), 4)


@pytest.mark.parametrize("weight", ["1e-05", "-2E+1", "25e-4", "2.5e-03", "1.e-3", "3"])
def test_a_gml_weight_keeps_its_exponent(folder, weight):
    nodes = 'node [ id 0 label "1e5" ] node [ id 1 label "b" ]'
    text = f"graph [ directed 1 {nodes} edge [ source 0 target 1 weight {weight} ] ]"
    assert read_links(written(folder, text), 2) == [(0, 1, float(weight))]
    assert edges(written(folder, text)) == ["1e5b"]


def test_a_weight_that_gephi_leaves_out_is_1_and_the_user_is_told(folder):
    text = (
        '<gexf><graph defaultedgetype="directed"><nodes><node id="0"/><node id="1"/></nodes><edges>'
        '<edge source="0" target="1" weight="0.5"/><edge source="1" target="0"/></edges></graph>'
        "</gexf>"
    )
    with collecting_accounts() as accounts:
        assert read_links(written(folder, text), 2) == [(0, 1, 0.5), (1, 0, 1.0)]
    assert "1 edge(s) without a weight have 1" in accounts[0].guessed


def test_graphml_may_write_true_as_1(folder):
    text = (
        '<graphml><key id="weight"/><graph edgedefault="undirected"><node id="0"/><node id="1"/>'
        '<edge source="0" target="1" directed="1"><data key="weight">2</data></edge></graph>'
        "</graphml>"
    )
    assert read_links(written(folder, text), 2) == [(0, 1, 2.0)]


MARKET = "%%MatrixMarket matrix coordinate "


@pytest.mark.parametrize(
    "text",
    [
        MARKET + "real general\n% Fortran's exponent\n3 3 2\n1 2 1.5D-01\n2 3 +1.\n",
        MARKET + "real general\n3 3 2\n1 2 0,15\n2 3 1\n",
        MARKET + "integer general\n3 3 2\n1 2 0.15\n2 3 1\n",
        "*Vertices 3\n*Arcs\n1 2 0,15 c Blue\n2 3\n",
    ],
    ids=range(4),
)
def test_a_weight_is_read_whole_and_pajeks_default_is_one(folder, text):
    assert read_links(written(folder, text), 3) == [(0, 1, 0.15), (1, 2, 1.0)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (MARKET + "real general\n% note\n3 3 1\n1 2 1/8\n", "line 4: '1/8' is not a number"),
        (MARKET + "real symmetric\n3 3 2\n1 2 0.5\n2 1 0.5\n", "two entries for one pair"),
        ("*Vertices 3\n*Arcs\n1 2 0.15\n2 3 O.1\n", "no usable weight"),
    ],
    ids=range(3),
)
def test_a_doubtful_weight_is_refused(folder, text, cause):
    with pytest.raises(InputError, match=cause):
        read_links(written(folder, text), 3)
