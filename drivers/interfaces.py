"""All that the loop knows of a camera, a projector and a clock."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from .settings import CameraSettings

# Rows × columns of one channel. A camera's pixels keep their bit depth; a mask's are 0–255.
Pixels = NDArray[np.uint8 | np.uint16]
Mask = NDArray[np.uint8]

# Sensors whose values may come in the low end of 16 bits.
_SENSOR_BITS = (10, 12, 14)
# Noise never puts this many pixels at a picture's greatest value and fewer just below it.
_CLIPPED_PIXELS = 12


class DeviceError(Exception):
    """A device or an image source failed. The message says what happened and what to do."""


class MainScreenError(DeviceError):
    """The mask would cover the operator's screen. Ask, then set `allow_main_screen`."""


class ScreenLostError(DeviceError):
    """The open projector's screen is gone. It takes the screen again by itself when it returns."""


@dataclass(frozen=True)
class CameraInfo:
    """What the camera is really set to, read back from it.

    `width` and `height` are a frame's, in pixels, and `max_value` is its highest gray level.
    `offset` is the region's corner in pixels, and `binning` the pixels joined, each as (x, y).
    `details` is text to show and record, and `pixel_formats` lists those on offer.
    `settings` would open this very camera in this very state; `warnings` are for the operator.
    `mirrored` is ReverseX and ReverseY, for a camera that has them.
    """

    name: str
    width: int
    height: int
    max_value: int
    exposure_ms: float | None = None
    offset: tuple[int, int] = (0, 0)
    binning: tuple[int, int] = (1, 1)
    details: dict[str, str] = field(default_factory=dict)
    settings: "CameraSettings | None" = None
    pixel_formats: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    mirrored: tuple[bool, bool] | None = None

    def full_scale(self, frame: Pixels) -> int:
        """The gray level at which `frame` saturates.

        That is `max_value`, unless its pixels pile up at the top of a smaller bit depth: some
        cameras put 12 bits in the low end of 16, and do not say so.
        """
        top = int(frame.max())
        for limit in (2**bits - 1 for bits in _SENSOR_BITS):
            if 0.995 * limit <= top <= limit < self.max_value:
                clipped = int(np.count_nonzero(frame == top))
                just_below = int(np.count_nonzero(frame >= top - 4)) - clipped
                if clipped >= max(_CLIPPED_PIXELS, just_below):
                    return int(limit)
        return self.max_value

    @property
    def summary(self) -> str:
        """One line for the operator."""
        facts = [f"{self.width} × {self.height} pixels"]
        if self.settings and self.settings.pixel_format:
            facts.append(self.settings.pixel_format)
        if self.exposure_ms is not None:
            facts.append(f"{self.exposure_ms:.4g} ms")
        if self.settings and self.settings.gain_db is not None:
            facts.append(f"{self.settings.gain_db:.3g} dB")
        return f"{self.name} at {', '.join(facts)}"


@dataclass(frozen=True)
class CameraSource:
    """A GenTL producer or another way to cameras: what it offers, or why it offers nothing."""

    driver: str
    producer: str | None = None
    # The value for `camera.device`, and the camera's name.
    cameras: dict[str, str] = field(default_factory=dict)
    problem: str | None = None
    simulated: bool = False


@dataclass(frozen=True)
class ProjectorInfo:
    """A screen, in its own pixels whatever the desktop's scale. `is_main` marks the operator's."""

    name: str
    width: int
    height: int
    is_main: bool = False
    # For the operator, such as that sleep could not be held off.
    warnings: tuple[str, ...] = ()


class Camera(Protocol):
    """`open` and `grab` raise DeviceError when they fail."""

    def open(self) -> CameraInfo:
        """Connect and apply the settings. After `close`, this connects afresh."""

    def grab(self, timeout_s: float) -> Pixels:
        """A whole frame, the caller's to keep, whose exposure began after this call did.

        It has `height` × `width` pixels. Give up if none has come within `timeout_s` seconds.
        """

    def close(self) -> None:
        """Release the device. Never raises."""


class Projector(Protocol):
    """A `mask` has the screen's `height` × `width` pixels. A failure raises DeviceError."""

    def open(self) -> ProjectorInfo:
        """Take the screen. After `close`, this takes it afresh."""

    def set_safe(self, mask: Mask, after_s: float) -> None:
        """Fall back to `mask` unasked, after `after_s` seconds with no `show`, or if we die."""

    def show(self, mask: Mask) -> None:
        """Copy `mask` to the screen and return once it is painted."""

    def close(self, hold: bool = False) -> None:
        """Give up the screen; with `hold`, leave the safe mask on it for a while. Never raises."""


class Clock(Protocol):
    def now(self) -> float:
        """Monotonic seconds from any origin."""

    def sleep_until(self, time_s: float) -> None:
        """Return when `now` has reached `time_s`; at once if it already has."""

    def wall(self) -> float:
        """Unix time in seconds, for the record only: it may jump."""
