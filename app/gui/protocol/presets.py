"""The menu of presets, and why a protocol cannot run on a rig."""

from functools import cache, partial

from PySide6.QtWidgets import QMenu, QWidget

from ....calibration.projection.mask import MaskPainter
from ....calibration.rig.rig import Rig
from ....calibration.rig.status import other_kind_of_bead
from ....calibration.rig.virtual import VirtualSettings
from ....protocols.errors import InputError
from ....protocols.library import load_protocol, preset_names
from ....protocols.network.network import build_network
from ....protocols.network.settings import NetworkSettings
from ....protocols.schema import Protocol
from ....protocols.titles import in_labels
from ..project_state import ProjectState
from ..widgets.fields import extra
from ..widgets.messages import tip


def bead_count(protocol: Protocol) -> int:
    """Without building the network, where its settings give the size."""
    network = protocol.network
    for key, count in (("rows", network.rows * network.columns), ("nodes", network.nodes)):
        if network.kind in extra(NetworkSettings.model_fields[key], "kinds"):
            return count
    return build_network(network, protocol.seed).size


def obstacle(protocol: Protocol, rig: Rig | None) -> tuple[str, str] | None:
    """Why it cannot run on this rig, or with None on the demo's: in brief, and in full.

    What a rig has not yet been calibrated for is no obstacle. The other kind of bead is only warned
    of, here as at the start, because the dish may have been changed since the survey.
    """
    if protocol.simulation.unfit_for_beads:
        return "simulation only", (
            f"No rig can run this protocol, because '{protocol.simulation.model}' is not a model "
            "of beads. Save it, and use 'bzloop simulate'."
        )
    size = bead_count(protocol)
    limit = VirtualSettings.MAX_BEADS if rig is None else len(rig.beads)
    if 0 < limit < size:
        return f"needs {size:,} beads", (
            f"This rig cannot run this protocol: it has {limit:,} beads, and the network needs "
            f"{size:,}."
        )
    if rig is None:
        return None
    try:
        beads = rig.beads_for(size) if rig.beads else ()
        if beads and rig.map:
            MaskPainter(rig, beads, protocol.light)
    except InputError as error:
        return "not on this rig", (
            f"This rig cannot run this protocol. {in_labels(str(error), Protocol)}"
        )
    if doubts := other_kind_of_bead(rig, protocol):
        effect = "fires" if protocol.simulation.light_fires else "holds back"
        return f"is for beads that light {effect}", f"{doubts[0]} You can still start it."
    return None


_preset = cache(load_protocol)


class PresetMenu(QMenu):
    """A preset that cannot run here can still be chosen, to look at or to adapt."""

    def __init__(self, parent: QWidget, project: ProjectState) -> None:
        super().__init__(parent)
        self._project = project
        self.setToolTipsVisible(True)
        for name in preset_names():
            self.addAction(name, partial(self._choose, name)).setData(name)
        self._judged_for: list[Rig | None] = []
        self.aboutToShow.connect(self._judge)

    def _choose(self, name: str) -> None:
        self._project.choose_protocol(_preset(name))

    def _judge(self) -> None:
        if self._judged_for == [rig := self._project.own_rig]:
            return
        self._judged_for = [rig]
        for action in self.actions():
            preset = _preset(name := action.data())
            brief, full = obstacle(preset, rig) or ("", "")
            action.setText(f"{name}\t{brief}" if brief else name)
            action.setToolTip(tip(f"{preset.description}\n\n{full}".strip()))
