import shutil

import numpy as np
import pytest
from PySide6.QtCore import QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QDropEvent, QPalette
from PySide6.QtWidgets import QApplication, QFileDialog

from bzloop.app.loop.controls import Controls
from bzloop.app.session.cycle_view import CycleView
from bzloop.protocols.control.actions import Action
from support.runs import run_virtual
from support.window import boxes, click, open_window, wait_until


@pytest.fixture
def window(qtbot):
    return open_window(qtbot)


@pytest.fixture
def viewer(window, demo_session):
    window.begin(session=demo_session.path)
    return window.experiment.viewer


def drop(window, path):
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(str(path))])
    keys = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
    window.dropEvent(QDropEvent(QPointF(9, 9), Qt.DropAction.CopyAction, data, *keys))


def test_a_session_opens_from_the_dialog_a_drop_and_the_recent_list(
    qtbot, window, demo_session, tmp_path, monkeypatch
):
    viewer, copy = window.experiment.viewer, tmp_path / "R&D ü.bzs"
    shutil.copy(demo_session.path, copy)
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(copy), ""))
    window.menus.actions["Open session…"].trigger()
    assert viewer.session.path == copy
    drop(window, demo_session.path)
    wait_until(qtbot, lambda: viewer.session.path == demo_session.path)
    window.menus.recent.aboutToShow.emit()
    window.menus.recent.actions()[1].trigger()
    assert viewer.session.path == copy


def test_a_damaged_file_gets_a_message_and_the_open_session_stays(window, viewer, tmp_path):
    shown = viewer.session
    (tmp_path / "cut.bzs").write_bytes(shown.path.read_bytes()[:50_000])
    window.open_session(tmp_path / "cut.bzs")
    (box,) = boxes()
    assert "cut.bzs" in box.text()
    assert viewer.session is shown
    box.close()


def test_every_panel_shows_the_chosen_moment(qtbot, viewer, demo_session):
    board = viewer.board
    viewer.timeline.go_to(61)
    click(qtbot, viewer.timeline.back)
    viewer.catch_up()
    for name in ("Mask", "Mean weight", "Weights"):
        board.bring_up(name)
        qtbot.wait(1)
    assert np.array_equal(board.camera.image.image, demo_session.frame(60))
    assert board.raster.ticks.getData()[0].max() <= 120
    assert board.traces.curves[0].getData()[0][-1] == 120
    weights = demo_session.weights(60)[demo_session.network.excitatory]
    assert board.mean_weight.curve.getData()[1][-1] == pytest.approx(weights.mean())
    edges, counts = board.histogram.bars.getData()
    assert np.array_equal(counts, np.histogram(weights, edges)[0])
    spots = np.rint(demo_session.rig.map.to_projector(demo_session.sample(60).positions))
    shown = board.mask_panel.image.image[tuple(spots.astype(int).T[::-1])]
    assert np.array_equal(shown, demo_session.sample(60).levels)


def test_the_links_drawn_as_active_are_those_that_set_the_light(demo_session):
    network = demo_session.network
    for cycle in range(20, 200, 7):
        view = CycleView(demo_session, cycle)
        drive = np.bincount(network.target, view.weights * view.active_links, network.size)
        assert np.array_equal(drive > 0.15 + 1e-9, view.sample.light_mw_cm2 < 1)


def test_playing_runs_to_the_end_and_jumps_find_the_selected_beads_firings(qtbot, viewer):
    timeline, firings = viewer.timeline, viewer.session.firings
    timeline.speed.setValue(1000)
    click(qtbot, timeline.play)
    assert timeline.cycle < 100
    wait_until(qtbot, lambda: not timeline.play.isChecked())
    assert timeline.cycle == 199
    bead = int(firings["bead"][-1])
    viewer.board.select((bead,))
    timeline.go_to(0)
    for cycle in firings["cycle"][firings["bead"] == bead]:
        viewer.catch_up()
        click(qtbot, timeline.next)
        assert timeline.cycle == cycle
    viewer.catch_up()
    assert "no later firing" in timeline.next.toolTip()
    assert viewer.view.cause(bead).weights.sum() > 0.15
    assert "from bead" in viewer.board.bead.toPlainText()


def test_a_note_can_be_jumped_to_and_stays_text(qtbot, window, tmp_path):
    controls = Controls()

    def write(report):
        if report.cycles == 4:
            controls.send(Action(kind="note", text="<b>=1+1</b>"))

    sets = ("timing.duration_s=20", "name=<i>x", "recording.frame_every=0")
    session, _ = run_virtual(tmp_path / "n.bzs", *sets, controls=controls, watcher=write)
    window.open_session(session.path)
    viewer, words = window.experiment.viewer, window.experiment.banner.words
    viewer.timeline.target.setCurrentText("note")
    click(qtbot, viewer.timeline.previous)
    assert viewer.timeline.cycle == 4
    assert viewer.board.events.findItems("Note: <b>=1+1</b>", Qt.MatchFlag.MatchEndsWith)
    assert "'<i>x'" in words.text()
    assert words.textFormat() == Qt.TextFormat.PlainText


def test_plots_follow_the_colours(qtbot, window, viewer):
    before = QPalette(QApplication.palette())
    for name, dark in (("Dark", True), ("Light", False)):
        window.menus.actions[name].trigger()
        qtbot.wait(20)
        corner = viewer.board.raster.grab().toImage().pixelColor(2, 2)
        assert (corner.lightness() < 60) == dark
    QApplication.setPalette(before)
