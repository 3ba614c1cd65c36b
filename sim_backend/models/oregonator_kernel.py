"""The compiled loop of an Oregonator network: its links, their learning, and the sampling.

Links cost nothing between events: a node's drive, and so its light, is updated only when one of
its links turns on or off or learns.
"""

import math
from functools import cache
from typing import Any

import numpy as np
from numba import njit
from numba.extending import register_jitable

from ...protocols.imported_source import source_files
from ...protocols.source_version import source_version
from ...protocols.units import PHI_HIGH
from .inlining import OPTIONS, inlined, inlined_exactly, trailing_zeros
from .oregonator import EPSILON
from .oregonator_state import (
    FAST,
    LOGGED,
    NOW,
    SAMPLED,
    SAMPLED_AT,
    TRACE_ORIGIN,
    TURNED_OFF,
    TURNED_ON,
    Constants,
    Links,
    Log,
    Nodes,
    Rule,
    SampleBuffers,
)
from .oregonator_steps import LONG_STEP, phi_of, set_all_light, set_light, slow_y, step_nodes

# The traces grow as exp(t/τ0), and are scaled back after this many τ0.
_RESCALE_AFTER = 100.0


@cache
def compiled(rule: Rule) -> Any:
    """The kernel with this light rule compiled into it.

    `run(nodes, links, log, c, samples, until, relit)` steps on to `until`, or until the log or
    the changed links need more room. It takes the samples that are due at its start and on the
    way, but not at its end, where the caller may first change the light; `relit` says that it has.
    """
    register_jitable(error_model="numpy")(rule)

    def run(
        nodes: Nodes,
        links: Links,
        log: Log,
        c: Constants,
        samples: SampleBuffers,
        until: int,
        relit: bool,
    ) -> None:
        marks = log.marks
        if relit:
            set_all_light(nodes, log, c, rule, samples.signal.shape[1])
        while True:
            stop = until
            while marks[SAMPLED] < len(samples.steps):
                if samples.steps[marks[SAMPLED]] > marks[NOW]:
                    stop = min(until, samples.steps[marks[SAMPLED]])
                    break
                room = len(samples.changed_links) - samples.ends[marks[SAMPLED]]
                if c.learns and room <= len(links.link_in):
                    return
                _sample(nodes, links, log, c, rule, samples)
            _run(nodes, links, log, c, rule, stop)
            if marks[NOW] < stop or marks[NOW] >= until:
                return

    # Numba files its cache under the name, and would not notice that the rule, or a file that it
    # or this one imports, had been edited.
    version = source_version(*source_files(frozenset([rule.__module__, __name__])))
    run.__qualname__ = f"run_{rule.__name__}_{version}"
    return njit(cache=True, nogil=True, **OPTIONS)(run)


@inlined
def _run(nodes: Nodes, links: Links, log: Log, c: Constants, rule: Rule, until: int) -> None:
    marks = log.marks
    while marks[NOW] < until and marks[LOGGED] + len(nodes.drive) <= len(log.steps):
        marks[NOW] += 1
        now, earlier = marks[NOW], marks[LOGGED]
        step_nodes(nodes, log, c)
        if c.learns and marks[LOGGED] > earlier:
            _learn(nodes, links, log, c, rule, earlier)
        while _is_due(log, TURNED_ON, now - c.on_after_steps):
            _switch(nodes, links, log, c, rule, TURNED_ON, 1)
        while _is_due(log, TURNED_OFF, now - c.off_after_steps):
            _switch(nodes, links, log, c, rule, TURNED_OFF, -1)


@inlined
def _is_due(log: Log, mark: int, fired_by: int) -> bool:
    index = log.marks[mark]
    return bool(index < log.marks[LOGGED] and log.steps[np.uint64(index)] <= fired_by)


@inlined
def _switch(
    nodes: Nodes, links: Links, log: Log, c: Constants, rule: Rule, mark: int, sign: int
) -> None:
    """The firing at this mark starts (+1) or stops (-1) keeping its source's links on."""
    source = log.nodes[np.uint64(log.marks[mark])]
    log.marks[mark] += 1
    was_on = nodes.active[source] > 0
    nodes.active[source] += sign
    if was_on != (nodes.active[source] > 0):
        for link in range(links.first[source], links.first[source + 1]):
            _add_drive(nodes, log, c, rule, links.target[link], sign * links.weight[link])


