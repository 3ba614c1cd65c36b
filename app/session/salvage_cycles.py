"""Turning the rows saved from a damaged session into whole cycles, and noting those in doubt."""

import math
import sqlite3
import zlib
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...protocols.arrays import Floats
from ...protocols.control.actions import Action
from ...protocols.network.network import Network
from ..progress import Progress
from . import format as fmt
from .salvage_tables import NO_END, PNG_SIGNATURE, Salvage, SalvagedTable

Flags = NDArray[np.bool_]
HEADER_TABLES = ("meta", "nodes", "links")
# Gray levels, light and positions lie in this range or are 0. Random bytes hardly ever do.
_PLAUSIBLE = (1e-30, 1e7)
# A sector of zeros in a sample is at least this long; no camera gives so many beads exactly 0.
_ZEROS = bytes(32)


@dataclass
class Losses:
    """For each cycle."""

    # Its gray levels and light are gone.
    empty: Flags
    # Anything but its frame is gone or in doubt.
    doubtful: Flags
    timeless: Flags
    frameless: Flags
    wrong_weights: Flags


def last_readable_cycle(db: sqlite3.Connection, size: int) -> int:
    """-1 if there is none. A garbled key stands alone, so a cycle needs a witness."""
    query = (
        "SELECT cycle, gray, light, levels, positions, checksum FROM samples s WHERE cycle = 0 "
        "OR cycle IN (SELECT cycle FROM cycles) OR cycle - 1 IN (SELECT cycle FROM samples) "
        "ORDER BY cycle DESC"
    )
    for cycle, *blobs, stored in db.execute(query):
        if stored == fmt.checksum(*blobs, _frame(db, cycle)) or _plausible(blobs, size):
            return int(cycle)
    return -1


def repair(
    db: sqlite3.Connection,
    found: Salvage,
    network: Network,
    count: int,
    period_s: float,
    progress: Progress,
) -> Losses:
    """Leave exactly `count` whole cycles in `db`, with placeholders for what is lost."""
    losses = Losses(*(np.zeros(count, bool) for _ in range(5)))
    tables = [table for table in found.tables.values() if table.name not in HEADER_TABLES]
    _drop_impossible_rows(db, network.size)
    for table in tables:
        _mark_missing(db, table, found.written_before_cut, losses)
        db.execute(f"DELETE FROM {table.name} WHERE cycle >= ?", (count,))
        if not table.keyed:
            _renumber(db, table)
    losses.doubtful[max(0, min(count, found.log_damage_from)) :] = True
    _mend_times(db, count, period_s, losses)
    _mend_samples(db, found.tables["frames"], network.size, losses, progress)
    _check_weights(db, network, losses)
    losses.doubtful |= losses.empty | losses.timeless | losses.wrong_weights
    if "checksums" in found.tables:
        # No checksum covers the stages' versions, so doubt about those stays.
        _test_checksums(db, losses, settles=not any(found.tables["stages"].missing()))
        changed = np.flatnonzero(losses.empty | losses.timeless).tolist()
        db.executemany("DELETE FROM checksums WHERE cycle = ?", zip(changed))
    return losses


