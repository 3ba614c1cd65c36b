"""What the projector's process learns from the system rather than from Qt."""

import contextlib
from types import SimpleNamespace

import pytest
import screeninfo

from bzloop.drivers.interfaces import DeviceError
from bzloop.drivers.projector import awake, native
from bzloop.drivers.projector.service import ScreenHost
from bzloop.drivers.settings import ProjectorSettings


@pytest.mark.parametrize(("variable", "warns"), [("FAKE_SUCCESS", False), ("FORCE_FAILURE", True)])
def test_sleep_that_cannot_be_held_off_is_warned_of(qapp, monkeypatch, variable, warns):
    monkeypatch.delenv("WAKEPY_FAKE_SUCCESS", raising=False)
    monkeypatch.setenv(f"WAKEPY_{variable}", "1")
    with awake.staying_awake() as warnings:
        assert ("sleep" in " ".join(warnings)) is warns


def test_a_screen_that_qt_sees_scaled_has_its_native_size_and_gets_no_mask(qapp, monkeypatch):
    size = qapp.primaryScreen().size() * 1.5
    monitors = [
        screeninfo.Monitor(-640, 0, 640, 480),
        screeninfo.Monitor(0, 0, size.width(), size.height()),
    ]
    monkeypatch.setattr(screeninfo, "get_monitors", lambda enumerator: monitors)
    monkeypatch.setattr(native, "QGuiApplication", SimpleNamespace(platformName=lambda: "windows"))
    monkeypatch.setenv("WAKEPY_FAKE_SUCCESS", "1")
    with contextlib.ExitStack() as stack:
        host = ScreenHost(qapp, None, stack)
        info = host.open(ProjectorSettings(allow_main_screen=True))
        assert (info.width, info.height) == (size.width(), size.height())
        with pytest.raises(DeviceError, match="rescales"):
            host.identify()
