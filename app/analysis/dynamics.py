"""What kind of activity a network carries: its period, its pacemaker, and how chaotic it is.

Arrays in, arrays out. Times may be in any one unit, and results come in that unit.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numba import njit

from ...protocols.arrays import Floats, Ints
from ...protocols.network.graphs import Graph
from .measures import power_spectrum

# A pattern is periodic if this share of its firings comes again one period later.
_REPEATING_SHARE = 0.95
_MIN_REPEATS = 3
# The most firings of a typical node within one period.
_MAX_FIRINGS_PER_PERIOD = 12
# How many of the latest firings are traced back to find the pacemaker.
_TRACED_FIRINGS = 5


def firing_period(times: Floats, nodes: Ints, tolerance: float | None = None) -> float | None:
    """The shortest time after which the whole pattern of firings repeats; None if there is none.

    The firings must span three periods, with any transient cut off. `tolerance` is how far a
    firing may be from its due time: by default 1% of a typical node's interval.
    """
    if not len(nodes):
        return None
    counts = np.bincount(nodes)
    order = np.argsort(counts, kind="stable")
    typical = order[np.searchsorted(np.cumsum(counts[order]), len(nodes) / 2)]
    beats = np.sort(times[nodes == typical])
    if len(beats) < _MIN_REPEATS:
        return None
    slack = 0.01 * float(np.diff(beats).mean()) if tolerance is None else tolerance
    # One sorted line holds every node's firings, each node in a stretch of its own.
    span = float(np.ptp(times))
    if not span > 0:
        return None
    line = np.sort(nodes * (3 * span) + (times - times.min()))
    elapsed = line - np.floor(line / (3 * span) + 0.25) * (3 * span)
    for step in range(1, min(len(beats) // _MIN_REPEATS, _MAX_FIRINGS_PER_PERIOD) + 1):
        period = float(np.mean(beats[step:] - beats[:-step]))
        if _repeats(line, elapsed, period, span, slack):
            return period
    return None


@njit(cache=True)
def _repeats(line: Floats, elapsed: Floats, period: float, span: float, slack: float) -> bool:
    """Whether enough of the firings on the sorted `line` come a period later and earlier too."""
    due, missed = 0, 0
    for shift in (period, -period):
        other = 0
        for firing in range(len(line)):
            moved = elapsed[firing] + shift
            if moved >= span - slack if shift > 0 else moved <= slack:
                continue
            time = line[firing] + shift
            while other < len(line) - 1 and time - line[other] > slack:
                other += 1
            due, missed = due + 1, missed + (abs(line[other] - time) > slack)
            if missed > (1 - _REPEATING_SHARE) * 2 * len(line) + 1:
                return False
    return due > 0 and (due - missed) / due >= _REPEATING_SHARE


@dataclass(frozen=True)
class Pacemaker:
    """The loop that drives the rest. `nodes` are in firing order, from the lowest number, so the
    same loop run the other way is another pacemaker. `lap` is a wave's time round it.
    """

    nodes: tuple[int, ...]
    lap: float


def find_pacemaker(times: Floats, nodes: Ints, graph: Graph) -> Pacemaker | None:
    """Follow the latest firings back, cause by cause, to the loop that they came from.

    None unless one loop makes at least two laps, and most of the laps on the way back.
    """
    order = np.argsort(times, kind="stable")
    times, nodes = times[order], nodes[order]
    causes = _causes(times, nodes, graph)
    for firing in np.flatnonzero(causes >= 0)[::-1][:_TRACED_FIRINGS]:
        laps = list(_laps(int(firing), causes, times, nodes))
        for loop, count in Counter(lap.nodes for lap in laps).most_common(1):
            # Two nodes that excite each other in turn are an echo, not a loop.
            if len(loop) > 2 and count >= 2 and count > len(laps) / 2:
                return Pacemaker(loop, float(np.median([x.lap for x in laps if x.nodes == loop])))
    return None


def _causes(times: Floats, nodes: Ints, graph: Graph) -> Ints:
    """For each firing in time order, the one that set it off, or −1.

    That is the latest firing of a neighbour. One that came only just before it, by much less
    than a link usually takes, was set off alongside it, and is passed over.
    """
    starts, neighbours = graph.adjacency
    fan = np.diff(starts)[nodes]
    effect = np.repeat(np.arange(len(nodes)), fan)
    within = np.arange(len(effect)) - (np.cumsum(fan) - fan)[effect]
    neighbour = neighbours[starts[nodes][effect] + within]
    # Sorted by node and then by time, so that one search finds a node's last firing before any.
    line = np.concatenate([[-1], np.sort(nodes * len(nodes) + np.arange(len(nodes)))])

    def latest(earlier_by: float) -> Ints:
        limit = np.searchsorted(times, times - earlier_by)[effect]
        found = line[np.searchsorted(line, neighbour * len(nodes) + limit) - 1]
        causes = np.full(len(nodes), -1)
        np.maximum.at(causes, effect, found - neighbour * len(nodes))
        return causes

    causes = latest(0.0)
    if not (causes >= 0).any():
        return causes
    return latest(float(np.median((times - times[causes])[causes >= 0])) / 3)


def _laps(firing: int, causes: Ints, times: Floats, nodes: Ints) -> Iterator[Pacemaker]:
    met: dict[int, float] = {}
    while firing >= 0:
        node = int(nodes[firing])
        if node in met:
            backwards = list(met)
            loop = backwards[backwards.index(node) :][::-1]
            first = loop.index(min(loop))
            yield Pacemaker((*loop[first:], *loop[:first]), met[node] - float(times[firing]))
            met = {}
        met[node] = float(times[firing])
        firing = int(causes[firing])


def inverse_participation_ratio(signal: Floats) -> float | None:
    """ΣS⁴/(ΣS²)² of the power spectrum S of evenly spaced samples, with their mean removed.

    It is 1 for one spectral line and 1/n for n equal ones. None for a signal that does not vary.
    """
    power = power_spectrum(signal, 1.0)[1]
    if not len(power) or np.ptp(signal) == 0 or not power.max() > 0:
        return None
    squared = (power / power.max()) ** 2
    return float(np.sum(squared**2) / np.sum(squared) ** 2)


def largest_lyapunov_exponent(
    advance: Callable[[Floats, float], object],
    state: Floats,
    interval: float,
    count: int,
    rng: np.random.Generator,
    separation: float = 1e-8,
) -> float:
    """The mean rate at which a nearby trajectory parts from that of `state` (Benettin's method).

    `advance(state, time)` moves a state on, in place. The neighbour is drawn back to
    `separation` after each of `count` intervals. The first tenth are left out: in them it turns
    towards the direction of fastest growth. The result is about 0 for a periodic orbit.
    """
    state, offset = state.copy(), rng.normal(size=state.shape)
    growth = []
    for _ in range(count):
        neighbour = state + offset * (separation / np.linalg.norm(offset))
        advance(state, interval)
        advance(neighbour, interval)
        offset = neighbour - state
        if not offset.any():
            return -math.inf
        growth.append(math.log(np.linalg.norm(offset) / separation))
    return float(np.mean(growth[count // 10 :])) / interval
