"""Telling a spike or a shift of level, as from a bubble or a knock, from a firing's rise."""

from .state import MOST_HELD, Bead, compiled

# Verdicts on the oldest held sample. A positive one is the number of samples in a spike.
PASS, WAIT, SHIFT = 0, -1, -2

# A jump is large against the noise, against the bead's amplitude, and against the step before it.
_JUMP_SIGMAS = 5.0
_JUMP_SHARE = 0.2
_JUMP_STEPS = 2.0
# A spike has a flat top, and ends where it began, both within this share of its height.
_SPIKE_TOLERANCE = 0.25
# A rise this many times steeper or higher than the bead's own is not like its firings.
_STEEPER = 2.5
_HIGHER = 1.8
# A firing is due from this share of the usual interval, and on time within that share of its end.
_DUE, _ON_TIME = 0.7, 0.2
# A rise that may be a firing is held back for no more than this many cycles, and less when due.
_RISE_HELD = 2


@compiled
def judge(bead: Bead) -> int:
    """The verdict on the oldest held sample."""
    held, last, cycles = bead.held, bead.recent[0], bead.held_cycles[0]
    trend = last - bead.recent[1]
    jump = held[0] - last - trend * cycles
    least = max(_JUMP_SIGMAS * bead.noise, _JUMP_SHARE * bead.amplitude, _JUMP_STEPS * abs(trend))
    if min(abs(jump), abs(held[0] - last)) <= least:
        return PASS
    known = bead.firings > 1
    # How far the bead is through its usual interval.
    phase = (bead.since_firing + cycles) / bead.interval if known else 0.0
    expected = abs(phase - 1) < _ON_TIME and 0 < jump < _HIGHER * bead.amplitude
    steepest = min(_STEEPER * bead.steepest * cycles, _HIGHER * bead.amplitude)
    foreign = known and not expected and jump > steepest
    if jump < 0 or foreign:
        wait = MOST_HELD
    elif phase > _DUE:
        wait = _RISE_HELD - 1
    else:
        wait = _RISE_HELD
    tolerance = _SPIKE_TOLERANCE * abs(jump)
    for place in range(1, bead.held_count):
        course = trend * (cycles + place)
        if _off_course(held[place] - last, course) < tolerance:
            # A brief firing also comes back, but by degrees.
            abrupt = (held[place - 1] - held[place]) / jump > 1 - _SPIKE_TOLERANCE
            # If the bead's firings rise in one step, one of them may show in a single sample.
            own = expected and 2 * bead.steepest > bead.amplitude
            return place if abrupt and not own else PASS
        if _off_course(held[place] - held[0], trend * place) > tolerance:
            return PASS
        if place == wait:
            # If such steps keep coming, they are what the bead's firings have become.
            return SHIFT if foreign and not bead.shifted else PASS
    return WAIT


@compiled
def _off_course(change: float, course: float) -> float:
    """How far `change` lies outside the range from none at all to the trend's whole `course`."""
    return max(change - max(course, 0.0), min(course, 0.0) - change)
