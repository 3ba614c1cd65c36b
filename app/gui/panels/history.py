"""The recent past: gray traces, the raster, and population activity with its spectrum.

Each draws only the time in view, so that a long session draws as fast as a short one.
"""

import numpy as np
import pyqtgraph as pg

from ....protocols.arrays import Ints
from ... import palette
from ...analysis.breaks import breaks_of
from ...analysis.measures import power_spectrum, visible_period_s
from ...analysis.overview import activity, activity_bin_s, activity_curve
from ...session.cycle_view import CycleView
from ...session.reader import Session
from ..widgets.plots import ZoomPlot, empty, ink
from .pictures import unit_name
from .time_axis import time_text, unit_of
from .time_plot import USUAL_CYCLES, TimePlot, nearest_value

# Traces are read for every bead at once, so a view that is zoomed far out shows only its end.
_MAX_GRAY_VALUES = 250_000
_MAX_TICKS = 20_000
_MAX_TRACES = 6
_MAX_RASTER_ROWS = 200
# With fewer repeats, a spectrum places a period less well than to 5%, so its range is given.
_PRECISE_REPEATS = 10


class TracePanel(TimePlot):
    """One selected bead is drawn in gray levels over its light; several are stacked."""

    def __init__(self) -> None:
        super().__init__("Gray traces", "Bead")
        self._dim = pg.PlotCurveItem(pen=None, brush=pg.mkColor(palette.GRAY + "50"))
        self.curves = [pg.PlotCurveItem(pen=pg.mkPen(colour)) for colour in palette.SERIES]
        self.marks = pg.ScatterPlotItem(symbol="t", size=7, pen=None, brush=ink())
        self._beads = [0]
        for item in (self._dim, *self.curves, self.marks):
            self.addItem(item)

    def show_cycle(self, view: CycleView) -> None:
        session = view.session
        first, last = self.cycles_in_view(view)
        most = max(USUAL_CYCLES + 1, _MAX_GRAY_VALUES // session.network.size)
        more = " (zoom in for earlier times)" * (last - first > most)
        first = max(first, last - most)
        spread = np.linspace(0, session.network.size - 1, _MAX_TRACES - 1).astype(int)
        self._beads = beads = list(view.selected[:_MAX_TRACES]) or np.unique(spread).tolist()
        times_s = session.times_s[first : last + 1]
        gray = session.gray(first, last + 1)[:, beads]
        times_s, gray = breaks_of(session).cut(times_s, gray)
        # fmin and fmax pass over NaN, and give NaN without a warning for a bead never seen.
        low, high = np.nan_to_num(np.fmin.reduce(gray)), np.nan_to_num(np.fmax.reduce(gray))
        # Never stretched so far that a resting bead's noise looks like activity.
        height = max(float((high - low).max()), 0.15 * float(np.abs(high).max()), 1e-9)
        unit = unit_name(session).capitalize()
        if len(beads) == 1:
            bottom, top = low[0] - 0.1 * height, low[0] + 1.2 * height
            name = "Gray level" if session.rig else session.protocol.simulation.entry.signal
            shade = "by its light" if view.protocol.simulation.light_fires else "while dimmed"
            self.set_labels(title=f"{unit} {beads[0]}: ▼ firing, shaded {shade}{more}")
            self.set_labels(left=name)
            self.getAxis("left").setTicks(None)
            self._shade(view, (first, last), beads[0], bottom, top)
        else:
            gray = 0.8 * (gray - low) / height + np.arange(len(beads))
            bottom, top = -0.2, len(beads)
            name = "Gray traces" if session.rig else session.protocol.simulation.entry.signal
            self.set_labels(title=f"{name}: ▼ firing{more}", left=unit)
            self.getAxis("left").setTicks([[(row, str(bead)) for row, bead in enumerate(beads)]])
            empty(self._dim)
        self.setYRange(bottom, top, padding=0)
        firings, marks = CycleView(session, last).firings_since(first), []
        for row, curve in enumerate(self.curves):
            if row >= len(beads) or np.isnan(gray[:, row]).all():
                empty(curve)
                continue
            curve.setData(times_s, gray[:, row], connect="finite")
            level = low[0] + 1.1 * height if len(beads) == 1 else row + 0.85
            marks += [(t, level) for t in firings["time_s"][firings["bead"] == beads[row]]]
        self.marks.setData(pos=np.reshape(marks, (-1, 2)))

    def describe(self, view: CycleView, cycle: int, y: float) -> str:
        bead = self._beads[int(np.clip(y + 0.1, 0, len(self._beads) - 1))]
        return f"bead {bead}: {view.session.sample(cycle).gray[bead]:.4g}"

    def _recolour(self) -> None:
        super()._recolour()
        # The base class calls this before the marks exist.
        if "marks" in vars(self):
            self.marks.setBrush(ink())

    def _shade(
        self, view: CycleView, cycles: tuple[int, int], bead: int, bottom: float, top: float
    ) -> None:
        session, (first, last) = view.session, cycles
        light = session.light(first, last + 1)[:, bead]
        # Each cycle against the light settings that were in force in it.
        settings = [session.protocol_at(cycle).light for cycle in range(first, last + 1)]
        low, high = np.transpose([(one.low_mw_cm2, one.high_mw_cm2) for one in settings])
        dimmed = (high - light) / (high - low)
        # The shade stands for whichever light drives a bead to fire.
        drive = 1 - dimmed if view.protocol.simulation.light_fires else dimmed
        self._dim.setData(
            np.append(session.times_s[first : last + 1], session.times_s[last]),
            bottom + (top - bottom) * np.nan_to_num(drive).clip(0, 1),
            stepMode="center",
            fillLevel=bottom,
        )


class RasterPanel(TimePlot):
    def __init__(self) -> None:
        super().__init__("Firings", "Bead")
        self.ticks = pg.PlotCurveItem(pen=pg.mkPen(palette.BLUE, width=2))
        self._selected = pg.PlotCurveItem(pen=pg.mkPen(palette.VERMILION, width=3))
        self.addItem(self.ticks)
        self.addItem(self._selected)

    def show_cycle(self, view: CycleView) -> None:
        size = view.session.network.size
        first, last = self.cycles_in_view(view)
        firings = CycleView(view.session, last).firings_since(first)
        every = max((size - 1) // _MAX_RASTER_ROWS, len(firings) // _MAX_TICKS) + 1
        unit = unit_name(view.session)
        title = "Firings" if every == 1 else f"Firings of one {unit} in {every}"
        self.set_labels(title=title, left=unit.capitalize())
        self.setYRange(-1, size, padding=0)
        half = max(0.45 * every, size / 150)
        for curve, chosen in (
            (self.ticks, firings[firings["bead"] % every == 0]),
            (self._selected, firings[np.isin(firings["bead"], view.selected)]),
        ):
            rows = chosen["bead"][:, None] + np.array([-half, half])
            curve.setData(chosen["time_s"].repeat(2), rows.ravel(), connect="pairs")

    def describe(self, view: CycleView, cycle: int, y: float) -> str:
        bead = int(np.clip(round(y), 0, view.session.network.size - 1))
        firings = view.firings_since(0)
        own_s = firings["time_s"][firings["bead"] == bead]
        if not len(own_s):
            return f"bead {bead} has not fired"
        nearest_s = own_s[np.abs(own_s - view.session.times_s[cycle]).argmin()]
        return f"bead {bead} fired at {time_text(view.session, nearest_s)}"


class SpectrumPanel(ZoomPlot):
    def __init__(self) -> None:
        super().__init__("Spectrum", "Frequency (Hz)", "Power / peak")
        self.curve = pg.PlotCurveItem(pen=pg.mkPen(palette.GREEN))
        self.addItem(self.curve)
        self.peak = pg.ScatterPlotItem(size=7, pen=None, brush=palette.ORANGE)
        self.addItem(self.peak)

    def show_counts(self, session: Session, counts: Ints, bin_s: float, broken: bool) -> None:
        """`counts` are of one segment; `broken` if the activity that is shown has others."""
        name = "Since the break" if broken else "Spectrum"
        self.peak.setData([], [])
        label, seconds = unit_of(session)
        self.set_labels(bottom=f"Frequency ({'Hz' if label == 's' else f'1/{label}'})")
        self.getAxis("bottom").setScale(seconds)
        self.set_whole((0, 0.5 / bin_s), (0, 1.08))
        if len(counts) < 8 or not np.ptp(counts):
            empty(self.curve)
            self.set_labels(title="Spectrum since the break" if broken else name)
            return
        frequencies_hz, power = power_spectrum(counts, bin_s)
        self.curve.setData(frequencies_hz, power / (power.max() or 1))
        words = "no main period"
        if period_s := visible_period_s(counts, bin_s):
            self.peak.setData([1 / period_s], [1.0])
            words = f"period {time_text(session, period_s, 3)}"
            if (repeats := len(counts) * bin_s / period_s) < _PRECISE_REPEATS:
                shortest_s, longest_s = period_s * repeats / (repeats + np.array([0.5, -0.5]))
                words = f"period {shortest_s / seconds:.3g}–{time_text(session, longest_s, 3)}"
        self.set_labels(title=f"{name}: {words}")


class ActivityPanel(TimePlot):
    """Also feeds `spectrum`, which the caller lays out."""

    def __init__(self) -> None:
        super().__init__("Activity", "Firings")
        self.spectrum = SpectrumPanel()
        self.curve = pg.PlotCurveItem(pen=pg.mkPen(palette.GREEN))
        self.addItem(self.curve)

    def show_cycle(self, view: CycleView) -> None:
        session = view.session
        start_s, end_s = map(float, session.times_s[list(self.cycles_in_view(view))])
        bin_s, breaks = activity_bin_s(session), breaks_of(session)
        # Whole bins on a grid that is fixed to the segment, so that the curve does not shimmer
        # as it scrolls.
        origin_s = max((one.end_s for one in breaks.each if one.end_s <= start_s), default=0.0)
        start_s = origin_s + np.ceil((start_s - origin_s) / bin_s) * bin_s
        parts = activity(session, bin_s, (start_s, end_s))
        centres_s, counts = activity_curve(session, parts)
        self.set_labels(title=f"Activity per {time_text(session, bin_s, 3)}")
        self.curve.setData(centres_s, counts, connect="finite")
        self.setYRange(0, max(5, 1.1 * np.nanmax(counts, initial=0)), padding=0)
        latest = parts[-1]
        current = latest.segment == breaks.segment_at(np.array([end_s]))[0]
        broken = bool(breaks.between(start_s, end_s))
        self.spectrum.show_counts(session, latest.counts[: None if current else 0], bin_s, broken)

    def describe(self, view: CycleView, cycle: int, y: float) -> str:
        return f"{nearest_value(self.curve, view.session.times_s[cycle])} firings"
