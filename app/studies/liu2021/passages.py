"""Fig. 2d: passing through chaos from one pattern to the next."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from ....sim_backend.models.circuit import Activity
from ... import palette
from ...analysis.dynamics import find_pacemaker, firing_period
from ..estimates import proportion
from ..reproduce import Study
from . import drawing
from .attractors import three_loop_nodes
from .networks import FHN, INHIBITED, specimen
from .scale import Scale

_RAISED_AT, _DURATIONS = 1000, (150, 200, 250, 300)
_PAPERS_COUPLING, _CHAOTIC_COUPLING = 0.092, 0.1


@dataclass(frozen=True)
class Passage:
    """The paper keeps one node released. With a `successor`, none is released in the chaos."""

    node: int
    duration: float
    successor: int | None = None


def _run(job: Passage) -> list[Activity]:
    """Before, during, just after and long after the inhibited nodes' coupling is raised."""
    network = specimen()
    circuit = network.circuit(FHN, job.node)
    circuit.pace(network.forest.shortest_loop(job.node))
    before = circuit.run(_RAISED_AT)
    if job.successor is None:
        circuit.inhibit(network.others(job.node), _PAPERS_COUPLING)
    else:
        circuit.inhibit(network.nodes, _CHAOTIC_COUPLING)
    during = circuit.run(job.duration)
    last = job.node if job.successor is None else job.successor
    circuit.inhibit(network.others(last), INHIBITED[FHN])
    return [before, during, circuit.run(200), circuit.run(200)]


def passage(job: Passage) -> dict[str, bool]:
    before, during, _, after = _run(job)
    old, new = (find_pacemaker(x.times, x.nodes, specimen().graph) for x in (before, after))
    late = during.times > _RAISED_AT + 20
    period = firing_period(during.times[late], during.nodes[late])
    irregular = during.is_sustained() and period is None
    changed = bool(old and new and after.is_sustained() and old.nodes != new.nodes)
    return {"irregular": irregular, "switched": irregular and changed}


def _draw(axes: Axes, jobs: list[Passage], runs: list[dict[str, bool]]) -> Passage:
    job = jobs[int(np.argmax([run["switched"] for run in runs]))]
    colours = (palette.BLUE, palette.GRAY, palette.GREEN, palette.GREEN)
    for part, colour in zip(_run(job), colours, strict=True):
        kept = np.abs(part.sample_times - _RAISED_AT - job.duration / 2) < job.duration / 2 + 150
        drawing.trace(axes, FHN, part.sample_times[kept], part.mean[kept], colour)
    axes.axvspan(_RAISED_AT, _RAISED_AT + job.duration, color=palette.GRAY, alpha=0.15, lw=0)
    return job


def passages(study: Study, scale: Scale, papers: Axes, ours: Axes) -> None:
    nodes, durations = three_loop_nodes()[: scale.attractor_nodes], _DURATIONS[:: scale.stride]
    jobs = [Passage(node, duration) for node in nodes for duration in durations]
    runs = study.map("Fig. 2d", passage, jobs)
    for key, what in (
        ("irregular", "lose their period"),
        ("switched", "do so and end on another pacemaker"),
    ):
        share = proportion(run[key] for run in runs)
        quantity = f"Runs raised to D = {_PAPERS_COUPLING} that {what} (agrees if any do)"
        sample = f"{share.count} runs"
        study.page.compare("2d", quantity, "an example", share.text(".0%"), sample, share.value > 0)
    shown = _draw(papers, jobs, runs)
    drawing.title(papers, f"(d) Node {shown.node} stays released; shaded, D = {_PAPERS_COUPLING}")

    pairs = zip(nodes, [*nodes[1:], nodes[0]], strict=True)
    jobs = [Passage(node, duration, after) for node, after in pairs for duration in durations]
    runs = study.map("Fig. 2e", passage, jobs)
    share = proportion(run["switched"] for run in runs)
    quantity = "† The same, with no node released in the chaos and another one after it"
    study.page.compare("2d", quantity, "possible", share.text(".0%"), f"{share.count} runs", None)
    shown = _draw(ours, jobs, runs)
    route = f"Node {shown.node}, then none at D = {_CHAOTIC_COUPLING}, then node {shown.successor}"
    drawing.title(ours, f"(e) {route}")
