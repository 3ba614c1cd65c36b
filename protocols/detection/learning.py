"""What each finished hump teaches: the look of the bead's firings, or the size of its wander."""

from .noise import faint_below, spread
from .state import BLOCK, HEIGHT, INTERVAL, REMEMBERED, RISE, STEEPNESS, STEP, WIDTH, Bead, compiled

# A hump below this many standard deviations is white noise, and one below this share of the
# amplitude, or so many steps of rounding, is a ripple. Neither teaches anything.
_HUMP_SIGMAS = 6.5
_RIPPLE_SHARE = 0.15
_RIPPLE_QUANTA = 2.5
# A hump of this many standard deviations may be one of an oscillation that passes for noise,
# unless it is faint as well.
_COMPARED_SIGMAS = 3.0
# A hump below this share of that one is noise on it, for so many times as long as it rose.
_CARRIED_SHARE = 0.5
_PERIOD_RISES = 4
# Two humps are alike if their heights differ by less than the first factor. A sharp one makes this
# share of its rise in one step of that many standard deviations. Its peak falls between samples,
# so the second factor holds.
_ALIKE, _ALIKE_IF_SHARP = 1.15, 1.5
_SHARP_SHARE, _SHARP_SIGMAS = 0.45, 4.0
# While the amplitude is known, humps are compared only once a firing is overdue by this factor.
_OVERDUE = 1.25
# Until an interval has been seen, it is taken to be this many widths of a firing.
_FIRST_INTERVAL_WIDTHS = 3.0
# Noise has humps of every size. So a firing like the ones before it supports the amplitude, and
# one unlike them, or a rival hump of this share of it, takes support away.
_RIVAL_SHARE = 0.3
_FOR_LIKE, _FOR_UNLIKE, _FOR_RIVAL = 1, -2, -1
# Where the support starts and stops, so that a few humps are enough to drop an outdated amplitude.
_FIRST_SUPPORT, _MOST_SUPPORT = 2, 6
# The resting level is expected to sink by at most this share of the amplitude in a period.
MOST_SUNK = 0.3
# What is left of the wander after each later hump.
_WANDER_KEPT = 0.99


@compiled
def learn_from_hump(bead: Bead) -> None:
    """Learn from the hump that ends here."""
    swing = bead.peak - bead.trough
    faint = swing < faint_below(bead)
    bead.humps += not faint
    sigmas = _HUMP_SIGMAS if faint else _COMPARED_SIGMAS
    ripple = max(_RIPPLE_SHARE * bead.amplitude, _RIPPLE_QUANTA * bead.quantum)
    # A slow oscillation carries humps of noise, which must not take its place in the comparison.
    waiting = bead.unreported and bead.since_peak < _PERIOD_RISES * bead.last_rise_cycles
    carried = waiting and swing < _CARRIED_SHARE * bead.last_height
    if bead.firing or (swing > max(sigmas * bead.level_noise, ripple) and not carried):
        bead.last_height, bead.since_peak = swing, bead.age - bead.peak_at
        bead.last_rise_cycles = bead.peak_at
        bead.unreported = not bead.firing
    if bead.clear and not bead.firing:
        # It stayed far below the surveyed amplitude, so the survey is out of date.
        bead.surveyed = 0.0
    if bead.firing:
        _weigh_firing(bead)
        _learn_firing(bead, bead.since_firing)
    elif bead.height > max(_HUMP_SIGMAS * bead.level_noise, ripple):
        bead.wander = max(min(bead.height, bead.highest_hump), _WANDER_KEPT * bead.wander)
        bead.noisy_humps += 1
        bead.highest_hump = max(bead.height, _WANDER_KEPT * bead.highest_hump)
        bead.support += _FOR_RIVAL if bead.height > _RIVAL_SHARE * bead.amplitude > 0 else 0
    else:
        return
    # An early estimate of the noise is too high.
    drowned = bead.counts[STEP] > BLOCK and 0 < bead.amplitude < _HUMP_SIGMAS * bead.level_noise
    if bead.support < 0 or drowned:
        # What passed for firings was noise.
        bead.wander = max(bead.wander, min(bead.height, bead.amplitude))
        bead.amplitude, bead.firings, bead.support = 0.0, 0, 0


@compiled
def _weigh_firing(bead: Bead) -> None:
    last = bead.past[HEIGHT, (bead.firings - 1) % REMEMBERED]
    if not bead.firings:
        bead.support = _FIRST_SUPPORT
    elif bead.clear or _is_like(bead, bead.amplitude) or _is_like(bead, last):
        bead.support = min(bead.support + _FOR_LIKE, _MOST_SUPPORT)
    else:
        bead.support += _FOR_UNLIKE


@compiled
def _is_like(bead: Bead, height: float) -> bool:
    least = max(_SHARP_SHARE * bead.height, _SHARP_SIGMAS * spread(bead, STEP, False))
    factor = _ALIKE_IF_SHARP if bead.steepness > least else _ALIKE
    return bool(max(height, bead.height) < factor * min(height, bead.height) + bead.level_noise)


@compiled
def is_overdue(bead: Bead) -> bool:
    """Whether no firing is known, or the next is so late that it may have been missed."""
    interval = bead.interval or _FIRST_INTERVAL_WIDTHS * bead.width
    return bool(not bead.firings or bead.since_firing > _OVERDUE * interval)


@compiled
def learn_interval(bead: Bead) -> None:
    """Learn from the time since the last firing, at the start of the next."""
    if bead.firings:
        bead.interval = _median_with(bead, INTERVAL, bead.since_firing, bead.firings - 1)


@compiled
def _learn_firing(bead: Bead, width: int) -> None:
    bead.amplitude = _median_with(bead, HEIGHT, bead.height, bead.firings)
    bead.width = _median_with(bead, WIDTH, width, bead.firings)
    bead.rise_cycles = _median_with(bead, RISE, bead.grown_at, bead.firings)
    bead.steepest = _median_with(bead, STEEPNESS, bead.steepness, bead.firings)
    if not bead.firings:
        bead.interval = 0.0
    # Under bleaching the next firing starts lower by as much again.
    sunk = bead.last_trough - bead.trough if bead.firings else 0.0
    bead.rest = bead.trough - min(max(sunk, 0.0), MOST_SUNK * bead.amplitude)
    bead.last_trough = bead.trough
    bead.firings += 1


@compiled
def _median_with(bead: Bead, measure: int, value: float, earlier: int) -> float:
    """Remember `value` after `earlier` others, and give their median. Of two, it is their mean."""
    past = bead.past[measure]
    past[earlier % REMEMBERED] = value
    if earlier + 1 < REMEMBERED:
        return float(past[0] + value) / 2
    return float(max(min(past[0], past[1]), min(max(past[0], past[1]), past[2])))
