"""Decoding the rows that a session stores for each cycle."""

import sqlite3
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ...drivers.interfaces import Pixels
from ...protocols.arrays import Floats, Ints
from . import format as fmt
from .format import Sample


@dataclass(frozen=True, eq=False)
class Record:
    """All that is stored for one cycle beyond its row in `Session.cycles`."""

    cycle: int
    sample: Sample
    changed_links: Ints
    changed_weights: Floats
    frame: Pixels | None
    snapshot: Floats | None
    intact: bool
    measurements: dict[str, Floats]
    # Of the rest of the cycle; format 1 has none.
    checksum: int | None


def decode_sample(
    size: int, gray: bytes, light: bytes, levels: bytes | None, positions: bytes | None
) -> Sample:
    """A row of the table `samples`, for `size` beads."""
    return Sample(
        np.frombuffer(gray, "<f8").reshape(size),
        np.frombuffer(light, "<f8").reshape(size),
        None if levels is None else np.frombuffer(levels, np.uint8).reshape(size),
        None if positions is None else np.frombuffer(positions, "<f8").reshape(size, 2),
    )


def read_records(
    db: sqlite3.Connection, span: tuple[int, int], size: int, frames: bool, format_version: int
) -> list[Record]:
    """The cycles from `span`'s start up to, but not including, its stop, for `size` beads."""
    query = (
        "SELECT cycle, gray, light, levels, positions, checksum, links, c.weights, s.weights, "
        + ("(SELECT png FROM frames f WHERE f.cycle = samples.cycle) " if frames else "NULL ")
        + "FROM samples LEFT JOIN weight_changes c USING (cycle) "
        "LEFT JOIN weight_snapshots s USING (cycle) "
        "WHERE cycle >= ? AND cycle < ? ORDER BY cycle"
    )
    measurements: dict[int, dict[str, Floats]] = defaultdict(dict)
    checksums: dict[int, int] = {}
    if format_version > 1:
        within = "WHERE cycle >= ? AND cycle < ?"
        for cycle, name, data in db.execute(f"SELECT * FROM measurements {within}", span):
            measurements[cycle][name] = np.frombuffer(data, "<f8")
        checksums = dict(db.execute(f"SELECT * FROM checksums {within}", span))
    return [
        Record(
            cycle,
            decode_sample(size, *blobs),
            np.frombuffer(links or b"", "<i4").astype(np.int64),
            np.frombuffer(weights or b"", "<f8"),
            fmt.decode_frame(png) if png else None,
            np.frombuffer(snapshot, "<f8") if snapshot else None,
            not frames or stored == fmt.checksum(*blobs, png),
            measurements[cycle],
            checksums.get(cycle),
        )
        for cycle, *blobs, stored, links, weights, snapshot, png in db.execute(query, span)
    ]
