"""Fig. 2: chaos when the whole set is weakly coupled."""

import copy
import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ....protocols.arrays import Floats
from ....sim_backend.models.circuit import Circuit
from ... import palette
from ...analysis.dynamics import largest_lyapunov_exponent
from ...analysis.figures import label, legend, new_figure
from ..estimates import Estimate, mean
from ..reproduce import Study
from . import drawing
from .networks import FHN, MAIN, generator, seeds, specimen
from .passages import passages
from .scale import Scale
from .scans import Runs, compare_dip, compare_regularity, compare_value, scan

_EXPONENTS = {0.099: 0.121, 0.14: 0.0962}
_PERTURBATIONS = (1e-12, 1e-10, 1e-8, 1e-6, 1e-4)
_PARTED, _GIVE_UP_AT = 1e-3, 600
_COUPLINGS = (*np.arange(80, 220, 10) / 1000, 0.095, 0.23, 0.25, 0.3, 0.35, 0.4)
_THRESHOLD_COUPLINGS = np.arange(84, 101) / 1000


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


def _exponent(circuit: Circuit, count: int, rng: np.random.Generator) -> float | None:
    """None if the chaos dies on the way: the rate would be that of the return to rest."""
    exponent = largest_lyapunov_exponent(circuit.flow, circuit.state, 10, count, rng)
    return exponent if circuit.run(10 * count).is_sustained() else None


def sensitivity(job: tuple[int, float, int, float]) -> list[dict[str, Any]]:
    """For each start whose perturbed copies all part from it: when, and Benettin's exponent."""
    seed, coupling, starts, patience = job
    rng, found = generator(job), []
    for _ in range(starts):
        circuit = _settled(seed, coupling, rng)
        reference = circuit.state.copy()
        near = {size: _perturbed(circuit, size, rng) for size in _PERTURBATIONS}
        parted: dict[float, int] = {}
        for time in range(1, _GIVE_UP_AT):
            circuit.flow(reference, 1)
            for size in near.keys() - parted.keys():
                circuit.flow(near[size], 1)
                if np.linalg.norm(near[size][0] - reference[0]) >= _PARTED:
                    parted[size] = time
            if len(parted) == len(near):
                exponent = _exponent(circuit, math.ceil(50 * patience), rng)
                found.append({"times": [parted[size] for size in near], "exponent": exponent})
                break
    return found


def _draw_parting(axes: Axes) -> None:
    rng = np.random.default_rng(1)
    starts = (_settled(1, 0.1, rng) for _ in range(100))
    circuit = next(start for start in starts if copy.deepcopy(start).run(350).is_sustained())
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


def figure_2(study: Study, scale: Scale) -> None:
    figure = new_figure(10, 6.8)
    panels = figure.subplot_mosaic("ab;cd;ce", height_ratios=[1.3, 1, 1])
    _draw_parting(panels["a"])
    _exponents(study, scale, panels["b"])
    runs = Runs(FHN, MAIN, scale.threshold_starts, scale.patience)
    couplings = _THRESHOLD_COUPLINGS[:: scale.stride].tolist()
    lowest = scan(study, "Fig. 2c, threshold", runs, couplings, scale.networks).lowest_sustained()
    compare_value(study, "2c", "Lowest D at which activity lasts", 0.096, lowest, "networks")
    runs = Runs(FHN, MAIN, scale.scan_starts, scale.patience)
    curve = scan(study, "Fig. 2c", runs, sorted(_COUPLINGS)[:: scale.stride], scale.networks)
    compare_value(study, "2c", "D at which chaos ends", 0.175, curve.end_of_chaos(0.25), "networks")
    compare_regularity(study, "2c", "", 0.175, curve)
    quantity = "L for D from 0.096 to 0.175, against D ≥ 0.25"
    compare_dip(study, "2c", quantity, curve.ratio(0.096, 0.175), curve.ratio(0.25, 1))
    curve.draw(panels["c"], chaos=(0.096, 0.175))
    drawing.title(panels["c"], "(c) The whole set at one coupling")
    passages(study, scale, panels["d"], panels["e"])
    study.page.heading("Fig. 2: chaos")
    study.page.figure(
        "fig2",
        figure,
        "The exponents leave out runs that died, or that locked onto a period before every "
        "perturbed copy had parted from them. Activity lasts if some start still fires at "
        "t = 1000; D was scanned in steps of 0.001. Chaos is taken to end where a network's L "
        "first rises halfway from its minimum to its level at D ≥ 0.25. L stays near that halfway "
        "level through most of the chaos, so this test trips early; the return of a period is the "
        "sharper sign.\n\n"
        "(d) is the paper's experiment. Chaos fills the rest of the network, but waves that enter "
        "the released loop do so in opposite pairs, which leave its own wave running. In (e), "
        "which is not a panel of the paper, the chaos does erase the old pattern. Each shows the "
        "first run that ends on another pacemaker, or the first of all if none does.",
    )
