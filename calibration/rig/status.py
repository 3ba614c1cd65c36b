"""Where a rig's calibration stands: what is done, how well, and what redoing a step outdates."""

from itertools import pairwise
from typing import Literal, get_args

import numpy as np

from ...protocols.arrays import Floats
from ...protocols.errors import InputError
from ...protocols.schema import Protocol
from .beads import in_use, spills, within_reach
from .geometry import ProjectorMap
from .light import LightCalibration, light_curve
from .rig import Bead, CameraGeometry, Rig, Step, radii

State = Literal["to do", "done", "outdated"]

STEPS: tuple[Step, ...] = get_args(Step)
TITLES: dict[Step, str] = {
    "beads": "Beads",
    "map": "Projector to camera",
    "light": "Light",
    "survey": "Survey",
}

# A map is redone because the optics moved, which changes the light, and the light sets the
# periods. Beads carry their own survey results, so a new bead simply has none.
_RESTING_ON: dict[Step, tuple[Step, ...]] = {
    "beads": (),
    "map": ("light", "survey"),
    "light": ("survey",),
    "survey": (),
}

# Between two readings, light rises as a power of the pixel value: 2.2 for most projectors, and up
# to 5.5 for curves with crushed blacks, an S shape or boosted whites. A slipped point gives 10.
_STEEPEST_POWER = 7.0
# Leaving a reading out doubles the gap, so this stands for a curve that is good to 3%.
_CURVE_ERROR = 0.06
_FLAT_FIELD_ERROR = 0.05
# A share of the mask's mean. At the paper's light levels, this is 3% of φ_low.
_STRAY_ERROR = 0.002
# The map's error, in bead radii. The step itself passes up to 0.15, or 0.375 from clicks.
_MAP_DOUBTFUL, _MAP_USELESS = 0.3, 1.0
# Standard deviation over mean. The survey picks beads within a few percent when it has a choice.
_PERIOD_SPREAD = 0.2


def state(rig: Rig, step: Step) -> State:
    surveyed = np.array([bool(bead.status or bead.period_s) for bead in rig.beads], bool)
    done = {
        "beads": bool(rig.beads),
        "map": rig.map is not None,
        "light": rig.light.settling_s is not None or any(rig.light.flat_field),
        "survey": surveyed.any() or rig.survey is not None,
    }[step]
    if not done:
        return "to do"
    partial = step == "survey" and not (surveyed.any() and surveyed[in_use(rig.beads)].all())
    return "outdated" if partial or step in rig.outdated else "done"


def outdate(rig: Rig, *steps: Step) -> Rig:
    stale = {*rig.outdated, *(step for step in steps if state(rig, step) != "to do")}
    return rig.replace(outdated=[step for step in STEPS if step in stale])


def redone(rig: Rig, step: Step) -> Rig:
    """The rig with this step fresh, and those that rest on it outdated."""
    fresh = rig.replace(outdated=[other for other in rig.outdated if other != step])
    return outdate(fresh, *_RESTING_ON[step])


def outdated_note(rig: Rig) -> str:
    """Which steps to redo, or nothing."""
    titles = [TITLES[step] for step in STEPS if state(rig, step) == "outdated"]
    return f"Out of date since an earlier step changed: {', '.join(titles)}." if titles else ""


def gamma_note(rig: Rig) -> str:
    """A warning if the Light step may have been done with the camera's gamma on, or nothing.

    The camera cannot tell: once its gamma has been turned off, it stays off.
    """
    # Today's Light step always records the camera's white.
    by_earlier_version = rig.light.settling_s is not None and rig.response.max_value is None
    left_as_set = any(name.startswith("Gamma") for name in rig.camera.nodes)
    if not by_earlier_version or left_as_set or rig.camera.driver.lower() != "genicam":
        return ""
    return (
        "The Light step was done by an earlier bzloop, which left the camera's gamma as it found "
        "it. Gamma is now turned off. If it was on, the flat field and the exposure no longer fit: "
        "do the Light step again."
    )


