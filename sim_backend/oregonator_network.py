"""A protocol run on Oregonator nodes, as if the controller saw every node at every step."""

import math
from bisect import bisect_right
from functools import cache
from typing import Any

import numpy as np
from numba import cfunc

from ..protocols.arrays import Floats, Ints
from ..protocols.controller import scheduled_holds
from ..protocols.network import Network
from ..protocols.rules import RULES
from ..protocols.schema import Protocol
from ..protocols.units import MODEL_TIME_UNIT_S, PHI_HIGH, TIME_TOLERANCE_S
from . import oregonator
from . import oregonator_kernel as kernel
from .models import Model, Numerics
from .oregonator_kernel import LOGGED, NOW, TURNED_OFF, TURNED_ON

# Nodes are padded, with resting ones, to a whole number of the widest vectors.
_PADDING = 16
_CACHE_LINE_BYTES = 64
_NEVER = 2**62
# dv/dt below this in every node, under a steady light, is rest.
_AT_REST = 1e-6


class OregonatorNetwork:
    def __init__(self, protocol: Protocol, network: Network, numerics: Numerics) -> None:
        self._size, self._step_s = network.size, numerics.step * MODEL_TIME_UNIT_S
        rule, stdp = protocol.rule, protocol.stdp
        self._rule = RULES[rule.kind]
        self._compiled_rule = _compiled(self._rule).ctypes
        self._constants = kernel.Constants(
            dt=numerics.step,
            fires_on_u=numerics.firing_variable == "u",
            firing_threshold=numerics.firing_threshold,
            rule_threshold=rule.threshold,
            on_after_steps=self._steps(rule.link_delay_s),
            off_after_steps=self._steps(rule.link_delay_s + rule.link_time_s),
            learns=stdp.enabled,
            potentiation=stdp.potentiation,
            depression=stdp.depression,
            tau_steps=stdp.tau_s / self._step_s,
            pairs_all=stdp.pairing == "all",
            pairs_first=stdp.pairing == "first",
        )
        self._order = np.argsort(2 * network.source + ~network.excitatory, kind="stable")
        self._links = _sorted_links(network, self._order)
        self._nodes = _resting_nodes(network.size)
        self._log = kernel.Log(np.zeros(0, np.int64), np.zeros(0, np.uint32), np.zeros(5, np.int64))
        self._holds = [
            (self._steps(hold.start_s), self._steps(hold.end_s), hold)
            for hold in scheduled_holds(protocol, network)
        ]
        self._edges = sorted({_NEVER, *(edge for hold in self._holds for edge in hold[:2])})
        self._apply_holds()
        # Compiles the kernel, or loads it, now: it is then no part of the time of stepping.
        self._run(0)

    def advance(self, until_s: float) -> tuple[Floats, Ints]:
        until = round(until_s / self._step_s)
        steps, nodes = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
        while self._now < until:
            self._make_room()
            log, edge = self._log, self._next_edge()
            earlier = log.marks[LOGGED]
            self._run(min(until, edge))
            steps.append(log.steps[earlier : log.marks[LOGGED]].copy())
            nodes.append(log.nodes[earlier : log.marks[LOGGED]].astype(np.int64))
            if self._now == edge:
                self._apply_holds()
        return np.concatenate(steps) * self._step_s, np.concatenate(nodes)

    def signal(self) -> Floats:
        return self._nodes.v[: self._size].copy()

    def phi(self) -> Floats:
        return self._nodes.phi[: self._size].copy()

    def weights(self) -> Floats:
        weights = np.empty(len(self._order))
        weights[self._order] = self._links.weight
        return weights

    def is_dead(self) -> bool:
        marks, nodes, c = self._log.marks, self._nodes, self._constants
        if marks[TURNED_OFF] < marks[LOGGED] or self._next_edge() < _NEVER:
            return False
        # One more step must leave u where it is: the light may have changed in this very step.
        u, v, phi = nodes.u, nodes.v, nodes.phi
        moved = oregonator.step.py_func(u, v, phi, c.dt)[0] - u
        return bool(max(np.abs(u - v).max(), np.abs(moved).max() / c.dt) < _AT_REST)

    @property
    def _now(self) -> int:
        return int(self._log.marks[NOW])

    def _steps(self, time_s: float) -> int:
        """The first step at which the controller would find that this time has come."""
        return math.ceil(min(float(_NEVER), (time_s - TIME_TOLERANCE_S) / self._step_s))

    def _next_edge(self) -> int:
        return self._edges[bisect_right(self._edges, self._now)]

    def _run(self, until: int) -> None:
        kernel.run(self._nodes, self._links, self._log, self._constants, self._compiled_rule, until)

    def _apply_holds(self) -> None:
        nodes, size, now = self._nodes, self._size, self._now
        nodes.phi[:size] = self._rule(nodes.drive[:size], self._constants.rule_threshold)
        nodes.held[:] = False
        for start, end, hold in self._holds:
            if start <= now < end:
                nodes.phi[hold.beads], nodes.held[hold.beads] = hold.phi, True

    def _make_room(self) -> None:
        """Drop the firings whose links are off again, once the log is nearly full."""
        steps, nodes, marks = self._log
        one_step = len(self._nodes.u)
        if marks[LOGGED] + one_step > len(steps):
            kept, room = slice(marks[TURNED_OFF], marks[LOGGED]), (0, 2 * one_step + 2**16)
            marks[[LOGGED, TURNED_ON, TURNED_OFF]] -= marks[TURNED_OFF]
            self._log = kernel.Log(np.pad(steps[kept], room), np.pad(nodes[kept], room), marks)


