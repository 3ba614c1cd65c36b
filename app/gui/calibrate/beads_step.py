"""Step 1: marking the beads."""

from ....calibration.rig.rig import CameraGeometry
from ....calibration.rig.status import for_camera
from ....calibration.steps.marking import bead_picture
from ....drivers.interfaces import Pixels
from ..beads.editor import BeadEditor
from ..widgets.messages import allow, confirm
from .state import CalibrationState
from .step import StepView

_GUIDANCE = (
    "Take a picture, then press Find beads or click on each bead. Mark more than the network "
    "needs: the survey picks the best-matched ones."
)


class BeadsStep(StepView):
    step = "beads"

    def __init__(self, calibration: CalibrationState) -> None:
        super().__init__(calibration, _GUIDANCE, "Take a picture")
        allow(self.start, None, "The projector lights the dish evenly for a few seconds.")
        self.editor = BeadEditor()
        self.editor.beads_changed.connect(
            lambda beads: calibration.edit(calibration.rig.replace(beads=beads))
        )
        self.body.addWidget(self.editor)

    def begin(self) -> None:
        rig = self.calibration.rig
        self.calibration.run(
            self,
            "Taking a picture",
            lambda devices, progress: (bead_picture(devices, rig, progress), devices.geometry),
            lambda taken: self._taken(*taken),
        )

    def refresh(self) -> None:
        self.editor.set_cell_count(self.calibration.cell_count)
        self.editor.set_rig(self.calibration.rig)

    def forget(self) -> None:
        self.editor.set_image(None)

    def warnings(self) -> list[str]:
        """The editor gives its own."""
        return []

    def _taken(self, frame: Pixels, geometry: CameraGeometry) -> None:
        before = self.calibration.rig
        after = for_camera(before, geometry)
        question = (
            "The camera's size, region, binning or mirroring has changed since this rig was "
            "calibrated, so its beads and its map no longer fit. Drop them and calibrate "
            "afresh?"
        )
        kept = (after.beads, after.map) == (before.beads, before.map)
        if kept or confirm(self, "The camera has changed", question, "Calibrate afresh"):
            self.editor.set_image(frame)
            self.calibration.edit(after)
