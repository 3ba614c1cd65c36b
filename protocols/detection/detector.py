"""Causal firing detection, one bead to each element of an array."""

from typing import Literal

import numpy as np
from pydantic import Field

from ..arrays import Bools, Floats
from ..section import Section
from .limits import BRIDGED_CYCLES, least_amplitude

__all__ = [
    "BRIDGED_CYCLES",
    "DetectionSettings",
    "Detector",
    "detect",
    "guess_signs",
    "least_amplitude",
]


class DetectionSettings(Section):
    polarity: Literal["rig", "bright", "dark"] = Field(
        "rig",
        description="Whether a firing looks brighter or darker. 'rig' takes each bead's surveyed "
        "polarity, and bright for a bead that has none.",
    )
    threshold_share: float = Field(
        0.45, ge=0.1, le=0.9, description="A firing passes this share of the bead's own amplitude."
    )
    least_rise: float = Field(
        0.0, ge=0, description="Gray levels that a firing must also pass. 0 leaves it to the noise."
    )
    ignore_spikes: bool = Field(
        True, description="Pass over a sudden jump that comes straight back, as from a bubble."
    )


class Detector:
    """A moving baseline with hysteresis. `signs` is +1 for a bright firing, -1 for a dark one.

    Each bead learns its own noise and amplitude from its own past, and from nothing else.
    """

    def __init__(self, settings: DetectionSettings, signs: Floats) -> None:
        # Imported here so that reading a protocol does not load numba.
        from .kernel import STATE, run

        self._run, self.settings = run, settings
        self._signs = np.array(signs, float)
        self._beads = np.zeros(len(signs), STATE)
        # Compile now, and not in the first cycle.
        self._take(np.empty((0, len(signs))))

    def update(self, gray: Floats, time_s: float | None = None) -> Bools:
        """Take one sample of every bead, NaN where it was not seen; say which fired."""
        return np.asarray(self._take(gray[None])[0])

    def _take(self, gray: Floats) -> Bools:
        samples, settings = np.ascontiguousarray(gray * self._signs), self.settings
        fired = np.zeros(samples.shape, bool)
        share, least = float(settings.threshold_share), float(settings.least_rise)
        self._run(self._beads, samples, share, least, settings.ignore_spikes, fired)
        return fired


def detect(
    gray: Floats,
    signs: Floats,
    settings: DetectionSettings | None = None,
    times_s: Floats | None = None,
) -> Bools:
    """What the loop would have said at each row of `gray[sample, bead]`."""
    return Detector(settings or DetectionSettings(), signs)._take(gray)


def guess_signs(gray: Floats, times_s: Floats | None = None) -> Floats:
    """Each bead's polarity from its whole trace: a firing starts fast and recovers slowly.

    Where the trace is symmetric in time, a firing is taken to be the rarer side of it; where
    nothing tells the two apart, as in a sine, it is taken to be bright.
    """
    from scipy.ndimage import median_filter, uniform_filter1d

    signs = np.ones(gray.shape[1])
    for bead, trace in enumerate(gray.T):
        trace = median_filter(trace[np.isfinite(trace)], 3, mode="nearest")
        if len(trace) > 4 and np.ptp(trace) > 0:
            steps = [trace[lag:] - trace[:-lag] for lag in (1, 3)]
            level = trace - uniform_filter1d(trace, 1 + len(trace) // 3)
            lean = sum(map(_skew, steps)) + 0.7 * _skew(level)
            signs[bead] = -1.0 if lean < -0.3 else 1.0
    return signs


def _skew(values: Floats) -> float:
    centred = np.clip(values, *np.quantile(values, (0.01, 0.99)))
    centred -= centred.mean()
    spread = centred.std()
    return float(np.mean((centred / spread) ** 3)) if spread else 0.0
