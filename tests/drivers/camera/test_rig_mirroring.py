"""ReverseX and ReverseY belong to the calibration."""

import contextlib

import pytest

from bzloop.app.loop.devices import make_devices
from bzloop.calibration.rig.rig import Bead, CameraGeometry, Rig, load_rig, save_rig
from bzloop.calibration.rig.status import for_camera, require_camera
from bzloop.drivers import cameras
from bzloop.drivers.camera.genicam_camera import GenICamCamera
from bzloop.drivers.interfaces import DeviceError
from support.producer.camera import node

BEADS = (Bead(x=10, y=10, radius=3),)


@pytest.fixture(autouse=True)
def _in_this_process(monkeypatch):
    monkeypatch.setattr(cameras, "CameraProcess", lambda target, settings: GenICamCamera(settings))


def geometry_of(rig):
    devices = make_devices(rig)
    with contextlib.closing(devices.camera):
        return CameraGeometry.of(devices.open_camera())


def test_a_calibrated_rig_restores_the_mirroring_or_is_refused(plug_camera, tmp_path):
    sensor = plug_camera()
    sensor.reverse_x = 1
    rig = Rig(camera=sensor.settings(), beads=BEADS)
    save_rig(for_camera(rig, geometry_of(rig)), tmp_path / "rig.yaml")
    rig = load_rig(tmp_path / "rig.yaml")
    sensor.power_on()
    geometry_of(rig)
    assert (sensor.reverse_x, sensor.reverse_y) == (1, 0)
    locked = "<ImposedAccessMode>RO</ImposedAccessMode>"
    plug_camera(nodes={"ReverseX": node("Boolean", "ReverseX", "reverse_x", before=locked)})
    with pytest.raises(DeviceError, match="mirrored in x"):
        geometry_of(rig)


def test_a_rig_that_holds_no_mirroring_takes_the_cameras_and_keeps_its_beads(plug_camera):
    sensor = plug_camera()
    sensor.reverse_x = 1
    rig = Rig(camera=sensor.settings(), beads=BEADS, geometry=CameraGeometry(width=64, height=48))
    found = geometry_of(rig)
    require_camera(rig, found)
    assert found.mirrored == (True, False)
    assert for_camera(rig, found).beads == BEADS
