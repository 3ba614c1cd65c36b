"""A figure for checking by eye the firings found in traces."""

from matplotlib.figure import Figure

from ...protocols.arrays import Ints
from ...protocols.files.traces import Traces
from .. import palette
from . import figures

MAX_PLOTTED_TRACES = 24


def firings_figure(groups: list[Traces], firings: list[Ints]) -> Figure:
    """A panel for each trace. `firings` has the samples that fired, for every trace in order."""
    count = min(len(firings), MAX_PLOTTED_TRACES)
    figure = figures.new_figure(10, 1.2 + 1.5 * count)
    column = figure.subplots(count, sharex=True, squeeze=False)[:, 0]
    traces = [(g.times_s, *pair) for g in groups for pair in zip(g.names, g.signals.T, strict=True)]
    for axes, (times_s, name, signal), fired in zip(column, traces, firings, strict=False):
        axes.plot(times_s, signal, color=palette.BLUE, lw=0.8)
        axes.plot(times_s[fired], signal[fired], "o", color=palette.FIRING, markersize=4)
        figures.label(axes, "", name if len(name) <= 22 else f"{name[:21]}…")
        figures.remark(axes, f"Firings (dots): {len(fired)}")
    ends_s = [times_s[end] for times_s, _, _ in traces[:count] for end in (0, -1)]
    figures.time_axis(
        column[-1], min(ends_s), max(ends_s), figures.SECONDS, column[-1].get_ylabel()
    )
    return figure
