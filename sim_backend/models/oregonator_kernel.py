"""The compiled loop of an Oregonator network.

Every step integrates all nodes in one vectorised pass. Links cost nothing between events: a
node's drive, and so its light, is updated only when one of its links turns on or off or learns.

The pass is `oregonator.step`, rearranged until little but its one division is left. With θ the
firing threshold, h = dt/ε, a = h·q, x = h·(u + q), y = h·(v − θ)/dt and p = h²·(φ + f·θ):

    x' = 2a + x·(x·(1 + h + 2a − x) − a·(2 + h + a)) / (x + p + h·f·dt·y)
    y' = (1 − dt)·y + x − h·(θ + q)

A threshold is then crossed where a sign bit flips, which costs one instruction to notice. In double
precision the divider sets the pace; letting two nodes share a division gains only 5%.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numba import njit, types
from numba.cpython.unsafe import numbers
from numba.extending import intrinsic, register_jitable
from numpy.typing import NDArray

from ...protocols.arrays import Floats, Ints
from ...protocols.imported_source import source_files
from ...protocols.source_version import source_version

Indices = NDArray[np.uint32]
# In the simulation's precision.
Reals = NDArray[Any]
Block = tuple[np.uint64, np.uint64]
Rule = Callable[[Any, float], Any]

# The places in `Log.marks`: the present step, the firings logged, how many of those have turned
# their links on, and off, and the step from which the STDP traces are counted.
NOW, LOGGED, TURNED_ON, TURNED_OFF, TRACE_ORIGIN = range(5)
# The traces grow as exp(t/τ0), and are scaled back after this many τ0.
_RESCALE_AFTER = 100.0
# Nodes are stepped this many at a time, so that a crossing is looked for among these alone.
_BLOCK = 512


class Nodes(NamedTuple):
    x: Reals
    y: Reals
    p: Reals
    # 1 where the node is at or above the threshold; the same bytes eight to a word, to search
    # quickly; and those words as they were.
    above: NDArray[np.uint8]
    above_words: NDArray[np.uint64]
    earlier_words: NDArray[np.uint64]
    last_firing: Ints
    drive: Floats
    held: NDArray[np.bool_]
    # How many of the node's firings are keeping its links on.
    active: NDArray[np.int32]
    # exp(t/τ0) of its latest firing, or the sum over all, so that a pairing needs no exp().
    trace: Floats
    set_aside: Floats


class Links(NamedTuple):
    """Sorted by source, the plastic ones first. Unsigned indices spare numba a sign check."""

    first: Indices
    plastic_end: Indices
    target: Indices
    weight: Floats
    # The plastic links again, sorted by target.
    first_in: Indices
    link_in: Indices
    source_in: Indices


class Log(NamedTuple):
    """The firings. All links last equally long, so this is also the queue of link events."""

    steps: Ints
    nodes: Indices
    marks: Ints


class Coefficients(NamedTuple):
    """Of the equations above, in the simulation's precision."""

    two_a: float
    linear: float
    constant: float
    h_f_dt: float
    one_minus_dt: float
    x_at_threshold: float


class Constants(NamedTuple):
    step: Coefficients
    # A zero integer as wide as the coefficients.
    no_flips: int
    fires_on_u: bool
    # p = p_dark + p_per_phi·φ
    p_dark: float
    p_per_phi: float
    rule_threshold: float
    on_after_steps: int
    off_after_steps: int
    learns: bool
    potentiation: float
    depression: float
    tau_steps: float
    pairs_all: bool
    pairs_first: bool


# Nothing here allocates, so numba's counting of references to the arrays is turned off: it would
# cost more than the work of an event.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}
_Function = TypeVar("_Function", bound=Callable[..., Any])


def _inlined(function: _Function) -> _Function:
    return cast(_Function, njit(forceinline=True, **_OPTIONS)(function))


@cache
def compiled(rule: Rule) -> Any:
    """The kernel with this light rule compiled into it: `run(nodes, links, log, c, until)`."""
    register_jitable(error_model="numpy")(rule)

    def run(nodes: Nodes, links: Links, log: Log, c: Constants, until: int) -> None:
        _run(nodes, links, log, c, rule, until)

    # Numba files its cache under the name, and would not notice that the rule, or a file that it
    # imports, had been edited.
    version = source_version(*source_files(frozenset([rule.__module__])))
    run.__qualname__ = f"run_{rule.__name__}_{version}"
    return njit(cache=True, nogil=True, **_OPTIONS)(run)


@_inlined
def _run(nodes: Nodes, links: Links, log: Log, c: Constants, rule: Rule, until: int) -> None:
    """Step on to `until`, or until the log may not hold another step's firings."""
    marks = log.marks
    while marks[NOW] < until and marks[LOGGED] + len(nodes.x) <= len(log.steps):
        marks[NOW] += 1
        now, earlier = marks[NOW], marks[LOGGED]
        for start in range(0, len(nodes.x), _BLOCK):
            block = np.uint64(start), np.uint64(min(start + _BLOCK, len(nodes.x)))
            if _integrate(nodes, c, block):
                _log_firings(nodes, log, c, block)
        if c.learns and marks[LOGGED] > earlier:
            _learn(nodes, links, log, c, rule, earlier)
        for mark, after_steps, sign in (
            (TURNED_ON, c.on_after_steps, 1),
            (TURNED_OFF, c.off_after_steps, -1),
        ):
            while marks[mark] < marks[LOGGED] and log.steps[marks[mark]] + after_steps <= now:
                _switch(nodes, links, c, rule, log.nodes[marks[mark]], sign)
                marks[mark] += 1