@cache
def _compiled(rule: Any) -> Any:
    """The rule as a C function, so that one cached kernel serves every rule."""
    return cfunc("float64(float64, float64)", cache=True, error_model="numpy")(rule)


def _resting_nodes(size: int) -> kernel.Nodes:
    size = -(-size // _PADDING) * _PADDING
    # Vectors that straddle cache lines are loaded at half the speed.
    block = np.empty(3 * size + _CACHE_LINE_BYTES // 8)
    start = -block.ctypes.data % _CACHE_LINE_BYTES // 8
    u, v, phi = block[start : start + 3 * size].reshape(3, size)
    u[:], v[:], phi[:] = oregonator.REST, oregonator.REST, PHI_HIGH
    words = np.zeros(size // 8, np.uint64)
    return kernel.Nodes(
        u,
        v,
        phi,
        fired=words.view(np.uint8),
        fired_words=words,
        drive=np.zeros(size),
        held=np.zeros(size, bool),
        active=np.zeros(size, np.int64),
        last_firing=np.full(size, -1, np.int64),
        trace=np.zeros(size),
    )


def _sorted_links(network: Network, order: Ints) -> kernel.Links:
    source, target = network.source[order], network.target[order]
    plastic = np.flatnonzero(network.excitatory[order])
    incoming = plastic[np.argsort(target[plastic], kind="stable")]
    nodes = np.arange(network.size + 1)
    first = np.searchsorted(source, nodes)
    plastic_end = first[:-1] + np.bincount(source[plastic], minlength=network.size)
    return kernel.Links(
        first.astype(np.uint32),
        plastic_end.astype(np.uint32),
        target.astype(np.uint32),
        network.weights[order],
        np.searchsorted(target[incoming], nodes).astype(np.uint32),
        incoming.astype(np.uint32),
        source[incoming].astype(np.uint32),
    )


MODEL = Model(
    start=OregonatorNetwork,
    step=oregonator.STEP,
    largest_step=oregonator.STEP,
    firing_thresholds={"v": oregonator.FIRING_V, "u": 0.3},
    # Two periods.
    quiet_time=8.4,
)
