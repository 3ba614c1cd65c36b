"""The camera's frame, with the beads' marks and the mask laid over it."""

from typing import Any

import cv2
import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt, Signal
from PySide6.QtWidgets import QCheckBox, QHBoxLayout, QSlider, QToolButton, QWidget

from ....calibration.rig.geometry import ProjectorMap
from ....calibration.rig.rig import Rig, centres, radii
from ....drivers.interfaces import Pixels
from ....protocols.arrays import Floats
from ... import palette
from ...session.cycle_view import CycleView
from ...session.reader import Session
from ..widgets.image_view import BeadMarkers, ImageView
from .held import HeldMarks
from .pictures import Masks, splat, unit_name

_STEPS = 1000
_ZOOM = 1.5
# The overlay is sampled this finely across, whatever the camera's size.
_OVERLAY_PX = 640
# Of 255, where the mask is black: the bead must still be seen through it.
_OVERLAY_ALPHA = 130
_MARK_SCALE = 1.25


class CameraTools(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.nearer, self.farther, self.fit, self.take = (QToolButton() for _ in range(4))
        self.auto, self.overlay = QCheckBox("Auto"), QCheckBox("Mask")
        self.numbers = QCheckBox("Numbers")
        self.black, self.white = (QSlider(Qt.Orientation.Horizontal) for _ in range(2))
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(4)
        for widget, text, purpose in (
            (self.nearer, "+", "Zoom in. The wheel does it too, and dragging pans."),
            (self.farther, "−", "Zoom out."),
            (self.fit, "Fit", "Show the whole picture, as a double click does."),
            (self.auto, "", "Choose the contrast from each picture."),
            (self.black, "", "Contrast: the gray level that is drawn black."),
            (self.white, "", "Contrast: the gray level that is drawn white."),
            (self.overlay, "", "Tint the picture blue where the mask is dimmed."),
            (self.numbers, "", "Each bead's number in the network. Zoom in to see more of them."),
            (self.take, "Take a picture", "With the imaging light, for a moment."),
        ):
            widget.setToolTip(purpose)
            if isinstance(widget, QToolButton):
                widget.setText(text)
            elif isinstance(widget, QSlider):
                widget.setRange(0, _STEPS)
                widget.setMinimumWidth(30)
                widget.actionTriggered.connect(lambda: self.auto.setChecked(False))
            else:
                widget.setChecked(True)
            layout.addWidget(widget)
        self.take.hide()


class CameraPanel(ImageView):
    """`picked` gives the bead under a click, or None, and the keyboard modifiers."""

    picked = Signal(object, object)
    outdated = Signal()
    scale_wanted = Signal()

    def __init__(self, masks: Masks) -> None:
        super().__init__()
        self.set_labels(title="Camera")
        self.overlay, self.markers, self.tools = pg.ImageItem(), BeadMarkers(), CameraTools()
        tint = np.tile(np.array(pg.mkColor(palette.BLUE).getRgb(), np.uint8), (256, 1))
        tint[:, 3] = np.linspace(0, _OVERLAY_ALPHA, 256)
        self.overlay.setLookupTable(tint)
        self.overlay.setZValue(-5)
        self.addItem(self.overlay)
        self.addItem(self.markers)
        self.markers.setZValue(1)
        self.held = HeldMarks(self, in_pixels=False)
        self.frame: np.ndarray | None = None
        # The rig in use now. Its scale holds for any session from the same camera and geometry.
        self.present_rig: Rig | None = None
        self._masks, self._full_scale = masks, 255
        self._shown: tuple[Session, int | None] | None = None
        self._planned: Rig | None = None
        self._names: list[str] = []
        self._grid: tuple[tuple[int, int], ProjectorMap, np.ndarray] | None = None
        tools = self.tools
        tools.nearer.clicked.connect(lambda: self.zoom(_ZOOM))
        tools.farther.clicked.connect(lambda: self.zoom(1 / _ZOOM))
        tools.fit.clicked.connect(lambda: self.fit())
        tools.auto.clicked.connect(lambda: self.frame is None or self._show_frame(self.frame))
        for slider in (tools.black, tools.white):
            slider.valueChanged.connect(self._set_contrast)
        for box in (tools.overlay, tools.numbers):
            box.toggled.connect(self._draw_again)
        self.clicked.connect(self._pick)

    def show_rig(self, rig: Rig, frame: Pixels | None, title: str) -> None:
        """Before a run."""
        self._planned = rig
        self.set_labels(title=title)
        self._show_frame(frame)
        self._show_scale(rig if frame is not None or rig.beads else None)
        in_order = all(bead.cell is None for bead in rig.beads)
        numbers = [n if in_order else bead.cell for n, bead in enumerate(rig.beads)]
        self._names = ["" if number is None else str(number) for number in numbers]
        colours = [palette.BEAD if name else palette.GRAY for name in self._names]
        self._mark(centres(rig.beads), radii(rig.beads), colours)

    def show_cycle(self, view: CycleView) -> None:
        session, sample, self._planned = view.session, view.sample, None
        self._show_scale(session.rig)
        self.tools.setEnabled(session.rig is not None)
        if session.rig is None:
            self.frame = self._shown = None
            self.set_labels(title=f"State of each {unit_name(session)}")
            recent = session.gray(max(0, view.cycle - 100), view.cycle + 1)
            low = np.nanmin(recent)
            self.set_image(splat(session, sample.gray - low), np.nanmax(recent) - low or 1.0)
            self.markers.set_markers(np.empty((0, 2)), np.empty(0))
            self.held.show_cycle(None, np.empty((0, 2)), np.empty(0))
            self.overlay.hide()
            return
        kept = session.latest_frame_cycle(view.cycle)
        if self._shown != (session, kept):
            self._shown = (session, kept)
            self._show_frame(None if kept is None else session.frame(kept))
        if kept is None:
            self.set_labels(title="Camera: no frame was kept")
        else:
            old = f": frame from {session.times_s[kept]:g} s" if kept != view.cycle else ""
            self.set_labels(title=f"Camera{old}")
        colours = np.where(view.just_fired(), palette.FIRING, palette.BEAD)
        colours[np.isnan(sample.gray)] = palette.GRAY
        colours[list(view.selected)] = palette.SELECTED
        positions = centres(session.beads) if sample.positions is None else sample.positions
        self._names = [str(bead) for bead in range(session.network.size)]
        sizes = radii(session.beads)
        self._mark(positions, sizes, colours.tolist())
        self.held.show_cycle(None if self._masks.is_safe(view) else view, positions, 3.2 * sizes)
        self._lay_mask(view)

    def value_at(self, x: float, y: float) -> str:
        bead = self.markers.at(x, y)
        name = "" if bead is None else f"bead {self._names[bead] or 'not in use'}"
        return " · ".join(filter(None, [super().value_at(x, y), name]))

    def _mark(self, positions: Floats, sizes: Floats, colours: list[str]) -> None:
        labels = self._names if self.tools.numbers.isChecked() else ()
        self.markers.set_markers(positions, sizes * _MARK_SCALE, colours, labels)
        if self.frame is None and len(sizes):
            self.set_extent(QRectF(self.markers.boundingRect().toAlignedRect()))

    def _show_scale(self, rig: Rig | None) -> None:
        self.scale_bar.setVisible(rig is not None)
        if rig is not None:
            now = self.present_rig or rig
            same = (now.camera, now.geometry) == (rig.camera, rig.geometry)
            self.scale_bar.set_pixel_size((same and now.pixel_size_um) or rig.pixel_size_um)

    def _show_frame(self, frame: Pixels | None) -> None:
        self.frame, tools = frame, self.tools
        self.set_image(frame)
        if frame is not None and tools.auto.isChecked():
            # A camera of 10 or 12 bits fills only the lower part of its 16.
            self._full_scale = max(255, 2 ** int(frame.max()).bit_length() - 1)
            tools.black.setValue(0)
            tools.white.setValue(round(_STEPS * self.image.levels[1] / self._full_scale))
        self._set_contrast()

    def _set_contrast(self) -> None:
        tools = self.tools
        if self.frame is not None and not tools.auto.isChecked():
            black, white = tools.black.value(), max(tools.white.value(), tools.black.value() + 1)
            self.image.setLevels(np.array([black, white]) * self._full_scale / _STEPS)

    def _lay_mask(self, view: CycleView) -> None:
        """How far the mask is below the safe light, as the camera would see it."""
        rig, sample = view.session.rig, view.sample
        wanted = self.tools.overlay.isChecked() and not self._masks.is_safe(view)
        painter = self._masks.painter(view) if wanted else None
        self.overlay.hide()
        if not (painter and rig and rig.map) or self.frame is None or sample.levels is None:
            return
        height, width = self.frame.shape[:2]
        if self._grid is None or self._grid[0] != (width, height) or self._grid[1] is not rig.map:
            self._grid = (width, height), rig.map, _sampling_grid(rig.map, width, height)
        # Without the loop's correction, which only makes up for an error of this same map.
        mask, safe = (
            cv2.remap(picture, self._grid[2], None, cv2.INTER_NEAREST)
            for picture in (painter.paint(sample.levels, sample.positions), painter.background)
        )
        dimmed = cv2.divide(cv2.subtract(safe, mask), safe, scale=255)
        self.overlay.setImage(dimmed, levels=(0, 255))
        self.overlay.setRect(QRectF(-0.5, -0.5, width, height))
        self.overlay.show()

    def _draw_again(self) -> None:
        if self._planned:
            self.show_rig(self._planned, self.frame, self.plotItem.titleLabel.text)
        self.outdated.emit()

    def _pick(self, x: float, y: float, event: Any) -> None:
        if event.double():
            self.fit()
        if self._planned is None:
            self.picked.emit(self.markers.at(x, y), event.modifiers())


def _sampling_grid(to: ProjectorMap, width: int, height: int) -> np.ndarray:
    """The projector's pixel for each point of a grid that covers the camera's picture."""
    step = max(1.0, width / _OVERLAY_PX)
    counts = ((side, round(side / step)) for side in (width, height))
    axes = ((np.arange(count) + 0.5) * side / count - 0.5 for side, count in counts)
    return to.to_projector(np.stack(np.meshgrid(*axes), axis=-1)).astype(np.float32)
