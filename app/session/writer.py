"""Writing a session so that whatever happens, every finished cycle is on the disk."""

import contextlib
import json
import logging
import os
import sqlite3
import time
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from importlib.metadata import version
from itertools import repeat
from pathlib import Path
from typing import TYPE_CHECKING, Self

import filelock
import numpy as np

from ...protocols.arrays import Floats
from ...protocols.errors import InputError
from ...protocols.files.textfiles import move_into_place
from ...protocols.files.yamlfiles import dump_yaml
from ...protocols.network.network import Network
from ...protocols.schema import Protocol
from . import format as fmt
from .database import insert_columns
from .format import Cycle, Ending, Event, EventKind, Kind
from .stages import current_versions

# The rig, and the reader with it, would add half a second to the start of every simulation.
if TYPE_CHECKING:
    from ...calibration.rig.rig import Rig

log = logging.getLogger(__name__)

# Kept beside the session and given back when the disk fills, so that the ending can be written.
_RESERVE_BYTES = 2**20


class RecordingError(InputError):
    """The session could not be written to."""

    @classmethod
    def at(cls, path: Path, error: Exception) -> Self:
        return cls(
            f"Cannot record to {path} ({getattr(error, 'strerror', None) or error}). "
            "Choose a folder that you can write to, on a disk with room."
        )


def refuse_existing(path: Path) -> None:
    if path.exists():
        raise InputError(
            f"{path} already exists, and a session is never overwritten. Choose another name."
        )


def draft_path(path: Path) -> Path:
    """A session is begun under this name, so that a kill cannot leave half a header."""
    return path.with_name(f".{path.name}.part")


def move_draft(path: Path) -> None:
    refuse_existing(path)
    for ending in ("-wal", "-shm"):
        path.with_name(path.name + ending).unlink(missing_ok=True)
    move_into_place(draft_path(path), path)


def add_note(path: Path, text: str) -> None:
    """Add a note to a session whose run is over. It is dated, and placed at the last cycle."""
    from .reader import Session

    # Opened first, so that a file that is no sound session is refused untouched.
    writer = SessionWriter.reopen(path, Session(path).network)
    try:
        dated = f"{text} (added {datetime.now():%Y-%m-%d %H:%M})"
        writer.add_event(
            Event(max(0, writer.cycle_count - 1), writer.time_s, EventKind.NOTE, dated)
        )
    finally:
        writer.close()


