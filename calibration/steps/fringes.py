"""Which projector pixel lights each part of the picture, from the phase of projected fringes.

A phase does not depend on how much light a pixel returns, so beads, vignetting and room light
do not move it. Coarse fringes say which of the finer ones a pixel lies in.
"""

import cv2
import numpy as np
from numpy.typing import NDArray

from ...drivers.interfaces import Mask
from ...protocols.arrays import Bools, Floats
from ...protocols.errors import InputError
from .devices import CalibrationDevices, binned

Phasors = NDArray[np.complex64]

_SHIFTS = 4
_PERIOD_RATIO = 4
_FINEST_PX = 8
# Near enough to any projector's: what is left over averages out across each fringe.
_GAMMA = 2.2
_BLOCK_PX = 8
# The least swing of a pixel that is lit, as a share of the camera's range.
_LEAST_SWING = 0.015


def match_points(
    devices: CalibrationDevices, level: int, shares: tuple[float, float]
) -> tuple[Floats, Floats]:
    """Camera points, and the projector points that light them. `shares` spans the progress."""
    periods = [1.25 * max(devices.size)]
    while periods[-1] / _PERIOD_RATIO >= _FINEST_PX:
        periods.append(periods[-1] / _PERIOD_RATIO)
    done = iter(np.linspace(*shares, 2 * len(periods)).tolist())
    places, valid = [], []
    for axis in (0, 1):
        phasors = []
        for period in periods:
            devices.reached(next(done))
            phasors.append(_phasors(devices, level, axis, period))
        place, sure = _unwrap(phasors, periods, devices.size[axis])
        places.append(place)
        valid.append(sure)
    weight = (valid[0] & valid[1]).astype(np.float32)
    filled = binned(weight, _BLOCK_PX)
    kept = filled >= 0.25
    planes = [*np.moveaxis(devices.grid(), -1, 0), *places]
    means = np.stack([binned(plane * weight, _BLOCK_PX)[kept] / filled[kept] for plane in planes])
    return means[:2].T, means[2:].T


def _fringes(size: tuple[int, int], level: int, axis: int, period: float, shift: float) -> Mask:
    wave = 0.5 + 0.5 * np.cos(2 * np.pi * np.arange(size[axis]) / period - shift)
    line = np.rint(level * wave ** (1 / _GAMMA)).astype(np.uint8)
    return np.ascontiguousarray(np.broadcast_to(line[:, None] if axis else line, size[::-1]))


def _phasors(devices: CalibrationDevices, level: int, axis: int, period: float) -> Phasors:
    """For each pixel, the swing of the fringes and their phase there."""
    shifts = 2 * np.pi * np.arange(_SHIFTS) / _SHIFTS
    frames = [devices.picture(_fringes(devices.size, level, axis, period, s)) for s in shifts]
    a, b, c, d = (devices.small(frame).astype(np.float32) for frame in frames)
    return np.asarray((a - c) + 1j * (b - d), np.complex64)


def _unwrap(phasors: list[Phasors], periods: list[float], extent: int) -> tuple[Floats, Bools]:
    """Each pixel's projector coordinate along one axis, and whether to trust it."""
    swing = np.abs(phasors[1])
    smooth = np.abs(cv2.blur(phasors[1].real, (3, 3)) + 1j * cv2.blur(phasors[1].imag, (3, 3)))
    least = max(_LEAST_SWING, 0.15 * float(np.quantile(smooth[::2, ::2], 0.995)))
    # Blur at the edge of the projector's picture pulls the phase inwards.
    lit = cv2.erode((smooth > least).astype(np.uint8), np.ones((5, 5), np.uint8)).astype(bool)
    place = np.full(swing.shape, extent / 2)
    if not lit.any():
        return place, lit
    sure = lit.copy()
    for index, (phasor, period) in enumerate(zip(phasors, periods, strict=True)):
        if index > 1 and np.median(np.abs(phasor[lit])) < 0.25 * np.median(swing[lit]):
            if index == 2:
                raise InputError(
                    "The camera sees the projector's light but not its fine patterns. Focus the "
                    "projector on the dish, and the camera too."
                )
            break
        turns = (np.angle(phasor) / (2 * np.pi) - place / period + 0.5) % 1 - 0.5
        place = place + turns * period
        if index:
            sure &= np.abs(turns) < 0.3
    return place, sure
