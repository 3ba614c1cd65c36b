"""Copying every readable row of a damaged session, and finding out which keys may be missing."""

import contextlib
import itertools
import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass, field

from ..progress import Progress
from . import format as fmt
from .salvage_pages import Pages, Row

# Above every key.
NO_END = 2**62
PNG_SIGNATURE = b"\x89PNG\r\n\x1a\n"
# SQLite stores a whole number as an integer even in a column of real numbers.
_TYPES = {"INTEGER": (int,), "REAL": (int, float), "TEXT": (str,), "BLOB": (bytes,)}
_FORMAT_1_TABLES = 10


@dataclass
class SalvagedTable:
    name: str
    root: int
    columns: list[str]
    # The types that each column may hold. One that is the row's key is stored as NULL.
    types: list[tuple[type, ...]]
    keyed: bool
    # Ranges of keys, first and last, in which no row is missing.
    whole: list[tuple[int, int]] = field(default_factory=list)
    # Its last page was added after the place at which the file is cut.
    end_is_cut: bool = False
    rows: int = 0

    def fits(self, row: Row) -> bool:
        if len(row) != len(self.types) or not all(map(isinstance, row, self.types)):
            return False
        # Frames and snapshots of the weights have the same types.
        if self.name in ("frames", "weight_snapshots"):
            return bool(row[1].startswith(PNG_SIGNATURE)) == (self.name == "frames")
        return True

    def missing(self) -> Iterator[tuple[int, int]]:
        """Ranges of keys, first and last, that may have had rows which are lost."""
        key = 0 if self.keyed else 1
        for first, last in sorted(self.whole):
            if first > key:
                yield key, first - 1
            key = max(key, last + 1)
        if key <= NO_END:
            yield key, NO_END

    @property
    def has_end(self) -> bool:
        return any(last == NO_END for _, last in self.whole)


@dataclass
class Salvage:
    tables: dict[str, SalvagedTable]
    # Every cycle before this one was written before the last page that is left of a cut file.
    written_before_cut: int = 0
    # The first cycle that damage to the -wal file may have touched.
    log_damage_from: int = NO_END


def salvage(pages: Pages, db: sqlite3.Connection, progress: Progress) -> Salvage:
    """Fill the empty `db` with the tables in `pages`, in their own format, and the rows' keys."""
    version = pages.field(60)
    with contextlib.closing(sqlite3.connect(":memory:")) as template:
        # The statements are ours: none is taken from a damaged file.
        template.executescript(fmt.TABLES)
        query = "SELECT type, name, rootpage, sql FROM sqlite_master WHERE sql NOT NULL"
        known = template.execute(query).fetchall()
    schema = _schema(pages)
    listed = {row[1]: row[3] for row in schema if row[0] == "table"}
    tables = {}
    for kind, name, root, statement in known:
        db.execute(statement)
        if kind == "table":
            tables[name] = _describe(db, name, listed.get(name, root))
    found = Salvage(tables)
    _copy_rows(pages, db, found, progress)
    # Pages are added in the order of writing only until the file is rebuilt, as by VACUUM or by
    # an earlier recovery. Both add to this count of changes to the tables' definitions.
    if pages.field(40) != len(schema):
        found.written_before_cut = 0
    later = list(tables.values())[_FORMAT_1_TABLES:]
    if not version:
        version = fmt.FORMAT_VERSION if any(table.rows for table in later) else 1
    for table in later:
        if version == 1 and table.name not in listed:
            db.execute(f"DROP TABLE {table.name}")
            del tables[table.name]
    db.execute(f"PRAGMA application_id={fmt.APPLICATION_ID}")
    db.execute(f"PRAGMA user_version={version}")
    return found


def _schema(pages: Pages) -> list[Row]:
    """The row of `sqlite_master` for each statement that made the file."""
    leaves = [number for number, _ in pages.children(1) or [(1, None)]]
    rows = [cell[1] for number in leaves for cell in pages.rows(number) or [] if cell]
    return [row for row in rows if len(row) == 5 and isinstance(row[3], int) and row[4]]


def _describe(db: sqlite3.Connection, name: str, root: int) -> SalvagedTable:
    info = db.execute(f"PRAGMA table_info({name})").fetchall()
    keyed = [kind for _, _, kind, _, _, key in info if key] == ["INTEGER"]
    types: list[tuple[type, ...]] = [
        (type(None),) if keyed and key else _TYPES[kind] + (type(None),) * (not required)
        for _, _, kind, required, _, key in info
    ]
    return SalvagedTable(name, root, [column[1] for column in info], types, keyed)


def _reachable(pages: Pages, table: SalvagedTable) -> Iterator[tuple[int, int, int]]:
    """Each page that should be a leaf of the table, with the first and last key it answers for."""
    waiting, seen = [(table.root, 0, NO_END)], set()
    while waiting:
        number, first, last = waiting.pop()
        if number in seen:
            continue
        seen.add(number)
        if (children := pages.children(number)) is None:
            table.end_is_cut |= last == NO_END and pages.is_cut(number)
            yield number, first, last
            continue
        for child, key in children:
            end = last if key is None else key
            waiting.append((child, first, end))
            first = end + 1


def _copy_rows(pages: Pages, db: sqlite3.Connection, found: Salvage, progress: Progress) -> None:
    tables = list(found.tables.values())
    places = {n: (table, a, b) for table in tables for n, a, b in _reachable(pages, table)}
    holes = False
    for number in range(2, pages.count + 1):
        progress(number / pages.count)
        cells = pages.rows(number)
        if cells is None:
            holes |= number in places and not pages.is_cut(number)
            continue
        owner, first, last = places.get(number, (None, 0, NO_END))
        # A leaf that nothing points to any more is known by the types of its values.
        rows = [cell[1] for cell in cells if cell]
        candidates = [owner, *tables] if owner else tables
        table = next((t for t in candidates if any(map(t.fits, rows))), owner)
        if table is None:
            continue
        if table is not owner:
            first, last = 0, NO_END
        kept = [c if c and table.fits(c[1]) and first <= c[0] <= last else None for c in cells]
        keys = [cell[0] if cell else None for cell in kept]
        edges = [first, *keys, last] if table is owner else keys
        if None in edges:
            pairs = [*itertools.pairwise(edges), *zip(keys, keys, strict=True)]
            table.whole += [(a, b) for a, b in pairs if a is not None and b is not None]
        elif edges:
            table.whole.append((edges[0] or 0, edges[-1] or 0))
        columns = ["rowid", *table.columns[table.keyed :]]
        marks = ",".join("?" * len(columns))
        table.rows += db.executemany(
            f"INSERT OR IGNORE INTO {table.name} ({','.join(columns)}) VALUES ({marks})",
            [(key, *row[table.keyed :]) for key, row in filter(None, kept)],
        ).rowcount
        if table.name in ("cycles", "samples", "frames") and keys and keys[0] is not None:
            # A leaf is added to the file when its first row is written, but a root at the start.
            if number != table.root and number not in pages.logged:
                found.written_before_cut = max(found.written_before_cut, keys[0])
            if number in pages.after_log_damage:
                found.log_damage_from = min(found.log_damage_from, keys[0] - pages.log_damage)
    if holes:
        found.written_before_cut = 0
