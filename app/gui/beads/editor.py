"""Marking beads on a picture, and giving them their cells."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from PySide6.QtCore import QRectF, Qt, Signal
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QHBoxLayout, QVBoxLayout, QWidget

from ....calibration.rig.bead_files import read_beads, require_in_picture, write_beads
from ....calibration.rig.beads import assign_cells, beads_from, spills, with_cell, within_reach
from ....calibration.rig.geometry import ProjectorMap
from ....calibration.rig.rig import MAX_BEADS, Bead, Rig, centres, radii
from ....drivers.interfaces import Pixels
from ....protocols.arrays import Floats
from ....protocols.errors import InputError
from ... import palette
from ..widgets.accounts import showing_accounts
from ..widgets.messages import ask_to_open, ask_to_save, guarded, show_error, text_label
from ..widgets.tasks import run_task
from .canvas import MIN_RADIUS_PX, BeadCanvas
from .tools import BeadTools

if TYPE_CHECKING:
    from ....calibration.steps.find_beads import Findings

Beads = tuple[Bead, ...]

_UNDO_STEPS = 200
_FIRST_RADIUS_PX = 8.0
_BY_EXAMPLE = "If many are missing, click on one, then press Find more like this."
_TABLES = "Tables (*.csv *.tsv *.txt)"


class BeadEditor(QWidget):
    """`beads_changed` gives the beads after each edit by the user; the setters do not emit it."""

    beads_changed = Signal(object)

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self._pixels: Pixels | None = None
        self._note = ""
        self._beads: Beads = ()
        self._past: list[Beads] = []
        self._future: list[Beads] = []
        self._selected: set[int] = set()
        self._cell_count: int | None = None
        self._spot_scale: float | None = None
        self._map: ProjectorMap | None = None
        self.canvas, self.tools, self.status = BeadCanvas(), BeadTools(), text_label()
        picture = QVBoxLayout()
        picture.addWidget(self.canvas, 1)
        picture.addWidget(self.status)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addLayout(picture, 1)
        layout.addWidget(self.tools)
        self._connect()
        self._refresh()

    def set_image(self, pixels: Pixels | None) -> None:
        self._pixels, self._note = pixels, ""
        self.canvas.set_image(pixels)
        self._refresh()

    def beads(self) -> Beads:
        return self._beads

    def set_beads(self, beads: Sequence[Bead]) -> None:
        if tuple(beads) != self._beads:
            self._beads, self._past, self._future, self._selected = tuple(beads), [], [], set()
            self._refresh()

    def set_cell_count(self, count: int | None) -> None:
        """How many cells the network has. None: one for every bead."""
        self._cell_count = count
        self._refresh()

    def set_rig(self, rig: Rig) -> None:
        """Its beads, with warnings of spilled light and of beads that its projector misses."""
        self._spot_scale, self._map = rig.spot_scale, rig.map
        if self._pixels is None and rig.geometry:
            self.canvas.set_extent(QRectF(-0.5, -0.5, rig.geometry.width, rig.geometry.height))
        self.set_beads(rig.beads)
        self._refresh()

    def find_beads(self) -> None:
        from ....calibration.steps.find_beads import search

        if (pixels := self._pixels) is not None:
            run_task(self, "Finding beads", lambda _: search(pixels), self._found)

    def find_similar(self) -> None:
        """Add the beads that look like the selected one."""
        from ....calibration.steps.find_beads import find_like

        if (pixels := self._pixels) is not None and self._selected:
            example = self._circles()[min(self._selected)].tolist()
            run_task(self, "Finding beads", lambda _: find_like(pixels, *example), self._add_new)

    def warn_of_left_out(self, warning: str | None) -> None:
        """Show `Findings.warning` under the picture, until the picture or the search is new."""
        self._note = f"{warning} {_BY_EXAMPLE}" if warning else ""
        self._refresh()

    def import_beads(self, path: Path) -> None:
        try:
            with showing_accounts(self):
                beads = read_beads(path, self._usual_radius() or _FIRST_RADIUS_PX)
                if self._pixels is not None:
                    require_in_picture(beads, self._pixels.shape, path)
        except InputError as error:
            show_error(self, "Import beads", error)
        else:
            self._edit(beads, set())

    def _connect(self) -> None:
        canvas, tools = self.canvas, self.tools
        canvas.blank_clicked.connect(self._add)
        canvas.bead_clicked.connect(self._pick)
        canvas.delete_asked.connect(lambda index: self._delete({index}))
        canvas.selection_asked.connect(self._select)
        canvas.reshaped.connect(lambda index, circle: self._reshape({index: circle}))
        tools.radius.valueChanged.connect(self._set_radius)
        tools.cell.valueChanged.connect(lambda cell: self._set_cell(None if cell < 0 else cell))
        tools.by_hand.toggled.connect(self._refresh)
        for button, action in (
            (tools.find_button, self.find_beads),
            (tools.similar, self.find_similar),
            (tools.undo, lambda: self._travel(self._past, self._future)),
            (tools.redo, lambda: self._travel(self._future, self._past)),
            (tools.delete, lambda: self._delete(self._selected)),
            (tools.fit, canvas.fit),
            (tools.assign, self._assign),
            (tools.unassign, lambda: self._edit(tuple(b.replace(cell=None) for b in self._beads))),
            (tools.import_button, self._ask_import),
            (tools.export_button, self._ask_export),
        ):
            button.clicked.connect(guarded(self, button.text(), action))
        keys: dict[str, Callable[[], object]] = {
            "Del; Backspace": tools.delete.click,
            "Ctrl+Z": tools.undo.click,
            "Ctrl+Y; Ctrl+Shift+Z": tools.redo.click,
            "Ctrl+A": lambda: self._select(set(range(len(self._beads)))),
            "N": lambda: self._select({(max(self._selected, default=-1) + 1) % self._count()}),
            "Left": lambda: self._nudge(-0.5, 0, 0),
            "Right": lambda: self._nudge(0.5, 0, 0),
            "Up": lambda: self._nudge(0, -0.5, 0),
            "Down": lambda: self._nudge(0, 0.5, 0),
            "+; =": lambda: self._nudge(0, 0, 0.5),
            "-": lambda: self._nudge(0, 0, -0.5),
            "PgUp": lambda: canvas.zoom(1.5),
            "PgDown": lambda: canvas.zoom(1 / 1.5),
            "Home": canvas.fit,
        }
        for names, respond in keys.items():
            shortcut = QShortcut(canvas)
            shortcut.setKeys([QKeySequence(name) for name in names.split("; ")])
            shortcut.setContext(Qt.ShortcutContext.WidgetWithChildrenShortcut)
            shortcut.activated.connect(respond)

    def _count(self) -> int:
        return max(1, len(self._beads))

    def _edit(self, beads: Beads, selected: set[int] | None = None) -> None:
        changed = beads != self._beads
        if changed:
            self._past = [*self._past[-_UNDO_STEPS:], self._beads]
            self._beads, self._future = beads, []
        self._select(self._selected if selected is None else selected)
        self.canvas.setFocus()
        if changed:
            self.beads_changed.emit(beads)

    def _travel(self, source: list[Beads], target: list[Beads]) -> None:
        target.append(self._beads)
        self._beads, self._note = source.pop(), ""
        self._select(set())
        self.canvas.setFocus()
        self.beads_changed.emit(self._beads)

    def _select(self, selected: set[int]) -> None:
        self._selected = {index for index in selected if index < len(self._beads)}
        self._refresh()

    def _found(self, findings: "Findings") -> None:
        self.warn_of_left_out(findings.warning())
        if len(findings.beads):
            self._edit(beads_from(findings.beads[:MAX_BEADS]), set())
        else:
            text = f"No bead was found. Check the focus and the exposure. {_BY_EXAMPLE}"
            show_error(self, "Finding beads", text)

    def _add_new(self, circles: Floats) -> None:
        marked = [self.canvas.markers.at(x, y, reach=1.0) is not None for x, y, _ in circles]
        new = circles[~np.array(marked, bool)][: MAX_BEADS - len(self._beads)]
        self._note = f"The example added {len(new)} bead(s)."
        self._edit(self._beads + beads_from(new), set())

    def _usual_radius(self) -> float | None:
        return float(np.median(radii(self._beads))) if self._beads else None

    def _add(self, x: float, y: float) -> None:
        from ....calibration.steps.find_beads import snap

        pixels, radius = self._pixels, self._usual_radius()
        inside = pixels is not None and 0 <= x < pixels.shape[1] and 0 <= y < pixels.shape[0]
        if not inside or pixels is None or self.tools.by_hand.isChecked():
            self._select(set())
            return
        circle = snap(pixels, x, y, radius) or (x, y, radius or _FIRST_RADIUS_PX)
        marked = self.canvas.markers.at(circle[0], circle[1], reach=0.5)
        if marked is not None:
            self._select({marked})
        elif len(self._beads) < MAX_BEADS:
            self._edit(self._beads + beads_from(np.array([circle])), {len(self._beads)})

    def _pick(self, index: int) -> None:
        self._select({index})
        if self.tools.by_hand.isChecked():
            self._set_cell(self._free_cell() if self._beads[index].cell is None else None)

    def _free_cell(self) -> int:
        return min(set(range(len(self._beads) + 1)) - {bead.cell for bead in self._beads})

    def _set_cell(self, cell: int | None) -> None:
        for index in self._selected:
            self._edit(with_cell(self._beads, index, cell))

    def _assign(self) -> None:
        self._edit(assign_cells(self._beads, self._cell_count, self._spot_scale, self._map))

    def _delete(self, gone: set[int]) -> None:
        self._edit(tuple(b for index, b in enumerate(self._beads) if index not in gone), set())

    def _circles(self) -> Floats:
        return np.column_stack([centres(self._beads), radii(self._beads)])

    def _nudge(self, *step: float) -> None:
        circles = self._circles() + step
        self._reshape({index: circles[index].tolist() for index in self._selected})

    def _set_radius(self, radius: float) -> None:
        self._reshape({i: [self._beads[i].x, self._beads[i].y, radius] for i in self._selected})

    def _reshape(self, circles: dict[int, list[float]]) -> None:
        height, width = (np.inf, np.inf) if self._pixels is None else self._pixels.shape[:2]
        most = (width - 1, height - 1, self.tools.radius.maximum())
        beads = list(self._beads)
        for index, circle in circles.items():
            x, y, radius = np.clip(circle, (0, 0, MIN_RADIUS_PX), most).round(2).tolist()
            beads[index] = beads[index].replace(x=x, y=y, radius=radius)
        self._edit(tuple(beads), set(circles))

    def _ask_import(self) -> None:
        if path := ask_to_open(self, "Import beads", _TABLES):
            self.import_beads(path)

    def _ask_export(self) -> None:
        if path := ask_to_save(self, "Export beads", _TABLES, "beads", ".csv"):
            write_beads(self._beads, path)

    def _refresh(self) -> None:
        beads = self._beads
        close = set(spills(beads, self._spot_scale).ravel().tolist() if self._spot_scale else ())
        reached = within_reach(beads, self._map).tolist()
        numbered = any(bead.cell is not None for bead in beads)
        colours, labels = [], []
        for index, bead in enumerate(beads):
            faults = ["spill"] * (index in close) + ["unlit"] * (not reached[index])
            faults += [bead.status] if bead.status and bead.status != "good" else []
            colour = palette.PURPLE if numbered and bead.cell is None else palette.BEAD
            colour = palette.FAULT if faults else colour
            colours.append(palette.YELLOW if index in self._selected else colour)
            labels.append(" ".join([str(bead.cell)] * (bead.cell is not None) + faults))
        self.canvas.show_beads(self._circles(), colours, labels, self._selected)
        chosen = [beads[index] for index in sorted(self._selected)]
        picture = self._pixels is not None
        self.canvas.set_labels(title="" if picture else "No picture yet")
        self.tools.show_state(picture, bool(beads), chosen, bool(self._past), bool(self._future))
        summary = self._summary(len(close), reached.count(False))
        self.status.setText(f"{summary} {self._note}".strip())

    def _summary(self, close: int, unlit: int) -> str:
        if not self._beads:
            return "" if self._pixels is None else "Press Find beads, or click on each bead."
        cells = {bead.cell for bead in self._beads} - {None}
        parts = [f"{len(self._beads)} bead(s), {len(cells)} with a number."]
        if self.tools.by_hand.isChecked():
            parts.append(f"The next bead you click gets number {self._free_cell()}.")
        if count := self._cell_count:
            empty = len(set(range(count)) - cells) if cells else count - len(self._beads)
            if empty > 0:
                parts.append(f"{empty} of the network's {count} numbers have no bead.")
        if close:
            parts.append(f"Light would spill between {close} beads: leave out one of each pair.")
        if unlit:
            parts.append(f"{unlit} lie outside the projector's picture.")
        return " ".join(parts)
