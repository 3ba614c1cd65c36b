"""Writing a simulation's session, which is many cycles at once and can be computed again."""

import sqlite3
from collections.abc import Iterator, Sequence
from itertools import pairwise, repeat
from operator import itemgetter
from pathlib import Path

import filelock
import numpy as np
from numba import njit

from ...protocols.arrays import Bools, Floats, Ints
from ...protocols.network.network import Network
from ...sim_backend.models import Samples
from . import format as fmt
from .database import insert_columns
from .writer import RecordingError, SessionWriter, draft_path, move_draft

# With few pages in SQLite's cache, each is still in the processor's when it is written.
_CACHED_PAGES = 16


class SimulationWriter(SessionWriter):
    """Writes under a hidden name until `publish` or `close`.

    Nobody reads the file meanwhile, and a crash leaves no session, so it needs no write-ahead log,
    through which every byte is written twice. Once published, it is as safe as a live run's.
    """

    def __init__(self, path: Path, lock: filelock.BaseFileLock, network: Network) -> None:
        self._hidden = True
        super().__init__(path, lock, network)
        self._weights, self._excitatory = network.weights.copy(), int(network.excitatory.sum())
        self._total = self._excitatory_total()

    @classmethod
    def _place_new(cls, path: Path) -> None:
        """It stays a draft."""

    def _connect(self) -> sqlite3.Connection:
        if not self._hidden:
            return super()._connect()
        db = sqlite3.connect(draft_path(self.path), isolation_level=None)
        # This journal still undoes a batch that fails, as on a full disk.
        db.executescript(
            "PRAGMA journal_mode=MEMORY; PRAGMA synchronous=FULL;"
            f"PRAGMA cache_size={_CACHED_PAGES};"
        )
        return db

    def publish(self) -> None:
        """Give the session its name now, unless its disk cannot keep a write-ahead log."""
        if not self._hidden:
            return
        try:
            if self._db.execute("PRAGMA journal_mode=WAL").fetchone()[0] != "wal":
                return
            try:
                self._db.close()
                move_draft(self.path)
            finally:
                self._hidden = draft_path(self.path).exists()
                self._db = self._connect()
        except (OSError, sqlite3.Error) as error:
            raise RecordingError.at(self.path, error) from None

    def close(self) -> None:
        try:
            if self._hidden:
                self._db.close()
                move_draft(self.path)
        except OSError as error:
            raise RecordingError.at(self.path, error) from None
        finally:
            if self._hidden:
                draft_path(self.path).unlink(missing_ok=True)
                self._release()
            else:
                super().close()

    def add_samples(self, times_s: Floats, samples: Samples) -> None:
        """Add a cycle for each of these times, as `add_cycle` would, but a table at a time."""
        db, first = self._db, self.cycle_count
        numbers = np.arange(first, first + len(times_s))
        cycles, ends = numbers.tolist(), samples.change_ends.tolist()
        links = np.ascontiguousarray(samples.changed_links[: ends[-1]], "<i4")
        values = _floats(samples.changed_weights[: ends[-1]])
        means, snapshots = self._follow_weights(links, values, samples.change_ends)
        firing_ends = samples.firing_ends.tolist()
        measured = [
            {name: fmt.float_bytes(row[name]) for name in sorted(row)}
            for row in samples.measurements
        ]
        checksums = map(
            fmt.checksum,
            fmt.checked_rows(numbers, times_s, None, None, None, None, 0, 1, means),
            _rows(_floats(samples.firing_nodes), firing_ends),
            _rows(_floats(samples.firing_times_s), firing_ends),
            (_floats(links[begin:end]).data for begin, end in pairwise(ends)),
            _rows(values, ends),
            map(snapshots.get, cycles),
            [b"".join(k.encode() + v for k, v in row.items()) for row in measured] or repeat(None),
        )
        with self.batch():
            fired_in = np.repeat(numbers, np.diff(firing_ends))
            insert_columns(db, "firings", fired_in, samples.firing_nodes, samples.firing_times_s)
            changes = zip(cycles, _rows(links, ends), _rows(values, ends), strict=True)
            db.executemany(
                "INSERT INTO weight_changes VALUES (?,?,?)", filter(itemgetter(1), changes)
            )
            db.executemany("INSERT INTO weight_snapshots VALUES (?,?)", snapshots.items())
            db.executemany(
                "INSERT INTO measurements VALUES (?,?,?)",
                ((first + i, *item) for i, row in enumerate(measured) for item in row.items()),
            )
            insert_columns(db, "checksums", numbers, np.fromiter(checksums, np.int64))
            # These two come last. Recovering a cut file relies on all else of a cycle lying before.
            db.executemany(
                "INSERT INTO cycles VALUES (?,?,NULL,NULL,NULL,NULL,0,1.0,?)",
                zip(cycles, times_s.tolist(), means, strict=True),
            )
            db.executemany(
                "INSERT INTO samples VALUES (?,?,?,NULL,NULL,?)", _sample_rows(cycles, samples)
            )
            self.cycle_count, self.time_s = cycles[-1] + 1, float(times_s[-1])

    def _follow_weights(
        self, links: np.ndarray, values: Floats, ends: Ints
    ) -> tuple[list[float | None], dict[int, bytes]]:
        """Each new cycle's mean weight, and the snapshots that are due."""
        totals, snapshots, begin = np.empty(len(ends) - 1), {}, 0
        while begin < len(totals):
            end = min(len(totals), begin + 1 + -(self.cycle_count + begin) % fmt.SNAPSHOT_EVERY)
            totals[begin:end] = self._total
            if ends[end] > ends[begin]:
                changes = links, values, ends[begin : end + 1]
                _apply(self._weights, self._network.excitatory, *changes, totals[begin:end])
                self._total, self._changed_since_snapshot = totals[end - 1], True
            if self._snapshot_is_due(last := self.cycle_count + end - 1):
                snapshots[last] = fmt.float_bytes(self._weights)
                # Summed afresh, so that errors of rounding do not add up.
                self._total = self._excitatory_total()
            begin = end
        count = self._excitatory
        return (totals / count).tolist() if count else [None] * len(totals), snapshots

    def _excitatory_total(self) -> float:
        return float((self._weights * self._network.excitatory).sum())


@njit(cache=True)
def _apply(
    weights: Floats, counts: Bools, links: np.ndarray, values: Floats, ends: Ints, totals: Floats
) -> None:
    """Change the weights cycle by cycle. Add to each total the gain of those that count."""
    gained = 0.0
    for row in range(len(totals)):
        for i in range(np.uint64(ends[row]), np.uint64(ends[row + 1])):
            link = np.uint32(links[i])
            gained += (values[i] - weights[link]) * counts[link]
            weights[link] = values[i]
        totals[row] += gained


def _floats(values: np.ndarray) -> Floats:
    return np.ascontiguousarray(values, "<f8")


def _rows(values: np.ndarray, ends: Sequence[int]) -> Iterator[memoryview]:
    """The stretches between `ends`, without a copy."""
    view = values.data
    return (view[begin:end] for begin, end in pairwise(ends))


def _sample_rows(
    cycles: list[int], samples: Samples
) -> Iterator[tuple[int, memoryview, memoryview, int]]:
    rows = zip(cycles, _floats(samples.signal), _floats(samples.light_mw_cm2), strict=True)
    for cycle, signal, light in rows:
        blobs = signal.data, light.data
        yield cycle, *blobs, fmt.checksum(*blobs)
