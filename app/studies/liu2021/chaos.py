"""Fig. 2: chaos when the whole set is weakly coupled, and switching by way of it."""

import copy
import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ....protocols.arrays import Floats
from ....sim_backend.circuit import Activity, Circuit
from ... import palette
from ...analysis.dynamics import find_pacemaker, firing_period, largest_lyapunov_exponent
from ...analysis.figures import label, legend, new_figure
from ..estimates import Estimate, mean, proportion
from ..reproduce import Study
from . import drawing
from .attractors import three_loop_nodes
from .networks import FHN, INHIBITED, MAIN, generator, seeds, specimen
from .scale import Scale
from .scans import Runs, compare_dip, compare_value, scan

_EXPONENTS = {0.099: 0.121, 0.14: 0.0962}
_PERTURBATIONS = (1e-12, 1e-10, 1e-8, 1e-6, 1e-4)
_PARTED, _GIVE_UP_AT = 1e-3, 600
_COUPLINGS = (*np.arange(80, 220, 10) / 1000, 0.095, 0.23, 0.25, 0.3, 0.35, 0.4)
_THRESHOLD_COUPLINGS = np.arange(84, 101) / 1000
_RAISED, _RAISED_AT, _RAISED_FOR = 0.092, 1000, (150, 200, 250, 300)


def _settled(seed: int, coupling: float, rng: np.random.Generator) -> Circuit:
    network = specimen(MAIN, seed)
    circuit = network.circuit(FHN)
    circuit.inhibit(network.nodes, coupling)
    circuit.randomize(rng)
    circuit.run(100)
    return circuit


def _perturbed(circuit: Circuit, size: float, rng: np.random.Generator) -> Floats:
    state, direction = circuit.state.copy(), rng.normal(size=circuit.graph.size)
    state[0] += size * direction / np.linalg.norm(direction)
    return state


def sensitivity(job: tuple[int, float, int, float]) -> list[dict[str, Any]]:
    """For each start whose perturbed copies all part from it: when, and Benettin's exponent."""
    seed, coupling, starts, patience = job
    rng, found = generator(job), []
    for _ in range(starts):
        circuit = _settled(seed, coupling, rng)
        reference = circuit.state.copy()
        near = {size: _perturbed(circuit, size, rng) for size in _PERTURBATIONS}
        parted = {}
        for time in range(1, _GIVE_UP_AT):
            circuit.flow(reference, 1)
            for size in near.keys() - parted.keys():
                circuit.flow(near[size], 1)
                if np.linalg.norm(near[size][0] - reference[0]) >= _PARTED:
                    parted[size] = time
            if len(parted) == len(near):
                exponent = largest_lyapunov_exponent(
                    circuit.flow, circuit.state, 10, math.ceil(50 * patience), rng
                )
                found.append({"times": [parted[size] for size in near], "exponent": exponent})
                break
    return found


def _draw_parting(axes: Axes) -> None:
    rng = np.random.default_rng(1)
    circuit = _settled(1, 0.1, rng)
    twin = copy.deepcopy(circuit)
    twin.state = _perturbed(circuit, 1e-10, rng)
    for which, colour in ((circuit, palette.BLUE), (twin, palette.ORANGE)):
        activity = which.run(350)
        drawing.trace(axes, FHN, activity.sample_times - 100, activity.mean, colour)
    drawing.title(axes, "(a) Two starts 10⁻¹⁰ apart, D = 0.1")


def _exponents(study: Study, scale: Scale, axes: Axes) -> None:
    logs = np.log(_PERTURBATIONS)
    for (coupling, paper), colour in zip(_EXPONENTS.items(), palette.SERIES, strict=False):
        jobs = [(s, coupling, scale.lyapunov_starts, scale.patience) for s in seeds(scale.networks)]
        runs = [run for job in study.map("Fig. 2b", sensitivity, jobs) for run in job]
        slope = mean(-np.polyfit(logs, run["times"], 1)[0] for run in runs)
        fitted = Estimate(1 / slope.value, 1 / slope.high, 1 / slope.low, slope.count)
        quantity = f"Largest Lyapunov exponent at D = {coupling}"
        noun = f"chaotic runs of {scale.lyapunov_starts * scale.networks}"
        compare_value(study, "2b", f"{quantity}, from the slope", paper, fitted, noun)
        direct = mean(run["exponent"] for run in runs)
        compare_value(study, "2b", f"{quantity}, by Benettin's method", paper, direct, noun)
        times = [mean(run["times"][i] for run in runs) for i in range(len(logs))]
        drawing.band(axes, _PERTURBATIONS, times, colour, f"D = {coupling}")
    axes.set_xscale("log")
    label(axes, "Perturbation δ", "Time τ (time units)")
    drawing.title(axes, "(b) Time to part by 10⁻³")
    legend(axes)


