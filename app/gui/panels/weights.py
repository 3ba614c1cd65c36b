"""The excitatory weights: their histogram now, and their mean so far."""

import numpy as np
import pyqtgraph as pg

from ... import palette
from ...analysis.breaks import breaks_of
from ...analysis.measures import weight_histogram
from ...session.cycle_view import CycleView
from ..widgets.plots import Plot, empty
from .time_axis import BreakMarks, label_time_axis

_MAX_POINTS = 500


class HistogramPanel(Plot):
    def __init__(self) -> None:
        super().__init__("Excitatory weights", "Weight", "Links")
        self.setMouseEnabled(False, False)
        self.bars = pg.PlotCurveItem(pen=None, brush=palette.EXCITATORY)
        self.addItem(self.bars)

    def show_cycle(self, view: CycleView) -> None:
        weights = view.weights[view.session.network.excitatory]
        if not weights.size:
            empty(self.bars)
            return
        edges, counts = weight_histogram(weights)
        self.bars.setData(edges, counts, stepMode="center", fillLevel=0)
        self.setXRange(0, edges[-1], padding=0.03)


class MeanWeightPanel(Plot):
    def __init__(self) -> None:
        super().__init__("Mean weight", "Time (s)", "Weight")
        self.setMouseEnabled(False, False)
        self.curve = pg.PlotCurveItem(pen=pg.mkPen(palette.EXCITATORY, width=2))
        self.addItem(self.curve)
        self.breaks = BreakMarks(self)

    def show_cycle(self, view: CycleView) -> None:
        session = view.session
        label_time_axis(self, session)
        self.breaks.show_until(view)
        picks = np.linspace(0, view.cycle, min(view.cycle + 1, _MAX_POINTS)).round()
        rows = session.cycles[picks.astype(int)]
        mean = np.array(rows["mean_weight"])
        self.setXRange(0, view.protocol.timing.duration_s, padding=0.02)
        if not np.isfinite(mean).all():
            empty(self.curve)
            self.set_labels(title="No excitatory links")
            return
        self.curve.setData(*breaks_of(session).cut(rows["time_s"], mean), connect="finite")
        self.setYRange(0.9 * mean.min(), 1.1 * mean.max(), padding=0)
        self.set_labels(title=f"Mean weight: {mean[-1]:.4f}")
