"""Plots against time: they share one axis, and mark what happened."""

from typing import Any

import numpy as np
from PySide6.QtCore import QObject, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QFont, QPainter

from ....protocols.control.stimuli import Hold
from ....protocols.errors import InputError
from ....protocols.schema import Protocol
from ...analysis.annotations.marks import STYLES, Mark, marks_between
from ...session.cycle_view import CycleView
from ..widgets.plots import Plot, ViewOverlay
from .time_axis import BreakMarks, time_text, unit_of

# In view until the user zooms: the whole of a usual run.
USUAL_CYCLES = 750
# A young run gets a shorter axis, so that its first firings are not squeezed into a corner.
_EARLY_CYCLES = (150, 300, 500)
_FEWEST_CYCLES = 5
_SHORT_UNIT_LETTERS = 2
# How near the cursor must be to a mark, in screen pixels.
_REACH_PX = 5
# The same in every plot, so that their times line up.
_AXIS_WIDTH_PX = 56


class TimeAxis(QObject):
    """The stretch of time in view. It moves with the cycle shown, unless it was panned off it."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._chosen_s: tuple[float, float] | None = None
        self._follows = True

    def choose(self, start_s: float, end_s: float, now_s: float) -> None:
        self._chosen_s, self._follows = (start_s, end_s), end_s >= now_s
        self.changed.emit()

    def reset(self) -> None:
        self._chosen_s = None
        self.changed.emit()

    def range_s(self, view: CycleView) -> tuple[float, float]:
        timing, now_s = view.protocol.timing, view.time_s
        first_s = float(view.session.times_s[0])
        if self._chosen_s is None:
            cycles = next((n for n in _EARLY_CYCLES if n >= view.cycle), USUAL_CYCLES)
            span_s = min(cycles * timing.period_s, timing.duration_s)
            start_s = max(first_s, now_s - span_s)
            return start_s, start_s + span_s
        start_s, end_s = self._chosen_s
        longest_s = max(timing.duration_s, now_s)
        span_s = min(max(end_s - start_s, _FEWEST_CYCLES * timing.period_s), longest_s)
        if now_s < start_s or (self._follows and now_s > end_s):
            start_s = now_s - span_s
        start_s = max(first_s, start_s)
        self._chosen_s = start_s, start_s + span_s
        return self._chosen_s


class TimePlot(Plot):
    """`show_cycle` of a subclass begins with `cycles_in_view`. The board shares out `axis`."""

    def __init__(self, title: str, y: str) -> None:
        super().__init__(title, "", y)
        # A short unit stands at each tick, which saves every plot a line.
        self._unit = "s"
        self.getAxis("bottom").tickStrings = lambda values, scale, _: [
            f"{value * scale:.8g} {self._unit}" for value in values
        ]
        self.axis = TimeAxis()
        self.breaks, self.event_marks = BreakMarks(self), _EventMarks()
        self.addItem(self.event_marks, ignoreBounds=True)
        self._view: CycleView | None = None
        self.setMouseEnabled(True, False)
        self.disableAutoRange()
        self.getAxis("left").setWidth(_AXIS_WIDTH_PX)
        self.getAxis("left").setStyle(showValues=False)
        self.getViewBox().sigRangeChangedManually.connect(self._zoomed)
        self.fit_on_double_click()

    def show_plan(self, protocol: Protocol, holds: list[Hold]) -> None:
        """Before a run: its length, and when its stimuli and changes will come."""
        duration_s = protocol.timing.duration_s
        changes = [Mark("change", c.at_s, c.at_s + c.over_s, "") for c in protocol.changes]
        fires = protocol.simulation.light_fires
        stimuli = [
            Mark("silence" if hold.silences(fires) else "stimulus", hold.start_s, hold.end_s, "")
            for hold in holds
        ]
        self.setXRange(0, duration_s, padding=0)
        self.event_marks.set_marks(stimuli + changes, duration_s)

    def cycles_in_view(self, view: CycleView) -> tuple[int, int]:
        """Set the time axis and the marks, and give the first and the last cycle to draw."""
        if self._view is None:
            self.getAxis("left").setStyle(showValues=True)
        self._view, session = view, view.session
        start_s, end_s = self.axis.range_s(view)
        unit, seconds = unit_of(session)
        short = len(unit) <= _SHORT_UNIT_LETTERS
        self._unit = unit * short
        self.set_labels(bottom="" if short else f"Time ({unit})")
        if self.getAxis("bottom").label.isVisible() == short:
            self.getAxis("bottom").showLabel(not short)
        self.getAxis("bottom").setScale(1 / seconds)
        self.setXRange(start_s, end_s, padding=0)
        last = min(view.cycle, session.cycle_at(end_s) + 1)
        first = min(last, session.cycle_at(start_s))
        self.breaks.show_until(view, start_s)
        self.event_marks.set_marks(marks_between(session, first, last), view.time_s)
        return first, last

    def describe(self, view: CycleView, cycle: int, y: float) -> str:
        """The plotted value in this cycle, for a cursor at the height `y`."""
        return f"{y:.4g}"

    def fit(self) -> None:
        self.axis.reset()

    def value_at(self, x: float, y: float) -> str:
        view = self._view
        if view is None or x > view.time_s + view.protocol.timing.period_s:
            return ""
        session, reach_s = view.session, _REACH_PX * self.getViewBox().viewPixelSize()[0]
        cycle = min(view.cycle, session.cycle_at(x + view.protocol.timing.period_s / 2))
        near = [m for m in self.event_marks.marks if m.start_s - reach_s <= x <= m.end_s + reach_s]
        try:
            words = [time_text(session, session.times_s[cycle]), self.describe(view, cycle, y)]
        except InputError:
            # The viewer reports a file that can no longer be read.
            return ""
        return " · ".join(words + [mark.text for mark in near])

    def _zoomed(self) -> None:
        if self._view is not None:
            start_s, end_s = self.viewRange()[0]
            self.axis.choose(start_s, end_s, self._view.time_s)


def nearest_value(curve: Any, time_s: float) -> str:
    """The height of a curve's point that is nearest in time, as text."""
    times_s, values = curve.getData()
    value = values[np.abs(times_s - time_s).argmin()] if len(times_s) else np.nan
    return f"{value:.4g}" if np.isfinite(value) else "no"


