"""The values that a lab's own rule records."""

import html

import numpy as np
import pyqtgraph as pg
from PySide6.QtWidgets import QComboBox

from ....protocols.own_rule.rule import RECORDED_PREFIX
from ... import palette
from ...analysis.breaks import breaks_of
from ...session.cycle_view import CycleView
from ...session.reader import Session
from ..widgets.plots import empty
from .time_plot import TimePlot, nearest_value

# Listing the names reads an index that grows with the run, so it is not done in every cycle.
_LIST_EVERY_CYCLES = 50


class RuleValuesPanel(TimePlot):
    """`choice` picks the value. Of one with a number for each bead, the selected are drawn."""

    def __init__(self) -> None:
        super().__init__("Your rule's values", "Value")
        self.choice = QComboBox()
        self.choice.setToolTip("What your rule keeps with cycle.record(name, value).")
        self.curves = [pg.PlotCurveItem(pen=pg.mkPen(colour)) for colour in palette.SERIES]
        # A value that is recorded now and then has no line, only points.
        self.points = pg.ScatterPlotItem(size=4, pen=None, brush=palette.SERIES[0])
        for item in (*self.curves, self.points):
            self.addItem(item)
        self._listed: tuple[Session | None, int] = (None, 0)
        self._columns: list[int] = []
        self.choice.activated.connect(lambda: self.axis.changed.emit())

    def show_cycle(self, view: CycleView) -> None:
        session = view.session
        first, last = self.cycles_in_view(view)
        self._list(session)
        name = self.choice.currentText()
        cycles, values = session.measurements(RECORDED_PREFIX + name, first, last + 1)
        width = values.shape[1]
        chosen = view.selected if width == session.network.size else ()
        self._columns = list(chosen or range(width))[: len(self.curves)]
        times_s, values = breaks_of(session).cut(session.times_s[cycles], values[:, self._columns])
        for index, curve in enumerate(self.curves):
            if index < len(self._columns) and np.isfinite(values[:, index]).any():
                curve.setData(times_s, values[:, index], connect="finite")
            else:
                empty(curve)
        known = np.isfinite(values)
        rows = np.nonzero(known)[0]
        sparse = slice(None if len(cycles) <= (last - first) // 2 else 0)
        self.points.setData(times_s[rows][sparse], values[known][sparse])
        if known.any():
            low, high = values[known].min(), values[known].max()
            margin = 0.1 * (high - low or abs(high) or 1)
            self.setYRange(low - margin, high + margin, padding=0)
        kind = "beads" if width == session.network.size else "entries"
        which = f" of {kind} {', '.join(map(str, self._columns))}" * (width > 1)
        title = f"Your rule's {html.escape(name)}{which}"
        self.set_labels(title=title if name else "Your rule has recorded no value")

    def describe(self, view: CycleView, cycle: int, y: float) -> str:
        time_s = view.session.times_s[cycle]
        values = (nearest_value(curve, time_s) for curve in self.curves[: len(self._columns)])
        return f"{self.choice.currentText()}: {', '.join(values)}"

    def _list(self, session: Session) -> None:
        count = len(session.cycles)
        young = count < _LIST_EVERY_CYCLES or session.ended is not None
        state = session, count if young else count - count % _LIST_EVERY_CYCLES
        if state == self._listed:
            return
        self._listed, chosen = state, self.choice.currentText()
        recorded = (n for n in session.measurement_names() if n.startswith(RECORDED_PREFIX))
        names = sorted(name.removeprefix(RECORDED_PREFIX) for name in recorded)
        if names != [self.choice.itemText(index) for index in range(self.choice.count())]:
            self.choice.clear()
            self.choice.addItems(names)
            self.choice.setCurrentText(chosen)
