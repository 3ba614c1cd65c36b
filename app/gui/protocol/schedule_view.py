"""The run from start to end: a lane for the stimuli, for steering, and for each changed value."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt

from ....protocols.control.changes import value_of
from ....protocols.control.timeline import ProtocolTimeline
from ....protocols.schema import Protocol
from ....protocols.titles import field_title
from ... import palette
from ..widgets.plots import Plot, ink
from .preview import ProtocolPreview

# A lane is one unit high. Its marks lie in this part of it, and their words above them.
_FOOT, _HEAD = 0.85, 0.45
# Words need about this share of the axis; closer marks go without.
_WORDS_SHARE = 0.11
# Each value takes longer to work out than the last, so a longer schedule is drawn without them.
_MAX_VALUED_CHANGES = 60
_LANE_PX, _AXIS_PX, _MAX_HEIGHT_PX = 36, 66, 290


def value_course(protocol: Protocol, key: str) -> list[tuple[float, Any]]:
    """(time in s, value) at each corner of the course of one changed value, up to the run's end."""
    timeline, timing = ProtocolTimeline(protocol), protocol.timing
    times_s = {0.0, timing.duration_s}
    for change in protocol.changes:
        if key in change.set:
            end_s = np.ceil((change.at_s + change.over_s) / timing.period_s) * timing.period_s
            just_before_s = max(0.0, change.at_s - timing.period_s / 2)
            times_s |= {change.at_s, end_s if change.over_s else just_before_s}
    return [(t, value_of(timeline.at(t), key)) for t in sorted(times_s) if t <= timing.duration_s]


class ScheduleView(Plot):
    def __init__(self) -> None:
        self._preview: ProtocolPreview | None = None
        super().__init__("Schedule", "Time (s)")
        self.setMouseEnabled(True, False)
        self.getViewBox().invertY(True)
        self.getAxis("left").setStyle(tickLength=0, hideOverlappingLabels=False)
        self.lanes: list[str] = []
        self._worded_s = -np.inf

    def show_preview(self, preview: ProtocolPreview) -> None:
        self._preview, protocol = preview, preview.protocol
        self.clear()
        self.lanes = []
        if protocol.rule.prepare_s:
            self._lane("Preparing")
            self._bars([(0, protocol.rule.prepare_s)], palette.PURPLE)
            self._words(0, f"phases: {protocol.rule.prepare}")
        if preview.holds or not (self.lanes or preview.steps or protocol.changes):
            self._stimuli(preview)
        if protocol.steering.enabled:
            self._lane("Steering")
            self._marks([start_s for start_s, _ in preview.steps], palette.PURPLE)
            for start_s, words in preview.steps:
                self._words(start_s, words)
        for key in dict.fromkeys(key for change in protocol.changes for key in change.set):
            self._course(protocol, key)
        end_s = protocol.timing.duration_s
        self.addItem(pg.InfiniteLine(end_s, pen=pg.mkPen(palette.GRAY, style=Qt.PenStyle.DashLine)))
        self.getAxis("left").setTicks([[(n + 0.6, name) for n, name in enumerate(self.lanes)]])
        self.getAxis("left").setWidth(
            12 + max(map(self.fontMetrics().horizontalAdvance, self.lanes))
        )
        self.getViewBox().setLimits(xMin=-0.02 * end_s, xMax=1.06 * end_s)
        self.setRange(xRange=(-0.02 * end_s, 1.06 * end_s), yRange=(0, len(self.lanes)), padding=0)
        self.set_labels(title=f"Schedule: {end_s:g} s" + f" ({end_s / 60:.3g} min)" * (end_s > 120))
        self.setFixedHeight(min(_AXIS_PX + _LANE_PX * len(self.lanes), _MAX_HEIGHT_PX))

    def _recolour(self) -> None:
        super()._recolour()
        for item in self.plotItem.items if self._preview and self.plotItem else ():
            if isinstance(item, pg.TextItem):
                item.setColor(ink())

    def _stimuli(self, preview: ProtocolPreview) -> None:
        self._lane("Stimuli")
        for high, colour in ((False, palette.GREEN), (True, palette.SKY)):
            self._bars([(h.start_s, h.end_s) for h in preview.holds if bool(h.phi) == high], colour)
        for hold in sorted(preview.holds, key=lambda hold: hold.start_s):
            self._words(hold.start_s, f"{len(hold.beads)} in {'high' if hold.phi else 'low'}")
        if not preview.protocol.stimuli:
            self._words(0, "none")

    def _course(self, protocol: Protocol, key: str) -> None:
        section, field, *entry = key.split(".", 2)
        title = entry[0][:20] if entry else field_title(field)
        self._lane(f"STDP {title}" if section == "stdp" else title)
        if len(protocol.changes) > _MAX_VALUED_CHANGES:
            self._marks([c.at_s for c in protocol.changes if key in c.set], palette.ORANGE)
            return
        times_s, values = zip(*value_course(protocol, key), strict=True)
        turns = [n for n in range(len(values)) if n == 0 or values[n] != values[n - 1]]
        if all(isinstance(value, int | float) for value in values):
            share = (np.array(values, float) - min(values)) / ((max(values) - min(values)) or 1)
            heights = len(self.lanes) - 1 + _FOOT + (_HEAD - _FOOT) * share
            self.plot(np.array(times_s), heights, pen=pg.mkPen(palette.ORANGE, width=2))
        else:
            self._marks([times_s[n] for n in turns], palette.ORANGE)
        for n in turns:
            self._words(times_s[n], _in_words(values[n]), share=_WORDS_SHARE / 2)

    def _lane(self, name: str) -> None:
        self.lanes.append(name)
        self._worded_s = -np.inf

    def _bars(self, spans_s: list[tuple[float, float]], colour: str) -> None:
        if spans_s:
            starts_s, ends_s = np.array(spans_s).T
            top = len(self.lanes) - 1 + _HEAD
            self.addItem(
                pg.BarGraphItem(
                    x0=starts_s, x1=ends_s, y0=top, height=_FOOT - _HEAD, brush=colour, pen=colour
                )
            )

    def _marks(self, times_s: list[float], colour: str) -> None:
        heights = np.full(len(times_s), len(self.lanes) - 1 + (_HEAD + _FOOT) / 2)
        self.addItem(
            pg.ScatterPlotItem(times_s, heights, symbol="d", size=12, brush=colour, pen=None)
        )

    def _words(self, time_s: float, text: str, share: float = _WORDS_SHARE) -> None:
        assert self._preview is not None
        end_s = self._preview.protocol.timing.duration_s
        if self._worded_s + share * end_s <= time_s <= end_s:
            self._worded_s = time_s
            item = pg.TextItem(text, ink(), anchor=(0.1 if time_s < 0.9 * end_s else 0.7, 0.85))
            item.setPos(time_s, len(self.lanes) - 1 + _HEAD)
            self.addItem(item)


def _in_words(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.4g}" if isinstance(value, float) else "empty" if value is None else str(value)
