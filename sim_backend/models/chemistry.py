"""What the virtual dish, its renderer and a rehearsal need to know of the beads' reaction."""

import math
from typing import Protocol

import numpy as np

from ...protocols.arrays import Floats
from ...protocols.units import MODEL_TIME_UNIT_S, PHI_HIGH
from . import oregonator


class Chemistry(Protocol):
    """Uncoupled beads. It keeps no state: that is an array, with one column for each bead."""

    # A typical bead's period in the dim light, and the seconds in one unit of its model time.
    period_s: float
    time_unit_s: float
    # The dim and the bright light, in mW/cm², for which a protocol's low and high light stand.
    levels_mw_cm2: tuple[float, float]
    # The height of `signal` in a firing, which gives a bead its full contrast.
    peak_signal: float

    def start(self, count: int, rng: np.random.Generator) -> Floats:
        """The state of `count` beads at time 0."""

    def phi(self, irradiance_mw_cm2: Floats) -> Floats:
        """The model's light term. It may hold a bead back, or fire it."""

    def advance(self, state: Floats, phi: Floats, span: Floats) -> Floats:
        """Advance each bead in place by its own `span` of model time.

        Returns, for each bead, the share of its span that had passed when it fired, or 0.
        """

    def signal(self, state: Floats) -> Floats:
        """Each bead's oxidized catalyst, which is what a camera sees."""


class Oregonator:
    """Beads that oscillate in dim light and rest in bright light. They start at rest."""

    period_s = 120.0
    time_unit_s = MODEL_TIME_UNIT_S
    levels_mw_cm2 = (0.081, 1.38)
    peak_signal = 0.21

    def start(self, count: int, rng: np.random.Generator) -> Floats:
        return np.full((2, count), oregonator.REST)

    def phi(self, irradiance_mw_cm2: Floats) -> Floats:
        dim, bright = self.levels_mw_cm2
        return np.maximum(0.0, PHI_HIGH * ((irradiance_mw_cm2 - dim) / (bright - dim)))

    def advance(self, state: Floats, phi: Floats, span: Floats) -> Floats:
        steps = max(1, math.ceil(span.max() / oregonator.STEP))
        fired_at = np.zeros(len(phi))
        oregonator.advance(state[0], state[1], phi, span / steps, steps, fired_at)
        return fired_at

    def signal(self, state: Floats) -> Floats:
        return np.asarray(state[1])


DEFAULT_CHEMISTRY: Chemistry = Oregonator()
