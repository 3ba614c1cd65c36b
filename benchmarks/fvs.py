"""The size of the feedback vertex set and the time to find it, beside a plain greedy search."""

import heapq
import time

import networkx
import numpy as np

from bzloop.protocols.network import graphs
from bzloop.protocols.network.graphs import Graph
from bzloop.protocols.steering.fvs import find_set

SEED = 1


def plain_greedy(graph: networkx.Graph) -> list[int]:
    """With NetworkX: strip the leaves, take the node of highest degree, and repeat."""
    core, chosen = networkx.k_core(graph, 2), []
    heap = sorted((-degree, node) for node, degree in core.degree)
    while heap:
        negative, node = heapq.heappop(heap)
        if node in core and core.degree[node] < -negative:
            heapq.heappush(heap, (-core.degree[node], node))
        elif node in core:
            chosen.append(node)
            doomed = [node]
            while doomed:
                if (gone := doomed.pop()) in core:
                    neighbours = list(core[gone])
                    core.remove_node(gone)
                    doomed += [other for other in neighbours if core.degree[other] < 2]
    return chosen


def cases() -> list[tuple[str, Graph, str]]:
    """Each graph's title, the graph, and the size to reach."""
    large = [
        (f"{k}-regular, 20,000 nodes", graphs.random_regular(20_000, k, SEED), f"≤ {most}")
        for k, most in ((3, 5010), (4, 6700), (5, 7650))
    ]
    return [
        ("3-regular, 200 nodes", graphs.random_regular(200, 3, SEED), "51"),
        ("3-regular, 400 nodes", graphs.random_regular(400, 3, SEED), "101"),
        ("Honeycomb, 224 nodes, 2% rewired", graphs.honeycomb(224, 0.02, SEED), "–"),
        ("Scale-free, 200 nodes", graphs.scale_free(200, 4, SEED), "–"),
        *large,
        ("Scale-free, 20,000 nodes", graphs.scale_free(20_000, 4, SEED), "–"),
    ]


def main() -> None:
    # Compiles, or loads, every kernel.
    find_set(graphs.random_regular(20, 5, SEED), methods=("bpd", "greedy"))
    find_set(graphs.ring(5), methods=("bpd",))
    print("| Graph | Aim | Lower bound | Set | CPU (s) | Plain greedy: set | CPU (s) |")
    print("|---|---|---|---|---|---|---|")
    for title, graph, aim in cases():
        peer = networkx.Graph(graph.edges.tolist())
        times = [time.process_time()]
        found = find_set(graph)
        times.append(time.process_time())
        plain = plain_greedy(peer)
        times.append(time.process_time())
        for nodes in (found.nodes.tolist(), plain):
            if not networkx.is_forest(peer.subgraph(set(peer) - set(nodes))):
                raise SystemExit(f"{title}: a set leaves a loop.")
        ours_s, plain_s = np.diff(times)
        print(
            f"| {title} | {aim} | {found.lower_bound} | {len(found.nodes)} | {ours_s:.3f} "
            f"| {len(plain)} | {plain_s:.3f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
