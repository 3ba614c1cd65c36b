"""What a session holds of the light that the camera measured."""

from dataclasses import dataclass

import numpy as np

from ....protocols.arrays import Floats, Ints
from ...session.reader import Session

# For each bead, NaN where it was not measured. Offsets are of its spot, in camera pixels.
IRRADIANCE = "irradiance_mw_cm2"
OFFSET = ("offset_x_px", "offset_y_px")
# One number each. The median offset of all the spots, in camera pixels.
MASK_OFFSET = ("mask_offset_x_px", "mask_offset_y_px")
# From this cycle on, the spots are drawn this many projector pixels further.
CORRECTION = ("correction_x_px", "correction_y_px")
# How many more times the cycle's picture was taken.
RETAKES = "retakes"

# How far back a bead's latest measurement is looked for.
_RECENT_CYCLES = 400


def pairs(
    session: Session, names: tuple[str, str], start: int = 0, stop: int | None = None
) -> tuple[Ints, Floats]:
    """The cycles that have both measurements, and their values with x and y on the last axis."""
    (cycles, x), (_, y) = (session.measurements(name, start, stop) for name in names)
    return cycles, np.stack([x, y], axis=-1)


def correction_at(session: Session, cycle: int) -> Floats:
    """How much further that cycle's spots were drawn, in projector pixels."""
    for start in (max(0, cycle - 32), 0):
        cycles, values = pairs(session, CORRECTION, start, cycle + 1)
        if len(cycles):
            return np.asarray(values[-1, 0])
    return np.zeros(2)


@dataclass(frozen=True)
class BeadLight:
    """A bead's latest measurements, each with its time. None: not measured lately."""

    irradiance_mw_cm2: tuple[float, float] | None
    asked_mw_cm2: float | None
    offset_px: tuple[float, float] | None


def bead_light(session: Session, bead: int, cycle: int) -> BeadLight:
    span = max(0, cycle - _RECENT_CYCLES), cycle + 1
    irradiance = asked = offset = None
    cycles, values = session.measurements(IRRADIANCE, *span)
    if len(cycles) and len(rows := np.flatnonzero(np.isfinite(values[:, bead]))):
        irradiance = float(values[rows[-1], bead]), float(session.times_s[cycles[rows[-1]]])
        asked = float(session.sample(int(cycles[rows[-1]])).light_mw_cm2[bead])
    cycles, values = pairs(session, OFFSET, *span)
    if len(cycles) and len(rows := np.flatnonzero(np.isfinite(values[:, bead, 0]))):
        offset = float(np.hypot(*values[rows[-1], bead])), float(session.times_s[cycles[rows[-1]]])
    return BeadLight(irradiance, asked, offset)
