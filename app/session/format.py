"""The session file's tables and the records that go into them. See docs/session-format.md."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path

import cv2
import numpy as np
from numpy.typing import ArrayLike
from zlib_ng.zlib_ng import crc32

from ...drivers.interfaces import Mask, Pixels
from ...protocols.arrays import Floats, Ints
from ...protocols.control.actions import Action
from ...protocols.network.network import Network

FORMAT_VERSION = 2
APPLICATION_ID = int.from_bytes(b"BZLP")
# All weights are stored this often, so that seeking replays only a few cycles' changes.
SNAPSHOT_EVERY = 100
# SQLite's default. A large simulation has the largest pages, which are written twice as fast.
PAGE_BYTES, LARGE_PAGE_BYTES = 4096, 65536

# What format 2 adds to format 1. One statement each, for the migration.
FORMAT_2_TABLES = (
    "CREATE TABLE stages (cycle INTEGER NOT NULL, stage TEXT NOT NULL, version TEXT NOT NULL);",
    "CREATE TABLE checksums (cycle INTEGER PRIMARY KEY, checksum INTEGER NOT NULL);",
    "CREATE TABLE measurements (cycle INTEGER NOT NULL, name TEXT NOT NULL, data BLOB NOT NULL, "
    "PRIMARY KEY (name, cycle));",
    "CREATE INDEX measurements_by_cycle ON measurements(cycle);",
)
TABLES = """
CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE nodes (bead INTEGER PRIMARY KEY, x REAL NOT NULL, y REAL NOT NULL);
CREATE TABLE links (link INTEGER PRIMARY KEY, source INTEGER, target INTEGER, weight REAL);
CREATE TABLE cycles (
    cycle INTEGER PRIMARY KEY, time_s REAL NOT NULL, wall_time REAL, late_s REAL, imaging_s REAL,
    compute_s REAL, gap INTEGER NOT NULL, lamp REAL, mean_weight REAL);
CREATE TABLE samples (
    cycle INTEGER PRIMARY KEY, gray BLOB NOT NULL, light BLOB NOT NULL, levels BLOB,
    positions BLOB, checksum INTEGER NOT NULL);
CREATE TABLE firings (cycle INTEGER NOT NULL, bead INTEGER NOT NULL, time_s REAL NOT NULL);
CREATE TABLE weight_changes (cycle INTEGER PRIMARY KEY, links BLOB NOT NULL, weights BLOB NOT NULL);
CREATE TABLE weight_snapshots (cycle INTEGER PRIMARY KEY, weights BLOB NOT NULL);
CREATE TABLE frames (cycle INTEGER PRIMARY KEY, png BLOB NOT NULL);
CREATE TABLE events (
    cycle INTEGER NOT NULL, time_s REAL NOT NULL, kind TEXT NOT NULL, text TEXT NOT NULL,
    action TEXT);
""" + "\n".join(FORMAT_2_TABLES)


class Kind(StrEnum):
    """Where a session's data came from."""

    LIVE = "live"
    VIRTUAL = "virtual"
    SIMULATION = "simulation"
    IMPORT = "import"
    REANALYSIS = "reanalysis"


class Ending(StrEnum):
    COMPLETED = "completed"
    STOPPED = "stopped"
    DIED = "died"
    INTERRUPTED = "interrupted"
    WINDOW_LOST = "window lost"
    DISK_FULL = "disk full"
    ERROR = "error"
    # Never written: it is what a session that has no ending and no writer reads as.
    KILLED = "killed"


class EventKind(StrEnum):
    START = "start"
    ACTION = "action"
    NOTE = "note"
    CHANGE = "change"
    DEATH = "death"
    WARNING = "warning"
    FLAG = "flag"
    OVERRUN = "overrun"
    FAULT = "fault"
    RECOVERED = "recovered"
    END = "end"


