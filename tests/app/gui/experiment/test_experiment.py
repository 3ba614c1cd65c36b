"""The demo, by clicks, with the loop in its real process."""

import math

import psutil
import pytest
from PySide6.QtCore import Qt

from bzloop.app.config.preferences import recall
from bzloop.app.gui.experiment.runner import State
from bzloop.app.loop.launch import Plan, demo_rig, examine, run_plan
from bzloop.app.session.reader import Session
from bzloop.app.session.verify import verify
from bzloop.calibration.rig.rig import load_rig
from bzloop.protocols.errors import InputError
from bzloop.protocols.library import load_protocol
from support.window import answer, boxes, click, click_at, open_window, wait_for_state, wait_until


@pytest.fixture
def window(qtbot):
    return open_window(qtbot)


def test_the_demo_can_be_started_steered_annotated_paused_and_stopped(qtbot, window):
    page, bar, viewer = window.experiment, window.experiment.bar, window.experiment.viewer
    window.begin()
    assert "Press Start" in page.banner.words.text()
    assert not bar.stop.isEnabled()
    click(qtbot, bar.start)
    wait_for_state(qtbot, window)
    session = viewer.session
    assert page.banner.badge.text() == "SIMULATED"
    assert "Click a bead first" in bar.silence.toolTip()
    assert not window.tabs.isTabEnabled(2)
    bar.speed.setCurrentIndex(bar.speed.findData(100.0))
    wait_until(qtbot, lambda: len(set(session.firings["bead"])) > 10)

    def recorded(kind):
        wait_until(qtbot, lambda: any(e.action and e.action.kind == kind for e in session.events))
        return next(e for e in session.events if e.action and e.action.kind == kind)

    bar.speed.setCurrentIndex(bar.speed.findData(20.0))
    click_at(qtbot, viewer.board.camera, session.beads[7].x, session.beads[7].y)
    wait_until(qtbot, bar.stimulate.isEnabled)
    click(qtbot, bar.stimulate)
    stimulus = recorded("stimulate")
    assert session.sample(stimulus.cycle).light_mw_cm2[7] == 0.081
    click_at(qtbot, viewer.board.network, 3, 3, Qt.KeyboardModifier.ControlModifier)
    click(qtbot, bar.silence)
    assert recorded("silence").action.beads == (7, 24)
    qtbot.keyClicks(bar.note, "<b>more acid")
    qtbot.keyClick(bar.note, Qt.Key.Key_Return)
    assert recorded("note").text == "<b>more acid"
    click(qtbot, bar.pause)
    assert set(session.sample(recorded("pause").cycle).light_mw_cm2) == {1.38}
    assert "Paused" in page.banner.words.text()
    click(qtbot, bar.pause)
    recorded("continue")
    click(qtbot, bar.stop)
    wait_for_state(qtbot, window, State.IDLE)

    assert session.ended == "stopped"
    assert verify(session).details == []
    assert viewer.view.cycle == len(session.cycles) - 1
    assert len(viewer.board.raster.ticks.getData()[0]) == 2 * len(session.firings)
    assert "imaging light" in window.timing.text()
    assert "bzloop.log" in window.places.toolTip()
    assert not boxes()


def test_closing_mid_run_asks_first(qtbot, window, monkeypatch, tmp_path):
    protocol = load_protocol("demo")
    window.begin(Plan(protocol, demo_rig(protocol), tmp_path / "run.bzs", speed=5))
    wait_for_state(qtbot, window)
    answer(monkeypatch, "Keep running")
    assert not window.close()
    assert window.runner.state is State.RUNNING
    answer(monkeypatch, "Stop and close")
    assert window.close()
    assert Session(tmp_path / "run.bzs").events[-1].text == "The operator closed the window."


def test_a_killed_loop_is_reported_and_offered_at_the_next_start(qtbot, window, monkeypatch):
    window.project.set_protocol(load_protocol("demo", ["timing.duration_s=200"]))
    click(qtbot, window.experiment.bar.start)
    wait_for_state(qtbot, window)
    first = window.experiment.viewer.session
    wait_until(qtbot, lambda: len(first.cycles) > 20)
    psutil.Process(window.runner.process.pid).kill()
    wait_until(qtbot, boxes)
    assert "Resume carries it on" in boxes()[0].text()
    assert first.ended == "killed"
    boxes()[0].close()
    window.close()

    asked, later = answer(monkeypatch, "Resume"), open_window(qtbot)
    later.experiment.bar.set_speed(math.inf)
    later.begin()
    wait_for_state(qtbot, later, State.IDLE)
    session = Session(first.path)
    assert "ended early (killed)" in asked[0]
    assert (session.ended, len(session.cycles)) == ("completed", 100)
    assert (session.weights(len(first.cycles)) == first.weights()).all()
    assert later.project.protocol.timing.duration_s == 200


def test_a_rig_that_cannot_run_says_why_and_records_nothing(qtbot, window, home):
    rig = window.project.rig()
    window.project.new_rig(rig.replace(beads=rig.beads[:5]))
    click(qtbot, window.experiment.bar.start)
    wait_until(qtbot, boxes)
    assert "needs 49 beads" in boxes()[0].text()
    assert not list(home.rglob("*.bzs"))
    boxes()[0].close()


def test_beads_are_removed_and_added_by_clicking_and_the_rig_is_remembered(
    qtbot, window, demo_session
):
    window.open_session(demo_session.path)
    click(qtbot, window.experiment.bar.edit_beads)
    view, bead = window.experiment.editor.canvas, demo_session.beads[5]
    qtbot.wait(50)
    click_at(qtbot, view, bead.x, bead.y)
    qtbot.keyClick(view, Qt.Key.Key_Delete)
    assert len(load_rig(recall().rig).beads) == 48
    qtbot.wait(500)
    click_at(qtbot, view, bead.x + 2, bead.y - 2)
    later = open_window(qtbot)
    later.begin()
    beads = later.project.rig().beads
    assert len(beads) == 49
    assert min(math.hypot(b.x - bead.x, b.y - bead.y) for b in beads) < 1


def test_the_banner_turns_to_the_next_run_once_the_protocol_changes(window, demo_session):
    words = window.experiment.banner.words
    window.open_session(demo_session.path)
    assert "is complete" in words.text()
    window.project.set_protocol(load_protocol("ke2014-fig4"))
    assert "Press Start to watch 'ke2014-fig4'" in words.text()


def test_a_protocol_for_neurons_is_never_started_on_beads(window, tmp_path):
    protocol, bar = load_protocol("liu2021-switching"), window.experiment.bar
    window.project.set_protocol(protocol)
    assert not bar.start.isEnabled()
    assert not bar.rehearse.isEnabled()
    assert "not a model of beads" in bar.start.toolTip()
    with pytest.raises(InputError, match="not a model of beads"):
        run_plan(Plan(protocol, demo_rig(protocol), tmp_path / "run.bzs"))
    assert not (tmp_path / "run.bzs").exists()
    with pytest.raises(InputError, match="not a model of beads"):
        examine(protocol, demo_rig(protocol), tmp_path)
