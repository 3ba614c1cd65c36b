"""What the detector can and cannot do, for the checks and the analysis to go by."""

# A bead may be unseen for this many cycles in a row. After more, the detector forgets its level,
# and can miss a firing.
BRIDGED_CYCLES = 2
# Cycles that were left out, as in an overrun, hide no change of camera or bubble, so more of
# them are bridged. A longer stretch without samples is a pause, and the level is forgotten.
BRIDGED_LEFT_OUT = 9
# The noise is not known before this many steps from one sample to the next.
FEWEST_STEPS = 5
# A firing this many standard deviations of the noise high is found reliably, even a bead's first.
RELIABLE_SIGMAS = 20.0
# A first firing that is not quick must be this many times as high as the humps of noise before it.
WANDER_TIMES = 2.2


def least_amplitude(noise: float) -> float:
    """The height, in gray levels, of the smallest firing that is found reliably.

    `noise` is the standard deviation of a resting bead's gray level.
    """
    return RELIABLE_SIGMAS * noise
