"""The column of words: the selected bead, and the session's events."""

import numpy as np
from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QListWidget, QListWidgetItem, QPlainTextEdit

from ... import palette
from ...analysis.annotations.marks import held_phi
from ...loop.checks.record import measured_light
from ...session.cycle_view import CycleView
from ...session.format import EventKind
from ...session.reader import Session
from .pictures import unit_name
from .time_axis import time_text

_MAX_EVENTS = 500
_MAX_LINKS = 40
_LEGEND = """Click a bead in the camera view or the network to select it; Ctrl-click for more.

Orange bead: has just fired.
Large green bead: its links are on.
Green diamond: stimulated. Red square: silenced.
Orange link: excites. Blue: inhibits.

On the plots: S stimulus, H held silent, P pause, C change, N note, D death, G gap.
Dashed red line: a break (resumed, or not watched)."""


class BeadPanel(QPlainTextEdit):
    def __init__(self) -> None:
        super().__init__(_LEGEND)
        self.setReadOnly(True)

    def show_cycle(self, view: CycleView) -> None:
        text = _describe(view) if view.selected else _LEGEND
        if text != self.toPlainText():
            place = self.verticalScrollBar().value()
            self.setPlainText(text)
            self.verticalScrollBar().setValue(place)


def _describe(view: CycleView) -> str:
    bead, session = view.selected[-1], view.session
    gray, light = view.sample.gray[bead], view.sample.light_mw_cm2[bead]
    signal = "gray level" if session.rig else session.protocol.simulation.entry.signal + " ="
    lines = [f"{unit_name(session).capitalize()} {bead}: "]
    lines[0] += "not seen" if np.isnan(gray) else f"{signal} {gray:.4g}"
    if not np.isnan(phi := held_phi(view)[bead]):
        lines.append("Held: silenced." if phi else "Held: stimulated.")
    if len(view.selected) > 1:
        lines.insert(0, f"Selected: {', '.join(map(str, view.selected))}")
    if np.isfinite(light):
        measured = session.rig is None or session.rig.light.readings
        levels = view.sample.levels
        shown = f"{light:.3g} mW/cm²" if measured or levels is None else f"pixel {levels[bead]}"
        lines.append(f"Light: {shown}")
    lines += _measured(view, bead)
    cause = view.cause(bead)
    if cause is None:
        return "\n".join([*lines, "It has not fired yet."])
    lines.append(f"Last fired at {time_text(session, cause.firing_s)}.")
    if not (np.isfinite(cause.light_mw_cm2) and view.protocol.rule.uses_links):
        return "\n".join(lines)
    total, protocol = cause.weights.sum(), session.timeline.at(cause.firing_s)
    if cause.light_mw_cm2 >= protocol.light.high_mw_cm2:
        lines.append("It fired by itself, in the high light.")
    elif protocol.rule.kind == "discrete" and total <= protocol.rule.threshold:
        lines.append("A stimulus dimmed it, not its links.")
    lines.append(
        f"{len(cause.sources)} active links summed to {total:.3f} "
        f"(threshold {protocol.rule.threshold:g})" + (":" if len(cause.sources) else ".")
    )
    links = list(zip(cause.sources, cause.weights, strict=True))
    lines += [f"   {weight:+.3f} from bead {source}" for source, weight in links[:_MAX_LINKS]]
    return "\n".join(lines + ["   …"] * (len(links) > _MAX_LINKS))


def _measured(view: CycleView, bead: int) -> list[str]:
    """What the camera saw of the bead's light at the latest check that could measure it."""
    light = measured_light(view.session, view.cycle)
    if light is None:
        return []
    parts = []
    if np.isfinite(irradiance := light.irradiance_mw_cm2[bead]):
        parts.append(f"{irradiance:.3f} mW/cm² for {light.asked_mw_cm2[bead]:.3f}")
    if np.isfinite(light.offset_px[bead]):
        parts.append(f"spot {light.offset_px[bead]:.1f} px off")
    if not parts:
        return ["Its light has not been measured lately: only a dim bead's can be."]
    return [f"Measured at {time_text(view.session, light.time_s[bead])}: {', '.join(parts)}."]


class EventPanel(QListWidget):
    """The latest events. `chosen` gives the cycle of one that was clicked."""

    chosen = Signal(int)

    def __init__(self) -> None:
        super().__init__()
        self.setWordWrap(True)
        self.setAlternatingRowColors(True)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setTextElideMode(Qt.TextElideMode.ElideNone)
        self.setResizeMode(QListWidget.ResizeMode.Adjust)
        self._session: Session | None = None
        self._listed = 0
        self.itemClicked.connect(lambda item: self.chosen.emit(item.data(Qt.ItemDataRole.UserRole)))

    def show_cycle(self, view: CycleView) -> None:
        if view.session is not self._session:
            self._session, self._listed = view.session, 0
            self.clear()
        new = view.session.events[self._listed :]
        self._listed += len(new)
        for event in new[-_MAX_EVENTS:]:
            kind = "Note: " if event.kind == EventKind.NOTE else ""
            item = QListWidgetItem(f"{time_text(view.session, event.time_s)}  {kind}{event.text}")
            item.setData(Qt.ItemDataRole.UserRole, event.cycle)
            if event.kind in (
                EventKind.FAULT,
                EventKind.OVERRUN,
                EventKind.WARNING,
                EventKind.DEATH,
            ):
                item.setForeground(QColor(palette.FAULT))
            self.addItem(item)
        while self.count() > _MAX_EVENTS:
            self.takeItem(0)
        if new:
            self.scrollToBottom()
