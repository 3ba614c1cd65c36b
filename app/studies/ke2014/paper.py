"""The page: a search for the best reading, then each figure as printed and under that reading."""

from ....protocols.units import MODEL_TIME_UNIT_S as TU
from ..reproduce import Paper, Study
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
precision. The runs are chaotic, so another processor's rounding can turn a close verdict.
"""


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
)
