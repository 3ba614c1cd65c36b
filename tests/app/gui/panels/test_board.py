"""The panels: their arrangement, the camera's picture and the plots."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PySide6.QtCore import QPoint, QPointF, QRectF, Qt
from PySide6.QtGui import QImage, QPalette, QWheelEvent
from PySide6.QtWidgets import QApplication, QInputDialog, QTabBar

from bzloop.app.config.preferences import remember
from bzloop.app.gui.dialogs.manual import MANUAL_FOLDER, Manual
from bzloop.app.gui.widgets.image_view import place_labels
from bzloop.app.loop.controls import Controls
from bzloop.protocols.control.actions import Action
from bzloop.protocols.errors import InputError
from support.runs import run_virtual
from support.window import click, open_window, wait_until


@pytest.fixture
def window(qtbot, demo_session):
    window = open_window(qtbot)
    window.open_session(demo_session.path)
    return window


def in_view(qtbot, board):
    qtbot.wait(1)
    for bar in board.findChildren(QTabBar):
        covered = [dock for dock in board.in_view() if dock.geometry().intersects(bar.geometry())]
        assert not (bar.isVisible() and covered)
    return {dock.objectName() for dock in board.in_view()}


def spot(plot, x, y):
    return plot.mapFromScene(plot.getViewBox().mapViewToScene(QPointF(x, y)))


def test_panels_enlarge_close_are_remembered_and_reset(qtbot, window):
    board = window.experiment.viewer.board
    first = in_view(qtbot, board)
    assert board.camera.width() >= 500
    assert board.camera.height() >= 380
    click(qtbot, board.docks["Firings"].enlarge)
    assert in_view(qtbot, board) == {"Firings"}
    assert board.raster.width() > 1300
    click(qtbot, board.docks["Firings"].enlarge)
    assert in_view(qtbot, board) == first
    click(qtbot, board.docks["Events"].close_button)
    board.tabifyDockWidget(board.docks["Traces"], board.docks["Firings"])
    board.bring_up("Firings")
    board.enlarge("Camera")
    window.close()

    later = open_window(qtbot)
    board = later.experiment.viewer.board
    assert in_view(qtbot, board) == first - {"Events", "Traces"}
    later.menus.actions["Reset the panels"].trigger()
    assert in_view(qtbot, board) == first

    remember(panels="not a layout", geometry="ü", closed_panels=["no such panel"])
    assert in_view(qtbot, open_window(qtbot).experiment.viewer.board) == first


def test_before_a_start_the_rig_and_the_network_are_shown(qtbot):
    window = open_window(qtbot)
    board = window.experiment.viewer.board
    window.begin()
    wait_until(qtbot, lambda: board.camera.frame is not None)
    assert board.network.plotItem.titleLabel.text == "Network: 49 beads, 980 links"
    bead, frame = window.project.rig().beads[0], board.camera.frame
    assert frame[round(bead.y), round(bead.x)] < 0.8 * np.median(frame)


def test_the_camera_has_the_mask_the_cursors_value_contrast_and_a_scale(
    qtbot, window, demo_session, monkeypatch
):
    viewer, camera = window.experiment.viewer, window.experiment.viewer.board.camera
    assert not window.experiment.banner.past.isVisible()
    viewer.timeline.go_to(60)
    viewer.catch_up()
    assert window.experiment.banner.past.text() == "PAST: 120 s"
    sample = demo_session.sample(60)
    columns, rows = np.rint(sample.positions).astype(int).T
    dim = sample.light_mw_cm2 < 1
    assert 0 < dim.sum() < 49
    assert np.array_equal(camera.overlay.image[rows, columns] > 100, dim)
    gray = demo_session.frame(60)[rows[7], columns[7]]
    camera.scene().sigMouseMoved.emit(camera.box.mapViewToScene(QPointF(columns[7], rows[7])))
    words = f"Pixel ({columns[7]}, {rows[7]}): {gray} · bead 7"
    assert window.statusBar().currentMessage() == words

    qtbot.keyClick(camera.tools.white, Qt.Key.Key_End)
    camera.tools.black.setValue(200)
    viewer.timeline.go_to(61)
    viewer.catch_up()
    full = 2 ** int(camera.frame.max()).bit_length() - 1
    assert list(camera.image.levels) == pytest.approx([0.2 * full, full])

    assert camera.scale_bar.length() == (100, "100 px")
    monkeypatch.setattr(QInputDialog, "getDouble", lambda *_: (25.0, True))
    camera.scale_wanted.emit()
    viewer.catch_up()
    assert camera.scale_bar.length() == (80, "2 mm")
    assert window.project.rig().pixel_size_um == 25


@given(st.lists(st.tuples(*[st.floats(0, 120)] * 2, st.floats(2, 12)), min_size=1, max_size=25))
def test_no_label_covers_another_label_or_another_bead(circles):
    places = place_labels(np.array(circles), np.tile([14.0, 9.0], (len(circles), 1)))
    boxes = {n: QRectF(x - 7, y - 4.5, 14, 9) for n, (x, y) in enumerate(places) if np.isfinite(x)}
    assert boxes or len(circles) > 1
    for one, other in itertools.combinations(boxes.values(), 2):
        assert not one.adjusted(1e-6, 1e-6, -1e-6, -1e-6).intersects(other)
    for (n, box), (m, (x, y, radius)) in itertools.product(boxes.items(), enumerate(circles)):
        nearest = np.clip(x, box.left(), box.right()), np.clip(y, box.top(), box.bottom())
        assert n == m or np.hypot(nearest[0] - x, nearest[1] - y) >= radius - 1e-6


def test_the_wheel_zooms_every_plot_against_time_and_a_plot_is_saved(
    qtbot, window, demo_session, tmp_path
):
    viewer, board = window.experiment.viewer, window.experiment.viewer.board
    raster, place = board.raster, QPointF(spot(board.raster, 200, 20))
    keys = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier
    turn = QPoint(), QPoint(0, 600), *keys, Qt.ScrollPhase.NoScrollPhase, False
    wheel = QWheelEvent(place, raster.viewport().mapToGlobal(place), *turn)
    QApplication.sendEvent(raster.viewport(), wheel)
    viewer.catch_up()
    start_s, end_s = raster.viewRange()[0]
    assert 100 < start_s < 200 < end_s < 300
    for plot in (board.traces, board.activity):
        assert plot.viewRange()[0] == pytest.approx([start_s, end_s])
    assert board.traces.value_at(200, 1.3) == f"200 s · bead 12: {demo_session.gray()[100, 12]:.4g}"
    raster.fit()
    viewer.catch_up()
    assert board.traces.viewRange()[0] == [0, 400]

    raster.save(tmp_path / "ü.png")
    assert QImage(str(tmp_path / "ü.png")).size() == 2 * raster.size()
    raster.save(tmp_path / "a.svg")
    assert ">Firings<" in (tmp_path / "a.svg").read_text(encoding="utf-8")
    for name in ("a.png", "a.svg"):
        with pytest.raises(InputError, match="Cannot write"):
            raster.save(tmp_path / "missing" / name)

    before = QPalette(QApplication.palette())
    window.menus.actions["Dark"].trigger()
    qtbot.wait(1)
    lightness = board.traces.marks.points()[0].brush().color().lightness()
    QApplication.setPalette(before)
    assert lightness > 200


def test_what_was_done_is_marked_and_held_beads_look_held(qtbot, tmp_path):
    controls = Controls()
    done = {
        3: Action(kind="silence", beads=(1,)),
        4: Action(kind="pause"),
        6: Action(kind="continue"),
        7: Action(kind="note", text="bubble"),
        8: Action(kind="change", values={"stdp.enabled": False}),
        9: Action(kind="free", beads=(1,)),
    }
    sets = "network={rows: 1, columns: 3, link_count: 0}", "stimuli=[{beads: [2], duration_s: 12}]"
    session, _ = run_virtual(
        tmp_path / "a.bzs",
        *sets,
        "timing.duration_s=22",
        controls=controls,
        watcher=lambda report: report.cycles in done and controls.send(done[report.cycles]),
        bead_count=3,
    )
    window = open_window(qtbot)
    window.open_session(session.path)
    viewer, board = window.experiment.viewer, window.experiment.viewer.board
    assert [(m.kind, m.start_s, m.end_s) for m in board.raster.event_marks.marks] == [
        ("stimulus", 0, 12),
        ("silence", 6, 18),
        ("pause", 8, 12),
        ("note", 14, 14),
        ("change", 16, 16),
    ]
    assert "bubble" in board.activity.value_at(14, 0)
    for cycle, stimulated, silenced in ((3, [2], [1]), (8, [], [1]), (9, [], [])):
        viewer.timeline.go_to(cycle)
        viewer.catch_up()
        held = board.network.held
        assert held.stimulated.getData()[0].tolist() == stimulated
        assert held.silenced.getData()[0].tolist() == silenced
        assert len(board.camera.held.silenced.data) == len(silenced)


def test_help_opens_the_manual_at_the_keys_and_follows_its_links(qtbot):
    window = open_window(qtbot)
    window.menus.actions["Keys and mouse"].trigger()
    manual = window.findChild(Manual)
    assert manual.reader.textCursor().block().text() == "Keys and mouse"
    for action in window.menus.actions.values():
        assert action.shortcut().toString() in manual.reader.toPlainText()
    manual.reader.anchorClicked.emit("hardware.md#adding-a-camera")
    assert manual.reader.textCursor().block().text() == "Adding a camera"
    titles = [manual.pages.item(row).text() for row in range(manual.pages.count())]
    assert titles[:4] == ["Contents", "Start", "Installing and starting", "Your first experiment"]
    assert titles.index("Build a rig") + 1 == manual.pages.currentRow()
    tasks = ["Start", "Build a rig", "Run experiments", "Analyse", "Extend", "Reference"]
    assert [title for title in titles if title in tasks] == tasks
    assert len(titles) == len(tasks) + len(list(MANUAL_FOLDER.rglob("*.md")))
    manual.search.setText("PRACTICE RIG")
    assert 0 < sum(not manual.pages.isRowHidden(n) for n in range(manual.pages.count())) < 15
