import contextlib
import json
import shutil
import sqlite3
from pathlib import Path

import numpy as np
import pytest

from bzloop.app.analysis.overview import caveats
from bzloop.app.cli.main import app
from bzloop.app.gui.experiment.banner import about
from bzloop.app.loop.launch import resume_plan, run_plan
from bzloop.app.session.database import DamagedSessionError
from bzloop.app.session.format import Cycle
from bzloop.app.session.reader import Session
from bzloop.app.session.recover import recover
from bzloop.app.session.salvage_pages import Pages
from bzloop.app.session.verify import verify
from bzloop.protocols.errors import InputError
from support.runs import run_virtual
from support.sessions import assert_cancels_cleanly, start_simulation, write_simulation
from support.window import boxes, open_window, wait_until

PAGE = 4096
FIXTURES = Path(__file__).parents[2] / "fixtures"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    path = tmp_path_factory.mktemp("run") / "run.bzs"
    return run_virtual(path, "timing.duration_s=240", "recording.frame_every=40")[0]


def rescue(folder, data, name="bad"):
    (path := folder / f"{name}.bzs").write_bytes(data)
    try:
        return recover(path, folder / f"{name}-new.bzs")
    finally:
        assert path.read_bytes() == data


def flags(ranges, count):
    return np.array([any(a <= cycle <= b for a, b in ranges) for cycle in range(count)])


def assert_true_to(original, recovery):
    """Whatever is not declared lost is exactly what was recorded."""
    new, count = Session(recovery.file), recovery.cycles
    sure, empty = ~flags(recovery.lost_cycles, count), flags(recovery.empty_cycles, count)
    assert np.array_equal(new.gray()[~empty], original.gray(0, count)[~empty], equal_nan=True)
    assert np.isnan(new.gray()[empty]).all() and new.cycles["gap"][empty].all()
    assert np.array_equal(new.times_s[sure], original.times_s[:count][sure])
    ours, theirs = (
        s.firings[np.isin(s.firings["cycle"], np.flatnonzero(sure))] for s in (new, original)
    )
    assert np.array_equal(ours, theirs)
    for cycle in np.flatnonzero(sure)[-1:]:
        assert np.array_equal(new.weights(cycle), original.weights(cycle))
    assert new.ended != "completed" or count == len(original.cycles)
    assert any(event.text.startswith("Recovered from") for event in new.events)
    return new


