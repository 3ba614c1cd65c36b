"""The guided calibration, by clicks."""

import numpy as np
import pytest
from PySide6.QtCore import Qt

from bzloop.app.gui.calibrate import state as calibration
from bzloop.app.gui.calibrate.matching import MatchingDialog
from bzloop.app.gui.calibrate.page import CalibratePage
from bzloop.app.gui.experiment.runner import State
from bzloop.app.gui.widgets.tasks import Task
from bzloop.calibration.rig.rig import CameraGeometry, Rig, load_rig
from bzloop.calibration.rig.status import STEPS, state
from bzloop.calibration.steps.mapping import marker_places
from support.optics import Optics
from support.window import answer, boxes, click, click_at, open_window, wait_for_state, wait_until


def do(qtbot, page, button):
    """Click, and wait for the work that it starts."""
    click(qtbot, button)
    wait_until(qtbot, lambda: not any(task.isVisible() for task in page.findChildren(Task)))


@pytest.fixture
def optics(monkeypatch):
    optics = Optics()
    monkeypatch.setattr(
        calibration, "open_calibration_devices", lambda rig, protocol: optics.devices(rig)
    )
    return optics


@pytest.fixture
def page(qtbot, optics):
    page = CalibratePage()
    qtbot.addWidget(page, before_close_func=CalibratePage.release)
    page.resize(1350, 640)
    with qtbot.waitActive(page):
        page.show()
        page.activateWindow()
    return page


def test_from_an_empty_rig_to_a_run_with_spreading_activity(qtbot):
    window = open_window(qtbot)
    window.menus.actions["New practice rig"].trigger()
    page, rig_file = window.rig_pages["Calibrate"], window.project.rig_file
    assert [state(load_rig(rig_file), step) for step in STEPS] == ["to do"] * 4
    do(qtbot, page, page.beads.start)
    do(qtbot, page, page.beads.editor.tools.find_button)
    click(qtbot, page.next)
    do(qtbot, page, page.map.start)
    assert "camera px" in page.states["map"].text()
    click(qtbot, page.next)
    assert "pixel values" in page.notes.text()
    click(qtbot, page.light.virtual_meter)
    do(qtbot, page, page.light.start)
    click(qtbot, page.next)
    do(qtbot, page, page.survey.start)
    assert page.notes.text() == ""
    rig = load_rig(rig_file)
    assert [state(rig, step) for step in STEPS] == ["done"] * 4
    dead = next(bead for bead in rig.beads if bead.status == "dead")
    click_at(qtbot, page.survey.view, dead.x, dead.y)
    assert page.survey.trace_plot.plotItem.titleLabel.text == "Not in use: dead"

    click(qtbot, page.next)
    experiment = window.experiment
    assert experiment.isVisible()
    experiment.bar.speed.setCurrentIndex(experiment.bar.speed.findData(100.0))
    click(qtbot, experiment.bar.start)
    wait_for_state(qtbot, window)
    session = experiment.viewer.session
    wait_until(qtbot, lambda: len(set(session.firings["bead"])) > 20 or session.ended)
    assert len(set(session.firings["bead"])) > 20
    assert set(session.firings["bead"][:4]) == {16, 17, 23, 24}
    assert session.rig == rig
    click(qtbot, experiment.bar.stop)
    wait_for_state(qtbot, window, State.IDLE)

    window.go_to("Calibrate")
    click(qtbot, page.buttons["map"])
    do(qtbot, page, page.map.start)
    assert page.notes.text().endswith("Light, Survey.")
    assert not boxes()


def test_readings_are_typed_while_each_level_is_shown(qtbot, page, optics):
    table = page.light.table

    def type_reading(text):
        qtbot.keyClick(table, Qt.Key.Key_F2)
        qtbot.keyClicks(table.focusWidget(), text)
        row = table.currentRow()
        qtbot.keyClick(table.focusWidget(), Qt.Key.Key_Return)
        wait_until(qtbot, lambda: table.currentRow() == row + 1)

    click(qtbot, page.buttons["light"])
    assert "map first" in page.light.start.toolTip()
    do(qtbot, page, page.light.shine)
    for level, text in ((0, "0,01"), (32, "0.5 W/m2"), (48, "0.1")):
        assert np.median(optics.shown[-1][1]) == level
        type_reading(text)
    assert [reading[:2] for reading in table.readings()] == [(0, 0.01), (32, 0.05), (48, 0.1)]
    assert "not saved yet" in page.notes.text()
    type_reading("0.016")
    assert "falls from 0.1" in page.notes.text()
    assert page.calibration.rig == Rig()
    click(qtbot, page.buttons["map"])
    assert (optics.shown[-1][1] == 255).all()
    assert not page.light.shine.isChecked()