def _through_chaos(node: int, duration: float) -> list[Activity]:
    """Before, during, just after and long after the inhibited nodes' coupling is raised."""
    network = specimen()
    circuit = network.circuit(FHN, node)
    circuit.pace(network.forest.shortest_loop(node))
    parts = []
    for coupling, span in ((0, _RAISED_AT), (_RAISED, duration), (0, 200), (0, 200)):
        circuit.inhibit(network.others(node), coupling or INHIBITED[FHN])
        parts.append(circuit.run(span))
    return parts


def passage(job: tuple[int, float]) -> dict[str, bool]:
    graph, (before, during, _, after) = specimen().graph, _through_chaos(*job)
    old, new = (find_pacemaker(part.times, part.nodes, graph) for part in (before, after))
    late = during.times > _RAISED_AT + 20
    period = firing_period(during.times[late], during.nodes[late])
    return {
        "irregular": during.is_sustained() and period is None,
        "switched": bool(old and new and after.is_sustained() and old.nodes != new.nodes),
    }


def _passages(study: Study, scale: Scale, axes: Axes) -> None:
    nodes = three_loop_nodes()[: scale.attractor_nodes]
    jobs = [(node, duration) for node in nodes for duration in _RAISED_FOR[:: scale.stride]]
    runs = study.map("Fig. 2d", passage, jobs)
    both = [run["irregular"] and run["switched"] for run in runs]
    for quantity, share in (
        ("that lose their period", proportion(run["irregular"] for run in runs)),
        ("that do so and end on another pacemaker", proportion(both)),
    ):
        quantity = f"Runs raised to D = {_RAISED} {quantity} (agrees if any do)"
        sample = f"{share.count} runs"
        study.page.compare("2d", quantity, "an example", share.text(".0%"), sample, share.value > 0)
    node, duration = jobs[int(np.argmax(both))]
    colours = (palette.BLUE, palette.GRAY, palette.GREEN, palette.GREEN)
    for part, colour in zip(_through_chaos(node, duration), colours, strict=True):
        kept = part.sample_times > _RAISED_AT - 150
        drawing.trace(axes, FHN, part.sample_times[kept], part.mean[kept], colour)
    axes.axvspan(_RAISED_AT, _RAISED_AT + duration, color=palette.GRAY, alpha=0.15, linewidth=0)
    drawing.title(axes, f"(d) Node {node} released; D = {_RAISED} in the shade")


def figure_2(study: Study, scale: Scale) -> None:
    figure = new_figure(10, 5.6)
    (parting, times), (ratios, passing) = figure.subplots(2, 2)
    _draw_parting(parting)
    _exponents(study, scale, times)
    runs = Runs(FHN, MAIN, scale.threshold_starts, scale.patience)
    couplings = _THRESHOLD_COUPLINGS[:: scale.stride].tolist()
    lowest = scan(study, "Fig. 2c, threshold", runs, couplings, scale.networks).lowest_sustained()
    compare_value(study, "2c", "Lowest D at which activity lasts", 0.096, lowest, "networks")
    runs = Runs(FHN, MAIN, scale.scan_starts, scale.patience)
    curve = scan(study, "Fig. 2c", runs, sorted(_COUPLINGS)[:: scale.stride], scale.networks)
    compare_value(study, "2c", "D at which chaos ends", 0.175, curve.end_of_chaos(0.25), "networks")
    quantity = "L for D from 0.096 to 0.175, against D ≥ 0.25"
    compare_dip(study, "2c", quantity, curve.ratio(0.096, 0.175), curve.ratio(0.25, 1))
    curve.draw(ratios, chaos=(0.096, 0.175))
    drawing.title(ratios, "(c) The whole set at one coupling")
    _passages(study, scale, passing)
    study.page.heading("Fig. 2: chaos")
    study.page.figure(
        "fig2",
        figure,
        "The exponents leave out runs that died or locked onto a period before every perturbed "
        "copy had parted from them. Activity lasts if some start still fires at t = 1000; D was "
        "scanned in steps of 0.001. Chaos is taken to end where L has risen halfway from its "
        "minimum to its level at D ≥ 0.25. (d) is the first run that loses its period and then "
        "settles on another pacemaker, or the first of all if none does.",
    )
