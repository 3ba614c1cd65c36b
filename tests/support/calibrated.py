"""Virtual rigs calibrated from nothing, and judged by their hidden truth."""

from dataclasses import dataclass
from itertools import compress

import numpy as np
from scipy.spatial import KDTree

from bzloop.app.calibrate.common import virtual_dark_spot, virtual_readings
from bzloop.app.progress import no_progress
from bzloop.calibration.projection.mask import MaskPainter
from bzloop.calibration.rig.beads import within_reach
from bzloop.calibration.rig.rig import Rig, centres
from bzloop.calibration.steps.devices import CalibrationDevices
from bzloop.calibration.steps.lighting import LightResult, measure_light, with_dark_spot
from bzloop.calibration.steps.mapping import measure_map
from bzloop.calibration.steps.marking import mark_beads
from bzloop.calibration.steps.optics.camera_filter import map_with_filter_back, map_without_filter
from bzloop.calibration.steps.readings import with_readings
from bzloop.calibration.steps.survey import survey_beads
from bzloop.protocols.rules import LightSettings
from bzloop.sim_backend.virtual_rig.devices import VirtualRig, empty_rig

LIGHT = LightSettings()
ASKED_MW_CM2 = (LIGHT.low_mw_cm2, 0.27, 0.7, LIGHT.high_mw_cm2)


@dataclass
class Calibrated:
    """The devices are still open, and `virtual.dish` is the truth."""

    rig: Rig
    virtual: VirtualRig
    devices: CalibrationDevices
    light: LightResult | None = None


def open_virtual(rig):
    virtual = VirtualRig(rig)
    devices = CalibrationDevices(virtual.camera, virtual.projector, virtual.clock, rig, LIGHT)
    return Calibrated(rig, virtual, devices)


def calibrate(settings, meter_noise=0.003, protocol=None, cell_count=None):
    """Beads, map and light, as a user would do them; with a `protocol`, the survey too.

    `meter_noise` is the standard deviation of each reading, as a share of it.
    """
    made = open_virtual(empty_rig(settings))
    rig, devices, camera = made.rig, made.devices, made.virtual.camera
    rng, count = np.random.default_rng(settings.seed), cell_count or settings.bead_count
    rig = mark_beads(devices, rig, count, no_progress).rig
    if settings.lamp_leak == 0:
        camera.take_filter_out(True)
        unfiltered = map_without_filter(devices, rig, no_progress)
        camera.take_filter_out(False)
        rig = map_with_filter_back(devices, unfiltered, no_progress).rig
    else:
        rig = measure_map(devices, rig, no_progress).rig
    readings = [
        reading._replace(mw_cm2=reading.mw_cm2 * rng.normal(1, meter_noise))
        for reading in virtual_readings(rig)
    ]
    rig = with_readings(rig, readings)
    if rig.projector.own_lamp:
        rig = with_dark_spot(rig, virtual_dark_spot(rig) * rng.normal(1, meter_noise))
    made.light = measure_light(devices, rig, LIGHT, no_progress)
    made.rig = made.light.rig
    if protocol is not None:
        made.rig = survey_beads(devices, made.rig, protocol, count, no_progress).rig
    return made


def lit_points(dish):
    axes = (np.arange(4.0, n, 8) for n in dish.optics.camera_size)
    grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    return grid[dish.optics.lit(grid, 0)]


def map_error_px(rig, dish):
    """RMS distance, in camera pixels, from where light is aimed to where it lands."""
    aimed = lit_points(dish)
    true, found = (dish.optics.map.to_camera(m.to_projector(aimed)) for m in (dish.optics, rig.map))
    return float(np.sqrt(((found - true) ** 2).sum(axis=1).mean()))


def light_errors(rig, dish):
    """The relative error of each true bead's light, and the relative size of one pixel value.

    Each bead gets each of four levels through the real mask: once with all the others, and once
    among beads at all four. A bead that was not marked counts, with whatever light it gets.
    """
    beads = tuple(compress(rig.beads, within_reach(rig.beads, rig.map)))
    painter = MaskPainter(rig, beads, LIGHT)
    marked = KDTree(centres(beads)).query(dish.positions())[1]
    errors, steps = [], []
    for mixed in (0, 1):
        for turn in range(len(ASKED_MW_CM2)):
            asked = np.take(ASKED_MW_CM2, turn + mixed * np.arange(len(beads)), mode="wrap")
            levels = painter.levels(asked)
            dish.project(painter.paint(levels))
            dish.advance_to(dish.time_s + 0.1)
            errors.append(np.abs(dish.irradiance / asked[marked] - 1))
            steps.append(np.gradient(dish.optics.curve)[levels[marked]] / asked[marked])
    return np.array(errors), np.array(steps)
