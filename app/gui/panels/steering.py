"""What the network panel adds for a steered session: the edges, the set and the loop."""

import html
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtGui import QColor, QFont

from ... import palette
from ...analysis.steered import Course, Steered
from ...session.cycle_view import CycleView
from ...session.reader import Session
from ..widgets.plots import ink
from .pictures import unit_name

_INHIBITED, _RELEASED = palette.BLUE, palette.VERMILION
_MAX_EDGES = 3000
_MAX_SQUARES = 1500
_MAX_NAMES = 30
_MAX_ARROWS = 60


class SteeringLayer:
    """`items` go into the view, each with its own depth."""

    def __init__(self, session: Session) -> None:
        self._steered = Steered(session)
        self.session, self._positions = session, session.network.positions
        self.course: Course | None = None
        steering = self._steered.planned
        self.nodes = steering.nodes
        self._edges, self._loop = pg.PlotCurveItem(antialias=True), pg.PlotCurveItem(antialias=True)
        self._squares = pg.ScatterPlotItem(pxMode=True, symbol="s")
        self._rings = pg.ScatterPlotItem(pxMode=True, brush=None, pen=pg.mkPen(_RELEASED, width=2))
        for marks in (self._squares, self._rings):
            marks.mouseClickEvent = lambda event: event.ignore()
        self._names = []
        for node in steering.nodes.tolist() if len(steering.nodes) <= _MAX_NAMES else []:
            name = pg.TextItem(steering.names[node][:12], anchor=(-0.12, 0.9))
            font = QFont()
            font.setPointSizeF(8)
            name.setFont(font)
            name.setPos(*self._positions[node])
            self._names.append(name)
        self.items: list[Any] = [self._edges, self._loop, self._squares, self._rings, *self._names]
        for item, depth in (
            (self._edges, -3),
            (self._squares, -2),
            (self._loop, -1),
            (self._rings, -1),
        ):
            item.setZValue(depth)
        edges = session.network.graph.edges
        ends = self._positions[edges[:: len(edges) // _MAX_EDGES + 1]]
        faint = QColor(palette.GRAY)
        faint.setAlpha(110 if len(edges) < 500 else 40)
        self._edges.setData(*ends.reshape(-1, 2).T, connect="pairs", pen=pg.mkPen(faint))
        self._drawn: object = None
        self.recolour()

    def recolour(self) -> None:
        for name in self._names:
            name.setColor(ink())

    def show_cycle(self, view: CycleView, dot_px: float, px_size: float) -> str:
        """Returns the panel's title. `px_size` is a screen pixel in the network's units."""
        self.course = course = self._steered.course(view)
        state = (course.stage, course.loop, course.running, round(dot_px), px_size)
        if state != self._drawn:
            self._drawn = state
            self._draw_set(course, dot_px)
            self._draw_loop(course, dot_px, px_size)
        released = course.stage.released
        if len(released) != 1:
            return (
                f"{len(released)} released: {course.words}"
                if released
                else (f"Whole set inhibited: {course.words}")
            )
        name = html.escape(course.steering.names[released[0]][:12])
        return f"Loop of {unit_name(self.session)} {name}: {course.words}"

    def legend(self, steerable: bool) -> str:
        keys = f"<font color='{_INHIBITED}'>■</font> inhibited &nbsp;"
        keys += f"<font color='{_RELEASED}'>■</font> released"
        return keys + " &nbsp;·&nbsp; Click a square to switch" * steerable

    def in_set(self, bead: int | None) -> bool:
        return bead is not None and bead in self.nodes

    def is_leading(self, bead: int) -> bool:
        """Whether the bead alone is released, and its wave is running or being started."""
        course = self.course
        if course is None or course.stage.released != (bead,):
            return False
        return course.starting or (course.running and course.loop == course.stage.loop)

    def describe(self, bead: int, steerable: bool) -> str:
        steering = self._steered.planned
        name = steering.names[bead]
        text = f"{unit_name(self.session).capitalize()} {bead}"
        text += f" (node {name} of the graph)" * (name != str(bead))
        if not self.in_set(bead):
            return text
        length = len(steering.forest.shortest_loop(bead))
        if not length:
            return f"{text} restores no loop."
        short = self._steered.by_light and length < self.session.protocol.steering.shortest_loop
        text += f" restores a loop of {length}{', likely too short for a wave' * short}."
        return text + " A click switches to it, and ends the protocol's schedule." * steerable

    def _draw_set(self, course: Course, dot_px: float) -> None:
        """A node whose loop is too short for a wave on beads is hollow."""
        steering, released = course.steering, course.stage.released
        held = steering.inhibited(course.stage)
        nodes = [*held[:: len(held) // _MAX_SQUARES + 1].tolist(), *released]
        marked = self._steered.by_light and len(held) <= _MAX_SQUARES
        usable = set(self._steered.planned.usable if marked else nodes)
        pens = {colour: pg.mkPen(colour, width=1.5) for colour in (_INHIBITED, _RELEASED)}
        brushes = {colour: pg.mkBrush(colour) for colour in (_INHIBITED, _RELEASED, None)}
        colours = [_RELEASED if node in released else _INHIBITED for node in nodes]
        self._squares.setData(
            pos=self._positions[nodes],
            size=round(1.35 * dot_px),
            pen=[pens[colour] for colour in colours],
            brush=[
                brushes[c if n in usable else None] for n, c in zip(nodes, colours, strict=True)
            ],
        )

    def _draw_loop(self, course: Course, dot_px: float, px_size: float) -> None:
        """Bold while a wave is seen on it; arrowheads give the direction."""
        start = self._positions[list(course.loop)] @ np.array([1, 1j])
        end = np.roll(start, -1)
        lines = [(start, end)]
        if len(start) <= _MAX_ARROWS:
            heading = np.exp(1j * np.angle(end - start))
            tip = (start + end) / 2 + 3 * px_size * heading
            lines += [(tip, tip - 7 * px_size * heading * np.exp(1j * a)) for a in (-0.55, 0.55)]
        points = np.concatenate([np.column_stack(line).ravel() for line in lines])
        pen = pg.mkPen(_RELEASED, width=2 if course.running else 1)
        self._loop.setData(points.real, points.imag, connect="pairs", pen=pen)
        # Rings tell the loop's own nodes from those that its lines only pass.
        ringed = [node for node in course.loop if node not in course.stage.released]
        self._rings.setData(pos=self._positions[ringed], size=round(1.1 * dot_px))
