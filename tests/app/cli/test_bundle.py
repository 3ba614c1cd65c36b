"""bzloop doctor --bundle."""

import io
import json
import zipfile

import numpy as np
import pytest
import tifffile

from bzloop.app.cli.bundle import write_bundle
from bzloop.app.cli.devices import doctor
from bzloop.protocols.errors import InputError
from support.runs import bzloop


def parts(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@pytest.fixture
def rig(plug_camera, tmp_path):
    sensor = plug_camera()
    sensor.black_level = 7
    sensor.put(np.arange(48 * 64).astype(np.uint8))
    (tmp_path / "lab.yaml").write_text(f"camera:\n  producer: {sensor.producer}\n")
    return tmp_path / "lab.yaml"


def test_it_holds_all_that_a_report_needs_and_replaces_nothing(rig, tmp_path, monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("LAB_PASSWORD", "not for the bundle")
    target = tmp_path / "report.zip"
    done = bzloop("doctor", "--rig", rig, "--bundle", target, "--json")
    assert done.returncode == 1, done.stderr
    found = parts(target)
    assert json.loads(found["checks.json"])["checks"] == json.loads(done.stdout)["checks"]
    assert json.loads(found["versions.json"])["packages"]["numpy"] == np.__version__
    assert json.loads(found["camera-nodes.json"])["BlackLevel"].startswith("7 ")
    assert found["rig.yaml"] == rig.read_bytes() and found["bzloop.log"]
    frame = tifffile.imread(io.BytesIO(found["frame-3.tif"]))
    assert np.array_equal(frame, np.arange(48 * 64).reshape(48, 64) % 256)
    assert "missing.txt" not in found and b"not for the" not in b"".join(found.values())
    with pytest.raises(InputError, match="already exists"):
        doctor(rig=rig, bundle=target)
    assert parts(target) == found


def test_a_camera_that_does_not_open_still_gives_its_nodes_and_the_reason(rig, tmp_path):
    rig.write_text(rig.read_text() + "  exposure_ms: 5000\n")
    write_bundle(tmp_path / "report.zip", False, rig, None, {})
    found = parts(tmp_path / "report.zip")
    assert b"refused ExposureTime" in found["missing.txt"] and "frame-1.tif" not in found
    assert "20 to 1000000" in json.loads(found["camera-nodes.json"])["ExposureTime"]


def test_a_rig_file_that_cannot_be_read_is_bundled_as_it_is(tmp_path):
    (tmp_path / "lab.yaml").write_text("camra: {}")
    with pytest.raises(InputError, match="camra"):
        doctor(rig=tmp_path / "lab.yaml", bundle=tmp_path / "report.zip")
    found = parts(tmp_path / "report.zip")
    assert found["rig.yaml"] == b"camra: {}"
    assert "camra" in json.loads(found["checks.json"])["error"]
