"""The firing detector's steps for one bead, compiled. docs/detection.md describes them.

Samples arrive with their sign turned so that a firing is a rise. Time is counted in samples.
"""

import math
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ..arrays import Bools, Floats

# One record of STATE; compiled code reads its fields as attributes.
Bead = Any

_BLOCK = 32
_RECENT = 8
_MOST_HELD = 5
_SHORT_GAP = 2
_UNDECIDED = -1
# The 40th percentile of the size of those differences, for Gaussian noise of unit spread.
_QUANTILES = (0.524 * math.sqrt(2), 0.524 * math.sqrt(6), 0.524 * math.sqrt(20))

STATE = np.dtype(
    [
        ("seen", "i8"),
        ("gap", "i8"),
        ("recent", "f8", _RECENT),  # Raw samples, newest first.
        ("blocks", "f8", (3, _BLOCK)),  # First, second and third differences, in order of size.
        ("scatter", "f8", 3),
        ("repeats", "i8"),
        ("quantum", "f8"),  # The smallest step seen.
        ("noise", "f8"),
        ("held", "f8", _MOST_HELD + 1),  # Samples that may be a spike.
        ("held_count", "i8"),
        ("last", "f8"),  # The latest sample that was let through, and its step.
        ("step", "f8"),
        ("shifted", "?"),  # A sudden shift has been passed over since the last firing.
        ("smooth", "f8"),
        ("baseline", "f8"),
        ("low_since_gap", "f8"),
        ("top", "f8"),
        ("mean", "f8"),
        ("hump", "f8"),  # The greatest rise over the present baseline.
        ("peak", "f8"),
        ("hump_step", "f8"),
        ("firing", "?"),
        ("since_firing", "i8"),
        ("since_peak", "i8"),
        ("firings", "i8"),  # Finished ones, which taught the rest.
        ("amplitude", "f8"),
        ("outlier", "f8"),  # A height far above the amplitude, seen once.
        ("steepest", "f8"),
        ("width", "f8"),
        ("interval", "f8"),
    ],
    align=True,
)


@njit(cache=True, error_model="numpy")
def run(
    beads: NDArray[np.void], samples: Floats, share: float, least: float, spikes: bool, fired: Bools
) -> None:
    """Take `samples[time, bead]` in order, and fill in `fired`."""
    for time in range(len(samples)):
        for index in range(len(beads)):
            bead: Bead = beads[index]
            x = samples[time, index]
            if not math.isfinite(x):
                bead.gap += 1
                bead.since_firing += 1
                continue
            if bead.seen == 0 or bead.gap > _SHORT_GAP:
                _start_afresh(bead, x)
            elif bead.gap:
                # The level may have shifted meanwhile, so a firing has to rise further from here.
                bead.low_since_gap = bead.smooth = x
                bead.step = (x - bead.last) / (bead.gap + 1)
                bead.last = x - bead.step
            if bead.gap:
                bead.gap = bead.held_count = 0
            _learn_noise(bead, x)
            bead.held[bead.held_count] = x
            bead.held_count += 1
            while bead.held_count:
                taken = _spike_length(bead) if spikes else 0
                if taken == _UNDECIDED:
                    break
                if taken:
                    bead.since_firing += taken
                else:
                    taken = 1
                    fired[time, index] |= _follow(bead, bead.held[0], share, least)
                bead.held_count -= taken
                for place in range(bead.held_count):
                    bead.held[place] = bead.held[place + taken]


@njit(cache=True)
def _start_afresh(bead: Bead, x: float) -> None:
    """Forget the level, but not what a firing looks like."""
    bead.last = bead.smooth = bead.baseline = bead.low_since_gap = bead.top = bead.mean = x
    bead.step = bead.hump = bead.peak = bead.hump_step = 0.0
    if bead.since_firing > max(6.0, bead.width):
        bead.firing = False


