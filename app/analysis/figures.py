"""Drawing the measures onto matplotlib axes, for the report and the studies.

Times come in seconds and are shown in a `TimeUnit`. Nothing here touches pyplot, so any thread
may draw and no window opens.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...protocols.arrays import Floats, Ints
from ...protocols.units import MODEL_TIME_UNIT_S
from .. import palette
from . import measures
from .breaks import Break

# Past this many marks, a vector figure is too heavy for a browser or a journal.
MAX_VECTOR_MARKS = 5000


@dataclass(frozen=True)
class TimeUnit:
    label: str
    seconds: float

    @property
    def frequency_label(self) -> str:
        return "Hz" if self.label == "s" else f"1/{self.label.replace('units', 'unit')}"


SECONDS = TimeUnit("s", 1.0)
MINUTES = TimeUnit("min", 60.0)
HOURS = TimeUnit("h", 3600.0)
MODEL_TIME = TimeUnit("time units", MODEL_TIME_UNIT_S)


def new_figure(width_in: float = 7.0, height_in: float = 3.0) -> Figure:
    return Figure(figsize=(width_in, height_in), layout="constrained")


def save_figure(figure: Figure, target: Path | IO[bytes], kind: str | None = None) -> None:
    """Save with text that can still be edited, and with the same bytes for the same figure."""
    kind = kind or Path(str(target)).suffix[1:].lower()
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    with mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "bzloop", "pdf.fonttype": 42}):
        figure.savefig(target, format=kind, dpi=200, metadata=undated)


def label(axes: Axes, x: str, y: str) -> None:
    axes.set_xlabel(x, parse_math=False)
    axes.set_ylabel(y, parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)


def remark(axes: Axes, text: str) -> None:
    """A finding, above the right end of the axes, where it covers no data."""
    axes.set_title(text, loc="right", fontsize="medium", parse_math=False)


def time_axis(axes: Axes, start_s: float, end_s: float, unit: TimeUnit, y: str) -> None:
    if end_s > start_s:
        axes.set_xlim(start_s / unit.seconds, end_s / unit.seconds)
    label(axes, f"Time ({unit.label})", y)


def mark_breaks(axes: Axes, breaks: Sequence[Break], unit: TimeUnit) -> None:
    """A dashed line at each break, and a band over its gap. Call it once the time axis is set."""
    limits = axes.get_xlim()
    for one in breaks:
        start, end = one.start_s / unit.seconds, one.end_s / unit.seconds
        if end < limits[0] or start > limits[1]:
            continue
        if end > start:
            axes.axvspan(start, end, color=palette.BREAK, alpha=0.15, lw=0)
        axes.axvline(end, color=palette.BREAK, linestyle="--", lw=1, gid="break")
    axes.set_xlim(limits)


def draw_raster(
    axes: Axes,
    times_s: Floats,
    beads: Ints,
    size: int,
    start_s: float,
    end_s: float,
    unit: TimeUnit = SECONDS,
    noun: str = "Bead",
) -> None:
    """A mark for each firing, as in Fig. 3a,c of Ke et al. (2014)."""
    shown = (times_s >= start_s) & (times_s <= end_s)
    count = int(shown.sum())
    dense = count > MAX_VECTOR_MARKS or size > 150
    axes.plot(
        times_s[shown] / unit.seconds,
        beads[shown],
        linestyle="none",
        color=palette.BLUE,
        marker="s" if dense else "|",
        markersize=float(np.clip(130 / np.sqrt(count + 1), 0.3, 1.5)) if dense else 3.0,
        markeredgewidth=0 if dense else 1.1,
        rasterized=count > MAX_VECTOR_MARKS,
    )
    axes.set_ylim(-1, size)
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    time_axis(axes, start_s, end_s, unit, noun)


def draw_activity(
    axes: Axes,
    spectrum_axes: Axes,
    times_s: Floats,
    start_s: float,
    end_s: float,
    bin_s: float = measures.ACTIVITY_BIN_S,
    unit: TimeUnit = SECONDS,
    spectrum_unit: TimeUnit | None = None,
) -> float | None:
    """Binned firings and their spectrum, as in Fig. 3b,d. Returns the dominant period, in s.

    `spectrum_unit` is for the bin, the period and the frequency; by default it is `unit`.
    """
    fine = spectrum_unit or unit
    centres_s, counts = measures.binned_activity(times_s, start_s, end_s, bin_s)
    draw_counts(axes, centres_s, counts, bin_s, fine, unit, (start_s, end_s))
    period_s = measures.dominant_period_s(*measures.power_spectrum(counts, bin_s))
    draw_spectrum(spectrum_axes, counts, bin_s, fine, period_s)
    return period_s


def draw_counts(
    axes: Axes,
    centres_s: Floats,
    counts: Floats | Ints,
    bin_s: float,
    bin_unit: TimeUnit,
    unit: TimeUnit,
    span_s: tuple[float, float],
) -> None:
    """Binned firings against time, over `span_s`. A count of NaN parts the line."""
    heavy = len(counts) > MAX_VECTOR_MARKS
    axes.plot(centres_s / unit.seconds, counts, color=palette.BLUE, lw=0.9, rasterized=heavy)
    axes.set_ylim(0, 1.05 * np.nanmax(counts, initial=1))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    time_axis(axes, *span_s, unit, f"Firings per {bin_s / bin_unit.seconds:.3g} {bin_unit.label}")


def draw_spectrum(
    axes: Axes, counts: Ints, bin_s: float, unit: TimeUnit, period_s: float | None
) -> None:
    """The spectrum of unbroken counts, with `period_s` named and marked by a dot."""
    frequencies_hz, power = measures.power_spectrum(counts, bin_s)
    relative = power / (power.max(initial=0.0) or 1.0)
    axes.plot(frequencies_hz * unit.seconds, relative, color=palette.BLUE, lw=0.9)
    axes.set(xlim=(0, 0.51 * unit.seconds / bin_s), ylim=(0, 1.08))
    label(axes, f"Frequency ({unit.frequency_label})", "Power (relative)")
    if period_s is None:
        remark(axes, "No dominant period")
    else:
        height = np.interp(1 / period_s, frequencies_hz, relative)
        axes.plot(unit.seconds / period_s, height, "o", color=palette.ORANGE, zorder=1)
        shown = float(f"{period_s / unit.seconds:.4g}")
        remark(axes, f"Dominant period {shown:g} {unit.label}")


def draw_weights(axes: Axes, weights: Mapping[str, Floats], bins: int = 40) -> None:
    """The distribution of each named set of excitatory weights, with its mean, as in Fig. 4."""
    largest = max((float(values.max(initial=0.0)) for values in weights.values()), default=0.0)
    edges = measures.weight_edges(largest, bins)
    for index, (name, values) in enumerate(weights.items()):
        if not len(values):
            continue
        colour = palette.SERIES[index % len(palette.SERIES)]
        shares = measures.weight_histogram(values, edges)[1] / len(values)
        text = f"{name}, mean {values.mean():.3g}"
        # Equal weights would be one bar that dwarfs every other distribution.
        if np.ptp(values) == 0 and len(weights) > 1:
            axes.axvline(
                values[0], color=colour, linestyle="--", label=f"{name}, all {values[0]:g}"
            )
            continue
        axes.stairs(shares, edges, color=colour, fill=True, alpha=0.25)
        axes.stairs(shares, edges, color=colour, linewidth=1.3, label=text)
    axes.set_xlim(edges[0], edges[-1])
    label(axes, "Excitatory weight", "Share of links")
    legend(axes)


def legend(axes: Axes) -> None:
    if axes.get_legend_handles_labels()[0]:
        for text in axes.legend(frameon=False, fontsize="small").get_texts():
            text.set_parse_math(False)
