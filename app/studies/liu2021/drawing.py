"""The panels that several figures share."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from ....protocols.arrays import Floats, Ints
from ....protocols.graphs import Graph
from ....protocols.layout import spread_out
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


@lru_cache(maxsize=2)
def _places(specimen: Specimen) -> Floats:
    """The forest inside, and the set evenly round it, each node near its neighbours."""
    graph, nodes = specimen.graph, specimen.nodes
    places = spread_out(graph.without(nodes)) @ np.array([1, 1j])
    inside = np.delete(np.arange(graph.size), nodes)
    places -= places[inside].mean()
    places /= np.abs(places[inside]).max()
    angles = np.angle([places[graph.neighbours(node)].mean() for node in nodes])
    turns = np.argsort(np.argsort(angles)) / len(nodes) - 0.5
    places[nodes] = 1.1 * np.exp(2j * np.pi * turns)
    return np.column_stack([places.real, places.imag])


def network(
    axes: Axes,
    specimen: Specimen,
    released: int | None = None,
    loop: Sequence[int] = (),
    colour: str = palette.BLUE,
    firing: Sequence[int] | Ints = (),
) -> None:
    """The forest, and either the whole set or one released node with the loop that runs."""
    places, graph = _places(specimen), specimen.graph
    shown = specimen.nodes if released is None else np.array([released])
    hidden = np.setdiff1d(specimen.nodes, shown)
    links(axes, places, graph.without(hidden), alpha=0.2)
    links(axes, places, graph.without(specimen.nodes))
    inside = np.delete(places, specimen.nodes, axis=0)
    axes.plot(*inside.T, "o", color=colour if released is None else palette.GRAY, markersize=2)
    if len(loop):
        path = places[[*loop, loop[0]]]
        axes.plot(*path.T, "o-", color=colour, linewidth=1.6, markersize=3)
        for start in np.argsort(np.hypot(*np.diff(path, axis=0).T))[-2:]:
            middle = (path[start] + path[start + 1]) / 2
            arrow = {"arrowstyle": "-|>", "color": colour, "mutation_scale": 14}
            axes.annotate("", tuple(middle), tuple(path[start]), arrowprops=arrow)
    edge = palette.GRAY if released is None else colour
    size = 4 if released is None else 7
    axes.plot(*places[shown].T, "s", markerfacecolor="white", markeredgecolor=edge, markersize=size)
    axes.plot(*places[list(firing)].T, "o", color=palette.VERMILION, markersize=4.5)
    axes.set(xlim=(-1.17, 1.17), ylim=(-1.17, 1.17), aspect="equal")
    axes.set_axis_off()
