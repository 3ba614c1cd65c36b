"""How long the projector takes to show the imaging light.

Stripes are switched while the rest of the picture stays as it is, so that a flickering lamp
cancels out. A screen is redrawn from top to bottom, so each part of the view is judged alone.
"""

from dataclasses import dataclass

import numpy as np

from ...drivers.interfaces import Mask
from ...protocols.arrays import Floats
from ...protocols.errors import InputError
from .devices import MAX_LAG_S, CalibrationDevices, binned

TOLERANCE = 0.02

_RESOLUTION_S = 0.003
# A screen changes only at its next refresh, so one good trial may have been luck.
_CONFIRMATIONS = 6
_STRIPES = 24
_LEAST_PIXELS = 12


@dataclass(frozen=True, eq=False)
class Settling:
    """Each trial's delay, and the share by which its frame differed from the steady one."""

    time_s: float
    delays_s: Floats
    deviations: Floats


def measure_settling(
    devices: CalibrationDevices, level: int, shares: tuple[float, float], own_lamp: bool = False
) -> Settling:
    """The shortest wait after which `level` is steady, coming from black or from white."""
    # What the rig's own lamp shows would hide the projector's changes.
    lamp_alone = _view(devices, devices.uniform(0), devices.wait_s) if own_lamp else 0.0

    def view(mask: Mask, wait_s: float) -> Floats:
        return _view(devices, mask, wait_s) - lamp_alone

    even = devices.uniform(level)
    stripes = np.arange(devices.size[0]) * _STRIPES // devices.size[0] % 2 == 1
    starts = [np.where(stripes, np.uint8(other), even) for other in (0, 255)]
    steady = view(even, 2 * devices.wait_s)
    lit = steady > max(0.02, 0.3 * float(np.quantile(steady, 0.99)))
    ratio = view(starts[0], devices.wait_s) / np.maximum(steady, 1e-6)
    low, high = np.quantile(ratio[lit], [0.2, 0.8]) if lit.any() else (1, 1)
    switched, still = (lit & (abs(ratio - end) < (high - low) / 4) for end in (low, high))
    rows, columns = np.indices(steady.shape)
    part = 3 * (3 * rows // steady.shape[0]) + 3 * columns // steady.shape[1]
    parts = [switched & (part == index) for index in range(9)]
    parts = [pixels for pixels in parts if pixels.sum() >= _LEAST_PIXELS]
    if high - low < 0.1 or not parts:
        raise InputError(
            "The camera cannot make out projected stripes, so the projector's settling time "
            "cannot be measured. Focus the projector, darken the room and try again."
        )
    trials: list[tuple[float, float]] = []

    def settled(delay_s: float, start: Mask) -> bool:
        devices.reached(float(np.interp(len(trials), (0, 24), shares)))
        devices.show(start)
        # A pause that differs each time meets the screen's refresh at another moment.
        devices.wait_until(devices.clock.now() + devices.wait_s + 0.0029 * (len(trials) % 7))
        now = view(even, delay_s) / np.maximum(steady, 1e-6)
        lamp = max(float(np.median(now[still])), 1e-6)
        trials.append((delay_s, max(abs(np.median(now[pixels]) / lamp - 1) for pixels in parts)))
        return trials[-1][1] <= TOLERANCE

    early_s, time_s = 0.0, devices.wait_s
    while time_s - early_s > _RESOLUTION_S:
        middle_s = (early_s + time_s) / 2
        good = all(settled(middle_s, start) for start in starts)
        early_s, time_s = (early_s, middle_s) if good else (middle_s, time_s)
    while not all(settled(time_s, starts[trial % 2]) for trial in range(_CONFIRMATIONS)):
        time_s = 1.2 * time_s + _RESOLUTION_S
        if time_s > MAX_LAG_S:
            raise InputError(
                f"The projector's light is still not steady after {MAX_LAG_S:g} s. Turn off its "
                "dynamic contrast and eco modes. If it flickers, set the exposure to a whole "
                "number of its frames, such as 16.67 ms at 60 Hz."
            )
    delays_s, deviations = np.array(trials).T
    return Settling(time_s, delays_s, deviations)


def _view(devices: CalibrationDevices, mask: Mask, wait_s: float) -> Floats:
    return binned(devices.small(devices.picture(mask, wait_s)), 4)
