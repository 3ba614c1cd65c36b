"""Figs. 10 and 11: the longest pacemaker-capable loop as nodes are removed."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ....protocols.arrays import Floats, Ints
from ....protocols.network.graphs import Graph
from ....protocols.steering.fvs import find_set
from ... import palette
from ...analysis.figures import label, legend, new_figure
from ...analysis.loops import EXACT_NODES, longest_pacemaker_loop
from ..estimates import Estimate, mean
from ..reproduce import Study
from . import drawing, large_graphs
from .networks import Family, generator, seeds
from .scale import Scale
from .scans import compare_value

_REGULAR = [Family("regular", 200, degree) for degree in (3, 4, 5)]
_OTHERS = [Family("small-world", 224, 3), Family("scale-free", 200, 4)]
# Shares of all nodes, and shares of the set. A share of 1 stands for all but one.
_OF_ALL = tuple(np.arange(37) / 40)
_OF_SET = (0, 0.2, 0.4, 0.6, 0.7, 0.8, 0.85, 0.9, 0.93, 0.96, 0.98, 0.99, 0.996, 0.999, 1)
# From this size, networkx and trying both searches for the set would take most of the time.
_LARGE = 1000
# Visits to nodes for each estimate: a hundredth of a second, for each of 70,000 estimates.
_WORK = 400_000


def _network(family: Family, seed: int) -> tuple[Graph, Ints]:
    """A graph and its set."""
    if family.size < _LARGE:
        graph = family.graph(seed)
        return graph, find_set(graph, methods=("greedy", "brief")).nodes
    if family.kind == "small-world":
        graph = family.graph(seed)
    else:
        grow = large_graphs.random_regular if family.kind == "regular" else large_graphs.scale_free
        graph = grow(family.size, family.degree, seed)
    # On large graphs, greedy removal wins at degree 3 and loses above it.
    return graph, find_set(graph, methods=("greedy" if family.degree == 3 else "brief",)).nodes


def removals(job: tuple[Family, int, int]) -> dict[str, Any]:
    """Rows of n/N, the longest loop and whether it is exact, for each way of choosing nodes."""
    family, seed, stride = job
    rng, (graph, nodes) = generator(job), _network(family, seed)
    found: dict[str, Any] = {"set": len(nodes) / family.size}
    for name, order, shares in (
        ("random", rng.permutation(family.size), _OF_ALL),
        ("targeted", rng.permutation(nodes), _OF_SET),
    ):
        found[name] = []
        for share in shares[::stride]:
            count = min(round(share * len(order)), len(order) - 1)
            loop = longest_pacemaker_loop(graph, without=order[:count], work=_WORK)
            found[name].append((count / family.size, len(loop.nodes), loop.exact))
    return found


def estimate_over_exact(job: tuple[Family, int, int]) -> float | None:
    """On a graph as large as the exact search takes, less a random share of up to 30%."""
    family, seed, large_size = job
    rng = generator(job)
    graph = family.graph(seed).without(
        rng.permutation(family.size)[: int(rng.uniform(0, 0.3) * family.size)]
    )
    # The estimate gets no more visits for each node than it has on the large graphs.
    work = _WORK * family.size // large_size
    estimate = longest_pacemaker_loop(graph, 0, work=work).nodes
    exact = longest_pacemaker_loop(graph, family.size).nodes
    return len(estimate) / len(exact) if exact else None


@dataclass(frozen=True, eq=False)
class Curves:
    """Arrays are [realisation, point, (n/N, length, exact)]."""

    family: Family
    random: Floats
    targeted: Floats
    set_share: Estimate

    def draw(self, axes: Axes, letter: str) -> None:
        for rows, colour, style, name in (
            (self.random, palette.BLUE, "--", "Any nodes"),
            (self.targeted, palette.ORANGE, "-", "Nodes of the set"),
        ):
            (share, length, exact), spread = rows.mean(axis=0).T, rows[..., 1].std(axis=0)
            low = np.maximum(length - spread, 0)
            axes.fill_between(share, low, length + spread, color=colour, alpha=0.2, linewidth=0)
            axes.plot(share, length, style, color=colour, label=name)
            axes.plot(share[exact < 1], length[exact < 1], "o", color=colour, mfc="white", ms=3)
        if self.family.kind == "regular":
            axes.axvline(_percolation(self.family), color="black", linestyle=":", linewidth=0.8)
        axes.set(xlim=(0, 0.9), ylim=(0, None))
        label(axes, "Share of nodes removed, n/N", "Longest loop (nodes)")
        drawing.title(axes, f"({letter}) {self.family}")


def _percolation(family: Family) -> float:
    return (family.degree - 2) / (family.degree - 1)


def _peak(rows: Floats) -> tuple[float, Estimate]:
    """Where the mean curve is highest, and how high."""
    point = rows[..., 1].mean(axis=0).argmax()
    return float(rows[:, point, 0].mean()), mean(rows[:, point, 1])


def _curves(study: Study, family: Family, realisations: int, stride: int) -> Curves:
    jobs = [(family, seed, stride) for seed in seeds(realisations)]
    found = study.map(f"Loop lengths: {family}", removals, jobs)
    random, targeted = (np.array([x[key] for x in found], float) for key in ("random", "targeted"))
    return Curves(family, random, targeted, mean(x["set"] for x in found))


def _compare(study: Study, number: int, small: Curves, large: Curves) -> None:
    for curves in (small, large):
        (early, long), (late, short) = _peak(curves.targeted), _peak(curves.random)
        study.page.compare(
            str(number),
            f"{curves.family}: peak of the longest loop, targeted against random",
            "longer, at a smaller n/N",
            f"{long.text('.0f')} at {early:.2f}, against {short.text('.0f')} at {late:.2f}",
            f"{long.count} networks",
            long.value > short.value and early < late,
        )
    if large.family.kind == "regular":
        places = mean(rows[rows[:, 1].argmax(), 0] for rows in large.random)
        quantity, paper = f"{large.family}: n/N at the random peak", _percolation(large.family)
        compare_value(study, str(number), quantity, round(paper, 3), places, "networks")
    study.page.compare(
        str(number),
        f"{large.family}: the set's share of the nodes, against N = {small.family.size}",
        "the same",
        f"{large.set_share.text()} against {small.set_share.text()}",
        f"{large.set_share.count} and {small.set_share.count} networks",
        large.set_share.agrees(small.set_share.value),
    )


def figures_10_and_11(study: Study, scale: Scale) -> None:
    checked = min(2400, scale.large_size)
    jobs = [
        (replace(f, size=checked), s, scale.large_size)
        for f in _REGULAR + _OTHERS
        for s in seeds(scale.networks)
    ]
    ratio = mean(study.map("Loop lengths: the estimate", estimate_over_exact, jobs))
    study.page.heading("Figs. 10 and 11: the longest loop")
    study.page.text(
        "Only loops with no short cut count. The length is exact while at most "
        f"{EXACT_NODES:,} nodes lie on or between loops. Open circles mark points where it is an "
        "estimate: the longest such loop that a limited search found, and so a lower bound. On "
        f"{ratio.count} graphs of {checked:,} nodes, with the same effort for each node, the "
        f"estimate was {ratio.text('.1%')} of the "
        "exact length; on larger ones it may fall further short. Bands are ± one SD over networks, "
        "and the dotted line is the threshold of site percolation, (k − 2)/(k − 1). In a "
        "finite network the loops are longest somewhat before it."
    )
    for number, families, letters in ((10, _REGULAR, "adbecf"), (11, _OTHERS, "acbd")):
        figure = new_figure(8, 2.4 * len(families))
        panels = figure.subplots(len(families), 2)
        for row, family in enumerate(families):
            small = _curves(study, family, scale.small_realisations, scale.stride)
            grown = replace(family, size=scale.large_size)
            large = _curves(study, grown, scale.large_realisations, scale.stride)
            _compare(study, number, small, large)
            small.draw(panels[row, 0], letters[2 * row])
            large.draw(panels[row, 1], letters[2 * row + 1])
        legend(panels[0, 0])
        kinds = "random regular" if number == 10 else "small-world and scale-free"
        study.page.figure(f"fig{number}", figure, f"Fig. {number}: {kinds} networks.")
