import contextlib
import shutil
import sqlite3

import pytest

from bzloop.app.loop.controls import Controls
from bzloop.app.session.reader import Session
from bzloop.app.session.verify import verify
from bzloop.protocols.control.actions import Action
from support.runs import bzloop, run_virtual

SCRIPT = {
    3: Action(kind="silence", beads=(9, 10)),
    20: Action(kind="pause"),
    22: Action(kind="note", text="=1+1 <b>'; DROP TABLE events; --"),
    25: Action(kind="continue"),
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
    path = shutil.copy(session.path, tmp_path)
    with contextlib.closing(sqlite3.connect(path)) as db, db:
        assert db.execute(statement).rowcount > 0
    return path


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
