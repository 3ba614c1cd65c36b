"""Where a rig's calibration stands: what is done, how well, and what redoing a step outdates."""

from typing import Literal, get_args

import numpy as np

from ...protocols.errors import InputError
from .beads import in_use, spills, within_reach
from .geometry import ProjectorMap
from .rig import CameraGeometry, Rig, Step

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
        if light.settling_s is not None and not rig.projector.own_lamp:
            parts.append(f"settles in {1000 * light.settling_s:.0f} ms")
        return ", ".join(parts)
    periods = [bead.period_s for bead in rig.beads if bead.period_s and bead.cell is not None]
    statuses = [bead.status for bead in rig.beads]
    parts = [f"period {np.mean(periods):.0f} ± {np.std(periods):.1f} s"] if periods else []
    parts += [f"{statuses.count(fault)} {fault}" for fault in ("dead", "self-firing")]
    return ", ".join(parts)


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
            f"{unlit} bead(s) in use lie outside the projector's picture. Assign the cells again."
        )
    if close := len(spills(rig.beads, rig.spot_scale)):
        warnings.append(f"In {close} pair(s) of beads, the light of one would spill on the other.")
    return warnings


def require_camera(rig: Rig, geometry: CameraGeometry) -> None:
    if rig.geometry not in (None, geometry) and (rig.beads or rig.map):
        raise InputError(
            "The camera's size, region or binning has changed since this rig was calibrated, so "
            "its beads and its map no longer fit. Restore the camera, or redo both of those steps, "
            "the beads first."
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
    if rig.geometry not in (None, geometry):
        rig = outdate(rig.replace(beads=(), map=None), "light", "survey")
    return rig.replace(geometry=geometry)
