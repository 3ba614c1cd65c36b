"""The detector's compiled loop: gaps and spikes are dealt with, and the rest is followed."""

import hashlib
import math
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ..arrays import Bools, Floats
from .humps import follow, forget_level
from .limits import BRIDGED_CYCLES, BRIDGED_LEFT_OUT
from .noise import count_spike, remember
from .spikes import PASS, SHIFT, WAIT, judge
from .state import STATE, Bead, compiled

# The length of a cycle is the median of this many of the latest steps in time.
_STEPS = 15
# A firing that makes no more than this share of its rise in a gap shows enough of it afterwards.
_UNSEEN_SHARE = 0.85
CLOCK = np.dtype([("time_s", "f8"), ("count", "i8"), ("steps_s", "f8", _STEPS)], align=True)


def new_state(signs: Floats, surveyed: Floats | float) -> tuple[NDArray[np.void], NDArray[np.void]]:
    """The clock and the beads, before their first sample."""
    clock, beads = np.zeros(1, CLOCK), np.zeros(len(signs), STATE)
    clock["time_s"], beads["sign"], beads["surveyed"] = math.nan, signs, surveyed
    beads["noise"], beads["lowest"], beads["highest"] = math.inf, math.inf, -math.inf
    return clock, beads


@compiled
def _cycles_until(clocks: NDArray[np.void], time_s: float) -> int:
    """How many cycles have passed since the last sample: 1, unless some were left out."""
    clock: Bead = clocks[0]
    step_s, clock.time_s = time_s - clock.time_s, time_s
    if not 0 < step_s < math.inf:
        return 1
    # In order of size, by insertion: compiling NumPy's median takes seconds.
    ranked = clock.steps_s[: min(clock.count, _STEPS)].copy()
    for end in range(len(ranked)):
        for place in range(end, 0, -1):
            if ranked[place] < ranked[place - 1]:
                ranked[place], ranked[place - 1] = ranked[place - 1], ranked[place]
    usual_s = ranked[(len(ranked) - 1) // 2] if len(ranked) else step_s
    clock.steps_s[clock.count % _STEPS] = step_s
    clock.count += 1
    return max(1, round(min(step_s / usual_s, 2**31)))


@compiled
def _take(bead: Bead, x: float, share: float, least: float, ignore_spikes: bool) -> bool:
    """One sample of a bead that is in view. True if a firing is to be reported now."""
    cycles, unseen = bead.missing, bead.unseen
    bead.missing = bead.unseen = 0
    if not bead.unbroken or unseen > BRIDGED_CYCLES or cycles - 1 > BRIDGED_LEFT_OUT:
        forget_level(bead, x)
        bead.since_firing += cycles - 1
        bead.held_count, cycles = 0, 1
    elif unseen and bead.steepest * cycles <= _UNSEEN_SHARE * bead.amplitude:
        # A firing rises for longer than this gap lasted, so the rest of its rise will be seen.
        bead.gate = x
    bead.held[bead.held_count], bead.held_cycles[bead.held_count] = x, cycles
    bead.held_count += 1
    fired = False
    while bead.held_count:
        verdict = judge(bead) if ignore_spikes else PASS
        if verdict == WAIT:
            break
        if verdict == SHIFT:
            forget_level(bead, bead.held[0])
            bead.shifted = True
        if verdict > 0:
            for place in range(verdict):
                bead.held_cycles[verdict] += bead.held_cycles[place]
                count_spike(bead, bead.held[place] - bead.recent[0])
        else:
            # Cycles that are missing are filled in along a straight line.
            bead.bridged = bead.held_cycles[0] > 1
            for left in range(bead.held_cycles[0] - 1, -1, -1):
                value = bead.held[0] - (bead.held[0] - bead.recent[0]) * left / (left + 1)
                remember(bead, value, left == 0)
                fired |= follow(bead, share, least, left == 0)
        done = max(verdict, 1)
        bead.held_count -= done
        for place in range(bead.held_count):
            bead.held[place] = bead.held[place + done]
            bead.held_cycles[place] = bead.held_cycles[place + done]
    return fired


def _compile(sources: str) -> Callable[..., None]:
    # numba's cache watches this file alone, but also the values that a function closes over.
    @njit(cache=True, error_model="numpy")
    def run(
        clock: NDArray[np.void],
        beads: NDArray[np.void],
        samples: Floats,
        times_s: Floats,
        share: float,
        least: float,
        ignore_spikes: bool,
        fired: Bools,
    ) -> None:
        """Take `samples[time, bead]` in order, and fill in `fired`. A time may be NaN."""
        assert len(sources)
        for time in range(len(samples)):
            cycles = _cycles_until(clock, times_s[time])
            for index in range(len(beads)):
                bead: Bead = beads[index]
                bead.missing += cycles
                x = samples[time, index]
                if math.isfinite(x):
                    fired[time, index] = _take(bead, x, share, least, ignore_spikes)
                else:
                    bead.unseen += 1

    return run


_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
run = _compile(hashlib.sha256(_SOURCES).hexdigest())
