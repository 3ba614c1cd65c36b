"""The levels that a rise is measured from."""

import math

from .noise import QUANTUM_SIGMAS, sudden_rise
from .state import LONG_LAG, Bead, compiled

# Smoothing costs time, so an amplitude of this many standard deviations gets none. For a fainter
# one it averages over at most one part in that many of a firing's width.
_UNSMOOTHED_SIGMAS = 14.0
_SMOOTHED_PARTS = 5.0
# A bead has recovered after this many widths of a firing, or by its next firing.
_RECOVERY_WIDTHS = 5.0
# That is the baseline's time constant too, but at least the first of these. Until a firing has
# been seen it is the second, which is long enough for the slowest.
_LEAST_SLOW_CYCLES = 20.0
_FIRST_SLOW_CYCLES = 150.0
# The time constant with which the usual level goes up, and a steep fall is forgotten.
_BRISK_CYCLES = 32.0
# A level this share of the amplitude below the resting level is in a dip, until it has stayed there
# for that share of the time between firings.
_DIP_DEPTH = 0.3
_DIP_INTERVALS = 0.6


@compiled
def move_levels(bead: Bead) -> None:
    """Bring the level, the usual level and the baseline up to the newest sample."""
    gain, enough = 1.0, _UNSMOOTHED_SIGMAS * bead.noise
    if 0 < bead.amplitude < enough < math.inf:
        gain = min(1.0, max((bead.amplitude / enough) ** 2, _SMOOTHED_PARTS / bead.width))
    bead.level += gain * (bead.recent[0] - bead.level)
    smoothed_noise = bead.noise * math.sqrt(gain / (2 - gain))
    bead.level_noise = max(smoothed_noise, QUANTUM_SIGMAS * bead.quantum)
    cycles = _BRISK_CYCLES if bead.level > bead.usual else _FIRST_SLOW_CYCLES
    bead.usual += (bead.level - bead.usual) / min(cycles, bead.unbroken)
    bead.fall = max(bead.recent[LONG_LAG] - bead.recent[0], bead.fall - bead.fall / _BRISK_CYCLES)
    if not bead.amplitude and bead.level < bead.trough - bead.noise and sudden_rise(bead, -1.0):
        # The running mean lags behind a drift. Where a dip begins, the usual level is plain to see.
        bead.usual = max(bead.usual, min(bead.recent[LONG_LAG], bead.recent[2 * LONG_LAG]))
    if not bead.firing:
        _move_baseline(bead)


@compiled
def _move_baseline(bead: Bead) -> None:
    """Up slowly. Down at once as far as the resting level, and below that slowly too.

    So it follows drift and recovery, but does not go down into a dip.
    """
    level, slow = bead.level, slow_cycles(bead)
    # Only what was measured after the gap can lower the gate.
    if bead.held_count == 1 and bead.recent[0] == bead.measured:
        bead.gate = min(bead.gate, level)
    bead.baseline = min(level, bead.baseline + (level - bead.baseline) / slow)
    if not bead.amplitude:
        return
    bead.in_dip = bead.in_dip + 1 if level < bead.rest - _DIP_DEPTH * bead.amplitude else 0
    if level < bead.rest:
        if bead.in_dip > _DIP_INTERVALS * min(bead.interval or slow, _FIRST_SLOW_CYCLES):
            bead.rest = level
        elif not bead.in_dip:
            bead.rest = max(level, bead.rest - bead.amplitude / slow)
        bead.baseline = bead.rest
    elif bead.since_firing > max(bead.interval, slow) and bead.unbroken > slow:
        bead.rest = bead.baseline


@compiled
def slow_cycles(bead: Bead) -> float:
    """The baseline's time constant."""
    return max(_LEAST_SLOW_CYCLES, recovery_cycles(bead)) if bead.firings else _FIRST_SLOW_CYCLES


@compiled
def recovery_cycles(bead: Bead) -> float:
    """How long the bead takes to recover from a firing, once one has been seen."""
    return float(min(_RECOVERY_WIDTHS * bead.width, bead.interval or math.inf))
