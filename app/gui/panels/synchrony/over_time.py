"""Order against time, and the space-time plot of the phases."""

import contextlib

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, QTimer

from .....protocols.errors import InputError
from .... import palette
from ....analysis.breaks import breaks_of
from ....analysis.oscillators import order
from ....analysis.oscillators.state import UNDEFINED, UNNAMED
from ....session.cycle_view import CycleView
from ...widgets.plots import empty
from ..time_plot import TimePlot
from . import colours
from .record import PhaseRecord, lag_words, record_of

_MOST_TIMES = 800
# Between two goes at a long stretch, so that the window stays responsive.
_PAUSE_MS = 30
# With fewer pixels for a period, its stripes would blur into a false pattern.
_FEWEST_PERIOD_PX = 5
_DRAWN_HARMONICS = 3


class _PhasePlot(TimePlot):
    """Draws what has been worked out, and comes back for the rest while it can be seen."""

    def __init__(self, title: str, y: str) -> None:
        super().__init__(title, y)
        self._again = QTimer(self, singleShot=True, interval=_PAUSE_MS)
        self._again.timeout.connect(self._go_on)
        self.complete = True

    def show_cycle(self, view: CycleView) -> None:
        first, last = self.cycles_in_view(view)
        record = record_of(view.session)
        self.complete = record.fill(view.session, first, last)
        if not self.complete:
            self._again.start()
        note = lag_words(record.snapshot(view)) if self.complete else " (working…)"
        self._draw(view, record, first, last, note)

    def _draw(self, view: CycleView, record: PhaseRecord, first: int, last: int, note: str) -> None:
        raise NotImplementedError

    def _go_on(self) -> None:
        if self._view is not None and not self.viewport().visibleRegion().isEmpty():
            # The viewer reports a file that can no longer be read.
            with contextlib.suppress(InputError):
                self.show_cycle(self._view)


class OrderPanel(_PhasePlot):
    """R, with R of each group or else R₂ and R₃. The title names the state."""

    def __init__(self) -> None:
        super().__init__("Order", "R")
        self.curves = [pg.PlotCurveItem(pen=pg.mkPen(colour)) for colour in palette.SERIES]
        self.curves[0].setPen(pg.mkPen(palette.BLUE, width=2))
        for curve in reversed(self.curves):
            self.addItem(curve)
        self._key, self._names = pg.TextItem(anchor=(0, 0.15)), [""]
        self._key.setParentItem(self.getViewBox())
        self.setYRange(0, 1.25, padding=0)
        self.getAxis("left").setTicks([[(0, "0"), (0.5, "0.5"), (1, "1")]])

    def _draw(self, view: CycleView, record: PhaseRecord, first: int, last: int, note: str) -> None:
        session, groups = view.session, range(len(record.groups))
        columns = [0, *([order.HARMONICS + g for g in groups] or range(1, _DRAWN_HARMONICS))]
        self._show_key([*order.NAMES, *(f"group {g + 1}" for g in groups)], columns)
        # On a grid that is fixed to the session, so that the curves do not shimmer as they scroll.
        step = (last - first) // _MOST_TIMES + 1
        cycles = slice(first + -first % step, last + 1, step)
        orders = record.orders[cycles][:, columns].astype(float)
        times_s, orders = breaks_of(session).cut(session.times_s[cycles], orders)
        for index, curve in enumerate(self.curves):
            if index < len(columns) and np.isfinite(orders[:, index]).any():
                curve.setData(times_s, orders[:, index], connect="finite")
            else:
                empty(curve)
        state, snapshot = record.state(view), record.snapshot(view)
        title = "Order"
        if snapshot is not None:
            title = f"R = {order.order_parameters(snapshot.phases, 1)[0, 0]:.2f}"
            title += f", {state.name}" * (state.kind not in (UNDEFINED, UNNAMED))
        self.set_labels(title=title + note)
        self.setToolTip(f"State: {state.name}. {state.test}")

    def _show_key(self, names: list[str], columns: list[int]) -> None:
        if (shown := [names[column] for column in columns]) != self._names:
            self._names = shown
            words = (
                f"<b style='color: {colour}'>— {name}</b>"
                for colour, name in zip(palette.SERIES, shown, strict=False)
            )
            self._key.setHtml(f"<small>{' &nbsp; '.join(words)}</small>")

    def describe(self, view: CycleView, cycle: int, y: float) -> str:
        record = record_of(view.session)
        if cycle >= len(record.orders) or np.isnan(record.orders[cycle, 0]):
            return "no phases"
        names = [*order.NAMES, *(f"group {g + 1}" for g in range(len(record.groups)))]
        pairs = zip(names, record.orders[cycle], strict=True)
        return ", ".join(f"{name}: {r:.2f}" for name, r in pairs)


