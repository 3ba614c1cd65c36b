"""The panels that several figures share."""

from collections.abc import Sequence

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from ....protocols.arrays import Floats, Ints
from ....protocols.network.graphs import Graph
from ... import palette
from ...analysis.figures import label
from ..estimates import Estimate
from .networks import SIGNAL_LABELS, TIME_LABELS, Specimen


def title(axes: Axes, text: str) -> None:
    axes.set_title(text, loc="left", fontsize="medium")


def trace(
    axes: Axes,
    model: str,
    times: Sequence[float] | Floats,
    mean: Sequence[float] | Floats,
    colour: str,
) -> None:
    axes.plot(times, mean, color=colour, linewidth=0.8)
    axes.margins(x=0)
    label(axes, TIME_LABELS[model], SIGNAL_LABELS[model])


def band(
    axes: Axes, x: Sequence[float], values: Sequence[Estimate], colour: str, name: str = ""
) -> None:
    """Means with their confidence intervals."""
    low, high = [value.low for value in values], [value.high for value in values]
    axes.fill_between(x, low, high, color=colour, alpha=0.2, linewidth=0)
    axes.plot(x, [value.value for value in values], "o-", color=colour, markersize=3, label=name)


def links(axes: Axes, places: Floats, graph: Graph, alpha: float = 0.8) -> None:
    lines = list(places[graph.edges])
    axes.add_collection(LineCollection(lines, colors=palette.GRAY, lw=0.6, alpha=alpha))


def _radial(forest: Graph, roots: Sequence[int], inner: float, evenness: float) -> Floats:
    """`roots` clockwise round a circle of radius `inner`, and their trees out to radius 1.

    A root's share of the circle goes by its tree's leaves, plus `evenness` times the mean of them.
    Nodes that no root reaches are NaN.
    """
    depth, children, order = dict.fromkeys(roots, 0), {}, list(roots)
    for node in order:
        children[node] = [n for n in forest.neighbours(node).tolist() if n not in depth]
        depth |= dict.fromkeys(children[node], depth[node] + 1)
        order += children[node]
    width, turn = np.ones(forest.size), np.full(forest.size, np.nan)
    for node in reversed(order):
        width[node] = max(1, width[children[node]].sum())
    width[list(roots)] += evenness * width[list(roots)].mean()
    width /= width[list(roots)].sum()
    for parent in [None, *order]:
        group, middle = (list(roots), 0.5) if parent is None else (children[parent], turn[parent])
        turn[group] = middle + np.cumsum(width[group]) - (width[group] + width[group].sum()) / 2
    radius = np.zeros(forest.size)
    # Most nodes are shallow, so the first levels get the most room.
    levels = np.sqrt([depth[node] for node in order])
    radius[order] = np.interp(levels, (0, max(1, levels.max())), (inner, 1))
    return np.column_stack([radius * np.sin(2 * np.pi * turn), radius * np.cos(2 * np.pi * turn)])


def _frame(axes: Axes, reach: float) -> None:
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    axes.set_axis_off()


def whole_set(axes: Axes, specimen: Specimen) -> None:
    """The forest inside, and the set evenly round it, each node near its neighbours."""
    graph, nodes = specimen.graph, specimen.nodes
    forest = graph.without(nodes)
    trees = nx.Graph(forest.edges.tolist())
    trees.add_nodes_from(np.delete(np.arange(graph.size), nodes).tolist())
    centres = [min(nx.center(trees.subgraph(tree))) for tree in nx.connected_components(trees)]
    places = _radial(forest, centres, 0.06, 0)
    towards = np.array([np.nansum(places[graph.neighbours(node)], axis=0) for node in nodes])
    turns = np.argsort(np.argsort(np.arctan2(*towards.T))) / len(nodes) - 0.5
    places[nodes] = 1.1 * np.column_stack([np.sin(2 * np.pi * turns), np.cos(2 * np.pi * turns)])
    links(axes, places, graph, alpha=0.15)
    links(axes, places, forest, alpha=1)
    axes.plot(*np.delete(places, nodes, axis=0).T, "o", color=palette.BLUE, markersize=2.5)
    axes.plot(*places[nodes].T, "s", color=palette.GRAY, markerfacecolor="white", markersize=4)
    _frame(axes, 1.15)


def running_loop(
    axes: Axes,
    specimen: Specimen,
    released: int,
    loop: Sequence[int],
    colour: str = palette.BLUE,
    firing: Sequence[int] | Ints = (),
) -> None:
    """A loop as a circle, with the trees that hang from it, laid out alike in either direction."""
    _frame(axes, 1.05)
    if not loop:
        return
    first = list(loop).index(released)
    onwards = [*loop[first:], *loop[:first]]
    clockwise = onwards[1] < onwards[-1]
    graph = specimen.graph.without(specimen.others(released))
    places = _radial(graph, onwards if clockwise else [released, *onwards[:0:-1]], 0.45, 1.5)
    links(axes, places, graph)
    axes.plot(*places.T, "o", color=palette.GRAY, markersize=1.2)
    axes.plot(*places[[*loop, loop[0]]].T, "o-", color=colour, linewidth=1.4, markersize=2.5)
    axes.plot(*places[released], "s", color=colour, markerfacecolor="white", markersize=6)
    axes.plot(*places[list(firing)].T, "o", color=palette.VERMILION, markersize=3.5)
    axes.text(0, 0, f"{len(loop)} {'↻' if clockwise else '↺'}", ha="center", va="center")
