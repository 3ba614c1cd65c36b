"""The report's figures of phases, order and frequencies."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator

from ....protocols.arrays import Floats
from ... import palette
from ...session.reader import Session
from .. import figures, overview
from ..breaks import breaks_of
from ..session_figures import noun, time_units
from . import order
from .phases import Phases, frequency_limits
from .recorded import Recorded
from .state import UNDEFINED, CollectiveState

# A figure is sampled at so many times, fewer for very many beads.
_TIMES, _MOST_VALUES = 900, 1_500_000
_CLOSE_UP_PERIODS = 8
_MOST_GROUPS = len(palette.SERIES) - 1
_NO_PHASE = "#d9d9d9"
# A span of known phases leaves out its end, so its last moment is taken this much earlier.
_INSIDE_S = 1e-3


def _sampled(phases: Phases, start_s: float, end_s: float) -> tuple[Floats, Floats]:
    count = int(np.clip(_MOST_VALUES // phases.size, 20, _TIMES))
    times_s = start_s + (np.arange(count) + 0.5) * (end_s - start_s) / count
    return times_s, phases.at(times_s)


def order_against_time(session: Session, phases: Phases, state: CollectiveState) -> Figure:
    """R of all the beads and of each group, above the higher harmonics."""
    figure, unit, breaks = figures.new_figure(7, 3.8), time_units(session)[0], breaks_of(session)
    top, bottom = figure.subplots(2, sharex=True)
    times_s, sampled = breaks.cut(*_sampled(phases, *overview.span_s(session)))
    times, orders = times_s / unit.seconds, order.order_parameters(sampled)
    top.plot(times, orders[:, 0], color=palette.BLUE, lw=1.4, label="all", zorder=3)
    groups = Recorded(session).arrangement.groups[:_MOST_GROUPS]
    for number, beads in enumerate(groups, 1):
        own = order.order_parameters(sampled[:, beads], 1)
        top.plot(times, own, color=palette.SERIES[number], lw=1, label=f"group {number}")
    for m in range(1, order.HARMONICS):
        style = {"color": palette.SERIES[m], "lw": 1.2 if m < 3 else 0.6, "zorder": 9 - m}
        bottom.plot(times, orders[:, m], label=order.NAMES[m], **style)
    figures.label(top, "", "R")
    figures.time_axis(bottom, *overview.span_s(session), unit, "R₂…R₆")
    for axes in (top, bottom):
        axes.set_ylim(0, 1.04)
        if state.kind != UNDEFINED:
            band = state.start_s / unit.seconds, state.end_s / unit.seconds
            axes.axvspan(*band, color=palette.GRAY, alpha=0.15, lw=0)
        figures.mark_breaks(axes, breaks.each, unit)
        if axes is bottom or groups:
            axes.legend(frameon=False, fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5))
    return figure


def space_time(session: Session, phases: Phases) -> Figure:
    """The whole run against the mean phase or as local R, and its last periods as they are."""
    figure, arrangement = figures.new_figure(7, 4.6), Recorded(session).arrangement
    top, bottom = figure.subplots(2)
    span_s = overview.span_s(session)
    sampled = _sampled(phases, *span_s)[1]
    if arrangement.kind == "ring" and arrangement.neighbours is not None:
        local = order.local_order(sampled, arrangement.neighbours)
        _strips(top, session, local, span_s, palette.ORDER_SCALE, "Local R")
    else:
        relative = order.against_mean(sampled)
        _strips(top, session, relative, span_s, palette.PHASE_SCALE, "Phase − mean phase")
    start_s, end_s = phases.spans_s[-1]
    span_s = max(start_s, end_s - _CLOSE_UP_PERIODS * phases.period_s), end_s
    sampled = _sampled(phases, *span_s)[1]
    _strips(bottom, session, sampled, span_s, palette.PHASE_SCALE, "Phase (cycles)")
    figures.remark(top, "The whole run")
    figures.remark(bottom, "The last periods")
    return figure


def phase_maps(session: Session, phases: Phases, shape: tuple[int, int]) -> Figure:
    """A grid's phases at times spread through the run."""
    figure, unit = figures.new_figure(7, 3.5), time_units(session)[0]
    maps = figure.subplots(2, 4)
    times_s = np.linspace(phases.spans_s[0][0], phases.spans_s[-1][1] - _INSIDE_S, maps.size)
    for axes, time_s, values in zip(maps.flat, times_s, phases.at(times_s), strict=True):
        image = _map(axes, values.reshape(shape), palette.PHASE_SCALE)
        axes.set_title(f"{time_s / unit.seconds:.4g} {unit.label}", fontsize="medium")
    figure.colorbar(image, ax=maps, label="Phase (cycles)", ticks=(0, 0.5, 1), pad=0.02)
    return figure