class SpaceTimePanel(_PhasePlot):
    """A row of colours for each bead. Of a large grid, the beads of its middle row."""

    def __init__(self) -> None:
        super().__init__("Phases", "Bead")
        self.choice, self.image = colours.ColourChoice(), pg.ImageItem()
        self.choice.box.activated.connect(lambda: self.axis.changed.emit())
        self.image.setZValue(-10)
        self.addItem(self.image)
        self._shown = colours.PHASE

    def _draw(self, view: CycleView, record: PhaseRecord, first: int, last: int, note: str) -> None:
        session, beads, name = view.session, record.beads, self.choice.box.currentText()
        period_px = record.period_s * self.getViewBox().width() / np.ptp(self.viewRange()[0])
        if name == colours.PHASE and period_px < _FEWEST_PERIOD_PX:
            name, note = colours.AGAINST_MEAN, f" (zoom in for the phase itself){note}"
        # Columns are even in time, which cycles are not after an overrun.
        cycle_s = session.protocol.timing.period_s
        step_s = cycle_s * ((last - first) // _MOST_TIMES + 1)
        start_s, end_s = session.times_s[[first, last]]
        step_s *= (end_s - start_s) // (2 * _MOST_TIMES * step_s) + 1
        times_s = step_s * np.arange(start_s // step_s, end_s // step_s + 1)
        near_s = session.times_s[first : last + 1]
        cycles = np.minimum(np.searchsorted(near_s, times_s - cycle_s / 2), len(near_s) - 1)
        codes = record.pictures[name][first + cycles]
        codes[np.abs(near_s[cycles] - times_s) > step_s] = colours.NONE
        self.image.setImage(colours.lookup_table(name)[codes.T], levels=(0, 255))
        apart = float(beads[1] - beads[0]) if len(beads) > 1 else 1.0
        low, height = beads[0] - apart / 2, apart * len(beads)
        self.image.setRect(QRectF(times_s[0] - step_s / 2, low, step_s * len(times_s), height))
        self.setYRange(low, low + height, padding=0)
        marked = np.unique(beads[np.linspace(0, len(beads) - 1, 3).astype(int)]).tolist()
        self.getAxis("left").setTicks([[(bead, str(bead)) for bead in marked]])
        self._shown = name
        self.choice.strip.show_scale(name)
        which = ""
        if len(beads) < session.network.size:
            which = " in the middle row" if record.arrangement.shape else f" of 1 bead in {apart:g}"
        if name == colours.LOCAL_ORDER and record.arrangement.neighbours is None:
            note = " (none: the network has no links)"
        self.set_labels(title=f"{name}{which}{note}")

    def describe(self, view: CycleView, cycle: int, y: float) -> str:
        record = record_of(view.session)
        row, picture = np.abs(record.beads - y).argmin(), record.pictures[self._shown]
        code = picture[cycle, row] if cycle < len(picture) else colours.NONE
        return f"bead {record.beads[row]}, {colours.in_words(self._shown, int(code))}"
