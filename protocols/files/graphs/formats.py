"""The formats of graph programs, each guarded against what its library would lose in silence."""

import contextlib
import io
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ...errors import InputError
from ..account import Account, quoted
from .edges import Edges, check_count

_WEIGHTS = ("weight", "initial_weight", "value")
_GEXF_NAMESPACE = "http://www.gexf.net/1.2draft"
_NUMBER = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?")
# In formats whose fields are parted by spaces, a program in a German locale writes 0,5.
_DECIMAL_COMMA = re.compile(r"(?<=\d),(?=\d)")
# A quoted text, a comment, or the digits before the exponent of a number such as 1e-05.
_GML_BARE_EXPONENT = re.compile(r'"[^"]*"|(?m:^[ \t]*#.*)|(?<![\w.])(\d+)(?=[eE][-+]?\d)')


def read_format(path: Path, text: str) -> Edges | None:
    """The edges, if the text is in one of these formats. Its content decides, not its name."""
    start = re.sub(r"(?m)^[ \t]*[#%].*", "", text[:20_000]).lstrip()
    if re.match(r"<(\?xml|!--|!DOCTYPE|(\w+:)?(graphml|gexf))", start):
        return _xml(path, text)
    if re.match(r"(?i)\s*%+ ?MatrixMarket", text) or path.suffix.lower() == ".mtx":
        return _matrix_market(path, text)
    if re.match(r"(?i)\*(network|vertices)\b", start):
        return _pajek(path, text)
    if re.match(r"(\w+\s+(\"[^\"]*\"|[\d.]+)\s+){0,9}graph\s*\[", start):
        return _gml(path, text)
    if re.match(r"(strict\s+)?(di)?graph\b[^\n,;]*\s*\{\s*(?![\s'}])|\{\s*\"", start):
        raise InputError(f"{path} is DOT or JSON, which is not read. Export GraphML or GML.")
    return None


