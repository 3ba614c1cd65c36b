"""Step 2: the map between projector and camera."""

import numpy as np
from PySide6.QtWidgets import QPushButton

from ....calibration.rig.rig import centres, radii
from ....calibration.rig.status import bead_warnings
from ....calibration.steps.devices import CalibrationDevices
from ....calibration.steps.mapping import MapResult, marker_pictures, measure_map
from ....calibration.steps.optics.camera_filter import (
    PUT_BACK,
    TAKE_OUT,
    UnfilteredMap,
    map_with_filter_back,
    map_without_filter,
)
from ....drivers.interfaces import DeviceError, Pixels
from ....protocols.errors import InputError
from ... import palette
from ...calibrate.common import move_virtual_filter
from ...progress import Cancelled, Progress
from ..widgets.image_view import BeadMarkers, ImageView
from ..widgets.messages import allow, confirm, message_box
from ..widgets.plots import make_plot
from .matching import MatchingDialog
from .state import CalibrationState
from .step import StepView, dots

_GUIDANCE = (
    "The projector shows stripes for about 20 s, and the camera learns where each of its pixels "
    "lands. Leave the beads in place, darken the room and keep the table still."
)


class MapStep(StepView):
    step = "map"

    def __init__(self, calibration: CalibrationState) -> None:
        super().__init__(calibration, _GUIDANCE, "Measure the map")
        self.by_hand = QPushButton("Click matching points…")
        allow(self.by_hand, None, "For when the automatic map is refused.")
        self.by_hand.clicked.connect(self._show_crosses)
        self.controls.addWidget(self.by_hand)
        self.unfiltered = QPushButton("Measure with the filter out…")
        allow(self.unfiltered, None, "For a camera whose filter blocks the projector's light.")
        self.unfiltered.clicked.connect(self._take_filter_out)
        self.controls.addWidget(self.unfiltered)
        self.view, self._markers = ImageView(), BeadMarkers()
        self.view.addItem(self._markers, ignoreBounds=True)
        self._plot = make_plot(
            "Error on points not used in the fit", "Across (camera px)", "Down (camera px)"
        )
        self._plot.setAspectLocked(True)
        self._plot.invertY(True)
        self._misses = dots(self._plot, palette.BLUE, 4)
        self.body.addWidget(self.view, 2)
        self.body.addWidget(self._plot, 1)
        self.result: MapResult | None = None

    def begin(self) -> None:
        rig = self.calibration.rig
        self.calibration.run(
            self, "Measuring the map", lambda devices, p: measure_map(devices, rig, p), self._found
        )

    def refresh(self) -> None:
        self.unfiltered.setVisible(self.calibration.rig.projector.own_lamp)
        result = self.result
        if result is None or result.rig.map != self.calibration.rig.map:
            self.view.set_image(None)
            self.view.set_labels(title="Measure the map to see spots of light land on the beads")
            self._markers.set_markers(np.empty((0, 2)), np.empty(0))
            self._misses.setData([], [])
            return
        landed = result.landed
        self.view.set_image(result.frame)
        self.view.set_labels(title=f"{landed.sum()} of {len(landed)} spots landed on their circles")
        self._markers.set_markers(
            centres(result.targets),
            radii(result.targets),
            [palette.BEAD if hit else palette.FAULT for hit in landed],
            ["" if hit else "missed" for hit in landed],
        )
        self._misses.setData(*result.fit.misses.T)
        reach = result.fit.reach_px
        self._plot.setRange(xRange=(-reach, reach), yRange=(-reach, reach))

    def forget(self) -> None:
        self.result = None

    def warnings(self) -> list[str]:
        rig = self.calibration.rig
        return bead_warnings(rig, self.calibration.cell_count) if rig.map and rig.beads else []

    def _found(self, result: MapResult) -> None:
        self.result = result
        self.calibration.edit(result.rig)

    def _take_filter_out(self) -> None:
        rig = self.calibration.rig

        def measure(devices: CalibrationDevices, progress: Progress) -> UnfilteredMap | None:
            """However it ends, the user must hear that the filter is to go back."""
            move_virtual_filter(devices, out=True)
            try:
                return map_without_filter(devices, rig, progress)
            except (InputError, DeviceError) as error:
                raise type(error)(f"{error} {PUT_BACK}") from None
            except Cancelled:
                return None
            finally:
                move_virtual_filter(devices, out=False)

        if confirm(self, "Take the filter out", TAKE_OUT, "It is out"):
            self.calibration.run(self, "Measuring the map", measure, self._put_filter_back)

    def _put_filter_back(self, half: UnfilteredMap | None) -> None:
        if half is None:
            message_box(self, "The map was not changed", PUT_BACK).open()
        elif confirm(self, "Put the filter back", PUT_BACK, "It is back", "Drop this map"):
            self.calibration.run(
                self,
                "Finishing the map",
                lambda devices, progress: map_with_filter_back(devices, half, progress),
                self._found,
            )

    def _show_crosses(self) -> None:
        self.calibration.run(self, "Projecting crosses", marker_pictures, self._match)

    def _match(self, frames: list[Pixels]) -> None:
        MatchingDialog(self, self.calibration, frames, self._found).open()
