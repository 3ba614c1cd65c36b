"""Figs. 3a,b and 4a: the paper's experiments, on model beads under the live controller."""

from typing import Any

import numpy as np

from ....calibration.rig.rig import Rig
from ....protocols.library import load_protocol
from ....protocols.network.network import build_network
from ....protocols.schema import Protocol
from ....sim_backend.virtual_rig.rehearsal import Trial, run_trials
from ...analysis import figures
from ...analysis.measures import ACTIVITY_BIN_S
from .. import estimates
from ..rehearse import succeeded
from ..reproduce import Study
from .activity import SHOWN_NODES, dominant_period_s, some_nodes

DOMINANT_PERIOD_S, FINAL_WEIGHT, MIDWAY_S = 84.0, 0.055, 600.0
_BATCH = 50

Job = tuple[Protocol, int]


def _trials(protocol: Protocol, first_seed: int) -> list[Trial]:
    seeds = range(first_seed, first_seed + _BATCH)
    networks = [build_network(protocol.network, seed) for seed in seeds]
    return run_trials(protocol, Rig(), networks, first_seed)


def measure(job: Job) -> list[dict[str, Any]]:
    protocol, runs = job[0], []
    for seed, trial in enumerate(_trials(*job), job[1]):
        network, end_s = build_network(protocol.network, seed), protocol.timing.duration_s
        runs.append(
            {
                "seed": seed,
                "sustained": succeeded(protocol, network, trial.times_s, trial.beads),
                "period_s": dominant_period_s(trial.times_s, 0, end_s, ACTIVITY_BIN_S),
                "weight": network.mean_excitatory(trial.weights),
            }
        )
    return runs


def _lasting(study: Study, figure: str, protocol: Protocol) -> list[dict[str, Any]]:
    jobs = [(protocol, seed) for seed in range(1, study.scale(200, 1000), _BATCH)]
    runs = [run for batch in study.map(f"Fig. {figure}", measure, jobs) for run in batch]
    share = estimates.proportion(run["sustained"] for run in runs)
    quantity = f"Beads stay active for 1500 s, t_l = {protocol.rule.link_time_s:g} s"
    sample = f"{share.count} networks"
    study.page.compare(figure, quantity, "one run shown", share.text(".0%"), sample, None)
    return [run for run in runs if run["sustained"]]


def _again(protocol: Protocol, seed: int) -> Trial:
    place = (seed - 1) % _BATCH
    return _trials(protocol, seed - place)[place]


def bead_experiments(study: Study) -> None:
    study.page.heading("Figs. 3a,b and 4a: the experiments")
    study.page.text(
        "The paper's are real beads. Ours are Oregonator beads with periods within 10% of 120 s, "
        "run by the live controller and its detector, with a picture every 2 s under the imaging "
        "light. The parameters are the printed ones, but for a rule threshold of 0.15."
    )
    _fixed_weights(study)
    _learning(study)


def _fixed_weights(study: Study) -> None:
    page, protocol = study.page, load_protocol("ke2014-fig3")
    alive = _lasting(study, "3a", protocol)
    periods_s = [run["period_s"] for run in alive if run["period_s"]]
    period = estimates.mean(periods_s)
    spread = f"; {min(periods_s):.0f} to {max(periods_s):.0f} by network" if periods_s else ""
    ours, sample = period.text(".0f") + spread, f"{period.count} networks"
    agrees = period.agrees(DOMINANT_PERIOD_S)
    page.compare("3b", "Dominant period (s)", f"{DOMINANT_PERIOD_S:g}", ours, sample, agrees)
    seed, end_s = alive[0]["seed"] if alive else 1, protocol.timing.duration_s
    trial = _again(protocol, seed)
    figure = figures.new_figure(9.5, 2.6)
    raster, counts, spectrum = figure.subplots(1, 3, width_ratios=(3, 3, 2.4))
    shown = some_nodes(trial.times_s, trial.beads, protocol.network.rows * protocol.network.columns)
    figures.draw_raster(raster, *shown, SHOWN_NODES, 0, end_s)
    figures.draw_activity(counts, spectrum, trial.times_s, 0, end_s)
    page.figure(
        "fig3ab",
        figure,
        f"Fig. 3a,b. {SHOWN_NODES} of the 49 beads, the firings of all, and their spectrum, on the "
        f"first network that stayed active (seed {seed}).",
    )


def _learning(study: Study) -> None:
    page, protocol = study.page, load_protocol("ke2014-fig4")
    alive = _lasting(study, "4a", protocol)
    weight = estimates.mean(run["weight"] for run in alive)
    ours, sample = weight.text(".4f"), f"{weight.count} networks that stayed active"
    agrees = weight.agrees(FINAL_WEIGHT)
    page.compare("4a", "Mean weight at 1500 s, from 0.04", str(FINAL_WEIGHT), ours, sample, agrees)
    seed = alive[0]["seed"] if alive else 1
    network = build_network(protocol.network, seed)
    midway = protocol.replace(timing=protocol.timing.replace(duration_s=MIDWAY_S))
    weights = {"0 s": network.weights} | {
        f"{part.timing.duration_s:g} s": _again(part, seed).weights for part in (midway, protocol)
    }
    figure = figures.new_figure(5.5, 2.8)
    plastic = np.flatnonzero(network.excitatory)
    figures.draw_weights(figure.subplots(), {name: w[plastic] for name, w in weights.items()})
    page.figure(
        "fig4a",
        figure,
        f"Fig. 4a. The weights of the first network that stayed active (seed {seed}).",
    )
