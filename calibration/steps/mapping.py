"""Calibration step 2: the map between camera and projector, proved by spots that land."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...drivers.interfaces import Pixels
from ...protocols.arrays import Bools, Floats
from ...protocols.errors import InputError
from ..imaging.photometer import gray_levels
from ..projection.outlines import fill_spots
from ..rig.beads import beads_from, within_reach
from ..rig.geometry import ProjectorMap
from ..rig.rig import Bead, Rig, centres, radii
from ..rig.status import redone, require_camera
from .devices import CalibrationDevices
from .fringes import match_points
from .map_fit import MapFit, fit_clicks, fit_patterns

# The light between the spots, as a share of their pixel value: enough to see the beads by.
_BACKGROUND = 0.45
_LEAST_LANDED = 0.8


@dataclass(frozen=True, eq=False)
class MapResult:
    """`frame` shows a spot aimed at each of `targets`: the beads or, without any, a grid."""

    rig: Rig
    fit: MapFit
    frame: Pixels
    targets: tuple[Bead, ...]
    landed: Bools


def measure_map(
    devices: CalibrationDevices, rig: Rig, progress: Callable[[float], None]
) -> MapResult:
    """Find the map from projected patterns. A bad one is refused with its likely cause."""
    require_camera(rig, devices.geometry)
    with devices.step(progress):
        level = devices.find_projector()
        try:
            camera, projector = match_points(devices, level, (0.3, 0.9))
            devices.show_safe()
            limit_px = _limit_px(devices, rig)
            fit = fit_patterns(camera, projector, _view(devices), devices.size, limit_px)
        except InputError as error:
            if not rig.projector.own_lamp:
                raise
            raise InputError(
                f"{error} If a filter dims the projector's light for the camera, make the map "
                "with the filter taken out."
            ) from None
        result = _aim(devices, rig, fit, level)
    if result.landed.mean() < _LEAST_LANDED:
        raise InputError(
            f"The patterns gave a map, but only {result.landed.sum()} of {len(result.landed)} "
            "test spots landed where it aimed them. The likely cause is a projector out of "
            "focus, a camera that returns old frames, or something that moved. Try again."
        )
    return result


def map_from_clicks(
    devices: CalibrationDevices,
    rig: Rig,
    camera: Floats,
    projector: Floats,
    progress: Callable[[float], None],
) -> MapResult:
    """The map through points that the user matched. A camera point of NaN was not in view."""
    require_camera(rig, devices.geometry)
    fit = fit_clicks(camera, projector, _view(devices), devices.size, 2.5 * _limit_px(devices, rig))
    with devices.step(progress):
        return _aim(devices, rig, fit, _visible_level(devices))


def marker_places(size: tuple[int, int]) -> Floats:
    """Projector points for the user to click on: first nine spread wide, then those between."""
    wide = [(x, y) for x in (0.5, 0.25, 0.75) for y in (0.5, 0.25, 0.75)]
    between = [(x, y) for x in (0.38, 0.62, 0.12, 0.88) for y in (0.36, 0.64, 0.1, 0.9)]
    return np.asarray(np.rint(np.array(wide + between) * size), float)


def marker_pictures(devices: CalibrationDevices, progress: Callable[[float], None]) -> list[Pixels]:
    """For each of `marker_places`, a frame that shows a cross there."""
    places = marker_places(devices.size).astype(int).tolist()
    frames: list[Pixels] = []
    with devices.step(progress):
        level = _visible_level(devices)
        arm, half = max(8, devices.size[0] // 30), max(1, devices.size[0] // 500)
        for x, y in places:
            devices.reached(len(frames) / len(places))
            mask = devices.uniform(round(_BACKGROUND * level))
            mask[y - half : y + half + 1, max(0, x - arm) : x + arm + 1] = level
            mask[max(0, y - arm) : y + arm + 1, x - half : x + half + 1] = level
            frames.append(devices.picture(mask))
    return frames


def _visible_level(devices: CalibrationDevices) -> int:
    """The eye can find a cross that is too faint, or too bright, for the automatic checks."""
    try:
        return devices.find_projector()
    except InputError:
        return 255


def _view(devices: CalibrationDevices) -> tuple[int, int]:
    return devices.geometry.width, devices.geometry.height


def _limit_px(devices: CalibrationDevices, rig: Rig) -> float:
    """An error that still leaves a bead well inside its spot."""
    return max(1.0, 0.15 * float(np.median(radii(rig.beads)))) if rig.beads else devices.binning


def _aim(devices: CalibrationDevices, rig: Rig, fit: MapFit, level: int) -> MapResult:
    targets = _targets(devices, rig, fit.map)
    dim = devices.uniform(round(_BACKGROUND * level))
    spots = fill_spots(dim.copy(), level, fit.map, targets, rig.spot_scale)
    # The spots come between the two others, so that a bead that fires meanwhile matters least.
    frames = [devices.picture(mask) for mask in (dim, spots, devices.uniform(level))]
    low, seen, high = (gray_levels(frame, centres(targets), radii(targets)) for frame in frames)
    landed = (high > low) & (seen > (low + high) / 2)
    mapped = redone(rig.replace(map=fit.map, geometry=devices.geometry), "map")
    return MapResult(mapped, fit, frames[1], targets, landed)


def _targets(devices: CalibrationDevices, rig: Rig, found: ProjectorMap) -> tuple[Bead, ...]:
    places = np.stack(np.meshgrid(*[np.linspace(0.1, 0.9, 9)] * 2), axis=-1).reshape(-1, 2)
    grid = np.column_stack(
        [places * _view(devices), np.full(len(places), min(_view(devices)) / 40)]
    )
    for beads in (rig.beads, beads_from(grid)):
        reached = within_reach(beads, found)
        if reached.any():
            return tuple(beads[index] for index in np.flatnonzero(reached).tolist())
    raise InputError(
        "Hardly any of the camera's view lies in the projector's picture. Aim the projector at "
        "the beads and try again."
    )
