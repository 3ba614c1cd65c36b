"""The page: a search for the best reading, then each figure as printed and under that reading."""

from ....protocols.units import MODEL_TIME_UNIT_S as TU
from ..reproduce import Meaning, Paper, Study
from .activity import simulated_activity
from .experiment import bead_experiments
from .learning import final_weights
from .node import single_node
from .probability import sustained_activity
from .readings import PRINTED, Interpretation
from .search import search

_INTRODUCTION = """
H. Ke, M. R. Tinsley, A. Steele, F. Wang and K. Showalter, "Link weight evolution in a network of
coupled chemical oscillators", Phys. Rev. E 89, 052712 (2014). The paper's values are from its text
and captions.

Each simulation is shown twice. **Printed** has the printed parameters, with a firing taken as v
rising through 0.1, no delay, and STDP pairing each firing with its partner's latest. **Best
reading** is the one, of those [searched](#the-search), that comes nearest to Figs. 2 and 4b,c. It
was chosen to fit them, so its agreement there shows that the model can give these results, not
that the authors computed them in this way.

A value agrees if ours is within 10% of the paper's, or the paper's lies within our interval and
that is no wider than the value. A skew is slight below 1. Figs. 2 and 4b,c are computed in single
precision, and all simulations with adaptive stepping. The runs are chaotic, so another processor's
rounding can turn a close verdict.
"""

_MEANINGS = (
    Meaning(
        "^φ below which|^First firing on the boundary",
        "The model does not answer to dim light as readily as the paper says. Measure on your own "
        "beads how dim the light must be to fire them.",
    ),
    Meaning(
        "^(Step with|More runs last).*printed",
        "The printed parameters do not give the paper's Fig. 2, the weights at which activity "
        "lasts. Do not take a weight from it on trust: run `bzloop rehearse` before you mix the "
        "chemicals.",
    ),
    Meaning(
        "^(Mean weight at t|Shape).*printed",
        "With the printed τ0 of 0.2 time units, learning does not lead to the paper's final "
        "weights. Start with a τ0 of about one bead period, as the paper's experiment does.",
    ),
    Meaning(
        "^Dominant period",
        "The dominant period of the activity is not the paper's. It differs from one random "
        "network to the next, so another period in your run is no sign of a fault.",
    ),
    Meaning(
        "^(Step with|More runs last|Mean weight at t|Shape).*best reading",
        "Even the reading of the paper that fits best misses a part of its Figs. 2 and 4b,c, so "
        "treat that reading as a guess.",
    ),
)


def _describe(study: Study, best: Interpretation) -> None:
    protocol = best.protocol("ke2014-fig2", 1000, learns=True)
    settings = {
        "simulation.firing_variable": best.variable,
        "simulation.firing_threshold": best.threshold,
        "rule.link_delay_s": f"{best.delay:g}tu",
        "rule.link_time_s": f"{protocol.rule.link_time_s / TU:g}tu",
        "network.placement": best.placement,
        "stdp.pairing": best.pairing,
        "stdp.tau_s": f"{best.tau:g}tu",
    }
    options = "".join(f" \\\n  --set {key}={value}" for key, value in settings.items())
    study.page.heading("The best reading")
    study.page.text(
        f"Its departures from the printed reading: **{'; '.join(best.departures()) or 'none'}**. "
        "To run Fig. 2b under it:\n\n```\nbzloop sweep ke2014-fig2 --vary "
        f"network.excitatory_weight=0.03:0.06:0.002 --vary stdp.enabled=false,true{options}\n```"
    )


def _figures(study: Study) -> None:
    best = search(study)
    _describe(study, best)
    readings = {"printed": PRINTED, "best reading": best}
    for part in (simulated_activity, sustained_activity, final_weights):
        part(study, readings)


def _in_order(study: Study) -> None:
    study.page.comparisons.sort(key=lambda row: row.figure)


PAPER = Paper(
    "The bead paper, reproduced",
    _INTRODUCTION,
    (single_node, _figures, bead_experiments, _in_order),
    _MEANINGS,
)
