"""What the detector remembers of one bead.

Samples arrive with their sign turned, so that a firing is a rise. Durations are in cycles.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numba.extending import register_jitable

# One record of STATE; compiled code reads its fields as attributes.
Bead = Any
_Step = TypeVar("_Step", bound=Callable[..., Any])


def compiled(step: _Step) -> _Step:
    """Let the compiled loop call this function. It is compiled, and cached, as part of the loop."""
    return register_jitable(error_model="numpy", forceinline=True)(step)


# The longer of the two lags at which noise is measured. Noise that is correlated over a few
# cycles shows its whole size there, and a firing's rise fits into it.
LONG_LAG = 4
HISTORY = 3 * LONG_LAG + 1
# The measures of noise: first, second and third differences at lags of 1 and LONG_LAG.
KINDS = 6
STEP, BEND, LONG_STEP, LONG_BEND, THIRD, LONG_THIRD = range(KINDS)
# Differences are ranked in blocks of this many.
BLOCK = 32
# Firings make the largest differences, so those above this rank are not used.
RANK = 0.6
RANKED = int(RANK * BLOCK) + 1
# A jump that may be a spike is held back for at most this many cycles.
MOST_HELD = 4
# What a firing looks like is the median of the last three, which one artefact cannot move.
REMEMBERED = 3
# The past is kept at this many scales of time, with so many values at each.
SCALES, KEPT = 4, 128
MEASURES = 5
HEIGHT, RISE, WIDTH, STEEPNESS, INTERVAL = range(MEASURES)

STATE = np.dtype(
    [
        ("sign", "f8"),
        ("surveyed", "f8"),  # The amplitude that a survey found, or zero.
        ("stimulated", "?"),  # Within its first cycles, before it could be seen at rest.
        # kernel.py: cycles since the last sample, and how many of them showed no bead.
        ("missing", "i8"),
        ("unseen", "i8"),
        ("bridged", "?"),  # The newest sample came after a gap.
        ("gate", "f8"),  # After a short gap, the level from which a firing must be seen to rise.
        # noise.py
        ("recent", "f8", HISTORY),  # Newest first.
        ("unbroken", "i8"),  # Cycles since the start, or since the level was last forgotten.
        ("measured", "f8"),  # The latest sample that was not interpolated.
        ("repeats", "i8"),
        ("change", "f8"),  # The size of the latest step that was not zero.
        ("quantum", "f8"),  # The smallest such step.
        ("guessed", "?"),
        ("counts", "i8", KINDS),
        ("scatter", "f8", KINDS),  # As the standard deviation of white noise that would give it.
        ("noise", "f8"),
        ("lowest", "f8"),
        ("highest", "f8"),
        # spikes.py
        ("held", "f8", MOST_HELD + 1),
        ("held_cycles", "i8", MOST_HELD + 1),  # How long after the sample before it each came.
        ("held_count", "i8"),
        ("shifted", "?"),  # A shift of level has been passed over since the last firing.
        # humps.py. A hump is any rise and fall, whether it is a firing or not.
        ("level", "f8"),  # The smoothed trace.
        ("level_noise", "f8"),
        ("trough", "f8"),
        ("peak", "f8"),
        ("height", "f8"),  # Without what drift or the return from a dip accounts for.
        ("steepness", "f8"),
        ("age", "i8"),  # Since the trough.
        ("peak_at", "i8"),
        ("grown_to", "f8"),
        ("grown_at", "i8"),
        ("dipped", "?"),  # It began as the return from a dip.
        ("firing", "?"),
        ("clear", "?"),  # It would be a firing if nothing were known of the amplitude.
        # learning.py
        ("since_firing", "i8"),
        ("firings", "i8"),
        ("past", "f8", (MEASURES, REMEMBERED)),
        ("amplitude", "f8"),  # Zero while it is not known.
        ("rise_cycles", "f8"),
        ("width", "f8"),  # From a firing's report to its end.
        ("steepest", "f8"),
        ("interval", "f8"),
        ("last_trough", "f8"),
        ("rest", "f8"),  # The level from which the next firing should rise.
        ("support", "i8"),  # How much more speaks for the amplitude than against it.
        ("humps", "i8"),  # How many were not faint.
        ("noisy_humps", "i8"),  # How many were more than white noise, but no firings.
        ("highest_hump", "f8"),  # The highest of the recent ones of those,
        ("wander", "f8"),  # and the second highest, because one may be a firing that was missed.
        # repetition.py: the last hump that was more than white noise, and the tests of this one.
        ("last_height", "f8"),
        ("last_rise_cycles", "i8"),
        ("since_peak", "i8"),
        ("unreported", "?"),
        ("tests", "i8"),
        # look_ahead.py: the level settles at the start, so the first rise is no firing.
        ("opening", "?"),
        # The largest come last, to keep the rest close in memory.
        ("blocks", "f4", (KINDS, RANKED)),
        ("origin", "f8"),  # history.py keeps levels less this, in single precision.
        ("kept", "f4", (SCALES, KEPT)),
    ],
    align=True,
)
