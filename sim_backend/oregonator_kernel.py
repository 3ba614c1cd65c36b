"""The compiled loop of an Oregonator network.

Every step integrates all nodes in one vectorised pass. Links cost nothing between events: a
node's drive, and so its light, is updated only when one of its links turns on or off or learns.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ..protocols.arrays import Floats, Ints
from .oregonator import step

Indices = NDArray[np.uint32]
Rule = Callable[[float, float], float]

# The places in `Log.marks`: the present step, the firings logged, how many of those have turned
# their links on, and off, and the step from which the STDP traces are counted.
NOW, LOGGED, TURNED_ON, TURNED_OFF, TRACE_ORIGIN = range(5)
# The traces grow as exp(t/τ0), and are scaled back after this many τ0.
_RESCALE_AFTER = 100.0


class Nodes(NamedTuple):
    u: Floats
    v: Floats
    phi: Floats
    # 1 where the node fired in this step, and the same bytes eight to a word, to search quickly.
    fired: NDArray[np.uint8]
    fired_words: NDArray[np.uint64]
    drive: Floats
    held: NDArray[np.bool_]
    # How many of the node's firings are keeping its links on.
    active: Ints
    last_firing: Ints
    # exp(t/τ0) of its latest firing, or the sum over all, so that a pairing needs no exp().
    trace: Floats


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


class Constants(NamedTuple):
    dt: float
    fires_on_u: bool
    firing_threshold: float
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


@njit(cache=True, nogil=True, **_OPTIONS)
def run(nodes: Nodes, links: Links, log: Log, c: Constants, rule: Rule, until: int) -> None:
    """Step on to `until`, or until the log may not hold another step's firings."""
    marks = log.marks
    while marks[NOW] < until and marks[LOGGED] + len(nodes.u) <= len(log.steps):
        marks[NOW] += 1
        now, earlier = marks[NOW], marks[LOGGED]
        if _integrate(nodes, c):
            _log_firings(nodes, log)
            if c.learns:
                _learn(nodes, links, log, c, rule, earlier)
        for mark, after_steps, sign in (
            (TURNED_ON, c.on_after_steps, 1),
            (TURNED_OFF, c.off_after_steps, -1),
        ):
            while marks[mark] < marks[LOGGED] and log.steps[marks[mark]] + after_steps <= now:
                _switch(nodes, links, c, rule, log.nodes[marks[mark]], sign)
                marks[mark] += 1


@njit(forceinline=True, **_OPTIONS)
def _integrate(nodes: Nodes, c: Constants) -> bool:
    """One step of every node. Says whether any fired."""
    u, v, phi, fired, level = nodes.u, nodes.v, nodes.phi, nodes.fired, c.firing_threshold
    for i in range(len(u)):
        before = u[i] if c.fires_on_u else v[i]
        new_u, new_v = step(u[i], v[i], phi[i], c.dt)
        u[i], v[i] = new_u, new_v
        fired[i] = (before < level) & ((new_u if c.fires_on_u else new_v) >= level)
    found = np.uint64(0)
    for word in range(len(nodes.fired_words)):
        found |= nodes.fired_words[word]
    return bool(found)


@njit(forceinline=True, **_OPTIONS)
def _log_firings(nodes: Nodes, log: Log) -> None:
    now, logged = log.marks[NOW], log.marks[LOGGED]
    for word in range(len(nodes.fired_words)):
        if nodes.fired_words[word]:
            for i in range(8 * word, 8 * word + 8):
                log.steps[logged], log.nodes[logged] = now, i
                logged += nodes.fired[i]
    log.marks[LOGGED] = logged


@njit(forceinline=True, **_OPTIONS)
def _switch(nodes: Nodes, links: Links, c: Constants, rule: Rule, source: int, sign: int) -> None:
    """One of the source's firings starts (+1) or stops (-1) keeping its links on."""
    was_on = nodes.active[source] > 0
    nodes.active[source] += sign
    if was_on != (nodes.active[source] > 0):
        for link in range(links.first[source], links.first[source + 1]):
            _add_drive(nodes, c, rule, links.target[link], sign * links.weight[link])


@njit(forceinline=True, **_OPTIONS)
def _add_drive(nodes: Nodes, c: Constants, rule: Rule, node: int, change: float) -> None:
    nodes.drive[node] += change
    if not nodes.held[node]:
        nodes.phi[node] = rule(nodes.drive[node], c.rule_threshold)


@njit(forceinline=True, **_OPTIONS)
def _learn(nodes: Nodes, links: Links, log: Log, c: Constants, rule: Rule, earlier: int) -> None:
    """STDP for the firings logged since `earlier`, as `protocols.stdp.Plasticity` does it."""
    fired, last_firing, trace, weight = nodes.fired, nodes.last_firing, nodes.trace, links.weight
    age = (log.marks[NOW] - log.marks[TRACE_ORIGIN]) / c.tau_steps
    decay = math.exp(-age)
    if age > _RESCALE_AFTER:
        for i in range(len(trace)):
            trace[i] *= decay
        log.marks[TRACE_ORIGIN], decay = log.marks[NOW], 1.0
    for entry in range(earlier, log.marks[LOGGED]):
        node = log.nodes[entry]
        since = last_firing[node] if c.pairs_first else -1
        for link in range(links.first[node], links.plastic_end[node]):
            partner = links.target[link]
            pairs = (fired[partner] == 0) & (last_firing[partner] > since)
            loss = weight[link] * min(1.0, c.depression * decay * trace[partner] * pairs)
            weight[link] -= loss
            if nodes.active[node]:
                _add_drive(nodes, c, rule, partner, -loss)
        gained = 0.0
        for index in range(links.first_in[node], links.first_in[node + 1]):
            partner = links.source_in[index]
            pairs = (fired[partner] == 0) & (last_firing[partner] > since)
            gain = c.potentiation * decay * trace[partner] * pairs
            weight[links.link_in[index]] += gain
            gained += gain * (nodes.active[partner] > 0)
        _add_drive(nodes, c, rule, node, gained)
        trace[node] = c.pairs_all * trace[node] + 1 / decay
        last_firing[node] = log.marks[NOW]
