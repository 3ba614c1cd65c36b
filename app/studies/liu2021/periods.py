"""Fig. 5: the periods that come of inhibiting nodes of the set, or any nodes. Figs. 7–9 too."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, PowerNorm

from ....protocols.arrays import Floats, Ints
from ....sim_backend.models.ensemble.fitzhugh_nagumo import late_firings
from ... import palette
from ...analysis.dynamics import firing_period
from ...analysis.figures import label, new_figure
from ...analysis.loops import longest_pacemaker_loop
from ..estimates import mean
from ..reproduce import Study
from . import drawing
from .networks import FHN, INHIBITED, MAIN, NEURONS, Family, generator, seeds, specimen
from .scale import Scale

_SHADES = LinearSegmentedColormap.from_list("shares", ["white", palette.SKY, palette.BLUE, "black"])


@dataclass(frozen=True)
class Inhibition:
    family: Family
    seed: int
    count: int
    targeted: bool
    coupling: float
    starts: int
    patience: float
    # Whether the longest loops are wanted. The same runs are drawn either way.
    loops: bool = field(default=False, repr=False)


def inhibit(job: Inhibition) -> list[tuple[float | None, int | None]]:
    """For each random choice of nodes and start: the period, and the longest loop left."""
    rng, network = generator(job), specimen(job.family, job.seed)
    # Four laps of the longest loops, which grow with the network.
    window = (100 + 0.75 * job.family.size) * job.patience
    size, loops = job.family.size, []
    states = np.empty((job.starts, 2, size))
    couplings = np.full((job.starts, size), NEURONS[FHN].coupling)
    for state, coupling in zip(states, couplings, strict=True):
        nodes = rng.permutation(network.nodes if job.targeted else size)[: job.count]
        coupling[nodes], state[:] = job.coupling, rng.random(state.shape)
        loop = longest_pacemaker_loop(network.graph.without(nodes)) if job.loops else None
        loops.append(len(loop.nodes) if loop else None)
    runs = late_firings(network.graph, states, couplings, 0.6 * window, 1.6 * window)
    # A run is sustained if it fires in the last tenth of the window.
    periods = (
        firing_period(times, nodes) if times.max(initial=0) >= 1.5 * window else None
        for times, nodes in runs
    )
    return list(zip(periods, loops, strict=True))


@dataclass(frozen=True, eq=False)
class Periods:
    """For each count, rows of period (NaN for none) and longest loop (NaN if not sought)."""

    family: Family
    coupling: float
    counts: Ints
    targeted: list[Floats]
    random: list[Floats]

    def compare(self, study: Study, figure: str) -> None:
        targeted, random = (_periodic(runs[-1]) for runs in (self.targeted, self.random))
        longer = mean(targeted).low > mean(random).high
        quantity = (
            f"{self.family}: period with {self.counts[-1]} nodes at D = {self.coupling}, targeted "
            "against random"
        )
        usual = self.coupling == INHIBITED[FHN]
        test = "(agrees if the intervals are apart and the SD is double)"
        study.page.compare(
            figure,
            f"{quantity} {test}" if usual else f"† {quantity}",
            "longer and broader",
            ", against ".join(
                f"{mean(row).text()}, SD {row.std():.2g}" if len(row) else "none"
                for row in (targeted, random)
            ),
            f"{len(targeted)} and {len(random)} periodic runs of {len(self.random[-1])} each",
            (longer and targeted.std() >= 2 * random.std()) if usual else None,
        )

    def draw(self, panels: Sequence[Axes], letters: str) -> None:
        known = _periodic(np.concatenate(self.targeted + self.random))
        bins = np.linspace(0, 1.02 * known.max(initial=1), 31)
        # Each column reaches halfway to its neighbours.
        middles = (self.counts[1:] + self.counts[:-1]) / 2
        columns = np.concatenate([[self.counts[0] - 0.5], middles, [self.counts[-1] + 0.5]])
        ways = {"Nodes of the set": self.targeted, "Any nodes": self.random}
        for axes, letter, (name, runs) in zip(panels, letters, ways.items(), strict=True):
            counts = np.array([np.histogram(_periodic(rows), bins)[0] for rows in runs]).T
            shares = counts / np.maximum(counts.sum(axis=0), 1)
            mesh = axes.pcolormesh(columns, bins, shares, cmap=_SHADES, norm=PowerNorm(0.5, 0, 1))
            label(axes, "Nodes inhibited, n", "Period T (time units)")
            drawing.title(axes, f"({letter}) {name} at D = {self.coupling}")
        axes.figure.colorbar(mesh, ax=axes, label="Share of the periodic runs")


def _periodic(runs: Floats) -> Floats:
    return np.asarray(runs[np.isfinite(runs[:, 0]), 0])


def measure(
    study: Study,
    scale: Scale,
    title: str,
    family: Family,
    networks: int,
    coupling: float = INHIBITED[FHN],
    loops: bool = False,
) -> Periods:
    most = min(len(specimen(family, seed).nodes) for seed in seeds(networks)) - 1
    # Closer together towards the end, where the periods change.
    counts = np.unique(np.rint(most * (1 - np.linspace(0, 1, scale.period_points) ** 2)))
    if scale.period_points > most:
        counts = np.arange(most + 1)
    starts = [scale.period_starts] * (len(counts) - 1) + [scale.last_period_starts]
    jobs = [
        Inhibition(
            family, seed, int(count), targeted, coupling, runs, scale.patience, loops and targeted
        )
        for targeted in (True, False)
        for count, runs in zip(counts, starts, strict=True)
        for seed in seeds(networks)
    ]
    found = [np.array(runs, float) for runs in study.map(title, inhibit, jobs)]
    pooled = [np.concatenate(found[i : i + networks]) for i in range(0, len(jobs), networks)]
    targeted, random = pooled[: len(counts)], pooled[len(counts) :]
    return Periods(family, coupling, counts.astype(np.int64), targeted, random)


def figure_5(study: Study, scale: Scale) -> None:
    periods = measure(study, scale, "Fig. 5", MAIN, scale.period_networks, loops=True)
    periods.compare(study, "5")
    means = np.array([mean(runs[:, 0]).value for runs in periods.targeted])
    loops = np.array([runs[:, 1].mean() for runs in periods.targeted])
    known = np.isfinite(means)
    correlation = np.corrcoef(means[known], loops[known])[0, 1]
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
        "period is the time after which the whole pattern of firings repeats. The fastest loop "
        "that carries a wave sets it, and that is seldom the longest loop of Fig. 10.",
    )
