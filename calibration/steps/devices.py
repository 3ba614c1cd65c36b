"""The open camera and projector, as the steps of a calibration use them."""

import contextlib
import logging
from collections.abc import Callable, Iterator

import cv2
import numpy as np

from ...drivers.interfaces import Camera, Clock, DeviceError, Mask, Pixels, Projector
from ...protocols.arrays import Floats
from ...protocols.errors import InputError
from ...protocols.rules import LightSettings
from ..rig.light import safe_picture
from ..rig.response import CameraResponse
from ..rig.rig import CameraGeometry, Rig

log = logging.getLogger(__name__)

# A frame whose bright parts pass this share of the camera's range is too near to saturation.
BRIGHTEST_SHARE = 0.9
# The slowest projector that can be calibrated.
MAX_LAG_S = 1.6

# Analysis runs on frames binned down to about this many pixels across.
_SMALL_PX = 640
_FRAME_TIMEOUT_S = 3.0
_WATCHDOG_S = 10.0
_HOLD_S = 3600.0
_LEAST_LEVEL = 12


class ProjectorUnseenError(InputError):
    """The camera sees too little of the projector's light to measure it."""


class CalibrationDevices:
    """Open from construction until `close`. Outside a step, the beads have the safe light."""

    def __init__(
        self, camera: Camera, projector: Projector, clock: Clock, rig: Rig, light: LightSettings
    ) -> None:
        self._camera, self._projector, self.clock = camera, projector, clock
        self._progress: Callable[[float], None] = lambda share: None
        self._share = 0.0
        # From showing a pattern until it is surely steady. `find_projector` measures it.
        self.wait_s = 0.3
        self._shown = False
        try:
            screen = projector.open()
            self.size = (screen.width, screen.height)
            self.use(rig, light)
            self._shown = True
            self.camera_info = camera.open()
        except BaseException:
            self.close()
            raise
        self.geometry = CameraGeometry.of(self.camera_info)
        # The gray level of saturation. Some cameras show the true one only by reaching it.
        self.white = self.camera_info.max_value
        self.binning = -(-max(self.geometry.width, self.geometry.height) // _SMALL_PX)

    @property
    def camera(self) -> Camera:
        return self._camera

    def close(self) -> None:
        with contextlib.ExitStack() as stack:
            stack.callback(self._projector.close, self._shown)
            stack.callback(self._camera.close)
            if self._shown:
                with contextlib.suppress(DeviceError):
                    self.show_safe()

    def use(self, rig: Rig, light: LightSettings) -> None:
        """Take the safe light from this rig and protocol from now on, and show it."""
        self._own_lamp = rig.projector.own_lamp
        self._safe = safe_picture(rig.light, light, self.size)
        self.show_safe()

    def show_safe(self) -> None:
        self._watch(_WATCHDOG_S)
        self.show(self._safe)

    @contextlib.contextmanager
    def step(self, progress: Callable[[float], None]) -> Iterator[None]:
        """`progress` is given the share done, and cancels by raising."""
        self._progress, self._share = progress, 0.0
        try:
            self._watch(_WATCHDOG_S + self._exposure_s)
            yield
        except BaseException:
            try:
                self.show_safe()
            except DeviceError as error:
                log.error("No safe light after a failed calibration step: %s", error)
            raise
        self.show_safe()

    def reached(self, share: float) -> None:
        self._share = share
        self._progress(share)

    def uniform(self, level: int) -> Mask:
        return np.full(self.size[::-1], level, np.uint8)

    def show(self, mask: Mask) -> None:
        self._projector.show(mask)

    def hold(self, mask: Mask, duration_s: float = _HOLD_S) -> None:
        """Show a mask that is to stay for long, without the projector's watchdog ending it."""
        if duration_s > self._watchdog_s:
            self._watch(duration_s)
        self.show(mask)

    def wait_until(self, time_s: float) -> None:
        self._progress(self._share)
        while (now_s := self.clock.now()) < time_s:
            self.clock.sleep_until(min(time_s, now_s + 0.2))
            self._progress(self._share)

    def grab(self) -> Pixels:
        frame = self._camera.grab(_FRAME_TIMEOUT_S + self._exposure_s)
        if frame.shape != (self.geometry.height, self.geometry.width):
            raise DeviceError("The camera's frames changed size. Restore its region.")
        full_scale = self.camera_info.full_scale(frame)
        self.white = full_scale if frame.max() > self.white else min(self.white, full_scale)
        return frame

    def picture(self, mask: Mask, wait_s: float | None = None) -> Pixels:
        """A frame exposed under this mask."""
        self.show(mask)
        self.wait_until(self.clock.now() + (self.wait_s if wait_s is None else wait_s))
        return self.grab()

    def small(self, frame: Pixels) -> Floats:
        """The frame binned by `binning`, as shares of the camera's range."""
        return binned(frame.astype(np.float32), self.binning) / self.white

    def linear(self, frame: Pixels, response: CameraResponse) -> Floats:
        """`small`, with the camera's black level and nonlinearity taken out."""
        return response.linear(self.small(frame) * self.white) / self.white

    def grid(self) -> Floats:
        """The camera (x, y) of each pixel of a small frame."""
        axes = (np.arange(n // self.binning) for n in (self.geometry.width, self.geometry.height))
        return np.asarray((np.stack(np.meshgrid(*axes), axis=-1) + 0.5) * self.binning - 0.5)

    def brightest(self, frame: Pixels) -> float:
        """The share of the camera's range that the frame reaches, a few glints aside."""
        return float(np.quantile(self.small(frame)[::2, ::2], 0.998))

    def find_projector(self) -> int:
        """Check that the camera sees the projector, and learn how long to wait for it.

        Returns the highest pixel value that does not saturate the camera.
        """
        black = self.picture(self.uniform(0), MAX_LAG_S)
        if self.brightest(black) > BRIGHTEST_SHARE:
            raise InputError(
                "The camera is saturated even while the projector shows black. Darken the room, "
                "or shorten the exposure on the Devices page."
            )
        frames = {}

        def rise(frame: Pixels) -> float:
            return float(np.quantile((self.small(frame) - self.small(black))[::2, ::2], 0.995))

        self.show(self.uniform(255))
        shown_s = self.clock.now()
        for delay_s in MAX_LAG_S / 2.0 ** np.arange(5, -1, -1):
            self.wait_until(shown_s + delay_s)
            began_s = self.clock.now() - shown_s
            frames[began_s] = self.grab()
        rises = {began_s: rise(frame) for began_s, frame in frames.items()}
        full = rises[max(rises)]
        if full < 0.06 and self._own_lamp:
            raise ProjectorUnseenError(
                "The camera sees too little of the projector's light. If a filter keeps it out, "
                "make the map with the filter taken out: choose that on the Calibrate tab, or give "
                "'bzloop calibrate' the option --filter-out. Otherwise check that the projector is "
                "on, uncovered, on the chosen screen and aimed at the dish."
            )
        if full < 0.06:
            raise ProjectorUnseenError(
                "The camera sees no change between the projector's black and white. Check that "
                "the projector is on, uncovered, on the chosen screen and aimed at the dish, and "
                "that the exposure is long enough."
            )
        lag_s = min(at_s for at_s, risen in rises.items() if risen > 0.9 * full)
        self.wait_s = 1.5 * lag_s + 0.1
        if rise(self.picture(self.uniform(0))) > full / 2:
            raise InputError(
                "The camera still shows white after the projector has gone black. It may be "
                "handing out old frames, or another light has come on. Run 'bzloop doctor'."
            )
        return self._working_level()

    def _working_level(self) -> int:
        low, high = 0, 256
        while high - low > 2:
            level = (low + high) // 2
            too_bright = self.brightest(self.picture(self.uniform(level))) > BRIGHTEST_SHARE
            low, high = (low, level) if too_bright else (level, high)
        if low < _LEAST_LEVEL:
            raise InputError(
                f"The camera saturates from pixel value {high} of 255. Shorten the exposure or "
                "lower the gain on the Devices page."
            )
        return low

    def _watch(self, after_s: float) -> None:
        self._watchdog_s = after_s
        self._projector.set_safe(self._safe, after_s)

    @property
    def _exposure_s(self) -> float:
        return (self.camera_info.exposure_ms or 0) / 1000


def binned(image: np.ndarray, size: int) -> Floats:
    """The means of blocks of size × size pixels. Part blocks at the edges are left out."""
    rows, columns = image.shape[0] // size, image.shape[1] // size
    whole = image[: rows * size, : columns * size]
    return np.asarray(cv2.resize(whole, (columns, rows), interpolation=cv2.INTER_AREA), float)
