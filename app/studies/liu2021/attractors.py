"""Fig. 3: one released node, and several attractors."""

from collections import Counter
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ....protocols.arrays import Floats
from ....sim_backend.models.circuit import Activity, Circuit
from ... import palette
from ...analysis.dynamics import find_pacemaker
from ...analysis.figures import label, legend, new_figure
from ...analysis.measures import power_spectrum
from ..estimates import proportion
from ..reproduce import Study
from . import drawing
from .networks import FHN, NEURONS, generator, specimen
from .scale import Scale

_TRANSIENT, _WINDOW = 150, 300
Loop = tuple[int, ...]


def three_loop_nodes() -> list[int]:
    """Those of the first network's set that restore three loops, each long enough for a wave."""
    network = specimen()
    return [node for node in network.usable(6) if network.forest.loop_count(node) == 3]


def _run(node: int, start: int, window: float = _WINDOW) -> tuple[Circuit, Activity]:
    circuit = specimen().circuit(FHN, node)
    circuit.randomize(generator((node, start)))
    circuit.run(_TRANSIENT)
    return circuit, circuit.run(window)


def pacemakers(job: tuple[int, int]) -> list[Loop]:
    """That of each random start; empty if it has none that runs through the released node."""
    node, starts = job
    loops = []
    for start in range(starts):
        circuit, last = _run(node, start)
        found = (
            find_pacemaker(last.times, last.nodes, circuit.graph) if last.is_sustained() else None
        )
        loops.append(found.nodes if found and node in found.nodes else ())
    return loops


def _distinct(loops: list[Loop]) -> int:
    return len({frozenset(loop) for loop in loops if loop})


def _both_ways(loops: list[Loop]) -> list[Loop]:
    """The commonest loop that was run in both directions, each way; or none."""
    for loop, _ in Counter(filter(None, loops)).most_common():
        if (back := (loop[0], *loop[:0:-1])) in loops:
            return [loop, back]
    return []


def _draw_spectra(axes: Axes, node: int, loops: list[Loop]) -> None:
    spectra: dict[frozenset[int], list[Floats]] = {}
    for start, loop in enumerate(loops):
        if loop:
            signal = _run(node, start, 3 * _WINDOW)[1].mean
            frequencies, power = power_spectrum(signal, NEURONS[FHN].sample_interval)
            spectra.setdefault(frozenset(loop), []).append(power / power.sum())
    if spectra:
        overall = np.mean([power for group in spectra.values() for power in group], axis=0)
        axes.plot(1 / frequencies, overall, color=palette.GRAY, lw=3, alpha=0.6, label="All runs")
    colours = (palette.BLUE, palette.ORANGE, palette.GREEN)
    for (members, group), colour in zip(spectra.items(), colours, strict=False):
        name = f"Loop of {len(members)} (n = {len(group)})"
        axes.plot(1 / frequencies, np.mean(group, axis=0), color=colour, linewidth=1, label=name)
    axes.set_xlim(0, 1.1 * max(map(len, spectra), default=1))
    label(axes, "Period T (time units)", "Share of the power")
    drawing.title(axes, "(e) Spectra of ⟨u⟩, by pacemaker")
    legend(axes)


def figure_3(study: Study, scale: Scale) -> None:
    nodes = three_loop_nodes()[: scale.attractor_nodes]
    results: list[Any] = study.map(
        "Fig. 3", pacemakers, [(n, scale.attractor_starts) for n in nodes]
    )
    found = {node: list(map(tuple, loops)) for node, loops in zip(nodes, results, strict=True)}
    sample = f"{len(nodes)} nodes, {scale.attractor_starts} starts each"
    for panel, quantity, outcomes in (
        ("3a–d", "one loop runs in both directions", [_both_ways(x) for x in found.values()]),
        (
            "3e",
            "two or more loops can be the pacemaker",
            [_distinct(x) > 1 for x in found.values()],
        ),
        ("3e", "all three loops can be", [_distinct(x) == 3 for x in found.values()]),
    ):
        share = proportion(outcomes)
        quantity = f"Released nodes for which {quantity} (agrees if any)"
        study.page.compare(
            panel, quantity, "an example", share.text(".0%"), sample, share.value > 0
        )

    node = max(found, key=lambda node: (bool(_both_ways(found[node])), _distinct(found[node])))
    figure = new_figure(10, 4.8)
    panels = figure.subplot_mosaic("ace;bde", width_ratios=[1.3, 1.1, 1.4])
    for loop, letters in zip(_both_ways(found[node]), ("ac", "bd"), strict=False):
        circuit, activity = _run(node, found[node].index(loop), 80)
        drawing.trace(panels[letters[0]], FHN, activity.sample_times, activity.mean, palette.BLUE)
        firing = np.flatnonzero(circuit.state[0] > circuit.neuron.threshold)
        drawing.running_loop(panels[letters[1]], specimen(), node, loop, firing=firing)
        way = "one way" if letters == "ac" else "the other way"
        drawing.title(panels[letters[0]], f"({letters[0]}) A loop of {len(loop)}, {way}")
        drawing.title(panels[letters[1]], f"({letters[1]}) At the end of ({letters[0]})")
    _draw_spectra(panels["e"], node, found[node])
    study.page.heading("Fig. 3: coexisting attractors")
    study.page.figure(
        "fig3",
        figure,
        f"Node {node} alone is released, and only the random start differs. Of the nodes tried it "
        "is the first with the most pacemaker loops. Red nodes are firing. A node's three loops "
        "share three paths, and the shortest path is a short cut across the longest loop, so that "
        "loop seldom leads. A loop that carries two waves at once has half the period.",
    )
