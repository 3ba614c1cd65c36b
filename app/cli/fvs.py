"""The command that finds a graph's feedback vertex set."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...protocols.errors import InputError
from .common import Json, Sets, emit, progress_bar, say

if TYPE_CHECKING:
    from ...protocols.files.graphs.reading import GraphFile
    from ...protocols.steering.loops import Forest

app = typer.Typer()

# A large graph's loops would fill megabytes, so the overview spells out only short ones.
_MAX_SPELLED = 60
_MAX_ROWS = 120


@app.command()
def fvs(
    graph: Annotated[
        str,
        typer.Argument(
            metavar="GRAPH",
            help="An edge list, a matrix, GraphML, GEXF, GML, Pajek, Matrix Market or SIF; "
            "or a protocol.",
        ),
    ],
    seed: Annotated[int, typer.Option(min=0, help="Of the search. Steering uses 0.")] = 0,
    restarts: Annotated[
        int | None,
        typer.Option(min=1, max=10_000, help="Default: 20, and fewer for a large graph."),
    ] = None,
    node: Annotated[
        str | None, typer.Option(metavar="NAME", help="List every loop that this node restores.")
    ] = None,
    sets: Sets = None,
    as_json: Json = False,
) -> None:
    """Find a feedback vertex set of a graph. That is few nodes that cut every loop."""
    from ...protocols.steering.fvs import find_set
    from ...protocols.steering.loops import Forest

    read = _read(graph, sets or [])
    names = read.names
    with progress_bar("Searching") as progress:
        found = find_set(read.graph, seed, restarts, progress=progress)
    forest = Forest(read.graph, found.nodes)
    members = {names[member]: member for member in found.nodes.tolist()}
    result: dict[str, Any] = {
        "nodes": list(members),
        "size": len(members),
        "lower_bound": found.lower_bound,
        "graph_nodes": read.graph.size,
        "graph_edges": len(read.graph.edges),
        "leaves_forest": read.graph.without(found.nodes).loop_count() == 0,
        "restores": [_restored(forest, member, names) for member in members.values()],
    }
    if node is not None:
        if node not in members:
            raise InputError(f"--node {node} is not in the set. Leave it out to see the set.")
        result["loops"] = _every_loop(forest, members[node], names)
    emit(result, as_json, _as_text(result))


def _read(name: str, sets: list[str]) -> "GraphFile":
    from ...protocols.files.graphs.reading import GraphFile, read_graph
    from ...protocols.library import load_protocol, preset_names
    from ...protocols.network.network import build_network, node_names

    path = Path(name)
    preset = not path.is_file() and name.lower() in preset_names()
    if preset or path.suffix.lower() in (".yaml", ".yml"):
        protocol = load_protocol(name, sets)
        network = build_network(protocol.network, protocol.seed)
        if protocol.steering.nodes:
            say("Its steering.nodes gives a set of its own.")
        return GraphFile(network.graph, node_names(protocol.network, network.size))
    if sets:
        raise InputError(f"--set changes a protocol, but {name} is a graph file. Leave it out.")
    return read_graph(path)


def _restored(forest: "Forest", member: int, names: tuple[str, ...]) -> dict[str, Any]:
    loop = forest.shortest_loop(member)
    return {
        "node": names[member],
        "bead": member,
        "loop_count": forest.loop_count(member),
        "shortest_length": len(loop),
        "shortest_loop": [names[n] for n in loop] if len(loop) <= _MAX_SPELLED else None,
    }


def _every_loop(forest: "Forest", member: int, names: tuple[str, ...]) -> list[list[str]]:
    from ...protocols.steering.loops import MAX_LISTED_LOOPS

    if (count := forest.loop_count(member)) > MAX_LISTED_LOOPS:
        raise InputError(
            f"Node {names[member]} restores {count} loops; the limit for a list is "
            f"{MAX_LISTED_LOOPS}. Leave out --node to see its shortest."
        )
    return [[names[n] for n in loop] for loop in forest.loops(member)]


def _as_text(result: dict[str, Any]) -> str:
    if "loops" in result:
        return "\n".join(f"{len(loop)} nodes: {' - '.join(loop)}" for loop in result["loops"])
    size, bound, rows = result["size"], result["lower_bound"], result["restores"]
    lines = [f"Graph: {result['graph_nodes']} nodes, {result['graph_edges']} edges"]
    if not size:
        return f"{lines[0]}\nIt has no loop, so the set is empty."
    verdict = "the smallest possible" if size == bound else "a smaller one may exist"
    width = max(4, *(len(name) for name in result["nodes"][:_MAX_ROWS]))
    lines += [
        f"Set: {size} node{'s' * (size > 1)}, checked to leave a forest",
        f"Lower bound: {bound} ({verdict})",
        "",
        f"{'Node':<{width}}  Loops  Shortest",
    ]
    for row in rows[:_MAX_ROWS]:
        loop = " - ".join(row["shortest_loop"] or ["see --node"])
        lines.append(
            f"{row['node']:<{width}}  {row['loop_count']:>5}  {row['shortest_length']:>3}: {loop}"
        )
    if size > _MAX_ROWS:
        lines.append(f"and {size - _MAX_ROWS} more; --json gives them all.")
    return "\n".join(lines)
