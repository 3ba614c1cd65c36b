"""Knowing a firing while the bead's amplitude is not known yet.

A few humps of correlated noise look just like a faint, smooth oscillation. So a rise has to be
sudden, or stand clear of the slow noise, or be too large a share of the level for noise. One that
is none of these is found out when it repeats itself, in repetition.py.
"""

from .noise import scatter, sudden_rise
from .state import BLOCK, LONG_BEND, LONG_LAG, Bead, compiled

# No first firing is lower than this many standard deviations of the noise.
_FIRST_SIGMAS = 9.0
# A slow one is this many of the noise at the long lag, and this many times the highest noisy hump.
_CLEAR_SIGMAS = 12.0
_CLEAR_OF_WANDER = 2.5
# The least share of the level for a rise that is sudden, that is clear, and that is only large.
# Lamps and cameras flicker and wander by less.
_SUDDEN_SHARE = 0.004
_CLEAR_SHARE = 0.05
_LARGE_SHARE = 0.14
# Every resting bead is noisy by less than this share of its level, and an early estimate of that
# noise may be half the truth. So a fainter rise needs more evidence.
FAINT_SHARE = 0.03
_FAINT_SUDDEN_SIGMAS = 11.0
# Size alone counts only until this many humps have shown what the noise can do.
_LARGE_HUMPS = 3
# Drift and settling rise straight or ever more slowly. A rise with an onset gathers speed, so its
# mean is below this share of its height, unless it is over in a few cycles.
_ONSET_SHARE = 0.45
_QUICK_CYCLES = 8
# The return from a dip follows a fall at least this share as steep as itself, and ends with no
# more than that share of its rise, and so much noise, above the usual level.
_DIP_STEEPNESS = 0.4
_DIP_SHARE = 0.2
_DIP_SIGMAS = 2.5
# A climb is up to so many steps of at least this share of it, after some of at most that share.
_CLIMB_STEPS, _QUIET_STEPS = 3, 4
_EVEN_SHARE = 0.15
_QUIET_SHARE = 0.22
# It is at least this share of the level.
_CLIMB_SHARE = 0.05


@compiled
def rises_suddenly(bead: Bead) -> bool:
    """Whether the last samples rise faster than the noise or the drift can."""
    rise, level = sudden_rise(bead, 1.0), abs(bead.level)
    if 0 < rise < FAINT_SHARE * level:
        rise = sudden_rise(bead, 1.0, _FAINT_SUDDEN_SIGMAS) * (bead.counts[LONG_BEND] > LONG_LAG)
    return bool(rise > _SUDDEN_SHARE * level)


@compiled
def returns_from_dip(bead: Bead) -> bool:
    """Whether the rise only undoes a fall, as when a bubble has passed."""
    steep = bead.fall > _DIP_STEEPNESS * (bead.recent[0] - bead.recent[LONG_LAG])
    # An early estimate of the noise is too high, and would hide a bead's first firing.
    noise = bead.level_noise if bead.counts[LONG_BEND] > BLOCK else 0.0
    above = bead.level - bead.usual - _DIP_SIGMAS * noise
    return bool(steep and above < _DIP_SHARE * (bead.level - bead.trough))


@compiled
def stands_out(bead: Bead, height: float) -> bool:
    """Whether a rise of this height, however slow, is too much for noise."""
    if height <= max(_FIRST_SIGMAS * bead.noise, _CLEAR_OF_WANDER * bead.wander):
        return False
    clear = height > max(
        _CLEAR_SIGMAS * scatter(bead, LONG_BEND, True), _CLEAR_SHARE * abs(bead.baseline)
    )
    return clear or (bead.humps < _LARGE_HUMPS and _share_of_level(bead, height) > _LARGE_SHARE)


@compiled
def has_onset(bead: Bead) -> bool:
    """Whether the rise began at some moment, as drift and settling do not."""
    if bead.age <= _QUICK_CYCLES:
        return seen_whole(bead)
    return bool(bead.area < _ONSET_SHARE * bead.age * (bead.level - bead.trough))


@compiled
def seen_whole(bead: Bead) -> bool:
    """Whether the hump began after the first sample."""
    return bool(bead.age + 1 < bead.unbroken)


@compiled
def climbs_early(bead: Bead) -> bool:
    """An even climb from a quiet level: a bead that fires before its noise is known."""
    if bead.unbroken > _CLIMB_STEPS + 1 and bead.counts[LONG_BEND] < BLOCK:
        for steps in range(1, _CLIMB_STEPS + 1):
            if _climbs(bead, steps):
                return True
    return False


@compiled
def _climbs(bead: Bead, steps: int) -> bool:
    recent = bead.recent
    climb = recent[0] - recent[steps]
    share = _share_of_level(bead, climb)
    if share < _CLIMB_SHARE or climb < bead.wander:
        return False
    # The steps before it are all that is known of the noise. A fainter climb needs stiller ones.
    quiet = _QUIET_SHARE * climb * min(1.0, share / _LARGE_SHARE)
    for age in range(steps + _QUIET_STEPS):
        step = recent[age] - recent[age + 1]
        if step < _EVEN_SHARE * climb if age < steps else abs(step) > quiet:
            return False
    return True


@compiled
def _share_of_level(bead: Bead, height: float) -> float:
    # A signal that goes below zero has had its level taken off, so no share of it means anything.
    positive = min(bead.sign * bead.lowest, bead.sign * bead.highest) > 0
    return float(height / abs(bead.baseline)) if positive else 0.0
