"""The bead editor, by mouse and keys."""

import cv2
import numpy as np
import pytest
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QApplication, QFileDialog

from bzloop.app.gui.beads.editor import BeadEditor
from bzloop.calibration.rig.beads import beads_from
from bzloop.calibration.rig.rig import Rig
from support.window import boxes, click, click_at, wait_until

CIRCLES = np.array([(40, 30, 8), (120, 40, 8), (60, 100, 8), (150, 110, 8)], float)
LEFT, PLAIN = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
CONTROL = Qt.KeyboardModifier.ControlModifier


@pytest.fixture
def editor(qtbot):
    pixels = np.random.default_rng(0).normal(180, 2, (150, 200)).astype(np.uint8)
    for x, y, radius in CIRCLES.astype(int).tolist():
        cv2.circle(pixels, (x, y), radius, 70, -1)
    editor = BeadEditor()
    qtbot.addWidget(editor)
    editor.resize(1000, 640)
    editor.set_image(cv2.GaussianBlur(pixels, (0, 0), 0.8))
    with qtbot.waitActive(editor):
        editor.show()
        editor.activateWindow()
    return editor


@pytest.fixture
def marked(editor):
    editor.set_beads(beads_from(CIRCLES))
    return editor


def circles(editor):
    return np.array([(bead.x, bead.y, bead.radius) for bead in editor.beads()])


def on_screen(editor, x, y):
    return editor.canvas.mapFromScene(editor.canvas.box.mapViewToScene(QPointF(x, y)))


def drag(qtbot, editor, start, end, modifier=PLAIN):
    viewport, start, end = (
        editor.canvas.viewport(),
        on_screen(editor, *start),
        on_screen(editor, *end),
    )
    qtbot.mousePress(viewport, LEFT, modifier, start)
    qtbot.mouseMove(viewport, end)
    qtbot.mouseRelease(viewport, LEFT, modifier, end)


def test_a_click_snaps_to_the_bead_or_else_stays_where_it_is(qtbot, editor):
    with qtbot.waitSignal(editor.beads_changed) as signal:
        click_at(qtbot, editor.canvas, 44, 27)
    assert signal.args == [editor.beads()]
    for point in ((38, 32), (170, 60), (100, -3)):
        click_at(qtbot, editor.canvas, *point)
    assert circles(editor) == pytest.approx(np.array([(40, 30, 8), (170, 60, 8)]), abs=0.5)


def test_beads_are_dragged_resized_and_deleted_and_each_is_undone(qtbot, marked):
    drag(qtbot, marked, (42, 31), (72, 51))
    drag(qtbot, marked, (78, 50), (83, 50))
    assert circles(marked)[0] == pytest.approx((70, 50, 13), abs=0.5)
    qtbot.mouseClick(
        marked.canvas.viewport(), Qt.MouseButton.RightButton, PLAIN, on_screen(marked, 120, 40)
    )
    drag(qtbot, marked, (20, 80), (190, 140), Qt.KeyboardModifier.ShiftModifier)
    qtbot.keyClick(marked.canvas, Qt.Key.Key_Delete)
    edited = marked.beads()
    assert len(edited) == 1
    for _ in range(4):
        qtbot.keyClick(marked.canvas, Qt.Key.Key_Z, CONTROL)
    assert marked.beads() == beads_from(CIRCLES)
    assert not marked.tools.undo.isEnabled()
    for _ in range(4):
        click(qtbot, marked.tools.redo)
    assert marked.beads() == edited


def test_keys_select_move_and_resize(qtbot, marked):
    marked.canvas.setFocus()
    for key in ("N", "N", "Right", "Right", "Up", "Plus"):
        qtbot.keyClick(marked.canvas, getattr(Qt.Key, f"Key_{key}"))
    assert circles(marked)[1].tolist() == [121, 39.5, 8.5]


def test_zooming_and_panning_change_no_bead(qtbot, marked):
    box, point = marked.canvas.box, QPointF(on_screen(marked, 100, 75))
    whole, none = box.viewRect(), Qt.MouseButton.NoButton
    wheel = QWheelEvent(
        point, point, QPoint(), QPoint(0, 240), none, PLAIN, Qt.ScrollPhase.NoScrollPhase, False
    )
    QApplication.sendEvent(marked.canvas.viewport(), wheel)
    zoomed = box.viewRect()
    assert zoomed.width() < 0.8 * whole.width()
    drag(qtbot, marked, (100, 75), (80, 75))
    assert box.viewRect().left() - zoomed.left() == pytest.approx(20, abs=1)
    qtbot.keyClick(marked.canvas, Qt.Key.Key_Home)
    assert box.viewRect().width() == pytest.approx(whole.width())
    assert marked.beads() == beads_from(CIRCLES)


def test_found_beads_get_cells_automatically_or_by_hand(qtbot, editor):
    def cells():
        return [bead.cell for bead in editor.beads()]

    click(qtbot, editor.tools.find_button)
    wait_until(qtbot, editor.beads)
    assert circles(editor) == pytest.approx(CIRCLES, abs=0.5)
    editor.set_cell_count(5)
    click(qtbot, editor.tools.assign)
    assert cells() == [0, 1, 2, 3]
    assert "1 of the network's 5 numbers have no bead" in editor.status.text()
    click(qtbot, editor.tools.unassign)
    click(qtbot, editor.tools.by_hand)
    for x, y in (CIRCLES[3, :2], CIRCLES[0, :2], (100, 75)):
        click_at(qtbot, editor.canvas, x, y)
    assert cells() == [1, None, None, 0]
    click(qtbot, editor.tools.by_hand)
    click_at(qtbot, editor.canvas, 40, 30)
    editor.tools.cell.stepDown()
    assert cells() == [0, None, None, 1]


def test_spilled_light_is_warned_of(qtbot, marked):
    marked.set_rig(Rig(spot_scale=1.3, beads=beads_from(CIRCLES)))
    assert "spill" not in marked.status.text()
    drag(qtbot, marked, (120, 40), (57, 30))
    assert "spill between 2 beads" in marked.status.text()


def test_a_list_is_exported_and_imported_and_a_foreign_one_refused(
    qtbot, marked, tmp_path, monkeypatch
):
    path = tmp_path / "beads.csv"
    for name in ("getOpenFileName", "getSaveFileName"):
        monkeypatch.setattr(QFileDialog, name, lambda *_: (str(path), ""))
    click(qtbot, marked.tools.export_button)
    marked.set_beads(())
    click(qtbot, marked.tools.import_button)
    assert marked.beads() == beads_from(CIRCLES)
    path.write_text("x,y\n900,20\n")
    click(qtbot, marked.tools.import_button)
    assert marked.beads() == beads_from(CIRCLES)
    (box,) = boxes()
    assert "outside the picture" in box.text()
    box.close()


def test_one_clicked_bead_is_the_example_for_the_rest(qtbot, editor):
    editor.warn_of_left_out("9 bead-like things were left out.")
    assert "left out. If many are missing, click on one" in editor.status.text()
    assert not editor.tools.similar.isEnabled()
    editor.canvas.blank_clicked.emit(42.0, 31.0)
    editor.tools.similar.click()
    qtbot.waitUntil(lambda: len(editor.beads()) > 1, timeout=60_000)
    assert circles(editor) == pytest.approx(CIRCLES, abs=0.6)
    assert editor.status.text().endswith("The example added 3 bead(s).")