def merit(rig: Rig, step: Step) -> str:
    """The step's result and its figure of merit, in a line."""
    if state(rig, step) == "to do":
        return ""
    if step == "beads":
        close = len(spills(rig.beads, rig.spot_scale))
        return f"{len(rig.beads)} beads, {in_use(rig.beads).sum()} in use, {close} pair(s) spilling"
    if step == "map":
        error_px = rig.map and rig.map.error_px
        return "error not measured" if error_px is None else f"error {error_px:.2f} camera px"
    if step == "light":
        light = rig.light
        parts = [f"{len(light.readings)} readings" if light.readings else "pixel values only"]
        for name, error in (("curve", light.curve_error), ("flat field", light.flat_field_error)):
            parts += [] if error is None or not light.readings else [f"{name} ±{error:.1%}"]
        if light.stray is not None and light.readings:
            parts.append(f"stray light {light.stray:.1%}")
        if light.settling_s:
            parts.append(f"settles in {1000 * light.settling_s:.0f} ms")
        return ", ".join(parts)
    periods = [bead.period_s for bead in rig.beads if bead.period_s and bead.cell is not None]
    statuses = [bead.status for bead in rig.beads]
    parts = [f"period {np.mean(periods):.0f} ± {np.std(periods):.1f} s"] if periods else []
    parts += [f"{statuses.count(fault)} {fault}" for fault in ("dead", "self-firing")]
    parts += [f"{statuses.count('faint')} faint"] if "faint" in statuses else []
    return ", ".join(parts)


def judge(rig: Rig, beads: tuple[Bead, ...]) -> list[str]:
    """What is doubtful in the calibration for a run on `beads`: steps to do, and poor results.

    Raises InputError if it must not be used. A figure that was never measured, as in a rig
    written by hand, is not held against it.
    """
    to_do = [TITLES[step] for step in STEPS if state(rig, step) == "to do"]
    doubts = [f"Still to do in the Calibrate tab: {', '.join(to_do)}."] if to_do else []
    doubts += filter(None, [outdated_note(rig), gamma_note(rig)])
    return doubts + _map_doubts(rig, beads) + _light_doubts(rig.light) + _survey_doubts(beads)


def other_kind_of_bead(rig: Rig, protocol: Protocol) -> list[str]:
    """A warning if light does not do to the rig's beads what the protocol expects."""
    if rig.light_fires in (None, protocol.simulation.light_fires):
        return []
    effects = ("holds back", "fires")
    found, expected = effects[::-1] if rig.light_fires else effects
    model = "zbke" if rig.light_fires else "oregonator"
    return [
        f"Light {found} this rig's beads, but the protocol is for beads that light {expected}. So "
        "its rule, its stimuli and its safe light will not do what they should. Choose a protocol "
        f"with simulation.model: {model}, or survey other beads."
    ]


def require_smooth(levels: Floats, values: Floats) -> None:
    """Refuse rising readings (pixel value, mW/cm²) that jump as no projector's light does."""
    # The darkest readings are mostly the projector's black and the meter's noise.
    black = values[0] if levels[0] == 0 else 0.0
    above_black = np.maximum(values - black, 0.02 * (values[-1] - black))
    for dim, bright in pairwise(np.flatnonzero(levels > 0)):
        most = max(2.0, (levels[bright] / levels[dim]) ** _STEEPEST_POWER)
        if above_black[bright] > max(most * above_black[dim], 0.1 * above_black[-1]):
            raise InputError(
                f"The power-meter reading jumps from {values[dim]:g} mW/cm² at pixel value "
                f"{levels[dim]:.0f} to {values[bright]:g} at {levels[bright]:.0f}, which no "
                "projector does. Check both for a slip, such as a misplaced decimal point, and "
                "do the Light step again."
            )


def curve_error(levels: Floats, values: Floats) -> float | None:
    """RMS relative error of the light curve at its inner readings, left out in turn."""
    errors = []
    for index in range(1, len(levels) - 1):
        guess = light_curve(np.delete(levels, index), np.delete(values, index), levels[index])
        errors.append((guess - values[index]) / max(values[index], 0.01 * values[-1]))
    return round(float(np.sqrt(np.mean(np.square(errors)))), 4) if errors else None


