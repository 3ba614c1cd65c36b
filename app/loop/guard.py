"""The loop's access to its devices: it gives only usable frames, and reopens what fails."""

import contextlib
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future

import numpy as np

from ...calibration.imaging.exposure import ExposureWatch
from ...calibration.projection.mask import MaskPainter
from ...drivers.interfaces import DeviceError, Mask, Pixels
from ..session.format import EventKind
from .background import BackgroundExecutor
from .checks.trial import LATE_DISPLAY_S, Pictures
from .devices import Devices

# The projector shows the safe light by itself after this many periods without a mask.
WATCHDOG_PERIODS = 1.5
_CLOCK_JUMP_S = 2.0
# No lamp flickers by this factor: such a frame was not taken under the imaging light.
_LIGHT_JUMP = 2.0
# Below this share of full scale, a background is mostly noise and tells nothing of the light.
_DARK_FIELD = 0.05
# A picture that may have caught the mask is taken again at most this often.
_MOST_RETAKES = 3
# The display counts as often late if that happens in this many of so many cycles.
_OFTEN, _OF_CYCLES = 8, 40


def brightness(frame: Pixels) -> float:
    """Of the background, from a thin sample."""
    height, width = frame.shape
    sample = frame[:: height // 32 + 1, :: width // 32 + 1].ravel()
    return float(np.partition(sample, len(sample) // 2)[len(sample) // 2])


def _changed_light(way: str) -> str:
    return (
        f"The picture is far {way} than before. Check the projector's lamp and shutter, the room's "
        "light and the camera's view. To go on in this light, stop the run and resume it."
    )


class Guard:
    """`note` records an event. Each fault is noted once, however long it lasts."""

    def __init__(
        self,
        devices: Devices,
        painter: MaskPainter,
        pictures: Pictures,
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
        self._own_light = pictures.light
        self._exposure = ExposureWatch(pictures.steady, pictures.full)
        self._late: deque[bool] | None = deque(maxlen=_OF_CYCLES)
        # When the imaging light was asked for, while it is on.
        self._lit_s: float | None = None
        # Of the latest picture: how long its light was on, and how often it was taken again.
        self.imaging_s, self.retakes = 0.0, 0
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
            changed = painter.imaging[0, 0] != before.imaging[0, 0]
            if changed and not self._devices.rig.projector.own_lamp:
                self._brightness = 0.0
                self._exposure.forget()

    def picture(self) -> Pixels | None:
        """A frame exposed wholly under the imaging light, or None."""
        devices, clock = self._devices, self._devices.clock
        self._check_clock()
        self._check_camera()
        skip, self._skip = self._skip, False
        self.imaging_s, self.retakes = 0.0, 0
        if skip or self._camera_lost or self._projector_lost:
            return None
        settings, asked_s = devices.rig.projector, clock.now()
        light = self._own_light if settings.own_lamp else self._painter.imaging
        if light is not None:
            if not self.show(light):
                return None
            self._lit_s = asked_s
            clock.sleep_until(clock.now() + settings.settle_s)
        frame = self._grab(asked_s)
        if frame is not None and light is not None:
            frame = self._without_mask(frame, asked_s)
        if frame is None or not self._is_lit_as_before(frame):
            return None
        self._exposure.accept(frame)
        return frame

    def picture_under(self, mask: Mask) -> Pixels | None:
        """A frame exposed wholly under this mask, which stays on; or None after a fault."""
        clock = self._devices.clock
        asked_s = clock.now()
        if not self.show(mask):
            return None
        clock.sleep_until(clock.now() + self._devices.rig.projector.settle_s + LATE_DISPLAY_S)
        return self._grab(asked_s)

    def _grab(self, shown_s: float) -> Pixels | None:
        devices = self._devices
        try:
            frame = devices.grab(devices.frame_timeout_s(self._period_s))
        except DeviceError as error:
            self._camera_lost = True
            self.report(str(error))
            return None
        if devices.clock.now() - shown_s >= self._watchdog_s:
            self.report("The computer stalled during a picture, which is left out.")
            return None
        return frame

    def _without_mask(self, frame: Pixels, shown_s: float) -> Pixels | None:
        """This frame, or a later one if the imaging light came late."""
        exposure, clock = self._exposure, self._devices.clock
        steady = exposure.is_usual(frame)
        if steady:
            exposure.learn_flicker(frame)
        while not steady and self.retakes < _MOST_RETAKES:
            if clock.now() - shown_s > self._period_s / 2:
                break
            before, again = frame, self._grab(shown_s)
            if again is None:
                return None
            frame, self.retakes = again, self.retakes + 1
            if self.retakes == 1:
                exposure.learn_flicker(frame)
            steady = exposure.is_usual(frame) or exposure.agree(before, frame)
        if exposure.is_flooded(frame):
            self.report(_changed_light("brighter"))
            return None
        self._count_late(self.retakes > 0 and exposure.is_usual(frame))
        return frame

    def _count_late(self, late: bool) -> None:
        if self._late is None:
            return
        self._late.append(late)
        if sum(self._late) >= _OFTEN:
            self._note(
                EventKind.WARNING,
                f"{_OFTEN} of the last {len(self._late)} pictures were taken again, which keeps "
                "the imaging light on for longer. The display is often late, or the lamp "
                "flickers. Raise projector.settle_s, and make the exposure a whole number of the "
                "projector's frames.",
            )
            self._late = None

    def show(self, mask: Mask) -> bool:
        try:
            self._devices.projector.show(mask)
        except DeviceError as error:
            self._projector_lost = True
            self.report(str(error))
            return False
        finally:
            if self._lit_s is not None:
                self.imaging_s, self._lit_s = self._devices.clock.now() - self._lit_s, None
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
                self.report(str(error))
        if self._camera_lost and self._reviving is None:
            timeout_s = devices.frame_timeout_s(self._period_s)
            self._reviving = self._background.start(lambda: devices.revive_camera(timeout_s))

    def leave_gap(self, text: str) -> None:
        """The chemistry went on unseen, so the next frame must not be compared with the last."""
        self._skip = True
        self.report(text)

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
                self.report(str(error))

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
            self.report(_changed_light("darker" if darker else "brighter"))
            return False
        self._brightness = now
        return True

    def report(self, text: str) -> None:
        """Note a fault, which lasts until `all_well`."""
        if text not in self._faults:
            self._faults.add(text)
            self._note(EventKind.FAULT, text)
