"""Recognising a picture that was exposed partly under the mask, by its brightness."""

from collections import deque

import numpy as np

from ...drivers.interfaces import Pixels

# A picture is taken again if it differs from the last by this share, or by this many standard
# deviations of the lamp's flicker if that is more. The high light is five times the imaging light,
# so a four-hundredth of an exposure under the mask already shows.
_LEAST_JUMP, _SIGMAS = 0.01, 4.0
_REMEMBERED = 24
# A picture with this much more of it saturated was not taken under the imaging light.
_MORE_SATURATED = 0.25


def _sample(frame: Pixels) -> Pixels:
    height, width = frame.shape
    return frame[:: height // 48 + 1, :: width // 48 + 1]


def _level(frame: Pixels) -> float:
    """A mean, since a rolling shutter may have caught the mask in a few rows only."""
    return float(np.log(_sample(frame).mean() + 1))


class ExposureWatch:
    """`frames` were taken under the imaging light, and `full` is the saturated gray level."""

    def __init__(self, frames: list[Pixels], full: int) -> None:
        self._full = full
        self._steps = deque(np.abs(np.diff([_level(f) for f in frames])).tolist(), _REMEMBERED)
        self.accept(frames[-1])

    def is_usual(self, frame: Pixels) -> bool:
        return self._last is None or abs(_level(frame) - self._last) <= self._limit

    def agree(self, first: Pixels, second: Pixels) -> bool:
        """Whether the light is steady at a new level. Two saturated pictures prove nothing."""
        return abs(_level(first) - _level(second)) <= self._limit and not self.is_flooded(second)

    def is_flooded(self, frame: Pixels) -> bool:
        return self._saturated(frame) > self._was_saturated + _MORE_SATURATED

    def learn_flicker(self, frame: Pixels) -> None:
        """From a picture that was not chosen for its brightness."""
        if self._last is not None:
            self._steps.append(abs(_level(frame) - self._last))

    def accept(self, frame: Pixels) -> None:
        self._last: float | None = _level(frame)
        self._was_saturated = self._saturated(frame)
        usual_step = sorted(self._steps)[len(self._steps) // 2]
        self._limit = max(_LEAST_JUMP, _SIGMAS * 1.48 * usual_step)

    def forget(self) -> None:
        """The imaging light has been changed on purpose."""
        self._last, self._was_saturated = None, 1.0

    def _saturated(self, frame: Pixels) -> float:
        return float((_sample(frame) >= 0.99 * self._full).mean())
