"""Laying out an Oregonator network for its compiled loop."""

from typing import Any

import numpy as np
from numba import njit

from ...protocols.arrays import Bools, Ints
from ...protocols.network.network import Network
from ...protocols.simulation import SimulationSettings
from ...protocols.units import PHI_HIGH
from . import Numerics
from .oregonator import EPSILON, REST, F, Q
from .oregonator_state import (
    PADDING,
    Coefficients,
    Constants,
    Indices,
    Links,
    Nodes,
    SampleBuffers,
)
from .oregonator_steps import FAST_ABOVE_U, FAST_BELOW_INHIBITION, LONG_STEP

_CACHE_LINE_BYTES = 64
# Memory that is never written costs little, and growing again costs a copy.
_GROWTH = 4


def fixed_constants(settings: SimulationSettings, numerics: Numerics) -> Constants:
    """Those that no change during a run can alter."""
    real: Any = np.float32 if settings.precision == "single" else np.float64
    dt, theta = numerics.step, numerics.firing_threshold
    h = dt / EPSILON
    a, p_dark = h * Q, h * h * F * theta
    step = Coefficients(
        two_a=2 * a,
        linear=1 + h + 2 * a,
        constant=a * (2 + h + a),
        h_f_dt=h * F * dt,
        one_minus_dt=1 - dt,
        x_at_threshold=h * theta + a,
        a=a,
        h=h,
        per_dt=1 / dt,
        long_step=LONG_STEP,
        fast_above=h * FAST_ABOVE_U + a,
        fast_below=h * h * FAST_BELOW_INHIBITION,
        x_at_rest=h * (REST + Q),
        y_at_rest=(REST - theta) / EPSILON,
        p_at_rest=p_dark + h * h * PHI_HIGH,
    )
    return Constants(
        step=Coefficients(*map(real, step)),
        no_flips=real(0).view(f"i{real(0).itemsize}"),
        adaptive=settings.stepping == "adaptive",
        fires_on_u=numerics.firing_variable == "u",
        theta=theta,
        p_dark=p_dark,
        p_per_phi=h * h,
    )


def resting_nodes(count: int, c: Constants, dt: float) -> Nodes:
    """All slow; with plain stepping all fast, each in the slot of its own number."""
    size, real = -(-count // PADDING) * PADDING, np.dtype(type(c.step.linear))
    # Vectors that straddle cache lines are loaded at half the speed.
    row = 2 * size + PADDING
    block = np.empty(3 * row + _CACHE_LINE_BYTES // real.itemsize, real)
    start = -block.ctypes.data % _CACHE_LINE_BYTES // real.itemsize
    x, y, p = block[start : start + 3 * row].reshape(3, row)
    x[:], y[:], p[:] = c.step.x_at_rest, c.step.y_at_rest, c.step.p_at_rest
    if not c.adaptive:
        y[size : size + count] = np.nan
    above, flags = np.zeros((2, size // 8), np.uint64)
    return Nodes(
        x,
        y,
        p,
        node_in_slot=np.arange(size, dtype=np.uint32),
        light_place=np.zeros(size, np.uint32),
        above=above.view(np.uint8),
        above_words=above,
        flags=flags.view(np.uint8),
        flag_words=flags,
        relaxed=(1 - (1 - dt) ** np.arange(LONG_STEP + 1)).astype(real),
        last_firing=np.full(size, -1, np.int64),
        drive=np.zeros(size),
        held_phi=np.full(size, np.nan),
        active=np.zeros(size, np.int32),
        trace=np.zeros(size),
        set_aside=np.zeros(size),
        tally=np.zeros(size),
    )


def sorted_links(network: Network) -> Links:
    first, plastic_end, target, number, *incoming = _sort_links(
        network.source, network.target, network.excitatory, network.size
    )
    weight, (first_in, link_in, source_in) = network.weights[number], incoming
    return Links(
        first, plastic_end, target, weight, number, first_in, link_in, source_in, number[link_in]
    )


@njit(cache=True)
def _sort_links(source: Ints, target: Ints, plastic: Bools, size: int) -> tuple[Indices, ...]:
    """Two stable counting sorts. A general sort would cost more than a short run."""
    starts, first_in = np.zeros(2 * size + 1, np.uint32), np.zeros(size + 1, np.uint32)
    for link in range(len(source)):
        starts[2 * source[link] + 2 - plastic[link]] += 1
        first_in[target[link] + 1] += plastic[link]
    starts, first_in = np.cumsum(starts).astype(np.uint32), np.cumsum(first_in).astype(np.uint32)
    number, targets = np.empty(len(source), np.uint32), np.empty(len(source), np.uint32)
    free = starts.copy()
    for link in range(len(source)):
        group = 2 * source[link] + 1 - plastic[link]
        number[free[group]], targets[free[group]] = link, target[link]
        free[group] += 1
    link_in, source_in = np.empty(first_in[-1], np.uint32), np.empty(first_in[-1], np.uint32)
    free = first_in.copy()
    for node in range(size):
        for place in range(starts[2 * node], starts[2 * node + 1]):
            index = free[targets[place]]
            link_in[index], source_in[index] = place, node
            free[targets[place]] += 1
    return starts[::2].copy(), starts[1::2].copy(), targets, number, first_in, link_in, source_in


def with_rows(buffers: SampleBuffers, rows: int) -> SampleBuffers:
    if rows <= len(buffers.signal):
        return buffers
    signal, light = np.empty((2, rows, buffers.signal.shape[1]))
    return buffers._replace(signal=signal, light_mw_cm2=light, ends=np.zeros(rows + 1, np.int64))


def with_room(buffers: SampleBuffers, used: int, more: int) -> SampleBuffers:
    """With room for `more` changed links after the `used` that it holds, and one spare."""
    if used + more < len(buffers.changed_links):
        return buffers
    size = _GROWTH * (used + more + 1)
    links, weights = np.empty(size, np.int32), np.empty(size)
    links[:used], weights[:used] = buffers.changed_links[:used], buffers.changed_weights[:used]
    return buffers._replace(changed_links=links, changed_weights=weights)


def no_samples(size: int, links: Links, learns: bool) -> SampleBuffers:
    return SampleBuffers(
        np.empty(0, np.int64),
        np.empty((0, size)),
        np.empty((0, size)),
        ends=np.zeros(1, np.int64),
        changed_links=np.empty(0, np.int32),
        changed_weights=np.empty(0),
        weights=links.weight.copy() if learns else np.empty(0),
    )
