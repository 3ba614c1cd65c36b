import contextlib
import sqlite3

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bzloop.app.loop.controls import Controls
from bzloop.app.loop.launch import resume_plan, run_plan
from bzloop.app.offline.changes import compare_times
from bzloop.app.offline.importing import import_footage
from bzloop.app.offline.reanalysis import LIGHT_STAYS, reanalyse
from bzloop.app.offline.recorder import analysis_of
from bzloop.app.session.reader import Session
from bzloop.app.session.verify import verify
from bzloop.protocols.control.actions import Action
from bzloop.protocols.errors import InputError
from bzloop.protocols.files.yamlfiles import with_overrides
from support.footage import BEADS, JUMPS, frames, write_folder
from support.runs import run_virtual
from support.sessions import assert_cancels_cleanly, write_simulation

SMALL = ("network.rows=3", "network.columns=3", "network.link_count=40", "timing.duration_s=120")


def small_run(path, *sets, **options):
    return run_virtual(path, *SMALL, *sets, bead_count=9, **options)[0]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return small_run(tmp_path_factory.mktemp("run") / "run.bzs")


def again(session, out, *sets, beads=None):
    done = reanalyse(session, out, beads, with_overrides(analysis_of(session), sets))
    new = Session(out)
    assert verify(new).mismatches == 0
    return done, new


def swapped(session):
    """The first bead to fire changes places with the one that fires least."""
    first = session.firings["bead"][0]
    other = np.bincount(session.firings["bead"], minlength=9).argmin()
    cells = {first: other, other: first}
    return tuple(b.replace(cell=int(cells.get(b.cell, b.cell))) for b in session.beads), cells


def test_the_same_settings_change_nothing(run, tmp_path):
    done, new = again(run, tmp_path / "new.bzs")
    assert done.changes == []
    assert len(new.firings) >= 4
    assert np.array_equal(new.firings, run.firings)


def test_other_beads_change_their_firings_but_not_the_light_or_the_original(run, tmp_path):
    before, (beads, cells) = run.path.read_bytes(), swapped(run)
    done, new = again(run, tmp_path / "new.bzs", beads=beads)
    expected = {(time_s, cells.get(bead, bead)) for _, bead, time_s in run.firings.tolist()}
    assert {(time_s, bead) for _, bead, time_s in new.firings.tolist()} == expected
    assert {change.bead for change in done.changes} == set(cells)
    assert np.array_equal(new.light(), run.light())
    assert np.array_equal(new.weights(), run.weights())
    texts = [event.text for event in new.events]
    assert LIGHT_STAYS in done.remarks
    assert LIGHT_STAYS in texts
    assert done.changes[0].describe() in texts
    assert any("away from where their light fell" in remark for remark in done.remarks)
    assert run.path.read_bytes() == before
    assert list(run.path.parent.iterdir()) == [run.path]


def test_without_frames_the_detection_can_change_but_the_beads_cannot(tmp_path):
    bare = small_run(tmp_path / "bare.bzs", "recording.frame_every=0")
    done, new = again(bare, tmp_path / "new.bzs", "detection.least_rise=500")
    assert (len(new.firings), done.counts["removed"]) == (0, len(bare.firings))
    with pytest.raises(InputError, match="kept no frames"):
        reanalyse(bare, tmp_path / "other.bzs", swapped(bare)[0])


def test_thinned_frames_give_fewer_cycles_with_the_recorded_weights(demo_session, tmp_path):
    thin = again(demo_session, tmp_path / "thin.bzs", "recording.frame_every=3")[1]
    assert np.array_equal(thin.firings, demo_session.firings)
    done, new = again(thin, tmp_path / "new.bzs", "tracking.follow_drift=false")
    assert np.array_equal(new.times_s, thin.times_s[::3])
    assert np.array_equal(new.weights(40), demo_session.weights(120))
    assert not np.array_equal(new.weights(40), new.network.weights)
    assert any("a cycle every 6 s" in remark for remark in done.remarks)


def test_a_resumed_run_with_notes_is_measured_as_it_was(tmp_path):
    controls = Controls()

    def operator(report):
        if report.cycles == 5:
            controls.send(Action(kind="note", text="=1+1"))
        if report.cycles == 20:
            controls.stop()

    path = small_run(tmp_path / "run.bzs", controls=controls, watcher=operator).path
    run_plan(resume_plan(path, stimulate=True))
    resumed = Session(path)
    beads = tuple(bead.replace(radius=bead.radius + 1e-9) for bead in resumed.beads)
    done, new = again(resumed, tmp_path / "new.bzs", beads=beads)
    assert "from its frames" in new.events[0].text
    assert done.changes == []
    assert np.allclose(new.gray(), resumed.gray(), equal_nan=True)
    assert [event.cycle for event in new.events if event.text == "=1+1"] == [5]


def test_a_damaged_cycle_becomes_a_gap_and_is_not_passed_off_as_sound(run, tmp_path):
    (path := tmp_path / "hurt.bzs").write_bytes(run.path.read_bytes())
    with contextlib.closing(sqlite3.connect(path)) as db, db:
        db.execute("UPDATE frames SET png = substr(png, 1, 500) WHERE cycle = 50")
    done, new = again(Session(path), tmp_path / "new.bzs")
    assert np.flatnonzero(new.cycles["gap"]).tolist() == [50]
    assert "1 cycle(s) of the original are damaged" in done.remarks[-1]


def test_imported_beads_are_compared_by_place_when_one_is_taken_out(tmp_path):
    import_footage(write_folder(tmp_path / "frames", frames()), tmp_path / "old.bzs", BEADS)
    old = Session(tmp_path / "old.bzs")
    done, new = again(old, tmp_path / "new.bzs", beads=old.beads[1:])
    assert new.network.size == 3
    assert [(c.kind, c.bead) for c in done.changes] == [("removed", 0)] * len(JUMPS[0])


def test_refusals_and_cancelling_leave_nothing(run, tmp_path):
    out = tmp_path / "new.bzs"
    with pytest.raises(InputError, match="no camera"):
        reanalyse(Session(write_simulation(tmp_path / "model.bzs")), out)
    with pytest.raises(InputError, match="No bead has the number 0"):
        reanalyse(run, out, run.beads[1:])
    with pytest.raises(InputError, match="never overwritten"):
        reanalyse(run, run.path)
    assert_cancels_cleanly(tmp_path, lambda progress: reanalyse(run, out, progress=progress))
    assert not out.exists()


times = st.sets(st.integers(0, 60).map(float))


@given(times, times)
def test_the_changes_turn_the_old_firings_into_the_new(old, new):
    changes = compare_times(0, sorted(old), sorted(new), reach_s=3)
    taken, given_ = {c.old_s for c in changes} - {None}, {c.new_s for c in changes} - {None}
    assert (taken, given_) == (old - new, new - old)
    assert all(0 < abs(c.new_s - c.old_s) <= 3 for c in changes if c.kind == "moved")
