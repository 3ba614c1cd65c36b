"""Making a sound session of all that can be read in a cut or damaged one."""

import contextlib
import io
import itertools
import json
import sqlite3
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ...protocols.errors import InputError
from ...protocols.files.yamlfiles import parse_yaml
from ...protocols.network.network import Network, build_network
from ...protocols.schema import Protocol
from ..config.paths import SESSION_SUFFIX
from ..progress import Progress, no_progress
from ..staging import beside, staged
from . import format as fmt
from .database import check_identity, has_writer, log_path, require_file
from .format import Ending, EventKind
from .reader import Session
from .salvage_cycles import Flags, Losses, last_readable_cycle, repair
from .salvage_pages import Pages, copy_readable
from .salvage_tables import Salvage, salvage

_RANGES_IN_WORDS = 8


@dataclass(frozen=True)
class Recovery:
    """What a recovered session holds. A range is a first and a last cycle."""

    file: Path
    cycles: int
    duration_s: float
    ended: str
    # Later cycles were recorded, or may have been.
    end_lost: bool
    # Anything but the frame is lost or in doubt.
    lost_cycles: list[list[int]]
    # Those among them that have no gray levels.
    empty_cycles: list[list[int]]
    lost_frames: list[list[int]]
    remarks: list[str]

    def describe(self) -> str:
        saved = f"Recovered {self.cycles} cycles ({self.duration_s:g} s) into {self.file}."
        return "\n".join([saved, *self.remarks])


def recover(source: Path, out: Path | None = None, progress: Progress = no_progress) -> Recovery:
    """Write all that is readable in the session `source` to `out`, by default beside it.

    `source` and its -wal file are only read. `out` must not exist, and appears whole or not at all.
    """
    require_file(source)
    if has_writer(source):
        raise InputError(f"{source} is still being recorded. Stop that run first.")
    out = out or beside(source, f"_recovered{SESSION_SUFFIX}")
    if log_path(out).exists():
        raise InputError(f"{log_path(out)} belongs to another session. Choose another name.")
    with staged(out) as draft, draft.with_name("copy").open("w+b") as copy:
        pages = _scratch_copy(source, copy)
        try:
            with contextlib.closing(sqlite3.connect(draft)) as db:
                # Rows that were put aside must not be found by a later recovery of this file.
                db.executescript("PRAGMA journal_mode=MEMORY; PRAGMA secure_delete=ON;")
                recovery = _rebuild(source, out, pages, db, progress)
                db.commit()
        except sqlite3.OperationalError as error:
            raise OSError(str(error)) from error
        try:
            Session(draft)
        except InputError:
            raise _beyond_rescue(source, "its protocol, rig or network is damaged") from None
    return recovery


def _scratch_copy(source: Path, copy: BinaryIO) -> Pages:
    log = io.BytesIO()
    try:
        source.open("rb").close()
        if log_path(source).exists():
            copy_readable(log_path(source), log)
    except OSError as error:
        raise InputError(
            f"Cannot read {error.filename} ({error.strerror}). Check that you may read it."
        ) from None
    copy_readable(source, copy)
    pages = Pages(copy, log.getvalue())
    if pages.header:
        check_identity(source, pages.field(68) or 0, pages.field(60) or 0)
    return pages


def _beyond_rescue(source: Path, reason: str) -> InputError:
    return InputError(f"Nothing can be recovered from {source}: {reason}. Look for another copy.")


