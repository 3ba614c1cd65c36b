"""Reading a user's file as directed links with weights, between numbered beads."""

import math
from pathlib import Path
from typing import Literal

from ...errors import InputError
from ..account import Account, listed, publish, quoted
from ..tables import Table
from ..tables.layout import find_table
from ..tables.sheets import Sheet
from .edges import Edges, end_columns
from .reading import open_network, warn_of_case

Link = tuple[int, int, float]
Weights = Literal["initial", "final"]


def read_links(path: Path, size: int, weights: Weights = "initial") -> list[Link]:
    """(source, target, weight) for beads from 0 to `size` - 1.

    `weights` chooses between the two sets that a session's export holds.
    """
    found = open_network(path, of_names=False)
    if isinstance(found, Sheet):
        links = _from_table(found, size, weights)
    else:
        links = _from_edges(found, size, weights)
    found.account.used.append(f"{len(links)} links")
    publish(found.account)
    return links


def _from_table(sheet: Sheet, size: int, which: Weights) -> list[Link]:
    table = find_table(sheet)
    named = table.find("source", "from", "pre"), table.find("target", "to", "post")
    ends = (None in named and end_columns(table.header or [])) or (
        table.require(0, "source", "from", "pre"),
        table.require(1, "target", "to", "post"),
    )
    source, target = (table.whole_numbers(end).tolist() for end in ends)
    column = _weight_column(table, which)
    weights = table.numbers(column).tolist()
    for row, pair in enumerate(zip(source, target, strict=True)):
        if min(pair) < 0 or max(pair) >= size or pair[0] == pair[1]:
            raise table.error(
                row,
                f"a link must join two different beads from 0 to {size - 1}. Count the beads "
                "from 0, and check network.rows and network.columns.",
            )
    table.close()
    return list(zip(source, target, weights, strict=True))


def _weight_column(table: Table, which: Weights) -> int:
    initial, final = table.find("initial weight"), table.find("final weight")
    if initial is not None and final is not None:
        chosen, other = (initial, final) if which == "initial" else (final, initial)
        table.skip(other, f"network.file_weights is '{which}'")
        return chosen
    column = table.require(2, "weight", "w", "strength", "value", "initial weight", "final weight")
    if column != final:
        _note_single_set(table.account, which)
    return column


def _note_single_set(account: Account, which: Weights) -> None:
    if which == "final":
        account.warnings.append("network.file_weights is 'final', but the file has one set only")


def _from_edges(found: Edges, size: int, which: Weights) -> list[Link]:
    account, bead = found.account, _bead_numbers(found, size)
    # In our own GraphML, `weight` is that of the moment exported.
    keys = [key for key in ("initial_weight", "weight", "value") if key in found.weights]
    if not keys:
        raise InputError(f"{account.file} has no weights. Add them, or set network.kind: graph.")
    if keys[:2] == ["initial_weight", "weight"]:
        other = keys.pop(which == "initial")
        account.skipped.append(f"'{other}': network.file_weights is '{which}'")
    else:
        _note_single_set(account, which)
    links = []
    for (a, b), value, directed in zip(
        found.pairs, found.weights[keys[0]], found.directed, strict=True
    ):
        if a == b:
            raise InputError(
                f"{account.file} joins '{a}' to itself, and a bead cannot drive itself. "
                "Remove that link; in a matrix, set the diagonal to 0."
            )
        try:
            weight = float(str(value))
        except ValueError:
            weight = math.nan
        if not math.isfinite(weight):
            raise InputError(
                f"{account.file}: the link from '{a}' to '{b}' has no usable weight. Add one."
            )
        links += [(bead[a], bead[b], weight)] + [(bead[b], bead[a], weight)] * (not directed)
    if not all(found.directed):
        account.used.append("an edge without a direction is a link each way")
    return links


def _bead_numbers(found: Edges, size: int) -> dict[str, int]:
    """A node that is named by a bead's number is that bead. Otherwise nodes count in order."""
    account, nodes = found.account, found.nodes
    if len(nodes) > size:
        raise InputError(
            f"{account.file} has {len(nodes)} nodes, but the grid has {size} beads. "
            "Raise network.rows or network.columns."
        )
    if len(nodes) < size:
        account.warnings.append(
            f"the file has {len(nodes)} nodes and the grid {size} beads, so the rest have no "
            "links. network.rows and network.columns set the grid"
        )
    numbers = [int(name) for name in nodes if name.isdecimal() and len(name) < 10]
    if len(set(numbers)) == len(nodes) and not found.by_position:
        if sorted(numbers) == list(range(1, len(nodes) + 1)):
            account.guessed.append("the nodes count from 1, so node 1 is bead 0")
            return {name: int(name) - 1 for name in nodes}
        if max(numbers, default=0) < size:
            return dict(zip(nodes, numbers, strict=True))
    if nodes != [str(number) for number in range(len(nodes))]:
        account.guessed.append(f"beads 0, 1, 2 … are the nodes {listed(map(quoted, nodes))}")
    warn_of_case(account, nodes)
    return {name: number for number, name in enumerate(nodes)}
