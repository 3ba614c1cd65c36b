"""The projector on a real X server, read back pixel by pixel."""

import contextlib
import os
import threading
import time

import numpy as np
import pytest

from bzloop.drivers.interfaces import DeviceError, MainScreenError, ScreenLostError
from bzloop.drivers.projector.screen import ScreenProjector
from bzloop.drivers.settings import ProjectorSettings
from support.tools import descendant, require, running, wait_for
from support.x_server import XServer

SAFE = np.full((480, 640), 200, np.uint8)


def noise(seed, shape=SAFE.shape):
    return np.random.default_rng(seed).integers(1, 255, shape, np.uint8)


@contextlib.contextmanager
def opened(**fields):
    with contextlib.closing(ScreenProjector(ProjectorSettings(**fields))) as projector:
        projector.open()
        yield projector


@pytest.mark.parametrize("scale", [1, 1.25, 1.5])
def test_the_mask_is_pixel_exact_on_the_second_screen_at_any_scale(tmp_path, monkeypatch, scale):
    """The desktop's own scaling and Qt's variables, at a size that neither divides."""
    with XServer(tmp_path, (803, 601), dpi=round(96 * scale)) as x:
        monkeypatch.setenv("DISPLAY", x.display)
        monkeypatch.setenv("QT_SCALE_FACTOR", str(scale))
        monkeypatch.setenv("QT_SCREEN_SCALE_FACTORS", f"SLM={scale}")
        monkeypatch.setenv("QT_FONT_DPI", str(round(96 * scale)))
        assert os.environ["QT_QPA_PLATFORM"] == "offscreen"
        with opened() as projector:
            for seed in range(3):
                projector.show(noise(seed, (601, 803)))
                assert x.shows(noise(seed, (601, 803)))
            assert (x.main() > 0).mean() < 0.01


@pytest.mark.parametrize("channel", ["red", "blue"])
def test_the_mask_is_drawn_in_one_colour(x_server, channel):
    with opened(channel=channel) as projector:
        projector.show(noise(0))
        wanted = noise(0)[..., None] * [channel == name for name in ("red", "green", "blue")]
        assert np.array_equal(x_server.projector(), wanted)


def test_no_cursor_flash_or_screen_saver_lights_the_beads(x_server):
    require("xdotool", "xset", "xsetroot")
    x_server.run("xsetroot", "-cursor_name", "left_ptr")
    x_server.run("xdotool", "mousemove", "1600", "200")
    assert x_server.projector().any(), "the cursor should be visible without the mask"
    x_server.run("xset", "s", "2")
    masks, seen, done = [SAFE // 4, SAFE // 2], set(), threading.Event()

    def watch():
        while not done.wait(0.001):
            seen.update(np.unique(x_server.projector()[::40, ::40]).tolist())

    with opened() as projector:
        projector.show(masks[0])
        watcher = threading.Thread(target=watch)
        watcher.start()
        try:
            for turn in range(60):
                projector.show(masks[turn % 2])
                time.sleep(0.05)
        finally:
            done.set()
            watcher.join()
        assert x_server.shows(masks[1])
        assert seen == {50, 100}
        # The server would have blanked by now: it counts the time since the last input.
        assert x_server.idle_s() < 2


def test_silence_and_then_departure_leave_the_safe_light_for_a_while(x_server):
    with opened(hold_s=2) as projector:
        projector.set_safe(SAFE, 0.2)
        projector.show(noise(0))
        wait_for(lambda: x_server.shows(SAFE), "the watchdog")
        projector.set_safe(SAFE, 1e9)
        projector.show(noise(1))
        assert x_server.shows(noise(1))
        window, left_s = descendant(os.getpid(), "projector.service"), time.monotonic()
        projector.close(hold=True)
        wait_for(lambda: x_server.shows(SAFE), "the safe light")
        wait_for(lambda: not running(window), "the window to go")
        assert time.monotonic() - left_s > 1.8


def test_an_unplugged_or_resized_screen_hides_the_mask_until_it_is_back(x_server):
    with opened() as projector:
        projector.set_safe(SAFE, 1e9)

        def refusal():
            try:
                return projector.show(noise(1)) or ""
            except ScreenLostError as error:
                return str(error)

        projector.show(noise(0))
        x_server.unplug()
        wait_for(lambda: (x_server.projector() > 0).mean() < 0.01, "the mask to go, unasked")
        assert "SLM is gone" in refusal()
        x_server.plug((600, 400))
        wait_for(lambda: "changed to 600 × 400" in refusal(), "the new size to be refused")
        assert max((x_server.main() > 0).mean(), (x_server.projector() > 0).mean()) < 0.01
        x_server.unplug()
        wait_for(lambda: "SLM is gone" in refusal(), "the screen to go again")
        x_server.plug()
        wait_for(lambda: x_server.shows(SAFE), "the safe light, unasked")
        assert not refusal()
        x_server.unplug()
        wait_for(lambda: not x_server.shows(noise(1)), "the mask to go")
        x_server.plug()
        wait_for(lambda: x_server.shows(noise(1)), "the mask to return")
        assert "gone for a moment" in refusal()


def test_the_only_screen_is_taken_only_when_allowed_and_esc_gives_it_back(tmp_path, monkeypatch):
    require("xdotool")
    with XServer(tmp_path, None, main=(640, 480)) as x:
        monkeypatch.setenv("DISPLAY", x.display)
        with pytest.raises(MainScreenError, match="allow_main_screen"), opened():
            pass
        with opened(allow_main_screen=True) as projector:
            projector.show(noise(0))
            assert np.array_equal(x.main()[..., 0], noise(0))
            x.run("xdotool", "key", "Escape")
            wait_for(lambda: (x.main() > 0).mean() < 0.01, "the screen to be free")
            with pytest.raises(ScreenLostError, match="Esc"):
                projector.show(noise(0))


def test_wrong_screens_and_masks_are_refused(x_server, monkeypatch):
    for name, words in (("MAIN", "your own screen"), ("HDMI-9", "one of: SLM, MAIN")):
        with pytest.raises(DeviceError, match=words), opened(screen=name):
            pass
    with opened(screen="slm") as projector:
        with pytest.raises(DeviceError, match="640 × 480"):
            projector.show(SAFE[:100])
        projector.identify()
        pattern = x_server.projector()[..., 0]
    assert (pattern[0] == 255).all()
    assert (pattern[1, 1:-1] == 0).all()
    assert 0.8 < (pattern == 255).mean() < 0.99
    monkeypatch.delenv("DISPLAY")
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    with pytest.raises(DeviceError, match="no display"), opened():
        pass


def test_a_display_that_cannot_be_opened_is_named(tmp_path, monkeypatch):
    with XServer(tmp_path) as x:
        monkeypatch.setenv("DISPLAY", f"{x.display}.7")
        with pytest.raises(DeviceError, match="cannot open the display"), opened():
            pass
