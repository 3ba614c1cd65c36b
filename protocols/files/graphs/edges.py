"""What every reader of a network gives, and the limits that they share."""

import re
from dataclasses import dataclass, field

from ...errors import InputError
from ...network.settings import MAX_GRAPH_EDGES, MAX_GRAPH_NODES
from ..account import Account

LIMITS = {"edges": MAX_GRAPH_EDGES, "nodes": MAX_GRAPH_NODES}

_SOURCE = re.compile(
    r"(source|from|src|pre|start|tail)(node)?(id|bead)?|(node|vertex|bead|id)[1ai]"
)
_TARGET = re.compile(r"(target|to|dst|post|end|head)(node)?(id|bead)?|(node|vertex|bead|id)[2bj]")


@dataclass(eq=False)
class Edges:
    """A file's edges as (source, target), and the nodes that it declares, in its own order.

    `directed` has a flag for each edge, and each list in `weights` a value or None for each.
    `by_position` says that a node's place among `nodes`, not its name, is its bead's number.
    """

    account: Account
    nodes: list[str] = field(default_factory=list)
    pairs: list[tuple[str, str]] = field(default_factory=list)
    directed: list[bool] = field(default_factory=list)
    weights: dict[str, list[object]] = field(default_factory=dict)
    by_position: bool = False

    def relabel(self, labels: list[object]) -> None:
        """Call the nodes by their labels, if each has one of its own."""
        texts = [str(label) for label in labels if label not in (None, "")]
        if len(set(texts)) == len(self.nodes):
            name = dict(zip(self.nodes, texts, strict=True))
            self.nodes, self.pairs = texts, [(name[a], name[b]) for a, b in self.pairs]
        elif texts:
            self.account.skipped.append("the nodes' labels: some repeat or are missing")


def check_count(source: object, count: int, what: str, room: int = 1) -> None:
    """Refuse more `edges` or `nodes` than the limit, or than `room` times it."""
    if count > room * LIMITS[what]:
        raise InputError(
            f"{source} has {count} {what}; the limit is {LIMITS[what]}. Use a smaller graph."
        )


def end_columns(titles: list[str]) -> tuple[int, int] | None:
    """The columns of source and target, if these titles name both."""
    words = [re.sub(r"[\W_]", "", title.lower()) for title in titles]
    source = [column for column, word in enumerate(words) if _SOURCE.fullmatch(word)]
    target = [column for column, word in enumerate(words) if _TARGET.fullmatch(word)]
    return (source[0], target[0]) if source and target else None
