"""Step 4: the survey of the beads."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF
from PySide6.QtWidgets import QCheckBox, QSpinBox, QVBoxLayout

from ....calibration.rig.rig import centres, radii
from ....calibration.rig.status import bead_warnings, state
from ....calibration.steps.survey import (
    DEFAULT_LOW_S,
    MAX_LOW_S,
    SurveyResult,
    survey_beads,
    survey_warnings,
)
from ... import palette
from ...calibrate.common import SURVEY_COLOURS, bead_label, survey_group
from ..widgets.image_view import BeadMarkers, ImageView
from ..widgets.messages import allow, text_label
from ..widgets.plots import make_plot
from .state import CalibrationState
from .step import StepView, dots, guide

_GUIDANCE = (
    "Every bead is held at φ_low, to measure its period, amplitude and polarity, and then at "
    "φ_high for a little over one period, where it must rest. Beads that light fires run in the "
    "base light instead, and must fire early in a pulse of φ_high. It takes about 8 minutes."
)


class SurveyStep(StepView):
    step = "survey"

    def __init__(self, calibration: CalibrationState) -> None:
        super().__init__(calibration, _GUIDANCE, "Survey the beads")
        self.low_s, self.pick = QSpinBox(), QCheckBox()
        self.low_s.setRange(10, round(MAX_LOW_S))
        self.low_s.setSingleStep(30)
        self.low_s.setValue(round(DEFAULT_LOW_S))
        allow(self.low_s, None, "Long enough for three firings of the slowest bead.")
        self.pick.setChecked(True)
        allow(self.pick, None, "Untick this to keep the numbers that the beads have.")
        for widget in (text_label("Time at φ_low (s)", wrap=False), self.low_s, self.pick):
            self.controls.addWidget(widget)
        self.view, self._markers = ImageView(), BeadMarkers()
        self.view.addItem(self._markers, ignoreBounds=True)
        self.view.clicked.connect(self._clicked)
        self._spread = make_plot("", "Period (s)", "Amplitude (gray levels)")
        self._groups = {
            name: dots(self._spread, colour, 7) for name, colour in SURVEY_COLOURS.items()
        }
        self._spread.set_labels(
            title=" ".join(
                f'<font color="{c}">●</font> {name}' for name, c in SURVEY_COLOURS.items()
            )
        )
        self.trace_plot = make_plot("", "Time (s)", "Gray level")
        self._trace = self.trace_plot.plot(pen=pg.mkPen(palette.BLUE), connect="finite")
        self._firings = dots(self.trace_plot, palette.FIRING, 8)
        self._high_from = guide(self.trace_plot, palette.GRAY, 90, "φ_high")
        plots = QVBoxLayout()
        plots.addWidget(self._spread)
        plots.addWidget(self.trace_plot)
        self.body.addWidget(self.view, 4)
        self.body.addLayout(plots, 3)
        self.result: SurveyResult | None = None
        self._selected = 0

    def begin(self) -> None:
        rig, protocol, low_s = self.calibration.rig, self.calibration.protocol, self.low_s.value()
        count = self.calibration.cell_count if self.pick.isChecked() else None
        self.calibration.run(
            self,
            "Surveying the beads",
            lambda devices, progress: survey_beads(devices, rig, protocol, count, progress, low_s),
            self._surveyed,
        )

    def refresh(self) -> None:
        rig = self.calibration.rig
        obstacle = None if rig.map else "Measure the map first."
        allow(self.start, obstacle if rig.beads else "Mark the beads first.")
        self.pick.setText(f"Pick the best-matched {self.calibration.cell_count}")
        if self.result and not np.array_equal(centres(self.result.rig.beads), centres(rig.beads)):
            self.result = None
        self.view.set_image(self.result.frame if self.result else None)
        if rig.geometry:
            self.view.set_extent(QRectF(-0.5, -0.5, rig.geometry.width, rig.geometry.height))
        self.view.set_labels(title="Click on a bead to see its trace" if self.result else "")
        groups = [survey_group(bead) for bead in rig.beads]
        colours = [SURVEY_COLOURS[group] for group in groups]
        if self.result:
            colours[self._selected] = palette.YELLOW
        labels = [bead_label(bead) for bead in rig.beads]
        self._markers.set_markers(centres(rig.beads), radii(rig.beads), colours, labels)
        for name, points in self._groups.items():
            beads = [b for b in rig.beads if survey_group(b) == name and b.period_s and b.amplitude]
            points.setData([b.period_s for b in beads], [b.amplitude for b in beads])
        self._show_trace()

    def forget(self) -> None:
        self.result = None

    def warnings(self) -> list[str]:
        rig = self.calibration.rig
        if state(rig, "survey") == "to do":
            return []
        surveyed = survey_warnings(rig, self.calibration.protocol)
        return surveyed + bead_warnings(rig, self.calibration.cell_count)

    def _surveyed(self, result: SurveyResult) -> None:
        beads = result.rig.beads
        self.result = result
        self._selected = min(result.indices, key=lambda index: beads[index].cell is None)
        self.calibration.edit(result.rig)

    def _clicked(self, x: float, y: float) -> None:
        index = self._markers.at(x, y)
        if self.result and index is not None and index in self.result.indices:
            self._selected = index
            self.refresh()

    def _show_trace(self) -> None:
        result = self.result
        self._high_from.setVisible(result is not None)
        if result is None:
            self._trace.setData([], [])
            self._firings.setData([], [])
            self.trace_plot.set_labels(title="Survey the beads to see their traces")
            return
        column, bead = (
            result.indices.index(self._selected),
            self.calibration.rig.beads[self._selected],
        )
        gray, fired = result.gray[:, column], result.fired[:, column]
        self._trace.setData(result.times_s, gray)
        self._firings.setData(result.times_s[fired], gray[fired])
        self._high_from.setValue(result.high_from_s)
        name = "Not in use" if bead.cell is None else f"Bead {bead.cell}"
        rhythm = f", period {bead.period_s:g} s, fires {bead.polarity}" if bead.period_s else ""
        self.trace_plot.set_labels(title=f"{name}: {bead.status}{rhythm}")
