"""The projector's screen, read back from a real X server while the window is used."""

import os
import threading

import numpy as np
import psutil
import pytest
from PySide6.QtWidgets import QAbstractButton, QDialog, QFileDialog, QMessageBox

from bzloop.app.gui.devices import page as devices_page
from bzloop.app.gui.experiment.runner import State
from bzloop.app.gui.widgets.tasks import Task
from bzloop.calibration.rig.light import safe_picture
from bzloop.calibration.rig.rig import Rig
from bzloop.protocols.library import load_protocol
from support.tools import descendant, require
from support.window import boxes, click, open_window, wait_for_state, wait_until

SIZE = (640, 480)
# No mask has this colour: the rig's are gray.
DESKTOP = (255, 0, 255)


class DesktopWatch(threading.Thread):
    """Counts the looks at the projector's screen, about 500 a second, that saw the desktop."""

    def __init__(self, x):
        super().__init__(daemon=True)
        self.x, self.looks, self.seen, self.done = x, 0, 0, threading.Event()

    def sees_desktop(self):
        return tuple(self.x._pixels[240, self.x.main_size[0] + 320]) == DESKTOP

    def run(self):
        while not self.done.wait(0.002):
            self.looks += 1
            self.seen += self.sees_desktop()


@pytest.fixture
def watch(x_server):
    require("xsetroot")
    x_server.run("xsetroot", "-solid", "#ff00ff")
    watch = DesktopWatch(x_server)
    assert watch.sees_desktop()
    yield watch
    watch.done.set()


@pytest.fixture
def window(qtbot, watch, plug_camera, monkeypatch):
    monkeypatch.setattr(devices_page, "IDENTIFY_S", 0.1)
    monkeypatch.setattr(QMessageBox, "exec", lambda box: None)
    for name in ("getOpenFileName", "getSaveFileName"):
        monkeypatch.setattr(QFileDialog, name, lambda *_, **__: ("", ""))
    camera = plug_camera()
    camera.put(np.full((48, 64), 100, np.uint8))
    window = open_window(qtbot)
    window.camera = camera
    window.project.set_protocol(load_protocol("demo", ["timing.period_s=1"]))
    rig = Rig(
        camera=camera.settings(),
        projector={"hold_s": 0},
        map={"projector_size_px": SIZE, "homography": ((10, 0, 0), (0, 10, 0), (0, 0, 1))},
        light={"high_level": 200},
        beads=[{"x": 6 + 8 * (n % 7), "y": 5 + 6 * (n // 7), "radius": 2} for n in range(49)],
    )
    window.project.new_rig(rig)
    return window


def finish(qtbot, window, cancel=False):
    """Let the work that a click began end, and dismiss what it opened."""
    if cancel and window.findChildren(Task):
        qtbot.wait(150)
        for task in window.findChildren(Task):
            task.reject()
    wait_until(qtbot, lambda: not any(task.isVisible() for task in window.findChildren(Task)))
    for dialog in {*boxes(), *window.findChildren(QDialog)}:
        dialog.close()


def expect_safe(qtbot, window, watch, after):
    safe = safe_picture(window.project.rig().light, window.project.protocol.light, SIZE)
    wait_until(qtbot, lambda: watch.seen or watch.x.shows(safe))
    assert not watch.seen, f"the desktop was seen after {after}"


def test_no_button_of_the_devices_and_calibrate_tabs_shows_the_desktop(qtbot, window, watch):
    window.go_to("Devices")
    devices = window.rig_pages["Devices"]
    click(qtbot, devices.form.identify)
    finish(qtbot, window)
    watch.start()
    pressed = set()

    def press_all(part):
        wait_until(qtbot, part.isVisible)
        for button in [b for b in part.findChildren(QAbstractButton) if b.window() is window]:
            if not (button.text() and button.isVisible() and button.isEnabled()):
                continue
            text = button.text()
            button.click()
            pressed.add(text)
            # The steps wait on the real clock, so they are cut short.
            finish(qtbot, window, cancel=part is not devices and not button.isCheckable())
            if button is devices.preview:
                wait_until(qtbot, lambda: "Read back" in devices.picture.read_back.text())
                assert watch.x.shows(np.full(SIZE[::-1], 110))
            if button.isChecked() or button.text() != text:
                pressed.add(button.text())
                button.click()
            expect_safe(qtbot, window, watch, text)

    press_all(devices)
    window.go_to("Calibrate")
    page = window.rig_pages["Calibrate"]
    for step, button in page.buttons.items():
        click(qtbot, button)
        press_all(getattr(page, step))
    click(qtbot, page.next)
    expect_safe(qtbot, window, watch, "leaving the tab")
    assert pressed >= {"Check the rig", "Stop the preview", "Measure the map", "Survey the beads"}
    assert pressed >= {"Take a picture", "Show the row's light", "Click matching points…"}
    assert watch.looks > 100

    window.go_to("Devices")
    rig = window.project.rig()
    window.project.edit_rig(rig.replace(projector={"screen": "SLM", "hold_s": 0}))
    expect_safe(qtbot, window, watch, "naming the same screen")
    window.project.use_demo_rig()
    wait_until(qtbot, watch.sees_desktop)


def test_the_safe_light_outlasts_a_failed_start_a_kill_a_resume_and_a_stop(qtbot, window, watch):
    bar, rig = window.experiment.bar, window.project.rig()
    # This camera's picture never changes, so it cannot see the projector.
    click(qtbot, bar.start)
    wait_until(qtbot, boxes)
    assert "does not see the projector" in boxes()[0].text()
    finish(qtbot, window)
    watch.start()
    expect_safe(qtbot, window, watch, "a failed start")
    projector = descendant(os.getpid(), "projector.service")

    def wait_for_mask():
        wait_for_state(qtbot, window)
        wait_until(qtbot, lambda: (watch.x.projector()[::4, ::4] == 0).any())
        assert not descendant(window.runner.process.pid, "projector.service")

    window.project.edit_rig(rig.replace(projector={"own_lamp": True, "hold_s": 0}))
    click(qtbot, bar.start)
    wait_for_mask()
    psutil.Process(window.runner.process.pid).kill()
    wait_until(qtbot, boxes)
    finish(qtbot, window)
    expect_safe(qtbot, window, watch, "a killed loop")
    window.experiment.resume(window.experiment.viewer.session.path, stimulate=True)
    wait_for_mask()
    click(qtbot, bar.stop)
    wait_for_state(qtbot, window, State.IDLE)
    expect_safe(qtbot, window, watch, "a stop")
    window.go_to("Devices")
    expect_safe(qtbot, window, watch, "a change of tab")
    assert descendant(os.getpid(), "projector.service") == projector
    window.close()
    wait_until(qtbot, watch.sees_desktop)