@njit(cache=True, error_model="numpy")
def _learn_noise(bead: Bead, x: float) -> None:
    """From low quantiles of differences: the first order ignores jumps, the third smooth waves."""
    recent = bead.recent
    # A logger that outruns its sensor repeats values, which says nothing of the noise.
    bead.repeats = bead.repeats + 1 if x == recent[0] else 0
    if 0 < bead.repeats <= 4 and abs(recent[0] - recent[1]) > 8 * bead.quantum:
        return
    for age in range(_RECENT - 1, 0, -1):
        recent[age] = recent[age - 1] if bead.seen else x
    recent[0] = x
    bead.seen += 1
    step = abs(x - recent[1])
    if step > 0 and (bead.quantum == 0 or step < bead.quantum):
        bead.quantum = step
    # A rounded trace can lie still for long, and then flip between two levels.
    quantum = bead.quantum if bead.quantum == 1 or bead.quantum < 0.05 * abs(x) else 0.0
    if bead.seen > 3:
        blocks, count = divmod(bead.seen - 4, _BLOCK)
        bend = x - 2 * recent[1] + recent[2]
        differences = (step, abs(bend), abs(bend - recent[1] + 2 * recent[2] - recent[3]))
        for order in range(3):
            block, place = bead.blocks[order], count
            while place and block[place - 1] > differences[order]:
                block[place] = block[place - 1]
                place -= 1
            block[place] = differences[order]
            if blocks == 0 or count == _BLOCK - 1:
                scatter = max(block[int(0.4 * (count + 1))], quantum / 2) / _QUANTILES[order]
                bead.scatter[order] += (scatter - bead.scatter[order]) / min(blocks + 1, 6)
    scatter = min(bead.scatter[0], bead.scatter[1], bead.scatter[2])
    bead.noise = max(scatter, 0.4 * quantum, 1e-12 * abs(x), 1e-300)


@njit(cache=True, error_model="numpy")
def _spike_length(bead: Bead) -> int:
    """How many of the held samples to drop: a sudden jump that comes straight back is a spike."""
    count, held = bead.held_count, bead.held
    jump = held[0] - bead.last
    large = abs(jump) > max(5 * bead.noise, 0.2 * bead.amplitude)
    if not large or abs(jump - bead.step) < max(2 * abs(bead.step), 0.2 * bead.amplitude):
        return 0
    # Whether this bead's own firings rise that fast.
    usual = 0 < jump < min(2 * bead.steepest, 1.5 * bead.amplitude)
    due = bead.since_firing > 0.7 * bead.interval
    # Firings as brief as spikes are known by coming when they are due.
    if usual and due and bead.firings >= 2 and bead.width < 4:
        return 0
    foreign = jump < 0 or (bead.firings >= 2 and not usual)
    wait = 1 if usual and due else 2
    if foreign:
        wait = int(min(max(bead.interval / 4, 2), _MOST_HELD)) if bead.firings >= 2 else 3
    left = 1.0
    for place in range(1, min(count, wait + 1)):
        before, left = left, (held[place] - bead.last) / jump
        on_course = left - (place + 1) * bead.step / jump
        back = min(abs(left), abs(on_course)) < (0.4 if foreign else 0.15)
        if back and before - left > 0.6:
            return place
    if count <= wait:
        return _UNDECIDED
    # A step that stays is no firing either, unless such steps keep coming.
    if foreign and jump > 0 and not bead.firing and not bead.shifted and 0.7 < left < 1.3:
        _start_afresh(bead, held[0])
        bead.shifted = True
    return 0


@njit(cache=True, error_model="numpy")
def _follow(bead: Bead, x: float, share: float, least: float) -> bool:
    """The moving baseline and its hysteresis. True at the start of a firing."""
    bead.step, bead.last = x - bead.last, x
    bead.hump_step = max(bead.hump_step, bead.step)
    bead.since_firing += 1
    bead.since_peak += 1
    # Smoothing costs time, so there is only as much as the noise calls for.
    gain = (max(bead.amplitude, x - bead.baseline) / (14 * bead.noise)) ** 2
    gain = min(1.0, max(gain, 0.2, 2 / bead.width if bead.firings else 0.0))
    bead.smooth += gain * (x - bead.smooth)
    noise = bead.noise * math.sqrt(gain / (2 - gain))
    level, leak = bead.smooth, 1 / max(100.0, 4 * bead.width)
    bead.top = max(level, bead.top + leak * (level - bead.top))
    bead.mean += max(leak, 1 / bead.seen) * (level - bead.mean)
    if not bead.firing:
        bead.baseline = min(level, bead.baseline + leak * (level - bead.baseline))
        bead.low_since_gap = min(level, bead.low_since_gap + leak * (level - bead.low_since_gap))
    rise = level - bead.baseline
    # Creeping up with the drift does not put off the peak.
    if rise > 1.05 * bead.peak:
        bead.peak, bead.since_peak = rise, 0
    bead.hump = max(bead.hump, rise)
    hysteresis = 0.4 * bead.hump
    if bead.firings >= 2:
        hysteresis = min(hysteresis, 0.7 * bead.amplitude)
    fallen = bead.hump - rise > max(hysteresis, min(6 * noise, 0.7 * bead.hump))

    if bead.firing:
        rising = bead.since_firing - bead.since_peak
        if fallen or bead.since_peak > max(30, 3 * bead.width, 3 * rising):
            _learn_firing(bead)
            _rearm(bead)
        return False

    if bead.firings:
        threshold = max(share * bead.amplitude, min(8 * noise, 0.65 * bead.amplitude), 4 * noise)
    else:
        # An estimate from few samples may be far too low.
        threshold = _first_threshold(bead, noise * (1 + 16 / bead.seen + (14 / bead.seen) ** 4))
    if bead.firings and bead.since_firing > 3 * max(bead.interval, 4 * bead.width):
        # At rest there is time for rare noise, and the last firing may have been just that.
        threshold = max(threshold, min(10 * noise, 1.2 * bead.amplitude))
    if bead.firings < 2:
        # A trace that starts in mid-oscillation shows its amplitude as it falls.
        threshold = max(threshold, 0.3 * (bead.top - bead.baseline))
    fresh = level - bead.low_since_gap > 0.3 * threshold and not fallen
    if rise > max(threshold, least) and fresh:
        # One early firing must not make the next ones look overdue.
        bead.interval = max(bead.since_firing if bead.firings else 0, 0.7 * bead.interval)
        bead.firing, bead.shifted, bead.since_firing, bead.since_peak = True, False, 0, 0
        return True
    if fallen:
        _learn_small_hump(bead, noise)
        _rearm(bead)
    return False


