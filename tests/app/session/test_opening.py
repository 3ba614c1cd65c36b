import contextlib
import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from pathlib import Path, PureWindowsPath

import numpy as np
import pytest

from bzloop.app.session import database
from bzloop.app.session.format import Cycle, Ending
from bzloop.app.session.reader import Session
from bzloop.protocols.errors import InputError
from support.sessions import start_simulation, write_simulation


def alter(path, statement):
    with contextlib.closing(sqlite3.connect(path)) as db, db:
        db.execute(statement)


def test_any_letters_may_be_in_the_path(tmp_path):
    name = "run #1 100%25 &mode=rw ü温度" + "?" * (os.name != "nt")
    path = write_simulation(tmp_path / name / f"{name}.bzs")
    assert len(Session(path).cycles) == 60
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (r"C:\my data\a#1.bzs", "file:///C%3A/my%20data/a%231.bzs?mode=ro"),
        (r"\\server\share\a.bzs", "file:////server/share/a.bzs?mode=ro"),
    ],
)
def test_windows_paths_become_uris_without_a_host(path, uri):
    assert database.sqlite_uri(PureWindowsPath(path), "mode=ro") == uri


def test_a_session_cut_anywhere_says_so(tmp_path):
    path = write_simulation(tmp_path / "a.bzs")
    data = path.read_bytes()
    for size in (20, 100, 4096, len(data) // 2, len(data) - 4096, len(data) - 1):
        path.write_bytes(data[:size])
        with pytest.raises(InputError, match="cut short"):
            Session(path)


def test_what_is_no_session_is_named_as_such(tmp_path):
    (tmp_path / "empty.bzs").touch()
    (tmp_path / "table.bzs").write_text("x,y\n" * 500)
    alter(tmp_path / "other.bzs", "CREATE TABLE songs (title)")
    alter(write_simulation(tmp_path / "newer.bzs"), "PRAGMA user_version = 99")
    alter(write_simulation(tmp_path / "stray.bzs"), "UPDATE firings SET bead = 400")
    alter(write_simulation(tmp_path / "bare.bzs"), "DROP TABLE cycles")
    for name, words in {
        "absent.bzs": "no file",
        ".": "is a folder",
        "empty.bzs": "not a bzloop session",
        "table.bzs": "not a bzloop session",
        "other.bzs": "another program's",
        "newer.bzs": "newer bzloop",
        "stray.bzs": "damaged",
        "bare.bzs": "Check that it is whole",
    }.items():
        with pytest.raises(InputError, match=words):
            Session(tmp_path / name)
    assert not (tmp_path / "absent.bzs").exists()


def test_a_growing_session_is_followed_without_moving_what_was_handed_out(tmp_path):
    writer = start_simulation(tmp_path / "a.bzs")
    session = Session(writer.path)
    earlier, sample, weights = session.times_s, session.sample(0), session.weights()
    assert (session.ended, session.refresh()) == (None, False)
    for cycle in range(60, 100):
        writer.add_cycle(Cycle(2.0 * cycle, sample, np.array([3]), weights))
        assert session.refresh()
    writer.finish(Ending.STOPPED, "Stopped.")
    session.refresh()
    assert np.array_equal(earlier, 2.0 * np.arange(60))
    assert np.array_equal(session.times_s, 2.0 * np.arange(100))
    assert np.array_equal(session.firings, Session(writer.path).firings)
    assert (session.ended, len(session.firings)) == ("stopped", 46)


# Permissions do not bind root, so the reader gives that up once its modules are loaded.
READER = """
import os, sys
from pathlib import Path
from bzloop.app.staging import beside
from bzloop.app.api import open_session

folder = Path(sys.argv[1])
open_session(sys.argv[2]).summary()
if os.getuid() == 0:
    os.setuid(65534)
assert not os.access(folder, os.W_OK)
for name in ("finished", "killed", "unlogged"):
    session = open_session(folder / f"{name}.bzs")
    print(len(session.gray()), session.ended)
print(beside(session.path, ".h5"))
"""


@pytest.mark.skipif(os.name == "nt", reason="a folder cannot be made read-only by its mode")
def test_sessions_open_on_a_read_only_drive_even_if_interrupted(tmp_path, monkeypatch):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        monkeypatch.setenv("BZLOOP_HOME", str(home := folder / "home"))
        shutil.copy(write_simulation(tmp_path / "a.bzs"), folder / "finished.bzs")
        alter(shutil.copy(tmp_path / "a.bzs", folder / "unlogged.bzs"), "PRAGMA journal_mode=WAL")
        writer = start_simulation(tmp_path / "b.bzs")
        for ending in ("", "-wal", ".lock"):
            shutil.copy(f"{writer.path}{ending}", folder / f"killed.bzs{ending}")
        writer.close()
        for path in (*folder.iterdir(), folder):
            path.chmod(0o555)
        command = [sys.executable, "-c", READER, folder, tmp_path / "a.bzs"]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
    *sessions, export = done.stdout.splitlines() or [""]
    assert sessions == ["60 completed", "60 killed", "60 completed"], done.stderr
    assert Path(export) == home / "data" / "unlogged.h5"
