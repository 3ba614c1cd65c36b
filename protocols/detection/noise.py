"""A bead's noise, from differences of its samples.

Second and third differences are blind to drift. Whatever the spectrum of Gaussian noise, they are
Gaussian too, so one that is many times their usual size is not noise.
"""

import math

import numpy as np

from .state import (
    BEND,
    BLOCK,
    HISTORY,
    KINDS,
    LONG_BEND,
    LONG_LAG,
    LONG_STEP,
    LONG_THIRD,
    RANK,
    RANKED,
    STEP,
    THIRD,
    Bead,
    compiled,
)

# The differences from this rank up to RANK are averaged. One rank alone would jump with the
# steps of a rounded trace. For a unit Gaussian their mean is the second number.
_LOWEST_RANK = 0.2
_RANK_SIGMAS = 0.53
# How much each kind of difference magnifies white noise.
_GAINS = tuple(math.sqrt(variance) for variance in (2, 6, 2, 6, 20, 20))
_LAGS = ((STEP, BEND, THIRD, 1), (LONG_STEP, LONG_BEND, LONG_THIRD, LONG_LAG))
_BLOCKS_AVERAGED = 8
# A rounded trace can lie still for long and then flip, so its noise is at least this many steps.
QUANTUM_SIGMAS = 0.35
# After so many equal values at the start, the rounding is at most this share of the level, until a
# fall shows it. A fall by more than that share is no rounding either.
_STILL_REPEATS = 8
_GUESSED_SHARE = 0.015
_COARSEST_SHARE = 0.12
# A value that repeats after a step of this many quanta comes from a logger that outruns its
# sensor, unless it repeats for longer than any logger would.
_HELD_QUANTA = 4
_MOST_REPEATS = 16
# An estimate from few differences may be far too low. With this many it is raised by half, and for
# a strict test by its whole size more.
_FEW = 4.0
# The bounds on the power of the lag with which noise grows, and how much of the power for third
# differences holds for the second ones.
_LEAST_GROWTH = 0.1
_MOST_GROWTH = 2.0
_THIRDS_GROWTH = 0.6
# The wander of any resting bead may reach this share of its level.
_FAINT_SHARE = 0.035
# Floating-point rounding, as a share of the level.
_ROUNDING = 1e-12


@compiled
def remember(bead: Bead, x: float, measured: bool) -> None:
    """Add a sample to the history, and learn from it if it was `measured` and not interpolated."""
    recent = bead.recent
    for age in range(HISTORY - 1, 0, -1):
        recent[age] = recent[age - 1]
    recent[0] = x
    bead.unbroken += 1
    bead.lowest, bead.highest = min(bead.lowest, x), max(bead.highest, x)
    if not measured:
        return
    step, bead.measured = x - bead.measured, x
    if abs(step) > _ROUNDING * abs(x):
        _learn_quantum(bead, step)
        bead.repeats, bead.change = 0, abs(step)
    else:
        bead.repeats += 1
        if bead.repeats <= _MOST_REPEATS and bead.change > _HELD_QUANTA * bead.quantum:
            return
    for first, bend, third, lag in _LAGS:
        if bead.unbroken > lag:
            _rank(bead, first, x - recent[lag])
        if bead.unbroken > 2 * lag:
            _rank(bead, bend, x - 2 * recent[lag] + recent[2 * lag])
        if bead.unbroken > 3 * lag:
            _rank(bead, third, x - 3 * recent[lag] + 3 * recent[2 * lag] - recent[3 * lag])
    # A firing's corners disturb fewer second differences, and a smooth wave smaller third ones.
    bead.noise = min(scatter(bead, BEND, False), scatter(bead, THIRD, False))


@compiled
def _learn_quantum(bead: Bead, step: float) -> None:
    """The smallest step is taken as the rounding."""
    level = abs(bead.measured - step)
    if not bead.quantum and bead.repeats >= _STILL_REPEATS and 0 < step < level:
        # So still a trace may not have moved until its first firing, whose steps are no rounding.
        bead.quantum, bead.guessed = min(step, _GUESSED_SHARE * level), True
    elif not bead.quantum or (bead.guessed and 0 < -step < _COARSEST_SHARE * level):
        bead.quantum, bead.guessed = abs(step), False
    else:
        bead.quantum = min(bead.quantum, abs(step))


@compiled
def count_spike(bead: Bead, jump: float) -> None:
    """Count a dropped sample as noise, or too low an estimate would drop all that refutes it."""
    for kind in range(KINDS):
        if bead.counts[kind]:
            _rank(bead, kind, jump)


@compiled
def _rank(bead: Bead, kind: int, difference: float) -> None:
    full, filled = divmod(bead.counts[kind], BLOCK)
    bead.counts[kind] += 1
    # Only the smallest are kept, in order. Sorting them without branches is much the quickest.
    size, below = np.float32(abs(difference)), np.float32(0)
    if not filled:
        for place in range(RANKED):
            bead.blocks[kind, place] = math.inf
    for place in range(RANKED):
        other = bead.blocks[kind, place]
        moved = size if size > below else below
        bead.blocks[kind, place], below = moved if moved < other else other, other
    if full == 0 or filled == BLOCK - 1:
        first, last, total = int(_LOWEST_RANK * (filled + 1)), int(RANK * (filled + 0.5)), 0.0
        for place in range(first, last + 1):
            total += bead.blocks[kind, place]
        sigma = total / (last + 1 - first) / (_RANK_SIGMAS * _GAINS[kind])
        bead.scatter[kind] += (sigma - bead.scatter[kind]) / min(full + 1, _BLOCKS_AVERAGED)


@compiled
def scatter(bead: Bead, kind: int, strict: bool) -> float:
    """One measure of the noise, erring on the high side while it rests on few samples."""
    count = bead.counts[kind]
    if count < 3:
        return math.inf
    # A difference that was rounded to zero may have been half a step.
    quanta = max(QUANTUM_SIGMAS, 0.5 / (_RANK_SIGMAS * _GAINS[kind]))
    least = max(quanta * bead.quantum, _ROUNDING * abs(bead.recent[0]))
    doubt = _FEW / count
    return float(max(bead.scatter[kind] * (1 + (doubt**2 if strict else 0) + doubt / 2), least))


@compiled
def spread(bead: Bead, kind: int, strict: bool) -> float:
    """The standard deviation of one kind of difference."""
    return float(_GAINS[kind] * scatter(bead, kind, strict))


@compiled
def step_spread(bead: Bead) -> float:
    """The standard deviation of a step beyond the trend, erring on the high side."""
    return min(spread(bead, STEP, True), spread(bead, BEND, True))


@compiled
def growth(bead: Bead) -> float:
    """The power of the lag with which the noise grows: about 0 if it is white, and 2 if smooth."""
    long = min(spread(bead, LONG_STEP, True), spread(bead, LONG_BEND, True))
    power = min(_MOST_GROWTH, math.log(long / step_spread(bead)) / math.log(LONG_LAG))
    # A slow oscillation bends the trace as smooth noise does, but shows less in third differences.
    thirds = scatter(bead, LONG_THIRD, True) / scatter(bead, THIRD, True)
    if thirds < math.inf:
        power = min(power, _THIRDS_GROWTH * math.log(thirds) / math.log(LONG_LAG))
    return max(power, _LEAST_GROWTH)


@compiled
def faint_below(bead: Bead) -> float:
    """The height of the wander that any resting bead may have. A lower rise needs more evidence."""
    return float(_FAINT_SHARE * abs(bead.level))
