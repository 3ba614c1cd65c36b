"""Step 1: marking the beads."""

from ....calibration.marking import bead_picture
from ....calibration.rig import CameraGeometry
from ....calibration.steps import for_camera
from ....drivers.interfaces import Pixels
from ..bead_editor import BeadEditor
from ..messages import allow, confirm
from .station import Station
from .step import StepView

_GUIDANCE = (
    "Take a picture, then press Find beads or click on each bead. Mark more than the network "
    "needs: the survey picks the best-matched ones."
)


class BeadsStep(StepView):
    step = "beads"

    def __init__(self, station: Station) -> None:
        super().__init__(station, _GUIDANCE, "Take a picture")
        allow(self.start, None, "The projector lights the dish evenly for a few seconds.")
        self.editor = BeadEditor()
        self.editor.beads_changed.connect(
            lambda beads: station.edit(station.rig.replace(beads=beads))
        )
        self.body.addWidget(self.editor)

    def begin(self) -> None:
        rig = self.station.rig
        self.station.run(
            self,
            "Taking a picture",
            lambda bench, progress: (bead_picture(bench, rig, progress), bench.geometry),
            lambda taken: self._taken(*taken),
        )

    def refresh(self) -> None:
        self.editor.set_cell_count(self.station.cell_count)
        self.editor.set_rig(self.station.rig)

    def forget(self) -> None:
        self.editor.set_image(None)

    def warnings(self) -> list[str]:
        """The editor gives its own."""
        return []

    def _taken(self, frame: Pixels, geometry: CameraGeometry) -> None:
        before = self.station.rig
        after = for_camera(before, geometry)
        question = (
            "The camera's size, region or binning has changed since this rig was calibrated, so "
            "its beads and its map no longer fit. Drop them and calibrate afresh?"
        )
        kept = (after.beads, after.map) == (before.beads, before.map)
        if kept or confirm(self, "The camera has changed", question, "Calibrate afresh"):
            self.editor.set_image(frame)
            self.station.edit(after)
