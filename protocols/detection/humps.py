"""The hysteresis that cuts a trace into humps, so that each firing is counted once."""

import math

from .firing import firing_lag
from .history import ago, keep
from .learning import MOST_SUNK, is_overdue, learn_from_hump, learn_interval
from .noise import QUANTUM_SIGMAS
from .state import BLOCK, Bead, compiled

# Smoothing costs time, so an amplitude of this many standard deviations gets none. For a fainter
# one it averages over at most one part in that many of a firing's rise.
_UNSMOOTHED_SIGMAS = 14.0
_SMOOTHED_PARTS = 3.0
# A hump ends when it has fallen by this share of its height, and by more than a ripple. A ripple
# is that many standard deviations of the noise, or that share of the firings or the wander.
_FALL_SHARE = 0.4
_RIPPLE_SIGMAS = 4.0
_RIPPLE_SHARE = 0.25
# It also ends when it has not grown by this share for as long as it had grown, and at least for so
# many cycles. It was then a change of level, or a firing whose fall is hidden by drift.
_GROWTH_SHARE = 0.1
_STILL_CYCLES = 6.0


@compiled
def forget_level(bead: Bead, x: float) -> None:
    """Start again from `x`, but keep the noise and what a firing looks like."""
    for age in range(len(bead.recent)):
        bead.recent[age] = x
    bead.level = bead.measured = bead.origin = x
    bead.rest = bead.gate = -math.inf
    bead.unbroken = 0
    _start_hump(bead)


@compiled
def follow(bead: Bead, share: float, least: float, measured: bool) -> bool:
    """Take the newest sample, which was `measured` or else filled in. True at a firing's start.

    A firing passes this `share` of the bead's amplitude, and at `least` so many gray levels.
    """
    bead.since_firing += 1
    bead.since_peak += 1
    bead.age += 1
    _smooth(bead)
    keep(bead)
    # Only what was measured after the gap can lower the gate.
    if measured and bead.held_count == 1:
        bead.gate = min(bead.gate, bead.level)
    _measure_hump(bead)
    rise, fall, ripple = bead.level - bead.trough, bead.peak - bead.level, _ripple(bead)
    still = bead.grown_to > ripple and bead.age - bead.grown_at > max(_STILL_CYCLES, bead.grown_at)
    if rise <= 0 or still or fall > max(_FALL_SHARE * bead.height, ripple):
        learn_from_hump(bead)
        _start_hump(bead)
    elif measured and not bead.firing and not fall and rise > ripple:
        lag = firing_lag(bead, share, least)
        if lag:
            _start_firing(bead, lag, share)
            return True
    return False


@compiled
def _smooth(bead: Bead) -> None:
    gain, enough = 1.0, _UNSMOOTHED_SIGMAS * bead.noise
    if 0 < bead.amplitude < enough < math.inf:
        gain = min(1.0, max((bead.amplitude / enough) ** 2, _SMOOTHED_PARTS / bead.rise_cycles))
    bead.level += gain * (bead.recent[0] - bead.level)
    smoothed_noise = bead.noise * math.sqrt(gain / (2 - gain))
    bead.level_noise = max(smoothed_noise, QUANTUM_SIGMAS * bead.quantum)


@compiled
def _start_hump(bead: Bead) -> None:
    bead.firing = bead.dipped = bead.clear = False
    bead.trough = bead.peak = bead.level
    bead.height = bead.steepness = bead.grown_to = 0.0
    bead.age = bead.grown_at = bead.peak_at = bead.tests = 0


@compiled
def _measure_hump(bead: Bead) -> None:
    if bead.level > bead.peak:
        bead.peak, bead.peak_at = bead.level, bead.age
    bead.steepness = max(bead.steepness, bead.recent[0] - bead.recent[1])
    if bead.level - bead.trough > (1 + _GROWTH_SHARE) * bead.grown_to:
        bead.grown_to, bead.grown_at = bead.level - bead.trough, bead.age
    if bead.firing:
        bead.height = bead.peak - bead.trough


@compiled
def _start_firing(bead: Bead, lag: int, share: float) -> None:
    learn_interval(bead)
    bead.firing, bead.shifted, bead.since_firing = True, False, 0
    # Neither the drift nor a dip before it is part of its height.
    bead.trough = ago(bead, lag)
    if bead.amplitude and bead.dipped:
        lowest = bead.rest - MOST_SUNK * bead.amplitude
        bead.trough = min(max(bead.trough, lowest), bead.level - share * bead.amplitude)
    bead.height = bead.grown_to = bead.level - bead.trough
    bead.age = bead.grown_at = bead.peak_at = lag


@compiled
def _ripple(bead: Bead) -> float:
    """The largest rise or fall that means nothing."""
    by_noise = _RIPPLE_SIGMAS * bead.level_noise
    if bead.firing or bead.unbroken < BLOCK // 2:
        # An early estimate of the noise is too high, and would hide a firing.
        return float(min(by_noise, _RIPPLE_SHARE * max(bead.amplitude, bead.peak - bead.trough)))
    by_noise = min(by_noise, _RIPPLE_SHARE * bead.amplitude or math.inf)
    return float(
        max(by_noise, _RIPPLE_SHARE * (bead.wander if is_overdue(bead) else bead.amplitude))
    )
