"""The network at one moment as GraphML."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ....protocols.errors import InputError
from ....protocols.network.network import Network
from ...progress import Progress
from ...session.cycle_view import CycleView
from ...session.reader import Session
from .. import overview
from ..annotations.texts import labelled
from .settings import ExportSettings
from .tables import Piece, beads

_NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
# networkx holds a whole document in memory, so it is given this many links at a time.
_PIECE_ROWS = 20_000


def write_graphml(
    session: Session, draft: Path, settings: ExportSettings, progress: Progress
) -> list[str]:
    network, end_s = session.network, overview.span_s(session)[1]
    if settings.time_s is not None and settings.time_s > end_s:
        raise InputError(f"The session ends at {end_s:g} s, before {settings.time_s:g} s.")
    time_s, weights, active = 0.0, network.weights, np.zeros(len(network.weights), bool)
    fired = np.empty(0, np.int64)
    if len(session.cycles):
        asked_s = end_s if settings.time_s is None else settings.time_s
        moment = CycleView(session, session.cycle_at(asked_s))
        time_s, weights, active = moment.time_s, moment.weights, moment.active_links
        fired = moment.firings_since(0)["bead"]
    table = beads(session)
    about = {"name": session.protocol.name, "caveats": " ".join(overview.caveats(session))}
    about |= labelled(session)
    parts: dict[str, Piece] = {
        "graph": {
            "time_s": np.array([time_s]),
            **{name: np.array([text], object) for name, text in about.items()},
        },
        "node": {
            "label": table["name"],
            "x": table["layout_x"],
            "y": table["layout_y"],
            "firings": np.bincount(fired, minlength=network.size),
            **{name: column for name, column in table.items() if name.endswith("_px")},
        },
        "edge": {"weight": weights, "initial_weight": network.weights, "active": active},
    }
    if not overview.coupled_by_light(session):
        del parts["edge"]["active"]
    with draft.open("w", encoding="utf-8") as file:
        file.write('<?xml version="1.0" encoding="UTF-8"?>\n')
        file.writelines(_document(network, parts, progress))
    return []


def _document(network: Network, parts: dict[str, Piece], progress: Progress) -> Iterator[str]:
    """The first piece has the keys and the nodes as well; the others add only their links."""
    import networkx

    count = len(network.weights)
    for start in range(0, max(count, 1), _PIECE_ROWS):
        progress(start / max(count, 1))
        graph: Any = networkx.MultiDiGraph()
        if start == 0:
            graph.graph.update(_row(parts["graph"], 0))
            graph.add_nodes_from((bead, _row(parts["node"], bead)) for bead in range(network.size))
        graph.add_edges_from(
            (network.source.item(i), network.target.item(i), f"e{i}", _row(parts["edge"], i))
            for i in range(start, min(start + _PIECE_ROWS, count))
        )
        text = "\n".join(networkx.generate_graphml(graph, named_key_ids=True))
        text = text[text.index("<edge ") if start else 0 : text.rindex("</graph>")]
        # XML Schema spells its booleans in lower case.
        yield text.replace('"active">True<', '"active">true<').replace(
            '"active">False<', '"active">false<'
        )
    yield "</graph>\n</graphml>\n"


def _row(columns: Piece, row: int) -> dict[str, Any]:
    values = {name: column.item(row) for name, column in columns.items()}
    return {k: _NOT_XML.sub(" ", v) if isinstance(v, str) else v for k, v in values.items()}
