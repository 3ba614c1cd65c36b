"""Fig. 5: the periods that come of inhibiting nodes of the set, or any nodes. Figs. 7–9 too."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, PowerNorm

from ....protocols.arrays import Floats, Ints
from ....sim_backend.models.ensemble.fitzhugh_nagumo import Ending, run_until_settled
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
# A job ends with lanes that stand idle while its slowest runs finish, so it should hold many runs.
_RUNS_A_JOB = 5000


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


def period(run: Ending, window: float) -> float | None:
    """That of the firings from 0.6 to 1.6 windows, if some come in the last tenth of a window."""
    settled = run.cycle and run.times[-1] - 2 * run.cycle < 0.6 * window and run.cycle < window / 4
    if settled and np.bincount(run.nodes[-run.repeated :]).max() == 1:
        return run.cycle
    times, nodes = run.between(0.6 * window, 1.6 * window)
    return firing_period(times, nodes) if times.max(initial=0) >= 1.5 * window else None


def inhibit(parts: Sequence[Inhibition]) -> list[tuple[float | None, int | None]]:
    """For each random choice of nodes and start: the period, and the longest loop left.

    The parts are on one network, and share their patience.
    """
    network, size = specimen(parts[0].family, parts[0].seed), parts[0].family.size
    # Four laps of the longest loops, which grow with the network.
    window = (100 + 0.75 * size) * parts[0].patience
    loops: list[int | None] = []

    def starts() -> Iterator[tuple[Floats, Floats]]:
        for part in parts:
            rng = generator(part)
            for _ in range(part.starts):
                nodes = rng.permutation(network.nodes if part.targeted else size)[: part.count]
                coupling = np.full(size, NEURONS[FHN].coupling)
                coupling[nodes] = part.coupling
                loop = longest_pacemaker_loop(network.graph, without=nodes) if part.loops else None
                loops.append(len(loop.nodes) if loop else None)
                yield rng.random((2, size)), coupling

    runs = run_until_settled(network.graph, starts(), 1.6 * window)
    periods = sorted((run.number, period(run, window)) for run in runs)
    # Further digits mean nothing, and would double the journal.
    return [(found and round(found, 4), loops[number]) for number, found in periods]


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
        # A large sample reaches longer periods, and can fill finer rows.
        bins = np.linspace(0, 1.02 * known.max(initial=1), 31 if len(known) < 20_000 else 81)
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
    jobs, together = [], max(1, _RUNS_A_JOB // scale.period_starts)
    for targeted in (True, False):
        for seed in seeds(networks):
            measured = loops and targeted
            parts = [
                Inhibition(family, seed, n, targeted, coupling, runs, scale.patience, measured)
                for n, runs in zip(counts.astype(int).tolist(), starts, strict=True)
            ]
            jobs += [parts[i : i + together] for i in range(0, len(parts), together)]
    found = np.concatenate([np.array(runs, float) for runs in study.map(title, inhibit, jobs)])
    targeted_runs, random_runs = (
        [runs.reshape(-1, 2) for runs in np.split(way, np.cumsum(starts)[:-1], axis=1)]
        for way in found.reshape(2, networks, -1, 2)
    )
    return Periods(family, coupling, counts.astype(np.int64), targeted_runs, random_runs)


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
