"""The recent past: gray traces, the raster, and population activity with its spectrum.

Each draws a window of fixed length, so that a long session draws as fast as a short one.
"""

import numpy as np
import pyqtgraph as pg

from ....protocols.arrays import Floats
from ... import palette
from ...analysis.measures import binned_activity, dominant_period_s, power_spectrum
from ...analysis.overview import activity_bin_s
from ...session.cycle_view import CycleView
from ...session.reader import Session
from ..widgets.plots import Plot, empty, ink
from .time_axis import label_time_axis, time_text, unit_of

_TRACE_CYCLES = 300
_RASTER_CYCLES = 750
_MAX_TRACES = 6
_MAX_RASTER_ROWS = 200


class _History(Plot):
    def __init__(self, title: str, y: str, x: str = "Time (s)") -> None:
        super().__init__(title, x, y)
        self.setMouseEnabled(False, False)
        self.disableAutoRange()

    def _window(self, moment: CycleView, cycles: int) -> tuple[int, float, float]:
        """Set the time axis, and give the window's first cycle, start and end."""
        session = moment.session
        timing = session.protocol.timing
        label_time_axis(self, session)
        span_s = min(cycles * timing.period_s, timing.duration_s)
        start_s = max(float(session.times_s[0]), moment.time_s - span_s)
        self.setXRange(start_s, start_s + span_s, padding=0.01)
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

    def show_cycle(self, moment: CycleView) -> None:
        session = moment.session
        first, _, _ = self._window(moment, _TRACE_CYCLES)
        spread = np.linspace(0, session.network.size - 1, _MAX_TRACES - 1).astype(int)
        beads = list(moment.selected[:_MAX_TRACES]) or np.unique(spread).tolist()
        times_s = session.times_s[first : moment.cycle + 1]
        gray = session.gray(first, moment.cycle + 1)[:, beads]
        # fmin and fmax pass over NaN, and give NaN without a warning for a bead never seen.
        low, high = np.nan_to_num(np.fmin.reduce(gray)), np.nan_to_num(np.fmax.reduce(gray))
        # Never stretched so far that a resting bead's noise looks like activity.
        height = max(float((high - low).max()), 0.15 * float(np.abs(high).max()), 1e-9)
        if len(beads) == 1:
            bottom, top = low[0] - 0.1 * height, low[0] + 1.2 * height
            name = "Gray level" if session.rig else session.protocol.simulation.entry.signal
            self.set_labels(title=f"Bead {beads[0]}: ▼ firing, shaded while dimmed", left=name)
            self.getAxis("left").setTicks(None)
            self._shade(moment, first, beads[0], bottom, top)
        else:
            gray = 0.8 * (gray - low) / height + np.arange(len(beads))
            bottom, top = -0.2, len(beads)
            name = "Gray traces" if session.rig else session.protocol.simulation.entry.signal
            self.set_labels(title=f"{name}: ▼ firing", left="Bead")
            self.getAxis("left").setTicks([[(row, str(bead)) for row, bead in enumerate(beads)]])
            empty(self._dim)
        self.setYRange(bottom, top, padding=0)
        firings, marks = moment.firings_since(first), []
        for row, curve in enumerate(self.curves):
            if row >= len(beads) or np.isnan(gray[:, row]).all():
                empty(curve)
                continue
            curve.setData(np.array(times_s), gray[:, row], connect="finite")
            level = low[0] + 1.1 * height if len(beads) == 1 else row + 0.85
            marks += [(t, level) for t in firings["time_s"][firings["bead"] == beads[row]]]
        self.marks.setData(pos=np.reshape(marks, (-1, 2)), brush=ink())

    def _shade(self, moment: CycleView, first: int, bead: int, bottom: float, top: float) -> None:
        session, settings = moment.session, moment.session.protocol.light
        light = session.light(first, moment.cycle + 1)[:, bead]
        dimmed = (settings.high_mw_cm2 - light) / (settings.high_mw_cm2 - settings.low_mw_cm2)
        self._dim.setData(
            np.append(session.times_s[first : moment.cycle + 1], moment.time_s),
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

    def show_cycle(self, moment: CycleView) -> None:
        size = moment.session.network.size
        firings = moment.firings_since(self._window(moment, _RASTER_CYCLES)[0])
        every = (size - 1) // _MAX_RASTER_ROWS + 1
        self.set_labels(title="Firings" if every == 1 else f"Firings of one bead in {every}")
        self.setYRange(-1, size, padding=0)
        half = max(0.45 * every, size / 150)
        for curve, chosen in (
            (self.ticks, firings[firings["bead"] % every == 0]),
            (self._selected, firings[np.isin(firings["bead"], moment.selected)]),
        ):
            rows = chosen["bead"][:, None] + np.array([-half, half])
            curve.setData(chosen["time_s"].repeat(2), rows.ravel(), connect="pairs")


class SpectrumPanel(_History):
    def __init__(self) -> None:
        super().__init__("Spectrum", "Power / peak", "Frequency (Hz)")
        self.curve = pg.PlotCurveItem(pen=pg.mkPen(palette.GREEN))
        self.addItem(self.curve)
        self.setYRange(0, 1.05, padding=0)

    def show_counts(self, session: Session, counts: Floats, bin_s: float) -> None:
        label, seconds = unit_of(session)
        self.set_labels(bottom=f"Frequency ({'Hz' if label == 's' else f'1/{label}'})")
        self.getAxis("bottom").setScale(seconds)
        self.setXRange(0, 0.5 / bin_s, padding=0.02)
        if len(counts) < 8 or not np.ptp(counts):
            empty(self.curve)
            self.set_labels(title="Spectrum")
            return
        frequencies_hz, power = power_spectrum(counts, bin_s)
        self.curve.setData(frequencies_hz, power / (power.max() or 1))
        period_s = dominant_period_s(frequencies_hz, power)
        peak = f": peak at {time_text(session, period_s, 3)}" if period_s else ""
        self.set_labels(title=f"Spectrum{peak}")


class ActivityPanel(_History):
    """Also feeds `spectrum`, which the caller lays out."""

    def __init__(self) -> None:
        super().__init__("Activity", "Firings")
        self.spectrum = SpectrumPanel()
        self.curve = pg.PlotCurveItem(pen=pg.mkPen(palette.GREEN))
        self.addItem(self.curve)

    def show_cycle(self, moment: CycleView) -> None:
        first, start_s, _ = self._window(moment, _RASTER_CYCLES)
        bin_s = activity_bin_s(moment.session)
        # Whole bins on a fixed grid, so that the curve does not shimmer as it scrolls.
        start_s, end_s = np.ceil(start_s / bin_s) * bin_s, np.floor(moment.time_s / bin_s) * bin_s
        centres_s = counts = np.empty(0)
        if end_s > start_s:
            times_s = moment.firings_since(first)["time_s"]
            centres_s, binned = binned_activity(times_s[times_s < end_s], start_s, end_s, bin_s)
            counts = binned.astype(float)
        self.set_labels(title=f"Activity per {time_text(moment.session, bin_s, 3)}")
        self.curve.setData(centres_s, counts)
        self.setYRange(0, max(5, 1.1 * counts.max(initial=0)), padding=0)
        self.spectrum.show_counts(moment.session, counts, bin_s)