def _image(axes: Axes, values: Floats, scale: tuple[str, ...], **where: Any) -> AxesImage:
    colours = LinearSegmentedColormap.from_list("", scale).with_extremes(bad=_NO_PHASE)
    # Blending two phases would give the colour of a third.
    return axes.imshow(values, colours, vmin=0, vmax=1, interpolation="nearest", **where)


def _map(axes: Axes, values: Floats, scale: tuple[str, ...]) -> AxesImage:
    axes.set(xticks=[], yticks=[])
    return _image(axes, values, scale)


def _strips(
    axes: Axes,
    session: Session,
    values: Floats,
    span_s: tuple[float, float],
    scale: tuple[str, ...],
    name: str,
) -> None:
    unit, size = time_units(session)[0], values.shape[1]
    extent = (span_s[0] / unit.seconds, span_s[1] / unit.seconds, -0.5, size - 0.5)
    image = _image(axes, values.T, scale, extent=extent, aspect="auto", origin="lower")
    axes.figure.colorbar(image, ax=axes, label=name, ticks=(0, 0.5, 1), pad=0.02)
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    figures.time_axis(axes, *span_s, unit, noun(session))
    figures.mark_breaks(axes, breaks_of(session).each, unit)


def final_state(session: Session, phases: Phases, state: CollectiveState) -> Figure:
    """Each bead's phase, frequency and local R: as maps for a grid, else against its number."""
    unit, shape = time_units(session)[1], Recorded(session).arrangement.shape
    last = phases.at(np.array([state.end_s - _INSIDE_S]))[0]
    frequencies = state.frequencies_hz * unit.seconds
    frequency_name = f"Frequency ({unit.frequency_label})"
    limits = frequency_limits(frequencies)
    columns = 2 if state.local_order is None else 3
    figure = figures.new_figure(7, 2.9)
    row = figure.subplots(1, columns)
    if shape and state.local_order is not None:
        for axes, values, scale, name, (low, high) in (
            (row[0], last, palette.PHASE_SCALE, "Phase (cycles)", (0, 1)),
            (row[1], frequencies, palette.ORDER_SCALE, frequency_name, limits),
            (row[2], state.local_order, palette.ORDER_SCALE, "Local R", (0, 1)),
        ):
            image = _map(axes, values.reshape(shape), scale)
            image.set_clim(low, high)
            figure.colorbar(image, ax=axes, label=name, location="bottom", ticks=MaxNLocator(3))
        return figure
    colours = np.full(phases.size, palette.BLUE if not state.parts() else palette.GRAY)
    for colour, (name, beads) in zip(palette.SERIES, state.parts().items(), strict=False):
        colours[beads] = colour
        row[0].scatter([], [], 14, colour, label=name)
    panels = [(last, "Phase (cycles)", (0, 1)), (frequencies, frequency_name, limits)]
    if state.local_order is not None:
        panels.append((state.local_order, "Local R", (0, 1)))
    for axes, (shown, name, (low, high)) in zip(row, panels, strict=True):
        area = 14 if phases.size <= 200 else 3
        many = phases.size > figures.MAX_VECTOR_MARKS
        axes.scatter(np.arange(phases.size), shown, area, colours, lw=0, rasterized=many)
        axes.set_ylim(low - 0.04 * (high - low), high + 0.04 * (high - low))
        axes.set_xlim(-0.5 - 0.02 * phases.size, 1.02 * phases.size - 0.5)
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=True))
        figures.label(axes, noun(session), name)
    if state.parts():
        figure.legend(loc="outside upper center", ncols=6, frameon=False, fontsize="small")
    return figure
