"""The recent past: gray traces, the raster, and population activity with its spectrum.

Each draws a window of fixed length, so that a long session draws as fast as a short one.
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
from ..widgets.plots import Plot, empty, ink
from .time_axis import BreakMarks, label_time_axis, time_text, unit_of

_TRACE_CYCLES = 300
_RASTER_CYCLES = 750
_MAX_TRACES = 6
_MAX_RASTER_ROWS = 200
# With fewer repeats, a spectrum places a period less well than to 5%, so its range is given.
_PRECISE_REPEATS = 10


class _FixedPlot(Plot):
    def __init__(self, title: str, y: str, x: str) -> None:
        super().__init__(title, x, y)
        self.setMouseEnabled(False, False)
        self.disableAutoRange()


class _History(_FixedPlot):
    def __init__(self, title: str, y: str) -> None:
        super().__init__(title, y, "Time (s)")
        self.breaks = BreakMarks(self)

    def _window(self, view: CycleView, cycles: int) -> tuple[int, float, float]:
        """Set the time axis, and give the window's first cycle, start and end."""
        session = view.session
        timing = view.protocol.timing
        label_time_axis(self, session)
        span_s = min(cycles * timing.period_s, timing.duration_s)
        start_s = max(float(session.times_s[0]), view.time_s - span_s)
        self.setXRange(start_s, start_s + span_s, padding=0.01)
        self.breaks.show_until(view, start_s)
        return session.cycle_at(start_s), start_s, start_s + span_s


class TracePanel(_History):
    """One selected bead is drawn in gray levels over its light; several are stacked."""

    def __init__(self) -> None:
        super().__init__("Gray traces", "Bead")
        self._dim = pg.PlotCurveItem(pen=None, brush=pg.mkColor(palette.GRAY + "50"))
        self.curves = [pg.PlotCurveItem(pen=pg.mkPen(colour)) for colour in palette.SERIES]
        self.marks = pg.ScatterPlotItem(symbol="t", size=7, pen=None)
        for item in (self._dim, *self.curves, self.marks):
            self.addItem(item)

    def show_cycle(self, view: CycleView) -> None:
        session = view.session
        first, _, _ = self._window(view, _TRACE_CYCLES)
        spread = np.linspace(0, session.network.size - 1, _MAX_TRACES - 1).astype(int)
        beads = list(view.selected[:_MAX_TRACES]) or np.unique(spread).tolist()
        times_s = session.times_s[first : view.cycle + 1]
        gray = session.gray(first, view.cycle + 1)[:, beads]
        times_s, gray = breaks_of(session).cut(times_s, gray)
        # fmin and fmax pass over NaN, and give NaN without a warning for a bead never seen.
        low, high = np.nan_to_num(np.fmin.reduce(gray)), np.nan_to_num(np.fmax.reduce(gray))
        # Never stretched so far that a resting bead's noise looks like activity.
        height = max(float((high - low).max()), 0.15 * float(np.abs(high).max()), 1e-9)
        if len(beads) == 1:
            bottom, top = low[0] - 0.1 * height, low[0] + 1.2 * height
            name = "Gray level" if session.rig else session.protocol.simulation.entry.signal
            self.set_labels(title=f"Bead {beads[0]}: ▼ firing, shaded while dimmed", left=name)
            self.getAxis("left").setTicks(None)
            self._shade(view, first, beads[0], bottom, top)
        else:
            gray = 0.8 * (gray - low) / height + np.arange(len(beads))
            bottom, top = -0.2, len(beads)
            name = "Gray traces" if session.rig else session.protocol.simulation.entry.signal
            self.set_labels(title=f"{name}: ▼ firing", left="Bead")
            self.getAxis("left").setTicks([[(row, str(bead)) for row, bead in enumerate(beads)]])
            empty(self._dim)
        self.setYRange(bottom, top, padding=0)
        firings, marks = view.firings_since(first), []
        for row, curve in enumerate(self.curves):
            if row >= len(beads) or np.isnan(gray[:, row]).all():
                empty(curve)
                continue
            curve.setData(times_s, gray[:, row], connect="finite")
            level = low[0] + 1.1 * height if len(beads) == 1 else row + 0.85
            marks += [(t, level) for t in firings["time_s"][firings["bead"] == beads[row]]]
        self.marks.setData(pos=np.reshape(marks, (-1, 2)), brush=ink())

    def _shade(self, view: CycleView, first: int, bead: int, bottom: float, top: float) -> None:
        session = view.session
        light = session.light(first, view.cycle + 1)[:, bead]
        # Each cycle against the light settings that were in force in it.
        settings = [session.protocol_at(cycle).light for cycle in range(first, view.cycle + 1)]
        low, high = np.transpose([(one.low_mw_cm2, one.high_mw_cm2) for one in settings])
        dimmed = (high - light) / (high - low)
        self._dim.setData(
            np.append(session.times_s[first : view.cycle + 1], view.time_s),
            bottom + (top - bottom) * np.nan_to_num(dimmed).clip(0, 1),
            stepMode="center",
            fillLevel=bottom,
        )


