"""The map by hand: the user clicks each projected cross in the camera's picture."""

from collections.abc import Callable

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QHBoxLayout, QPushButton, QVBoxLayout, QWidget

from ....calibration.steps.map_fit import LEAST_CLICKS
from ....calibration.steps.mapping import MapResult, map_from_clicks, marker_places
from ....drivers.interfaces import Pixels
from ... import palette
from ..widgets.image_view import BeadMarkers, ImageView
from ..widgets.messages import allow, confirm, text_label
from .state import CalibrationState

# The share of test spots that must land, as for the automatic map.
_LEAST_LANDED = 0.8


class MatchingDialog(QDialog):
    """It stays open, with its clicks, if their map is refused."""

    def __init__(
        self,
        parent: QWidget,
        calibration: CalibrationState,
        frames: list[Pixels],
        found: Callable[[MapResult], None],
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("Click matching points")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.resize(900, 640)
        self._calibration, self._frames, self._found = calibration, frames, found
        self._clicks = np.full((len(frames), 2), np.nan)
        self._index = 0
        self._label, self.view, self._markers = text_label(), ImageView(), BeadMarkers()
        self.view.addItem(self._markers, ignoreBounds=True)
        self.view.clicked.connect(lambda x, y, _: self._record(x, y))
        self.back, self.forward = QPushButton("Back"), QPushButton("Next")
        self.skip, self.finish = QPushButton("Not in view"), QPushButton("Make the map")
        cancel = QPushButton("Cancel")
        self.back.clicked.connect(lambda: self._go(-1))
        self.forward.clicked.connect(lambda: self._go(1))
        self.skip.clicked.connect(lambda: self._record(np.nan, np.nan))
        self.finish.clicked.connect(self._fit)
        cancel.clicked.connect(self.reject)
        buttons = QHBoxLayout()
        for button in (self.back, self.forward, self.skip, self.finish, cancel):
            button.setAutoDefault(False)
            buttons.addWidget(button)
        buttons.insertStretch(3)
        layout = QVBoxLayout(self)
        layout.addWidget(self._label)
        layout.addWidget(self.view, 1)
        layout.addLayout(buttons)
        self._go(0)

    def _record(self, x: float, y: float) -> None:
        self._clicks[self._index] = x, y
        self._go(1)

    def _go(self, step: int) -> None:
        last = len(self._frames) - 1
        self._index = min(self._index + step, last)
        frame = self._frames[self._index]
        self.view.set_image(frame)
        if step:
            self.view.fit()
        clicked = np.flatnonzero(~np.isnan(self._clicks[:, 0])).tolist()
        self._markers.set_markers(
            self._clicks[clicked],
            np.full(len(clicked), frame.shape[1] / 150),
            [palette.YELLOW if index == self._index else palette.BEAD for index in clicked],
            [str(index + 1) for index in clicked],
        )
        self._label.setText(
            f"Cross {self._index + 1} of {last + 1}: click on its centre. The wheel zooms. "
            f"{len(clicked)} clicked; {LEAST_CLICKS} will do, and more make a better map."
        )
        allow(self.back, None if self._index else "This is the first cross.")
        allow(self.forward, None if self._index < last else "This is the last cross.")
        too_few = len(clicked) < LEAST_CLICKS
        allow(self.finish, f"Click at least {LEAST_CLICKS} crosses." if too_few else None)

    def _fit(self) -> None:
        rig, clicks = self._calibration.rig, self._clicks.copy()
        self._calibration.run(
            self,
            "Making the map",
            lambda devices, p: map_from_clicks(
                devices, rig, clicks, marker_places(devices.size), p
            ),
            self._fitted,
        )

    def _fitted(self, result: MapResult) -> None:
        landed = result.landed
        text = (
            f"The camera saw only {landed.sum()} of {len(landed)} test spots land where this map "
            "aimed them. Keep it only if the spots are too faint for the camera, and you can see "
            "that they lie on the beads."
        )
        passed = landed.mean() >= _LEAST_LANDED
        if passed or confirm(self, "The map failed its test", text, "Keep it", "Click again"):
            self._found(result)
            self.accept()
