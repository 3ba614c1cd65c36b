"""Reading a user's graph: an edge list, a CSV table or GraphML."""

import re
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from ..errors import InputError
from ..network.graphs import Graph, named_graph
from ..network.settings import MAX_GRAPH_EDGES, MAX_GRAPH_NODES
from .tables import Table
from .tables.layout import no_data, table_of, usual_width, without_margin
from .tables.sheets import text_sheet
from .textfiles import read_text

MAX_FILE_EDGES = MAX_GRAPH_EDGES
MAX_FILE_NODES = MAX_GRAPH_NODES
MAX_NAME_LENGTH = 200

_SOURCE = re.compile(r"(source|from|src|pre|start|tail)(node|id|bead)?|(node|vertex|bead|id)[1ai]")
_TARGET = re.compile(r"(target|to|dst|post|end|head)(node|id|bead)?|(node|vertex|bead|id)[2bj]")


@dataclass(frozen=True, eq=False)
class GraphFile:
    """`notes` tell the user of whatever in the file was passed over."""

    graph: Graph
    names: tuple[str, ...]
    notes: tuple[str, ...]


def read_graph(path: Path) -> GraphFile:
    text = read_text(path)
    notes: list[str] = []
    if re.match(r"\s*<(\?xml|!--|!DOCTYPE|(\w+:)?graphml)", text):
        pairs, declared = _graphml(path, text, notes)
    else:
        pairs, declared = _edge_list(path, text, notes), []
    graph, names = named_graph(pairs, declared)
    if not names:
        raise InputError(f"{path} has no nodes. Check that it is the right file.")
    _check_count(path, len(names), MAX_FILE_NODES, "nodes")
    if len(longest := max(names, key=len)) > MAX_NAME_LENGTH:
        raise InputError(
            f"{path}: the name '{longest[:20]}…' is longer than the limit of {MAX_NAME_LENGTH} "
            "characters. Check that it is the right file."
        )
    if repeats := len(pairs) - len(graph.edges):
        notes.append(f"{repeats} repeated edge(s) count once: edges have no direction.")
    return GraphFile(graph, names, tuple(notes))


def _check_count(path: Path, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"{path} has {count} {what}; the limit is {limit}. Use a smaller graph.")


def _edge_list(path: Path, text: str, notes: list[str]) -> list[tuple[str, str]]:
    # Room for blank lines and comments.
    _check_count(path, text.count("\n"), 4 * MAX_FILE_EDGES, "lines")
    # Comments, and the attributes that NetworkX writes after an edge.
    text = re.sub(r"(?m)^%.*|[ \t](#[ \t]|\{).*", "", text)
    if not re.search(r'[,;|"]', re.sub(r"(?m)^#.*", "", text)) and re.search(
        r"(?m)^ *[^\s#]\S* +\S+ *$", text
    ):
        text = text.replace("\t", " ")
    sheet = text_sheet(path, text, of_names=True)
    if not (found := without_margin(sheet)):
        raise no_data(sheet)
    usual = usual_width(found)
    first = [len(row) for _, row in found].index(usual)
    header = next((row for _, row in reversed(found[:first]) if len(row) >= usual), None)
    table = table_of(sheet, header, found[first:], [])
    start, columns = _find_header(table)
    _check_count(path, len(table.rows) - start, MAX_FILE_EDGES, "edges")
    rows = table.rows[start:]
    if table.width > 2:
        _refuse_matrix(table, rows)
        notes.append("Only the two names of each edge are read, not its weight or other columns.")
    pairs = []
    for index, row in enumerate(rows, start):
        names = [row[column] for column in columns if column < len(row) and row[column]]
        if len(names) < 2:
            raise table.error(index, "an edge needs two node names. Add one, or remove the line.")
        pairs.append((names[0], names[1]))
    if pairs:
        _check_titles(path, text.split("\n")[: table.lines[start] - 1], pairs, notes)
    return pairs


