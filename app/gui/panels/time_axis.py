"""Times are kept in seconds, but a simulation's are shown in its model's unit."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt

from ... import palette
from ...analysis.breaks import breaks_of
from ...session.cycle_view import CycleView
from ...session.reader import Session
from ..widgets.plots import Plot


def unit_of(session: Session) -> tuple[str, float]:
    """The unit's label, and its length in seconds."""
    entry = session.protocol.simulation.entry
    return ("s", 1.0) if session.rig else (entry.time_label, entry.time_unit_s)


def time_text(session: Session, time_s: float, digits: int = 6) -> str:
    label, seconds = unit_of(session)
    return f"{time_s / seconds:.{digits}g} {label}"


class BreakMarks:
    """A dashed line at both ends of each break, on a plot against time."""

    def __init__(self, plot: Plot) -> None:
        pen = pg.mkPen(palette.BREAK, style=Qt.PenStyle.DashLine)
        self.lines = pg.VTickGroup(yrange=[0, 1], pen=pen)
        plot.addItem(self.lines, ignoreBounds=True)

    def show_until(self, view: CycleView, start_s: float = 0.0) -> None:
        """Mark the breaks from `start_s` up to the cycle that is shown."""
        breaks = breaks_of(view.session).between(start_s, view.time_s)
        edges_s = np.unique([(one.start_s, one.end_s) for one in breaks])
        self.lines.setXVals(edges_s[edges_s <= view.time_s].tolist())
        self.lines.update()
