"""A picture of each calibration step's result, for the command line."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.patheffects import withStroke

from ...calibration.rig.light import light_curve
from ...calibration.rig.rig import Bead
from ...calibration.steps.lighting import LightResult, field_picture
from ...calibration.steps.mapping import MapResult
from ...calibration.steps.marking import BeadsResult
from ...calibration.steps.survey import SurveyResult
from ...drivers.interfaces import Pixels
from ...protocols.rules import LightSettings
from .. import palette
from ..analysis.figures import label, new_figure, remark
from .common import SURVEY_COLOURS, bead_label, survey_group

_MAX_LABELS = 120
_HALO = [withStroke(linewidth=1.5, foreground="white")]


def step_figure(
    result: BeadsResult | MapResult | LightResult | SurveyResult, light: LightSettings
) -> Figure:
    if isinstance(result, BeadsResult):
        return _beads_figure(result)
    if isinstance(result, MapResult):
        return _map_figure(result)
    if isinstance(result, LightResult):
        return _light_figure(result, light)
    return _survey_figure(result)


def _beads_figure(result: BeadsResult) -> Figure:
    figure, beads = new_figure(7, 5.5), result.rig.beads
    _beads(figure.subplots(), result.frame, beads, [SURVEY_COLOURS[survey_group(b)] for b in beads])
    return figure


def _map_figure(result: MapResult) -> Figure:
    figure = new_figure(10, 5)
    spots, errors = figure.subplots(1, 2, width_ratios=(2, 1))
    colours = [palette.BEAD if hit else palette.FAULT for hit in result.landed]
    _beads(spots, result.frame, result.targets, colours)
    remark(spots, f"{result.landed.sum()} of {len(colours)} spots landed on their circles")
    errors.plot(*result.fit.misses.T, ".", color=palette.BLUE, markersize=3)
    reach = result.fit.reach_px
    errors.set(aspect="equal", xlim=(-reach, reach), ylim=(reach, -reach))
    label(errors, "Across (camera px)", "Down (camera px)")
    remark(errors, "Error on points not used in the fit")
    return figure


def _light_figure(result: LightResult, light: LightSettings) -> Figure:
    figure, rig = new_figure(12, 3.6), result.rig
    curve, flat, settling = figure.subplots(1, 3, width_ratios=(1, 1.3, 1))
    label(curve, "Pixel value", "Irradiance (mW/cm²)")
    remark(curve, "At the centre" if rig.light.readings else "No readings: pixel values only")
    if rig.light.readings:
        levels, values = np.array(rig.light.readings).T
        between = np.arange(levels[0], levels[-1] + 1)
        curve.plot(between, light_curve(levels, values, between), color=palette.BLUE)
        curve.plot(levels, values, "o", color=palette.ORANGE)
    label(flat, "x (camera px)", "y (camera px)")
    field = field_picture(rig, light)
    remark(flat, "No flat field" if field is None else "Flat field")
    if field is not None and rig.geometry:
        extent = (0, rig.geometry.width, rig.geometry.height, 0)
        image = flat.imshow(100 * field, extent=extent, cmap="cividis")
        figure.colorbar(image, label="% of the centre's light")
    trials = result.settling
    settling.plot(
        1000 * trials.delays_s, 100 * trials.deviations.clip(0, 1), "o", color=palette.BLUE
    )
    settling.axvline(1000 * rig.projector.settle_s, color=palette.ORANGE, linestyle="--")
    label(settling, "Wait before the picture (ms)", "Off by (%)")
    remark(settling, f"Wait set to {1000 * rig.projector.settle_s:.0f} ms")
    return figure


def _survey_figure(result: SurveyResult) -> Figure:
    figure, beads = new_figure(12, 5), result.rig.beads
    picture, raster = figure.subplots(1, 2, width_ratios=(1.3, 1))
    groups = [survey_group(bead) for bead in beads]
    _beads(picture, result.frame, beads, [SURVEY_COLOURS[group] for group in groups])
    rank = np.argsort(np.argsort([beads[index].period_s or np.inf for index in result.indices]))
    cycle, column = np.nonzero(result.fired)
    for name, colour in SURVEY_COLOURS.items():
        shown = np.array(groups)[result.indices][column] == name
        raster.plot(
            result.times_s[cycle[shown]], rank[column[shown]], ".", color=colour, label=name
        )
    raster.axvspan(result.high_from_s, result.times_s[-1], color=palette.YELLOW, alpha=0.2)
    raster.set_ylim(len(rank), -1)
    label(raster, "Time (s)", "Beads, by rising period")
    held, pulsed = "at φ_low, then (shaded) at", "in the base light, then (shaded) with a pulse of"
    remark(raster, f"Firings {pulsed if result.rig.light_fires else held} φ_high")
    figure.legend(loc="outside right upper", frameon=False)
    return figure


def _beads(axes: Axes, frame: Pixels, beads: tuple[Bead, ...], colours: list[str]) -> None:
    axes.imshow(frame, cmap="gray", vmin=0)
    label(axes, "x (camera px)", "y (camera px)")
    for bead, colour in zip(beads, colours, strict=True):
        axes.add_patch(Circle((bead.x, bead.y), bead.radius, fill=False, color=colour))
        if len(beads) <= _MAX_LABELS:
            corner = (bead.x + bead.radius, bead.y - bead.radius)
            axes.text(*corner, bead_label(bead), fontsize=6, path_effects=_HALO)
