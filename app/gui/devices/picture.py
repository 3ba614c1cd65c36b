"""The live picture of the set-up page, with its histogram and what to do about it."""

import numpy as np
from PySide6.QtWidgets import QVBoxLayout, QWidget

from ....calibration.rig.rig import Bead, centres, radii
from ....drivers.interfaces import CameraInfo, Pixels
from ... import palette
from ...loop.preflight import SATURATED
from ..widgets.image_view import BeadMarkers, ImageView
from ..widgets.messages import text_label
from ..widgets.plots import make_plot
from .preview import View
from .region import RegionBox

_BINS = 128
# A few hot pixels are no reason to shorten the exposure.
_SATURATED_SHARE = 1e-3


class LivePicture(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.region = RegionBox()
        self.image, self._markers = ImageView(self.region), BeadMarkers()
        self.image.addItem(self._markers)
        self.histogram = make_plot(x="Gray level", y="Pixels (%)")
        self.histogram.setFixedHeight(130)
        self.bars = self.histogram.plot(
            [0, 1], [0], stepMode="center", fillLevel=0, brush=palette.BLUE, pen=palette.BLUE
        )
        self.read_back, self.warning = text_label(), text_label()
        self.warning.setStyleSheet(
            f"background: {palette.ORANGE}; color: black; font-weight: bold; padding: 2px 8px;"
        )
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.read_back)
        layout.addWidget(self.warning)
        layout.addWidget(self.image, stretch=1)
        layout.addWidget(self.histogram)

    def set_beads(self, beads: tuple[Bead, ...]) -> None:
        self._markers.set_markers(centres(beads), radii(beads))

    def set_pixel_size(self, pixel_size_um: float | None) -> None:
        self.image.scale_bar.set_pixel_size(pixel_size_um)

    def clear(self, text: str, problem: str = "") -> None:
        self.image.set_image(None)
        self._markers.hide()
        self.image.scale_bar.hide()
        self.bars.setData([0, 1], [0])
        self.histogram.setRange(xRange=(0, 255), yRange=(0, 10))
        self.read_back.setText(text)
        self._warn(problem)

    def show_view(self, view: View) -> None:
        if view.problem:
            self.clear("Put it right, then change a setting or restart the preview.", view.problem)
        elif view.frame is None or view.info is None:
            self.read_back.setText("Connecting to the camera…")
        else:
            self._show_frame(view.frame, view.info, list(view.notes))

    def _show_frame(self, frame: Pixels, info: CameraInfo, notes: list[str]) -> None:
        x, y = info.offset
        details = "".join(f"; {key}: {value}" for key, value in info.details.items())
        self.read_back.setText(f"Read back: {info.summary}; region from ({x}, {y}){details}.")
        full = info.full_scale(frame)
        clipped = frame >= SATURATED * full
        share = np.count_nonzero(clipped) / frame.size
        if share > _SATURATED_SHARE:
            notes.insert(
                0,
                f"{share:.1%} of the pixels are saturated (coloured in the picture). If any lie "
                "on a bead, shorten the exposure or lower the gain.",
            )
            self.image.set_image(_marked(frame, clipped, full), 255)
        else:
            self.image.set_image(frame, full)
        self._markers.show()
        self.image.scale_bar.show()
        self._warn("\n".join(notes))
        sample = frame[:: len(frame) // 400 + 1, :: len(frame) // 400 + 1]
        counts, edges = np.histogram(sample, _BINS, (0, full + 1))
        self.bars.setData(edges, 100 * counts / sample.size)
        self.histogram.setRange(xRange=(0, edges[-1]), yRange=(0, 115 * counts.max() / sample.size))

    def _warn(self, text: str) -> None:
        self.warning.setText(text)
        self.warning.setVisible(bool(text))


def _marked(frame: Pixels, clipped: np.ndarray, full: int) -> np.ndarray:
    gray = (frame >> (full.bit_length() - 8)).astype(np.uint8)
    colour = bytes.fromhex(palette.FAULT[1:])
    return np.stack([np.where(clipped, np.uint8(part), gray) for part in colour], axis=-1)
