"""Knowing an oscillation by its repeating itself, where no single hump could be told from noise.

The trace's changes are compared with those one period earlier. They must match far better
than those half a period earlier, which drift and settling would match as well.
"""

import math

from .history import COARSER
from .noise import faint_below
from .state import KEPT, SCALES, Bead, compiled

# The periods that one scale serves, in its own values, and the steps in which they are tried.
_SHORTEST, _LONGEST, _PERIOD_STEP = 4, 32, 1 / 3
# The period is from once to this many times the time since the last peak.
_LATEST = 1.6
# Changes are taken over this share of the period, which holds most of a rise.
_CHANGE_SHARE = 0.2
# A match closer than this share of the hump's height says no more: flat stretches always match.
_CLOSEST = 0.035
# The evidence that is needed, from at least half a period. Noise has many tries at repeating for a
# while, so as much again is needed for each factor of e by which the trace is longer than that.
_EVIDENCE = 1.5
# The same for humps as faint as the wander of any resting bead.
_FAINT_EVIDENCE = 4.0


@compiled
def repeats_itself(bead: Bead) -> bool:
    """Whether the trace up to now is too much like itself one hump earlier to be noise."""
    scale, count, since = 0, bead.unbroken, float(bead.since_peak)
    while since > _LONGEST and scale < SCALES - 1:
        scale, count, since = scale + 1, count // COARSER, since / COARSER
    period = max(since, _SHORTEST)
    while period < min(_LATEST * since + 1, KEPT / 2):
        if _repeats(bead, scale, count, period):
            return True
        period += _PERIOD_STEP
    return False


@compiled
def _repeats(bead: Bead, scale: int, count: int, period: float) -> bool:
    """Whether the last one, two or more periods of a scale's `count` values give the evidence.

    Each period gives the logarithm of the changes' swing over their mismatch. It gives
    up to 1 more if the rises are steeper than the falls, which in noise they are not.
    """
    whole, part, lag = int(period), period % 1, max(1, round(_CHANGE_SHARE * period))
    mismatch = swing = cubes = cubed_sizes = 0.0
    faint = bead.last_height < faint_below(bead)
    needed = _FAINT_EVIDENCE if faint else _EVIDENCE
    length = min(count, KEPT) - whole - 1 - lag
    for compared in range(1, length + 1):
        at = count - compared
        now, then = _change(bead, scale, at, lag), _change(bead, scale, at - whole, lag)
        then += part * (_change(bead, scale, at - whole - 1, lag) - then)
        mismatch += abs(now - then) + _CLOSEST * bead.last_height
        between = _change(bead, scale, at - round(period / 2), lag)
        swing += (abs(now - between) + abs(then - between)) / 4
        for place in (at, at - whole):
            cube = _change(bead, scale, place, 1) ** 3
            cubes, cubed_sizes = cubes + cube, cubed_sizes + abs(cube)
        if (compared % whole == 0 or compared == length) and 2 * compared > period:
            each = math.log(swing / mismatch) + max(0.0, cubes / cubed_sizes) ** 2
            if not each > 0:
                # No better than chance, as at most periods. Looking further back costs time.
                return False
            tries = count / (compared + whole + 1 + lag)
            if each * compared / period > needed * (1 + math.log(tries)):
                return True
    return False


@compiled
def _change(bead: Bead, scale: int, at: int, lag: int) -> float:
    """No larger than the last hump, so that a bubble's bump neither hides nor fakes a match."""
    change = bead.kept[scale, at % KEPT] - bead.kept[scale, (at - lag) % KEPT]
    return float(min(max(change, -bead.last_height), bead.last_height))
