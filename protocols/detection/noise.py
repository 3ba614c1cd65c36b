"""A bead's noise, from differences of its samples, and the changes that stand out from it.

Second and third differences are blind to drift. Whatever the spectrum of Gaussian noise, they are
Gaussian too, so one that is many times their usual size is not noise.
"""

import math

from .state import (
    BEND,
    BLOCK,
    HISTORY,
    KINDS,
    LONG_BEND,
    LONG_LAG,
    LONG_STEP,
    RANK,
    RANKED,
    STEP,
    THIRD,
    Bead,
    compiled,
)

# The size of a unit Gaussian at RANK.
_RANK_SIGMAS = 0.524
# How much each kind of difference magnifies white noise.
_GAINS = tuple(math.sqrt(variance) for variance in (2, 6, 2, 6, 20))
_LAGS = ((STEP, BEND, 1), (LONG_STEP, LONG_BEND, LONG_LAG))
_BLOCKS_AVERAGED = 8
# A rounded trace can lie still for long and then flip, so its noise is at least this many steps.
QUANTUM_SIGMAS = 0.35
# A value that repeats after a step of this many quanta comes from a logger that outruns its
# sensor, unless it repeats for longer than any logger would.
_HELD_QUANTA = 4
_MOST_REPEATS = 16
# An estimate from few differences may be far too low. With this many it is raised by half, and for
# a strict test by its whole size more.
_FEW = 8
# A rise of this many standard deviations of the differences at its lag is sudden.
SUDDEN_SIGMAS = 6.5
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
    change, bead.measured = abs(x - bead.measured), x
    if change > _ROUNDING * abs(x):
        bead.repeats, bead.change = 0, change
        bead.quantum = min(bead.quantum, bead.change) if bead.quantum else bead.change
    else:
        bead.repeats += 1
        if bead.repeats <= _MOST_REPEATS and bead.change > _HELD_QUANTA * bead.quantum:
            return
    for step, bend, lag in _LAGS:
        if bead.unbroken > lag:
            _rank(bead, step, x - recent[lag])
        if bead.unbroken > 2 * lag:
            _rank(bead, bend, x - 2 * recent[lag] + recent[2 * lag])
    if bead.unbroken > 3:
        _rank(bead, THIRD, x - 3 * recent[1] + 3 * recent[2] - recent[3])
    # A firing's corners disturb fewer second differences, and a smooth wave smaller third ones.
    bead.noise = min(scatter(bead, BEND, False), scatter(bead, THIRD, False))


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
    size = abs(difference)
    for place in range(RANKED):
        other = bead.blocks[kind, place] if filled else math.inf
        bead.blocks[kind, place], size = min(size, other), max(size, other)
    if full == 0 or filled == BLOCK - 1:
        sigma = bead.blocks[kind, int(RANK * (filled + 1))] / (_RANK_SIGMAS * _GAINS[kind])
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
def sudden_rise(bead: Bead, way: float, sigmas: float = SUDDEN_SIGMAS) -> float:
    """The size of a sudden rise that ends at this sample, or else 0. With `way` -1, of a fall.

    It is the rise over a lag, less whatever the trend before it accounts for.
    """
    recent, largest = bead.recent, 0.0
    for step, bend, lag in _LAGS:
        if bead.unbroken > 2 * lag:
            rise = way * (recent[0] - recent[lag]) - max(0.0, way * (recent[lag] - recent[2 * lag]))
            usual = min(spread(bead, step, True), spread(bead, bend, True))
            if rise > sigmas * usual:
                largest = max(largest, rise)
    return largest
