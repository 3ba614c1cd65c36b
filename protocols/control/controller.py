"""The one controller: gray levels in; firings, weights and light out. It is deterministic."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..detection.detector import Detector
from ..errors import InputError
from ..network.network import Network
from ..schema import Protocol
from .actions import Action
from .link_rule import LinkRule
from .rule import Rule, RuleInput, RuleSetup
from .stdp import Plasticity
from .stimuli import Hold, OperatorHolds, checked_beads, stimulus_holds
from .timeline import ProtocolTimeline

if TYPE_CHECKING:
    from ..steering.schedule import SteeringSchedule


@dataclass(frozen=True, eq=False)
class Decision:
    fired: Ints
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


def with_feedback_set(protocol: Protocol, network: Network) -> Protocol:
    """The protocol with its feedback vertex set written out, so that it need not be found again."""
    steering = steering_schedule(protocol, network)
    if steering is None:
        return protocol
    names = tuple(steering.names[node] for node in steering.nodes)
    return protocol.model_copy(update={"steering": protocol.steering.replace(nodes=names)})


def _holds(protocol: Protocol, network: Network, steering: "SteeringSchedule | None") -> list[Hold]:
    return stimulus_holds(protocol.stimuli, network) + (steering.holds() if steering else [])


class Controller:
    """`rig_signs` is each bead's surveyed polarity: +1 fires bright, -1 dark."""

    def __init__(
        self, protocol: Protocol, network: Network, rig_signs: Floats | None = None
    ) -> None:
        self.timeline = ProtocolTimeline(protocol)
        self.network = network
        self.weights = network.weights.copy()
        self.paused = False
        self._rig_signs = rig_signs
        self.steering = steering_schedule(protocol, network)
        self._holds = _holds(protocol, network, self.steering)
        self._operator_holds = OperatorHolds(network.size)
        self._forget(protocol)

    def _forget(self, protocol: Protocol) -> None:
        self._detector = self._new_detector(protocol)
        self._plasticity = Plasticity(protocol.stdp, self.network)
        self._rule: Rule = LinkRule(RuleSetup(protocol, self.network))

    def _new_detector(self, protocol: Protocol) -> Detector:
        polarity, signs = protocol.detection.polarity, self._rig_signs
        if polarity != "rig" or signs is None:
            signs = np.full(self.network.size, -1.0 if polarity == "dark" else 1.0)
        return Detector(protocol.detection, signs)

    def act(self, time_s: float, action: Action) -> None:
        """Apply an operator's action; it takes effect in the step at `time_s`."""
        beads = checked_beads(action.beads, self.network, f"'{action.kind}'")
        protocol = self.timeline.at(time_s)
        if action.steers and self.steering is None:
            raise InputError(f"'{action.kind}' needs a protocol with steering.enabled: true.")
        if self.steering:
            self.steering.act(time_s, action)
            holds = _holds(protocol, self.network, self.steering)
            self._holds = [hold for hold in holds if hold.end_s > time_s]
        self._operator_holds.act(time_s, action, beads)
        if action.kind == "change":
            self.timeline.change(time_s, action.values)
        elif action.kind in ("pause", "continue"):
            self.paused = action.kind == "pause"
        elif action.kind == "restart":
            self.paused = False
            self._forget(protocol)

    def held_phi(self, time_s: float) -> Floats:
        """The model's φ for each bead that the protocol or the operator holds; else NaN."""
        phi = np.full(self.network.size, np.nan)
        for hold in self._holds:
            if hold.covers(time_s):
                phi[hold.beads] = hold.phi
        by_hand = self._operator_holds.phi(time_s)
        return np.where(np.isnan(by_hand), phi, by_hand)

    def step(self, time_s: float, gray: Floats) -> Decision:
        """One cycle. A bead that was not seen has the gray level NaN."""
        return self.respond(time_s, self.detect(time_s, gray), gray)

    def detect(self, time_s: float, gray: Floats) -> Bools:
        """The first half of a cycle: which beads fired."""
        protocol = self.timeline.at(time_s)
        if protocol.detection.polarity != self._detector.settings.polarity:
            self._detector = self._new_detector(protocol)
        self._detector.settings = protocol.detection
        return self._detector.update(gray)

    def respond(self, time_s: float, fired: Bools, gray: Floats) -> Decision:
        """The second half: STDP, then the rule, then the holds."""
        protocol, beads = self.timeline.at(time_s), np.flatnonzero(fired)
        changed = np.empty(0, np.int64)
        if beads.size:
            self._plasticity.settings = protocol.stdp
            changed = self._plasticity.update(time_s, fired, self.weights, not self.paused)
        light = self._rule.step(RuleInput(time_s, gray, fired, self.weights, protocol))
        held = self.held_phi(time_s)
        light = np.where(np.isnan(held), light, protocol.light.irradiance(held))
        if self.paused:
            light[:] = protocol.light.safe_level_mw_cm2
        return Decision(beads, light, changed)