def _test_checksums(db: sqlite3.Connection, losses: Losses, settles: bool) -> None:
    """A cycle that fails its checksum is in doubt. With `settles`, one that passes is not."""
    db.execute("CREATE INDEX firings_to_test ON firings(cycle)")
    actions = defaultdict(list)
    for cycle, action in db.execute("SELECT cycle, action FROM events WHERE action NOT NULL"):
        actions[cycle].append(action)
    query = (
        "SELECT cycles.*, links, c.weights, s.weights, checksum FROM checksums "
        "JOIN cycles USING (cycle) LEFT JOIN weight_changes c USING (cycle) "
        "LEFT JOIN weight_snapshots s USING (cycle)"
    )
    for *row, links, weights, snapshot, stored in db.execute(query):
        cycle = row[0]
        fired = db.execute("SELECT bead, time_s FROM firings WHERE cycle = ?", (cycle,)).fetchall()
        arrays = (
            *np.array(fired, float).reshape(-1, 2).T,
            np.frombuffer(links or b"", "<i4").astype(np.int64),
            *(np.frombuffer(blob or b"", "<f8") for blob in (weights, snapshot)),
        )
        named = db.execute("SELECT name, data FROM measurements WHERE cycle = ?", (cycle,))
        measured = {name: np.frombuffer(data, "<f8", len(data) // 8) for name, data in named}
        if stored != fmt.cycle_checksum(row, arrays, measured, actions[cycle]):
            losses.doubtful[cycle] = True
        elif settles:
            losses.doubtful[cycle] = losses.empty[cycle] or losses.wrong_weights[cycle]
    db.execute("DROP INDEX firings_to_test")


def _drop_impossible_rows(db: sqlite3.Connection, size: int) -> None:
    """Garbled values can still have the right types. Such a row then counts as lost."""
    firings = db.execute("SELECT rowid, cycle FROM firings ORDER BY rowid").fetchall()
    ordered = _in_order([cycle for _, cycle in firings], strictly=False)
    query = "SELECT rowid FROM firings WHERE cycle < 0 OR bead NOT BETWEEN 0 AND ? OR time_s < 0"
    bad = {
        "firings": [key for (key, _), good in zip(firings, ordered, strict=True) if not good]
        + [key for (key,) in db.execute(query, (size - 1,))],
        "events": [
            key
            for key, cycle, action in db.execute("SELECT rowid, cycle, action FROM events")
            if cycle < 0 or not _is_action(action)
        ],
    }
    for name, keys in bad.items():
        db.executemany(f"DELETE FROM {name} WHERE rowid = ?", zip(keys))


def _is_action(text: str | None) -> bool:
    try:
        return text is None or bool(Action.model_validate_json(text))
    except ValueError:
        return False


def _in_order(values: list[float], strictly: bool) -> list[bool]:
    """False for each value that falls back, or that leaps past the one after it."""
    good, last = [], -math.inf
    for value, after in zip(values, [*values[1:], math.inf], strict=False):
        rises = value > last or (value == last and not strictly)
        good.append(rises and not last < after < value)
        last = value if good[-1] else last
    return good


def _mark_missing(
    db: sqlite3.Connection, table: SalvagedTable, before_cut: int, losses: Losses
) -> None:
    if table.name in ("cycles", "samples", "frames"):
        return  # Each cycle has its row or not, so these need no guess.
    spans = list(table.missing())
    if not table.keyed:
        # Their keys count up from 1, which tells more exactly than the pages do.
        rows = db.execute(f"SELECT rowid, cycle FROM {table.name} ORDER BY rowid").fetchall()
        pairs = zip([(0, 0), *rows], rows, strict=False)
        spans = [(min(a, b), max(a, b)) for (i, a), (j, b) in pairs if j != i + 1]
        if not table.has_end or len(rows) < table.rows:
            spans.append((rows[-1][1] if rows else 0, NO_END))
    for first, last in spans:
        # With no row left, the lost pages may include the first, which moves when it is full.
        if last == NO_END and table.end_is_cut and table.rows:
            first = max(first, before_cut)
        every = fmt.SNAPSHOT_EVERY if table.name == "weight_snapshots" else 1
        losses.doubtful[-(-first // every) * every : last + 1 : every] = True


def _renumber(db: sqlite3.Connection, table: SalvagedTable) -> None:
    db.execute(f"CREATE TABLE moving AS SELECT * FROM {table.name} ORDER BY rowid")
    db.execute(f"DELETE FROM {table.name}")
    db.execute(f"INSERT INTO {table.name} SELECT * FROM moving ORDER BY rowid")
    db.execute("DROP TABLE moving")


def _mend_times(db: sqlite3.Connection, count: int, period_s: float, losses: Losses) -> None:
    db.execute("DELETE FROM cycles WHERE gap NOT IN (0, 1) OR time_s NOT BETWEEN 0 AND 1e10")
    rows = db.execute("SELECT cycle, time_s FROM cycles ORDER BY cycle").fetchall()
    ordered = _in_order([time_s for _, time_s in rows], strictly=True)
    known = dict(row for row, good in zip(rows, ordered, strict=True) if good)
    cycles, times_s = np.array(list(known) or [0]), np.array(list(known.values()) or [0.0])
    if len(cycles) > 1:
        period_s = float(np.median(np.diff(times_s) / np.diff(cycles)))
    first_s = max(0.0, times_s[0] - cycles[0] * period_s)
    last_s = times_s[-1] + (count - cycles[-1]) * period_s
    if cycles[0]:
        cycles, times_s = np.r_[0, cycles], np.r_[first_s, times_s]
    guess_s = np.interp(np.arange(count), np.r_[cycles, count], np.r_[times_s, last_s])
    losses.timeless[:] = ~np.isin(np.arange(count), list(known))
    db.executemany(
        "INSERT OR REPLACE INTO cycles (cycle, time_s, gap, lamp) VALUES (?,?,0,1.0)",
        ((cycle, guess_s[cycle]) for cycle in np.flatnonzero(losses.timeless).tolist()),
    )


def _mend_samples(
    db: sqlite3.Connection, frames: SalvagedTable, size: int, losses: Losses, progress: Progress
) -> None:
    count, unknown = len(losses.empty), fmt.float_bytes(np.full(size, np.nan))
    may_lack_frame = np.zeros(count, bool)
    for first, last in frames.missing():
        may_lack_frame[first : last + 1] = True
    query = "SELECT gray, light, levels, positions, checksum FROM samples WHERE cycle = ?"
    for cycle in range(count):
        progress(cycle / count)
        *blobs, stored = db.execute(query, (cycle,)).fetchone() or (None,)
        png = _frame(db, cycle)
        if blobs and stored == fmt.checksum(*blobs, png):
            if losses.timeless[cycle] and np.isnan(np.frombuffer(blobs[0], "<f8")).all():
                db.execute("UPDATE cycles SET gap = 1 WHERE cycle = ?", (cycle,))
            continue
        frame_lost = may_lack_frame[cycle] if png is None else not _png_is_whole(png)
        if frame_lost:
            db.execute("DELETE FROM frames WHERE cycle = ?", (cycle,))
            losses.frameless[cycle], png = True, None
        # One checksum covers the sample and its frame. Without the frame it cannot be tested.
        if not (blobs and frame_lost and _plausible(blobs, size)):
            losses.empty[cycle], blobs = True, [unknown, unknown, None, None]
            db.execute("UPDATE cycles SET gap = 1 WHERE cycle = ?", (cycle,))
        row = (cycle, *blobs, fmt.checksum(*blobs, png))
        db.execute("INSERT OR REPLACE INTO samples VALUES (?,?,?,?,?,?)", row)
    _fill_rig_columns(db, size, losses)


def _fill_rig_columns(db: sqlite3.Connection, size: int, losses: Losses) -> None:
    """Readers expect pixel values and positions in every cycle of a session, or in none."""
    last = "SELECT levels, positions FROM samples WHERE cycle = ?"
    sound = np.flatnonzero(~losses.empty)
    for cycle in np.flatnonzero(losses.empty).tolist() if len(sound) else ():
        near = int(sound[max(0, int(np.searchsorted(sound, cycle)) - 1)])
        levels, positions = db.execute(last, (near,)).fetchone()
        levels = levels and bytes(size)
        unknown = fmt.float_bytes(np.full(size, np.nan))
        stored = fmt.checksum(unknown, unknown, levels, positions, _frame(db, cycle))
        db.execute(
            "UPDATE samples SET levels = ?, positions = ?, checksum = ? WHERE cycle = ?",
            (levels, positions, stored, cycle),
        )


def _frame(db: sqlite3.Connection, cycle: int) -> bytes | None:
    row = db.execute("SELECT png FROM frames WHERE cycle = ?", (cycle,)).fetchone()
    return row[0] if row else None


def _png_is_whole(png: bytes) -> bool:
    """By the checksums of its own chunks, which decoders may ignore."""
    at = len(PNG_SIGNATURE)
    while at + 12 <= len(png):
        end = at + 8 + int.from_bytes(png[at : at + 4])
        if zlib.crc32(png[at + 4 : end]).to_bytes(4) != png[end : end + 4]:
            return False
        at = end + 4
    return at == len(png)


def _plausible(blobs: list[Any], size: int) -> bool:
    gray, light, _, positions = blobs
    lengths = zip(blobs, (8, 8, 1, 16), strict=True)
    if any(blob is not None and len(blob) != each * size for blob, each in lengths):
        return False
    values = np.abs(np.frombuffer(gray + light + (positions or b""), "<f8"))
    odd = (values > _PLAUSIBLE[1]) | ((values > 0) & (values < _PLAUSIBLE[0]))
    return not odd.any() and _ZEROS not in gray and not (positions and _ZEROS[:16] in positions)


def _check_weights(db: sqlite3.Connection, network: Network, losses: Losses) -> None:
    """Each cycle stores its mean weight, which shows a lost or garbled change."""
    weights = network.weights.copy()
    query = (
        "SELECT cycle, mean_weight, links, c.weights, s.weights FROM cycles "
        "LEFT JOIN weight_changes c USING (cycle) LEFT JOIN weight_snapshots s USING (cycle)"
    )
    unusable = []
    for cycle, stored, links, values, snapshot in db.execute(query):
        if links is not None and not _assign(weights, links, values):
            unusable.append(("weight_changes", cycle))
        if snapshot is not None and not _assign(weights, None, snapshot):
            unusable.append(("weight_snapshots", cycle))
        mean = network.mean_excitatory(weights)
        if stored is not None and mean is not None:
            losses.wrong_weights[cycle] = not math.isclose(mean, stored, abs_tol=1e-12)
    for name, cycle in unusable:
        db.execute(f"DELETE FROM {name} WHERE cycle = ?", (cycle,))
        losses.doubtful[cycle] = True


def _assign(weights: Floats, links: bytes | None, values: bytes) -> bool:
    """Set these links' weights, or all. False if the bytes cannot be such."""
    try:
        new = np.frombuffer(values, "<f8")
        where = np.arange(len(weights)) if links is None else np.frombuffer(links, "<i4")
        if len(new) != len(where) or not (np.abs(new) < _PLAUSIBLE[1]).all():
            return False
        weights[where] = new
    except (ValueError, IndexError):
        return False
    return True
