"""The rule of Ke et al. (2014): a firing turns a bead's links on, and their sum sets the light."""

import numpy as np

from ..arrays import Bools, Floats, GrowingArray, Ints
from ..network.network import Network
from ..rules import RULES, RuleSettings
from ..schema import Protocol
from ..units import TIME_TOLERANCE_S
from .rule import RuleInput, RuleSetup

# How many sums between a bead's least and greatest are tried for the range of its light.
_TRIED_SUMS = 33


def active_beads(
    times_s: Floats, beads: Ints, now_s: float, rule: RuleSettings, size: int
) -> Bools:
    """Which of `size` beads have their links on at `now_s`.

    `times_s` and `beads` are the firings since the run began or was resumed, in order of time.
    """
    if not rule.uses_links:
        return np.zeros(size, bool)
    latest_s = now_s + TIME_TOLERANCE_S - rule.link_delay_s
    start, stop = np.searchsorted(times_s, (latest_s - rule.link_time_s, latest_s), "right")
    active = np.zeros(size, bool)
    active[beads[start:stop]] = True
    return active


class LinkRule:
    """`rule.kind` names the function of `RULES` that turns a bead's summed weight into light."""

    def __init__(self, setup: RuleSetup) -> None:
        self._network = setup.network
        self._times_s, self._beads = GrowingArray(float), GrowingArray(np.int64)

    def step(self, cycle: RuleInput) -> Floats:
        network, rule = self._network, cycle.protocol.rule
        beads = np.flatnonzero(cycle.fired)
        self._beads.extend(beads)
        self._times_s.extend(np.full(len(beads), cycle.time_s))
        active = active_beads(
            self._times_s.rows, self._beads.rows, cycle.time_s, rule, network.size
        )
        drive = np.bincount(network.target, cycle.weights * active[network.source], network.size)
        return _light(cycle.protocol, drive.astype(float))


def light_range(protocol: Protocol, network: Network) -> tuple[Floats, Floats]:
    """The least and the most mW/cm² that each bead can be asked, with the starting weights.

    Of another rule than the link rule, only the low and the high light are known beforehand.
    """
    if not protocol.rule.uses_links:
        light = protocol.light
        return np.full(network.size, light.low_mw_cm2), np.full(network.size, light.high_mw_cm2)
    least, most = (
        np.bincount(network.target, part(network.weights, 0), network.size)
        for part in (np.minimum, np.maximum)
    )
    lights = np.array([_light(protocol, drive) for drive in np.linspace(least, most, _TRIED_SUMS)])
    return lights.min(axis=0), lights.max(axis=0)


def _light(protocol: Protocol, drive: Floats) -> Floats:
    return protocol.light.irradiance(RULES[protocol.rule.kind](drive, protocol.rule.threshold))
