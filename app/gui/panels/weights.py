"""The excitatory weights: their histogram now, and their mean so far."""

import numpy as np
import pyqtgraph as pg

from ... import palette
from ...analysis.breaks import breaks_of
from ...analysis.measures import weight_histogram
from ...session.cycle_view import CycleView
from ..widgets.plots import ZoomPlot, empty
from .time_plot import TimePlot

_MAX_POINTS = 500


class HistogramPanel(ZoomPlot):
    def __init__(self) -> None:
        super().__init__("Excitatory weights", "Weight", "Links")
        self.bars = pg.PlotCurveItem(pen=None, brush=palette.EXCITATORY)
        self.addItem(self.bars)

    def show_cycle(self, view: CycleView) -> None:
        weights = view.weights[view.session.network.excitatory]
        if not weights.size:
            empty(self.bars)
            return
        edges, counts = weight_histogram(weights)
        self.bars.setData(edges, counts, stepMode="center", fillLevel=0)
        self.set_whole((0, edges[-1]), (0, counts.max()))


class MeanWeightPanel(TimePlot):
    def __init__(self) -> None:
        super().__init__("Mean weight", "Weight")
        self.curve = pg.PlotCurveItem(pen=pg.mkPen(palette.EXCITATORY, width=2))
        self.addItem(self.curve)

    def show_cycle(self, view: CycleView) -> None:
        session = view.session
        first, last = self.cycles_in_view(view)
        picks = np.linspace(first, last, min(last - first + 1, _MAX_POINTS)).round()
        rows = session.cycles[picks.astype(int)]
        mean = np.array(rows["mean_weight"])
        if not np.isfinite(mean).all():
            empty(self.curve)
            self.set_labels(title="No excitatory links")
            return
        self.curve.setData(*breaks_of(session).cut(rows["time_s"], mean), connect="finite")
        self.setYRange(0.9 * mean.min(), 1.1 * mean.max(), padding=0)
        self.set_labels(title=f"Mean weight: {session.cycles['mean_weight'][view.cycle]:.4f}")

    def describe(self, view: CycleView, cycle: int, y: float) -> str:
        return f"mean weight {view.session.cycles['mean_weight'][cycle]:.5g}"
