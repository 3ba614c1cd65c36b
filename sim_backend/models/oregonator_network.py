"""A protocol run on Oregonator nodes, as if the controller saw every node at every step."""

import math
from bisect import bisect_right
from typing import Any

import numpy as np
from numba import typeof

from ...protocols.arrays import Floats, Ints
from ...protocols.control.controller import scheduled_holds
from ...protocols.control.timeline import ProtocolTimeline
from ...protocols.errors import InputError
from ...protocols.network.network import Network
from ...protocols.rules import RULES
from ...protocols.schema import Protocol
from ...protocols.units import MODEL_TIME_UNIT_S, TIME_TOLERANCE_S
from . import Model, Numerics, Samples, oregonator
from . import oregonator_arrays as arrays
from .oregonator import EPSILON, REST, Q
from .oregonator_kernel import compiled
from .oregonator_state import (
    FAST,
    LOGGED,
    NOW,
    SAMPLED,
    SAMPLED_AT,
    TRACE_ORIGIN,
    TURNED_OFF,
    TURNED_ON,
    Log,
    Rule,
)
from .oregonator_steps import LONG_STEP, slow_y

_NEVER = 2**62
# dv/dt below this in every node, under a steady light, is rest.
_AT_REST = 2e-5
# For each rule and precision, the compiled function itself. Calling that spares every call the
# typing of three dozen arrays.
_entry_points: dict[tuple[Rule, str], Any] = {}


