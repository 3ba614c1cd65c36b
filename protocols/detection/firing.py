"""Whether the rise that is under way is a firing."""

from .first_firing import answers_stimulus, is_clear, is_large
from .learning import is_overdue
from .repetition import repeats_itself
from .rises import largest_rise, returns_from_dip
from .state import Bead, compiled

# A firing rises for at most this many times as long as the bead's own, and a first one for at most
# so many cycles.
_SLOWEST_TIMES = 2.0
_SLOWEST_FIRST = 100
# However faint, a firing passes this many standard deviations, or else that share of its height.
_LEAST_SIGMAS = 8.0
_MOST_SHARE = 0.7
# A firing is due from this share of the usual interval, until it is overdue.
_DUE = 0.85
# If cycles were left out just when it was due, its peak may be among them, and this share will do.
_LEFT_OUT_SHARE = 0.6
# A firing must get above the slowest recovery there could be: a straight line from this share of
# the amplitude at the last firing, down by one amplitude in so many widths of a firing.
_RECOVERY_SHARE = 1.3
_RECOVERY_WIDTHS = 6.0
# After a gap, this share of the rise has to be seen, for the level may have shifted meanwhile.
_SEEN_SHARE = 0.3
# A first firing passes this share of the threshold for the surveyed amplitude. Until then it may be
# a growing bubble.
_SURVEYED_SHARE = 0.8
# A single firing may have been measured too high. The next need only be this share of it.
_SECOND_SHARE = 0.25
# The return from a dip counts as a hump of noise up to this many times the wander.
_WANDER_DIPS = 1.5
# A rise is tested for repeating the past in this many cycles; after them it would be late.
_MOST_TESTS = 2


@compiled
def firing_lag(bead: Bead, share: float, least: float) -> int:
    """The cycles over which a firing has now risen, or 0 if this is no firing.

    A firing passes this `share` of the bead's amplitude, and at `least` so many gray levels.
    """
    doubted = bead.firings < 2 or is_overdue(bead)
    usual = int(_SLOWEST_TIMES * (bead.rise_cycles + 1))
    longest = max(usual, _SLOWEST_FIRST) if doubted else usual
    rise, lag = largest_rise(bead, longest)
    seen = bead.level - bead.gate >= _SEEN_SHARE * (share * bead.amplitude or rise)
    # The whole rise is what repeats, however slow it is.
    whole = bead.level - bead.trough
    if whole <= least or not seen or _is_recovering(bead):
        return 0
    dip = returns_from_dip(bead)
    bead.dipped |= dip
    # Noise has dips too, and their returns show its size. A bubble's must not.
    bead.height = max(bead.height, min(rise, _WANDER_DIPS * bead.wander) if dip else rise)
    own, own_lag = largest_rise(bead, usual) if lag > usual else (rise, lag)
    if bead.amplitude and own > least and _is_like_its_own(bead, own, dip, share):
        bead.clear = is_clear(bead, own_lag)
        return own_lag
    if not doubted:
        return 0
    lowest = 0.0 if bead.amplitude else _SURVEYED_SHARE * share * bead.surveyed
    if bead.unreported and bead.tests < _MOST_TESTS and whole > share * bead.last_height:
        bead.tests += 1
        if repeats_itself(bead):
            bead.clear = True
            if whole >= lowest:
                # An oscillation was being missed: a new one, or one that has shrunk.
                bead.firings, bead.amplitude, bead.wander = 0, 0.0, 0.0
                return int(bead.age)
    if not dip and answers_stimulus(bead, share):
        return int(bead.age)
    if dip or rise <= max(least, (share if bead.firings > 1 else _SECOND_SHARE) * bead.amplitude):
        return 0
    bead.clear |= is_clear(bead, longest)
    return lag if rise >= lowest and (bead.clear or is_large(bead, rise, share)) else 0


@compiled
def _is_like_its_own(bead: Bead, rise: float, dip: bool, share: float) -> bool:
    by_noise = min(_LEAST_SIGMAS * bead.level_noise, _MOST_SHARE * bead.amplitude)
    needed = max(share * bead.amplitude, by_noise)
    due = bead.since_firing > _DUE * bead.interval and not is_overdue(bead)
    if due and bead.bridged:
        needed *= _LEFT_OUT_SHARE
    # The trough of a smooth oscillation can look like a dip, but it lies at the resting level.
    return bool(rise > needed and (not dip or (due and bead.level - bead.rest > needed)))


@compiled
def _is_recovering(bead: Bead) -> bool:
    """Whether the last firing can still account for the level, as after a bubble on its back."""
    if bead.firings < 2:
        return False
    left = _RECOVERY_SHARE - bead.since_firing / min(bead.interval, _RECOVERY_WIDTHS * bead.width)
    return bool(left > 0 and bead.level - bead.rest < left * bead.amplitude)
