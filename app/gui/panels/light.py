"""What the camera measured of the mask: each bead's irradiance, and its spot's offset."""

import numpy as np
import pyqtgraph as pg

from ... import palette
from ...loop.checks.record import measured_light
from ...session.cycle_view import CycleView
from ..widgets.plots import ZoomPlot


class LightPanel(ZoomPlot):
    """A dot for each bead that was dim in a recent check. On a good rig they lie at 0 px, 100%."""

    def __init__(self) -> None:
        super().__init__("Measured light", "Spot's offset (px)", "% of asked")
        self.setToolTip(
            "A dot for each bead that was dim in a recent picture under the mask: how far its spot "
            "is off, in camera pixels, and its light as a share of that asked for."
        )
        self.addItem(pg.InfiniteLine(100, angle=0, pen=palette.GRAY))
        self.dots = pg.ScatterPlotItem(size=5, pen=None, brush=palette.BLUE)
        self.chosen = pg.ScatterPlotItem(size=9, pen=None, brush=palette.SELECTED)
        self.addItem(self.dots)
        self.addItem(self.chosen)
        self._shown: object = ()

    def show_cycle(self, view: CycleView) -> None:
        light = measured_light(view.session, view.cycle)
        if self._shown == (light, view.selected):
            return
        self._shown = light, view.selected
        if light is None:
            self.set_labels(title="Light not measured")
            points = np.full((view.session.network.size, 2), np.nan)
        else:
            offset = light.mask_offset_px
            title = "Light: " + (f"{offset:.1f} px off" if np.isfinite(offset) else "no spots")
            shares = 100 * light.irradiance_mw_cm2 / np.maximum(light.asked_mw_cm2, 1e-3)
            # A rig without meter readings, or with its own lamp, has offsets only.
            by_number = np.isnan(shares).all() and np.isfinite(light.offset_px).any()
            self.set_labels(title=title, left="Bead" if by_number else "% of asked")
            heights = np.arange(len(shares)) if by_number else shares
            # Spots that touch have no offset of their own, and are drawn at the whole mask's.
            touching = np.isnan(light.offset_px) & np.isfinite(shares)
            points = np.column_stack([np.where(touching, offset, light.offset_px), heights])
        known = np.isfinite(points).all(axis=1)
        self.dots.setData(pos=points[known])
        self.chosen.setData(pos=points[[bead for bead in view.selected if known[bead]]])
        x, y = points[known].T
        rows = light is not None and by_number
        whole = (0, len(points)) if rows else (y.min(initial=75) - 2, y.max(initial=125) + 2)
        self.set_whole((-0.05, 1.05 * x.max(initial=2)), whole)