@contextlib.contextmanager
def _parsing(path: Path, name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:
        # On a damaged file these parsers fail with errors of many types.
        cause = str(error)[:150] or type(error).__name__
        raise InputError(f"{path} is not valid {name} ({cause}). Export it again.") from None


def _from_networkx(account: Account, graph: Any) -> Edges:
    edges = list(graph.edges(data=True))
    return Edges(
        account,
        [str(node) for node in graph],
        [(str(a), str(b)) for a, b, _ in edges],
        [graph.is_directed()] * len(edges),
        {k: [d.get(k) for *_, d in edges] for k in _WEIGHTS if any(k in d for *_, d in edges)},
    )


def _require_declared(path: Path, pairs: list[tuple[str, str]], nodes: list[str]) -> None:
    if unknown := {name for pair in pairs for name in pair}.difference(nodes):
        raise InputError(f"{path}: an edge names '{min(unknown)}', which is not a node. Add it.")


def _xml(path: Path, text: str) -> Edges:
    if "<!ENTITY" in text:
        raise InputError(f"{path} defines XML entities, which are not read. Save it without them.")
    check_count(path, text.count("<edge "), "edges")
    check_count(path, text.count("<node "), "nodes")
    name = "GEXF" if "<gexf" in text[:20_000] else "GraphML"
    with _parsing(path, name):
        root = ElementTree.fromstring(text.lstrip())
    if root.tag.rpartition("}")[2] != name.lower():
        raise InputError(f"{path} is XML but not GraphML or GEXF. Export it as one of those.")
    if len(root.findall("{*}graph")) != 1 or root.find(".//{*}hyperedge") is not None:
        raise InputError(f"{path} must hold exactly one graph, with no hyperedges.")
    try:
        nodes = [node.attrib["id"] for node in root.iterfind(".//{*}node")]
        pairs = [(e.attrib["source"], e.attrib["target"]) for e in root.iterfind(".//{*}edge")]
    except KeyError as error:
        raise InputError(f"{path}: a node or an edge has no {error}. Export it again.") from None
    _require_declared(path, pairs, nodes)
    declared = Edges(Account(str(path), [name]), list(dict.fromkeys(nodes)), pairs)
    return _gexf(path, root, declared) if name == "GEXF" else _graphml(root, declared)


def _graphml(root: ElementTree.Element, found: Edges) -> Edges:
    """networkx is not used: it drops the nodes of a nested graph without a word, and stops at
    mixed directions and at data that we do not need.
    """
    edges = root.findall(".//{*}edge")
    default = "true" if root.find("{*}graph[@edgedefault='directed']") is not None else "false"
    found.directed = [edge.get("directed", default) in ("true", "1") for edge in edges]
    for key in root.iterfind("{*}key"):
        name = key.get("attr.name", key.get("id", "")).lower()
        if name in _WEIGHTS and key.get("for", "all") in ("edge", "all"):
            # networkx declares one key for each type that the weights have.
            values = found.weights.setdefault(name, [key.findtext("{*}default")] * len(edges))
            for index, edge in enumerate(edges):
                for data in edge.iterfind("{*}data"):
                    if data.get("key") == key.get("id"):
                        values[index] = data.text
    return found


def _gexf(path: Path, root: ElementTree.Element, declared: Edges) -> Edges:
    import networkx

    # networkx knows only some versions' namespaces, and would let a repeated edge id hide an edge.
    for element in root.iter():
        tag = element.tag.rpartition("}")[2]
        element.tag = f"{{{_GEXF_NAMESPACE}}}{tag}" if "/viz" not in element.tag else "viz"
        if tag == "edge":
            element.attrib.pop("id", None)
    with _parsing(path, "GEXF"):
        graph = networkx.read_gexf(io.BytesIO(ElementTree.tostring(root)))
    found = _from_networkx(declared.account, graph)
    if len(found.nodes) != len(declared.nodes) or len(found.pairs) < len(declared.pairs):
        raise InputError(f"{path}: part of this GEXF file cannot be read. Export it as GraphML.")
    # Gephi leaves out a weight of 1, which is the format's default.
    if None in (weights := found.weights.get("weight", [])):
        found.account.guessed.append(f"{weights.count(None)} edge(s) without a weight have 1")
        found.weights["weight"] = [1.0 if weight is None else weight for weight in weights]
    found.relabel([label for _, label in graph.nodes(data="label")])
    return found


def _gml(path: Path, text: str) -> Edges:
    import networkx

    for what in ("node", "edge"):
        check_count(path, len(re.findall(rf"\b{what}\s*\[", text)), f"{what}s")
    # Other programs repeat an edge without declaring a multigraph, which networkx refuses.
    if not re.search(r"\bmultigraph\s+\d", text):
        text = re.sub(r"(?m)(^|\s)graph\s*\[", r"\g<0> multigraph 1 ", text, count=1)
    # igraph writes 1e-05, with no point. networkx would read that as 1, and a key `e` of -5.
    text = _GML_BARE_EXPONENT.sub(lambda match: f"{match[1]}.0" if match[1] else match[0], text)
    with _parsing(path, "GML"):
        graph = networkx.parse_gml(text, label="id")
    found = _from_networkx(Account(str(path), ["GML"]), graph)
    found.relabel([data.get("label", data.get("name")) for _, data in graph.nodes(data=True)])
    return found


def _pajek(path: Path, text: str) -> Edges:
    """networkx reads one section of edges, after a full list of vertices; so it is given that."""
    import networkx

    check_count(path, text.count("\n"), "edges", room=4)
    found = Edges(Account(str(path), ["Pajek"]), weights={"weight": []})
    labels: dict[str, object] = {}
    lines: dict[str, list[str]] = {"edges": [], "arcs": []}
    with _parsing(path, "Pajek"):
        for section in re.split(r"(?m)^[ \t]*\*", re.sub(r"(?m)^[ \t]*[%#].*", "", text))[1:]:
            title, *body = [line.strip() for line in section.split("\n") if line.strip()]
            kind = title.split()[0].lower()
            if kind == "vertices" and not found.nodes:
                check_count(path, count := int(title.split()[1]), "nodes")
                found.nodes = [str(number) for number in range(1, count + 1)]
                named = re.findall(r'(?m)^(\d+)[ \t]+(?:"(.*?)"|(\S+))', "\n".join(body))
                labels = {number: a or b for number, a, b in named}
            elif kind in lines:
                lines[kind] += body
            elif kind in ("edgeslist", "arcslist"):
                lines[kind[:-4]] += [f"{a} {b}" for a, *ends in map(str.split, body) for b in ends]
            elif kind == "matrix":
                if (matrix := np.loadtxt(body, ndmin=2)).shape != (len(found.nodes),) * 2:
                    raise ValueError("its matrix does not have a row and a column for each vertex")
                lines["arcs"] += [f"{a + 1} {b + 1} {matrix[a, b]}" for a, b in np.argwhere(matrix)]
            elif kind == "network" and found.nodes:
                raise InputError(f"{path} holds several networks. Save each in a file of its own.")
            elif kind != "network":
                found.account.skipped.append(f"the section {quoted('*' + title)}: not edges")
        check_count(path, sum(map(len, lines.values())), "edges")
        _default_pajek_weights(found.account, lines)
        vertices = [f"*vertices {len(found.nodes)}", *(f"{n} {n}" for n in found.nodes)]
        for kind, body in lines.items():
            part = _from_networkx(
                found.account, networkx.parse_pajek([*vertices, f"*{kind}", *body])
            )
            if len(part.pairs) != len(body):
                raise ValueError(f"a line under *{kind} does not have two vertices")
            found.pairs += part.pairs
            found.directed += [kind == "arcs"] * len(body)
            found.weights["weight"] += part.weights.get("weight", [None] * len(body))
    _require_declared(path, found.pairs, found.nodes)
    if all(weight is None for weight in found.weights["weight"]):
        found.weights = {}
    found.relabel([labels.get(node, node) for node in found.nodes])
    found.by_position = not labels
    return found


def _default_pajek_weights(account: Account, lines: dict[str, list[str]]) -> None:
    """Among weighted edges, one of only two vertices has the format's default weight of 1."""
    rows = [line.split() for body in lines.values() for line in body]
    bare = sum(len(row) == 2 for row in rows)
    weighted = any(len(row) > 2 and _NUMBER.fullmatch(row[2].replace(",", ".")) for row in rows)
    if bare and weighted:
        account.guessed.append(f"{bare} edge(s) without a weight have 1")
    for body in lines.values():
        for index, line in enumerate(body):
            line = _DECIMAL_COMMA.sub(".", line)
            body[index] = f"{line} 1" if weighted and len(line.split()) == 2 else line


def _plain_matrix_market(path: Path, text: str) -> bytes:
    """SciPy reads a number as far as it can and drops the rest: 1.5D-01 as 1.5, and 0,5 as 0."""
    banner, _, body = text.strip().partition("\n")
    # Some collections write the first line with one percent sign.
    banner = re.sub(r"(?i)^%+ ?MatrixMarket", "%%MatrixMarket", banner)
    body = _DECIMAL_COMMA.sub(".", re.sub(r"(?m)^[ \t]*%.*", "", body))
    body = re.sub(r"(?<!\S)\+", "", re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", body))
    if word := re.search(rf"(?<!\S)(?!{_NUMBER.pattern}(?!\S))\S+", body):
        line = body.count("\n", 0, word.start()) + 2
        raise InputError(f"{path}, line {line}: {quoted(word[0])} is not a number. Correct it.")
    return f"{re.sub('(?i) integer ', ' real ', banner)}\n{body}\n".encode()


def _matrix_market(path: Path, text: str) -> Edges:
    from scipy.io import mminfo, mmread
    from scipy.sparse import coo_array

    data = _plain_matrix_market(path, text)
    with _parsing(path, "Matrix Market"):
        rows, columns, entries, form, kind, symmetry = mminfo(io.BytesIO(data))
        if rows != columns or kind == "complex":
            raise InputError(
                f"{path} is a {kind} matrix of {rows} × {columns}. A network's matrix is square "
                "and real, with a row and a column for each node."
            )
        check_count(path, rows, "nodes")
        check_count(path, entries, "edges", room=2 if form == "coordinate" else 100)
        matrix = coo_array(mmread(io.BytesIO(data)))
    both_ways = symmetry == "symmetric"
    keep = (matrix.data != 0) & ((matrix.row >= matrix.col) | (not both_ways))
    check_count(path, int(keep.sum()), "edges", room=2)
    ends = np.column_stack([matrix.row, matrix.col])[keep] + 1
    if both_ways and kind != "pattern" and len(np.unique(ends, axis=0)) < len(ends):
        raise InputError(
            f"{path} is marked as symmetric, but has two entries for one pair of nodes. Keep only "
            "those below the diagonal, or write 'general' for 'symmetric' in its first line."
        )
    found = Edges(Account(str(path), [f"Matrix Market, {rows} × {rows}"]), by_position=True)
    found.nodes = [str(number) for number in range(1, rows + 1)]
    found.pairs = [(str(a), str(b)) for a, b in ends.tolist()]
    found.directed = [not both_ways] * len(ends)
    if kind != "pattern":
        found.weights["weight"] = matrix.data[keep].tolist()
    if not both_ways:
        found.account.used.append("each link runs from its row to its column")
    if zeros := int((matrix.data == 0).sum()):
        found.account.skipped.append(f"{zeros} entries of 0: no link")
    return found
