"""What the virtual dish, its renderer and a rehearsal need to know of the beads' reaction."""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from ...protocols.arrays import Floats
from ...protocols.rules import BASE_SHARE, LightSettings
from ...protocols.simulation import MODELS
from ...protocols.units import MODEL_TIME_UNIT_S, PHI_HIGH
from . import oregonator, zbke


class Chemistry(Protocol):
    """Uncoupled beads. It keeps no state: that is an array, with one column for each bead."""

    # A typical bead's period when it runs freely, and the seconds in one unit of its model time.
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

    def __init__(self, step: float = oregonator.STEP, adaptive: bool = False) -> None:
        """These beads take every step, even if they may be `adaptive`."""
        self._step = step

    def start(self, count: int, rng: np.random.Generator) -> Floats:
        return np.full((2, count), oregonator.REST)

    def phi(self, irradiance_mw_cm2: Floats) -> Floats:
        dim, bright = self.levels_mw_cm2
        return np.maximum(0.0, PHI_HIGH * ((irradiance_mw_cm2 - dim) / (bright - dim)))

    def advance(self, state: Floats, phi: Floats, span: Floats) -> Floats:
        steps = max(1, math.ceil(span.max() / self._step))
        fired_at = np.zeros(len(phi))
        oregonator.advance(state[0], state[1], phi, span / steps, steps, fired_at)
        return fired_at

    def signal(self, state: Floats) -> Floats:
        return np.asarray(state[1])


class Zbke:
    """Beads that oscillate in any light, and that more light fires. They start at random phases.

    The dim light is φ = 0 and the bright light 4φ₀. Neither that nor the unit of time is measured.
    """

    time_unit_s = MODELS["zbke"].time_unit_s
    period_s = zbke.PERIOD * time_unit_s
    levels_mw_cm2 = Oregonator.levels_mw_cm2
    peak_signal = zbke.PEAK_V

    def __init__(self, step: float = zbke.STEP, adaptive: bool = False) -> None:
        self._step = step
        self._advance = zbke.advance_adaptively if adaptive else zbke.advance

    def start(self, count: int, rng: np.random.Generator) -> Floats:
        return np.ascontiguousarray(rng.choice(zbke.limit_cycle(), count, axis=1))

    def phi(self, irradiance_mw_cm2: Floats) -> Floats:
        dim, bright = self.levels_mw_cm2
        phi = (irradiance_mw_cm2 - dim) / (bright - dim) * (zbke.PHI_0 / BASE_SHARE)
        # Several times as quick as np.clip.
        return np.minimum(np.maximum(phi, 0.0), zbke.MAX_PHI)

    def advance(self, state: Floats, phi: Floats, span: Floats) -> Floats:
        steps = max(1, math.ceil(span.max() / self._step - 1e-9))
        fired_at = np.zeros(len(phi))
        self._advance(state[0], state[1], phi, span / steps, steps, fired_at)
        return fired_at

    def signal(self, state: Floats) -> Floats:
        return np.asarray(state[1])


def model_light(chemistry: Chemistry, light: LightSettings, light_mw_cm2: Floats) -> Floats:
    """Real beads are taken to answer a protocol's two levels as the model answers its own."""
    dim, bright = chemistry.levels_mw_cm2
    scale = (bright - dim) / (light.high_mw_cm2 - light.low_mw_cm2)
    return dim + (light_mw_cm2 - light.low_mw_cm2) * scale


# By the names of `simulation.model` and `virtual.chemistry`. Each may be given its time step,
# and whether it may take longer ones where little happens.
CHEMISTRIES: dict[str, Callable[..., Chemistry]] = {"oregonator": Oregonator, "zbke": Zbke}
