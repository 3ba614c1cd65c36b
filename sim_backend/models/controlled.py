"""Model beads under the live controller: the simulation for every rule but the link rule.

As on a rig, the light is chosen once in each `timing.period_s` and then held. There is no camera
and no imaging light, and the controller is told of the true firings.
"""

import math

import numpy as np

from ...protocols.arrays import Floats, Ints
from ...protocols.control.controller import Controller, Decision
from ...protocols.errors import InputError
from ...protocols.network.network import Network
from ...protocols.schema import Protocol
from ...protocols.simulation import SimulationSettings
from ...protocols.units import PHI_HIGH, TIME_TOLERANCE_S
from . import Numerics
from .chemistry import CHEMISTRIES, Chemistry, model_light

# What a rule sees as gray levels: those of a typical bead at rest, and the height of its firing.
_GRAY, _FIRING_GRAY = 100.0, 30.0
# A long cycle runs in pieces so short that no bead fires twice in one.
_PIECES_PER_PERIOD = 4
_UNUSED_SETTINGS = ("firing_variable", "firing_threshold", "precision", "coupling")


def drawn_beads(protocol: Protocol, chemistry: Chemistry, count: int) -> tuple[Floats, Floats]:
    """The beads' state at time 0, and each one's period as a multiple of the model's."""
    rng = np.random.default_rng([protocol.seed, 7])
    state = chemistry.start(count, rng)
    return state, 1 + protocol.simulation.bead_period_spread * rng.uniform(-1, 1, count)


class ControlledBeads:
    """A `Simulation` that moves in whole cycles."""

    def __init__(self, protocol: Protocol, network: Network, numerics: Numerics) -> None:
        settings = protocol.simulation
        for key in _UNUSED_SETTINGS:
            if getattr(settings, key) != SimulationSettings.model_fields[key].default:
                raise InputError(
                    f"simulation.{key}: '{settings.model}' beads under a '{protocol.rule.kind}' "
                    "rule would ignore it. Remove it."
                )
        self._protocol, self._period_s = protocol, protocol.timing.period_s
        self._chemistry = chemistry = CHEMISTRIES[settings.model](
            numerics.step, settings.stepping == "adaptive"
        )
        self._state, periods = drawn_beads(protocol, chemistry, network.size)
        self._pieces = math.ceil(self._period_s * _PIECES_PER_PERIOD / chemistry.period_s)
        self._span = self._period_s / self._pieces / chemistry.time_unit_s / periods
        self._sign = -1.0 if protocol.detection.polarity == "dark" else 1.0
        self._controller = Controller(protocol, network)
        self._cycle, self._stopped = 0, False
        self._decision = self._decide(np.zeros(network.size, bool))

    def advance(self, until_s: float) -> tuple[Floats, Ints]:
        times_s, beads = [np.empty(0)], [np.empty(0, np.int64)]
        chemistry, period_s = self._chemistry, self._period_s
        while (self._cycle + 1) * period_s <= until_s + TIME_TOLERANCE_S:
            light = model_light(chemistry, self._protocol.light, self._decision.light_mw_cm2)
            phi, fired = chemistry.phi(light), np.zeros(len(light), bool)
            for piece in range(self._pieces):
                fired_at = chemistry.advance(self._state, phi, self._span)
                # Flags are searched several times as fast as numbers.
                (some,) = (fired_at > 0).nonzero()
                times_s.append((self._cycle + (piece + fired_at[some]) / self._pieces) * period_s)
                beads.append(some)
                fired[some] = True
            self._cycle += 1
            self._decision = self._decide(fired)
        all_s = np.concatenate(times_s)
        order = np.argsort(all_s, kind="stable")
        return all_s[order], np.concatenate(beads)[order]

    def _decide(self, fired: np.ndarray) -> Decision:
        height = self._sign * _FIRING_GRAY / self._chemistry.peak_signal
        gray = _GRAY + height * self.signal()
        decision = self._controller.respond(self._cycle * self._period_s, fired, gray)
        self._stopped |= decision.stop
        return decision

    def signal(self) -> Floats:
        return self._chemistry.signal(self._state)

    def phi(self) -> Floats:
        light = self._controller.timeline.at(self._cycle * self._period_s).light
        above = self._decision.light_mw_cm2 - light.low_mw_cm2
        return above * (PHI_HIGH / (light.high_mw_cm2 - light.low_mw_cm2))

    def weights(self) -> Floats:
        return self._controller.weights

    def measurements(self) -> dict[str, Floats]:
        return self._decision.measurements

    def is_dead(self) -> bool:
        """A rule may change the light at any time, so only `on_death: stop` makes it certain."""
        return self._stopped
