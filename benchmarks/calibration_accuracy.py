"""The automatic calibration of random virtual rigs, against their hidden truth.

The rigs have moderate amounts of every effect of real optics, or with --ideal none. The plain
baseline is the best homography through exact points, straight lines between the same readings,
and no flat field.
"""

import argparse
import sys
from collections import defaultdict
from pathlib import Path

import cv2
import numpy as np
from scipy.spatial import KDTree

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from bzloop.app.progress import no_progress
from bzloop.calibration.rig.geometry import ProjectorMap
from bzloop.calibration.rig.light import LightCalibration
from bzloop.calibration.rig.rig import Rig, centres, save_rig
from bzloop.calibration.rig.virtual import VirtualSettings
from bzloop.calibration.steps.lighting import measure_light
from bzloop.calibration.steps.readings import readings_of, with_readings
from bzloop.calibration.steps.survey import survey_beads
from bzloop.protocols.library import load_protocol
from bzloop.sim_backend.virtual_rig.dish import Dish
from support.calibrated import LIGHT, calibrate, light_errors, lit_points, map_error_px

CELLS, BEADS, FAULTY = 49, 61, 4


def baseline(rig: Rig, dish: Dish) -> Rig:
    points = lit_points(dish)
    homography = cv2.findHomography(points, dish.optics.to_projector(points))[0]
    line = np.interp(np.arange(256), *np.array(rig.light.readings).T)
    return rig.replace(
        map=ProjectorMap(
            projector_size_px=dish.optics.projector_size, homography=homography.tolist()
        ),
        light=LightCalibration(readings=tuple(enumerate(line.tolist()))),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rigs", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--meter-noise", type=float, default=0.003, help="SD, as a share.")
    parser.add_argument("--ideal", action="store_true", help="Optics without those effects.")
    parser.add_argument("--lamp-leak", type=float, help="Rigs with their own lamp and this leak.")
    parser.add_argument(
        "--save", type=Path, help="Survey each rig too, and save it in this folder."
    )
    options = parser.parse_args()
    found: dict[str, list[float]] = defaultdict(list)
    for seed in range(options.first_seed, options.first_seed + options.rigs):
        settings = VirtualSettings(
            seed=seed,
            bead_count=BEADS,
            faulty_beads=FAULTY,
            polarity="dark" if seed % 2 else "bright",
            realistic=not options.ideal,
            lamp_leak=options.lamp_leak,
        )
        made = calibrate(settings, options.meter_noise, cell_count=CELLS)
        rig, dish = made.rig, made.virtual.dish
        assert rig.map is not None
        found["seconds"].append(made.virtual.clock.now())
        if options.save:
            options.save.mkdir(parents=True, exist_ok=True)
            surveyed = survey_beads(made.devices, rig, load_protocol("demo"), CELLS, no_progress)
            save_rig(surveyed.rig, options.save / f"rig-{seed}.yaml")
        found["centre"] += KDTree(centres(rig.beads)).query(dish.positions())[0].tolist()
        found["false"].append((KDTree(dish.positions()).query(centres(rig.beads))[0] > 2).sum())
        found["settling"].append(1000 * ((rig.light.settling_s or 0) - dish.optics.latency_s))
        found["reported"].append(rig.map.error_px or 0)
        found["stray"].append(100 * (rig.light.stray or 0))
        found["true stray"].append(100 * dish.optics.stray_share)
        found["glare"].append(100 * rig.response.glare)
        found["black"].append(rig.response.black - dish.effects.camera_black)
        central = with_readings(rig, [r for r in readings_of(rig) if r.place_px is None])
        methods = {
            "Calibration": rig,
            "Without stray light or uneven distortion": rig.replace(
                map=rig.map.replace(correction=None), light=rig.light.replace(stray=None)
            ),
            "With centre readings only": measure_light(
                made.devices, central, LIGHT, no_progress
            ).rig,
            "Plain baseline": baseline(rig, dish),
        }
        for method, result in methods.items():
            errors, steps = light_errors(result, dish)
            found[f"{method} map"].append(map_error_px(result, dish))
            found[f"{method} light"] += errors.ravel().tolist()
            for limit in (3, 5):
                good = (errors <= np.maximum(limit / 100, steps)).all(axis=0)
                found[f"{method} {limit}"] += good.tolist()

    print(f"{options.rigs} rigs; meter noise {options.meter_noise:.1%}.\n")
    print(
        "| Method | Map error, median rig (camera px RMS) | Worst rig | Beads within 5% or one "
        "level | Within 3% or one level | Median error | Worst error |\n" + "|---" * 7 + "|"
    )
    for method in methods:
        maps, light, five, three = (found[f"{method} {key}"] for key in ("map", "light", 5, 3))
        print(
            f"| {method} | {np.median(maps):.3f} | {max(maps):.3f} | {sum(five)} of {len(five)} | "
            f"{sum(three)} | {np.median(light):.1%} | {max(light):.1%} |"
        )
    found["stray miss"] = np.subtract(found["stray"], found["true stray"]).tolist()
    centre = np.array(found["centre"])
    print(
        f"\nBeads found within 0.5 px: {(centre <= 0.5).sum()} of {len(centre)} (median "
        f"{np.median(centre):.3f} px), with {sum(found['false'])} false ones."
    )
    for key, title in {
        "reported": "The map's own figure for its error (px)",
        "true stray": "True stray light (%)",
        "stray miss": "Measured minus true stray light (%)",
        "glare": "Measured glare (%)",
        "black": "Measured minus true black level (gray levels)",
        "settling": "Settling time minus the true latency (ms)",
        "seconds": "The rig's time for the three steps (s)",
    }.items():
        print(f"{title}: {min(found[key]):.3g} to {max(found[key]):.3g}")


if __name__ == "__main__":
    main()
