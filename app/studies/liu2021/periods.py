"""Fig. 5: the periods that come of inhibiting nodes of the set, or any nodes. Figs. 7–9 too."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, PowerNorm

from ....protocols.arrays import Floats, Ints
from ... import palette
from ...analysis.dynamics import firing_period
from ...analysis.figures import label, new_figure
from ...analysis.loops import longest_pacemaker_loop
from ..estimates import mean
from ..reproduce import Study
from . import drawing
from .networks import FHN, INHIBITED, MAIN, Family, generator, seeds, specimen
from .scale import Scale

_SHADES = LinearSegmentedColormap.from_list("shares", ["white", palette.SKY, palette.BLUE, "black"])


@dataclass(frozen=True)
class Inhibition:
    family: Family
    seed: int
    count: int
    targeted: bool
    starts: int
    patience: float


def inhibit(job: Inhibition) -> list[tuple[float | None, int]]:
    """For each random choice of nodes and start: the period, and the longest loop left."""
    rng, network = generator(job), specimen(job.family, job.seed)
    # Four laps of the longest loops, which grow with the network.
    window = (100 + 0.75 * job.family.size) * job.patience
    found = []
    for _ in range(job.starts):
        nodes = rng.permutation(network.nodes if job.targeted else job.family.size)[: job.count]
        circuit = network.circuit(FHN)
        circuit.inhibit(nodes, INHIBITED[FHN])
        circuit.randomize(rng)
        circuit.run(window * 0.6)
        last = circuit.run(window)
        period = firing_period(last.times, last.nodes) if last.is_sustained() else None
        found.append((period, len(longest_pacemaker_loop(network.graph.without(nodes)).nodes)))
    return found


@dataclass(frozen=True, eq=False)
class Periods:
    """Arrays are [targeted or random, count, run]; a period is NaN where there was none."""

    counts: Ints
    periods: Floats
    loops: Floats

    def compare(self, study: Study, figure: str, family: Family) -> None:
        targeted, random = (row[np.isfinite(row)] for row in self.periods[:, -1])
        ours = mean(targeted), mean(random)
        spreads = [float(row.std()) if len(row) else np.nan for row in (targeted, random)]
        study.page.compare(
            figure,
            f"{family}: mean period and its SD with {self.counts[-1]} nodes inhibited, targeted "
            "against random (agrees if the intervals are apart and the SD is double)",
            "longer and broader",
            f"{ours[0].text()}, SD {spreads[0]:.2g}, against {ours[1].text()}, SD {spreads[1]:.2g}",
            f"{len(targeted)} and {len(random)} periodic runs of {self.periods.shape[2]} each",
            ours[0].low > ours[1].high and spreads[0] >= 2 * spreads[1],
        )

    def draw(self, panels: Sequence[Axes], letters: str) -> None:
        known = self.periods[np.isfinite(self.periods)]
        bins = np.linspace(0, 1.02 * known.max(initial=1), 31)
        # Each column reaches halfway to its neighbours.
        middles = (self.counts[1:] + self.counts[:-1]) / 2
        columns = np.concatenate([[self.counts[0] - 0.5], middles, [self.counts[-1] + 0.5]])
        names = ("Nodes of the set", "Any nodes")
        for axes, periods, letter, name in zip(panels, self.periods, letters, names, strict=True):
            counts = np.array([np.histogram(row, bins)[0] for row in periods]).T
            shares = counts / np.maximum(counts.sum(axis=0), 1)
            mesh = axes.pcolormesh(columns, bins, shares, cmap=_SHADES, norm=PowerNorm(0.5, 0, 1))
            label(axes, "Nodes inhibited, n", "Period T (time units)")
            drawing.title(axes, f"({letter}) {name}")
        axes.figure.colorbar(mesh, ax=axes, label="Share of the periodic runs")


def measure(study: Study, scale: Scale, title: str, family: Family, networks: int) -> Periods:
    most = min(len(specimen(family, seed).nodes) for seed in seeds(networks)) - 1
    # Closer together towards the end, where the periods change.
    counts = np.unique(np.rint(most * (1 - np.linspace(0, 1, scale.period_points) ** 2)))
    if scale.period_points > most:
        counts = np.arange(most + 1)
    jobs = [
        Inhibition(family, seed, int(count), targeted, scale.period_starts, scale.patience)
        for targeted in (True, False)
        for count in counts
        for seed in seeds(networks)
    ]
    found = np.array(study.map(title, inhibit, jobs), float).reshape(2, len(counts), -1, 2)
    return Periods(counts.astype(np.int64), found[..., 0], found[..., 1])


def figure_5(study: Study, scale: Scale) -> None:
    periods = measure(study, scale, "Fig. 5", MAIN, scale.period_networks)
    periods.compare(study, "5", MAIN)
    means = np.array([mean(row).value for row in periods.periods[0]])
    known = np.isfinite(means)
    correlation = np.corrcoef(means[known], periods.loops[0].mean(axis=1)[known])[0, 1]
    study.page.compare(
        "5, 10",
        "Correlation over n of the mean period with the mean longest loop, targeted "
        "(agrees from 0.9)",
        "essentially identical curves",
        f"{correlation:.2f}",
        f"{known.sum()} values of n",
        correlation >= 0.9,
    )
    figure = new_figure(8, 3.2)
    periods.draw(figure.subplots(1, 2), "ab")
    study.page.heading("Fig. 5: periods under targeted and random inhibition")
    study.page.figure(
        "fig5",
        figure,
        "Each run draws its own n nodes, sets their coupling to 0.08, and starts at random. The "
        "period is the time after which the whole pattern of firings repeats.",
    )