def _check_titles(
    path: Path, lines: list[str], pairs: list[tuple[str, str]], notes: list[str]
) -> None:
    """Only its place tells a title from an edge, so say which way each doubtful line was read."""
    known = {name for pair in pairs[1:] for name in pair}
    if len(pairs) > 3 and known.isdisjoint(pairs[0]):
        notes.append(f"Read '{' '.join(pairs[0])}' as an edge. If it is a title, start it with #.")
    known.update(pairs[0])
    for number, line in enumerate(lines, 1):
        words = re.findall(r'[^\s,;|"]+', line)
        if not words or words[0].lower().startswith(("#", "sep=")):
            continue
        if len(words) > 1 and all(word in known or word.isdecimal() for word in words[:2]):
            raise InputError(
                f"{path}, line {number}: this edge has another number of columns than the rest. "
                "Give every line the same columns, or start a title with #."
            )
        if not any(_SOURCE.fullmatch(_plain(word)) for word in words):
            notes.append(f"Passed over line {number}, '{line.strip()[:60]}', as a title.")


def _plain(cell: str) -> str:
    return re.sub(r"[\W_]", "", cell.lower())


def _find_header(table: Table) -> tuple[int, tuple[int, int]]:
    """The first row of edges, and the columns that hold their two ends."""
    for index, row in enumerate([table.header or [], *table.rows[:5]]):
        words = [_plain(cell) for cell in row]
        source = [column for column, word in enumerate(words) if _SOURCE.fullmatch(word)]
        target = [column for column, word in enumerate(words) if _TARGET.fullmatch(word)]
        # "node1 node2" is an edge, not a header, if either appears again.
        if source and target:
            below = {cell for other in table.rows[index:] for cell in other[:2]}
            if below.isdisjoint((row[source[0]], row[target[0]])):
                return index, (source[0], target[0])
    # Words above nothing but numbers are a header too.
    numbered = [any(cell.isdecimal() for cell in row[:2]) for row in table.rows]
    start = numbered.index(True) if any(numbered[:3]) else 0
    only_numbers = all(cell.isdecimal() for row in table.rows[start:] for cell in row[:2] if cell)
    return start if only_numbers else 0, (0, 1)


def _refuse_matrix(table: Table, rows: list[list[str]]) -> None:
    square = len(rows) in (table.width - 1, table.width)
    if square and {cell for row in rows[1:] for cell in row[1:]} <= {"0", "1", "0.0", "1.0"}:
        raise InputError(
            f"{table.path} looks like an adjacency matrix. "
            "Save it as an edge list: two node names a line."
        )


def _graphml(path: Path, text: str, notes: list[str]) -> tuple[list[tuple[str, str]], list[str]]:
    """Only ids are read. networkx's reader is not used: without a word it drops the nodes of a
    nested graph and invents one for a mistyped name, and it stops at data that we do not need.
    """
    if "<!ENTITY" in text:
        raise InputError(f"{path} defines XML entities, which are not read. Save it without them.")
    _check_count(path, text.count("<edge "), MAX_FILE_EDGES, "edges")
    _check_count(path, text.count("<node "), MAX_FILE_NODES, "nodes")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"{path} is not valid GraphML ({error}). Export it again.") from None
    if root.tag.rpartition("}")[2] != "graphml":
        raise InputError(f"{path} is XML but not GraphML. Export it as GraphML or an edge list.")
    if len(root.findall("{*}graph")) != 1 or root.find(".//{*}hyperedge") is not None:
        raise InputError(f"{path} must hold exactly one graph, with no hyperedges.")
    try:
        names = [node.attrib["id"] for node in root.iterfind(".//{*}node")]
        edges = root.iterfind(".//{*}edge")
        pairs = [(edge.attrib["source"], edge.attrib["target"]) for edge in edges]
    except KeyError as error:
        raise InputError(f"{path}: a node or an edge has no {error}. Export it again.") from None
    if unknown := {name for pair in pairs for name in pair}.difference(names):
        raise InputError(f"{path}: an edge names '{min(unknown)}', which is not a node. Add it.")
    if root.find("{*}graph[@edgedefault='directed']") is not None:
        notes.append("The graph is directed; each edge is read as running both ways.")
    if all(name.isdecimal() and len(name) < 30 for name in names):
        names.sort(key=int)
    return pairs, names
