"""A figure for checking by eye the firings found in traces."""

from matplotlib.figure import Figure

from ...protocols.arrays import Ints
from ...protocols.files.traces import Traces
from .. import palette
from . import figures

MAX_PLOTTED_TRACES = 24


def firings_figure(traces: Traces, firings: list[Ints]) -> Figure:
    count = min(len(firings), MAX_PLOTTED_TRACES)
    figure = figures.new_figure(10, 1.2 + 1.5 * count)
    column = figure.subplots(count, sharex=True, squeeze=False)[:, 0]
    times_s = traces.times_s
    for axes, name, signal, fired in zip(
        column, traces.names, traces.signals.T, firings, strict=False
    ):
        axes.plot(times_s, signal, color=palette.BLUE, lw=0.8)
        axes.plot(times_s[fired], signal[fired], "o", color=palette.FIRING, markersize=4)
        figures.label(axes, "", name if len(name) <= 22 else f"{name[:21]}…")
        figures.remark(axes, f"Firings (dots): {len(fired)}")
    figures.time_axis(column[-1], times_s[0], times_s[-1], figures.SECONDS, column[-1].get_ylabel())
    return figure