@dataclass(frozen=True)
class Event:
    cycle: int
    time_s: float
    kind: str
    text: str
    action: Action | None = None

    @property
    def is_restart(self) -> bool:
        """Whether the run was resumed here, so that detection and the rule began afresh."""
        return self.action is not None and self.action.kind == "restart"


@dataclass(frozen=True, eq=False)
class Sample:
    """One value for each bead. `levels` and `positions` exist only where there was a rig."""

    gray: Floats
    light_mw_cm2: Floats
    levels: Mask | None = None
    positions: Floats | None = None


@dataclass(frozen=True, eq=False)
class Cycle:
    """One cycle, to be written. `weights` is all of them, after the cycle's changes."""

    time_s: float
    sample: Sample
    fired: Ints
    weights: Floats
    changed_links: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    # A simulation knows its firing times more finely than the cycle does.
    firing_times_s: Floats | None = None
    frame: Pixels | None = None
    gap: bool = False
    lamp: float = 1.0
    wall_time: float | None = None
    late_s: float | None = None
    imaging_s: float | None = None
    compute_s: float | None = None
    # Named values beside the gray levels: each one number, or one for each bead.
    measurements: Mapping[str, Floats] = field(default_factory=dict)


def lock_path(session: Path) -> Path:
    return session.with_name(session.name + ".lock")


def float_bytes(values: Floats | Ints) -> bytes:
    return values.astype("<f8", copy=False).tobytes()


def checksum(*parts: bytes | memoryview | None) -> int:
    """CRC-32. zlib-ng gives the same values as Python's zlib, several times as fast."""
    value = 0
    for part in parts:
        if part:
            value = crc32(part, value)
    return value


def header_checksum(
    protocol_text: str, rig_text: str, network: Network, feedback_set_text: str = ""
) -> int:
    arrays = (network.positions, network.source, network.target, network.weights)
    return checksum(
        protocol_text.encode(),
        rig_text.encode(),
        *(float_bytes(a.astype(float)) for a in arrays),
        feedback_set_text.encode(),
    )


def cycle_checksum(
    row: Iterable[float | None],
    arrays: Iterable[Floats | Ints | None],
    measurements: Mapping[str, Floats],
    actions: Iterable[str],
) -> int:
    """Of all in a cycle that its sample's checksum leaves out.

    `row` is its row of `cycles`, and `arrays` are the beads that fired, their times, the changed
    links, their weights and the snapshot. `actions` is the JSON of each.
    """
    return checksum(
        _as_stored(np.array(tuple(row), float)).data,
        *(None if array is None else float_bytes(array) for array in arrays),
        *(name.encode() + float_bytes(measurements[name]) for name in sorted(measurements)),
        *(action.encode() for action in actions),
    )


def checked_rows(*columns: ArrayLike | list[float | None] | None) -> Iterator[memoryview]:
    """The first part of `cycle_checksum` for many cycles, from the columns of `cycles`."""
    table = np.column_stack(np.broadcast_arrays(*(np.array(column, float) for column in columns)))
    return (row.data for row in _as_stored(table))


def _as_stored(numbers: Floats) -> Floats:
    # SQLite keeps neither a NaN nor the sign of a zero.
    return np.ascontiguousarray(np.where(np.isnan(numbers), np.inf, numbers + 0.0), "<f8")


def encode_frame(frame: Pixels) -> bytes:
    # Camera noise has no repeats to find, so Huffman coding alone is as small, and faster.
    options = [cv2.IMWRITE_PNG_STRATEGY, cv2.IMWRITE_PNG_STRATEGY_HUFFMAN_ONLY]
    return cv2.imencode(".png", frame, options)[1].tobytes()


def decode_frame(png: bytes) -> Pixels | None:
    """None for bytes that are no picture."""
    frame = cv2.imdecode(np.frombuffer(png, np.uint8), cv2.IMREAD_UNCHANGED) if png else None
    return None if frame is None else np.asarray(frame)
