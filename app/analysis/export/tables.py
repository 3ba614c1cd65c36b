"""A session as tidy tables, a piece at a time. Each gives at least one piece, even if empty."""

from collections.abc import Callable, Iterator, Mapping
from itertools import islice

import numpy as np

from ....protocols.arrays import Floats, Ints
from ....protocols.network.network import node_names
from ...progress import Progress
from ...session.reader import Session
from .. import measures, overview
from ..breaks import breaks_of
from ..oscillators import tables as oscillators

# Columns of equal length, named with their units. A number that is not known is NaN.
Piece = dict[str, np.ndarray]
Table = Callable[[Session, Progress], Iterator[Piece]]

_PIECE_ROWS = 50_000


def _texts(values: list[str]) -> np.ndarray:
    return np.array(values, object)


def _whole(make: Callable[[Session], Piece]) -> Table:
    """For a table whose columns the session holds in memory anyway."""

    def pieces(session: Session, progress: Progress) -> Iterator[Piece]:
        columns = make(session)
        count = max(1, len(next(iter(columns.values()))))
        for start in range(0, count, _PIECE_ROWS):
            progress(start / count)
            yield {name: column[start : start + _PIECE_ROWS] for name, column in columns.items()}

    return pieces


def signal_name(session: Session) -> str:
    return "gray" if session.rig else "state"


