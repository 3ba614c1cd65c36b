"""Causal firing detection, one bead to each element of an array."""

from typing import Literal

import numpy as np
from pydantic import Field

from ..arrays import Bools, Floats
from ..section import Section
from .limits import BRIDGED_CYCLES, least_amplitude
from .polarity import guess_signs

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
    """Finds firings as rises beyond the trend, with hysteresis.

    `signs` is +1 for a bead that fires bright, and -1 for dark. Each bead learns its own noise and
    amplitude from its own past. `amplitudes`, in gray levels, are what a survey found, or NaN.
    They count only until a bead has fired. One that is far too high costs that first firing.
    """

    def __init__(
        self, settings: DetectionSettings, signs: Floats, amplitudes: Floats | None = None
    ) -> None:
        # Imported here so that reading a protocol does not load numba.
        from .kernel import new_state, run

        self._run, self.settings = run, settings
        self._signs = np.array(signs, float)
        self._state = new_state(
            self._signs, 0.0 if amplitudes is None else np.nan_to_num(amplitudes)
        )
        # Compile now, and not in the first cycle.
        self._take(np.empty((0, len(signs))), None)

    def update(self, gray: Floats, time_s: float | None = None) -> Bools:
        """Take one sample of every bead, NaN where it was not seen; say which fired.

        `time_s` is the sample's time. Without it, samples are taken to be evenly spaced.
        """
        times_s = None if time_s is None else np.array([time_s])
        return np.asarray(self._take(gray[None], times_s)[0])

    def note_stimulus(self, beads: Bools) -> None:
        """Say which beads are stimulated while the noise is not yet known.

        Their first large rise then counts even if they were never seen at rest.
        """
        self._state[1]["stimulated"] |= beads

    @property
    def amplitude(self) -> Floats:
        """Each bead's height of firing in gray levels, as learned so far. NaN before the first."""
        learned: Floats = self._state[1]["amplitude"]
        return np.where(learned > 0, learned, np.nan)

    @property
    def noise(self) -> Floats:
        """The standard deviation of each bead's gray level from frame to frame. NaN at first."""
        learned: Floats = self._state[1]["noise"]
        return np.where(np.isfinite(learned), learned, np.nan)

    def _take(self, gray: Floats, times_s: Floats | None) -> Bools:
        samples, settings = np.ascontiguousarray(gray * self._signs), self.settings
        times_s = np.full(len(gray), np.nan) if times_s is None else np.array(times_s, float)
        if times_s.shape != (len(gray),):
            raise ValueError(f"There are {len(gray)} samples, but {times_s.size} times.")
        fired = np.zeros(samples.shape, bool)
        share, least = float(settings.threshold_share), float(settings.least_rise)
        self._run(*self._state, samples, times_s, share, least, settings.ignore_spikes, fired)
        return fired


def detect(
    gray: Floats,
    signs: Floats,
    settings: DetectionSettings | None = None,
    times_s: Floats | None = None,
    *,
    learn_first: bool = False,
    amplitudes: Floats | None = None,
) -> Bools:
    """What the loop would have said at each row of `gray[sample, bead]`, taken at `times_s`.

    With `learn_first`, each bead's noise and amplitude are learned from the trace beforehand. That
    finds more of the first firings than a live run can. `amplitudes` are as for `Detector`.
    """
    detector = Detector(settings or DetectionSettings(), signs, amplitudes)
    if learn_first:
        from .look_ahead import look_ahead

        scout = Detector(detector.settings, signs, amplitudes)

        def take(rows: slice) -> Bools:
            return scout._take(gray[rows], None if times_s is None else times_s[rows])

        look_ahead(detector._state[1], scout._state[1], take, gray)
    return detector._take(gray, times_s)
