"""Scanning the coupling D of the set: where activity ends, and where it is chaotic."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from ....protocols.arrays import Floats
from ... import palette
from ...analysis.dynamics import firing_period, inverse_participation_ratio
from ...analysis.figures import label
from ..estimates import Estimate, mean
from ..reproduce import Study
from . import drawing
from .networks import FHN, HH, Family, generator, seeds, specimen

_TRANSIENT = 200.0
_WINDOW = {FHN: 800.0, HH: 600.0}


@dataclass(frozen=True)
class Runs:
    """What is run at each coupling on each network."""

    model: str
    family: Family
    starts: int
    patience: float
    # Whether one node of the set, drawn anew for each start, keeps the usual coupling.
    one_released: bool = False


def ratios(job: tuple[Runs, int, float]) -> list[tuple[float | None, float | None]]:
    """The inverse participation ratio and the period from each random start that lasts."""
    runs, seed, coupling = job
    rng, network = generator(job), specimen(runs.family, seed)
    found: list[tuple[float | None, float | None]] = []
    for _ in range(runs.starts):
        circuit = network.circuit(runs.model)
        released = int(rng.choice(network.nodes)) if runs.one_released else -1
        circuit.inhibit(network.others(released), coupling)
        circuit.randomize(rng)
        circuit.run(_TRANSIENT * runs.patience)
        activity = circuit.run(_WINDOW[runs.model] * runs.patience)
        if activity.is_sustained():
            period = firing_period(activity.times, activity.nodes)
            found.append((inverse_participation_ratio(activity.mean), period))
        else:
            found.append((None, None))
    return found


@dataclass(frozen=True, eq=False)
class Scan:
    """Arrays are [coupling, network, start], with NaN where a run has no such value."""

    couplings: Floats
    ratios: Floats
    periods: Floats

    def ratio(self, low: float, high: float) -> Estimate:
        """Over the sustained runs with D from `low` to `high`."""
        return mean(self.ratios[(self.couplings >= low) & (self.couplings <= high)].ravel())

    def lowest_sustained(self) -> Estimate:
        """Over the networks: the lowest D at which any start lasts."""
        lasts = np.isfinite(self.ratios).sum(axis=2).T > 0
        return mean(self.couplings[row].min() for row in lasts if row.any())

    def end_of_chaos(self, periodic_from: float) -> Estimate:
        """Over the networks: the D at which L has come halfway back from its minimum."""
        ends = []
        for runs in self.ratios.transpose(1, 0, 2):
            known = np.isfinite(runs).any(axis=1)
            couplings, curve = self.couplings[known], np.nanmean(runs[known], axis=1)
            if not (plateau := curve[couplings >= periodic_from]).size:
                continue
            lowest, half = int(curve.argmin()), (curve.min() + plateau.mean()) / 2
            if above := int((curve[lowest:] > half).argmax()):
                pair = slice(lowest + above - 1, lowest + above + 1)
                ends.append(float(np.interp(half, curve[pair], couplings[pair])))
        return mean(ends)

    def return_of_period(self) -> Estimate:
        """Over the networks: the D that best parts the runs without a period from those with."""
        middles, places = (self.couplings[1:] + self.couplings[:-1]) / 2, []
        votes = 2 * np.isfinite(self.periods).sum(axis=2) - np.isfinite(self.ratios).sum(axis=2)
        for network in votes.T:
            below = np.cumsum(network)[:-1]
            if below.min() < 0:
                places.append(float(middles[below == below.min()].mean()))
        return mean(places)

    def draw(self, axes: Axes, unit: str = "", chaos: tuple[float, float] | None = None) -> None:
        """`chaos` is the paper's range of it."""
        if chaos:
            axes.axvspan(*chaos, color=palette.GRAY, alpha=0.15, lw=0, label="The paper's chaos")
        lasting = np.isfinite(self.ratios).mean(axis=(1, 2))
        axes.plot(self.couplings, lasting, ":", color=palette.ORANGE, label="Share sustained")
        periodic = np.isfinite(self.periods).mean(axis=(1, 2))
        axes.plot(self.couplings, periodic, "--", color=palette.GREEN, lw=1, label="Share periodic")
        values = [mean(runs.ravel()) for runs in self.ratios]
        drawing.band(axes, self.couplings.tolist(), values, palette.BLUE, "L")
        axes.set_ylim(0, 1.04)
        label(axes, f"Coupling D of the set{unit}", "Inverse participation ratio L")
        axes.legend(frameon=False, fontsize="small", loc="lower right")


def scan(study: Study, title: str, runs: Runs, couplings: Sequence[float], networks: int) -> Scan:
    jobs = [(runs, seed, float(coupling)) for coupling in couplings for seed in seeds(networks)]
    found = np.array(study.map(title, ratios, jobs), float)
    found = found.reshape(len(couplings), networks, runs.starts, 2)
    return Scan(np.array(couplings), found[..., 0], found[..., 1])


def compare_value(
    study: Study, figure: str, quantity: str, paper: float, ours: Estimate, noun: str
) -> None:
    sample = f"{ours.count} {noun}"
    study.page.compare(figure, quantity, f"{paper:g}", ours.text(), sample, ours.agrees(paper))


def compare_regularity(study: Study, figure: str, prefix: str, paper: float, curve: Scan) -> None:
    ours, quantity = curve.return_of_period(), f"† {prefix}D from which most runs have a period"
    study.page.compare(figure, quantity, f"{paper:g}", ours.text(), f"{ours.count} networks", None)


def compare_dip(study: Study, figure: str, quantity: str, low: Estimate, high: Estimate) -> None:
    study.page.compare(
        figure,
        f"{quantity} (agrees if under half)",
        "much lower",
        f"{low.text('.2f')} against {high.text('.2f')}",
        f"{low.count} and {high.count} runs",
        low.value < high.value / 2,
    )
