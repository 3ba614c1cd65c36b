"""The set-up page, by clicks."""

import os

import numpy as np
import pytest

from bzloop.app.gui.devices import page as devices_page
from bzloop.app.gui.devices.page import DevicesPage
from bzloop.app.gui.widgets.tasks import Task
from bzloop.calibration.rig.rig import Rig
from bzloop.calibration.rig.virtual import VirtualSettings
from bzloop.drivers.camera.producers import PATH_VARIABLE
from bzloop.sim_backend.virtual_rig.devices import ready_rig
from support.tools import descendant
from support.window import answer, boxes, click, drag, wait_until
from support.x_server import XServer


@pytest.fixture
def page(qtbot):
    page = DevicesPage()
    qtbot.addWidget(page, before_close_func=DevicesPage.release)
    page.rigs = []
    page.rig_changed.connect(page.rigs.append)
    page.resize(1350, 640)
    page.show()
    return page


def type_in(page, key, text):
    page.form.camera_form.editors[key].control.setText(text)


def choose(box, words):
    index = next(i for i in range(box.count()) if words in box.itemText(i))
    box.setCurrentIndex(index)
    box.activated.emit(index)


def test_the_virtual_rig_previews_at_once_and_warns_of_saturation(qtbot, page):
    rig = ready_rig(VirtualSettings())
    page.set_rig(rig)
    wait_until(qtbot, lambda: "20 ms" in page.picture.read_back.text())
    assert not page.picture.warning.isVisible()
    assert page.picture.bars.yData.sum() == pytest.approx(100)
    assert not page.form.identify.isEnabled()
    type_in(page, "exposure_ms", "-1")
    wait_until(qtbot, page.problem.isVisible)
    assert ("Exposure (ms)" in page.problem.text(), page.rigs) == (True, [])
    type_in(page, "exposure_ms", "0.08 s")
    wait_until(qtbot, lambda: "saturated" in page.picture.warning.text())
    assert (page.rigs[-1].camera.exposure_ms, page.rigs[-1].beads) == (80, rig.beads)
    click(qtbot, page.check)
    wait_until(qtbot, boxes)
    assert "Saturation – failed" in boxes()[0].text()
    boxes()[0].accept()


def test_leaving_the_page_keeps_what_was_just_typed(page):
    type_in(page, "gain_db", "3")
    page.release()
    assert page.rigs[-1].camera.gain_db == 3


def test_a_real_camera_and_screen_are_found_set_and_freed(
    qtbot, page, plug_camera, x_server, monkeypatch
):
    sensor = plug_camera()
    sensor.put(np.full((48, 64), 100, np.uint8))
    monkeypatch.setenv(PATH_VARIABLE, str(sensor.producer.parent))
    page.set_rig(ready_rig(VirtualSettings()))
    click(qtbot, page.look)
    wait_until(qtbot, lambda: "test.cti: 1 camera" in page.form.found.text())
    asked = answer(monkeypatch, "Use this camera")
    choose(page.form.camera, "T100")
    assert (len(asked), page.rigs[-1].beads, page.rigs[-1].map, sensor.opens) == (1, (), None, 0)
    choose(page.form.screen_choice, "SLM")
    type_in(page, "gain_db", "6.2")
    click(qtbot, page.preview)
    wait_until(qtbot, lambda: "Mono8, 5 ms, 6 dB" in page.picture.read_back.text())
    assert (page.rigs[-1].camera.device, page.rigs[-1].projector.screen) == ("T100", "SLM")
    assert x_server.shows(np.full((480, 640), page.rigs[-1].light.imaging_level))
    click(qtbot, page.draw_region)
    drag(qtbot, page.picture.image, (47.5, 39.5), (15.5, 7.5))
    assert page.rigs[-1].camera.region_px == (16, 8, 32, 32)
    wait_until(qtbot, lambda: "region from (16, 8)" in page.picture.read_back.text())
    click(qtbot, page.whole)
    wait_until(qtbot, lambda: "region from (0, 0)" in page.picture.read_back.text())
    sensor.put(np.full((48, 64), 4095, "<u2"))
    choose(page.form.pixel_format, "Mono12")
    wait_until(qtbot, lambda: "Mono12" in page.picture.read_back.text())
    assert "100.0% of the pixels are saturated" in page.picture.warning.text()
    sensor.unplugged = 1
    wait_until(qtbot, lambda: "cable" in page.picture.warning.text())
    page.release()
    assert not descendant(os.getpid(), "_service")


def test_identify_asks_before_covering_the_only_screen(qtbot, page, tmp_path, monkeypatch):
    monkeypatch.setattr(devices_page, "IDENTIFY_S", 1.0)
    with XServer(tmp_path, None, main=(640, 480)) as x:
        monkeypatch.setenv("DISPLAY", x.display)
        page.set_rig(Rig())
        asked = answer(monkeypatch, "Cover it")
        click(qtbot, page.form.identify)
        wait_until(qtbot, lambda: (x.main() == 255).mean() > 0.8)
        assert (len(asked), page.rigs) == (1, [])
        wait_until(qtbot, lambda: not descendant(os.getpid(), "_service"))
        wait_until(qtbot, lambda: not page.findChildren(Task))
