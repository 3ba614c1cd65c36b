"""A rig's camera, projector and clock, opened and closed together."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from ...calibration.rig.light import safe_picture
from ...calibration.rig.rig import CameraGeometry, Rig
from ...drivers.clock import SystemClock
from ...drivers.interfaces import (
    Camera,
    CameraInfo,
    Clock,
    DeviceError,
    Mask,
    Pixels,
    Projector,
    ProjectorInfo,
    ScreenLostError,
)
from ...drivers.projector.loan import Loan
from ...drivers.projector.owner import ScreenOwner
from ...drivers.projector.screen import Lender, ScreenProjector
from ...protocols.rules import LightSettings


@dataclass
class Devices:
    rig: Rig
    camera: Camera
    projector: Projector
    clock: Clock
    camera_info: CameraInfo | None = None
    projector_info: ProjectorInfo | None = None

    def open_camera(self) -> CameraInfo:
        self.camera_info = self.camera.open()
        require_geometry(self.rig, self.camera_info)
        return self.camera_info

    def open_projector(self, safe: Mask, after_s: float) -> ProjectorInfo:
        """Open it with the safe light on, and as what it falls back to."""
        info = self.projector_info = self.projector.open()
        require_screen_size(self.rig, info)
        self.projector.set_safe(safe, after_s)
        self.projector.show(safe)
        return info

    def grab(self, timeout_s: float) -> Pixels:
        frame, info = self.camera.grab(timeout_s), self.camera_info
        if info is not None and frame.shape != (info.height, info.width):
            raise DeviceError("The camera's frames changed size. Restore its region.")
        return frame

    def frame_timeout_s(self, period_s: float) -> float:
        """Short enough that the beads have the safe light well within two cycles."""
        exposure_ms = self.camera_info.exposure_ms if self.camera_info else None
        return max(period_s / 2, (exposure_ms or 0) / 1000 + period_s / 4)

    def revive_camera(self, timeout_s: float) -> None:
        """Return once it gives a frame, opening it afresh if it must be."""
        with contextlib.suppress(DeviceError):
            self.grab(timeout_s)
            return
        self.camera.close()
        try:
            self.open_camera()
            self.grab(timeout_s)
        except DeviceError:
            # One that came back with another geometry must not pass the next trial.
            self.camera.close()
            raise

    def revive_projector(self, safe: Mask, after_s: float) -> None:
        """Return once it shows the safe light, opening it afresh if it must be."""
        try:
            self.projector.show(safe)
        except ScreenLostError:
            raise
        except DeviceError:
            self.projector.close()
            try:
                self.open_projector(safe, after_s)
            except DeviceError:
                self.projector.close()
                raise

    def close(self, hold: bool = False) -> None:
        with contextlib.ExitStack() as stack:
            stack.callback(self.projector.close, hold)
            stack.callback(self.camera.close)


class ProjectorOwner(ScreenOwner):
    """Until it is closed, `make_devices` and `LoopProcess` borrow the projector from it.

    So the beads rest in the safe light between these runs:

        with ProjectorOwner(lambda: protocol.light):
            for plan in plans:
                run_plan(plan)

    `light` gives the light levels in force, for a borrower that brings none.
    """

    current: ClassVar["ProjectorOwner | None"] = None

    def __init__(self, light: Callable[[], LightSettings]) -> None:
        super().__init__()
        self._light = light
        ProjectorOwner.current = self

    def lend_for(self, rig: Rig, light: LightSettings | None = None) -> Loan | None:
        return self.lend(rig.projector, partial(safe_picture, rig.light, light or self._light()))

    def close(self) -> None:
        super().close()
        if ProjectorOwner.current is self:
            ProjectorOwner.current = None


def make_devices(rig: Rig, speed: float = math.inf, lender: Lender | None = None) -> Devices:
    """The rig's devices, not yet open. `speed` paces a virtual rig."""
    if rig.is_virtual:
        from ...sim_backend.virtual_rig.devices import VirtualRig

        virtual = VirtualRig(rig, speed)
        return Devices(rig, virtual.camera, virtual.projector, virtual.clock)
    from ...drivers.cameras import make_camera

    camera = make_camera(rig.camera.with_mirroring(rig.geometry.mirrored if rig.geometry else None))
    return Devices(rig, camera, make_projector(rig, lender), SystemClock())


def make_projector(rig: Rig, lender: Lender | None = None) -> ScreenProjector:
    """A real rig's projector. It borrows from `lender`, or else from this process's owner."""
    if lender is None and (owner := ProjectorOwner.current):
        lender = partial(owner.lend_for, rig)
    return ScreenProjector(rig.projector, lender)


def require_geometry(rig: Rig, info: CameraInfo) -> None:
    def words(geometry: CameraGeometry) -> str:
        return (
            f"{geometry.width} × {geometry.height} pixels from {geometry.offset}, "
            f"binned {geometry.binning[0]} × {geometry.binning[1]}"
        ) + "".join(
            f", mirrored in {axis}"
            for axis, on in zip("xy", geometry.mirrored or (), strict=False)
            if on
        )

    found = CameraGeometry.of(info)
    if rig.geometry is not None and not rig.geometry.fits(found):
        raise DeviceError(
            f"The camera gives {words(found)}, but the rig was calibrated for "
            f"{words(rig.geometry)}. Restore the region, binning and mirroring, or calibrate again."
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
