"""Reading a user's file as a graph, whose edges have no direction or weight."""

from dataclasses import dataclass
from pathlib import Path

from ...errors import InputError
from ...network.graphs import Graph, named_graph
from ..account import Account, listed, publish, quoted
from ..tables.layout import without_margin
from ..tables.sheets import Sheet, read_sheet, split_sheet_name, text_sheet
from ..tables.workbooks import is_workbook
from ..textfiles import read_text
from .edges import Edges, check_count
from .formats import read_format
from .lists import names_sheet, read_list, read_neighbours
from .matrices import read_matrix

MAX_NAME_LENGTH = 200


@dataclass(frozen=True, eq=False)
class GraphFile:
    graph: Graph
    names: tuple[str, ...]


def open_network(path: Path, of_names: bool) -> Edges | Sheet:
    """The edges of a graph program's file or a matrix; else the cells, to be read as a list."""
    if is_workbook(split_sheet_name(path)[0]):
        sheet = read_sheet(path, of_names=True)
    else:
        text = read_text(path)
        if found := read_format(path, text) or read_neighbours(path, text):
            return found
        sheet = names_sheet(path, text) if of_names else text_sheet(path, text)
    return read_matrix(sheet, without_margin(sheet)) or sheet


def read_graph(path: Path) -> GraphFile:
    """The graph in a list of edges, a matrix, or the file of a graph program."""
    found = open_network(path, of_names=True)
    if isinstance(found, Sheet):
        found = read_list(found, without_margin(found))
    nodes, account = found.nodes, found.account
    if all(name.isdecimal() and len(name) < 30 for name in nodes):
        nodes = sorted(nodes, key=int)
    graph, names = named_graph(found.pairs, nodes)
    if not names:
        raise InputError(f"{path} has no nodes. Check that it is the right file.")
    check_count(path, len(names), "nodes")
    check_count(path, len(graph.edges), "edges")
    if len(longest := max(names, key=len)) > MAX_NAME_LENGTH:
        raise InputError(
            f"{path}: the name '{longest[:20]}…' is longer than the limit of {MAX_NAME_LENGTH} "
            "characters. Check that it is the right file."
        )
    account.used.append(f"{len(names)} nodes and {len(graph.edges)} edges")
    if any(found.directed):
        account.skipped.append("the edges' directions: in a graph each edge runs both ways")
    if any(value not in (None, 1) for values in found.weights.values() for value in values):
        account.skipped.append("the weights: a graph has none")
    if repeats := len(found.pairs) - len(graph.edges):
        account.skipped.append(f"{repeats} repeated edge(s): each counts once, in any direction")
    warn_of_case(account, names)
    publish(account)
    return GraphFile(graph, names)


def warn_of_case(account: Account, names: tuple[str, ...] | list[str]) -> None:
    """Names that differ only in case are most likely one node, mistyped."""
    spellings: dict[str, list[str]] = {}
    for name in names:
        spellings.setdefault(name.casefold().removesuffix(".0"), []).append(name)
    if alike := [" and ".join(map(quoted, s)) for s in spellings.values() if len(s) > 1]:
        account.warnings.append(
            f"{listed(alike)} differ only in case or spelling, and are different nodes"
        )
