"""The pictures of the light step: the curve, the flat field and the settling."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF
from PySide6.QtWidgets import QGridLayout, QWidget

from ....calibration.rig.light import light_curve
from ....calibration.rig.rig import Rig, centres, radii
from ....calibration.steps.lighting import LightResult, field_picture
from ....protocols.rules import LightSettings
from ... import palette
from ..widgets.image_view import BeadMarkers, ImageView
from ..widgets.plots import make_plot
from .step import dots, guide


class LightPlots(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._curve_plot = make_plot("", "Pixel value", "Irradiance (mW/cm²)")
        self._curve_plot.setXRange(0, 255)
        self._curve = self._curve_plot.plot(pen=pg.mkPen(palette.BLUE, width=2))
        self._readings = dots(self._curve_plot, palette.ORANGE, 8)
        self._low = guide(self._curve_plot, palette.GRAY, 0, "φ_low")
        self._high = guide(self._curve_plot, palette.GRAY, 0, "φ_high")
        self._low.label.setPosition(0.85)
        self._field, self._markers = ImageView(), BeadMarkers()
        self._field.addItem(self._markers, ignoreBounds=True)
        self._bar = pg.ColorBarItem(interactive=False, colorMap="cividis", width=12)
        self._bar.setImageItem(self._field.image, insert_in=self._field.plotItem)
        self._settling_plot = make_plot("Settling", "Wait before the picture (ms)", "Off by (%)")
        self._trials = dots(self._settling_plot, palette.BLUE)
        self._wait = guide(self._settling_plot, palette.ORANGE, 90, "wait set")
        layout = QGridLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self._curve_plot, 0, 0)
        layout.addWidget(self._settling_plot, 1, 0)
        layout.addWidget(self._field, 0, 1, 2, 1)
        for column in (0, 1):
            layout.setColumnStretch(column, 1)

    def show_light(self, rig: Rig, light: LightSettings, result: LightResult | None) -> None:
        self._show_curve(rig, light)
        self._show_field(rig, light)
        self._wait.setValue(1000 * rig.projector.settle_s)
        self._settling_plot.setXRange(0, 2000 * max(0.02, rig.projector.settle_s))
        self._settling_plot.setYRange(0, 100)
        if result is None:
            self._trials.setData([], [])
        else:
            trials = result.settling
            self._trials.setData(1000 * trials.delays_s, 100 * np.minimum(trials.deviations, 1))

    def _show_curve(self, rig: Rig, light: LightSettings) -> None:
        levels, values = np.array(rig.light.readings, float).reshape(-1, 2).T
        between = np.arange(levels[0], levels[-1] + 1) if len(levels) else levels
        self._readings.setData(levels, values)
        self._curve.setData(between, light_curve(levels, values, between) if len(levels) else [])
        self._low.setValue(light.low_mw_cm2)
        self._high.setValue(light.high_mw_cm2)
        self._curve_plot.setYRange(0, 1.1 * values.max(initial=light.high_mw_cm2))
        self._curve_plot.set_labels(title="At the centre" if len(levels) else "No readings yet")

    def _show_field(self, rig: Rig, light: LightSettings) -> None:
        field = field_picture(rig, light)
        self._bar.setVisible(field is not None)
        beads = () if field is None else rig.beads
        self._markers.set_markers(centres(beads), radii(beads))
        if field is None or rig.geometry is None:
            self._field.image.clear()
            self._field.set_labels(title="No flat field yet")
            return
        extent = QRectF(-0.5, -0.5, rig.geometry.width, rig.geometry.height)
        self._field.image.setImage(100 * field, autoLevels=False)
        self._field.image.setRect(extent)
        self._field.set_extent(extent)
        self._bar.setLevels((100 * np.nanmin(field) - 1, 100 * np.nanmax(field) + 1))
        self._field.set_labels(title="Flat field (% of the centre's light)")