def page_of(path, table, cycle):
    """Where in the file the page with this cycle's row starts."""
    column = {"samples": "gray", "frames": "png"}[table]
    with contextlib.closing(sqlite3.connect(path)) as db:
        (blob,) = db.execute(f"SELECT {column} FROM {table} WHERE cycle = ?", (cycle,)).fetchone()
    return path.read_bytes().index(blob[len(blob) // 2 :][:24]) // PAGE * PAGE


def test_a_session_cut_at_50_random_lengths_is_recovered_or_refused(run, tmp_path):
    data = run.path.read_bytes()
    gray = [data.index(row.tobytes()) for row in run.gray()]
    for size in np.random.default_rng(1).integers(0, len(data), 50):
        # Counted without the code under test: cycles whose page lies wholly before the cut.
        there = sum(at // PAGE < size // PAGE for at in gray)
        try:
            recovery = rescue(tmp_path, data[:size], size)
        except InputError as error:
            assert "Nothing can be recovered" in str(error) and not there
            assert not (tmp_path / f"{size}-new.bzs").exists()
            continue
        assert_true_to(run, recovery)
        assert recovery.cycles - flags(recovery.empty_cycles, recovery.cycles).sum() >= there
    assert not list(tmp_path.glob(".*"))


def test_100_missing_bytes_lose_at_most_two_cycles(run, tmp_path, capsys):
    (cut := tmp_path / "cut.bzs").write_bytes(run.path.read_bytes()[:-100])
    with pytest.raises(DamagedSessionError, match="bzloop recover"):
        Session(cut)
    app(["recover", str(cut), "--out", str(tmp_path / "new.bzs"), "--json"], standalone_mode=False)
    result = json.loads(capsys.readouterr().out)
    new = Session(result["file"])
    assert (~flags(result["lost_cycles"], result["cycles"])).sum() >= len(run.cycles) - 2
    assert np.isfinite(new.gray()).all(axis=1).sum() >= len(run.cycles) - 2


def test_a_clean_prefix_verifies_and_resumes(run, tmp_path):
    recovery = rescue(tmp_path, run.path.read_bytes()[: page_of(run.path, "samples", 116)])
    new = assert_true_to(run, recovery)
    assert (recovery.end_lost, new.ended) == (True, "interrupted")
    assert verify(new).mismatches == 0
    run_plan(resume_plan(new.path))
    assert Session(new.path).ended == "completed"


def test_a_lost_frame_keeps_its_cycle_and_a_hole_keeps_what_follows(run, tmp_path):
    data = bytearray(run.path.read_bytes())
    at = page_of(run.path, "frames", 40)
    data[at + 500 : at + 600] = bytes(100)
    recovery = rescue(tmp_path, data, "frame")
    assert (recovery.lost_frames, recovery.lost_cycles) == ([[40, 40]], [])
    assert verify(assert_true_to(run, recovery)).mismatches == 0
    at = page_of(run.path, "samples", 60)
    data[at : at + PAGE] = bytes(PAGE)
    recovery = rescue(tmp_path, data, "hole")
    assert recovery.lost_cycles == recovery.empty_cycles == [[60, 61]]
    assert assert_true_to(run, recovery).ended == "completed"
    assert recover(recovery.file).lost_cycles == [[60, 61]]
    assert "may be missing in 2 cycle(s)" in " ".join(caveats(Session(recovery.file)))
    assert "may lack firings" in about(Session(recovery.file))


@pytest.mark.parametrize("name", ["session-v1", "simulation-v1"])
def test_any_page_of_an_old_session_may_be_zeroed_or_garbled(name, tmp_path):
    original = Session(shutil.copy(FIXTURES / f"{name}.bzs", tmp_path))
    data, random, refused = original.path.read_bytes(), np.random.default_rng(2), 0
    for at in range(0, len(data), PAGE):
        junk = random.bytes(PAGE) if at // PAGE % 2 else bytes(PAGE)
        try:
            recovery = rescue(tmp_path, data[:at] + junk + data[at + PAGE :], at)
        except InputError:
            refused += 1
            continue
        assert_true_to(original, recovery)
        assert recovery.file.read_bytes()[60:64] == data[60:64]
    # Only the pages of the protocol and the rig, and one that holds every sample, are needed.
    assert refused <= 3


def test_the_log_of_a_killed_run_is_used_even_if_damaged(tmp_path):
    writer = start_simulation(tmp_path / "a.bzs")
    with pytest.raises(InputError, match="still being recorded"):
        recover(writer.path)
    before = Session(writer.path)
    for cycle in range(60, 70):
        writer.add_cycle(Cycle(2.0 * cycle, before.sample(0), np.array([3]), before.weights()))
    data, log = writer.path.read_bytes(), Path(f"{writer.path}-wal").read_bytes()
    writer.close()
    (tmp_path / "bad.bzs-wal").write_bytes(log)
    recovery = rescue(tmp_path, data[:-100])
    assert (recovery.cycles, recovery.lost_cycles) == (70, [])
    assert_true_to(Session(writer.path), recovery)
    assert (tmp_path / "bad.bzs-wal").read_bytes() == log
    for at, cycles in ((0, 70), (len(log) - 50_000, 70), (len(log) - 100, 69)):
        (tmp_path / f"{at}.bzs-wal").write_bytes(log[:at] + b"x" * 100 + log[at + 100 :])
        recovery = rescue(tmp_path, data, at)
        assert_true_to(Session(writer.path), recovery)
        assert recovery.cycles == cycles and "no ending" in recovery.describe()
    with pytest.raises(InputError, match="not one of its cycles"):
        rescue(tmp_path, data, "unlogged")


def test_nothing_is_overwritten_or_left_half_made(tmp_path):
    path = write_simulation(tmp_path / "a.bzs")
    with pytest.raises(InputError, match="never overwritten"):
        recover(path, path)
    with pytest.raises(InputError, match="no session"):
        rescue(tmp_path, b"x,y\n" * 5000)
    assert_cancels_cleanly(tmp_path, lambda progress: recover(path, None, progress))


def test_the_window_offers_recovery_and_opens_the_result(qtbot, run, tmp_path):
    (tmp_path / "cut.bzs").write_bytes(run.path.read_bytes()[:-20_000])
    window = open_window(qtbot)
    window.open_session(tmp_path / "cut.bzs")
    (offer,) = boxes()
    next(button for button in offer.buttons() if button.text() == "Recover").click()
    wait_until(qtbot, lambda: window.experiment.viewer.session is not None)
    assert window.experiment.viewer.session.path.name == "cut_recovered.bzs"
    (told,) = boxes()
    assert "is lost" in told.text()
    told.close()


def test_long_rows_are_read_from_pages_that_end_in_reserved_bytes(tmp_path):
    path, blob = tmp_path / "a.db", np.random.default_rng(0).bytes(3 * PAGE)
    with contextlib.closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA user_version=1")
    # An empty file is told to reserve 12 bytes, and SQLite itself then fills it.
    data = bytearray(path.read_bytes())
    data[20], data[105:107] = 12, (PAGE - 12).to_bytes(2)
    path.write_bytes(data)
    with contextlib.closing(sqlite3.connect(path)) as db, db:
        db.execute("CREATE TABLE t (data BLOB)")
        db.execute("INSERT INTO t VALUES (?)", (blob,))
    with path.open("rb") as file:
        assert Pages(file, b"").rows(2) == [(1, [blob])]
