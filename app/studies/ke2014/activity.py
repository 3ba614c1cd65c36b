"""Figs. 1 and 3c,d: the wave that starts the simulated network, and the activity it leaves."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ....protocols.arrays import Floats, Ints
from ....protocols.network.network import build_network
from ....protocols.schema import Protocol
from ....protocols.units import MODEL_TIME_UNIT_S as TU
from ....sim_backend.models import start_simulation
from ...analysis import figures, measures
from .. import estimates
from ..reproduce import Study
from ..runs import still_firing
from .readings import Interpretation

SNAPSHOTS = (0.37, 0.85, 1.75, 3.25)
BOUNDARY_TIME, DOMINANT_PERIOD, BIN = 1.75, 2.1, 0.2
SHOWN_NODES = 25
# Left out of the spectrum, in time units.
_TRANSIENT = 20.0
_PEAK_V = 0.22


def dominant_period_s(times_s: Floats, start_s: float, end_s: float, bin_s: float) -> float | None:
    counts = measures.binned_activity(times_s, start_s, end_s, bin_s)[1]
    return measures.dominant_period_s(*measures.power_spectrum(counts, bin_s))


def some_nodes(times_s: Floats, nodes: Ints, size: int) -> tuple[Floats, Ints]:
    """The firings of `SHOWN_NODES` nodes chosen at random, numbered from 0."""
    chosen = np.sort(np.random.default_rng(0).choice(size, SHOWN_NODES, replace=False))
    kept = np.isin(nodes, chosen)
    return times_s[kept], np.searchsorted(chosen, nodes[kept])


def _run(protocol: Protocol, seed: int) -> tuple[list[Floats], Floats, Ints]:
    simulation = start_simulation(protocol, build_network(protocol.network, seed))
    snapshots, firings = [], []
    for time in SNAPSHOTS:
        firings.append(simulation.advance(time * TU))
        snapshots.append(simulation.signal().reshape(protocol.network.rows, -1))
    firings.append(simulation.advance(protocol.timing.duration_s))
    times_s, nodes = (np.concatenate(part) for part in zip(*firings, strict=True))
    return snapshots, times_s, nodes


def measure(job: tuple[Protocol, int]) -> dict[str, Any]:
    protocol, (_, times_s, nodes) = job[0], _run(*job)
    grid = protocol.network
    row, column = np.divmod(nodes, grid.columns)
    on_edge = np.isin(row, (0, grid.rows - 1)) | np.isin(column, (0, grid.columns - 1))
    period_s = dominant_period_s(times_s, _TRANSIENT * TU, protocol.timing.duration_s, BIN * TU)
    return {
        "sustained": still_firing(protocol, float(times_s.max(initial=0.0))),
        "boundary": times_s[on_edge][0] / TU if on_edge.any() else None,
        "period": period_s and period_s / TU,
    }


def simulated_activity(study: Study, readings: Mapping[str, Interpretation]) -> None:
    page, duration, seeds = study.page, study.scale(200, 1000), range(1, study.scale(31, 201))
    examples = {}
    for name, reading in readings.items():
        protocol = reading.protocol("ke2014-fig1", duration)
        runs = study.map(f"Figs. 1 and 3, {name}", measure, [(protocol, seed) for seed in seeds])
        alive = [run for run in runs if run["sustained"]]
        # The first network that lasts is drawn, not the prettiest.
        seed = seeds[runs.index(alive[0])] if alive else seeds[0]
        examples[f"{name}, seed {seed}"] = _run(protocol, seed)
        lasting = estimates.proportion(run["sustained"] for run in runs)
        ours, sample = lasting.text(".0%"), f"{len(runs)} networks, t = {duration}"
        page.compare("1", f"Activity is sustained, {name}", "yes", ours, sample, lasting.low > 0.5)
        edge = estimates.mean(run["boundary"] for run in runs)
        quantity, sample = f"First firing on the boundary, {name}", f"{edge.count} networks"
        in_time = edge.value <= 1.1 * BOUNDARY_TIME
        page.compare("1", quantity, f"by t = {BOUNDARY_TIME}", edge.text(".2f"), sample, in_time)
        period = estimates.mean(run["period"] for run in alive)
        near = sum(abs((run["period"] or 0) / DOMINANT_PERIOD - 1) <= 0.1 for run in alive)
        page.compare(
            "3d",
            f"Dominant period, {name}",
            str(DOMINANT_PERIOD),
            f"{period.text('.2f')}; near {DOMINANT_PERIOD} in {near}",
            f"{period.count} networks",
            period.agrees(DOMINANT_PERIOD),
        )
    page.heading("Figs. 1 and 3c,d: the simulated network")
    page.figure(
        "fig1",
        _snapshots({name: example[0] for name, example in examples.items()}),
        "Fig. 1. The oxidised catalyst v on the 30 × 30 grid, at the paper's four times.",
    )
    figure = figures.new_figure(9.5, 2.5 * len(examples))
    rows = figure.subplots(len(examples), 3, squeeze=False, width_ratios=(3, 3, 2.4))
    unit, span_s = figures.MODEL_TIME, (_TRANSIENT * TU, duration * TU)
    for (raster, counts, spectrum), (name, example) in zip(rows, examples.items(), strict=True):
        snapshots, times_s, nodes = example
        shown = some_nodes(times_s, nodes, snapshots[0].size)
        figures.draw_raster(raster, *shown, SHOWN_NODES, span_s[0], 100 * TU, unit, "Node")
        figures.draw_activity(counts, spectrum, times_s, *span_s, BIN * TU, unit)
        counts.set_xlim(_TRANSIENT, 100)
        raster.set_title(name.capitalize(), loc="left", fontsize="medium")
    page.figure(
        "fig3cd",
        figure,
        f"Fig. 3c,d. The firings of {SHOWN_NODES} of the 900 nodes, the firings of all in bins of "
        f"{BIN}, and their spectrum from t = {_TRANSIENT:g} to {duration}.",
    )


def _snapshots(examples: Mapping[str, list[Floats]]) -> Figure:
    figure = figures.new_figure(8.5, 2.1 * len(examples))
    rows = figure.subplots(len(examples), len(SNAPSHOTS), squeeze=False)
    for row, (name, snapshots) in zip(rows, examples.items(), strict=True):
        for axes, time, v in zip(row, SNAPSHOTS, snapshots, strict=True):
            image = axes.imshow(v, vmin=0, vmax=_PEAK_V, cmap="cividis", interpolation="nearest")
            axes.set(xticks=[], yticks=[])
            axes.set_title(f"t = {time}", fontsize="medium")
        row[0].set_ylabel(name.capitalize())
    figure.colorbar(image, ax=rows, label="v", shrink=0.8)
    return figure
