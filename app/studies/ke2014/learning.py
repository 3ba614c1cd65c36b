"""Fig. 4b,c: the weights that STDP leads to from a low and from a high start."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.signal import find_peaks
from scipy.stats import skew

from ....protocols.arrays import Floats
from ....protocols.network.network import build_network
from ....protocols.schema import Protocol
from ....protocols.units import MODEL_TIME_UNIT_S as TU
from ....sim_backend.models import start_simulation
from ... import palette
from ...analysis import figures
from .. import estimates
from ..reproduce import Study
from ..runs import still_firing
from .readings import FINAL_WEIGHT, STARTING_WEIGHTS, Interpretation

DURATION = 15_000
_TIMES = np.geomspace(1, DURATION, 80)
# A hump stands out from its surroundings by this share of the highest.
_PROMINENCE = 0.1


def humps(weights: Floats) -> int:
    counts = np.histogram(weights, 25, (0, float(np.quantile(weights, 0.99))))[0]
    return len(find_peaks(np.pad(counts, 1), prominence=_PROMINENCE * counts.max())[0])


def measure(job: tuple[Protocol, int]) -> dict[str, Any]:
    protocol, seed = job
    network = build_network(protocol.network, seed)
    simulation, last_s, means = start_simulation(protocol, network), 0.0, []
    for time in _TIMES:
        if not simulation.is_dead():
            last_s = float(simulation.advance(time * TU)[0].max(initial=last_s))
        means.append(network.mean_excitatory(simulation.weights()))
    weights = simulation.weights()[network.excitatory]
    return {
        "sustained": still_firing(protocol, last_s),
        "means": means,
        "weights": weights.round(5),
    }


def final_weights(study: Study, readings: Mapping[str, Interpretation]) -> None:
    page, seeds = study.page, range(1, study.scale(4, 21))
    figure = figures.new_figure(10.0, 2.7 * len(readings))
    rows = figure.subplots(len(readings), 3, squeeze=False)
    for (*panels, course), (name, reading) in zip(rows, readings.items(), strict=True):
        for series, (number, start) in enumerate(zip(("4b", "4c"), STARTING_WEIGHTS, strict=True)):
            protocol = reading.protocol("ke2014-fig4b", DURATION, start)
            runs = study.map(f"Fig. {number}, {name}", measure, [(protocol, s) for s in seeds])
            alive = [run for run in runs if run["sustained"]]
            _compare(study, number, f"from {start}, {name}", alive, len(runs))
            shown = (alive or runs)[0]
            end = f"t = {DURATION:,}" if alive else "died"
            weights = {"t = 0": np.full(1, start), end: np.array(shown["weights"])}
            figures.draw_weights(panels[series], weights)
            title = f"{name.capitalize()}, from {start}"
            panels[series].set_title(title, loc="left", fontsize="medium")
            label = f"from {start}" + ("" if alive else ", died")
            course.semilogx(_TIMES, shown["means"], color=palette.SERIES[2 + series], label=label)
        course.axhline(FINAL_WEIGHT, color=palette.GRAY, linestyle=":", label="the paper's end")
        course.set_ylim(bottom=0)
        figures.label(course, "Time (time units)", "Mean weight")
        figures.legend(course)
    page.heading("Fig. 4b,c: the weights under STDP")
    page.figure(
        "fig4bc",
        figure,
        "Fig. 4b (left), 4c (middle) and the inset (right), on the first network that stayed "
        "active. As the paper's caption says, the other parameters are those of Fig. 1 (t_l = 2); "
        "c_p, c_d and τ0 are those of Fig. 2.",
    )


def _compare(study: Study, number: str, case: str, alive: list[Any], runs: int) -> None:
    mean = estimates.mean(run["means"][-1] for run in alive)
    sample = f"{len(alive)} of {runs} networks stayed active"
    ours = mean.text(".4f") if alive else "activity dies"
    quantity = f"Mean weight at t = {DURATION:,} {case}"
    study.page.compare(number, quantity, str(FINAL_WEIGHT), ours, sample, mean.agrees(FINAL_WEIGHT))
    if alive:
        most = max(humps(np.array(run["weights"])) for run in alive)
        lean = estimates.mean(skew(run["weights"]) for run in alive)
        ours = f"{most} hump{'s' * (most != 1)}, skewness {lean.text('.2f')}"
        agrees = most == 1 and abs(lean.value) < 1
        study.page.compare(number, f"Shape {case}", "one hump, slight skew", ours, sample, agrees)
