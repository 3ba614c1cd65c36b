"""Causal firing detection, one bead to each element of an array."""

from typing import Literal

import numpy as np
from pydantic import Field

from .arrays import Bools, Floats
from .section import Section


class DetectionSettings(Section):
    polarity: Literal["rig", "bright", "dark"] = Field(
        "rig",
        description="Whether a firing looks brighter or darker. 'rig' takes each bead's surveyed "
        "polarity, and bright for a bead that has none.",
    )


class Detector:
    """A moving baseline with hysteresis. `signs` is +1 for a bright firing, -1 for a dark one."""

    def __init__(self, settings: DetectionSettings, signs: Floats) -> None:
        self._signs = signs
        self._low = np.full(len(signs), np.nan)
        self._peak = np.full(len(signs), np.nan)
        self._armed = np.ones(len(signs), bool)

    def update(self, gray: Floats) -> Bools:
        """Take one sample of every bead, NaN where it was not seen; say which fired."""
        x = gray * self._signs
        self._low = np.where(np.isnan(x), np.nan, np.fmin(self._low + 0.02, x))
        fired = self._armed & (x - self._low > 6)
        self._peak = np.where(fired, x, np.fmax(self._peak, x))
        rearm = ~self._armed & (x < (self._peak + self._low) / 2)
        self._low[rearm] = x[rearm]
        self._armed = (self._armed & ~fired) | rearm
        return fired
