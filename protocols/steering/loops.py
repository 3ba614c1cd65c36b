"""The loops that come back when one node of a feedback vertex set is released."""

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ..arrays import Ints
from ..network.graphs import Graph
from .fvs_kernels import tree_distances

# A hub can restore millions of loops. Past this many, the shortest is found by a search.
MAX_LISTED_LOOPS = 20_000


class Forest:
    """What is left of `graph` without `nodes`, which must cut every loop.

    A released node restores one loop for each two of its neighbours that lie in the same tree.
    A loop is given as its nodes in order, the released one first.
    """

    def __init__(self, graph: Graph, nodes: Ints) -> None:
        self._graph, self._trees = graph, graph.without(nodes)
        self._matrix = self._trees.matrix()
        self._tree = self._trees.components()
        self._looped = set(graph.self_loops.tolist())
        roots = np.unique(self._tree, return_index=True)[1]
        depth, parent, _ = self._search(roots)
        self._depth, self._parent = depth.astype(np.int64), parent.astype(np.int64)

    def loop_count(self, node: int) -> int:
        counts = np.unique(self._tree[self._graph.neighbours(node)], return_counts=True)[1]
        return int((counts * (counts - 1) // 2).sum()) + (node in self._looped)

    def loops(self, node: int) -> list[list[int]]:
        """Every loop that `node` restores, shortest first."""
        own = [[node]] * (node in self._looped)
        return own + [[node, *self._path(a, b)] for a, b in self._pairs(node).tolist()]

    def shortest_loop(self, node: int) -> list[int]:
        """Empty if `node` restores none."""
        if node in self._looped:
            return [node]
        count = self.loop_count(node)
        if count > MAX_LISTED_LOOPS:
            distance, _, nearest = self._search(self._graph.neighbours(node))
            edges = self._trees.edges
            meeting = edges[nearest[edges[:, 0]] != nearest[edges[:, 1]]]
            ends = nearest[meeting[distance[meeting].sum(axis=1).argmin()]]
            return [node, *self._path(*ends.tolist())]
        return [node, *self._path(*self._pairs(node)[0].tolist())] if count else []

    def _search(self, sources: Ints) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        distance, parent, nearest = dijkstra(
            self._matrix, indices=sources, return_predecessors=True, min_only=True
        )
        return distance, parent, nearest

    def _pairs(self, node: int) -> Ints:
        """The two neighbours on each loop, shortest loop first."""
        near = self._graph.neighbours(node)
        near = near[np.argsort(self._tree[near], kind="stable")]
        later = (
            np.searchsorted(self._tree[near], self._tree[near], "right") - np.arange(len(near)) - 1
        )
        one = np.repeat(np.arange(len(near)), later)
        other = one + 1 + np.arange(len(one)) - np.repeat(np.cumsum(later) - later, later)
        pairs = np.column_stack([near[one], near[other]])
        distances = np.empty(len(pairs), np.int64)
        tree_distances(self._parent, self._depth, pairs, distances)
        return pairs[np.argsort(distances, kind="stable")]

    def _path(self, a: int, b: int) -> list[int]:
        up, down = [a], [b]
        while up[-1] != down[-1]:
            deeper = up if self._depth[up[-1]] > self._depth[down[-1]] else down
            deeper.append(int(self._parent[deeper[-1]]))
        return up + down[-2::-1]