@njit(cache=True, error_model="numpy")
def _first_threshold(bead: Bead, noise: float) -> float:
    """With no amplitude to go by: clear of the noise, and of the slow wander of any real level."""
    level, recent = abs(bead.baseline), bead.recent
    if bead.amplitude:
        return max(0.45 * bead.amplitude, 8 * noise)
    swift = recent[0] - recent[_RECENT - 1] > max(40 * bead.noise, 0.004 * level)
    # The baseline hugs the noise's lowest values, so the mean is the fairer level to rise from.
    clear = min(11.5 * noise, 7 * noise + max(0.0, bead.mean - bead.baseline))
    threshold = max(clear, 0.0 if swift else 0.02 * level) if bead.seen > 6 else math.inf
    # A stimulated bead fires before the noise is known: three even steps up from a quiet level.
    climb = recent[0] - recent[3]
    even = min(recent[0] - recent[1], recent[1] - recent[2], recent[2] - recent[3]) > 0.12 * climb
    quiet = abs(recent[3] - recent[4]) < 0.4 * climb and abs(recent[3] - recent[7]) < 0.4 * climb
    one_sided = recent[0] * recent[3] > 0
    if 4 < bead.seen < _BLOCK and even and quiet and one_sided and climb > 0.06 * level:
        bend = abs(recent[0] - 3 * recent[1] + 3 * recent[2] - recent[3])
        if bend < 0.35 * climb:
            return min(threshold, 0.06 * level)
    return float(threshold)


@njit(cache=True)
def _learn_firing(bead: Bead) -> None:
    height = bead.hump
    if bead.firings >= 2 and height > 1.6 * bead.amplitude:
        # Once may be an artefact. Twice, and the smaller ones were not the real firings.
        height, bead.outlier = max(min(height, bead.outlier), 1.2 * bead.amplitude), height
    bead.outlier *= 0.9
    bead.amplitude = max(height, 0.7 * bead.amplitude + 0.3 * height)
    bead.steepest = max(bead.hump_step, 0.85 * bead.steepest)
    bead.width += (bead.since_firing - bead.width) / min(bead.firings + 1, 3)
    bead.firings += 1


@njit(cache=True)
def _learn_small_hump(bead: Bead, noise: float) -> None:
    """Humps in the place of overdue firings mean that the amplitude has shrunk."""
    height = bead.hump
    if bead.firings == 0:
        if bead.seen > _BLOCK and height > max(25 * bead.noise, 0.004 * abs(bead.baseline)):
            bead.amplitude = max(bead.amplitude, height)
        # Quick oscillations pass for noise at first, but noise does not repeat its humps.
        elif height > max(5 * bead.noise, 0.04 * abs(bead.baseline)):
            if 0.7 < bead.outlier / height < 1.4:
                bead.amplitude, bead.firings = height, 1
                bead.steepest, bead.width = bead.hump_step, bead.since_peak + 1.0
            bead.outlier = height
        elif height > 0.3 * bead.outlier:
            bead.outlier = 0.0
        return
    if bead.firings == 1:
        shrunk = bead.since_firing > 4 * bead.width and height > 0.02 * abs(bead.baseline)
    else:
        shrunk = bead.since_firing > 0.6 * bead.interval and height > 0.12 * bead.amplitude
    if shrunk and height > 9 * noise:
        bead.amplitude += 0.4 * (height - bead.amplitude)


@njit(cache=True)
def _rearm(bead: Bead) -> None:
    bead.firing = False
    bead.baseline = bead.low_since_gap = bead.smooth
    bead.hump = bead.peak = bead.hump_step = 0.0