class OregonatorNetwork:
    def __init__(self, protocol: Protocol, network: Network, numerics: Numerics) -> None:
        if not 2 * REST < numerics.firing_threshold < 1:
            raise InputError(
                f"simulation.firing_threshold: the Oregonator rests at {REST:.4f} and stays below "
                f"1, so {numerics.firing_threshold:g} marks no firing. Use 0.005 to 0.2 for v, "
                "or up to 0.8 for u."
            )
        self._size, self._dt = network.size, numerics.step
        self._step_s = numerics.step * MODEL_TIME_UNIT_S
        self._rule, self._timeline = RULES[protocol.rule.kind], ProtocolTimeline(protocol)
        stages = self._timeline.turning_points()
        learns = any(stage.stdp.enabled for stage in stages)
        self._constants = c = arrays.fixed_constants(protocol.simulation, numerics)._replace(
            learns=learns
        )
        # A longer link time turns the links of old firings on again, so the log must keep them.
        self._remembered_steps = self._steps(
            max(stage.rule.link_delay_s for stage in stages)
            + max(stage.rule.link_time_s for stage in stages)
        )
        self._links = arrays.sorted_links(network)
        self._nodes = arrays.resting_nodes(network.size, c, self._dt)
        marks = np.zeros(SAMPLED_AT + 1, np.int64)
        marks[FAST] = 0 if c.adaptive else network.size
        self._log = Log(np.zeros(0, np.int64), np.zeros(0, np.uint32), marks)
        self._buffers = arrays.no_samples(network.size, self._links, learns)
        self._holds = [
            (self._steps(hold.start_s), self._steps(hold.end_s), hold)
            for hold in scheduled_holds(protocol, network)
        ]
        changes = {self._steps(edge_s) for edge_s in self._timeline.edges_s()}
        # New STDP values hold for the firings of their own step, so they are set one step before.
        early = {step - 1 for step in changes if learns}
        hold_edges = (edge for hold in self._holds for edge in hold[:2])
        self._edges = sorted({_NEVER, *hold_edges, *changes, *early})
        # Whether the kernel has yet to take up a change of light.
        self._relit = True
        self._follow_protocol()
        # Compiles the kernel, or loads it, now: it is then no part of the time of stepping.
        key = self._rule, protocol.simulation.precision
        if key not in _entry_points:
            arguments = (self._nodes, self._links, self._log, c, self._buffers, 0, True)
            _entry_points[key] = compiled(self._rule).compile(tuple(map(typeof, arguments)))
        self._run = _entry_points[key]

    def advance(self, until_s: float) -> tuple[Floats, Ints]:
        steps, nodes = self._step_to(round(until_s / self._step_s), np.empty(0, np.int64))
        return steps.astype(np.float64) * self._step_s, nodes

    def sample(self, times_s: Floats) -> Samples:
        rows, due = len(times_s), np.rint(times_s / self._step_s).astype(np.int64)
        self._buffers = arrays.with_rows(self._buffers, rows)
        steps, nodes = self._step_to(int(due[-1]), due)
        taken = self._buffers
        return Samples(
            taken.signal[:rows],
            taken.light_mw_cm2[:rows],
            firing_times_s=steps.astype(np.float64) * self._step_s,
            firing_nodes=nodes,
            firing_ends=np.concatenate([[0], np.searchsorted(steps, due, "right")]),
            changed_links=taken.changed_links,
            changed_weights=taken.changed_weights,
            change_ends=taken.ends[: rows + 1],
        )

    def signal(self) -> Floats:
        return self._constants.theta + EPSILON * self._state()[1]

    def phi(self) -> Floats:
        free = self._rule(self._nodes.drive[: self._size], self._constants.rule_threshold)
        held = self._nodes.held_phi[: self._size]
        return np.where(np.isnan(held), free, held)

    def weights(self) -> Floats:
        weights = np.empty(len(self._links.weight))
        weights[self._links.number] = self._links.weight
        return weights

    def is_dead(self) -> bool:
        marks = self._log.marks
        if marks[TURNED_OFF] < marks[LOGGED] or self._next_edge() < _NEVER:
            return False
        x, y = self._state()
        u, v = x * EPSILON / self._dt - Q, self._constants.theta + EPSILON * y
        # The next step must leave u where it is: the light may have changed in this very step.
        step_arrays: Any = oregonator.step.py_func
        moved = step_arrays(u, v, self.phi(), self._dt)[0] - u
        return bool(max(np.abs(u - v).max(), np.abs(moved).max() / self._dt) < _AT_REST)

    @property
    def _now(self) -> int:
        return int(self._log.marks[NOW])

    def _step_to(self, until: int, sample_at: Ints) -> tuple[Ints, Ints]:
        """Returns the steps and the nodes of the firings on the way."""
        marks = self._log.marks
        marks[SAMPLED], self._buffers = 0, self._buffers._replace(steps=sample_at)
        changes = len(self._links.link_in) if self._constants.learns and len(sample_at) else 0
        steps, nodes = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
        while self._now < until or marks[SAMPLED] < len(sample_at):
            self._make_room()
            used = self._buffers.ends[marks[SAMPLED]]
            self._buffers = samples = arrays.with_room(self._buffers, used, changes)
            log, edge, earlier = self._log, self._next_edge(), marks[LOGGED]
            stop = min(until, edge)
            self._run(self._nodes, self._links, log, self._constants, samples, stop, self._relit)
            self._relit = False
            steps.append(log.steps[earlier : marks[LOGGED]].copy())
            nodes.append(log.nodes[earlier : marks[LOGGED]].astype(np.int64))
            if self._now == edge:
                self._follow_protocol()
        return np.concatenate(steps), np.concatenate(nodes)

    def _state(self) -> tuple[Floats, Floats]:
        """Each node's x and y at the present step."""
        nodes, fast = self._nodes, self._log.marks[FAST]
        slow = slice(len(nodes.drive), len(nodes.drive) + self._size)
        caught_up: Any = slow_y.py_func  # type: ignore[attr-defined]
        relaxed = nodes.relaxed[self._now % LONG_STEP]
        x = nodes.x[slow].astype(float)
        y = caught_up(nodes.x[slow], nodes.y[slow], self._constants.step, relaxed).astype(float)
        listed = nodes.node_in_slot[:fast]
        x[listed], y[listed] = nodes.x[:fast], nodes.y[:fast]
        return x, y

    def _steps(self, time_s: float) -> int:
        """The first step at which the controller would find that this time has come."""
        return math.ceil(min(float(_NEVER), (time_s - TIME_TOLERANCE_S) / self._step_s))

    def _next_edge(self) -> int:
        return self._edges[bisect_right(self._edges, self._now)]

    def _follow_protocol(self) -> None:
        """Take up the holds and the values that are in force from the present step on."""
        now, old, held_phi = self._now, self._constants, self._nodes.held_phi
        held_phi[:] = np.nan
        for start, end, hold in self._holds:
            if start <= now < end:
                held_phi[hold.beads] = hold.phi
        present = self._timeline.at(now * self._step_s)
        rule, stdp = present.rule, self._timeline.at((now + 1) * self._step_s).stdp
        self._constants = new = old._replace(
            rule_threshold=float(rule.threshold),
            on_after_steps=self._steps(rule.link_delay_s),
            off_after_steps=self._steps(rule.link_delay_s + rule.link_time_s),
            low_mw_cm2=float(present.light.low_mw_cm2),
            high_mw_cm2=float(present.light.high_mw_cm2),
            potentiation=float(stdp.potentiation * stdp.enabled),
            depression=float(stdp.depression * stdp.enabled),
            tau_steps=stdp.tau_s / self._step_s,
            pairs_all=stdp.pairing == "all",
            pairs_first=stdp.pairing == "first",
        )
        self._relit = True
        if not now:
            return
        if (new.on_after_steps, new.off_after_steps) != (old.on_after_steps, old.off_after_steps):
            self._count_active_links()
        if new.tau_steps != old.tau_steps:
            nodes = self._nodes
            nodes.trace[:] = nodes.tally * np.exp((nodes.last_firing - now) / new.tau_steps)
            self._log.marks[TRACE_ORIGIN] = now

    def _count_active_links(self) -> None:
        """Anew from the firings, as `link_rule.active_beads` does."""
        steps, fired, marks = self._log
        c, nodes, links = self._constants, self._nodes, self._links
        latest = (self._now - c.off_after_steps, self._now - c.on_after_steps)
        off, on = np.searchsorted(steps[: marks[LOGGED]], latest, "right")
        marks[TURNED_OFF], marks[TURNED_ON] = off, on
        nodes.active[:] = np.bincount(fired[off:on], minlength=len(nodes.active))
        is_on = np.repeat(nodes.active[: self._size] > 0, np.diff(links.first))
        nodes.drive[:] = np.bincount(links.target, links.weight * is_on, len(nodes.drive))

    def _make_room(self) -> None:
        """Drop the firings whose links can never be on again, once the log is nearly full."""
        steps, nodes, marks = self._log
        one_step = len(self._nodes.drive)
        if marks[LOGGED] + one_step > len(steps):
            oldest = self._now - self._remembered_steps
            dropped = np.searchsorted(steps[: marks[TURNED_OFF]], oldest, "right")
            kept, room = slice(dropped, marks[LOGGED]), 2 * one_step + 2**14
            marks[[LOGGED, TURNED_ON, TURNED_OFF]] -= dropped
            self._log = Log(
                np.concatenate([steps[kept], np.empty(room, np.int64)]),
                np.concatenate([nodes[kept], np.empty(room, np.uint32)]),
                marks,
            )


MODEL = Model(
    start=OregonatorNetwork,
    step=oregonator.STEP,
    largest_step=oregonator.STEP,
    firing_thresholds={"v": oregonator.FIRING_V, "u": 0.3},
    # Two periods.
    quiet_time=8.4,
    follows_changes=("rule", "stdp"),
)
