"""Noticing that a network's activity has ended."""

import math

from ..arrays import Floats
from ..schema import Protocol

# A rested bead fires within this many cycles of getting the low light, and is then detected.
_RESPONSE_CYCLES = 10
# Beads that can fire but have not for this long, three usual periods, are taken to be spent.
_SPENT_AFTER_S = 360.0
# A bead can fire below this share of the way from the low light to the high: φ = 0.02 of 0.15.
_DIM_SHARE = 0.13


class DeathWatch:
    """A network is dead from the cycle in which that becomes certain until its next firing.

    One that was never stimulated and never fired has not died. `resumed` says that it had lived.
    """

    def __init__(self, resumed: bool = False) -> None:
        self.dead = False
        self._begun = resumed
        self._last_firing_s = self._last_dim_s = -math.inf
        self._watched_since_s: float | None = None

    def start_over(self) -> None:
        """Count the silence from now on: the beads are paused, unseen or silent on purpose."""
        self._watched_since_s = None

    def update(self, time_s: float, fired: bool, light_mw_cm2: Floats, protocol: Protocol) -> bool:
        """Take one cycle. True in the cycle in which the network is found dead."""
        light = protocol.light
        dim_mw_cm2 = light.low_mw_cm2 + _DIM_SHARE * (light.high_mw_cm2 - light.low_mw_cm2)
        if (light_mw_cm2 < dim_mw_cm2).any():
            self._last_dim_s, self._begun = time_s, True
        if fired:
            self._last_firing_s, self._begun, self.dead = time_s, True, False
        if self._watched_since_s is None or not self._begun:
            self._watched_since_s = time_s
        if self.dead or not self._is_silent(time_s, self._watched_since_s, protocol):
            return False
        self.dead = True
        return True

    def _is_silent(self, time_s: float, since_s: float, protocol: Protocol) -> bool:
        rule, timing = protocol.rule, protocol.timing
        quiet_s = time_s - max(self._last_firing_s, since_s)
        if timing.dead_after_s is not None:
            return quiet_s >= timing.dead_after_s
        if protocol.simulation.light_fires or not rule.uses_links:
            return quiet_s >= _SPENT_AFTER_S
        response_s = _RESPONSE_CYCLES * timing.period_s
        if time_s - self._last_firing_s < rule.link_delay_s + rule.link_time_s:
            return False
        undimmed_s = time_s - max(self._last_dim_s, since_s)
        return min(quiet_s, undimmed_s) >= response_s or quiet_s >= _SPENT_AFTER_S
