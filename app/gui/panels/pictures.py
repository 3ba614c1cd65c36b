"""The camera's frame and the projector's mask."""

from typing import Any

import numpy as np
from PySide6.QtCore import Signal

from ....calibration.projection.mask import MaskPainter
from ....calibration.rig.rig import centres, radii
from ....protocols.arrays import Floats
from ....protocols.errors import InputError
from ....protocols.rules import LightSettings
from ... import palette
from ...loop.checks.record import correction_at
from ...session.cycle_view import CycleView
from ...session.reader import Session
from ..widgets.image_view import BeadMarkers, ImageView


class CameraPanel(ImageView):
    """`picked` gives the bead under a click, or None, and the keyboard modifiers."""

    picked = Signal(object, object)

    def __init__(self) -> None:
        super().__init__()
        self.set_labels(title="Camera")
        self.markers = BeadMarkers()
        self.addItem(self.markers)
        self.frame: np.ndarray | None = None
        self._shown: tuple[Session, int | None] | None = None
        self.clicked.connect(self._pick)

    def show_cycle(self, view: CycleView) -> None:
        session, sample = view.session, view.sample
        if session.rig is None:
            self.frame = self._shown = None
            self.set_labels(title="State of each node")
            recent = session.gray(max(0, view.cycle - 100), view.cycle + 1)
            low = np.nanmin(recent)
            self.set_image(_splat(session, sample.gray - low), np.nanmax(recent) - low or 1.0)
            self.markers.set_markers(np.empty((0, 2)), np.empty(0))
            return
        kept = session.latest_frame_cycle(view.cycle)
        if self._shown != (session, kept):
            self._shown = (session, kept)
            self.frame = None if kept is None else session.frame(kept)
            self.set_image(self.frame)
        if kept is None:
            self.set_labels(title="Camera: no frame was kept")
            self.set_extent(self.markers.boundingRect())
        else:
            old = f": frame from {session.times_s[kept]:g} s" if kept != view.cycle else ""
            self.set_labels(title=f"Camera{old}")
        colours = np.where(view.just_fired(), palette.FIRING, palette.BEAD)
        colours[np.isnan(sample.gray)] = palette.GRAY
        colours[list(view.selected)] = palette.SELECTED
        positions = centres(session.beads) if sample.positions is None else sample.positions
        labels = [str(bead) for bead in range(session.network.size)]
        self.markers.set_markers(positions, radii(session.beads) * 1.25, colours.tolist(), labels)

    def _pick(self, x: float, y: float, event: Any) -> None:
        if event.double():
            self.fit()
        self.picked.emit(self.markers.at(x, y), event.modifiers())


class MaskPanel(ImageView):
    def __init__(self) -> None:
        super().__init__()
        self.set_labels(title="Mask")
        self._made_for: tuple[Session, LightSettings] | None = None
        self._painter: MaskPainter | None = None

    def show_cycle(self, view: CycleView) -> None:
        session, sample = view.session, view.sample
        light = view.protocol.light
        if self._made_for != (session, light):
            self._made_for, self._painter = (session, light), _painter(session, light)
        if self._painter and sample.levels is not None:
            self.set_labels(title="Mask")
            correction_px = correction_at(session, view.cycle)
            self.set_image(self._painter.paint(sample.levels, sample.positions, correction_px), 255)
        elif np.isfinite(sample.light_mw_cm2).all():
            self.set_labels(title="Light on each node")
            self.set_image(_splat(session, sample.light_mw_cm2), light.high_mw_cm2)
        else:
            self.set_labels(title="No light was recorded")
            self.set_image(None)


def _painter(session: Session, light: LightSettings) -> MaskPainter | None:
    try:
        rig = session.rig
        return MaskPainter(rig, session.beads, light) if rig else None
    except InputError:
        return None


def _splat(session: Session, values: Floats) -> Floats:
    """A picture with one pixel for each node, at its place in the network's layout."""
    positions = session.network.positions - session.network.positions.min(axis=0)
    if not np.array_equal(positions, np.rint(positions)):
        positions = positions * 3 * np.sqrt(len(positions)) / max(positions.max(), 1e-9)
    column, row = np.rint(positions).astype(int).T
    picture = np.zeros((row.max() + 1, column.max() + 1))
    picture[row, column] = np.nan_to_num(values)
    return picture
