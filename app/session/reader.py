"""A session as NumPy arrays, whether it is finished or still growing."""

import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...calibration.rig import Bead, Rig
from ...drivers.interfaces import Pixels
from ...protocols.actions import Action
from ...protocols.arrays import Floats, Ints
from ...protocols.network import Network
from ...protocols.schema import Protocol
from ...protocols.yamlfiles import parse_yaml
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
            rows = db.execute("SELECT source, target, weight FROM links ORDER BY link").fetchall()
            links = np.array(rows, float).reshape(-1, 3)
            source, target = links[:, :2].T.astype(np.int64)
            self.network = Network(nodes.reshape(-1, 2), source, target, links[:, 2].copy())
            if len(links) and not 0 <= links[:, :2].min() <= links[:, :2].max() < len(nodes):
                raise ValueError("a link joins beads that are not there")
            self.kind = Kind(meta["kind"])
            self.software: str = meta["software"]
            self.created: str = meta["created"]
            protocol, rig = meta["protocol"], meta["rig"]
            stored = meta["checksum"]
        self.header_intact = stored == str(fmt.header_checksum(protocol, rig, self.network))
        self.protocol = parse_yaml(protocol, Protocol, f"The protocol in {self.path}")
        self.rig = parse_yaml(rig, Rig, f"The rig in {self.path}") if rig else None
        self.cycles = np.empty(0, _CYCLES)
        self.firings = np.empty(0, _FIRINGS)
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
            if rows := db.execute(query, (len(self.cycles),)).fetchall():
                self.cycles = np.concatenate([self.cycles, np.array(rows, _CYCLES)])
            if rows := self._new_rows(db, "firings", "cycle, bead, time_s"):
                self.firings = np.concatenate([self.firings, np.array(rows, _FIRINGS)])
            for *row, action in self._new_rows(db, "events", "cycle, time_s, kind, text, action"):
                row.append(Action.model_validate_json(action) if action else None)
                self.events.append(Event(*row))
            ended = db.execute("SELECT value FROM meta WHERE key = 'ended'").fetchone()
        self.ended = ended[0] if ended else None if running else str(Ending.KILLED)
        return before != (len(self.cycles), len(self.events), self.ended)

    def _new_rows(self, db: sqlite3.Connection, table: str, columns: str) -> list[Any]:
        query = f"SELECT {columns} FROM {table} WHERE rowid > ? ORDER BY rowid"
        rows = db.execute(query, (self._last_row[table],)).fetchall()
        self._last_row[table] = db.execute(f"SELECT max(rowid) FROM {table}").fetchone()[0] or 0
        return rows

    @property
    def times_s(self) -> Floats:
        return self.cycles["time_s"]

    @property
    def simulated(self) -> bool:
        return self.kind == Kind.SIMULATION or (self.rig is not None and self.rig.is_virtual)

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
        count, chunk = len(self.cycles), 8 if frames else 512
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
