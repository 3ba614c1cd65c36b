"""All the panels, laid out."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QSplitter, QWidget

from ...session.cycle_view import CycleView
from ...session.format import Kind
from .history import ActivityPanel, RasterPanel, TracePanel
from .light import LightPanel
from .network import NetworkPanel
from .pictures import CameraPanel, MaskPanel
from .side import BeadPanel, EventPanel
from .weights import HistogramPanel, MeanWeightPanel


class Board(QSplitter):
    selection_changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.selected: tuple[int, ...] = ()
        self.camera, self.mask_panel, self.network = CameraPanel(), MaskPanel(), NetworkPanel()
        self.traces, self.raster, self.activity = TracePanel(), RasterPanel(), ActivityPanel()
        self.histogram, self.mean_weight = HistogramPanel(), MeanWeightPanel()
        self.bead, self.events = BeadPanel(), EventPanel()
        self.light = LightPanel()
        across, down = Qt.Orientation.Horizontal, Qt.Orientation.Vertical
        pictures = _split(across, {self.camera: 10, self.mask_panel: 9, self.network: 9})
        firings = _split(across, {self.traces: 1, self.raster: 1})
        measures = (self.activity, self.activity.spectrum, self.histogram, self.mean_weight)
        bottom = _split(across, dict.fromkeys(measures, 1))
        side = _split(down, {self.bead: 36, self.events: 38, self.light: 26})
        _fill(self, {_split(down, {pictures: 44, firings: 30, bottom: 26}): 83, side: 17})
        self.camera.picked.connect(self._pick)
        self.network.picked.connect(self._pick)

    def show_cycle(self, view: CycleView) -> None:
        self.light.setVisible(view.session.kind in (Kind.LIVE, Kind.VIRTUAL))
        for panel in (
            self.camera,
            self.mask_panel,
            self.network,
            self.traces,
            self.raster,
            self.activity,
            self.histogram,
            self.mean_weight,
            self.light,
            self.bead,
            self.events,
        ):
            panel.show_cycle(view)

    def select(self, beads: tuple[int, ...]) -> None:
        self.selected = beads
        self.selection_changed.emit()

    def _pick(self, bead: int | None, modifiers: Qt.KeyboardModifier) -> None:
        if not modifiers & (
            Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.ShiftModifier
        ):
            self.select(() if bead is None else (bead,))
        elif bead in self.selected:
            self.select(tuple(other for other in self.selected if other != bead))
        elif bead is not None:
            self.select((*self.selected, bead))


def _split(orientation: Qt.Orientation, shares: dict[QWidget, int]) -> QSplitter:
    return _fill(QSplitter(orientation), shares)


def _fill(splitter: QSplitter, shares: dict[QWidget, int]) -> QSplitter:
    for widget in shares:
        splitter.addWidget(widget)
    splitter.setChildrenCollapsible(False)
    # Sizes far beyond the room are scaled down in proportion.
    splitter.setSizes([1000 * share for share in shares.values()])
    return splitter
