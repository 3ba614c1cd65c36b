"""The report's figures of one session."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.figure import Figure
from matplotlib.patheffects import AbstractPathEffect, withStroke
from matplotlib.ticker import MaxNLocator

from ...calibration.rig.rig import centres, radii
from ...drivers.interfaces import Pixels
from ...protocols.arrays import Floats
from .. import palette
from ..progress import Progress
from ..session.reader import Session
from . import figures, measures, overview
from .annotations.drawing import mark_events
from .breaks import breaks_of
from .figures import TimeUnit

TRACE_BEADS, TRACE_CYCLES = 6, 750
CLOSE_UP_BINS, _CLOSE_UP_BEADS = 170, 50
# 0, 600 and 1500 s of the paper's run of 1500 s.
_FIG_4A_SHARES = (0.0, 0.4, 1.0)
_WEIGHT_TIMES = 120
_MAX_LABELS = 120


def time_units(session: Session) -> tuple[TimeUnit, TimeUnit]:
    """One unit for the whole session, and one for intervals and periods."""
    if session.rig is None:
        entry = session.protocol.simulation.entry
        return (TimeUnit(entry.time_label, entry.time_unit_s),) * 2
    end_s = overview.span_s(session)[1]
    long = figures.HOURS if end_s > 5 * 3600 else figures.MINUTES
    return long if end_s > 3600 else figures.SECONDS, figures.SECONDS


def noun(session: Session) -> str:
    return "Bead" if session.rig else "Node"


def mark_time_axis(session: Session, unit: TimeUnit, *rows: Axes) -> None:
    """With the breaks, stimuli, pauses, changes, notes and deaths."""
    mark_events(session, unit, *rows)
    for axes in rows:
        figures.mark_breaks(axes, breaks_of(session).each, unit)


def raster(session: Session) -> Figure:
    figure, firings = figures.new_figure(7, 3.2), session.firings
    axes, span_s = figure.add_subplot(), overview.span_s(session)
    arguments = (firings["time_s"], firings["bead"], session.network.size, *span_s)
    figures.draw_raster(axes, *arguments, time_units(session)[0], noun(session))
    figures.remark(axes, f"{len(firings)} firings")
    mark_time_axis(session, time_units(session)[0], axes)
    return figure


def activity(session: Session, bin_s: float) -> Figure:
    figure = figures.new_figure(7, 2.6)
    axes, spectrum_axes = figure.subplots(1, 2, width_ratios=(5, 3))
    (unit, fine), parts = time_units(session), overview.activity(session, bin_s)
    curve = overview.activity_curve(session, parts)
    figures.draw_counts(axes, *curve, bin_s, fine, unit, overview.span_s(session))
    mark_time_axis(session, unit, axes)
    part = overview.busiest(parts)
    period_s = measures.visible_period_s(part.counts, bin_s)
    figures.draw_spectrum(spectrum_axes, part.counts, bin_s, fine, period_s)
    if breaks_of(session).each:
        start, end = part.start_s / unit.seconds, part.end_s / unit.seconds
        figures.remark(axes, f"The spectrum is of {start:.5g} to {end:.5g} {unit.label}")
    return figure


def close_up(session: Session, bin_s: float) -> Figure:
    """The stretch that ends at the last firing, on the scale of the paper's figures."""
    figure, firings = figures.new_figure(7, 4.2), session.firings
    end_s = min(float(firings["time_s"].max()) + bin_s, overview.span_s(session)[1])
    start_s, unit = max(0.0, end_s - CLOSE_UP_BINS * bin_s), time_units(session)[0]
    size = min(session.network.size, _CLOSE_UP_BEADS)
    shown = firings[firings["bead"] < size]
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    figures.draw_raster(
        top, shown["time_s"], shown["bead"], size, start_s, end_s, unit, noun(session)
    )
    top.set_xlabel("")
    if size < session.network.size:
        figures.remark(top, f"{size} of {session.network.size}")
    parts = overview.activity(session, bin_s, (start_s, end_s))
    centres_s, counts = overview.activity_curve(session, parts)
    bottom.plot(centres_s / unit.seconds, counts, color=palette.BLUE, lw=0.9)
    bottom.set_ylim(bottom=0)
    bottom.ticklabel_format(useOffset=False)
    figures.time_axis(bottom, start_s, end_s, unit, "Firings per bin")
    mark_time_axis(session, unit, top, bottom)
    return figure


