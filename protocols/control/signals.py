"""Each bead's signal and phase, for rules that follow the beads and not only their firings."""

import numpy as np

from ..arrays import Bools, Floats

# Until a bead has fired, its range is taken to be at least this share of its gray level, so that
# the noise of a resting bead is not stretched into a signal.
_ASSUMED_AMPLITUDE = 0.2
# Each period moves the remembered range this far towards its own.
_RANGE_WEIGHT = 0.5


class BeadSignals:
    """`signal` runs from 0 at a bead's lowest to 1 at the top of a firing, whatever its polarity.

    `phase` is the time since its latest firing over its latest period, up to 1; NaN until it has
    fired twice. A bead that is not seen keeps its signal.
    """

    def __init__(self, signs: Floats) -> None:
        self._signs = signs
        self.signal, self.phase = np.zeros(len(signs)), np.full(len(signs), np.nan)
        self._low, self._high, self._least, self._most = np.full((4, len(signs)), np.nan)
        self._last_firing_s, self._period_s = np.full((2, len(signs)), np.nan)

    def update(self, time_s: float, gray: Floats, fired: Bools) -> None:
        level = gray * self._signs
        whole = fired & np.isfinite(self._last_firing_s)
        for remembered, seen in ((self._low, self._least), (self._high, self._most)):
            blended = remembered + _RANGE_WEIGHT * (seen - remembered)
            remembered[whole] = np.where(np.isnan(blended), seen, blended)[whole]
            seen[whole] = np.nan
        self._least, self._most = np.fmin(self._least, level), np.fmax(self._most, level)
        self._period_s[fired] = time_s - self._last_firing_s[fired]
        self._last_firing_s[fired] = time_s
        known = np.isfinite(self._low)
        low = np.where(known, self._low, self._least)
        guess = np.fmax(self._most - self._least, _ASSUMED_AMPLITUDE * np.abs(low))
        span = np.where(known, self._high - self._low, guess)
        signal = np.clip((level - low) / np.maximum(span, np.finfo(float).tiny), 0, 1)
        self.signal = np.where(np.isnan(signal), self.signal, signal)
        self.phase = np.minimum((time_s - self._last_firing_s) / self._period_s, 1.0)