def test_no_part_of_a_table_with_a_slip_reaches_the_rig_or_a_run(qtbot, monkeypatch):
    window = open_window(qtbot)
    window.project.new_rig(window.project.rig().replace(light={}))
    path, before = window.project.rig_file, window.project.rig()
    window.go_to("Calibrate")
    page = window.rig_pages["Calibrate"]
    click(qtbot, page.buttons["light"])
    for row, value in enumerate((0.01, 0.02, 0.04, 0.08, 0.2, 4.0, 1.08, 2.17)):
        page.light.table.item(row, 2).setText(str(value))
        assert load_rig(path) == before
    assert "falls from 4" in page.notes.text()
    assert not page.light.start.isEnabled()
    asked = answer(monkeypatch, "Cancel")
    window.experiment.bar.start.click()
    assert not window.close()
    assert (len(asked), window.runner.busy) == (2, False)
    page.light.table.item(5, 2).setText("0.4")
    window.project.edit_rig(before.replace(spot_scale=1.25))
    window.go_to("Protocol")
    window.go_to("Calibrate")
    do(qtbot, page, page.light.start)
    assert load_rig(path).light.readings[5:] == ((128, 0.4), (192, 1.08), (255, 2.17))
    assert not page.light.unsaved


def test_a_refused_map_can_be_clicked_instead(qtbot, page, optics, monkeypatch):
    optics.gain = 0.04
    click(qtbot, page.buttons["map"])
    do(qtbot, page, page.map.start)
    (box,) = boxes()
    assert "sees no change" in box.text()
    box.close()
    do(qtbot, page, page.map.by_hand)
    dialog = page.findChild(MatchingDialog)
    points = optics.grid.reshape(-1, 2)
    lit_by = optics.to_projector(points)
    click(qtbot, dialog.skip)
    for place in marker_places(optics.size)[1:8]:
        click_at(qtbot, dialog.view, *points[np.hypot(*(lit_by - place).T).argmin()])
    asked, optics.gain = answer(monkeypatch, "Click again"), 0.0
    with qtbot.assertNotEmitted(page.rig_changed):
        click(qtbot, dialog.finish)
        wait_until(qtbot, lambda: asked)
    assert "test spots" in asked[0]
    optics.gain = 0.04
    with qtbot.waitSignal(page.rig_changed, timeout=60_000) as signal:
        click(qtbot, dialog.finish)
    assert np.abs(signal.args[0].map.to_projector(points) - lit_by).mean() < 1


def test_releasing_the_page_cancels_a_step_and_frees_the_devices(qtbot, page, optics):
    optics.sleep_until = lambda time_s: None
    click(qtbot, page.beads.start)
    wait_until(qtbot, lambda: len(optics.shown) > 1 and not optics.shown[-1][1].any())
    page.release()
    assert optics.closed == 2
    assert (optics.shown[-1][1] == 255).all()
    wait_until(qtbot, lambda: not any(task.isVisible() for task in page.findChildren(Task)))
    assert page.calibration.rig == Rig()


def test_beads_of_another_camera_region_are_dropped_only_with_consent(qtbot, page, monkeypatch):
    beads = [{"x": 5, "y": 5, "radius": 3}]
    page.set_rig(Rig(geometry=CameraGeometry(width=100, height=100), beads=beads))
    click(qtbot, page.buttons["beads"])
    for button, left in (("Cancel", 1), ("Calibrate afresh", 0)):
        answer(monkeypatch, button)
        do(qtbot, page, page.beads.start)
        assert len(page.calibration.rig.beads) == left