def _rebuild(
    source: Path, out: Path, pages: Pages, db: sqlite3.Connection, progress: Progress
) -> Recovery:
    found = salvage(pages, db, lambda share: progress(0.7 * share))
    meta = dict(db.execute("SELECT key, value FROM meta"))
    if not {"kind", "protocol", "rig", "checksum"} <= meta.keys():
        raise _beyond_rescue(source, "it is no session, or its start with the protocol is lost")
    try:
        protocol = parse_yaml(meta["protocol"], Protocol, "The protocol")
    except InputError:
        raise _beyond_rescue(source, "its protocol is damaged") from None
    network = _network(db, meta, protocol)
    if network is None:
        raise _beyond_rescue(source, "its protocol, rig or network is damaged")
    count = last_readable_cycle(db, network.size) + 1
    if not count:
        raise _beyond_rescue(source, "not one of its cycles is left")
    end_lost = not _reaches_end(db, found, count)
    period_s = protocol.timing.period_s
    losses = repair(db, found, network, count, period_s, lambda share: progress(0.7 + 0.3 * share))
    for first, last in json.loads(meta.get("lost_cycles", "[]")):
        losses.doubtful[first : last + 1] = True
    (time_s,) = db.execute("SELECT max(time_s) FROM cycles").fetchone()
    remarks = _remarks(losses, end_lost, time_s, protocol)
    if not end_lost and any(found.tables["events"].missing()):
        remarks.append("Some of its notes or other events may be lost.")
    if pages.header and pages.header[18] == 2 and not log_path(source).exists():
        remarks.append(
            f"Its last cycles may be in {log_path(source).name}, which is not beside it. If you "
            "have that file, put it there and recover again."
        )
    elif not end_lost and "ended" not in meta:
        remarks.append(f"It has no ending: the run died at {time_s:g} s, or the rest is lost.")
    remarks = remarks or ["No cycle was lost."]
    ended = str(Ending.INTERRUPTED) if end_lost else meta.get("ended", str(Ending.INTERRUPTED))
    lost = _ranges(losses.doubtful)
    changes = {"ended": ended} | ({"lost_cycles": json.dumps(lost)} if lost else {})
    db.executemany("INSERT OR REPLACE INTO meta VALUES (?,?)", changes.items())
    events = [(EventKind.WARNING, " ".join([f"Recovered from {source.name}.", *remarks]))]
    query = "SELECT cycle FROM events WHERE kind = 'end' ORDER BY rowid DESC"
    if end_lost or db.execute(query).fetchone() != (count - 1,):
        events.append((EventKind.END, "The recovered recording ends here."))
    db.executemany(
        "INSERT INTO events VALUES (?,?,?,?,NULL)",
        ((count - 1, time_s, str(kind), text) for kind, text in events),
    )
    empty, frameless = _ranges(losses.empty), _ranges(losses.frameless)
    return Recovery(out, count, time_s, ended, end_lost, lost, empty, frameless, remarks)


def _network(db: sqlite3.Connection, meta: dict[str, str], protocol: Protocol) -> Network | None:
    """The stored network, else the protocol's built again, if the header's checksum confirms it."""

    def confirmed(network: Network) -> bool:
        parts = (meta["protocol"], meta["rig"], network, meta.get("feedback_set", ""))
        return meta["checksum"] == str(fmt.header_checksum(*parts))

    with contextlib.suppress(InputError, ValueError, TypeError, IndexError):
        nodes = np.array(db.execute("SELECT x, y FROM nodes ORDER BY bead").fetchall(), float)
        rows = db.execute("SELECT source, target, weight FROM links ORDER BY link").fetchall()
        source, target, weights = np.array(rows, float).reshape(-1, 3).T
        stored = Network(nodes, source.astype(np.int64), target.astype(np.int64), weights)
        if confirmed(stored):
            return stored
    with contextlib.suppress(InputError):
        if confirmed(built := build_network(protocol.network, protocol.seed)):
            db.execute("DELETE FROM nodes")
            db.execute("DELETE FROM links")
            places = [(bead, *xy) for bead, xy in enumerate(built.positions.tolist())]
            columns = (built.source.tolist(), built.target.tolist(), built.weights.tolist())
            db.executemany("INSERT INTO nodes VALUES (?,?,?)", places)
            db.executemany(
                "INSERT INTO links VALUES (?,?,?,?)", zip(itertools.count(), *columns, strict=False)
            )
            return built
    return None


def _reaches_end(db: sqlite3.Connection, found: Salvage, count: int) -> bool:
    """Whether the last readable cycle is known to be the last that was recorded."""
    for name in ("cycles", "samples"):
        (last,) = db.execute(f"SELECT max(cycle) FROM {name}").fetchone()
        table = found.tables[name]
        if table.has_end and all(end < count for _, end in table.missing()):
            return bool(last == count - 1)
    return False


def _remarks(losses: Losses, end_lost: bool, time_s: float, protocol: Protocol) -> list[str]:
    remarks = [
        f"Whatever was recorded after {time_s:g} s is lost. The protocol's duration is "
        f"{protocol.timing.duration_s:g} s."
    ] * end_lost
    for flags, text in (
        (losses.empty, "The gray levels and light of {} are lost, and stand as a gap."),
        (losses.frameless, "The camera's picture is lost for {}."),
        (losses.timeless, "The times of {} are lost, and are estimated from the period."),
        (losses.wrong_weights, "The weights of {} are wrong, because changes to them are lost."),
        (
            losses.doubtful & ~losses.empty,
            "Firings, weight changes, events or checksums may be missing in {}. "
            "Re-analysing a recording finds its firings again.",
        ),
    ):
        if ranges := _ranges(flags):
            words = [str(a) if a == b else f"{a} to {b}" for a, b in ranges[:_RANGES_IN_WORDS]]
            more = f" and more ({flags.sum()} in all)" * (len(ranges) > _RANGES_IN_WORDS)
            remarks.append(
                text.format(f"cycle{'s' * int(flags.sum() > 1)} {', '.join(words)}{more}")
            )
    return remarks


def _ranges(flags: Flags) -> list[list[int]]:
    edges = np.flatnonzero(np.diff(np.r_[False, flags, False])).tolist()
    return [[first, stop - 1] for first, stop in zip(edges[::2], edges[1::2], strict=True)]