def weight_distributions(session: Session) -> Figure:
    figure, network, unit = figures.new_figure(7, 3.8), session.network, time_units(session)[0]
    end_s = overview.span_s(session)[1]
    times_s = [share * end_s for share in _FIG_4A_SHARES]
    sets = [network.weights, *(session.weights(session.cycle_at(t)) for t in times_s[1:])]
    sets = [weights[network.excitatory] for weights in sets]
    edges = measures.weight_edges(max(float(weights.max()) for weights in sets))
    rows = figure.subplots(len(sets), sharex=True)
    for axes, time_s, weights in zip(rows, times_s, sets, strict=True):
        counts = measures.weight_histogram(weights, edges)[1]
        axes.stairs(counts, edges, fill=True, color=palette.BLUE)
        axes.axvline(weights.mean(), color=palette.ORANGE, linestyle="--")
        axes.yaxis.set_major_locator(MaxNLocator(3, integer=True))
        figures.label(axes, "Excitatory weight" if axes is rows[-1] else "", "Links")
        figures.remark(axes, f"{time_s / unit.seconds:.4g} {unit.label}: mean {weights.mean():.3g}")
    rows[-1].set_xlim(edges[0], edges[-1])
    return figure


def weights_over_time(session: Session, progress: Progress) -> Figure:
    figure, unit = figures.new_figure(7, 2.6), time_units(session)[0]
    axes, rows = figure.add_subplot(), []
    cycles = np.unique(np.linspace(0, len(session.cycles) - 1, _WEIGHT_TIMES).astype(int))
    for done, cycle in enumerate(cycles):
        progress(done / len(cycles))
        weights = session.weights(cycle)[session.network.excitatory]
        rows.append([weights.mean(), *np.percentile(weights, (5, 95, 25, 75))])
    times_s, values = breaks_of(session).cut(session.times_s[cycles], np.array(rows))
    (mean, *bands), times = values.T, times_s / unit.seconds
    for limits, alpha, text in ((bands[:2], 0.15, "5–95%"), (bands[2:], 0.35, "25–75%")):
        axes.fill_between(times, *limits, color=palette.BLUE, alpha=alpha, lw=0, label=text)
    axes.plot(times, mean, color=palette.ORANGE, label="Mean")
    axes.set_ylim(bottom=0)
    figures.time_axis(axes, *overview.span_s(session), unit, "Excitatory weight")
    mark_time_axis(session, unit, axes)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, borderpad=0)
    return figure


def intervals(session: Session, by_bead: list[Floats]) -> Figure:
    figure, unit = figures.new_figure(7, 2.8), time_units(session)[1]
    axes, side = figure.subplots(1, 2, width_ratios=(4, 1), sharey=True)
    lengths = np.concatenate(by_bead) / unit.seconds
    beads = np.repeat(np.arange(len(by_bead)), [len(own) for own in by_bead])
    # A few long silences must not flatten the rest.
    top = 1.1 * min(lengths.max(), 3 * np.percentile(lengths, 90))
    heavy = len(lengths) > figures.MAX_VECTOR_MARKS
    size = 1 if heavy else 4
    axes.plot(beads, lengths, ".", color=palette.BLUE, ms=size, mew=0, alpha=0.6, rasterized=heavy)
    active = [bead for bead, own in enumerate(by_bead) if len(own)]
    medians = [np.median(by_bead[bead]) / unit.seconds for bead in active]
    size = 7 if len(by_bead) <= _MAX_LABELS else 2
    axes.plot(active, medians, "_", color=palette.ORANGE, ms=size, mew=1.5, rasterized=heavy)
    axes.set(xlim=(-1, len(by_bead)), ylim=(0, top))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    figures.label(axes, noun(session), f"Interval ({unit.label})")
    above = f"; {(lengths > top).sum()} lie above the plot" if lengths.max() > top else ""
    figures.remark(axes, f"Median {np.median(lengths):.4g} {unit.label}{above}")
    counts, edges = np.histogram(lengths, np.linspace(0, top, 41))
    side.stairs(counts, edges, fill=True, color=palette.BLUE, orientation="horizontal")
    side.xaxis.set_major_locator(MaxNLocator(2, integer=True))
    figures.label(side, "Intervals", "")
    return figure


