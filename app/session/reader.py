"""A session as NumPy arrays, whether it is finished or still growing."""

import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...calibration.rig.rig import Bead, Rig
from ...drivers.interfaces import Pixels
from ...protocols.arrays import Floats, Ints
from ...protocols.control.actions import Action
from ...protocols.files.yamlfiles import parse_yaml
from ...protocols.network.network import Network
from ...protocols.schema import Protocol
from . import format as fmt
from .database import Database
from .format import Ending, Event, Kind, Sample

# The columns of `Session.cycles`. What a session does not have is NaN.
CYCLE_COLUMNS = (
    "time_s",
    "wall_time",
    "late_s",
    "imaging_s",
    "compute_s",
    "gap",
    "lamp",
    "mean_weight",
)
_CYCLES = np.dtype([(name, float) for name in CYCLE_COLUMNS])
_FIRINGS = np.dtype([("cycle", np.int64), ("bead", np.int64), ("time_s", float)])
_LINKS = np.dtype([("source", np.int64), ("target", np.int64), ("weight", float)])
# How much of a session is in memory at once while all of it is gone through.
_CHUNK_BYTES = 8 * 2**20


class _Growing:
    """Rows with room to spare, so that adding one takes no longer late in a long run."""

    def __init__(self, dtype: np.dtype[Any]) -> None:
        self._room = np.empty(0, dtype)
        self.rows = self._room

    def extend(self, rows: np.ndarray) -> None:
        old, new = len(self.rows), len(self.rows) + len(rows)
        if new > len(self._room):
            self._room = np.empty(new + old // 2, rows.dtype)
            self._room[:old] = self.rows
        self._room[old:new] = rows
        self.rows = self._room[:new]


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


class Session:
    """Read-only. `cycles` and `firings` are structured arrays: `session.firings["time_s"]`."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self._database = Database(self.path)
        with self._database.reading() as db:
            meta = dict(db.execute("SELECT key, value FROM meta"))
            nodes = np.array(db.execute("SELECT x, y FROM nodes ORDER BY bead").fetchall(), float)
            rows = db.execute("SELECT source, target, weight FROM links ORDER BY link")
            links = np.fromiter(rows, _LINKS)
            source, target = links["source"].copy(), links["target"].copy()
            self.network = Network(nodes.reshape(-1, 2), source, target, links["weight"].copy())
            if not len(nodes):
                raise ValueError("it has no beads")
            self._require_beads(source, target)
            self.kind = Kind(meta["kind"])
            self.software: str = meta["software"]
            self.created: str = meta["created"]
            protocol, rig = meta["protocol"], meta["rig"]
            stored = meta["checksum"]
        self.header_intact = stored == str(fmt.header_checksum(protocol, rig, self.network))
        self.protocol = parse_yaml(protocol, Protocol, f"The protocol in {self.path}")
        self.rig = parse_yaml(rig, Rig, f"The rig in {self.path}") if rig else None
        self._cycles, self._firings = _Growing(_CYCLES), _Growing(_FIRINGS)
        self.cycles, self.firings = self._cycles.rows, self._firings.rows
        self.events: list[Event] = []
        # Why it ended; None while it is being recorded.
        self.ended: str | None = None
        self._last_row = {"firings": 0, "events": 0}
        self.refresh()

    def refresh(self) -> bool:
        """Take in what was recorded since the last call, and say whether there was any."""
        before = len(self.cycles), len(self.events), self.ended
        # Asked first: a run that ends in between must not look killed.
        running = self._database.has_writer()
        with self._database.reading() as db:
            query = f"SELECT {', '.join(CYCLE_COLUMNS)} FROM cycles WHERE cycle >= ? ORDER BY cycle"
            cycles = np.fromiter(db.execute(query, (len(self.cycles),)), _CYCLES)
            firings = np.fromiter(self._new_rows(db, "firings", "cycle, bead, time_s"), _FIRINGS)
            self._require_beads(firings["bead"])
            events = [
                Event(cycle, time_s, kind, text, action and Action.model_validate_json(action))
                for cycle, time_s, kind, text, action in self._new_rows(
                    db, "events", "cycle, time_s, kind, text, action"
                )
            ]
            last_row = {
                table: db.execute(f"SELECT max(rowid) FROM {table}").fetchone()[0] or 0
                for table in self._last_row
            }
            ended = db.execute("SELECT value FROM meta WHERE key = 'ended'").fetchone()
        # Only now: a read that fails half way must leave nothing half taken in.
        self._cycles.extend(cycles)
        self._firings.extend(firings)
        self.cycles, self.firings = self._cycles.rows, self._firings.rows
        self.events += events
        self._last_row = last_row
        self.ended = ended[0] if ended else None if running else str(Ending.KILLED)
        return before != (len(self.cycles), len(self.events), self.ended)

    def _new_rows(self, db: sqlite3.Connection, table: str, columns: str) -> sqlite3.Cursor:
        query = f"SELECT {columns} FROM {table} WHERE rowid > ? ORDER BY rowid"
        return db.execute(query, (self._last_row[table],))

    def _require_beads(self, *numbers: Ints) -> None:
        if any(len(n) and not 0 <= n.min() <= n.max() < self.network.size for n in numbers):
            raise ValueError("it names beads that are not there")

    @property
    def times_s(self) -> Floats:
        return self.cycles["time_s"]

    @property
    def simulated(self) -> bool:
        return self.kind == Kind.SIMULATION or (self.rig is not None and self.rig.is_virtual)

    @property
    def has_light(self) -> bool:
        """False for an import and its re-analyses, whose light is NaN."""
        return self.rig is None or self.rig.map is not None

    @cached_property
    def beads(self) -> tuple[Bead, ...]:
        """The rig's bead for each cell of the network; none in a simulation."""
        return self.rig.beads_for(self.network.size) if self.rig else ()

    def cycle_at(self, time_s: float) -> int:
        """The last cycle at or before this time."""
        return max(0, int(np.searchsorted(self.times_s, time_s + 1e-9, "right")) - 1)

    def gray(self, start: int = 0, stop: int | None = None) -> Floats:
        """Cycles × beads; NaN where a bead was not seen."""
        return self._matrix("gray", start, stop)

    def light(self, start: int = 0, stop: int | None = None) -> Floats:
        """Cycles × beads, in mW/cm²."""
        return self._matrix("light", start, stop)

    def _matrix(self, column: str, start: int, stop: int | None) -> Floats:
        start, stop, _ = slice(start, stop).indices(len(self.cycles))
        query = f"SELECT {column} FROM samples WHERE cycle >= ? AND cycle < ? ORDER BY cycle"
        with self._database.reading() as db:
            data = bytearray().join(row[0] for row in db.execute(query, (start, stop)))
            return np.frombuffer(data, "<f8").reshape(max(0, stop - start), self.network.size)

    def sample(self, cycle: int) -> Sample:
        query = "SELECT gray, light, levels, positions FROM samples WHERE cycle = ?"
        cycle = self._index(cycle)
        with self._database.reading() as db:
            return self._sample(*db.execute(query, (cycle,)).fetchone())

    def frame(self, cycle: int) -> Pixels | None:
        """The cycle's frame, if it was kept."""
        cycle = self._index(cycle)
        with self._database.reading() as db:
            row = db.execute("SELECT png FROM frames WHERE cycle = ?", (cycle,)).fetchone()
        return fmt.decode_frame(row[0]) if row else None

    def first_frame(self) -> Pixels | None:
        """The frame that the beads' marked positions refer to."""
        with self._database.reading() as db:
            rows = db.execute("SELECT png FROM frames ORDER BY cycle")
            return next((f for row in rows if (f := fmt.decode_frame(row[0])) is not None), None)

    def frame_cycles(self) -> Ints:
        """The cycles whose frames were kept."""
        with self._database.reading() as db:
            rows = db.execute("SELECT cycle FROM frames WHERE cycle < ?", (len(self.cycles),))
            return np.array([row[0] for row in rows], np.int64)

    def latest_frame_cycle(self, cycle: int) -> int | None:
        """The last cycle up to this one whose frame was kept."""
        with self._database.reading() as db:
            row = db.execute("SELECT max(cycle) FROM frames WHERE cycle <= ?", (cycle,)).fetchone()
        return None if row[0] is None else int(row[0])

    def weights(self, cycle: int = -1) -> Floats:
        """Every link's weight after this cycle."""
        if not len(self.cycles):
            return self.network.weights.copy()
        cycle = self._index(cycle)
        with self._database.reading() as db:
            query = "SELECT * FROM weight_snapshots WHERE cycle <= ? ORDER BY cycle DESC"
            row = db.execute(query, (cycle,)).fetchone()
            weights = (np.frombuffer(row[1], "<f8") if row else self.network.weights).copy()
            query = "SELECT * FROM weight_changes WHERE cycle > ? AND cycle <= ? ORDER BY cycle"
            for _, links, values in db.execute(query, (row[0] if row else -1, cycle)):
                weights[np.frombuffer(links, "<i4")] = np.frombuffer(values, "<f8")
        return weights

    def records(self, frames: bool = True) -> Iterator[Record]:
        """Every cycle in turn. Without `frames`, none is read and `intact` is not checked."""
        query = (
            "SELECT cycle, gray, light, levels, positions, checksum, links, c.weights, s.weights, "
            + ("(SELECT png FROM frames f WHERE f.cycle = samples.cycle) " if frames else "NULL ")
            + "FROM samples LEFT JOIN weight_changes c USING (cycle) "
            "LEFT JOIN weight_snapshots s USING (cycle) "
            "WHERE cycle >= ? AND cycle < ? ORDER BY cycle"
        )
        size = 40 * self.network.size + 12 * len(self.network.weights)
        if frames and self.rig:
            geometry = self.rig.geometry
            size += 2 * geometry.width * geometry.height if geometry else _CHUNK_BYTES // 4
        count, chunk = len(self.cycles), min(512, 1 + _CHUNK_BYTES // size)
        for start in range(0, count, chunk):
            with self._database.reading() as db:
                records = [
                    Record(
                        cycle,
                        self._sample(*blobs),
                        np.frombuffer(links or b"", "<i4").astype(np.int64),
                        np.frombuffer(weights or b"", "<f8"),
                        fmt.decode_frame(png) if png else None,
                        np.frombuffer(snapshot, "<f8") if snapshot else None,
                        not frames or stored == fmt.checksum(*blobs, png),
                    )
                    for cycle, *blobs, stored, links, weights, snapshot, png in db.execute(
                        query, (start, min(count, start + chunk))
                    )
                ]
            yield from records

    def spans(self) -> Iterator[tuple[int, int]]:
        """`start` and `stop` for going through `gray` or `light` in bounded memory."""
        count, chunk = len(self.cycles), 1 + _CHUNK_BYTES // (8 * self.network.size)
        return ((start, min(count, start + chunk)) for start in range(0, count, chunk))

    def summary(self) -> dict[str, Any]:
        """What `bzloop info` prints."""
        return {
            "file": str(self.path),
            "protocol": self.protocol.name,
            "kind": str(self.kind),
            "simulated": self.simulated,
            "cycles": len(self.cycles),
            "duration_s": float(self.times_s[-1]) if len(self.cycles) else 0.0,
            "beads": self.network.size,
            "links": len(self.network.weights),
            "firings": len(self.firings),
            "last_firing_s": float(self.firings["time_s"].max()) if len(self.firings) else None,
            "mean_excitatory_weight": self.network.mean_excitatory(self.weights()),
            "gap_cycles": int(self.cycles["gap"].sum()),
            "overruns": sum(event.kind == fmt.EventKind.OVERRUN for event in self.events),
            "ended": self.ended,
        }

    def _index(self, cycle: int) -> int:
        if not -len(self.cycles) <= cycle < len(self.cycles):
            raise IndexError(f"{self.path} has {len(self.cycles)} cycles, and no cycle {cycle}.")
        return int(cycle) % len(self.cycles)

    def _sample(
        self, gray: bytes, light: bytes, levels: bytes | None, positions: bytes | None
    ) -> Sample:
        size = self.network.size
        return Sample(
            np.frombuffer(gray, "<f8").reshape(size),
            np.frombuffer(light, "<f8").reshape(size),
            None if levels is None else np.frombuffer(levels, np.uint8).reshape(size),
            None if positions is None else np.frombuffer(positions, "<f8").reshape(size, 2),
        )
