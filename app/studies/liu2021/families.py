"""Figs. 7–9: scale-free, small-world and larger regular networks."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ....protocols.steering.fvs import decimated_sizes
from ... import palette
from ...analysis.figures import label, legend, new_figure
from ..estimates import mean, proportion
from ..reproduce import Study
from . import drawing, periods
from .networks import FHN, INHIBITED, Family, seeds, specimen
from .scale import Scale
from .scans import Runs, compare_dip, compare_value, scan

# The figure, its networks, and the size of the paper's set.
_FIGURES = (
    (7, Family("scale-free", 200, 4), 21),
    (8, Family("small-world", 224, 3), 59),
    (9, Family("regular", 400, 3), 101),
)
_COUPLINGS = (0.02, 0.05, 0.07, 0.08, 0.09, 0.1, 0.11, 0.12, 0.14, 0.16, 0.18, 0.2, 0.25, 0.3, 0.4)
_INHIBITIONS = (INHIBITED[FHN], 0.04)
_HUBS = (
    " The paper does not say how strongly it inhibits here. D = 0.08 does not silence a hub, whose "
    "many neighbours together still set it off, so (e) and (f) repeat (c) and (d) at D = 0.04."
)


def set_sizes(job: tuple[Family, int, int]) -> list[int]:
    """The sizes that single runs of belief-propagation decimation reach."""
    family, seed, count = job
    return decimated_sizes(specimen(family, seed).graph, count)


def _draw_sizes(axes: Axes, found: list[list[int]]) -> None:
    width = 0.8 / len(found)
    for index, (sizes, colour) in enumerate(zip(found, palette.SERIES, strict=False)):
        values, counts = np.unique(sizes, return_counts=True)
        places = values + (index + 0.5) * width - 0.4
        axes.bar(places, counts / len(sizes), width, color=colour, label=f"Network {index + 1}")
    axes.set(xlim=(np.min(found) - 1.5, np.max(found) + 1.5), ylim=(0, 1.35), yticks=[0, 0.5, 1])
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    label(axes, "Nodes in the set", "Share of searches")
    drawing.title(axes, "(a) Single searches by decimation")
    legend(axes)


def _compare_hubs(study: Study, family: Family, networks: int) -> None:
    inside: list[bool] = []
    for network in (specimen(family, seed) for seed in seeds(networks)):
        hubs = np.flatnonzero(np.diff(network.graph.adjacency[0]) > 5)
        inside += np.isin(hubs, network.nodes).tolist()
    share = proportion(inside)
    quantity = f"{family}: nodes of degree above 5 that are in the set"
    study.page.compare(
        "7a", quantity, "all", share.text(".0%"), f"{share.count} nodes", share.agrees(1)
    )


def _figure(study: Study, scale: Scale, number: int, family: Family, paper_size: int) -> None:
    hubs, networks = family.kind == "scale-free", scale.other_networks
    figure = new_figure(9, 2.8 * (2 + hubs))
    (sizes, ratios), *lower = figure.subplots(2 + hubs, 2)
    size = mean(len(specimen(family, seed).nodes) for seed in seeds(networks))
    compare_value(study, f"{number}a", f"{family}: nodes in the set", paper_size, size, "networks")
    if hubs:
        _compare_hubs(study, family, networks)
    jobs = [(family, seed, scale.set_searches) for seed in seeds(networks)]
    _draw_sizes(sizes, study.map(f"Fig. {number}a", set_sizes, jobs))

    runs = Runs(FHN, family, scale.scan_starts, scale.patience, one_released=True)
    curve = scan(study, f"Fig. {number}b", runs, _COUPLINGS[:: scale.stride], networks)
    for side, beside in (("D ≥ 0.25", curve.ratio(0.25, 1)), ("D ≤ 0.07", curve.ratio(0, 0.07))):
        quantity = f"{family}: L for D from 0.09 to 0.12, against {side}"
        compare_dip(study, f"{number}b", quantity, curve.ratio(0.09, 0.12), beside)
    curve.draw(ratios)
    drawing.title(ratios, "(b) All of the set but one at one coupling")

    title = f"Fig. {number}c,d"
    for panels, letters, coupling in zip(lower, ("cd", "ef"), _INHIBITIONS, strict=False):
        found = periods.measure(study, scale, title, family, networks, coupling)
        found.compare(study, f"{number}c,d")
        found.draw(panels, letters)
    study.page.figure(f"fig{number}", figure, f"Fig. {number}: {family}.{_HUBS * hubs}")


def figures_7_to_9(study: Study, scale: Scale) -> None:
    study.page.heading("Figs. 7–9: other networks")
    study.page.text(
        "The paper chose networks whose sets have its stated size; ours are the first seeds. "
        "Scale-free networks grow by Barabási and Albert's rule, and small-world ones are periodic "
        "honeycombs in which 2% of the edges swap ends. Panels (a) show single searches by a brief "
        "decimation, of 40 sweeps and then 8 a round; the runs use the best set of many. "
        "In (b) each run draws the node that is left free."
    )
    for number, family, paper_size in _FIGURES:
        _figure(study, scale, number, family, paper_size)
