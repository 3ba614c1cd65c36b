"""All the panels, and where each lies until the user moves it."""

import contextlib
from collections.abc import Callable
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QWidget

from ....calibration.rig.rig import Rig
from ....protocols.control.stimuli import stimulus_holds
from ....protocols.errors import InputError
from ....protocols.network.network import Network
from ....protocols.schema import Protocol
from ...session.cycle_view import CycleView
from ...session.format import Kind
from ...session.reader import Session
from ..widgets.docks import Arrangement, Dock, DockArea
from .camera import CameraPanel
from .history import ActivityPanel, RasterPanel, TracePanel
from .light import LightPanel
from .network import NetworkPanel
from .pictures import MaskPanel, Masks
from .rule_values import RuleValuesPanel
from .settings import SettingsPanel
from .side import BeadPanel, EventPanel
from .synchrony.panels import SynchronyPanels
from .time_plot import TimeAxis, TimePlot
from .weights import HistogramPanel, MeanWeightPanel

_SMALL: Arrangement = (
    (41, ((84, ["Camera"]), (16, ["Events"]))),
    (
        34,
        (
            (33, ["Traces"]),
            (33, ["Firings"]),
            (34, ["Activity", "Mean weight", "Rule values", "Spectrum"]),
        ),
    ),
    (25, ((48, ["Network", "Mask"]), (52, ["Settings", "Bead", "Weights", "Light"]))),
)
_LARGE: Arrangement = (
    (42, ((77, ["Camera"]), (23, ["Events", "Light"]))),
    (
        36,
        (
            (28, ["Traces"]),
            (28, ["Firings"]),
            (21, ["Activity"]),
            (23, ["Mean weight", "Rule values"]),
        ),
    ),
    (22, ((36, ["Network", "Mask"]), (39, ["Settings", "Bead"]), (25, ["Spectrum", "Weights"]))),
)
# The window's height from which four plots fit above one another.
_LARGE_FROM_PX = 880


class Board(DockArea):
    """`outdated` asks for the cycle to be drawn again."""

    selection_changed = Signal()
    outdated = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.selected: tuple[int, ...] = ()
        self.time_axis = TimeAxis()
        self.time_axis.changed.connect(self.outdated)
        self._view: CycleView | None = None
        self._applies: dict[str, Callable[[Session], bool]] = {}
        self.masks = Masks()
        self.camera, self.mask_panel = CameraPanel(self.masks), MaskPanel(self.masks)
        self.network, self.settings = NetworkPanel(), SettingsPanel()
        self.traces, self.raster, self.activity = TracePanel(), RasterPanel(), ActivityPanel()
        self.histogram, self.mean_weight = HistogramPanel(), MeanWeightPanel()
        self.bead, self.events = BeadPanel(), EventPanel()
        self.light, self.rule_values = LightPanel(), RuleValuesPanel()
        camera = self.add_panel("Camera", self.camera, tools=self.camera.tools)
        camera.menu.addAction("Set the scale…", self.camera.scale_wanted.emit)
        self.add_panel("Network", self.network)
        self.add_panel("Mask", self.mask_panel)
        self.add_panel("Traces", self.traces)
        self.add_panel("Firings", self.raster)
        self.add_panel("Activity", self.activity)
        self.add_panel("Mean weight", self.mean_weight)
        self.add_panel(
            "Rule values",
            self.rule_values,
            applies=lambda session: session.holds_code,
            tools=self.rule_values.choice,
        )
        self.add_panel("Bead", self.bead)
        self.add_panel("Settings", self.settings)
        self.add_panel("Spectrum", self.activity.spectrum)
        self.add_panel("Weights", self.histogram, applies=_weights_matter)
        self.add_panel("Light", self.light, applies=lambda s: s.kind in (Kind.LIVE, Kind.VIRTUAL))
        self.add_panel("Events", self.events)
        self.synchrony = SynchronyPanels(self.add_panel)
        self.synchrony.phase_map.outdated.connect(self.outdated)
        self.synchrony.phase_map.picked.connect(self._pick)
        self.arrange()
        self.camera.outdated.connect(self.outdated)
        self.camera.picked.connect(self._pick)
        self.network.picked.connect(self._pick)
        self.uncovered.connect(self._catch_up)

    def add_panel(
        self,
        name: str,
        panel: QWidget,
        beside: str | None = None,
        applies: Callable[[Session], bool] | None = None,
        tools: QWidget | None = None,
    ) -> Dock:
        """Add a panel that docks, closes, enlarges and is remembered by its `name`.

        Its `show_cycle(view)`, if it has one, is called while it can be seen. A `TimePlot` joins
        the shared time axis. It starts behind the panel named `beside`, which every panel needs
        that the arrangements above leave out. With `applies`, it is there only for those
        sessions. `tools` lies under it.
        """
        dock = Dock(name, panel, tools)
        if isinstance(panel, TimePlot):
            panel.axis = self.time_axis
        self.add_dock(dock, beside)
        if applies:
            self._applies[name], dock.applies = applies, False
            self.update_docks()
        return dock

    def default_arrangement(self) -> Arrangement:
        return _LARGE if self.window().height() >= _LARGE_FROM_PX else _SMALL

    def reset(self) -> None:
        """The synchrony panels stay closed unless the session is about phases."""
        super().reset()
        self.synchrony.reset()

    def show_cycle(self, view: CycleView) -> None:
        before, self._view = self._view, view
        if before is None or before.session is not view.session:
            self.time_axis.reset()
            for name, applies in self._applies.items():
                self.docks[name].applies = applies(view.session)
            self.synchrony.suit(view.session)
            self.update_docks()
        shown = [dock.panel for dock in self.in_view()]
        # The camera's frame is also what beads are edited on.
        for panel in dict.fromkeys([self.camera, *map(self._drawer, shown)]):
            if hasattr(panel, "show_cycle"):
                panel.show_cycle(view)

    def show_plan(self, protocol: Protocol, network: Network, rig: Rig) -> None:
        """Before a run, in all panels but the camera's."""
        self.network.show_network(network)
        self.mask_panel.show_rig(rig, protocol.light)
        holds = stimulus_holds(protocol.stimuli, network)
        for dock in self.docks.values():
            if isinstance(dock.panel, TimePlot):
                dock.panel.show_plan(protocol, holds)

    def _drawer(self, panel: QWidget) -> Any:
        return self.activity if panel is self.activity.spectrum else panel

    def _catch_up(self, dock: Dock) -> None:
        panel = self._drawer(dock.panel)
        if self._view and dock.applies and hasattr(panel, "show_cycle"):
            # The viewer reports a file that can no longer be read.
            with contextlib.suppress(InputError):
                panel.show_cycle(self._view)

    def select(self, beads: tuple[int, ...]) -> None:
        self.selected = beads
        bead, settings = self.docks["Bead"], self.settings
        if beads and bead.wanted.isChecked() and not settings.is_being_edited:
            bead.raise_()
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


def _weights_matter(session: Session) -> bool:
    return session.protocol.rule.uses_links or session.protocol.stdp.enabled