def _map_doubts(rig: Rig, beads: tuple[Bead, ...]) -> list[str]:
    if rig.map is None or rig.map.error_px is None or not beads:
        return []
    error_px, radius_px = rig.map.error_px, float(np.median(radii(beads)))
    text = (
        f"The map misses by {error_px:.1f} camera pixels, and a bead's radius is {radius_px:.1f}, "
        "so spots of light may miss their beads. Measure the map again."
    )
    if error_px > _MAP_USELESS * radius_px:
        raise InputError(text)
    return [text] if error_px > max(1.0, _MAP_DOUBTFUL * radius_px) else []


def _light_doubts(light: LightCalibration) -> list[str]:
    if not light.readings:
        return []
    levels, values = np.array(light.readings, float).T
    require_smooth(levels, values)
    # From the readings: the stored figure is missing or stale in a file edited by hand.
    error, doubts = curve_error(levels, values), []
    if error is None or error > _CURVE_ERROR:
        size = "" if error is None else f" (±{error:.0%})"
        doubts.append(
            f"The light is uncertain between the power-meter readings{size}. Check them for a "
            "slip, and read more pixel values."
        )
    if (light.flat_field_error or 0) > _FLAT_FIELD_ERROR:
        doubts.append(
            f"The light away from the centre may be wrong by {light.flat_field_error:.0%}. Read "
            "the power meter there, and do the Light step again."
        )
    if (light.stray_error or 0) > _STRAY_ERROR:
        doubts.append(
            "The stray light is uncertain. Read the power meter in the dark spot, and do the "
            "Light step again."
        )
    return doubts


def _survey_doubts(beads: tuple[Bead, ...]) -> list[str]:
    statuses = [bead.status for bead in beads]
    doubts = [
        f"The survey found {statuses.count(fault)} of the beads in use {fault}. Assign the numbers "
        "again, or survey other beads."
        for fault in ("dead", "self-firing", "faint")
        if fault in statuses
    ]
    periods_s = [bead.period_s for bead in beads if bead.period_s]
    if periods_s and (spread := np.std(periods_s) / np.mean(periods_s)) > _PERIOD_SPREAD:
        doubts.append(
            f"The periods of the beads in use differ by ±{spread:.0%}. Mark more beads, and let "
            "the survey pick the best-matched."
        )
    return doubts


def bead_warnings(rig: Rig, cell_count: int) -> list[str]:
    """What stands between these beads and a run of a network of this size."""
    used, warnings = in_use(rig.beads), []
    if used.sum() < cell_count:
        warnings.append(
            f"The protocol needs {cell_count} beads and only {used.sum()} are in use. Mark more, "
            "or choose a smaller network."
        )
    if unlit := int((used & ~within_reach(rig.beads, rig.map)).sum()):
        warnings.append(
            f"{unlit} bead(s) in use lie outside the projector's picture. Assign the numbers again."
        )
    if close := len(spills(rig.beads, rig.spot_scale)):
        warnings.append(f"In {close} pair(s) of beads, the light of one would spill on the other.")
    return warnings


def require_camera(rig: Rig, geometry: CameraGeometry) -> None:
    if rig.geometry and not rig.geometry.fits(geometry) and (rig.beads or rig.map):
        raise InputError(
            "The camera's size, region, binning or mirroring has changed since this rig was "
            "calibrated, so its beads and its map no longer fit. Restore the camera, or redo both "
            "of those steps, the beads first."
        )


def require_map(rig: Rig, projector_size: tuple[int, int]) -> ProjectorMap:
    if rig.map is None:
        raise InputError("The rig has no map from projector to camera yet. Do that step first.")
    if rig.map.projector_size_px != projector_size:
        raise InputError(
            "The projector's resolution has changed since it was mapped to the camera. Restore "
            "the resolution, or redo the map."
        )
    return rig.map


def for_camera(rig: Rig, geometry: CameraGeometry) -> Rig:
    """The rig for this camera geometry, without the beads and the map made for another."""
    if rig.geometry and not rig.geometry.fits(geometry):
        rig = outdate(rig.replace(beads=(), map=None), "light", "survey")
    return rig.replace(geometry=geometry)