class _EventMarks(ViewOverlay):
    """A band for a stretch and a line for a moment, each under its letter."""

    def __init__(self) -> None:
        super().__init__()
        self.marks: list[Mark] = []
        self._now_s = 0.0
        self.setZValue(-5)

    def set_marks(self, marks: list[Mark], now_s: float) -> None:
        self.marks, self._now_s = marks, now_s
        self.update()

    def paint(self, painter: QPainter, *_: Any) -> None:
        to_screen = painter.transform()
        area = to_screen.mapRect(self.boundingRect())
        painter.resetTransform()
        font = QFont(painter.font())
        font.setPointSizeF(7.5)
        font.setBold(True)
        painter.setFont(font)
        free_from = area.left()
        for mark in sorted(self.marks, key=lambda mark: mark.start_s):
            letter, name = STYLES[mark.kind]
            ends_s = mark.start_s, min(mark.end_s, self._now_s)
            left, right = (to_screen.map(QPointF(time_s, 0)).x() for time_s in ends_s)
            colour, wide = QColor(name), right - left > 2
            # A bead may be silenced all day, which must not tint the whole plot.
            height = 3 if mark.kind == "silence" else area.height()
            colour.setAlpha(55 if wide and mark.kind != "silence" else 230)
            painter.fillRect(QRectF(left, area.top(), max(1.5, right - left), height), colour)
            left = max(left, area.left())
            # Letters step aside for each other, but not far from their marks.
            if free_from - left < 24:
                tag = QRectF(max(left, free_from), area.top(), 11, 12)
                painter.fillRect(tag, QColor(name))
                painter.setPen(Qt.GlobalColor.black)
                painter.drawText(tag, Qt.AlignmentFlag.AlignCenter, letter)
                free_from = tag.right() + 1
        painter.setTransform(to_screen)
