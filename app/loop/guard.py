"""The loop's hold on its devices: it gives only frames fit to use, and mends what fails."""

import contextlib
from collections.abc import Callable
from concurrent.futures import Future

import numpy as np

from ...calibration.projection.mask import MaskPainter
from ...drivers.interfaces import DeviceError, Mask, Pixels
from ..session.format import EventKind
from .background import BackgroundExecutor
from .devices import Devices

# The projector shows the safe light by itself after this many periods without a mask.
WATCHDOG_PERIODS = 1.5
_CLOCK_JUMP_S = 2.0
# No lamp flickers by this factor: such a frame was not taken under the imaging light.
_LIGHT_JUMP = 2.0
# Below this share of full scale, a background is mostly noise and tells nothing of the light.
_DARK_FIELD = 0.05


def brightness(frame: Pixels) -> float:
    """Of the background, from a thin sample."""
    height, width = frame.shape
    sample = frame[:: height // 32 + 1, :: width // 32 + 1].ravel()
    return float(np.partition(sample, len(sample) // 2)[len(sample) // 2])


class Guard:
    """`note` records an event. Each fault is noted once, however long it lasts."""

    def __init__(
        self,
        devices: Devices,
        painter: MaskPainter,
        period_s: float,
        note: Callable[[EventKind, str], None],
    ) -> None:
        self._devices, self._painter, self._period_s, self._note = devices, painter, period_s, note
        self._watchdog_s = WATCHDOG_PERIODS * period_s
        self._background = BackgroundExecutor(not devices.rig.is_virtual)
        self._reviving: Future[None] | None = None
        self._camera_lost = self._projector_lost = self._skip = False
        self._faults: set[str] = set()
        self._brightness = 0.0
        self._wall_offset_s = devices.clock.wall() - devices.clock.now()
        # When the imaging light of the latest picture was asked for, if there was one.
        self.lit_s: float | None = None
        devices.projector.set_safe(painter.safe, self._watchdog_s)

    @property
    def at_fault(self) -> bool:
        return bool(self._faults)

    def use(self, painter: MaskPainter) -> None:
        """Take up the imaging and the safe light of this painter."""
        before, self._painter = self._painter, painter
        if painter is not before:
            # A projector that is lost is given the new safe light when it is opened again.
            with contextlib.suppress(DeviceError):
                self._devices.projector.set_safe(painter.safe, self._watchdog_s)
            self._brightness *= painter.light.imaging_mw_cm2 / before.light.imaging_mw_cm2

    def picture(self) -> Pixels | None:
        """A frame exposed wholly under the imaging light, or None."""
        devices, clock = self._devices, self._devices.clock
        self._check_clock()
        self._check_camera()
        skip, self._skip = self._skip, False
        if skip or self._camera_lost or self._projector_lost:
            return None
        settings = devices.rig.projector
        if not settings.own_lamp:
            self.lit_s = clock.now()
            if not self.show(self._painter.imaging):
                return None
            clock.sleep_until(clock.now() + settings.settle_s)
        asked_s = clock.now() if self.lit_s is None else self.lit_s
        try:
            frame = devices.grab(devices.frame_timeout_s(self._period_s))
        except DeviceError as error:
            self._camera_lost = True
            self._report(str(error))
            return None
        if clock.now() - asked_s >= self._watchdog_s:
            self._report("The computer stalled during a picture, which is left out.")
            return None
        return frame if self._is_lit_as_before(frame) else None

    def show(self, mask: Mask) -> bool:
        try:
            self._devices.projector.show(mask)
        except DeviceError as error:
            self._projector_lost = True
            self._report(str(error))
            return False
        return True

    def make_safe(self) -> None:
        """Show the safe light, and set about mending what is lost."""
        devices, safe = self._devices, self._painter.safe
        if not self._projector_lost:
            self.show(safe)
        if self._projector_lost:
            try:
                devices.revive_projector(safe, self._watchdog_s)
                self._projector_lost = False
            except DeviceError as error:
                self._report(str(error))
        if self._camera_lost and self._reviving is None:
            timeout_s = devices.frame_timeout_s(self._period_s)
            self._reviving = self._background.start(lambda: devices.revive_camera(timeout_s))

    def leave_gap(self, text: str) -> None:
        """The chemistry went on unseen, so the next frame must not be compared with the last."""
        self._skip = True
        self._report(text)

    def all_well(self) -> None:
        if self._faults:
            self._faults.clear()
            self._note(EventKind.RECOVERED, "Running again.")

    def end_safely(self) -> None:
        with contextlib.suppress(DeviceError):
            self._devices.revive_projector(self._painter.safe, self._watchdog_s)

    def close(self) -> None:
        if self._reviving is not None and not self._reviving.done():
            # Cuts short an attempt that hangs.
            self._devices.camera.close()
        self._background.finish()

    def _check_camera(self) -> None:
        if self._reviving is not None and self._reviving.done():
            attempt, self._reviving = self._reviving, None
            try:
                attempt.result()
                self._camera_lost = False
            except DeviceError as error:
                self._report(str(error))

    def _check_clock(self) -> None:
        clock = self._devices.clock
        before_s, self._wall_offset_s = self._wall_offset_s, clock.wall() - clock.now()
        if abs(jump_s := self._wall_offset_s - before_s) > _CLOCK_JUMP_S:
            self.leave_gap(
                f"The computer's clock jumped by {jump_s:+.0f} s, or the computer slept. "
                "The run keeps its own time."
            )

    def _is_lit_as_before(self, frame: Pixels) -> bool:
        """A projector can go dark while its screen stays, and its return would look like firing."""
        info, before, now = self._devices.camera_info, self._brightness, brightness(frame)
        full = info.max_value if info else 255
        darker, brighter = now * _LIGHT_JUMP < before, now > before * _LIGHT_JUMP
        if before > _DARK_FIELD * full and (darker or brighter):
            self._report(
                f"The picture is far {'darker' if darker else 'brighter'} than before. Check the "
                "projector's lamp and shutter, the room's light and the camera's view. To go on "
                "in this light, stop the run and resume it."
            )
            return False
        self._brightness = now
        return True

    def _report(self, text: str) -> None:
        if text not in self._faults:
            self._faults.add(text)
            self._note(EventKind.FAULT, text)
