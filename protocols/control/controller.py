"""The one controller: gray levels in; firings, weights and light out. It is deterministic."""

import math
from collections import deque
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..detection.detector import Detector
from ..errors import InputError
from ..network.network import Network
from ..rules import RULES
from ..schema import Protocol
from ..units import PHI_HIGH, TIME_TOLERANCE_S
from .actions import Action
from .stdp import Plasticity
from .stimuli import Hold, checked_beads, stimulus_holds

if TYPE_CHECKING:
    from ..steering.schedule import SteeringSchedule


@dataclass(frozen=True, eq=False)
class Decision:
    fired: Ints
    phi: Floats
    light_mw_cm2: Floats
    changed_links: Ints


def scheduled_holds(protocol: Protocol, network: Network) -> list[Hold]:
    """Everything that the protocol itself imposes on the light."""
    return _holds(protocol, network, steering_schedule(protocol, network))


def steering_schedule(protocol: Protocol, network: Network) -> "SteeringSchedule | None":
    """The protocol's steering, if it has any. Only then is the compiled search loaded."""
    if not protocol.steering.enabled:
        return None
    from ..steering.schedule import SteeringSchedule

    return SteeringSchedule(protocol, network)


def _holds(protocol: Protocol, network: Network, steering: "SteeringSchedule | None") -> list[Hold]:
    return stimulus_holds(protocol.stimuli, network) + (steering.holds() if steering else [])


class Controller:
    """`rig_signs` is each bead's surveyed polarity: +1 fires bright, -1 dark."""

    def __init__(
        self, protocol: Protocol, network: Network, rig_signs: Floats | None = None
    ) -> None:
        self.protocol = protocol
        self.network = network
        self.weights = network.weights.copy()
        self.paused = False
        polarity = protocol.detection.polarity
        if polarity != "rig" or rig_signs is None:
            rig_signs = np.full(network.size, -1.0 if polarity == "dark" else 1.0)
        self._signs = rig_signs
        self.steering = steering_schedule(protocol, network)
        self._holds = _holds(protocol, network, self.steering)
        # The operator's holds, which win over the protocol's.
        self._held_phi = np.zeros(network.size)
        self._held_until_s = np.full(network.size, -math.inf)
        self._forget()

    def _forget(self) -> None:
        self._detector = Detector(self.protocol.detection, self._signs)
        self._plasticity = Plasticity(self.protocol.stdp, self.network)
        self._links_on_s = np.full(self.network.size, -math.inf)
        self._delayed: deque[tuple[float, Ints]] = deque()

    def act(self, time_s: float, action: Action) -> None:
        """Apply an operator's action; it takes effect in the step at `time_s`."""
        beads = checked_beads(action.beads, self.network, f"'{action.kind}'")
        if action.steers and self.steering is None:
            raise InputError(f"'{action.kind}' needs a protocol with steering.enabled: true.")
        if self.steering:
            self.steering.act(time_s, action)
            holds = _holds(self.protocol, self.network, self.steering)
            self._holds = [hold for hold in holds if hold.end_s > time_s]
        if action.kind in ("stimulate", "silence"):
            self._held_phi[beads] = 0.0 if action.kind == "stimulate" else PHI_HIGH
            self._held_until_s[beads] = time_s + (action.duration_s or math.inf)
        elif action.kind == "free":
            self._held_until_s[beads] = -math.inf
        elif action.kind in ("pause", "continue"):
            self.paused = action.kind == "pause"
        elif action.kind == "restart":
            self.paused = False
            self._forget()

    def step(self, time_s: float, gray: Floats) -> Decision:
        """One cycle. A bead that was not seen has the gray level NaN."""
        return self.respond(time_s, self._detector.update(gray))

    def respond(self, time_s: float, fired: Bools) -> Decision:
        """The cycle from its firings on: STDP, then the rule, then the holds."""
        protocol, network = self.protocol, self.network
        beads = np.flatnonzero(fired)
        changed = np.empty(0, np.int64)
        if beads.size:
            self._delayed.append((time_s + protocol.rule.link_delay_s, beads))
            changed = self._plasticity.update(time_s, fired, self.weights, not self.paused)
        now_s = time_s + TIME_TOLERANCE_S
        while self._delayed and self._delayed[0][0] <= now_s:
            on_s, sources = self._delayed.popleft()
            self._links_on_s[sources] = on_s
        active = now_s < self._links_on_s + protocol.rule.link_time_s
        drive = np.bincount(network.target, self.weights * active[network.source], network.size)
        phi = RULES[protocol.rule.kind](drive.astype(float), protocol.rule.threshold)
        for hold in self._holds:
            if hold.covers(time_s):
                phi[hold.beads] = hold.phi
        phi = np.where(now_s < self._held_until_s, self._held_phi, phi)
        light = protocol.light.irradiance(phi)
        if self.paused:
            light[:] = protocol.light.safe_level_mw_cm2
        return Decision(beads, phi, light, changed)