def traces(session: Session) -> Figure:
    """Of beads that range from the most to the least active."""
    size, stop = session.network.size, min(len(session.cycles), TRACE_CYCLES)
    firings = session.firings[session.firings["cycle"] < stop]
    order = np.argsort(-np.bincount(firings["bead"], minlength=size), kind="stable")
    beads = order[np.unique(np.linspace(0, size - 1, TRACE_BEADS).astype(int))]
    spans = [(start, min(end, stop)) for start, end in session.spans() if start < stop]
    gray = np.concatenate([session.gray(*span)[:, beads] for span in spans])
    figure, unit = figures.new_figure(7, 0.8 + 0.55 * len(beads)), time_units(session)[1]
    rows = figure.subplots(len(beads), sharex=True, squeeze=False)[:, 0]
    times_s, gray = breaks_of(session).cut(session.times_s[:stop], gray)
    times = times_s / unit.seconds
    # One scale for all, so that a resting bead's noise does not look like activity.
    low = np.nan_to_num(np.fmin.reduce(gray))
    height = float((np.nan_to_num(np.fmax.reduce(gray)) - low).max()) or 1.0
    for axes, bead, trace, bottom in zip(rows, beads, gray.T, low, strict=True):
        marks = firings["time_s"][firings["bead"] == bead] / unit.seconds
        axes.plot(times, trace, color=palette.BLUE, lw=0.9)
        axes.plot(
            marks, np.full(len(marks), bottom + 1.12 * height), "v", color=palette.ORANGE, ms=4
        )
        axes.set_ylim(bottom - 0.08 * height, bottom + 1.25 * height)
        axes.yaxis.set_major_locator(MaxNLocator(3))
        axes.tick_params("y", labelsize="small")
        axes.annotate(f"{noun(session)} {bead}", (1.01, 0.5), xycoords="axes fraction", va="center")
        figures.label(axes, "", "")
    figures.time_axis(rows[-1], 0, float(session.times_s[stop - 1]), unit, "")
    mark_time_axis(session, unit, *rows)
    signal = "Gray level" if session.rig else session.protocol.simulation.entry.signal
    figure.supylabel(signal, fontsize="medium")
    return figure


def beads_in_frame(session: Session, frame: Pixels) -> Figure:
    height, width = frame.shape
    figure = figures.new_figure(7, float(np.clip(6.3 * height / width + 0.6, 2, 4.6)))
    axes, step = figure.add_subplot(), 1 + max(frame.shape) // 1400
    extent = (-0.5, width - 0.5, height - 0.5, -0.5)
    axes.imshow(frame[::step, ::step], cmap="gray", extent=extent, interpolation="none")
    places, sizes = centres(session.beads), 2.5 * radii(session.beads)
    style = {"facecolors": "none", "edgecolors": palette.BEAD, "linewidths": 0.7}
    circles = EllipseCollection(
        sizes, sizes, 0, units="xy", offsets=places, offset_transform=axes.transData, **style
    )
    axes.add_collection(circles, autolim=False)
    if len(places) <= _MAX_LABELS:
        outline: list[AbstractPathEffect] = [withStroke(linewidth=1.3, foreground="white")]
        for bead, ((x, y), size) in enumerate(zip(places, sizes, strict=True)):
            axes.text(x + 0.4 * size, y - 0.4 * size, str(bead), size=6, path_effects=outline)
    figures.label(axes, "x (px)", "y (px)")
    return figure


def loop_timing(session: Session, names: list[str]) -> Figure:
    figure, unit = figures.new_figure(7, 0.6 + 1.0 * len(names)), time_units(session)[0]
    rows = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    for axes, name in zip(rows, names, strict=True):
        values = 1000 * session.cycles[name]
        times = session.times_s / unit.seconds
        axes.plot(times, values, ".", color=palette.BLUE, ms=2, rasterized=len(values) > 2000)
        top = 1.15 * max(float(np.nanmax(values)), 0.1)
        axes.set_ylim(-0.04 * top, top)
        figures.label(axes, "", "Time (ms)")
        figures.remark(axes, measures.TIMINGS[name])
    figures.time_axis(rows[-1], *overview.span_s(session), unit, "Time (ms)")
    mark_time_axis(session, unit, *rows)
    return figure
