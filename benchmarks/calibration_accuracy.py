"""The automatic calibration of random virtual rigs, against their hidden truth.

The plain baseline is the best homography through exact points, straight lines between the same
readings, and no flat field.
"""

import argparse
from collections import defaultdict

import cv2
import numpy as np
from scipy.spatial import KDTree

from bzloop.app.calibrate.common import virtual_readings
from bzloop.app.progress import no_progress
from bzloop.calibration.projection.mask import MaskPainter
from bzloop.calibration.rig.geometry import ProjectorMap
from bzloop.calibration.rig.light import LightCalibration
from bzloop.calibration.rig.rig import Rig, centres
from bzloop.calibration.rig.virtual import VirtualSettings
from bzloop.calibration.steps.devices import CalibrationDevices
from bzloop.calibration.steps.lighting import measure_light
from bzloop.calibration.steps.mapping import measure_map
from bzloop.calibration.steps.marking import mark_beads
from bzloop.calibration.steps.readings import with_readings
from bzloop.protocols.arrays import Floats
from bzloop.protocols.rules import LightSettings
from bzloop.sim_backend.virtual_rig.devices import VirtualRig, empty_rig
from bzloop.sim_backend.virtual_rig.dish import Dish

LIGHT = LightSettings()
ASKED_MW_CM2 = (LIGHT.low_mw_cm2, 0.27, 0.7, LIGHT.high_mw_cm2)
METHODS = ("Calibration", "With centre readings only", "Plain baseline")


def lit_points(dish: Dish) -> Floats:
    axes = (np.arange(4.0, n, 8) for n in dish.optics.camera_size)
    grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    return np.asarray(grid[dish.optics.lit(grid, 0)])


def map_error_px(rig: Rig, dish: Dish) -> float:
    """RMS distance from where light was aimed to where it lands, over all that is lit."""
    assert rig.map is not None
    aimed = lit_points(dish)
    landed = dish.optics.map.to_camera(rig.map.to_projector(aimed))
    return float(np.sqrt(((landed - aimed) ** 2).sum(axis=1).mean()))


def light_errors(rig: Rig, dish: Dish) -> tuple[Floats, Floats]:
    """For each bead and level, through the real mask: the relative error, and if it will do."""
    painter = MaskPainter(rig, rig.beads, LIGHT)
    distance, marked = KDTree(centres(rig.beads)).query(dish.positions())
    errors, good = [], []
    for asked in ASKED_MW_CM2:
        levels = painter.levels(np.full(len(rig.beads), asked))
        dish.project(painter.paint(levels))
        dish.advance_to(dish.time_s + 0.1)
        error = np.abs(dish.irradiance / asked - 1)[distance < 2]
        one_level = np.gradient(np.log(dish.optics.curve))[levels[marked[distance < 2]]]
        errors.append(error)
        good.append(error <= np.maximum(0.03, one_level))
    return np.concatenate(errors), np.concatenate(good).astype(float)


def baseline(rig: Rig, dish: Dish) -> Rig:
    points = lit_points(dish)
    homography = cv2.findHomography(points, dish.optics.map.to_projector(points))[0]
    line = np.interp(np.arange(256), *np.array(rig.light.readings).T)
    return rig.replace(
        map=ProjectorMap(
            projector_size_px=dish.optics.projector_size, homography=homography.tolist()
        ),
        light=LightCalibration(readings=tuple(enumerate(line.tolist()))),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rigs", type=int, default=50)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--meter-noise", type=float, default=0.003, help="SD, as a share.")
    options = parser.parse_args()
    found: dict[str, list[float]] = defaultdict(list)
    for seed in range(options.first_seed, options.first_seed + options.rigs):
        rig = empty_rig(VirtualSettings(seed=seed, polarity="dark" if seed % 2 else "bright"))
        virtual, rng = VirtualRig(rig), np.random.default_rng(seed)
        dish, bench = (
            virtual.dish,
            CalibrationDevices(virtual.camera, virtual.projector, virtual.clock, rig, LIGHT),
        )
        rig = mark_beads(bench, rig, len(dish.radii), no_progress).rig
        found["centre"] += KDTree(centres(rig.beads)).query(dish.positions())[0].tolist()
        found["false"].append((KDTree(dish.positions()).query(centres(rig.beads))[0] > 2).sum())
        rig = measure_map(bench, rig, no_progress).rig
        readings = [
            reading._replace(mw_cm2=reading.mw_cm2 * rng.normal(1, options.meter_noise))
            for reading in virtual_readings(rig)
        ]
        full = measure_light(bench, with_readings(rig, readings), LIGHT, no_progress).rig
        found["seconds"].append(virtual.clock.now())
        found["settling"].append((full.light.settling_s or 0) - dish.optics.latency_s)
        central = with_readings(rig, [r for r in readings if r.place_px is None])
        central = measure_light(bench, central, LIGHT, no_progress).rig
        for method, result in zip(METHODS, (full, central, baseline(full, dish)), strict=True):
            errors, good = light_errors(result, dish)
            found[f"{method} map"].append(map_error_px(result, dish))
            found[f"{method} light"] += errors.tolist()
            found[f"{method} good"] += good.tolist()

    print(f"{options.rigs} rigs; meter noise {options.meter_noise:.1%}.\n")
    print(
        "| Method | Map error, median rig (camera px RMS) | Worst rig | Irradiance within 3% or "
        "one level | Median error | Worst error |\n|---|---|---|---|---|---|"
    )
    for method in METHODS:
        maps, light, good_ones = (found[f"{method} {key}"] for key in ("map", "light", "good"))
        print(
            f"| {method} | {np.median(maps):.3f} | {max(maps):.3f} | {sum(good_ones):.0f} of "
            f"{len(good_ones)} | {np.median(light):.1%} | {max(light):.1%} |"
        )
    centre, late_ms = np.array(found["centre"]), 1000 * np.array(found["settling"])
    print(
        f"\nBeads found within 0.5 px: {(centre <= 0.5).sum()} of {len(centre)} (median "
        f"{np.median(centre):.3f} px), with {sum(found['false'])} false ones. Settling time minus "
        f"the true latency: {late_ms.min():.1f} to {late_ms.max():.1f} ms. The three steps took "
        f"up to {max(found['seconds']):.0f} s of the rig's time."
    )


if __name__ == "__main__":
    main()
