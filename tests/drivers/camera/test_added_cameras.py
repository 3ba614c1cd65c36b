"""Cameras that another package adds by entry point."""

import contextlib
import os
import re
from pathlib import Path

import pytest

from bzloop.drivers import cameras
from bzloop.drivers.interfaces import DeviceError
from bzloop.drivers.settings import CameraSettings

LISTING = """
from bzloop.drivers.interfaces import CameraSource
RampCamera.sources = staticmethod(lambda producers: [CameraSource("ramp")])
RampCamera.list_cameras = staticmethod(lambda producer: {"1": "a ramp"})
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Lays a distribution out as pip does. The manual's camera is in the module lab_ramp."""
    manual = (Path(__file__).parents[3] / "docs" / "hardware.md").read_text(encoding="utf-8")
    source = re.search(r"```python\n(.*?)```", manual, re.S)[1]
    (tmp_path / "lab_ramp.py").write_text(source + LISTING)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)

    def install(name, entries):
        folder = tmp_path / f"{name}-1.0.dist-info"
        folder.mkdir()
        (folder / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
        (folder / "entry_points.txt").write_text(f"[bzloop.cameras]\n{entries}\n")

    return install


def test_an_added_camera_is_listed_and_opens_beside_broken_ones(install, tmp_path, monkeypatch):
    monkeypatch.setattr(cameras, "CAMERAS", {})
    (tmp_path / "lab_crash.py").write_text("import os; os._exit(3)")
    install("broken", "absent = lab_absent:Camera\ncrash = lab_crash:Camera")
    install("lab", "Ramp = lab_ramp:RampCamera [extra]")
    found = {source.driver: source for source in cameras.find_cameras()}
    assert found["ramp"].cameras == {"1": "a ramp"}
    assert "No module named 'lab_absent'" in found["absent"].problem
    assert "crashed" in found["crash"].problem
    with contextlib.closing(cameras.make_camera(CameraSettings(driver="ramp"))) as camera:
        camera.open()
        assert camera.grab(20)[5].tolist() == list(range(256))


def test_no_package_silently_takes_anothers_name(install):
    install("one", "ramp = lab_ramp:RampCamera\ngenicam = lab_ramp:RampCamera")
    install("two", "ramp = other:Camera")
    with pytest.raises(DeviceError, match=r"Several packages.*lab_ramp:RampCamera, other:Camera"):
        cameras.make_camera(CameraSettings(driver="ramp"))
    with pytest.raises(DeviceError, match=r"one of: genicam, micromanager, webcam, virtual, ramp;"):
        cameras.make_camera(CameraSettings(driver="rump"))
