"""The beads as they are at one time: a map of their phases, and their frequencies."""

from functools import cache
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, Signal

from .....protocols.arrays import Floats
from .... import palette
from ....analysis.oscillators.phases import frequency_limits
from ....session.cycle_view import CycleView
from ...widgets.image_view import ImageView
from ...widgets.plots import ZoomPlot, ink
from ..time_axis import time_text, unit_of
from . import colours
from .record import lag_words, record_of

# More dots than this are slow to draw, and cover each other.
_MOST_DOTS = 2500
# Layouts keep their beads at least about one cell apart.
_DOT_CELLS = 0.9


@cache
def _brushes(name: str) -> np.ndarray:
    """One for each code, in steps of four: pyqtgraph prepares a picture for each that it meets."""
    table = colours.lookup_table(name).tolist()
    brushes = [pg.mkBrush(*rgba) for rgba in table[::4]]
    each = [brushes[code // 4] for code in range(colours.NONE)]
    return np.array([*each, pg.mkBrush(*table[colours.NONE])], object)


class PhaseMapPanel(ImageView):
    """The network with its beads in colour. `picked` gives a clicked bead and the modifiers."""

    picked = Signal(object, object)
    outdated = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.set_labels(title="Phase map")
        self.choice = colours.ColourChoice()
        self.choice.box.activated.connect(lambda: self.outdated.emit())
        self.dots, self._selected = pg.ScatterPlotItem(pen=None), pg.ScatterPlotItem(brush=None)
        for item in (self.dots, self._selected):
            # The view itself takes the clicks.
            item.mouseClickEvent = lambda event: event.ignore()
            self.addItem(item)
        self._positions: Floats = np.empty((0, 2))
        self.codes = np.empty(0, np.uint8)
        self.clicked.connect(self._pick)
        self.box.sigTransformChanged.connect(self._resize_dots)

    def show_cycle(self, view: CycleView) -> None:
        record, name = record_of(view.session), self.choice.box.currentText()
        snapshot, self._positions = record.snapshot(view), view.session.network.positions
        size, note = len(self._positions), lag_words(snapshot)
        self.codes = record.coded(
            name, snapshot.phases if snapshot else np.full((1, size), np.nan)
        )[0]
        if shape := record.arrangement.shape:
            self.dots.setData([], [])
            self.set_image(colours.lookup_table(name)[self.codes.reshape(shape)], 255)
        else:
            every = size // _MOST_DOTS + 1
            note = f" of 1 bead in {every}" * (every > 1) + note
            low, high = self._positions.min(axis=0) - 1, self._positions.max(axis=0) + 1
            self.set_image(None)
            self.set_extent(QRectF(*low, *(high - low)))
            brushes = _brushes(name)[self.codes[::every]]
            self.dots.setData(pos=self._positions[::every], brush=brushes, size=self._dot_px())
        chosen = self._positions[list(view.selected)]
        self._selected.setData(pos=chosen, pen=pg.mkPen(ink(), width=2), size=self._dot_px() + 3)
        if name == colours.LOCAL_ORDER and record.arrangement.neighbours is None:
            note = " (none: the network has no links)"
        self.choice.strip.show_scale(name)
        self.set_labels(title=name + note)

    def value_at(self, x: float, y: float) -> str:
        if (bead := self._bead_at(x, y)) is None:
            return ""
        return f"bead {bead}, {colours.in_words(self.choice.box.currentText(), self.codes[bead])}"

    def _dot_px(self) -> int:
        return int(np.clip(_DOT_CELLS / (self.box.viewPixelSize()[0] or 1), 4, 48))

    def _resize_dots(self) -> None:
        self.dots.setSize(self._dot_px())
        self._selected.setSize(self._dot_px() + 3)

    def _bead_at(self, x: float, y: float) -> int | None:
        apart = np.hypot(*(self._positions - (x, y)).T)
        return int(apart.argmin()) if apart.min(initial=np.inf) < _DOT_CELLS else None

    def _pick(self, x: float, y: float, event: Any) -> None:
        self.picked.emit(self._bead_at(x, y), event.modifiers())


class FrequencyPanel(ZoomPlot):
    """Each bead's frequency, over the periods in which the state is judged."""

    def __init__(self) -> None:
        super().__init__("Frequencies", "Bead", "mHz")
        self.dots = pg.ScatterPlotItem(pen=None, brush=palette.BLUE)
        self._selected = pg.ScatterPlotItem(size=8, pen=None, brush=palette.VERMILION)
        self.addItem(self.dots)
        self.addItem(self._selected)
        self._view: CycleView | None = None
        self._frequencies_hz: Floats = np.empty(0)

    def show_cycle(self, view: CycleView) -> None:
        session, size = view.session, view.session.network.size
        state = record_of(session).state(view)
        same = self._view is not None and self._view.selected == view.selected
        self._view = view
        if same and state.frequencies_hz is self._frequencies_hz:
            return
        self._frequencies_hz = state.frequencies_hz
        label, seconds = unit_of(session)
        values = 1000 * seconds * state.frequencies_hz
        beads = np.flatnonzero(np.isfinite(values))
        self.set_labels(left="mHz" if label == "s" else "Per 1000 units")
        every = size // _MOST_DOTS + 1
        self.dots.setData(beads[::every], values[beads[::every]], size=6 if size <= 200 else 3)
        chosen = np.intersect1d(beads, np.array(view.selected, np.int64))
        self._selected.setData(chosen, values[chosen])
        if not len(beads):
            self.set_labels(title=f"Frequencies (none). {state.test}")
            return
        low, high = frequency_limits(values)
        margin = 0.08 * (high - low)
        self.set_whole((-0.5, size - 0.5), (low - margin, high + margin))
        period = time_text(session, float(np.nanmedian(1 / state.frequencies_hz)), 4)
        span = time_text(session, state.end_s - state.start_s, 4)
        notes = [f"median period {period}", *[f"1 bead in {every}"] * (every > 1)]
        notes += [f"{size - len(beads)} silent"] * (len(beads) < size)
        self.set_labels(title=f"Frequencies over {span}: {', '.join(notes)}")

    def value_at(self, x: float, y: float) -> str:
        if self._view is None or not 0 <= (bead := round(x)) < len(self._frequencies_hz):
            return ""
        if np.isnan(frequency_hz := self._frequencies_hz[bead]):
            return f"bead {bead} is silent"
        return f"bead {bead}: period {time_text(self._view.session, 1 / frequency_hz, 4)}"