def _flip_code(context: Any, flips: Any, before: Any, after: Any) -> Any:
    """flips | (before ^ after), on the bits. Numba's own operators would widen float32's to 64."""
    bits = types.int64 if before == types.float64 else types.int32

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        so_far, *pair = arguments
        return builder.or_(so_far, builder.xor(*(builder.bitcast(x, so_far.type) for x in pair)))

    return bits(bits, before, after), generate


# Numba supplies the first argument of an intrinsic, which its type stubs do not know.
_note_flip: Any = intrinsic(_flip_code)
_trailing_zeros: Any = numbers.trailing_zeros


@_inlined
def _integrate(nodes: Nodes, c: Constants, block: Block) -> bool:
    """One step of these nodes. Says whether any crossed the threshold, up or down."""
    two_a, linear, constant, h_f_dt, one_minus_dt, x_at_threshold = c.step
    flips = c.no_flips
    for i in range(block[0], block[1]):
        x, y = nodes.x[i], nodes.y[i]
        new_x = two_a + x * (x * (linear - x) - constant) / (x + nodes.p[i] + h_f_dt * y)
        new_y = one_minus_dt * y + (x - x_at_threshold)
        nodes.x[i], nodes.y[i] = new_x, new_y
        if c.fires_on_u:
            flips = _note_flip(flips, x - x_at_threshold, new_x - x_at_threshold)
        else:
            flips = _note_flip(flips, y, new_y)
    return bool(flips < 0)


@_inlined
def _log_firings(nodes: Nodes, log: Log, c: Constants, block: Block) -> None:
    at = c.step.x_at_threshold
    signal, theta = (nodes.x, at) if c.fires_on_u else (nodes.y, at - at)
    for i in range(block[0], block[1]):
        nodes.above[i] = signal[i] >= theta
    now, words, earlier = log.marks[NOW], nodes.above_words, nodes.earlier_words
    for word in range(block[0] // np.uint64(8), block[1] // np.uint64(8)):
        risen, earlier[word] = words[word] & ~earlier[word], words[word]
        while risen:
            node = 8 * np.int64(word) + _trailing_zeros(np.int64(risen)) // 8
            risen &= risen - np.uint64(1)
            log.steps[log.marks[LOGGED]], log.nodes[log.marks[LOGGED]] = now, node
            log.marks[LOGGED] += 1


@_inlined
def _switch(nodes: Nodes, links: Links, c: Constants, rule: Rule, source: int, sign: int) -> None:
    """One of the source's firings starts (+1) or stops (-1) keeping its links on."""
    was_on = nodes.active[source] > 0
    nodes.active[source] += sign
    if was_on != (nodes.active[source] > 0):
        for link in range(links.first[source], links.first[source + 1]):
            _add_drive(nodes, c, rule, links.target[link], sign * links.weight[link])


@_inlined
def _add_drive(nodes: Nodes, c: Constants, rule: Rule, node: int, change: float) -> None:
    nodes.drive[node] += change
    if not nodes.held[node]:
        nodes.p[node] = c.p_dark + c.p_per_phi * rule(nodes.drive[node], c.rule_threshold)


@_inlined
def _learn(nodes: Nodes, links: Links, log: Log, c: Constants, rule: Rule, earlier: int) -> None:
    """STDP for the firings logged since `earlier`, as `protocols.stdp.Plasticity` does it."""
    now, last_firing, trace, weight = log.marks[NOW], nodes.last_firing, nodes.trace, links.weight
    age = (now - log.marks[TRACE_ORIGIN]) / c.tau_steps
    decay = math.exp(-age)
    if age > _RESCALE_AFTER:
        for i in range(len(trace)):
            trace[i] *= decay
        log.marks[TRACE_ORIGIN], decay = now, 1.0
    fired = log.nodes[earlier : log.marks[LOGGED]]
    # Firings in one step do not pair with each other, so their traces are hidden meanwhile.
    for node in fired:
        nodes.set_aside[node], trace[node] = trace[node], 0.0
    depression, potentiation = c.depression * decay, c.potentiation * decay
    for node in fired:
        since, on = last_firing[node], nodes.active[node] > 0
        for link in range(links.first[node], links.plastic_end[node]):
            partner = links.target[link]
            if not c.pairs_first or last_firing[partner] > since:
                loss = weight[link] * min(1.0, depression * trace[partner])
                weight[link] -= loss
                if on:
                    _add_drive(nodes, c, rule, partner, -loss)
        gained = 0.0
        for index in range(links.first_in[node], links.first_in[node + 1]):
            partner = links.source_in[index]
            if not c.pairs_first or last_firing[partner] > since:
                gain = potentiation * trace[partner]
                weight[links.link_in[index]] += gain
                gained += gain * min(nodes.active[partner], 1)
        _add_drive(nodes, c, rule, node, gained)
    for node in fired:
        trace[node], last_firing[node] = c.pairs_all * nodes.set_aside[node] + 1 / decay, now
