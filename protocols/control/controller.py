"""The one controller: gray levels in; firings, weights and light out. It is deterministic."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..detection.detector import Detector
from ..detection.limits import FEWEST_STEPS
from ..errors import InputError
from ..network.network import Network
from ..schema import Protocol
from ..units import TIME_TOLERANCE_S
from .actions import Action
from .death import DeathWatch
from .rule import Rule, RuleInput, RuleSetup
from .rule_kinds import make_rule
from .stdp import Plasticity
from .stimuli import Hold, OperatorHolds, checked_beads, opening_holds, stimulated, stimulus_holds
from .timeline import ProtocolTimeline

if TYPE_CHECKING:
    from ..steering.schedule import SteeringSchedule


@dataclass(frozen=True, eq=False)
class Decision:
    """One cycle's result. `notices` are (kind of event, text), and `stop` asks to end the run."""

    fired: Ints
    light_mw_cm2: Floats
    changed_links: Ints
    notices: tuple[tuple[str, str], ...] = ()
    stop: bool = False
    measurements: dict[str, Floats] = field(default_factory=dict)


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
    """`rig_signs` is each bead's surveyed polarity: +1 fires bright, -1 dark. `rig_amplitudes`
    is its surveyed amplitude in gray levels, or NaN, which helps to find its first firing.

    The rule is made by `rule_maker` only when it is first needed. So detecting, or taking
    actions, never runs a user's code.
    """

    def __init__(
        self,
        protocol: Protocol,
        network: Network,
        rig_signs: Floats | None = None,
        rule_maker: Callable[[RuleSetup], Rule] = make_rule,
        rig_amplitudes: Floats | None = None,
    ) -> None:
        self.timeline = ProtocolTimeline(protocol)
        self.network = network
        self.weights = network.weights.copy()
        self.paused = False
        self._rig_signs, self._rule_maker = rig_signs, rule_maker
        self._rig_amplitudes = rig_amplitudes
        self._rule: Rule | None = None
        self._rule_has_stepped, self._rule_polarity = False, protocol.detection.polarity
        self.steering = steering_schedule(protocol, network)
        self._holds = _holds(protocol, network, self.steering)
        self._operator_holds = OperatorHolds(network.size, protocol.simulation.light_fires)
        self._latest_s = -np.inf
        self._forget(protocol)

    def _forget(self, protocol: Protocol, resumed: bool = False) -> None:
        self._death = DeathWatch(resumed)
        self._repeated_holds: list[Hold] = []
        self._start_detector(protocol)
        self._plasticity = Plasticity(protocol.stdp, self.network)
        if self._rule_has_stepped:
            self._rule, self._rule_has_stepped = None, False

    def _start_detector(self, protocol: Protocol) -> None:
        self._detector = Detector(protocol.detection, self._signs(protocol), self._rig_amplitudes)
        self._samples = 0

    def _signs(self, protocol: Protocol) -> Floats:
        polarity = protocol.detection.polarity
        if polarity == "rig" and self._rig_signs is not None:
            return self._rig_signs
        return np.full(self.network.size, -1.0 if polarity == "dark" else 1.0)

    def prepare_rule(self, time_s: float) -> Rule:
        """The rule for the cycle at `time_s`. Call it before a run, as it can be slow."""
        if self._rule is None:
            protocol = self.timeline.at(time_s)
            self._rule_polarity = protocol.detection.polarity
            self._rule = self._rule_maker(RuleSetup(protocol, self.network, self._signs(protocol)))
        return self._rule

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
            self._latest_s = time_s - protocol.timing.period_s
            self._forget(protocol, resumed=True)

    def held_phi(self, time_s: float) -> Floats:
        """The model's φ for each bead that the protocol or the operator holds; else NaN."""
        return self._phi_under((*self._repeated_holds, *self._holds), time_s)

    def _phi_under(self, holds: Iterable[Hold], time_s: float) -> Floats:
        phi = np.full(self.network.size, np.nan)
        for hold in holds:
            if hold.covers(time_s):
                phi[hold.beads] = hold.phi
        by_hand = self._operator_holds.phi(time_s)
        return np.where(np.isnan(by_hand), phi, by_hand)

    def _any_held(self, time_s: float) -> bool:
        holds = (*self._repeated_holds, *self._holds)
        return self._operator_holds.any_at(time_s) or any(hold.covers(time_s) for hold in holds)

    def step(self, time_s: float, gray: Floats) -> Decision:
        """One cycle. A bead that was not seen has the gray level NaN."""
        return self.respond(time_s, self.detect(time_s, gray), gray)

    def detect(self, time_s: float, gray: Floats) -> Bools:
        """The first half of a cycle: which beads fired."""
        protocol = self.timeline.at(time_s)
        if protocol.detection.polarity != self._detector.settings.polarity:
            self._start_detector(protocol)
        self._detector.settings = protocol.detection
        fired = self._detector.update(gray, time_s)
        self._samples += 1
        if self._samples <= FEWEST_STEPS and not self.paused:
            # Not the holds that follow a death: detection must not depend on `respond`.
            phi = self._phi_under(self._holds, time_s)
            self._detector.note_stimulus(stimulated(phi, protocol.simulation.light_fires))
        return fired

    def respond(self, time_s: float, fired: Bools, gray: Floats) -> Decision:
        """The second half: STDP, then the rule, then the holds."""
        protocol, beads = self.timeline.at(time_s), fired.nonzero()[0]
        changed = np.empty(0, np.int64)
        if beads.size:
            self._plasticity.settings = protocol.stdp
            changed = self._plasticity.update(time_s, fired, self.weights, not self.paused)
        seen = RuleInput(time_s, gray, fired, self.weights, protocol)
        turned = protocol.detection.polarity != self._rule_polarity
        if turned and self._rule is not None and not protocol.rule.uses_links:
            # Its signals, and all that it remembers of them, may be upside down.
            self._rule = None
            seen.warnings.append("The polarity has changed, so the rule is started afresh.")
        light, self._rule_has_stepped = self.prepare_rule(time_s).step(seen), True
        if self.paused:
            light = np.full(len(light), protocol.light.safe_level_mw_cm2, float)
        elif self._any_held(time_s):
            held = self.held_phi(time_s)
            light = np.where(np.isnan(held), light, protocol.light.irradiance(held))
        notices = [("change", text) for text in self._scheduled_changes(time_s, protocol)]
        notices += [("warning", text) for text in seen.warnings]
        if self._silence_says_nothing(time_s, gray):
            self._death.start_over()
        stop = False
        if self._death.update(time_s, bool(beads.size), light, protocol):
            text, stop = self._answer_death(time_s, protocol)
            notices.append(("death", f"The network has died. {text}"))
        return Decision(beads, light, changed, tuple(notices), stop, seen.measurements)

    def _scheduled_changes(self, time_s: float, protocol: Protocol) -> list[str]:
        """Those that have fallen due since the cycle before, in words."""
        before_s, self._latest_s = self._latest_s + TIME_TOLERANCE_S, time_s
        first, last = (
            bisect_right(protocol.changes, edge_s, key=lambda change: change.at_s)
            for edge_s in (before_s, time_s + TIME_TOLERANCE_S)
        )
        return [change.describe() for change in protocol.changes[first:last]]

    def _silence_says_nothing(self, time_s: float, gray: Floats) -> bool:
        if self.paused or (math.isnan(gray[0]) and np.isnan(gray).all()):
            return True
        if self.steering is None:
            return False
        stage = self.steering.stage_at(time_s)
        return not stage.released or (stage.pace and time_s < self.steering.pacing_s(stage)[1])

    def _answer_death(self, time_s: float, protocol: Protocol) -> tuple[str, bool]:
        """What is done about it in words, and whether that is to stop."""
        if protocol.on_death == "stimulate":
            start_s = time_s + protocol.timing.period_s
            self._repeated_holds = [
                replace(hold, start_s=start_s, end_s=start_s + hold.end_s - hold.start_s)
                for hold in opening_holds(protocol.stimuli, self.network)
            ]
            self._death = DeathWatch(resumed=True)
            return "The opening stimulus is repeated.", False
        if protocol.simulation.light_fires:
            stop = protocol.on_death == "stop"
            then = "The run ends here, as the protocol asks." if stop else "Recording goes on."
            return f"These beads fire in any light, so they are probably spent. {then}", stop
        coming_s = [h.start_s for h in self._holds if h.phi == 0 and h.start_s > time_s]
        if coming_s and min(coming_s) < protocol.timing.duration_s:
            if protocol.on_death == "stop":
                self._death = DeathWatch()
            return f"The next stimulus comes at {min(coming_s):g} s.", False
        if protocol.on_death == "stop":
            return "The run ends here, as the protocol asks.", True
        return "Recording goes on; stimulate some beads to start it again.", False
