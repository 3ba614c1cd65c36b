"""Feedback vertex sets: few nodes that between them cut every loop of a graph."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Ints
from ..network.graphs import Graph
from . import fvs_kernels as kernels

METHODS = ("greedy", "bpd")

_FIRST_SWEEPS, _LATER_SWEEPS = 500, 50
# The method "brief" is decimation for studies of many graphs. With these sweeps, in one order
# throughout, it is eight to ten times as quick, and its sets are about as small.
_BRIEF_SWEEPS = 40, 8
_SHARE_A_ROUND = 0.01
# Greedy removal is far cheaper than decimation, so a restart makes this many tries of it.
_GREEDY_TRIES = 25


@dataclass(frozen=True, eq=False)
class FeedbackSet:
    """`nodes` is sorted. No set of the graph is smaller than `lower_bound`."""

    nodes: Ints
    lower_bound: int


def find_set(
    graph: Graph,
    seed: int = 0,
    restarts: int | None = None,
    methods: tuple[str, ...] = METHODS,
    progress: Callable[[float], None] = lambda share: None,
) -> FeedbackSet:
    """The smallest set that the methods find, checked to leave a forest. No node of it is spare.

    Each connected part keeps its own best, and the search ends early at the lower bound.
    Sessions find their set again when they are replayed, so the result for given arguments
    must never change.
    """
    forced = graph.self_loops
    core = looped_core(graph.without(forced))
    part = core.components()
    bound = _lower_bounds(core, part)
    if restarts is None:
        restarts = int(np.clip(20_000 // max(len(core.edges), 1), 1, 20))
    random = np.random.PCG64(seed)
    best = np.diff(core.adjacency[0]) > 0
    tries = ["greedy"] * _GREEDY_TRIES * ("greedy" in methods)
    tries += [method for method in ("bpd", "brief") if method in methods]
    for number, method in enumerate(tries * restarts):
        sizes = np.bincount(part, best)
        if (sizes == bound).all():
            break

        def report(share: float, number: int = number) -> None:
            progress((number // len(tries) + share) / restarts)

        if method == "greedy":
            removed = _greedy(core, random, shaken=number % 2 == 1)
        elif method == "brief":
            removed = _decimate_briefly(core, random)
        else:
            removed = _decimate(core, random, report)
        chosen = _pruned(core, removed)
        best = np.where((np.bincount(part, chosen) < sizes)[part], chosen, best)
    nodes = np.union1d(np.flatnonzero(best), forced)
    if graph.without(nodes).loop_count():
        raise RuntimeError("The set that was found leaves a loop.")
    return FeedbackSet(nodes, int(bound.sum()) + len(forced))


def decimated_sizes(graph: Graph, searches: int, seed: int = 0) -> list[int]:
    """The size of the set that each of so many single, brief decimations reaches."""
    forced, random = graph.self_loops, np.random.PCG64(seed)
    core = looped_core(graph.without(forced))
    sets = (_pruned(core, _decimate_briefly(core, random)) for _ in range(searches))
    return [int(chosen.sum()) + len(forced) for chosen in sets]


def looped_core(graph: Graph) -> Graph:
    """The graph without the trees that hang from its loops."""
    first, others = graph.adjacency
    degree = np.diff(first)
    stack = np.empty_like(degree)
    for leaf in np.flatnonzero(degree == 1).tolist():
        if degree[leaf]:
            kernels.remove(first, others, degree, leaf, stack)
    return graph.without(np.flatnonzero(degree == 0))


def _lower_bounds(core: Graph, part: Ints) -> Ints:
    """For each part: taking out a node of degree d opens at most d − 1 independent loops."""
    degree = np.diff(core.adjacency[0])
    loops = np.bincount(part, degree / 2 - 1) + 1
    order = np.lexsort((-degree, part))
    gain, part = np.maximum(degree[order] - 1, 0), part[order]
    before = np.cumsum(gain) - gain
    before -= before[np.searchsorted(part, part)]
    return np.bincount(part, before < loops[part]).astype(np.int64)


def _shuffled(nodes: Ints, random: np.random.PCG64) -> Ints:
    # NumPy promises the same raw bits in every version, but not the same permutations.
    return nodes[np.argsort(random.random_raw(len(nodes)), kind="stable")]


def _greedy(core: Graph, random: np.random.PCG64, shaken: bool) -> Ints:
    """`shaken` blurs the degrees, for graphs whose best set leaves out a node of high degree."""
    first, others = core.adjacency
    degree = np.diff(first)
    bonus = (random.random_raw(core.size) % 4 * shaken).astype(np.int64)
    order, removed = _shuffled(np.flatnonzero(degree), random), np.empty_like(degree)
    return removed[: kernels.remove_by_degree(first, others, degree, order, bonus, removed)]


def _decimate(core: Graph, random: np.random.PCG64, progress: Callable[[float], None]) -> Ints:
    """Remove the nodes that belief propagation is surest of, a few at a time."""
    first, others = core.adjacency
    degree = np.diff(first)
    stack, score = np.empty_like(degree), np.zeros(core.size)
    # The messages of the edges that remain, packed so that a sweep touches nothing else.
    owner, sender = np.repeat(np.arange(core.size), degree), others
    back = np.lexsort((owner, sender))
    messages = np.full((len(others), 2), 1 / 3)
    removed: list[int] = []
    while len(order := _shuffled(np.flatnonzero(degree), random)):
        kept = (degree[owner] > 0) & (degree[sender] > 0)
        back = (np.cumsum(kept) - 1)[back[kept]]
        owner, sender, messages = owner[kept], sender[kept], messages[kept]
        starts = np.concatenate([[0], np.cumsum(degree)])
        sweeps = _LATER_SWEEPS if removed else _FIRST_SWEEPS
        kernels.propagate(starts, back, order, messages, sweeps, score)
        surest = order[np.argsort(-score[order], kind="stable")]
        for node in surest[: max(1, int(_SHARE_A_ROUND * len(order)))].tolist():
            if degree[node]:
                kernels.remove(first, others, degree, node, stack)
                removed.append(node)
        progress(1 - len(owner) / len(others))
    return np.array(removed, np.int64)


def _decimate_briefly(core: Graph, random: np.random.PCG64) -> Ints:
    first, others = core.adjacency
    order = _shuffled(np.flatnonzero(np.diff(first)), random)
    messages, score = np.full((len(others), 2), 1 / 3), np.zeros(len(order))
    return kernels.decimate_in_order(
        first, others, order, messages, score, _BRIEF_SWEEPS, _SHARE_A_ROUND
    )


def _pruned(core: Graph, removed: Ints) -> Bools:
    """The removed nodes but for those that close no loop, which are put back, latest first."""
    kept = np.ones(core.size, bool)
    kept[removed] = False
    order = np.concatenate([np.flatnonzero(kept), removed[::-1]])
    chosen = np.ones(core.size, bool)
    kernels.put_back(*core.adjacency, chosen, order, np.arange(core.size))
    return chosen
