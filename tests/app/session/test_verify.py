import shutil

import numpy as np
import pytest

from bzloop.app.loop.controls import Controls
from bzloop.app.session.cycle_view import CycleView
from bzloop.app.session.reader import Session
from bzloop.app.session.verify import verify
from bzloop.protocols.control.actions import Action
from bzloop.protocols.control.controller import Controller
from support.released import alter
from support.runs import bzloop, run_virtual

SCRIPT = {
    3: Action(kind="silence", beads=(9, 10)),
    20: Action(kind="pause"),
    22: Action(kind="note", text="=1+1 <b>'; DROP TABLE events; --"),
    25: Action(kind="continue"),
    12: Action(kind="change", values={"rule.link_time_s": "4 s", "light.high_mw_cm2": 1.5}),
    15: Action(kind="change", values={"rule.link_time_s": 100, "light.high_mw_cm2": 1.38}),
    26: Action(kind="stimulate", beads=(0,), duration_s=10),
}


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    controls = Controls()

    def operate(report):
        if report.cycles in SCRIPT:
            controls.send(SCRIPT[report.cycles])

    path = tmp_path_factory.mktemp("verify") / "run.bzs"
    return run_virtual(path, "timing.duration_s=70", controls=controls, watcher=operate)[0]


def altered(session, tmp_path, statement):
    return alter(shutil.copy(session.path, tmp_path), statement)


def test_a_run_with_the_operators_actions_verifies(session):
    verdict = verify(session)
    assert (verdict.cycles, verdict.frames, verdict.details) == (35, 35, [])
    assert {event.cycle: event.action for event in session.events if event.action} == SCRIPT
    assert (session.light(20, 25) == 1.38).all()
    assert session.light()[:, 0].tolist()[26:31] == [0.081] * 5


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("DELETE FROM firings WHERE rowid = 2", "firings"),
        ("INSERT INTO firings VALUES (30, 48, 60)", "firings"),
        ("UPDATE firings SET time_s = time_s + 1 WHERE rowid = 1", "firings"),
        ("UPDATE samples SET gray = light WHERE cycle = 30", "gray levels"),
        ("UPDATE samples SET light = zeroblob(49 * 8) WHERE cycle = 5", "light levels"),
        ("UPDATE samples SET levels = zeroblob(49) WHERE cycle = 5", "pixel values"),
        (
            "UPDATE frames SET png = (SELECT png FROM frames WHERE cycle = 0) WHERE cycle = 9",
            "gray levels",
        ),
        ("UPDATE frames SET png = x'00' WHERE cycle = 9", "stored bytes"),
        ("UPDATE weight_changes SET weights = zeroblob(length(weights))", "weights"),
        ("UPDATE links SET weight = 0.5 WHERE link = 7", "network was altered"),
        ("UPDATE meta SET value = replace(value, 'time_s: 100', 'time_s: 90')", "protocol"),
        ("DELETE FROM events WHERE text LIKE 'Stimulate%'", "light levels"),
        ("DELETE FROM samples WHERE cycle = 34", "lost their data"),
        ("UPDATE cycles SET late_s = 1 WHERE cycle = 7", "stored bytes"),
        ("DELETE FROM checksums WHERE cycle = 7", "stored bytes"),
        ("UPDATE events SET action = replace(action, 'DROP', 'KEEP')", "stored bytes"),
        ("DELETE FROM cycles WHERE cycle >= 10", "last cycles are missing"),
    ],
)
def test_an_alteration_is_found(session, tmp_path, statement, words):
    verdict = verify(Session(altered(session, tmp_path, statement)))
    assert verdict.mismatches
    assert words in " ".join(verdict.details)


def test_the_command_fails_on_an_altered_session(session, tmp_path):
    done = bzloop("replay", altered(session, tmp_path, "DELETE FROM firings"), "--verify")
    assert done.returncode == 1
    assert "the firings differ" in done.stdout


def test_the_loop_and_the_window_follow_the_protocol_in_force(session):
    assert [session.protocol_at(c).rule.link_time_s for c in (11, 12, 14, 15)] == [100, 4, 4, 100]
    assert session.light(11, 16)[:, 48].tolist() == [1.38, 1.5, 1.5, 1.5, 1.38]
    firings = session.firings
    for cycle, link_time_s in ((11, 100), (14, 4), (15, 100)):
        age_s = 2 * cycle - firings["time_s"]
        expected = set(firings["bead"][(age_s >= 0) & (age_s < link_time_s)])
        assert set(np.flatnonzero(CycleView(session, cycle).active_beads)) == expected


def test_firings_of_another_detector_are_held_by_their_checksums(session, tmp_path):
    path = altered(session, tmp_path, "UPDATE stages SET version = 'old' WHERE stage = 'detection'")
    assert verify(Session(path)).details == []
    alter(path, "UPDATE firings SET bead = 47 WHERE rowid = 1")
    assert "stored bytes" in verify(Session(path)).details[0]


def test_a_difference_from_the_same_detector_is_a_mismatch(session, monkeypatch):
    monkeypatch.setattr(Controller, "detect", lambda *_: np.zeros(49, bool))
    assert "firings differ" in verify(session).details[0]


def test_a_steered_session_keeps_its_set_when_the_search_changes(tmp_path, monkeypatch):
    sets = ("timing.duration_s=10", "recording.frame_every=0")
    steered = run_virtual(tmp_path / "run.bzs", *sets, protocol="fvs-beads")[0]
    assert steered.protocol.steering.nodes == ()
    assert steered.network.graph.without(np.array(steered.feedback_set, int)).loop_count() == 0
    monkeypatch.delattr("bzloop.protocols.steering.schedule.find_set")
    assert verify(Session(steered.path)).details == []