class RasterPanel(_History):
    def __init__(self) -> None:
        super().__init__("Firings", "Bead")
        self.ticks = pg.PlotCurveItem(pen=pg.mkPen(palette.BLUE, width=2))
        self._selected = pg.PlotCurveItem(pen=pg.mkPen(palette.VERMILION, width=3))
        self.addItem(self.ticks)
        self.addItem(self._selected)

    def show_cycle(self, view: CycleView) -> None:
        size = view.session.network.size
        firings = view.firings_since(self._window(view, _RASTER_CYCLES)[0])
        every = (size - 1) // _MAX_RASTER_ROWS + 1
        self.set_labels(title="Firings" if every == 1 else f"Firings of one bead in {every}")
        self.setYRange(-1, size, padding=0)
        half = max(0.45 * every, size / 150)
        for curve, chosen in (
            (self.ticks, firings[firings["bead"] % every == 0]),
            (self._selected, firings[np.isin(firings["bead"], view.selected)]),
        ):
            rows = chosen["bead"][:, None] + np.array([-half, half])
            curve.setData(chosen["time_s"].repeat(2), rows.ravel(), connect="pairs")


class SpectrumPanel(_FixedPlot):
    def __init__(self) -> None:
        super().__init__("Spectrum", "Power / peak", "Frequency (Hz)")
        self.curve = pg.PlotCurveItem(pen=pg.mkPen(palette.GREEN))
        self.addItem(self.curve)
        self.peak = pg.ScatterPlotItem(size=7, pen=None, brush=palette.ORANGE)
        self.addItem(self.peak)
        self.setYRange(0, 1.08, padding=0)

    def show_counts(self, session: Session, counts: Ints, bin_s: float, broken: bool) -> None:
        """`counts` are of one segment; `broken` if the activity that is shown has others."""
        name = "Since the break" if broken else "Spectrum"
        self.peak.setData([], [])
        label, seconds = unit_of(session)
        self.set_labels(bottom=f"Frequency ({'Hz' if label == 's' else f'1/{label}'})")
        self.getAxis("bottom").setScale(seconds)
        self.setXRange(0, 0.5 / bin_s, padding=0.02)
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


class ActivityPanel(_History):
    """Also feeds `spectrum`, which the caller lays out."""

    def __init__(self) -> None:
        super().__init__("Activity", "Firings")
        self.spectrum = SpectrumPanel()
        self.curve = pg.PlotCurveItem(pen=pg.mkPen(palette.GREEN))
        self.addItem(self.curve)

    def show_cycle(self, view: CycleView) -> None:
        session, start_s = view.session, self._window(view, _RASTER_CYCLES)[1]
        bin_s, breaks = activity_bin_s(session), breaks_of(session)
        # Whole bins on a grid that is fixed to the segment, so that the curve does not shimmer
        # as it scrolls.
        origin_s = max((one.end_s for one in breaks.each if one.end_s <= start_s), default=0.0)
        start_s = origin_s + np.ceil((start_s - origin_s) / bin_s) * bin_s
        parts = activity(session, bin_s, (start_s, view.time_s))
        centres_s, counts = activity_curve(session, parts)
        self.set_labels(title=f"Activity per {time_text(session, bin_s, 3)}")
        self.curve.setData(centres_s, counts, connect="finite")
        self.setYRange(0, max(5, 1.1 * np.nanmax(counts, initial=0)), padding=0)
        latest = parts[-1]
        current = latest.segment == breaks.segment_at(np.array([view.time_s]))[0]
        broken = bool(breaks.between(start_s, view.time_s))
        self.spectrum.show_counts(session, latest.counts[: None if current else 0], bin_s, broken)
