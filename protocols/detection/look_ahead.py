"""Learning from a recorded trace before its firings are looked for, which a live run cannot do."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from .limits import WANDER_TIMES
from .state import Bead

# The amplitude is trusted once so many firings have given it that much support.
_SURE_FIRINGS, _SURE_SUPPORT = 4, 5
# Of a bead that never gets there, the noise is taken from about this many samples.
_NOISE_SAMPLES = 256
# What has been learned is looked at whenever the trace has grown by this factor.
_GROWTH = 1.15
# After a firing that opens a trace, it is back within this share of the amplitude at some time
# between those shares of the interval.
_RETURN_SHARE, _RETURN_INTERVALS = 0.15, (0.5, 1.3)
_NOISE = (
    "quantum",
    "counts",
    "scatter",
    "noise",
    "blocks",
    "lowest",
    "highest",
    "wander",
    "humps",
    "noisy_humps",
    "highest_hump",
)
_FIRING = (
    "firings",
    "past",
    "amplitude",
    "width",
    "rise_cycles",
    "steepest",
    "interval",
    "support",
)


def look_ahead(
    beads: NDArray[np.void], scouts: NDArray[np.void], take: Callable[[slice], object], gray: Floats
) -> None:
    """Give new `beads` what `scouts` learn, as `take` shows them rows of `gray`.

    Each gets the earliest values that are sure, because beads age. But if its firings turn out to
    be no higher than its noise, it gets that noise instead.
    """
    unsure, start = np.ones(len(beads), bool), 0
    new = beads.copy()
    while start < len(gray):
        end = int(_GROWTH * start) + 1
        take(slice(start, end))
        sure = unsure & (scouts["firings"] >= _SURE_FIRINGS) & (scouts["support"] >= _SURE_SUPPORT)
        for fields, chosen in (
            (_NOISE, unsure if start < _NOISE_SAMPLES else sure),
            (_FIRING, sure),
        ):
            for field in fields:
                beads[field][chosen] = scouts[field][chosen]
        unsure, start = unsure & ~sure, end
    noisy = (scouts["amplitude"] == 0) & (beads["amplitude"] < WANDER_TIMES * scouts["wander"])
    for fields, source in ((_NOISE, scouts), (_FIRING, new)):
        for field in fields:
            beads[field][noisy] = source[field][noisy]
    # The first firing may come at once.
    beads["since_firing"] = beads["interval"]
    for index in np.flatnonzero(beads["amplitude"]):
        beads["opening"][index] = _settles(gray[:, index], beads[index])


def _settles(gray: Floats, bead: Bead) -> bool:
    """Whether the trace never comes back to its first level, so that its first rise is suspect."""
    trace = bead["sign"] * gray[np.isfinite(gray)]
    first, last = (int(share * bead["interval"]) for share in _RETURN_INTERVALS)
    lowest = trace[first : last + 1].min(initial=np.inf)
    return bool(lowest > trace[0] + _RETURN_SHARE * bead["amplitude"])
