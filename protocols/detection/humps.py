"""The hysteresis that cuts a trace into humps, and the test of whether a hump is a firing."""

import math

from .baseline import move_levels, recovery_cycles, slow_cycles
from .first_firing import (
    climbs_early,
    has_onset,
    returns_from_dip,
    rises_suddenly,
    seen_whole,
    stands_out,
)
from .learning import is_overdue, learn_from_hump, learn_interval
from .repetition import keep, repeats_itself
from .state import BLOCK, LONG_LAG, Bead, compiled

# A hump ends when it has fallen by this share of its height, and by more than the noise can.
_FALL_SHARE = 0.4
_FALL_SIGMAS = 4.0
# While firings keep coming, a fall of this share of the amplitude does not cut a slow rise in two.
_RIPPLE_SHARE = 0.25
# A hump that has not moved by this share of its height was a change of level: after that many
# times as long as it had grown, and at least so many cycles.
_STILL_SHARE = 0.1
_STILL_TIMES = 2.0
_STILL_CYCLES = 32.0
# However faint, a firing passes this many standard deviations, or else that share of its height.
_LEAST_SIGMAS = 8.0
_MOST_SHARE = 0.7
# A firing must get above the slowest recovery there could be: a straight line from this share of
# the amplitude at the last firing, down by one amplitude in the time of recovery.
_RECOVERY_SHARE = 1.3
# After a gap, this share of the rise has to be seen, for the level may have shifted meanwhile.
_SEEN_SHARE = 0.3
# A rise is tested for repeating the past in this many cycles; after them it would be late.
_MOST_TESTS = 2


@compiled
def forget_level(bead: Bead, x: float) -> None:
    """Start again from `x`, but keep the noise and what a firing looks like."""
    for age in range(len(bead.recent)):
        bead.recent[age] = x
    bead.level = bead.usual = bead.measured = bead.baseline = x
    bead.rest = bead.gate = -math.inf
    bead.unbroken, bead.fall = 0, 0.0
    _start_hump(bead)


@compiled
def follow(bead: Bead, share: float, least: float) -> bool:
    """Take the newest sample of the history. True at the start of a firing.

    A firing passes this `share` of the bead's amplitude, and at `least` so many gray levels.
    """
    bead.since_firing += 1
    bead.since_peak += 1
    bead.age += 1
    keep(bead)
    move_levels(bead)
    if not bead.firing and bead.level <= bead.trough and bead.height <= _idle_fall(bead):
        _start_hump(bead)
    rise = bead.level - bead.baseline
    _measure_hump(bead, rise)
    fall = bead.peak - bead.level
    # What is higher than a firing in the opening hump is the settling of the level.
    height = min(bead.height, bead.amplitude) if bead.opening else bead.height
    fell = fall > _FALL_SHARE * height and fall > _idle_fall(bead)
    recovering = bead.firing or fall > _STILL_SHARE * bead.height
    patience = max(slow_cycles(bead) if recovering else _STILL_CYCLES, _STILL_TIMES * bead.grown_at)
    if fell or bead.age - bead.grown_at > patience:
        learn_from_hump(bead, fell)
        bead.baseline, bead.opening = bead.level, False
        _start_hump(bead)
    elif not bead.firing and rise > least and _fires(bead, rise, share):
        learn_interval(bead)
        bead.firing, bead.shifted, bead.since_firing = True, False, 0
        return True
    return False


@compiled
def _start_hump(bead: Bead) -> None:
    bead.firing = False
    bead.trough = bead.peak = bead.level
    bead.height = bead.steepness = bead.grown_to = bead.area = 0.0
    bead.age = bead.grown_at = bead.peak_at = bead.tests = 0


@compiled
def _measure_hump(bead: Bead, rise: float) -> None:
    bead.area += bead.level - bead.trough
    if bead.level > bead.peak:
        bead.peak, bead.peak_at = bead.level, bead.age
    bead.steepness = max(bead.steepness, bead.recent[0] - bead.recent[1])
    if rise > bead.height:
        bead.height, bead.emerged = rise, not returns_from_dip(bead)
    if rise > (1 + _STILL_SHARE) * bead.grown_to:
        bead.grown_to, bead.grown_at = rise, bead.age


@compiled
def _idle_fall(bead: Bead) -> float:
    """The largest fall that means nothing."""
    fall = _FALL_SIGMAS * bead.level_noise
    if bead.firing or fall == math.inf:
        return float(min(fall, _MOST_SHARE * bead.height))
    ripple = _FALL_SHARE * bead.wander if is_overdue(bead) else _RIPPLE_SHARE * bead.amplitude
    return float(max(fall, ripple))


@compiled
def _fires(bead: Bead, rise: float, share: float) -> bool:
    if bead.level - bead.gate < _SEEN_SHARE * (share * bead.amplitude or rise):
        return False
    if _continues_missed(bead, rise, share):
        bead.firings, bead.amplitude, bead.wander = 0, 0.0, 0.0
        return True
    if not bead.amplitude:
        return _fires_first(bead, rise)
    by_noise = min(_LEAST_SIGMAS * bead.level_noise, _MOST_SHARE * bead.amplitude)
    if rise <= max(share * bead.amplitude, by_noise):
        # One firing may have been measured too high, on top of a lamp that was warming up.
        doubted = bead.firings == 1 and bead.since_firing > 2 * bead.width
        return bool(doubted and rise > _RIPPLE_SHARE * bead.amplitude and _fires_first(bead, rise))
    if bead.opening and not (seen_whole(bead) or rises_suddenly(bead) or has_onset(bead)):
        return False
    left = _RECOVERY_SHARE - bead.since_firing / recovery_cycles(bead)
    if bead.firings > 1 and left > 0 and bead.level - bead.rest < left * bead.amplitude:
        return False
    bead.sudden = rises_suddenly(bead)
    return True


@compiled
def _continues_missed(bead: Bead, rise: float, share: float) -> bool:
    """Whether the rise is of an oscillation that is being missed: a new or shrunken one."""
    if not (bead.unreported and bead.tests < _MOST_TESTS and rise > share * bead.last_height):
        return False
    if rise > share * bead.amplitude > 0 or (bead.firings > 1 and not is_overdue(bead)):
        return False
    bead.tests += 1
    return repeats_itself(bead)


@compiled
def _fires_first(bead: Bead, rise: float) -> bool:
    # Most samples of a resting bead end here, once its noise is known.
    if bead.unbroken > BLOCK and rise < _FALL_SIGMAS * bead.noise:
        return False
    if returns_from_dip(bead):
        return False
    if rises_suddenly(bead) or climbs_early(bead):
        # What rose before it was drift, and is no part of its height.
        start = bead.recent[0]
        for age in range(LONG_LAG + 1):
            start = min(start, bead.recent[age])
        bead.baseline = max(bead.baseline, start)
        bead.height = bead.grown_to = bead.level - bead.baseline
        return True
    return has_onset(bead) and stands_out(bead, rise)
