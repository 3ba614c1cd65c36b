"""Reading the file of links, or the graph, that a protocol's network names."""

from pathlib import Path

from ..errors import InputError
from ..network import graphs
from ..network.settings import NetworkSettings
from .graphs.links import read_links
from .graphs.reading import read_graph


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
    links = read_links(path, settings.rows * settings.columns, settings.file_weights)
    return settings.replace(file=None, links=(*settings.links, *links))
