"""Fig. 1: releasing another node of the set switches the pattern. Fig. 6 does the same."""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import FigureBase

from ....protocols.network.graphs import ring
from ....sim_backend.models.circuit import Activity, Circuit
from ... import palette
from ...analysis.dynamics import find_pacemaker, firing_period
from ...analysis.figures import new_figure
from ..estimates import mean, proportion
from ..reproduce import Study
from . import drawing
from .networks import FHN, HH, INHIBITED, MAIN, NEURONS, generator, seeds, specimen
from .scale import Scale

_SWITCH_AT = {FHN: 1000.0, HH: 800.0}
_AFTER = {FHN: 400.0, HH: 600.0}
# Loops that a wave is sure to fit on.
_SHORTEST = {FHN: 6, HH: 8}
_RING_SIZES = (*range(3, 11), 15, 20, 30, 40, 60)


@dataclass(frozen=True)
class Switch:
    model: str
    seed: int
    nodes: tuple[int, ...]
    paced: bool


def _before(model: str, seed: int) -> tuple[int, Circuit, Activity]:
    """The first usable node, released and paced, up to the moment of the switch."""
    network = specimen(MAIN, seed)
    first = network.usable(_SHORTEST[model])[0]
    circuit = network.circuit(model, first)
    circuit.pace(network.forest.shortest_loop(first))
    return first, circuit, circuit.run(_SWITCH_AT[model])


def _after(job: Switch, before: Circuit, node: int) -> tuple[Activity, Activity]:
    network, circuit = specimen(MAIN, job.seed), copy.deepcopy(before)
    circuit.inhibit(network.others(node), INHIBITED[job.model])
    if job.paced:
        circuit.pace(network.forest.shortest_loop(node))
    return circuit.run(_AFTER[job.model] / 2), circuit.run(_AFTER[job.model] / 2)


def switch(job: Switch) -> list[tuple[int, ...]]:
    """For each node, the pacemaker after a switch to it, if that runs through the node."""
    before, loops = _before(job.model, job.seed)[1], []
    for node in job.nodes:
        last = _after(job, before, node)[1]
        found = (
            find_pacemaker(last.times, last.nodes, before.graph) if last.is_sustained() else None
        )
        loops.append(found.nodes if found and node in found.nodes else ())
    return loops


def compare_switches(
    study: Study, figure: str, model: str, networks: int, count: int, shown: int
) -> list[tuple[int, list[int]]]:
    """Adds the rows. Returns the first nodes of network 1 that took over unpaced, with loops."""
    examples: list[tuple[int, list[int]]] = []
    for paced in (False, True):
        jobs = [
            Switch(
                model, seed, tuple(specimen(MAIN, seed).usable(_SHORTEST[model])[1:][:count]), paced
            )
            for seed in seeds(networks)
        ]
        loops = study.map(f"Fig. {figure}, switching", switch, jobs)
        share = proportion(loop for found in loops for loop in found)
        study.page.compare(
            figure,
            f"{model}: switches after which the new node's loop is the pacemaker"
            + (", with a paced start" if paced else f" (agrees if {shown} or more do)"),
            "–" if paced else f"{shown} examples",
            share.text(".0%"),
            f"{share.count} switches",
            None if paced else round(share.value * share.count) >= shown,
        )
        if not paced:
            examples = [pair for pair in zip(jobs[0].nodes, loops[0], strict=True) if pair[1]]
    return examples[:shown]


def draw_switches(
    figure: FigureBase, model: str, examples: list[tuple[int, list[int]]], letters: str
) -> None:
    """One trace for each example, and under them the loop before and each loop after."""
    network, (first, circuit, before) = specimen(), _before(model, 1)
    start = find_pacemaker(before.times, before.nodes, network.graph)
    rows = max(len(examples), 1)
    grid = figure.add_gridspec(rows + 1, rows + 1, height_ratios=[1] * rows + [2.2])
    kept = before.sample_times > _SWITCH_AT[model] - _AFTER[model] / 2
    traces = [figure.add_subplot(grid[row, :]) for row in range(rows)]
    for axes, (node, _), colour in zip(traces, examples, palette.SERIES[1:], strict=False):
        drawing.trace(axes, model, before.sample_times[kept], before.mean[kept], palette.BLUE)
        for part in _after(Switch(model, 1, (), False), circuit, node):
            drawing.trace(axes, model, part.sample_times, part.mean, colour)
        axes.axvline(_SWITCH_AT[model], color=palette.GRAY, linestyle=":")
        if axes is not traces[-1]:
            axes.set(xlabel="", xticklabels=[])
    drawing.title(traces[0], f"({letters[0]}) Switching from node {first} to each of the others")
    for column, (node, loop) in enumerate([(first, list(start.nodes if start else ())), *examples]):
        axes = figure.add_subplot(grid[rows, column])
        drawing.running_loop(axes, network, node, loop, palette.SERIES[column])
        drawing.title(axes, f"({letters[column + 1]}) Node {node}")