def traces(session: Session, progress: Progress) -> Iterator[Piece]:
    size, records = session.network.size, session.records(frames=False)
    for start in range(0, max(1, len(session.cycles)), chunk := 1 + _PIECE_ROWS // size):
        progress(start / max(1, len(session.cycles)))
        samples = [record.sample for record in islice(records, chunk)]
        cycles = np.arange(start, start + len(samples))
        first, stop = np.searchsorted(session.firings["cycle"], (start, start + len(samples)))
        firings = session.firings[first:stop]
        places = (firings["cycle"] - start) * size + firings["bead"]
        piece: Piece = {
            "cycle": cycles.repeat(size),
            "time_s": session.times_s[cycles].repeat(size),
            "bead": np.tile(np.arange(size), len(samples)),
            signal_name(session): np.ravel([sample.gray for sample in samples]),
            "fired": np.bincount(places, minlength=size * len(samples)),
        }
        if session.has_light:
            piece["light_mw_cm2"] = np.ravel([sample.light_mw_cm2 for sample in samples])
        if session.rig and session.has_light:
            piece["pixel_value"] = np.array([sample.levels for sample in samples], int).ravel()
        if session.rig:
            positions = np.array([sample.positions for sample in samples], float).reshape(-1, 2)
            piece["x_px"], piece["y_px"] = positions.T
        piece["segment"] = breaks_of(session).segment_at(piece["time_s"])
        yield piece


def traces_wide(session: Session, progress: Progress) -> Iterator[Piece]:
    """A row for each cycle and a column for each bead, as Origin and Excel plot them."""
    size, count = session.network.size, len(session.cycles)
    for start in range(0, max(1, count), chunk := 1 + 4 * _PIECE_ROWS // size):
        progress(start / max(1, count))
        gray = session.gray(start, start + chunk)
        columns = {f"bead_{bead}": gray[:, bead] for bead in range(size)}
        yield {"time_s": session.times_s[start : start + chunk], **columns}


def measurement(session: Session, name: str) -> Iterator[tuple[Ints, Floats]]:
    """`Session.measurements`, a piece at a time."""
    for start in range(0, len(session.cycles), chunk := 1 + _PIECE_ROWS // session.network.size):
        cycles, values = session.measurements(name, start, start + chunk)
        if len(cycles):
            yield cycles, values


def measurements(session: Session, progress: Progress) -> Iterator[Piece]:
    """A row for each value. One that belongs to no bead has the bead −1."""

    def piece(name: str, cycles: Ints, values: Floats) -> Piece:
        width = values.shape[1]
        owners = np.arange(width) if width == session.network.size else np.full(width, -1)
        return {
            "cycle": cycles.repeat(width),
            "time_s": session.times_s[cycles].repeat(width),
            "name": _texts([name] * values.size),
            "bead": np.tile(owners, len(cycles)),
            "value": values.ravel(),
        }

    yield piece("", np.empty(0, np.int64), np.empty((0, 1)))
    names = session.measurement_names()
    for number, name in enumerate(names):
        for cycles, values in measurement(session, name):
            progress((number + cycles[0] / len(session.cycles)) / len(names))
            yield piece(name, cycles, values)


def weights(session: Session, progress: Progress) -> Iterator[Piece]:
    """A row for each change of a link's weight."""

    def piece(parts: list[tuple[int, np.ndarray, np.ndarray]]) -> Piece:
        cycles = np.repeat(np.array([p[0] for p in parts], int), [len(p[1]) for p in parts])
        return {
            "cycle": cycles,
            "time_s": session.times_s[cycles],
            "link": np.concatenate([np.empty(0, int), *(part[1] for part in parts)]),
            "weight": np.concatenate([np.empty(0), *(part[2] for part in parts)]),
            "segment": breaks_of(session).segment_at(session.times_s[cycles]),
        }

    parts, rows = [], 0
    for record in session.records(frames=False):
        progress(record.cycle / len(session.cycles))
        if len(record.changed_links):
            order = np.argsort(record.changed_links)
            parts.append((record.cycle, record.changed_links[order], record.changed_weights[order]))
            rows += len(record.changed_links)
        if rows > _PIECE_ROWS:
            yield piece(parts)
            parts, rows = [], 0
    yield piece(parts)


def _firings(session: Session) -> Piece:
    piece = {name: session.firings[name] for name in ("cycle", "time_s", "bead")}
    return {**piece, "segment": breaks_of(session).segment_at(piece["time_s"])}


def _cycles(session: Session) -> Piece:
    rows = session.cycles
    return {
        "cycle": np.arange(len(rows)),
        "time_s": rows["time_s"],
        "unix_time_s": rows["wall_time"],
        **{name: rows[name] for name in measures.TIMINGS},
        "gap": rows["gap"].astype(int),
        "lamp": rows["lamp"],
        "mean_excitatory_weight": rows["mean_weight"],
        "segment": breaks_of(session).segment_at(rows["time_s"]),
    }


def beads(session: Session) -> Piece:
    network, firings = session.network, session.firings
    intervals = overview.intervals(session)
    piece: Piece = {
        "bead": np.arange(network.size),
        "name": _texts(list(node_names(session.protocol.network, network.size))),
        "layout_x": network.positions[:, 0],
        "layout_y": network.positions[:, 1],
        "firings": np.bincount(firings["bead"], minlength=network.size),
        "median_interval_s": np.array([np.median(i) if len(i) else np.nan for i in intervals]),
    }
    if session.rig:
        for name in ("x", "y", "radius"):
            piece[f"{name}_px"] = np.array([getattr(bead, name) for bead in session.beads], float)
    return piece


def _links(session: Session) -> Piece:
    network = session.network
    return {
        "link": np.arange(len(network.weights)),
        "source": network.source,
        "target": network.target,
        "initial_weight": network.weights,
        "final_weight": session.weights(),
    }


def _events(session: Session) -> Piece:
    events = sorted(session.events, key=lambda event: event.cycle)
    return {
        "cycle": np.array([event.cycle for event in events], int),
        "time_s": np.array([event.time_s for event in events], float),
        "kind": _texts([event.kind for event in events]),
        "text": _texts([event.text for event in events]),
    }


def _activity(session: Session) -> Piece:
    bin_s, pieces = overview.activity_bin_s(session), {}
    for part in overview.activity(session, bin_s):
        edges_s = part.start_s + bin_s * np.arange(len(part.counts) + 1)
        pieces[part.segment] = (edges_s[:-1], edges_s[1:], part.counts)
    return _by_segment(("start_s", "end_s", "firings"), pieces)


def _spectrum(session: Session) -> Piece:
    bin_s = overview.activity_bin_s(session)
    parts = overview.activity(session, bin_s)
    pieces = {part.segment: measures.power_spectrum(part.counts, bin_s) for part in parts}
    return _by_segment(("frequency_hz", "power_per_hz"), pieces)


def _by_segment(names: tuple[str, ...], pieces: Mapping[int, tuple[np.ndarray, ...]]) -> Piece:
    """Each segment's columns, one below another, and a last column with its number."""
    columns = [np.concatenate(column) for column in zip(*pieces.values(), strict=True)]
    segments = np.repeat(list(pieces), [len(piece[0]) for piece in pieces.values()])
    return {**dict(zip(names, columns, strict=True)), "segment": segments}


def _intervals(session: Session) -> Piece:
    times_s, beads = session.firings["time_s"], session.firings["bead"]
    segments = breaks_of(session).segment_at(times_s)
    ends, lengths_s = measures.successive_firings(times_s, beads, segments)
    return {
        "bead": beads[ends],
        "end_s": times_s[ends],
        "interval_s": lengths_s,
        "segment": segments[ends],
    }


TABLES: dict[str, Table] = {
    "traces": traces,
    "traces_wide": traces_wide,
    "firings": _whole(_firings),
    "cycles": _whole(_cycles),
    "beads": _whole(beads),
    "links": _whole(_links),
    "weights": weights,
    "events": _whole(_events),
    "activity": _whole(_activity),
    "spectrum": _whole(_spectrum),
    "intervals": _whole(_intervals),
    "measurements": measurements,
    "order": oscillators.order_table,
    "phases": oscillators.phase_table,
    "frequencies": _whole(oscillators.frequency_table),
}


def table_progress(name: str, progress: Progress) -> Progress:
    """One table's part in the progress through all. The traces are most of the work."""
    shares = [{"traces": 10, "traces_wide": 2, "weights": 3}.get(table, 0.2) for table in TABLES]
    index = list(TABLES).index(name)
    return lambda share: progress((sum(shares[:index]) + share * shares[index]) / sum(shares))
