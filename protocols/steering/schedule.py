"""Steering at work: the set, which of its nodes are released when, and the light that does it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Ints
from ..control.actions import Action
from ..control.stimuli import Hold
from ..errors import InputError
from ..network.network import Network, node_names
from ..schema import Protocol
from ..units import PHI_HIGH, TIME_TOLERANCE_S
from .fvs import find_set
from .loops import Forest
from .settings import SteeringStep

# From the low light on a rested bead until its firing is seen, and until it can fire again.
_RESPONSE_S, _RECOVERY_S = 6.0, 130.0


@dataclass(frozen=True)
class SteeringStage:
    """From `start_s` until the next stage, the set is inhibited but for `released`.

    `loop` is the shortest loop of the node released last, that node first; the wave is to run in
    this order. It is empty once that node is inhibited again. With `pace`, this stage starts it.
    `coupling` is that of the inhibited nodes, in the models that have one.
    """

    start_s: float
    released: tuple[int, ...]
    loop: tuple[int, ...]
    pace: bool
    coupling: float


class SteeringSchedule:
    """A protocol's steering on its network. `stages` starts at 0 s, with the set inhibited."""

    def __init__(self, protocol: Protocol, network: Network) -> None:
        self._protocol, self._settings = protocol, protocol.steering
        self.names = node_names(protocol.network, network.size)
        self.nodes = self._the_set(network)
        self.forest = Forest(network.graph, self.nodes)
        # Whether the operator has taken over from the schedule.
        self.by_hand = False
        self._paused = False
        self.stages = [SteeringStage(0.0, (), (), False, self._settings.inhibited_coupling)]
        for index, step in enumerate(self._settings.schedule):
            node = self._node_of(step, f"steering.schedule.{index}")
            self._add(step.start_s, step.action, node, step.pace, step.coupling)

    def spans(self, end_s: float = math.inf) -> list[tuple[SteeringStage, float]]:
        """Each stage that holds for some time before `end_s`, with the time at which it ends."""
        ends_s = [min(stage.start_s, end_s) for stage in self.stages[1:]] + [end_s]
        return [(s, end) for s, end in zip(self.stages, ends_s, strict=True) if s.start_s < end]

    def stage_at(self, time_s: float) -> SteeringStage:
        return next(s for s in reversed(self.stages) if s.start_s <= time_s + TIME_TOLERANCE_S)

    def inhibited(self, stage: SteeringStage) -> Ints:
        return np.setdiff1d(self.nodes, np.array(stage.released, np.int64))

    def act(self, time_s: float, action: Action) -> None:
        """A switch, release or inhibition by the operator ends the schedule. After a pause or an
        interruption, which no wave outlasts, the loop is paced again and the schedule goes on.
        """
        past = [s for s in self.stages if s.start_s <= time_s + TIME_TOLERANCE_S]
        if action.steers:
            for bead in action.beads:
                self._require_in_set(bead, f"'{action.kind}'")
            self.stages, self.by_hand = past, True
            self._add(time_s, action.kind, action.beads[0] if action.beads else None, True, None)
        elif action.kind in ("pause", "continue", "restart"):
            if past[-1].loop and (
                action.kind == "restart" or (self._paused and action.kind == "continue")
            ):
                again = replace(past[-1], start_s=time_s, pace=True)
                self.stages = [*past, again, *self.stages[len(past) :]]
            self._paused = action.kind == "pause"

    def pacing_s(self, stage: SteeringStage) -> tuple[float, float]:
        """When the stage's paced lap begins and ends. A loop that may have fired rests first."""
        earlier = self.stages[: self.stages.index(stage)]
        stirred = self._protocol.stimuli or self.by_hand or any(s.released for s in earlier)
        start_s = stage.start_s + (self._settings.rest_s if stirred else 0.0)
        return start_s, start_s + len(stage.loop) * self._pace_s(stage)

    def _pace_s(self, stage: SteeringStage) -> float:
        hop_s = self._protocol.rule.link_delay_s + _RESPONSE_S
        return self._settings.pace_s or max(hop_s, _RECOVERY_S / max(len(stage.loop), 1))

    def holds(self) -> list[Hold]:
        """Inhibited beads get the high light. In a paced lap each bead of the loop has it until
        its turn, which keeps the wave from running backwards, and then gets the low light.
        """
        holds = []
        for stage, end_s in self.spans():
            holds.append(Hold(stage.start_s, end_s, self.inhibited(stage), PHI_HIGH))
            first_s, pace_s = self.pacing_s(stage)[0], self._pace_s(stage)
            for place, bead in enumerate(stage.loop if stage.pace else ()):
                turn_s, beads = first_s + place * pace_s, np.array([bead])
                holds.append(Hold(stage.start_s, min(turn_s, end_s), beads, PHI_HIGH))
                holds.append(Hold(turn_s, min(turn_s + pace_s, end_s), beads, 0.0))
        return [hold for hold in holds if hold.start_s < hold.end_s and len(hold.beads)]

    @cached_property
    def usable(self) -> list[int]:
        """The nodes whose shortest loop is long enough for a wave, shortest loop first."""
        lengths = {node: len(self.forest.shortest_loop(node)) for node in self.nodes.tolist()}
        long_enough = [node for node in lengths if lengths[node] >= self._settings.shortest_loop]
        return sorted(long_enough, key=lengths.__getitem__)

    def _add(
        self, start_s: float, action: str, node: int | None, pace: bool, coupling: float | None
    ) -> None:
        before = self.stages[-1]
        others = tuple(other for other in before.released if other != node)
        if action == "keep":
            released, loop, pace = before.released, before.loop, False
        elif node is None:
            released, loop = (), ()
        elif action == "inhibit":
            released, loop = others, () if node in before.loop else before.loop
        else:
            released = (*others, node) if action == "release" else (node,)
            loop = tuple(self.forest.shortest_loop(node))
        pace = pace and action != "inhibit" and bool(loop)
        coupling = before.coupling if coupling is None else coupling
        self.stages = [*self.stages, SteeringStage(start_s, released, loop, pace, coupling)]

    def _the_set(self, network: Network) -> Ints:
        if not self._settings.nodes:
            return find_set(network.graph).nodes
        nodes = np.unique([self._bead(name, "steering.nodes") for name in self._settings.nodes])
        if left := network.graph.without(nodes).loop_count():
            raise InputError(
                f"steering.nodes leaves {left} loop(s) of this network uncut. "
                "Leave it empty to have a set found, or see 'bzloop fvs'."
            )
        return nodes

    def _node_of(self, step: SteeringStep, place: str) -> int | None:
        if step.node is not None:
            node = self._bead(step.node, f"{place}.node")
            self._require_in_set(node, place)
            return node
        if step.action in ("inhibit", "keep"):
            return None
        if not self.usable:
            raise InputError(
                f"{place} names no node, and no node of the set has a shortest loop of "
                f"{self._settings.shortest_loop} or more nodes. Name one, lower "
                "steering.shortest_loop or choose another network; 'bzloop fvs' lists the loops."
            )
        # With every loop used, the one that has waited longest comes round again.
        last_used = {node: i for i, stage in enumerate(self.stages) for node in stage.released}
        return min(self.usable, key=lambda node: last_used.get(node, -1))

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {name: bead for bead, name in enumerate(self.names)}

    def _bead(self, name: str, place: str) -> int:
        if name not in self._numbers:
            raise InputError(
                f"{place} names '{name}', which is not a node of the network. "
                "'bzloop fvs' lists the set."
            )
        return self._numbers[name]

    def _require_in_set(self, bead: int, place: str) -> None:
        if bead not in self.nodes:
            members = ", ".join(self.names[node] for node in self.nodes[:30])
            raise InputError(
                f"{place} names node {self.names[bead]}, which is not in the set. "
                f"The set is: {members or 'empty'}{', …' * (len(self.nodes) > 30)}."
            )