class SessionWriter:
    """Holds the session's lock from `create` or `reopen` until `finish`, `close` or `discard`."""

    def __init__(self, path: Path, lock: filelock.BaseFileLock, network: Network) -> None:
        self.path = path
        self._lock, self._network = lock, network
        self._reserve = path.with_name(path.name + ".reserve")
        self._db = self._connect()
        last = self._db.execute("SELECT cycle, time_s FROM cycles ORDER BY cycle DESC").fetchone()
        self.cycle_count: int = last[0] + 1 if last else 0
        self.time_s: float = last[1] if last else 0.0
        self._changed_since_snapshot = bool(last)
        # The mean weight, and the cycle that it was last written for.
        self._mean: float | None = None
        self._mean_at: int | None = None

    def _connect(self) -> sqlite3.Connection:
        self._reserve.write_bytes(os.urandom(_RESERVE_BYTES))
        # A live run hands its cycles to one other thread, so that the disk cannot delay a mask.
        db = sqlite3.connect(self.path, isolation_level=None, check_same_thread=False)
        _use_log(db, self.path)
        db.executescript("PRAGMA synchronous=FULL; PRAGMA wal_autocheckpoint=256;")
        return db

    @classmethod
    def create(
        cls,
        path: Path,
        kind: Kind,
        protocol: Protocol,
        rig: "Rig | None",
        network: Network,
        feedback_set: Sequence[str] = (),
        rig_file: Path | None = None,
        page_bytes: int = fmt.PAGE_BYTES,
    ) -> Self:
        """`feedback_set` names the nodes of the set that steers the run, if one does."""
        extras = {"feedback_set": json.dumps(list(feedback_set))} if feedback_set else {}
        if rig_file:
            extras["rig_file"] = str(rig_file.resolve())
        refuse_existing(path)
        with _locked(path) as lock:
            refuse_existing(path)
            draft = draft_path(path)
            try:
                draft.unlink(missing_ok=True)
                _write_header(draft, kind, protocol, rig, network, extras, page_bytes)
                cls._place_new(path)
                return cls(path, lock, network)
            except BaseException:
                draft.unlink(missing_ok=True)
                raise

    @classmethod
    def _place_new(cls, path: Path) -> None:
        # Set here, so that no later kill can leave a rollback journal for a reader to undo.
        with contextlib.closing(sqlite3.connect(draft_path(path))) as db:
            db.execute("PRAGMA journal_mode=MEMORY")
            _use_log(db, path)
        move_draft(path)

    @classmethod
    def reopen(cls, path: Path, network: Network) -> Self:
        with _locked(path) as lock:
            return cls(path, lock, network)

    @contextlib.contextmanager
    def batch(self) -> Iterator[None]:
        """Write all or nothing, with one wait for the disk. Batches may be nested."""
        if self._db.in_transaction:
            yield
            return
        before = self.cycle_count, self.time_s
        try:
            self._db.execute("BEGIN IMMEDIATE")
            yield
            self._db.execute("COMMIT")
        except BaseException as error:
            self.cycle_count, self.time_s = before
            with contextlib.suppress(sqlite3.Error):
                self._db.execute("ROLLBACK")
            if isinstance(error, sqlite3.OperationalError):
                raise RecordingError(
                    f"Cannot write to {self.path} ({error}). Its {self.cycle_count} cycles so far "
                    "are safe. Free some disk space, or check the drive."
                ) from None
            raise

    def begin(self, text: str, versions: Mapping[str, str] | None = None) -> None:
        """Mark the session as running, for the first time or again.

        `versions` holds those of any stage whose results are taken over from another session.
        """
        run = self._db.execute
        with self.batch():
            if run("PRAGMA user_version").fetchone()[0] == 1:
                for statement in (*fmt.FORMAT_2_TABLES, "PRAGMA user_version=2"):
                    run(statement)
            kind = Kind(run("SELECT value FROM meta WHERE key = 'kind'").fetchone()[0])
            for stage, made_by in {**current_versions(kind), **(versions or {})}.items():
                run("INSERT INTO stages VALUES (?,?,?)", (self.cycle_count, str(stage), made_by))
            run("DELETE FROM meta WHERE key = 'ended'")
            self.add_event(Event(self.cycle_count, self.time_s, EventKind.START, text))

    def add_cycle(self, cycle: Cycle, events: Sequence[Event] = ()) -> None:
        number, sample, run = self.cycle_count, cycle.sample, self._db.execute
        png = None if cycle.frame is None else fmt.encode_frame(cycle.frame)
        blobs = (
            fmt.float_bytes(sample.gray),
            fmt.float_bytes(sample.light_mw_cm2),
            None if sample.levels is None else sample.levels.tobytes(),
            None if sample.positions is None else fmt.float_bytes(sample.positions),
        )
        times_s = cycle.firing_times_s
        if times_s is None:
            times_s = np.full(len(cycle.fired), cycle.time_s)
        timing = (cycle.time_s, cycle.wall_time, cycle.late_s, cycle.imaging_s, cycle.compute_s)
        # Weights change only where a cycle says so.
        if len(cycle.changed_links) or self._mean_at != number - 1:
            self._mean = self._network.mean_excitatory(cycle.weights)
        mean, self._mean_at = self._mean, number
        with self.batch():
            row = (number, *timing, cycle.gap, cycle.lamp, mean)
            run("INSERT INTO cycles VALUES (?,?,?,?,?,?,?,?,?)", row)
            run(
                "INSERT INTO samples VALUES (?,?,?,?,?,?)",
                (number, *blobs, fmt.checksum(*blobs, png)),
            )
            self._db.executemany(
                "INSERT INTO firings VALUES (?,?,?)",
                zip(repeat(number), cycle.fired.tolist(), times_s.tolist()),
            )
            snapshot = self._add_weights(number, cycle)
            for name, values in cycle.measurements.items():
                run(
                    "INSERT INTO measurements VALUES (?,?,?)",
                    (number, name, fmt.float_bytes(values)),
                )
            links = cycle.changed_links
            arrays = (cycle.fired, times_s, links, cycle.weights[links], snapshot)
            actions = [event.action.model_dump_json() for event in events if event.action]
            checksum = fmt.cycle_checksum(row, arrays, cycle.measurements, actions)
            run("INSERT INTO checksums VALUES (?,?)", (number, checksum))
            if png is not None:
                run("INSERT INTO frames VALUES (?,?)", (number, png))
            for event in events:
                self.add_event(event)
            self.cycle_count, self.time_s = number + 1, cycle.time_s

    def _add_weights(self, number: int, cycle: Cycle) -> Floats | None:
        """Returns the snapshot, if one was due."""
        links = cycle.changed_links
        if len(links):
            row = (number, links.astype("<i4").tobytes(), fmt.float_bytes(cycle.weights[links]))
            self._db.execute("INSERT INTO weight_changes VALUES (?,?,?)", row)
            self._changed_since_snapshot = True
        if self._snapshot_is_due(number):
            snapshot = (number, fmt.float_bytes(cycle.weights))
            self._db.execute("INSERT INTO weight_snapshots VALUES (?,?)", snapshot)
            return cycle.weights
        return None

    def _snapshot_is_due(self, number: int) -> bool:
        """If it is, the caller must write it."""
        due = number % fmt.SNAPSHOT_EVERY == 0 and self._changed_since_snapshot
        self._changed_since_snapshot &= not due
        return due

    def add_event(self, event: Event) -> None:
        action = event.action.model_dump_json() if event.action else None
        with self.batch():
            row = (event.cycle, event.time_s, str(event.kind), event.text, action)
            self._db.execute("INSERT INTO events VALUES (?,?,?,?,?)", row)

    def finish(self, ending: Ending, text: str, events: Sequence[Event] = ()) -> None:
        """Record why the session ended, after any last events, and close it."""
        try:
            with contextlib.suppress(OSError):
                self._reserve.unlink()
            with self.batch():
                last = max(0, self.cycle_count - 1)
                for event in (*events, Event(last, self.time_s, EventKind.END, text)):
                    self.add_event(event)
                self._db.execute("INSERT OR REPLACE INTO meta VALUES ('ended', ?)", (str(ending),))
        finally:
            self.close()

    def close(self) -> None:
        """Leave one self-contained file, which also opens on a read-only drive."""
        # Leaving WAL mode needs a moment with no reader, and SQLite does not wait for one.
        for _ in range(40):
            try:
                self._db.execute("PRAGMA journal_mode=DELETE")
                break
            except sqlite3.Error as error:
                if "locked" not in str(error):
                    log.warning("%s keeps its -wal file: %s", self.path, error)
                    break
                time.sleep(0.05)
        self._db.close()
        self._release()

    def _release(self) -> None:
        with contextlib.suppress(OSError):
            self._reserve.unlink(missing_ok=True)
        _unlock(self._lock)

    def discard(self) -> None:
        """Remove a session that `create` made for work that was then cancelled or failed."""
        self.close()
        self.path.unlink(missing_ok=True)


