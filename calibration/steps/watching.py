"""Watching the beads under a chosen light, for the survey."""

from collections.abc import Callable

import numpy as np

from ...drivers.interfaces import Pixels
from ...protocols.arrays import Bools, Floats
from ...protocols.control.signals import rise_times_s
from ...protocols.detection.detector import detect, guess_signs
from ...protocols.errors import InputError
from ...protocols.schema import Protocol
from ..imaging.exposure import ExposureWatch
from ..imaging.photometer import BeadPhotometer
from ..projection.mask import MaskPainter
from ..rig.light import LightScale
from ..rig.rig import Bead, Rig, centres, radii
from .devices import CalibrationDevices

# A display is late by a frame or two, and each picture takes at least one.
_MOST_RETAKES = 3


class Watch:
    """Takes a picture each cycle, as a run does."""

    frame: Pixels

    def __init__(
        self, devices: CalibrationDevices, rig: Rig, beads: tuple[Bead, ...], protocol: Protocol
    ) -> None:
        self.devices, self.rig, self.beads, self.protocol = devices, rig, beads, protocol
        self._cycle_s, self._detection = protocol.timing.period_s, protocol.detection
        self.painter = MaskPainter(rig, beads, protocol.light)
        # A mask that leaks past the filter of a rig with its own lamp would look like a firing.
        scale = LightScale(rig.light, protocol.light, devices.size)
        own_lamp, low_mw_cm2 = rig.projector.own_lamp, protocol.light.low_mw_cm2
        self._imaging = scale.even(low_mw_cm2) if own_lamp else self.painter.imaging
        self._photometer = BeadPhotometer(rig.tracking, centres(beads), radii(beads))
        steady = [devices.picture(self._imaging), devices.grab(), devices.grab()]
        self._exposure = ExposureWatch(steady, devices.white)
        self._origin_s = devices.clock.now()
        self.times_s: list[float] = []
        self.gray: list[Floats] = []

    def hold(
        self,
        light_mw_cm2: float | Callable[[float], Floats],
        duration_s: float,
        shares: tuple[float, float],
    ) -> None:
        """One light for all, or each bead's at a time. `shares` bound the progress meanwhile."""
        devices, painter, clock = self.devices, self.painter, self.devices.clock
        start_s = due_s = clock.now()
        while due_s < start_s + duration_s:
            devices.reached(float(np.interp(due_s - start_s, (0, duration_s), shares)))
            self.times_s.append(clock.now() - self._origin_s)
            self.frame = self._picture()
            reading = self._photometer.read(self.frame)
            if not self.gray:
                self._require_unsaturated(reading.gray)
            self.gray.append(reading.gray.copy())
            light = light_mw_cm2(self.times_s[-1]) if callable(light_mw_cm2) else light_mw_cm2
            levels = painter.levels(np.full(len(self.beads), light))
            devices.hold(painter.paint(levels, reading.positions), 2 * self._cycle_s)
            due_s = max(due_s + self._cycle_s, clock.now())
            devices.wait_until(due_s)

    def rhythms(self) -> tuple[Floats, Bools, Floats]:
        """Each bead's polarity, firings and period so far. Without a period it is NaN."""
        times_s, gray = np.array(self.times_s), np.array(self.gray)
        signs = guess_signs(gray, times_s)
        fired = detect(gray, signs, self._detection, times_s)
        periods_s = [_period_s(times_s, *pair) for pair in zip(gray.T, fired.T, strict=True)]
        return signs, fired, np.array(periods_s)

    def rises_s(self, signs: Floats) -> list[Floats]:
        """Each bead's firing times so far, finer than a cycle; NaN where one was not seen well."""
        times_s, gray = np.array(self.times_s), np.array(self.gray)
        fired = detect(gray, signs, self._detection, times_s)
        return [
            rise_times_s(times_s, *pair) for pair in zip((gray * signs).T, fired.T, strict=True)
        ]

    def _picture(self) -> Pixels:
        """Taken again if it caught the mask: a few such spikes make a living bead seem dead."""
        exposure = self._exposure
        frame = self.devices.picture(self._imaging, self.rig.projector.settle_s)
        steady, retakes = exposure.is_usual(frame), 0
        while not steady and retakes < _MOST_RETAKES:
            before, frame, retakes = frame, self.devices.grab(), retakes + 1
            steady = exposure.is_usual(frame) or exposure.agree(before, frame)
        exposure.accept(frame)
        return frame

    def _require_unsaturated(self, gray: Floats) -> None:
        """A saturated bead cannot be seen to fire, and would pass for dead."""
        count = (gray >= 0.97 * self.devices.white).sum()
        if count > len(gray) / 10:
            raise InputError(
                f"{count} of {len(gray)} beads saturate the camera in the imaging light. Shorten "
                "the exposure, and do the light step before the survey."
            )


def _period_s(times_s: Floats, gray: Floats, fired: Bools) -> float:
    """The usual time between firings. While a bead was covered, one may have been missed."""
    at = np.flatnonzero(fired)
    intervals_s = np.diff(times_s[at])
    unseen = np.diff(np.cumsum(np.isnan(gray))[at])
    whole = intervals_s[unseen <= 2]
    if len(whole):
        return float(np.median(whole))
    return float(intervals_s.min()) if len(intervals_s) else np.nan
