"""Knowing a firing while the bead's amplitude is not known yet.

A few humps of correlated noise look just like a faint, smooth oscillation. So a rise has to stand
clear of the noise that has been measured, or be too large for any noise. One that is neither is
found out when it repeats itself, in repetition.py.
"""

import math

from .history import ago
from .limits import FEWEST_STEPS, WANDER_TIMES
from .noise import faint_below, growth, step_spread
from .rises import next_lag, rise_over
from .state import BLOCK, LONG_LAG, STEP, Bead, compiled

# A clear rise is this many standard deviations of the noise at its lag, or that many if it is
# faint.
_CLEAR_SIGMAS = 7.0
_FAINT_SIGMAS = 10.0
# Slow wander does not show in differences over a few cycles. So a rise that takes this long must
# not be faint. Once the noise is well known, a quicker one may be lower by the cube of its lag,
# down to that of so many cycles.
_SLOW_CYCLES = 10.0
_QUICK_CYCLES = 4.0
# Enough humps of noise show its size by themselves. WANDER_TIMES is then raised by this much over
# their number.
_FEWEST_HUMPS = 4
_FEW_HUMPS = 15.0
# A rise that passes the threshold for the surveyed amplitude needs only this many standard
# deviations of the noise.
_SURVEYED_SIGMAS = 10.0
# A rise is also large from this share of the level and that many standard deviations. That holds
# for the first few humps, and not for so large a share that an offset must have been taken off.
_LARGE_SHARE = 0.15
_LARGE_SIGMAS = 16.0
_LARGE_HUMPS = 3
_MOST_SHARE = 0.4
# A still larger rise counts for up to this many times its height.
_MOST_WEIGHT = 2.5
# In the first cycles the noise is taken from a few steps just before the rise. A rise of so many
# of their standard deviations then counts, down to this share of a large one, or so many quanta.
_EARLY_CYCLES = 24
_EARLY_STEPS = 8
_EARLY_SIGMAS = 4.7
_EARLY_SHARE = 0.28
_EARLY_QUANTA = 4.0
# After only one or two steps, a rise must be this many times as steep as they were.
_OPENING_TIMES = 2.3


@compiled
def is_clear(bead: Bead, longest: int) -> bool:
    """Whether a rise over at most `longest` cycles is more than the measured noise can do."""
    if bead.counts[STEP] < FEWEST_STEPS:
        return False
    step, power, faint = step_spread(bead), growth(bead), faint_below(bead)
    by_humps = math.inf
    if bead.noisy_humps >= _FEWEST_HUMPS:
        by_humps = (WANDER_TIMES + _FEW_HUMPS / bead.noisy_humps) * bead.wander
    quick = _QUICK_CYCLES if bead.counts[STEP] > BLOCK else _SLOW_CYCLES
    lag, last = 0, min(bead.age, longest)
    while lag < last:
        lag = next_lag(lag, last)
        rise, least = rise_over(bead, lag), faint * min(1.0, max(lag, quick) / _SLOW_CYCLES) ** 3
        if rise <= least or (lag > LONG_LAG and rise <= WANDER_TIMES * bead.wander):
            continue
        sigmas = _FAINT_SIGMAS if rise < faint else _CLEAR_SIGMAS
        if rise > sigmas * step * lag**power or rise > max(faint, by_humps):
            return True
    return False


@compiled
def is_large(bead: Bead, rise: float, share: float) -> bool:
    """Whether the `rise` is that `share` of the surveyed amplitude, or else much of the level."""
    if rise < WANDER_TIMES * bead.wander:
        return False
    large = share * bead.surveyed
    if rise > large > 0:
        # A survey made at another exposure may give an amplitude that is now within the noise.
        if min(rise, bead.surveyed) > _SURVEYED_SIGMAS * bead.noise:
            return True
        if _starts_from_quiet(bead, large, max(large, faint_below(bead))):
            return True
    level = abs(bead.level - rise)
    # A signal that goes below zero has had its level taken off, so no share of it means anything.
    positive = min(bead.sign * bead.lowest, bead.sign * bead.highest) > 0
    if not positive or rise > _MOST_SHARE * level or bead.humps >= _LARGE_HUMPS:
        return False
    large = _LARGE_SHARE * level
    least = min(large, max(faint_below(bead), _EARLY_SHARE * large, _EARLY_QUANTA * bead.quantum))
    if rise > large and _weighted(rise, large) > _LARGE_SIGMAS * bead.noise:
        return True
    return _starts_from_quiet(bead, large, least)


@compiled
def answers_stimulus(bead: Bead, share: float) -> bool:
    """Whether a bead that was stimulated at the start has risen far. It need not have been still.

    It may begin to fire before its second sample, when neither its trend nor its noise is known.
    """
    if not bead.stimulated or bead.firings or bead.since_firing >= _EARLY_CYCLES:
        return False
    large = share * bead.surveyed or _LARGE_SHARE * abs(bead.trough)
    return bool(bead.level - bead.trough > max(large, faint_below(bead)))


@compiled
def _weighted(rise: float, large: float) -> float:
    """The rise as it is held against the noise: the larger it is, the less likely is such noise."""
    return rise * min(_MOST_WEIGHT, rise / large)


@compiled
def _starts_from_quiet(bead: Bead, large: float, least: float) -> bool:
    """Whether an early rise of at `least` this height follows steps that are small against it."""
    if bead.unbroken >= _EARLY_CYCLES:
        return False
    for lag in range(1, min(bead.age, bead.unbroken - 2) + 1):
        steps = min(_EARLY_STEPS, bead.unbroken - 1 - lag)
        start, squares = ago(bead, lag), 0.0
        # Two steps are too few to tell a slope from noise, so all of them is taken as noise.
        sloped = steps > 2
        slope = sloped * (start - ago(bead, lag + steps)) / steps
        for age in range(lag, lag + steps):
            squares += (ago(bead, age) - ago(bead, age + 1) - slope) ** 2
        step = math.sqrt(squares / (steps - sloped))
        if sloped:
            rise = rise_over(bead, lag)
            quiet = _weighted(rise, large) > _EARLY_SIGMAS * step * math.sqrt(lag)
        else:
            rise = bead.level - start
            pace = min(rise, _weighted(rise, large)) / lag
            quiet = lag <= LONG_LAG and pace > _OPENING_TIMES * max(step, bead.quantum)
        # The fewer steps there are, the less they prove.
        if quiet and rise > max(least, large / (steps + 1)):
            return True
    return False
