"""A protocol run on Oregonator nodes, as if the controller saw every node at every step."""

import math
from bisect import bisect_right
from typing import Any

import numpy as np
from numba import typeof

from ...protocols.arrays import Floats, Ints
from ...protocols.control.controller import scheduled_holds
from ...protocols.control.stimuli import Hold
from ...protocols.errors import InputError
from ...protocols.network.network import Network
from ...protocols.rules import RULES
from ...protocols.schema import Protocol
from ...protocols.units import MODEL_TIME_UNIT_S, PHI_HIGH, TIME_TOLERANCE_S
from . import Model, Numerics, oregonator
from . import oregonator_kernel as kernel
from .oregonator import EPSILON, REST, F, Q
from .oregonator_kernel import LOGGED, NOW, TURNED_OFF, TURNED_ON

# Nodes are padded, with resting ones, to a whole number of the widest vectors.
_PADDING = 16
_CACHE_LINE_BYTES = 64
_NEVER = 2**62
# dv/dt below this in every node, under a steady light, is rest.
_AT_REST = 2e-5


class OregonatorNetwork:
    def __init__(self, protocol: Protocol, network: Network, numerics: Numerics) -> None:
        if not 2 * REST < numerics.firing_threshold < 1:
            raise InputError(
                f"simulation.firing_threshold: the Oregonator rests at {REST:.4f} and stays below "
                f"1, so {numerics.firing_threshold:g} marks no firing. Use 0.005 to 0.2 for v, "
                "or up to 0.8 for u."
            )
        self._size, self._step_s = network.size, numerics.step * MODEL_TIME_UNIT_S
        rule, stdp = protocol.rule, protocol.stdp
        self._rule = RULES[rule.kind]
        real: Any = np.float32 if protocol.simulation.precision == "single" else np.float64
        self._dt, self._theta = dt, theta = numerics.step, numerics.firing_threshold
        h = dt / EPSILON
        a = h * Q
        step = (2 * a, 1 + h + 2 * a, a * (2 + h + a), h * F * dt, 1 - dt, h * theta + a)
        self._constants = kernel.Constants(
            step=kernel.Coefficients(*map(real, step)),
            no_flips=real(0).view(f"i{real(0).itemsize}"),
            fires_on_u=numerics.firing_variable == "u",
            p_dark=h * h * F * theta,
            p_per_phi=h * h,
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
        self._nodes = _resting_nodes(network.size, self._constants, dt, theta)
        self._log = kernel.Log(np.zeros(0, np.int64), np.zeros(0, np.uint32), np.zeros(5, np.int64))
        self._holds = [
            (self._steps(hold.start_s), self._steps(hold.end_s), hold)
            for hold in scheduled_holds(protocol, network)
        ]
        self._edges = sorted({_NEVER, *(edge for hold in self._holds for edge in hold[:2])})
        self._apply_holds()
        # Compiles the kernel, or loads it, now: it is then no part of the time of stepping.
        # Calling the result directly spares each call the typing of two dozen arrays.
        arguments = (self._nodes, self._links, self._log, self._constants, 0)
        self._run = kernel.compiled(self._rule).compile(tuple(map(typeof, arguments)))

    def advance(self, until_s: float) -> tuple[Floats, Ints]:
        until = round(until_s / self._step_s)
        steps, nodes = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
        while self._now < until:
            self._make_room()
            log, edge = self._log, self._next_edge()
            earlier = log.marks[LOGGED]
            self._run(self._nodes, self._links, log, self._constants, min(until, edge))
            steps.append(log.steps[earlier : log.marks[LOGGED]].copy())
            nodes.append(log.nodes[earlier : log.marks[LOGGED]].astype(np.int64))
            if self._now == edge:
                self._apply_holds()
        return np.concatenate(steps).astype(np.float64) * self._step_s, np.concatenate(nodes)

    def signal(self) -> Floats:
        return self._theta + EPSILON * self._nodes.y[: self._size].astype(np.float64)

    def phi(self) -> Floats:
        phi = self._rule(self._nodes.drive[: self._size], self._constants.rule_threshold)
        for hold in self._present_holds():
            phi[hold.beads] = hold.phi
        return phi

    def weights(self) -> Floats:
        weights = np.empty(len(self._order))
        weights[self._order] = self._links.weight
        return weights

    def is_dead(self) -> bool:
        marks = self._log.marks
        if marks[TURNED_OFF] < marks[LOGGED] or self._next_edge() < _NEVER:
            return False
        u = self._nodes.x[: self._size].astype(float) * EPSILON / self._dt - Q
        v, phi = self.signal(), self.phi()
        # The next step must leave u where it is: the light may have changed in this very step.
        step_arrays: Any = oregonator.step.py_func
        moved = step_arrays(u, v, phi, self._dt)[0] - u
        return bool(max(np.abs(u - v).max(), np.abs(moved).max() / self._dt) < _AT_REST)

    @property
    def _now(self) -> int:
        return int(self._log.marks[NOW])

    def _steps(self, time_s: float) -> int:
        """The first step at which the controller would find that this time has come."""
        return math.ceil(min(float(_NEVER), (time_s - TIME_TOLERANCE_S) / self._step_s))

    def _next_edge(self) -> int:
        return self._edges[bisect_right(self._edges, self._now)]

    def _present_holds(self) -> list[Hold]:
        now = self._now
        return [hold for start, end, hold in self._holds if start <= now < end]

    def _apply_holds(self) -> None:
        nodes, c = self._nodes, self._constants
        nodes.p[: self._size] = c.p_dark + c.p_per_phi * self.phi()
        nodes.held[:] = False
        for hold in self._present_holds():
            nodes.held[hold.beads] = True

    def _make_room(self) -> None:
        """Drop the firings whose links are off again, once the log is nearly full."""
        steps, nodes, marks = self._log
        one_step = len(self._nodes.x)
        if marks[LOGGED] + one_step > len(steps):
            kept, room = slice(marks[TURNED_OFF], marks[LOGGED]), (0, 2 * one_step + 2**16)
            marks[[LOGGED, TURNED_ON, TURNED_OFF]] -= marks[TURNED_OFF]
            self._log = kernel.Log(np.pad(steps[kept], room), np.pad(nodes[kept], room), marks)


def _resting_nodes(size: int, c: kernel.Constants, dt: float, theta: float) -> kernel.Nodes:
    size, real = -(-size // _PADDING) * _PADDING, np.dtype(type(c.step.linear))
    # Vectors that straddle cache lines are loaded at half the speed.
    block = np.empty(3 * size + _CACHE_LINE_BYTES // real.itemsize, real)
    start = -block.ctypes.data % _CACHE_LINE_BYTES // real.itemsize
    x, y, p = block[start : start + 3 * size].reshape(3, size)
    x[:], y[:] = dt / EPSILON * (REST + Q), (REST - theta) / EPSILON
    p[:] = c.p_dark + c.p_per_phi * PHI_HIGH
    words = np.zeros(size // 8, np.uint64)
    return kernel.Nodes(
        x,
        y,
        p,
        above=words.view(np.uint8),
        above_words=words,
        earlier_words=words.copy(),
        set_aside=np.zeros(size),
        drive=np.zeros(size),
        held=np.zeros(size, bool),
        active=np.zeros(size, np.int32),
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
