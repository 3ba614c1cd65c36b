"""Finding cameras, and running them in a process of their own."""

import contextlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from bzloop.calibration.rig.rig import load_rig
from bzloop.drivers.camera.producers import PATH_VARIABLE
from bzloop.drivers.cameras import CAMERAS, make_camera
from bzloop.drivers.interfaces import DeviceError
from bzloop.drivers.settings import CameraSettings
from support.runs import bzloop_json
from support.tools import descendant, running, wait_for


@pytest.fixture
def broken_producers(tmp_path):
    """A folder of producers that fail in different ways."""
    folder = tmp_path / "maker's föld"
    folder.mkdir()
    (folder / "text.cti").write_text("not a library")
    sources = {
        "library": "int other;",
        "needy": "int absent(void); int GCInitLib(void) { return absent(); }",
        "crashing": "void abort(void); __attribute__((constructor)) void begin(void) { abort(); }",
    }
    for name, text in sources.items():
        command = ["gcc", "-shared", "-fPIC", "-xc", "-", "-o", folder / f"{name}.cti"]
        subprocess.run(command, input=text, text=True, check=True)
    return folder


def test_devices_lists_cameras_and_screens_and_says_why_a_producer_failed(
    plug_camera, broken_producers, x_server, monkeypatch
):
    folders = [broken_producers, "", broken_producers / "missing", plug_camera().producer.parent]
    monkeypatch.setenv(PATH_VARIABLE, os.pathsep.join(map(str, folders)))
    found = bzloop_json("devices", "--producer", "nowhere.cti")
    problems = {Path(each["path"]).stem: each["problem"] for each in found["producers"]}
    assert "too short" in problems["text"]
    assert "not a GenTL producer" in problems["library"]
    assert "absent" in problems["needy"]
    assert "crashed" in problems["crashing"]
    assert "There is no producer" in problems["nowhere"]
    assert problems["test"] is problems["viky"] is None
    cameras = [each["device"] for each in found["cameras"] if each["driver"] == "genicam"]
    assert cameras == ["T100", "0", "1", "2"]
    assert found["screens"] == [
        {"name": "MAIN", "width": 1366, "height": 768, "is_main": True},
        {"name": "SLM", "width": 640, "height": 480, "is_main": False},
    ]


def test_a_producer_that_will_not_start_gives_its_own_words(plug_camera):
    sensor = plug_camera()
    sensor.broken = 1
    with pytest.raises(DeviceError, match=r"would not start.*a fault set by the test"):
        make_camera(sensor.settings()).open()


def test_with_no_producer_named_viky_is_never_taken_for_the_camera():
    with pytest.raises(DeviceError, match="No GenTL producer is installed"):
        make_camera(CameraSettings()).open()


def test_a_camera_that_lost_power_gets_back_the_exposure_it_had(plug_camera, tmp_path, monkeypatch):
    sensor = plug_camera()
    (tmp_path / "a-broken.cti").write_text("not a library")
    shutil.copy(sensor.producer, tmp_path)
    monkeypatch.setenv(PATH_VARIABLE, str(tmp_path))
    sensor.exposure_us, sensor.gain = 7000, 3
    truth = np.arange(48 * 64).reshape(48, 64).astype(np.uint8)
    sensor.put(truth)
    with contextlib.closing(make_camera(CameraSettings())) as camera:
        camera.open()
        frame = camera.grab(20)
        sensor.power_on()
        sensor.put(truth * 0)
        camera.open()
        assert not camera.grab(20).any()
    assert np.array_equal(frame, truth)
    assert (sensor.exposure_us, sensor.gain, sensor.closes) == (7000, 3, 2)


def test_a_driver_that_hangs_after_its_owner_died_ends_itself(plug_camera):
    sensor = plug_camera()
    sensor.hang = 1
    script = (
        "import sys\n"
        "from bzloop.drivers.cameras import CameraSettings, make_camera\n"
        "camera = make_camera(CameraSettings(producer=sys.argv[1])); camera.open()\n"
        "input(); camera.grab(1)"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script, sensor.producer], stdin=subprocess.PIPE
    ) as owner:
        driver = wait_for(lambda: descendant(owner.pid, "camera.service"), "the driver")
        owner.stdin.write(b"\n")
        owner.stdin.flush()
        wait_for(lambda: sensor.hang == 0, "the hang")
        owner.kill()
    wait_for(lambda: not running(driver), "the driver to end")


def test_a_hand_written_rig_file_finds_its_producer_and_sets_its_nodes(plug_camera, tmp_path):
    sensor = plug_camera()
    shutil.copy(sensor.producer, tmp_path)
    nodes = "{BlackLevel: 4, ReverseX: yes, GainAuto: Off}"
    (tmp_path / "rig.yaml").write_text(f"camera:\n  producer: test.cti\n  nodes: {nodes}\n")
    with contextlib.closing(make_camera(load_rig(tmp_path / "rig.yaml").camera)) as camera:
        camera.open()
    assert (sensor.black_level, sensor.reverse_x, sensor.gain_auto) == (4, 1, 0)


def test_an_unknown_driver_is_refused_with_the_known_ones():
    with pytest.raises(DeviceError, match="genicam, micromanager, webcam, virtual"):
        make_camera(CameraSettings(driver="webkam"))


def test_the_manuals_new_camera_takes_one_file_and_one_line(tmp_path, monkeypatch):
    manual = (Path(__file__).parents[3] / "docs" / "hardware.md").read_text(encoding="utf-8")
    (tmp_path / "ramp.py").write_text(re.search(r"```python\n(.*?)```", manual, re.S)[1])
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setitem(CAMERAS, "ramp", "ramp:RampCamera")
    with contextlib.closing(make_camera(CameraSettings(driver="ramp"))) as camera:
        assert camera.open().width == 256
        assert camera.grab(20)[5].tolist() == list(range(256))
