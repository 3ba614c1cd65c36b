"""Fig. 2: the chance of sustained activity against the excitatory weight."""

import itertools
import math
from collections.abc import Mapping

import numpy as np

from ....protocols.arrays import Floats
from ... import palette
from ...analysis import figures
from .. import estimates
from ..estimates import Estimate
from ..reproduce import Study
from ..sweep_results import draw_estimates
from .readings import CRITICAL_WEIGHT, Interpretation, swept

DURATION = 1000
RULES = {"discrete": "2a", "continuous": "2b"}
_QUICK = (0.03, 0.035, 0.04, 0.043, 0.045, 0.047, 0.049, 0.052, 0.06, 0.08)
_FULL = tuple(sorted({*_QUICK, *(n / 1000 for n in range(20, 62, 2)), 0.07, 0.1, 0.12}))


def halfway(weights: Floats, shares: Floats) -> float:
    """The weight at which the share first reaches one half; NaN if it does not in this range."""
    first = int(np.argmax(shares >= 0.5))
    if first == 0:
        return math.nan
    return float(np.interp(0.5, shares[first - 1 : first + 1], weights[first - 1 : first + 1]))


def step_weight(weights: Floats, sustained: Floats) -> Estimate:
    """From `sustained[weight, network]`, with a bootstrap over the networks. The step may lie
    anywhere between two weights that were run, so the interval reaches out to such weights.
    """
    count = sustained.shape[1]
    value = halfway(weights, sustained.mean(axis=1))
    if math.isnan(value):
        return Estimate(value, value, value, 0)
    draws = np.random.default_rng(0).integers(count, size=(1000, count))
    found = [halfway(weights, sustained[:, draw].mean(axis=1)) for draw in draws]
    low, high = np.nanpercentile(found, [2.5, 97.5])
    below, above = weights[weights <= low + 1e-12].max(), weights[weights >= high - 1e-12].min()
    return Estimate(value, float(below), float(above), count)


def sustained_activity(study: Study, readings: Mapping[str, Interpretation]) -> None:
    weights, seeds = study.scale(_QUICK, _FULL), range(1, study.scale(41, 501))
    figure = figures.new_figure(8.5, 2.7 * len(readings))
    panels = figure.subplots(len(readings), len(RULES), sharex=True, sharey=True, squeeze=False)
    cases = itertools.product(readings.items(), RULES)
    for axes, ((name, reading), rule) in zip(panels.flat, cases, strict=True):
        sustained = []
        for learns, label in enumerate(("fixed weights", "STDP")):
            protocols = [
                reading.protocol("ke2014-fig2", DURATION, weight, rule, bool(learns))
                for weight in weights
            ]
            points = swept(study, f"Fig. 2, {name}, {rule}, {label}", protocols, seeds)
            draw_estimates(axes, weights, [point.sustained for point in points], 1 - learns, label)
            sustained.append(np.array([[run["sustained"] for run in p.outcomes] for p in points]))
        _compare(study, name, rule, np.array(weights), *(s.astype(float) for s in sustained))
        axes.axvline(CRITICAL_WEIGHT, color=palette.GRAY, linestyle=":", label="the paper's step")
        axes.set_title(f"{name.capitalize()}, {rule} rule", loc="left", fontsize="medium")
        figures.label(axes, "Excitatory weight at the start", "Share sustained")
        axes.label_outer()
    panels[0, 0].set_ylim(-0.04, 1.04)
    figures.legend(panels[0, 0])
    study.page.heading("Fig. 2: the chance of sustained activity")
    study.page.figure(
        "fig2",
        figure,
        f"Fig. 2a (left) and 2b (right). {len(seeds)} networks at each weight, run to "
        f"t = {DURATION}; the paper has 500.",
    )


def _compare(
    study: Study, name: str, rule: str, weights: Floats, fixed: Floats, learning: Floats
) -> None:
    step, sample = step_weight(weights, fixed), f"{fixed.shape[1]} networks a weight"
    ours = step.text(".4f") if step.count else f"no step; at most {fixed.mean(axis=1).max():.0%}"
    agrees = step.agrees(CRITICAL_WEIGHT)
    quantity = f"Step with fixed weights, {name}"
    study.page.compare(RULES[rule], quantity, str(CRITICAL_WEIGHT), ours, sample, agrees)
    below = (weights >= 0.04) & (weights < CRITICAL_WEIGHT)
    gain = estimates.mean(100 * (learning[below] - fixed[below]).mean(axis=0))
    study.page.compare(
        RULES[rule],
        f"More runs last with STDP at 0.04–{weights[below].max():g} (points of %), {name}",
        "above 0",
        gain.text(".0f"),
        sample,
        gain.low > 0,
    )
