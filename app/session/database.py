"""Opening a session's SQLite file for reading, wherever it lies, and filling its long tables."""

import contextlib
import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from pathlib import Path, PurePath
from urllib.parse import quote

import filelock
import numpy as np

from ...protocols.errors import InputError
from .format import APPLICATION_ID, FORMAT_VERSION, LARGE_PAGE_BYTES, Kind, lock_path

_CANNOT_WRITE = ("SQLITE_READONLY", "SQLITE_CANTOPEN", "SQLITE_IOERR")
# More are no faster, and an old SQLite takes only 999 values in a statement.
_ROWS_PER_INSERT = 64
# Only this many rows are Python's numbers at once.
_ROWS_AT_A_TIME = 128 * _ROWS_PER_INSERT


class DamagedSessionError(InputError):
    """A session that `bzloop recover` may rescue."""

    def __init__(self, path: Path, detail: object = None) -> None:
        super().__init__(path, detail and str(detail))
        self.path = path

    def __str__(self) -> str:
        detail = f" ({self.args[1]})" if self.args[1] else ""
        return (
            f"{self.path} is damaged or cut short{detail}. If it is a copy, copy it again, with "
            "the -wal file beside it if there is one. Otherwise save what is readable with: "
            f'bzloop recover "{self.path}"'
        )


class Database:
    """Connects anew for each read. The file is then never held open, which would stop its
    writer from tidying it and Windows from moving it, and any thread may read.
    """

    def __init__(self, path: Path) -> None:
        # Absolute, so that a change of the working folder loses nothing.
        self._path = path.absolute()
        _check_signature(path)
        self._uri = sqlite_uri(path.resolve(), "mode=ro")
        if not self._readable():
            self._uri = self._without_writing()
        with self.reading() as db:
            application = db.execute("PRAGMA application_id").fetchone()[0]
            version = db.execute("PRAGMA user_version").fetchone()[0]
        check_identity(path, application, version)

    @contextlib.contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        """One consistent view of the file."""
        try:
            with contextlib.closing(sqlite3.connect(self._uri, uri=True, timeout=10)) as db:
                db.execute("BEGIN")
                yield db
        except sqlite3.OperationalError as error:
            raise InputError(
                f"Cannot read {self._path} ({error}). Check that it is whole and still there. "
                "If it is damaged, 'bzloop recover' saves what is readable."
            ) from None
        except (sqlite3.DatabaseError, ValueError, TypeError, IndexError, KeyError) as error:
            raise DamagedSessionError(self._path, error) from None

    def has_writer(self) -> bool:
        return has_writer(self._path)

    def _readable(self) -> bool:
        try:
            with contextlib.closing(sqlite3.connect(self._uri, uri=True, timeout=10)) as db:
                db.execute("SELECT count(*) FROM sqlite_master")
        except sqlite3.DatabaseError as error:
            # Damage is not cured by another way of opening, and a file that is busy must not be
            # read as if nothing could change it; `reading` reports both.
            return not error.sqlite_errorname.startswith(_CANNOT_WRITE)
        return True

    def _without_writing(self) -> str:
        """An interrupted session needs an index file beside it, which a read-only drive refuses."""
        log = log_path(self._path)
        if not _has_log(self._path):
            return sqlite_uri(self._path.resolve(), "immutable=1")
        self._scratch = tempfile.TemporaryDirectory(prefix="bzloop-", ignore_cleanup_errors=True)
        try:
            shutil.copyfile(log, Path(self._scratch.name, "copy-wal"))
            copy = shutil.copyfile(self._path, Path(self._scratch.name, "copy"))
        except OSError as error:
            raise InputError(
                f"{self._path} was interrupted and cannot be read in place ({error.strerror}). "
                f"Copy it and {log.name} to a folder that you can write to."
            ) from None
        return sqlite_uri(copy, "mode=ro")


def insert_columns(db: sqlite3.Connection, table: str, *columns: np.ndarray) -> None:
    """Add rows of numbers, many in each statement, which is four times as fast as one in each."""
    width, marks = len(columns), f"({','.join('?' * len(columns))})"
    for start in range(0, len(columns[0]), _ROWS_AT_A_TIME):
        parts = [column[start : start + _ROWS_AT_A_TIME].tolist() for column in columns]
        values = parts[0] * width
        for index, part in enumerate(parts):
            values[index::width] = part
        begin = 0
        for rows in (_ROWS_PER_INSERT, 8, 1):
            step = rows * width
            starts = range(begin, len(values) - step + 1, step)
            # OR FAIL spares each statement a journal of its own; the caller undoes the batch.
            statement = f"INSERT OR FAIL INTO {table} VALUES {','.join([marks] * rows)}"
            db.executemany(statement, (values[at : at + step] for at in starts))
            begin += step * len(starts)


def require_file(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Choose a session (.bzs), or import the folder.")
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check the path.")


def check_identity(path: Path, application: int, version: int) -> None:
    """Refuse a database, by the two numbers in its header, unless this bzloop can read it."""
    if application != APPLICATION_ID:
        raise InputError(f"{path} is another program's database, not a bzloop session.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has session format {version}, from a newer bzloop; this one reads up to "
            f"{FORMAT_VERSION}. Update bzloop."
        )


def has_writer(session: Path) -> bool:
    path = lock_path(session.resolve())
    if not path.exists():
        return False
    try:
        with filelock.FileLock(path, timeout=0):
            return False
    except filelock.Timeout:
        return True
    except OSError:
        return False


def sqlite_uri(path: PurePath, option: str) -> str:
    """`path` must be absolute."""
    # Not Path.as_uri(): that makes a network share's server the URI's host, which SQLite refuses.
    text = path.as_posix()
    return f"file://{quote(os.fsencode(text if text.startswith('/') else '/' + text))}?{option}"


def _check_signature(path: Path) -> None:
    require_file(path)
    # SQLite is asked, rather than the file read here: on POSIX, closing any handle of a file
    # drops every lock that this process's own writer holds on it.
    try:
        with contextlib.closing(
            sqlite3.connect(sqlite_uri(path.resolve(), "immutable=1"), uri=True)
        ) as db:
            empty = db.execute("PRAGMA page_count").fetchone()[0] == 0
            page_size = db.execute("PRAGMA page_size").fetchone()[0]
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorname == "SQLITE_CANTOPEN":
            raise InputError(
                f"Cannot open {path}. Check that you may read it, and that its drive is there."
            ) from None
        empty, page_size = error.sqlite_errorname == "SQLITE_NOTADB", 1
    if empty and _holds_session_text(path):
        raise DamagedSessionError(path, "its header is lost")
    if empty:
        raise InputError(
            f"{path} is not a bzloop session, or is cut short at its very start. "
            "Sessions end in .bzs; to make one of a video, import it."
        )
    # SQLite notices lost pages, but fills up a last page that is partly lost with zeros. With a
    # log, the file may be in the middle of growing, and the log has the whole page.
    if path.stat().st_size % page_size and not _has_log(path):
        raise DamagedSessionError(path)


def _holds_session_text(path: Path) -> bool:
    """Of a file that is no database, and so has no writer whose locks could be dropped."""
    with path.open("rb") as file:
        start = file.read(2 * LARGE_PAGE_BYTES)
    # A row of `meta` is its key followed by its value.
    return any(f"kind{kind}".encode() in start for kind in Kind)


def log_path(path: Path) -> Path:
    """SQLite keeps it beside the file itself, not beside a link to the file."""
    return Path(f"{path.resolve()}-wal")


def _has_log(path: Path) -> bool:
    try:
        return log_path(path).stat().st_size > 0
    except OSError:
        return False
