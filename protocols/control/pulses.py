"""Timed pulses of light: to prepare the beads' phases, and to measure their phase response."""

import math

import numpy as np

from ..arrays import Bools, Floats
from ..errors import InputError
from ..network.network import Network
from ..schema import Protocol
from ..units import TIME_TOLERANCE_S
from .rule import Rule, RuleInput, RuleSetup

# A test pulse begins between these shares of `pulse_every_s`. With five periods in that time, they
# span more than one period, and leave three for the bead to recover and to show its free period.
_EARLIEST, _LATEST = 0.3, 0.55


def target_phases(protocol: Protocol, network: Network) -> Floats:
    """How far ahead the preparation puts each bead, in periods."""
    rule, size = protocol.rule, network.size
    if rule.prepare == "listed":
        if len(rule.phases) != size:
            raise InputError(
                f"rule.phases has {len(rule.phases)} values, but the network has {size} beads. "
                "Give one for each."
            )
        return np.array(rule.phases)
    if rule.prepare == "spiral":
        x, y = (network.positions - network.positions.mean(axis=0)).T
        return np.asarray(np.arctan2(y, x) / (2 * np.pi) % 1)
    # Evenly spread and then shuffled: by chance alone, twenty beads are often half in step.
    together = {"together": size, "half": size // 2, "random": 0}[rule.prepare]
    rng, rest = np.random.default_rng([protocol.seed, 5]), size - together
    return np.concatenate([np.zeros(together), (rng.permutation(rest) + rng.random(rest)) / rest])


class Prepared:
    """Until `rule.prepare_s`, each bead gets a train of pulses that is shifted by its phase.

    The rule itself runs from the start, so that it knows the beads when it takes over.
    """

    def __init__(self, setup: RuleSetup, rule: Rule) -> None:
        self._rule, self._network = rule, setup.network
        self._phases_of = setup.protocol
        self._phases = target_phases(setup.protocol, setup.network)

    def step(self, cycle: RuleInput) -> Floats:
        light, rule = self._rule.step(cycle), cycle.protocol.rule
        if cycle.time_s + TIME_TOLERANCE_S >= rule.prepare_s:
            return light
        if cycle.protocol is not self._phases_of:
            self._phases_of = cycle.protocol
            self._phases = target_phases(cycle.protocol, self._network)
        ahead_s = cycle.time_s + TIME_TOLERANCE_S + self._phases * rule.pulse_every_s
        return _light(cycle, ahead_s % rule.pulse_every_s < rule.pulse_s)


class ProbingPulses:
    """In every `rule.pulse_every_s`, each bead gets one pulse, at a time of its own."""

    def __init__(self, setup: RuleSetup) -> None:
        self._size = setup.network.size

    def step(self, cycle: RuleInput) -> Floats:
        rule, time_s = cycle.protocol.rule, cycle.time_s + TIME_TOLERANCE_S
        period_s = cycle.protocol.timing.period_s
        turn = math.floor(time_s / rule.pulse_every_s)
        rng = np.random.default_rng([cycle.protocol.seed, 6, turn])
        start_s = (turn + rng.uniform(_EARLIEST, _LATEST, self._size)) * rule.pulse_every_s
        # On a cycle, so that all pulses are equally long.
        since_s = time_s - np.round(start_s / period_s) * period_s
        return _light(cycle, (since_s >= 0) & (since_s < rule.pulse_s))


def _light(cycle: RuleInput, in_pulse: Bools) -> Floats:
    rule = cycle.protocol.rule
    return cycle.protocol.light.at_share(np.where(in_pulse, rule.pulse_level, rule.base))
