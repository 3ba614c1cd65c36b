"""What a session holds of the light that the camera measured."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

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
_RECENT_CYCLES = 128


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


@dataclass(frozen=True, eq=False)
class MeasuredLight:
    """Each bead's latest measurement up to the check in `cycle`; NaN if it has had none lately.

    `asked_mw_cm2` is the light that the bead was to get when it was measured.
    """

    cycle: int
    time_s: Floats
    irradiance_mw_cm2: Floats
    asked_mw_cm2: Floats
    offset_px: Floats
    mask_offset_px: float


def measured_light(session: Session, cycle: int) -> MeasuredLight | None:
    """As it stood in this cycle, or None if the light had not been checked lately."""
    checks = session.measurements(MASK_OFFSET[0], max(0, cycle - _RECENT_CYCLES), cycle + 1)[0]
    if not len(checks):
        return None
    known = _latest.get(session)
    if known is None or known.cycle != checks[-1]:
        known = _latest[session] = _gather(session, int(checks[-1]))
    return known


# The window asks in every cycle, and the answer changes only with a check.
_latest: WeakKeyDictionary[Session, MeasuredLight] = WeakKeyDictionary()


def _gather(session: Session, last: int) -> MeasuredLight:
    span = max(0, last - _RECENT_CYCLES), last + 1
    time_s, irradiance, asked, offset = np.full((4, session.network.size), np.nan)
    irradiances = dict(zip(*session.measurements(IRRADIANCE, *span), strict=True))
    for cycle, offsets in zip(*pairs(session, OFFSET, *span), strict=True):
        now = irradiances.get(cycle, np.full_like(time_s, np.nan))
        lit, placed = np.isfinite(now), np.isfinite(offsets[:, 0])
        if lit.any():
            irradiance[lit], asked[lit] = now[lit], session.light(cycle, cycle + 1)[0, lit]
        offset[placed] = np.hypot(*offsets[placed].T)
        time_s[lit | placed] = session.times_s[cycle]
    whole = np.hypot(*pairs(session, MASK_OFFSET, last, last + 1)[1][0, 0])
    return MeasuredLight(last, time_s, irradiance, asked, offset, float(whole))
