"""Reading the file of links, or the graph, that a protocol's network names."""

from pathlib import Path

from ..errors import InputError
from ..network import graphs
from ..network.settings import NetworkSettings
from .graphfiles import read_graph
from .tables import read_table


def inline_file(settings: NetworkSettings, folder: Path) -> NetworkSettings:
    """Read `file`, relative to `folder`, into the settings, so that they stand alone."""
    if settings.file is None:
        return settings
    path = folder / Path(settings.file).expanduser()
    return _with_graph(settings, path) if settings.kind == "graph" else _with_links(settings, path)


def _with_graph(settings: NetworkSettings, path: Path) -> NetworkSettings:
    found = read_graph(path)
    names = found.names
    if len(looped := found.graph.self_loops):
        raise InputError(
            f"{path} joins '{names[looped[0]]}' to itself, and a bead cannot drive itself. "
            "Remove that edge."
        )
    edges = [(names[a], names[b]) for a, b in found.graph.edges.tolist()]
    implied = graphs.ordered_names(edges) == names
    return settings.replace(file=None, edges=edges, names=() if implied else names)


def _with_links(settings: NetworkSettings, path: Path) -> NetworkSettings:
    table = read_table(path)
    source = table.whole_numbers(table.require(0, "source", "from", "pre"))
    target = table.whole_numbers(table.require(1, "target", "to", "post"))
    weights = table.numbers(table.require(2, "weight", "w"))
    size = settings.rows * settings.columns
    for row, pair in enumerate(zip(source, target, strict=True)):
        if min(pair) < 0 or max(pair) >= size or pair[0] == pair[1]:
            raise table.error(row, f"a link must join two different beads from 0 to {size - 1}.")
    links = zip(source.tolist(), target.tolist(), weights.tolist(), strict=True)
    return settings.replace(file=None, links=(*settings.links, *links))
