import threading

import networkx as nx
import numpy as np
import pytest
import tifffile
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from bzloop.app.analysis.export import tables
from bzloop.app.gui.dialogs import file_menu as publishing
from bzloop.app.gui.widgets.tasks import Task
from bzloop.app.offline.reanalysis import LIGHT_STAYS
from bzloop.app.session.reader import Session
from support.footage import BEADS, assert_known_firings, frames, write_video
from support.runs import run_virtual
from support.sessions import SMALL, write_simulation
from support.window import answer, boxes, click, click_at, wait_until


@pytest.fixture
def parent(qtbot):
    widget = QWidget()
    qtbot.addWidget(widget)
    widget.show()
    yield widget
    for box in boxes():
        box.close()


@pytest.fixture
def small(tmp_path):
    return Session(write_simulation(tmp_path / "small.bzs"))


def outcome(qtbot):
    """The words of the box that ends the work."""
    wait_until(qtbot, boxes)
    box = boxes()[0]
    text = box.text()
    box.close()
    return text


def test_graphml_is_of_the_moment_on_show(qtbot, parent, small, tmp_path):
    dialog = publishing.export_dialog(parent, small, 20)
    dialog.form.editors["kind"].control.setCurrentText("frames")
    assert not dialog.start.isEnabled()
    assert "no frames" in dialog.problem.text()
    dialog.form.editors["kind"].control.setCurrentText("graphml")
    qtbot.keyClick(dialog.place, Qt.Key.Key_Return)
    assert "small.graphml" in outcome(qtbot)
    assert nx.read_graphml(tmp_path / "small.graphml").graph["time_s"] == 40


def test_replacing_a_file_is_asked_first(qtbot, parent, tmp_path, monkeypatch):
    session = Session(write_simulation(tmp_path / "a.bzs", cycles=0))
    (page := tmp_path / "mine.html").write_text("old")
    dialog = publishing.report_dialog(parent, session)
    dialog.place.setText("mine")
    asked = answer(monkeypatch, "Cancel")
    click(qtbot, dialog.start)
    assert ("mine.html already exists" in asked[0], page.read_text()) == (True, "old")
    answer(monkeypatch, "Replace")
    click(qtbot, dialog.start)
    assert "Wrote" in outcome(qtbot)
    assert page.read_text(encoding="utf-8").startswith("<!DOCTYPE html>")


def test_cancelling_leaves_no_file_and_keeps_the_dialog(qtbot, parent, small, monkeypatch):
    cancelled, links = threading.Event(), tables.TABLES["links"]
    monkeypatch.setitem(tables.TABLES, "links", lambda *args: cancelled.wait(60) and links(*args))
    dialog = publishing.export_dialog(parent, small, 0)
    click(qtbot, dialog.start)
    dialog.findChild(Task).reject()
    cancelled.set()
    wait_until(qtbot, lambda: dialog.findChild(Task) is None)
    assert dialog.isVisible()
    assert list(small.path.parent.iterdir()) == [small.path]


def test_a_video_is_imported_with_clicked_beads(qtbot, parent, tmp_path):
    opened = []
    dialog = publishing.import_dialog(parent, opened.append)
    assert not dialog.start.isEnabled()
    dialog.load(write_video(tmp_path / "dish.avi", frames(), rate=25))
    wait_until(qtbot, lambda: len(dialog.editor.beads()) == 4)
    dialog.editor.set_beads(())
    dialog.check()
    assert "Click each bead" in dialog.problem.text()
    for bead in BEADS:
        click_at(qtbot, dialog.editor.canvas, bead.x + 1, bead.y)
    qtbot.keyClicks(dialog.settings.editors["period_s"].control, "3")
    click(qtbot, dialog.start)
    assert "90 frames, with 8 firings" in outcome(qtbot)
    assert opened == [tmp_path / "dish.bzs"]
    assert_known_firings(Session(opened[0]), period_s=3)


def test_several_positions_are_imported_only_once_one_is_chosen(qtbot, parent, tmp_path):
    stack, opened = np.array(list(frames())[:4]), []
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as writer:
        for own in (stack, stack[:, ::-1]):
            writer.write(own, photometric="minisblack", metadata={"axes": "TYX"})
    dialog = publishing.import_dialog(parent, opened.append, tmp_path / "a.ome.tif")
    wait_until(qtbot, lambda: "2 positions" in dialog.problem.text())
    assert not dialog.start.isEnabled()
    assert not dialog.series["channel"].isVisible()
    first = dialog.editor.beads()
    dialog.series["position"].setCurrentIndex(1)
    dialog.series["position"].activated.emit(1)
    wait_until(qtbot, lambda: dialog.editor.beads() != first)
    click(qtbot, dialog.start)
    assert "only Image1 is used" in outcome(qtbot)
    assert np.array_equal(Session(opened[0]).frame(0), stack[0, ::-1])


def test_a_file_that_is_no_video_is_explained(qtbot, parent, tmp_path):
    (tmp_path / "a.avi").write_text("no video")
    dialog = publishing.import_dialog(parent, print, tmp_path / "a.avi")
    assert "not an AVI" in outcome(qtbot)
    assert dialog.isVisible()


def test_a_reanalysis_says_what_changed_and_that_the_light_stays(qtbot, parent, tmp_path):
    sets = (*SMALL, "timing.duration_s=60", "recording.frame_every=0")
    session, opened = run_virtual(tmp_path / "run.bzs", *sets, bead_count=4)[0], []
    dialog = publishing.reanalyse_dialog(parent, session, opened.append)
    assert LIGHT_STAYS in dialog.about.text()
    assert not dialog.editor.isEnabled()
    field = dialog.analysis.editors["detection"].editors["least_rise"].control
    field.setText("much")
    assert not dialog.start.isEnabled()
    field.setText("500")
    click(qtbot, dialog.start)
    told = outcome(qtbot)
    assert "4 firings became 0" in told
    assert LIGHT_STAYS in told
    assert Session(opened[0]).kind == "reanalysis"