@inlined
def _add_drive(nodes: Nodes, log: Log, c: Constants, rule: Rule, node: Any, change: float) -> None:
    nodes.drive[node] = drive = nodes.drive[node] + change
    set_light(nodes, log, c, node, rule(drive, c.rule_threshold))


@inlined
def _learn(nodes: Nodes, links: Links, log: Log, c: Constants, rule: Rule, earlier: int) -> None:
    """STDP for the firings logged since `earlier`, as `control.stdp.Plasticity` does it."""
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
                    _add_drive(nodes, log, c, rule, partner, -loss)
        gained = 0.0
        for index in range(links.first_in[node], links.first_in[node + 1]):
            partner = links.source_in[index]
            if not c.pairs_first or last_firing[partner] > since:
                gain = potentiation * trace[partner]
                weight[links.link_in[index]] += gain
                gained += gain * min(nodes.active[partner], 1)
        _add_drive(nodes, log, c, rule, node, gained)
    for node in fired:
        trace[node], last_firing[node] = c.pairs_all * nodes.set_aside[node] + 1 / decay, now
        nodes.tally[node] = trace[node] * decay


@inlined_exactly
def _sample(
    nodes: Nodes, links: Links, log: Log, c: Constants, rule: Rule, samples: SampleBuffers
) -> None:
    """Changes nothing in the run, so that its course does not depend on when it is sampled."""
    row, slow = log.marks[SAMPLED], np.uint64(len(nodes.drive))
    signal, light = samples.signal[row], samples.light_mw_cm2[row]
    relaxed = nodes.relaxed[log.marks[NOW] & (LONG_STEP - 1)]
    for i in range(np.uint64(len(signal))):
        y = slow_y(nodes.x[slow + i], nodes.y[slow + i], c.step, relaxed)
        signal[i] = c.theta + EPSILON * y
    for i in range(np.uint64(log.marks[FAST])):
        signal[nodes.node_in_slot[i]] = c.theta + EPSILON * nodes.y[i]
    for i in range(np.uint64(len(light))):
        share = phi_of(nodes, c, rule, i) / PHI_HIGH
        light[i] = (1 - share) * c.low_mw_cm2 + share * c.high_mw_cm2
    samples.ends[row + 1] = samples.ends[row]
    if c.learns:
        _sample_weights(nodes, links, log, samples)
    log.marks[SAMPLED], log.marks[SAMPLED_AT] = row + 1, log.marks[NOW]


@inlined
def _sample_weights(nodes: Nodes, links: Links, log: Log, samples: SampleBuffers) -> None:
    """Only the links of a node that has fired since the last sample can have changed."""
    since, row = log.marks[SAMPLED_AT], log.marks[SAMPLED]
    end = np.uint64(samples.ends[row])
    for i in range(np.uint64(len(nodes.drive))):
        nodes.flags[i] = nodes.last_firing[i] > since
    for word in range(len(nodes.flag_words)):
        fired = nodes.flag_words[word]
        while fired:
            node = np.uint32(8 * word + trailing_zeros(np.int64(fired)) // 8)
            fired &= fired - np.uint64(1)
            for link in range(links.first[node], links.plastic_end[node]):
                end = _list_if_changed(links, samples, link, links.number[link], end)
            for i in range(links.first_in[node], links.first_in[node + 1]):
                end = _list_if_changed(links, samples, links.link_in[i], links.number_in[i], end)
    samples.ends[row + 1] = end


@inlined
def _list_if_changed(links: Links, samples: SampleBuffers, link: Any, number: Any, end: Any) -> Any:
    """Returns the list's new end. Writing in vain is quicker than an uncertain branch."""
    weight, sampled = links.weight[link], samples.weights[link]
    samples.changed_links[end] = number
    samples.changed_weights[end] = samples.weights[link] = weight
    return end + np.uint64(weight != sampled)
