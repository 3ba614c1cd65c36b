"""The compiled parts of the coupling rules, their signals and their weight matrix."""

import math

import numpy as np
from numba import njit

from ..arrays import Bools, Floats, Ints

# Until a bead has fired, its range is taken to be at least this share of its gray level, so that
# the noise of a resting bead is not stretched into a signal.
_ASSUMED_AMPLITUDE = 0.2
# A period in which a bead was unseen for more cycles than this may have lost its peak.
_MAX_UNSEEN = 1
# A bead that has not fired for this many periods is at rest, and its gray level is its baseline.
_REST_PERIODS = 2.0
_USUAL_PERIOD_S = 120.0
# What each cycle leaves of the signal of a bead that is not seen.
_FADE = 0.5

# A bead's row begins with four pairs of a lowest and a highest level: the one in use, that of the
# present period, and those of the two whole periods before. What is not yet known is NaN.
_RANGE, _PRESENT, _LATEST, _EARLIER = 0, 2, 4, 6
LAST_FIRING_S, PERIOD_S, _RESTS_FROM_S, _UNSEEN, COLUMNS = range(8, 13)


@njit(cache=True, nogil=True, error_model="numpy")
def update(
    beads: Floats, time_s: float, step_s: float, levels: Floats, fired: Bools, signal: Floats
) -> None:
    """Take one cycle, `step_s` after the one before or NaN for the first, and set `signal`."""
    for i in range(len(levels)):
        level, seen = levels[i], math.isfinite(levels[i])
        if math.isnan(step_s):
            beads[i, _RESTS_FROM_S] = time_s + _REST_PERIODS * _USUAL_PERIOD_S
            beads[i, _UNSEEN] = 0
        beads[i, _UNSEEN] += not seen
        if fired[i]:
            _end_period(beads[i], time_s)
        if not seen:
            signal[i] *= _FADE
            continue
        least = beads[i, _PRESENT] = np.fmin(beads[i, _PRESENT], level)
        most = beads[i, _PRESENT + 1] = np.fmax(beads[i, _PRESENT + 1], level)
        low, span = beads[i, _RANGE], beads[i, _RANGE + 1] - beads[i, _RANGE]
        if math.isnan(low):
            low, span = least, max(most - least, _ASSUMED_AMPLITUDE * abs(least))
        if time_s > beads[i, _RESTS_FROM_S]:
            shift = (level - low) * min(1.0, step_s / _USUAL_PERIOD_S)
            low += shift
            for column in range(LAST_FIRING_S):
                beads[i, column] += shift
        signal[i] = min(1.0, max(0.0, (level - low) / max(span, 1e-12)))


@njit(cache=True, inline="always")
def _end_period(bead: Floats, time_s: float) -> None:
    period_s = time_s - bead[LAST_FIRING_S]
    # A bead's first firing ends no period, and its range so far is still the best guess.
    for end in range(2 * math.isfinite(period_s)):
        newest, a, b = bead[_PRESENT + end], bead[_LATEST + end], bead[_EARLIER + end]
        if bead[_UNSEEN] <= _MAX_UNSEEN and math.isfinite(newest):
            a, b = (a, b) if math.isfinite(a) else (newest, newest)
            bead[_RANGE + end] = min(max(newest, min(a, b)), max(a, b))
            bead[_LATEST + end], bead[_EARLIER + end] = newest, a
        bead[_PRESENT + end] = np.nan
    bead[PERIOD_S], bead[LAST_FIRING_S], bead[_UNSEEN] = period_s, time_s, 0
    bead[_RESTS_FROM_S] = time_s + _REST_PERIODS * np.fmax(period_s, _USUAL_PERIOD_S)


@njit(cache=True, nogil=True)
def diagonal_product(offsets: Ints, weights: Floats, linked: Bools, values: Floats) -> Floats:
    """SciPy's product of a matrix of diagonals, where diagonal k is `weights[k] * linked[k]`."""
    size = len(values)
    sums = np.zeros(size)
    for k, offset in enumerate(offsets):
        source, target, weight = np.uint64(max(0, offset)), np.uint64(max(0, -offset)), weights[k]
        for i in range(np.uint64(size - abs(offset))):
            term = weight * values[source + i]
            sums[target + i] += term if linked[k, source + i] else 0.0
    return sums


@njit(cache=True, nogil=True)
def delayed_drive(sums: Floats, totals: Floats, own: float, before: Floats, now: Floats) -> Floats:
    """`sums` and `totals` are over each bead's links whose `before` is known; `own` is one more."""
    drive = np.empty(len(now))
    for i in range(len(now)):
        known = not math.isnan(before[i])
        term = sums[i] + own * (before[i] if known else 0.0) - (totals[i] + own * known) * now[i]
        drive[i] = 0.0 if math.isnan(now[i]) else term
    return drive


@njit(cache=True, nogil=True)
def light(
    drive: Floats, base: float, gain: float, ceiling: float, low_mw_cm2: float, high_mw_cm2: float
) -> Floats:
    """`LightSettings.at_share` of base + gain · drive, clipped."""
    light_mw_cm2 = np.empty(len(drive))
    for i in range(len(drive)):
        share = min(max(base + gain * drive[i], 0.0), ceiling)
        light_mw_cm2[i] = (1 - share) * low_mw_cm2 + share * high_mw_cm2
    return light_mw_cm2
