"""A rig's camera, projector and clock, opened and closed together."""

import contextlib
import logging
import math
from dataclasses import dataclass

from ...calibration.rig import CameraGeometry, Rig
from ...drivers.clock import SystemClock
from ...drivers.interfaces import (
    Camera,
    CameraInfo,
    Clock,
    DeviceError,
    Mask,
    Projector,
    ProjectorInfo,
)

log = logging.getLogger(__name__)


@dataclass
class Devices:
    rig: Rig
    camera: Camera
    projector: Projector
    clock: Clock
    camera_info: CameraInfo | None = None

    def open_camera(self) -> CameraInfo:
        self.camera_info = self.camera.open()
        require_geometry(self.rig, self.camera_info)
        return self.camera_info

    def open_projector(self, safe: Mask, after_s: float) -> ProjectorInfo:
        """Open it with the safe light on, and as what it falls back to."""
        info = self.projector.open()
        require_screen_size(self.rig, info)
        self.projector.set_safe(safe, after_s)
        self.projector.show(safe)
        return info

    def close(self, hold: bool = False) -> None:
        with contextlib.ExitStack() as stack:
            stack.callback(self.projector.close, hold)
            stack.callback(self.camera.close)


def make_devices(rig: Rig, speed: float = math.inf) -> Devices:
    """The rig's devices, not yet open. `speed` paces a virtual rig."""
    if rig.is_virtual:
        from ...sim_backend.virtual_rig import VirtualRig

        virtual = VirtualRig(rig, speed)
        return Devices(rig, virtual.camera, virtual.projector, virtual.clock)
    from ...drivers.cameras import make_camera
    from ...drivers.screen import ScreenProjector

    return Devices(rig, make_camera(rig.camera), ScreenProjector(rig.projector), SystemClock())


def require_geometry(rig: Rig, info: CameraInfo) -> None:
    def words(geometry: CameraGeometry) -> str:
        return (
            f"{geometry.width} × {geometry.height} pixels from {geometry.offset}, "
            f"binned {geometry.binning[0]} × {geometry.binning[1]}"
        )

    found = CameraGeometry.of(info)
    if rig.geometry is not None and rig.geometry != found:
        raise DeviceError(
            f"The camera gives {words(found)}, but the rig was calibrated for "
            f"{words(rig.geometry)}. Restore the region and binning, or calibrate again."
        )
    for bead in rig.beads:
        if not (0 <= bead.x < info.width and 0 <= bead.y < info.height):
            raise DeviceError(
                f"The bead at ({bead.x:.0f}, {bead.y:.0f}) lies outside the camera's "
                f"{info.width} × {info.height} pixels. Mark the beads again."
            )


def require_screen_size(rig: Rig, info: ProjectorInfo) -> None:
    if rig.map is not None and rig.map.projector_size_px != (info.width, info.height):
        width, height = rig.map.projector_size_px
        raise DeviceError(
            f"The screen {info.name} has {info.width} × {info.height} pixels, but the rig was "
            f"calibrated at {width} × {height}. Restore that resolution, or calibrate again."
        )
