"""Calibration step 1: a picture of the beads, and the beads in it."""

from collections.abc import Callable
from dataclasses import dataclass

from ...drivers.interfaces import Pixels
from ...protocols.errors import InputError
from ..rig.beads import assign_cells, beads_from
from ..rig.rig import MAX_BEADS, Rig
from ..rig.status import for_camera
from .devices import CalibrationDevices
from .find_beads import search


@dataclass(frozen=True, eq=False)
class BeadsResult:
    rig: Rig
    frame: Pixels
    # That many bead-like things were left out, or that tiny beads touch.
    warning: str | None = None


def bead_picture(
    devices: CalibrationDevices, rig: Rig, progress: Callable[[float], None]
) -> Pixels:
    """A well exposed frame in even light. It needs no other step to have been done."""
    with devices.step(progress):
        if rig.projector.own_lamp:
            # The safe light may leak past the camera's filter, and saturate the picture.
            return devices.picture(devices.uniform(0))
        level = devices.find_projector()
        devices.reached(0.9)
        return devices.picture(devices.uniform(level))


def mark_beads(
    devices: CalibrationDevices, rig: Rig, cell_count: int, progress: Callable[[float], None]
) -> BeadsResult:
    """Replace the rig's beads by those in view, and give cells to `cell_count` of them."""
    frame = bead_picture(devices, rig, progress)
    findings = search(frame)
    beads = beads_from(findings.beads[:MAX_BEADS])
    if not beads:
        raise InputError(
            "No bead was found in the camera's picture. Check the focus, or mark the beads in "
            "the window."
        )
    rig = for_camera(rig, devices.geometry)
    beads = assign_cells(beads, cell_count, rig.spot_scale, rig.map)
    return BeadsResult(rig.replace(beads=beads), frame, findings.warning())
