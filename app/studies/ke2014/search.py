"""The search for one reading that gives the paper's Figs. 2 and 4b,c."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..reproduce import Study
from ..sweep import Point
from .readings import (
    CRITICAL_WEIGHT,
    FINAL_WEIGHT,
    PRINTED,
    STARTING_WEIGHTS,
    Interpretation,
    excited_times,
    swept,
)

FIRINGS = (("v", 0.05), ("v", 0.1), ("v", 0.15), ("u", 0.3))
DELAYS = (0.0, 0.4, 0.7, 0.9, 1.0, 1.1, 1.2, 1.3)
PLACEMENTS = ("distance", "plane")
PAIRINGS = ("latest", "first", "all")
TAUS = (0.2, 1.0, 4.0)
# The figures use seeds from 1 up, and never get this far.
FIRST_SEED = 1_000_000

_BELOW, _ABOVE = (0.04, 0.045), (0.049, 0.06, 0.08)
# Of two readings that fit alike, the one nearer to the paper wins.
_COST_OF_DEPARTURE = 0.02
_ROWS_SHOWN = 8


@dataclass(frozen=True)
class Fit:
    """The shares sustained with fixed weights, at `_BELOW` and `_ABOVE`; with STDP, at `_BELOW`;
    and the mean weights reached from `STARTING_WEIGHTS`, NaN if activity died.
    """

    reading: Interpretation
    fixed: tuple[float, ...]
    learning: tuple[float, ...] = ()
    means: tuple[float, ...] = ()

    @property
    def misfit(self) -> float:
        """Each of the three findings adds 0 if it is met, and up to 1 if it is not."""
        step = [weight > CRITICAL_WEIGHT for weight in _BELOW + _ABOVE]
        errors = np.abs(np.subtract(self.fixed, step))
        total = (errors[: len(_BELOW)].mean() + errors[len(_BELOW) :].mean()).clip(max=1)
        if self.learning:
            # The paper says "a significant fraction": a gain of one half is taken as all of it.
            gain = np.mean(self.learning) - np.mean(self.fixed[: len(_BELOW)])
            total += np.clip(1 - 2 * gain, 0, 1)
            total += np.fmin(1, np.abs(np.divide(self.means, FINAL_WEIGHT) - 1)).mean()
        return float(total) + _COST_OF_DEPARTURE * len(self.reading.departures())


def _shares(points: Sequence[Point], per_reading: int) -> list[tuple[float, ...]]:
    shares = np.reshape([point.sustained.value for point in points], (-1, per_reading))
    return [tuple(row) for row in shares.tolist()]


def _fixed(
    study: Study, readings: Sequence[Interpretation], duration: float, seeds: range
) -> list[Fit]:
    weights = _BELOW + _ABOVE
    protocols = [r.protocol("ke2014-fig2", duration, w) for r in readings for w in weights]
    shares = _shares(swept(study, "Search: fixed weights", protocols, seeds), len(weights))
    return _ranked([Fit(*pair) for pair in zip(readings, shares, strict=True)])


def _learning(
    study: Study, fixed: Sequence[Fit], durations: tuple[float, float], seeds: range
) -> list[Fit]:
    fits = [
        replace(fit, reading=fit.reading.but(pairing, tau))
        for fit, pairing, tau in itertools.product(fixed, PAIRINGS, TAUS)
    ]
    short, long = durations
    onset = [f.reading.protocol("ke2014-fig2", short, w, learns=True) for f in fits for w in _BELOW]
    shares = _shares(swept(study, "Search: onset with STDP", onset, seeds), len(_BELOW))
    late = [f.reading.protocol("ke2014-fig4b", long, w) for f in fits for w in STARTING_WEIGHTS]
    points = swept(study, "Search: final weights", late, seeds[: study.scale(1, 3)])
    means = np.reshape([p.mean("mean_excitatory_weight").value for p in points], (len(fits), -1))
    return _ranked(
        [
            replace(fit, learning=share, means=tuple(mean))
            for fit, share, mean in zip(fits, shares, means.tolist(), strict=True)
        ]
    )


def _ranked(fits: Sequence[Fit]) -> list[Fit]:
    return sorted(fits, key=lambda fit: (round(fit.misfit, 9), fit.reading))


def search(study: Study) -> Interpretation:
    """Rank readings by Fig. 2's step, then try the best with each way of learning."""
    readings = [
        Interpretation(*firing, delay, excited, placement)
        for firing, delay, placement in itertools.product(FIRINGS, DELAYS, PLACEMENTS)
        for excited in (0.0, *excited_times(*firing))
    ]
    short, long = study.scale((30, 1000), (200, 5000))
    few = range(FIRST_SEED, FIRST_SEED + study.scale(3, 20))
    more = range(few.stop, few.stop + study.scale(16, 50))
    screened = _fixed(study, readings, short, few)
    again, kept = study.scale((16, 4), (32, 12))
    finalists = _fixed(study, [fit.reading for fit in screened[:again]], short, more)[:kept]
    plain = _fixed(study, [PRINTED], short, more)
    fits = _learning(study, finalists + plain, (short, long), more)

    page, best = study.page, fits[0].reading
    page.heading("The search")
    spans = "; ".join(
        "{} ≥ {:g}: {:g} and {:g}".format(*firing, *excited_times(*firing)) for firing in FIRINGS
    )
    undelayed = min(fit.misfit for fit in screened if not fit.reading.delay)
    lengthened = min(fit.misfit for fit in screened if fit.reading.excited)
    page.text(
        f"The first sweep ran {len(readings)} readings with fixed weights, on {len(few)} networks "
        f"at each of {len(_BELOW + _ABOVE)} weights, to t = {short}:\n\n"
        f"- firing at {', '.join(f'{name} ≥ {level:g}' for name, level in FIRINGS)};\n"
        f"- a delay from a firing to its links of {_listed(DELAYS)};\n"
        "- links on for t_l, or while the source is excited and for t_l after. The second is run "
        "as a longer t_l, twice: longer by the time that a lone node stays above the threshold in "
        f"the high light, and in the dark ({spans}). That brackets the reading, but leaves out its "
        "differences from one firing to the next;\n"
        "- a Gaussian link length ('distance'), or a Gaussian offset in the plane ('plane').\n\n"
        f"The best {again} were run again on {len(more)} other networks. The best {kept} of those, "
        f"and the printed reading, were then run with STDP, with each pairing "
        f"({', '.join(PAIRINGS)}) and τ0 ({_listed(TAUS)}); their mean weights are at t = {long}. "
        "The misfit adds up to 1 for each finding that is missed (the step, the wider range, the "
        f"common mean), and {_COST_OF_DEPARTURE} for each departure. In the first sweep the least "
        f"misfit was {screened[0].misfit:.2f}; with no delay, {undelayed:.2f}; with links on while "
        f"excited, {lengthened:.2f}."
    )
    shown = {fit.reading: fit for fit in fits[:_ROWS_SHOWN]}
    best_with_printed_tau = next(fit for fit in fits if fit.reading.tau == PRINTED.tau)
    printed = next(fit for fit in fits if fit.reading == PRINTED)
    shown |= {fit.reading: fit for fit in (best_with_printed_tau, printed)}
    page.table(
        (
            "Rank",
            "Departures",
            f"Sustained, fixed weight {_listed(_BELOW + _ABOVE)}",
            f"With STDP from {_listed(_BELOW)}",
            f"Mean weight from {_listed(STARTING_WEIGHTS)}",
            "Misfit",
        ),
        (
            (
                fits.index(fit) + 1,
                ", ".join(fit.reading.departures()) or "none",
                _listed(fit.fixed, ".0%"),
                _listed(fit.learning, ".0%"),
                _listed(fit.means, ".3f").replace("nan", "died"),
                f"{fit.misfit:.2f}",
            )
            for fit in shown.values()
        ),
    )
    page.text(
        "The last rows are the best reading that keeps the printed τ0, and the printed reading. "
        "Everything else on this page is from networks that the search did not use."
    )
    return best


def _listed(values: Sequence[float], spec: str = "g") -> str:
    return ", ".join(f"{value:{spec}}" for value in values)
