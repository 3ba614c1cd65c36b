"""A session as NumPy arrays, whether it is finished or still growing."""

import json
import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...calibration.rig.rig import Bead, Rig
from ...drivers.interfaces import Pixels
from ...protocols.arrays import Floats, GrowingArray, Ints
from ...protocols.control.actions import Action
from ...protocols.control.timeline import ProtocolTimeline
from ...protocols.files.yamlfiles import parse_yaml
from ...protocols.network.network import Network
from ...protocols.schema import Protocol
from . import format as fmt
from .database import Database
from .format import Ending, Event, Kind, Sample
from .records import Record, decode_sample, read_records
from .stages import FIRST_VERSION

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


class Session:
    """The session in the file `path`. It is only read, and is never held open.

    Cycles, beads and links count from 0. A method's `cycle` may be negative, to count from the
    end; `start` and `stop` are cycles too, as in a slice. Times are seconds of the run.

    `cycles` is a structured array with `CYCLE_COLUMNS`, and `firings` one with `cycle`, `bead` and
    `time_s`. `protocol`, `rig` and `network` are those of the start; a simulation has no rig.
    `events` holds the notes, actions and faults. A file that cannot be read raises InputError.
    """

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
            listed = meta.get("feedback_set", "")
            # The names of the nodes that steered it. Format 1 did not record them.
            self.feedback_set: tuple[str, ...] = tuple(json.loads(listed or "[]"))
            # [first, last] of each stretch of cycles that a recovery could not rescue whole.
            self.lost_cycles: list[list[int]] = json.loads(meta.get("lost_cycles", "[]"))
        self.rig_file = Path(meta["rig_file"]) if "rig_file" in meta else None
        self.header_intact = stored == str(fmt.header_checksum(protocol, rig, self.network, listed))
        self.protocol = parse_yaml(protocol, Protocol, f"The protocol in {self.path}")
        self.rig = parse_yaml(rig, Rig, f"The rig in {self.path}") if rig else None
        self.timeline = ProtocolTimeline(self.protocol_as_run)
        self._cycles, self._firings = GrowingArray(_CYCLES), GrowingArray(_FIRINGS)
        self.cycles, self.firings = self._cycles.rows, self._firings.rows
        self.events: list[Event] = []
        # The stored JSON of each cycle's actions.
        self.action_texts: dict[int, list[str]] = defaultdict(list)
        self._stages: list[tuple[int, str, str]] = []
        self.format_version = 1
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
            rows = self._new_rows(db, "events", "cycle, time_s, kind, text, action").fetchall()
            events = [
                Event(cycle, time_s, kind, text, action and Action.model_validate_json(action))
                for cycle, time_s, kind, text, action in rows
            ]
            version = db.execute("PRAGMA user_version").fetchone()[0]
            stages = (
                db.execute("SELECT * FROM stages ORDER BY rowid").fetchall() if version > 1 else []
            )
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
        for event, row in zip(events, rows, strict=True):
            if event.action:
                self.action_texts[event.cycle].append(row[-1])
                if event.action.kind == "change":
                    self.timeline.change(event.time_s, event.action.values)
        self.format_version, self._stages = version, stages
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
    def protocol_as_run(self) -> Protocol:
        """`protocol`, with the feedback vertex set that the run used written out."""
        if not self.feedback_set:
            return self.protocol
        steering = self.protocol.steering.replace(nodes=self.feedback_set)
        return self.protocol.model_copy(update={"steering": steering})

    def protocol_at(self, cycle: int = -1) -> Protocol:
        """The protocol in force in this cycle, with the changes made up to then."""
        return self.timeline.at(float(self.times_s[self._index(cycle)]) if len(self.cycles) else 0)

    @property
    def holds_code(self) -> bool:
        """Whether its light came from a lab's own rule, which is run only if the user trusts it."""
        return self.protocol.rule.kind == "python" and self.kind not in (
            Kind.IMPORT,
            Kind.REANALYSIS,
        )

    @property
    def paused(self) -> bool:
        """Whether the run was paused in its latest cycle."""
        kinds = (event.action.kind for event in reversed(self.events) if event.action)
        return next((k for k in kinds if k in ("pause", "continue", "restart")), "") == "pause"

    def stage_version(self, stage: str, cycle: int) -> str:
        """The version of the stage, such as 'detection', that made this cycle."""
        found = (v for first, name, v in reversed(self._stages) if name == stage and first <= cycle)
        return next(found, FIRST_VERSION)

    @property
    def rows_in_order(self) -> bool:
        """Firings and events are only ever appended, so a missing or misplaced row is damage."""
        counts = {"firings": len(self.firings), "events": len(self.events)}
        return counts == self._last_row and bool((np.diff(self.firings["cycle"]) >= 0).all())

    def measurement_names(self) -> list[str]:
        """What was recorded beside the gray levels and the light."""
        if self.format_version == 1:
            return []
        with self._database.reading() as db:
            return [row[0] for row in db.execute("SELECT DISTINCT name FROM measurements")]

    def measurements(
        self, name: str, start: int = 0, stop: int | None = None
    ) -> tuple[Ints, Floats]:
        """The cycles that have this one of `measurement_names`, and a row of values for each."""
        start, stop, _ = slice(start, stop).indices(len(self.cycles))
        query = "SELECT cycle, data FROM measurements WHERE name = ? AND cycle >= ? AND cycle < ?"
        with self._database.reading() as db:
            rows = (
                db.execute(f"{query} ORDER BY cycle", (name, start, stop)).fetchall()
                if self.format_version > 1
                else []
            )
            values = np.frombuffer(bytearray().join(row[1] for row in rows), "<f8")
            shape = (len(rows), -1 if rows else 0)
            return np.array([row[0] for row in rows], np.int64), values.reshape(shape)

    @property
    def times_s(self) -> Floats:
        """The time of each cycle. The time between an interruption and a resume is not in it."""
        return self.cycles["time_s"]

    @property
    def simulated(self) -> bool:
        """True for a simulation and for a run on a virtual rig."""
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
        """The last cycle at or before this time; 0 if there is none."""
        return max(0, int(np.searchsorted(self.times_s, time_s + 1e-9, "right")) - 1)

    def gray(self, start: int = 0, stop: int | None = None) -> Floats:
        """Cycles × beads, in the camera's gray levels; NaN where a bead was not seen.

        A simulation gives the model's signal instead.
        """
        return self._matrix("gray", start, stop)

    def light(self, start: int = 0, stop: int | None = None) -> Floats:
        """Cycles × beads, in mW/cm²; NaN in an import."""
        return self._matrix("light", start, stop)

    def _matrix(self, column: str, start: int, stop: int | None) -> Floats:
        start, stop, _ = slice(start, stop).indices(len(self.cycles))
        query = f"SELECT {column} FROM samples WHERE cycle >= ? AND cycle < ? ORDER BY cycle"
        with self._database.reading() as db:
            data = bytearray().join(row[0] for row in db.execute(query, (start, stop)))
            return np.frombuffer(data, "<f8").reshape(max(0, stop - start), self.network.size)

    def sample(self, cycle: int) -> Sample:
        """Each bead's gray level, light, projector pixel value and place in this cycle."""
        query = "SELECT gray, light, levels, positions FROM samples WHERE cycle = ?"
        cycle = self._index(cycle)
        with self._database.reading() as db:
            return decode_sample(self.network.size, *db.execute(query, (cycle,)).fetchone())

    def frame(self, cycle: int) -> Pixels | None:
        """The cycle's frame, as rows × columns of 8 or 16 bits; None if it was not kept."""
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
        """Every link's weight after this cycle, in the order of `network.source`."""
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
        size = 40 * self.network.size + 12 * len(self.network.weights)
        if frames and self.rig:
            geometry = self.rig.geometry
            size += 2 * geometry.width * geometry.height if geometry else _CHUNK_BYTES // 4
        count, chunk = len(self.cycles), min(512, 1 + _CHUNK_BYTES // size)
        for start in range(0, count, chunk):
            with self._database.reading() as db:
                span = (start, min(count, start + chunk))
                records = read_records(db, span, self.network.size, frames, self.format_version)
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
            "created": self.created,
            "sample": self.protocol.sample.model_dump(exclude_defaults=True) or None,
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
            **({"rule_sha256": self.protocol.rule.source_sha256} if self.holds_code else {}),
        }

    def _index(self, cycle: int) -> int:
        if not -len(self.cycles) <= cycle < len(self.cycles):
            raise IndexError(f"{self.path} has {len(self.cycles)} cycles, and no cycle {cycle}.")
        return int(cycle) % len(self.cycles)
