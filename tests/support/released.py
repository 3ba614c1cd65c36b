"""The files in tests/fixtures, as earlier versions wrote them."""

import contextlib
import lzma
import sqlite3
from pathlib import Path

FIXTURES = Path(__file__).parents[1] / "fixtures"


def fixture_bytes(name):
    path = FIXTURES / name
    return path.read_bytes() if path.exists() else lzma.decompress(Path(f"{path}.xz").read_bytes())


def copy_fixture(name, folder):
    (folder / name).write_bytes(fixture_bytes(name))
    return folder / name


def alter(path, *statements):
    with contextlib.closing(sqlite3.connect(path)) as db, db:
        assert sum(db.execute(statement).rowcount for statement in statements) > 0
    return path


def deleting_from(cycle):
    """Statements that leave no trace of this cycle and the later ones, in a format 1 session."""
    tables = ("cycles", "samples", "firings", "weight_changes", "weight_snapshots", "frames")
    return [f"DELETE FROM {table} WHERE cycle >= {cycle}" for table in tables]
