"""The longest loop that could be a pacemaker: one with no short cut between any two of its nodes.

Liu et al. (2021) ask that of a pacemaker; graph theory calls it an isometric cycle. A loop of L
nodes is one exactly when each node is L // 2 links from the node L // 2 places further round.
"""

from dataclasses import dataclass

import numpy as np

from ....protocols.arrays import Ints
from ....protocols.network.graphs import Graph
from .core import looped_core
from .estimate import long_loop
from .exact import longest_loop

# The exact search holds the distance from every junction to every node on or between loops.
EXACT_NODES = 2500
# The nodes that the estimate may visit: about a tenth of a second's work.
_ESTIMATE_WORK = 5_000_000


@dataclass(frozen=True)
class LongestLoop:
    """`nodes` go round the loop; a forest has none. Unless `exact`, a longer one may exist."""

    nodes: tuple[int, ...]
    exact: bool


def longest_pacemaker_loop(
    graph: Graph,
    exact_nodes: int = EXACT_NODES,
    without: Ints | None = None,
    work: int = _ESTIMATE_WORK,
) -> LongestLoop:
    """In the graph less the nodes `without`.

    If more than `exact_nodes` nodes lie on or between loops, the result is an estimate, whose
    search ends after about `work` visits to nodes.
    """
    gone = np.zeros(graph.size, bool)
    if without is not None:
        gone[without] = True
    core, degree, starts, neighbours = looped_core(*graph.adjacency, gone)
    if not len(core):
        return LongestLoop((), True)
    exact = len(core) <= exact_nodes
    if exact:
        loop = longest_loop(degree, starts, neighbours)
    else:
        roots = np.random.default_rng(0).permutation(len(core))
        loop = long_loop(degree, starts, neighbours, roots, work)
    return LongestLoop(tuple(core[loop].tolist()), exact)