@contextlib.contextmanager
def _locked(path: Path) -> Iterator[filelock.BaseFileLock]:
    """Take the lock, and keep it unless the block fails."""
    lock = filelock.FileLock(fmt.lock_path(path.resolve()), thread_local=False)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        # A reader holds the lock for an instant to learn whether a run is going on.
        lock.acquire(timeout=0.5)
        try:
            yield lock
        except BaseException:
            _unlock(lock)
            raise
    except filelock.Timeout:
        raise InputError(f"{path} is in use by another run. Stop that run first.") from None
    except (OSError, sqlite3.Error) as error:
        raise RecordingError.at(path, error) from None


def _unlock(lock: filelock.BaseFileLock) -> None:
    # POSIX must remove the file while holding it, or another run could lock a doomed file;
    # Windows can only remove it afterwards.
    for step in (Path(lock.lock_file).unlink, lock.release)[:: -1 if os.name == "nt" else 1]:
        with contextlib.suppress(OSError):
            step()


def _write_header(
    path: Path,
    kind: Kind,
    protocol: Protocol,
    rig: "Rig | None",
    network: Network,
    extras: Mapping[str, str],
    page_bytes: int,
) -> None:
    protocol_text, rig_text = dump_yaml(protocol), dump_yaml(rig) if rig else ""
    meta = {
        "kind": str(kind),
        "software": version("bzloop"),
        "created": datetime.now().astimezone().isoformat(timespec="seconds"),
        "protocol": protocol_text,
        "rig": rig_text,
        **({"rule_sha256": protocol.rule.source_sha256} if protocol.rule.source else {}),
        "checksum": str(
            fmt.header_checksum(protocol_text, rig_text, network, extras.get("feedback_set", ""))
        ),
        **extras,
    }
    with contextlib.closing(sqlite3.connect(path)) as db:
        db.executescript(
            f"PRAGMA page_size={page_bytes}; PRAGMA journal_mode=MEMORY; BEGIN;"
            f"PRAGMA application_id={fmt.APPLICATION_ID};"
            f"PRAGMA user_version={fmt.FORMAT_VERSION}; {fmt.TABLES}"
        )
        db.executemany("INSERT INTO meta VALUES (?,?)", meta.items())
        insert_columns(db, "nodes", np.arange(network.size), *network.positions.T)
        links = network.source, network.target, network.weights
        insert_columns(db, "links", np.arange(len(network.weights)), *links)
        db.commit()


def _use_log(db: sqlite3.Connection, path: Path) -> None:
    """Without a write-ahead log, the window's reading would block the loop's writing."""
    if db.execute("PRAGMA journal_mode=WAL").fetchone()[0] != "wal":
        db.close()
        raise RecordingError(
            f"The disk of {path.parent} cannot keep a session's write-ahead log, as on some "
            "network shares. Record to a local disk."
        )
