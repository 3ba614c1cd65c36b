"""The network at one moment as GraphML. Streamed: networkx would need gigabytes for a large one."""

import re
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import numpy as np

from ....protocols.errors import InputError
from ...progress import Progress
from ...session.cycle_view import CycleView
from ...session.reader import Session
from .. import overview
from .settings import ExportSettings
from .tables import Piece, beads

_TYPES = {"f": "double", "i": "long", "b": "boolean", "O": "string"}
_NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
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
        file.write('<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n')
        for part, columns in parts.items():
            for name, column in columns.items():
                kind = _TYPES[column.dtype.kind]
                file.write(
                    f'<key id="{name}" for="{part}" attr.name="{name}" attr.type="{kind}"/>\n'
                )
        file.write(f'<graph edgedefault="directed">\n{_data(parts["graph"], 0)}\n')
        for bead in range(network.size):
            file.write(f'<node id="{bead}">{_data(parts["node"], bead)}</node>\n')
        for link in range(len(weights)):
            if link % _PIECE_ROWS == 0:
                progress(link / len(weights))
            ends = f'source="{network.source[link]}" target="{network.target[link]}"'
            file.write(f'<edge id="e{link}" {ends}>{_data(parts["edge"], link)}</edge>\n')
        file.write("</graph>\n</graphml>\n")
    return []


def _data(columns: Piece, row: int) -> str:
    return "".join(
        f'<data key="{name}">{_text(column.item(row))}</data>' for name, column in columns.items()
    )


def _text(value: Any) -> str:
    return escape(_NOT_XML.sub(" ", value)) if isinstance(value, str) else repr(value).lower()