def random_starts(job: tuple[int, int, bool]) -> list[bool]:
    """Whether each lasts to t = 300, with the whole set inhibited or with none of it."""
    seed, count, inhibited = job
    rng, network, lasted = generator(job), specimen(MAIN, seed), []
    for _ in range(count):
        circuit = network.circuit(FHN)
        circuit.inhibit(network.nodes if inhibited else [], INHIBITED[FHN])
        circuit.randomize(rng)
        lasted.append(circuit.run(300).is_sustained())
    return lasted


def ring_period(size: int) -> float | None:
    circuit = Circuit(NEURONS[FHN], ring(size))
    circuit.pace(range(size))
    circuit.run(300)
    last = circuit.run(300)
    return firing_period(last.times, last.nodes) if last.is_sustained() else None


def _compare_sets(study: Study, scale: Scale) -> None:
    networks = [specimen(MAIN, seed) for seed in seeds(scale.period_networks)]
    sample = f"{len(networks)} networks"
    size = mean(len(network.nodes) for network in networks)
    study.page.compare("1a", "Nodes in the set", "51", size.text(), sample, size.agrees(51))
    largest = mean(
        np.bincount(n.graph.without(n.nodes).components()).max() / (MAIN.size - len(n.nodes))
        for n in networks
    )
    quantity = "Share of the other nodes in the largest tree (agrees from 90%)"
    study.page.compare(
        "1a", quantity, "almost all", largest.text(".0%"), sample, largest.value >= 0.9
    )
    for inhibited, paper, quantity in (
        (False, 0.97, "D = 0.4"),
        (True, 0.0, "the set at D = 0.08"),
    ):
        jobs = [(seed, scale.sustain_starts, inhibited) for seed in seeds(scale.networks)]
        share = proportion(np.concatenate(study.map("Fig. 1, random starts", random_starts, jobs)))
        study.page.compare(
            "1",
            f"Random starts that sustain, {quantity} (agrees within 2 points)",
            f"{paper:.0%}",
            share.text(".1%"),
            f"{share.count} runs",
            share.agrees(paper, 0) or abs(share.value - paper) <= 0.02,
        )


def _compare_rings(study: Study) -> None:
    found: list[Any] = study.map("Rings", ring_period, _RING_SIZES)
    periods = {size: period for size, period in zip(_RING_SIZES, found, strict=True) if period}
    smallest, sample = min(periods), "one paced ring of each size"
    study.page.compare(
        "App. A", "Smallest ring that sustains", "5", str(smallest), sample, smallest == 5
    )
    long = {size: period for size, period in periods.items() if size >= 10}
    ratio = mean(period / size for size, period in long.items())
    study.page.compare(
        "App. B",
        "Period per node of a ring of 10 to 60 (agrees if all are within 10% of the mean)",
        "constant",
        ratio.text(),
        f"{ratio.count} rings",
        all(abs(period / size / ratio.value - 1) <= 0.1 for size, period in long.items()),
    )


def figure_1(study: Study, scale: Scale) -> None:
    _compare_sets(study, scale)
    examples = compare_switches(study, "1b–g", FHN, scale.networks, scale.switches, 4)
    _compare_rings(study)
    figure = new_figure(11, 5.6)
    grid = figure.add_gridspec(1, 2, width_ratios=[1, 2.7])
    left, right = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    axes = left.add_subplot()
    drawing.whole_set(axes, specimen())
    drawing.title(axes, f"(a) The set: {len(specimen().nodes)} of {MAIN.size} nodes")
    draw_switches(right, FHN, examples, "bcdefg")
    study.page.heading("Fig. 1: switching")
    study.page.figure(
        "fig1",
        figure,
        "Squares are nodes of the set. At t = 1000 the released node is inhibited and another is "
        "released, with no other push. Its loop takes over only if the last wave happens to reach "
        "it from one side, so the figure shows the first nodes for which that is so, and the table "
        "how often it is. Each loop is drawn as a circle, with its length, the wave's direction "
        "and the trees that it drives. The smallest set leaves one or two trees; how even two "
        "are depends on which of the many such sets the search finds.",
    )
