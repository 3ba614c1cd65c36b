"""Making held beads look held."""

import numpy as np
import pyqtgraph as pg

from ....protocols.arrays import Floats
from ...analysis.annotations.marks import SILENCED, STIMULATED, held_phi
from ...session.cycle_view import CycleView
from ..widgets.plots import Plot


class HeldMarks:
    """A green diamond round each bead that is stimulated, and a red square if it is silenced."""

    def __init__(self, plot: Plot, in_pixels: bool) -> None:
        self.stimulated, self.silenced = (
            pg.ScatterPlotItem(
                pxMode=in_pixels, symbol=symbol, brush=None, pen=pg.mkPen(colour, width=2.5)
            )
            for symbol, colour in (("d", STIMULATED), ("s", SILENCED))
        )
        for item in (self.stimulated, self.silenced):
            # The view itself takes the clicks.
            item.mouseClickEvent = lambda event: event.ignore()
            plot.addItem(item, ignoreBounds=True)

    def show_cycle(self, view: CycleView | None, positions: Floats, sizes: Floats) -> None:
        """`sizes` are the widths to enclose. Without a view, nothing is held."""
        phi = held_phi(view) if view else np.full(len(sizes), np.nan)
        for item, held, scale in ((self.stimulated, phi == 0, 1.7), (self.silenced, phi > 0, 1)):
            item.setData(pos=positions[held], size=scale * sizes[held])
