"""The checks before a run, on virtual rigs that have one thing wrong each."""

import json
import shutil
from collections import deque

import pytest

from bzloop.app.loop.launch import Plan, run_plan
from bzloop.app.loop.preflight import Preflight
from bzloop.app.session.reader import Session
from bzloop.calibration.rig.rig import save_rig
from bzloop.calibration.rig.virtual import VirtualSettings
from bzloop.protocols.errors import InputError
from bzloop.protocols.library import load_protocol
from bzloop.protocols.network.network import build_network
from bzloop.sim_backend.virtual_rig.devices import ready_rig
from support.runs import bzloop, virtual_devices


@pytest.fixture(scope="module")
def rig():
    return ready_rig(VirtualSettings())


def changed(rig, section, **fields):
    return rig.replace(**{section: getattr(rig, section).model_copy(update=fields)})


def findings(devices, folder, *sets):
    """What is not ok, by the check's name."""
    protocol = load_protocol("demo", sets)
    network = build_network(protocol.network, protocol.seed)
    checks = Preflight(protocol, network, devices, folder, protocol.timing.duration_s).checks()
    return {c.name: f"{c.status}: {c.text}" for c in checks if c.status not in ("ok", "skipped")}


@pytest.mark.parametrize(
    ("section", "fields", "name", "words"),
    [
        ("camera", {"exposure_ms": 80}, "saturation", "are saturated"),
        ("projector", {"settle_s": 0}, "freshness", "raise projector.settle_s"),
        ("projector", {"settle_s": 0.4}, "timing", "warning: The imaging light is on for 0.42 s"),
        ("projector", {"settle_s": 1.9}, "timing", "failed: A cycle takes 1.924 s"),
        ("map", {"projector_size_px": (800, 600)}, "screen", "calibrated at 800 × 600"),
        ("geometry", {"offset": (8, 0)}, "camera", "Restore the region, binning"),
        ("light", {"readings": ()}, "calibration", "warning: The light is not measured"),
    ],
)
def test_each_flaw_fails_its_own_check_only(rig, tmp_path, section, fields, name, words):
    found = findings(virtual_devices(changed(rig, section, **fields))[0], tmp_path)
    assert list(found) == [name]
    assert words in found[name]


def test_a_good_rig_passes_and_is_left_in_the_safe_light(rig, tmp_path):
    devices, dish = virtual_devices(rig)
    assert findings(devices, tmp_path / "new" / "folder") == {}
    dish.advance_to(dish.time_s + 60)
    assert dish.irradiance == pytest.approx(1.38, rel=0.03)
    assert not dish.firings


def test_a_driver_that_hands_out_queued_frames_is_found_out(rig, tmp_path):
    devices, _ = virtual_devices(rig)
    grab, queue = devices.camera.grab, deque()

    def three_late(timeout_s):
        while len(queue) < 4:
            queue.append(grab(timeout_s))
        return queue.popleft()

    devices.camera.grab = three_late
    assert "still shows the light before" in findings(devices, tmp_path)["freshness"]


def test_a_projector_that_the_camera_does_not_see_is_found_out(rig, tmp_path):
    devices, dish = virtual_devices(rig)
    dish.project(dish.mask * 0 + 60)
    devices.projector.show = lambda mask: None
    assert "does not see the projector" in findings(devices, tmp_path)["freshness"]


def test_the_disk_must_hold_the_whole_run_and_the_estimate_is_fair(
    rig, tmp_path, monkeypatch, demo_session
):
    devices, _ = virtual_devices(rig)
    devices.rig = changed(rig, "camera", driver="genicam")
    real = demo_session.path.stat().st_size * 100
    for share, enough in ((1.0, False), (1.3, True)):
        usage = shutil.disk_usage(tmp_path)._replace(free=share * real)
        monkeypatch.setattr(shutil, "disk_usage", lambda folder, usage=usage: usage)
        found = findings(devices, tmp_path, "timing.duration_s=40000")
        assert found == {} if enough else found["disk"].startswith("failed")
    assert findings(devices, tmp_path, "timing.duration_s=4e5", "recording.frame_every=20") == {}


def test_a_failed_check_records_nothing_and_a_warning_is_recorded(rig, tmp_path):
    protocol, path = load_protocol("demo", ["timing.duration_s=4"]), tmp_path / "run.bzs"
    with pytest.raises(InputError, match="saturated"):
        run_plan(Plan(protocol, changed(rig, "camera", exposure_ms=80), path))
    with pytest.raises(InputError, match="no map"):
        run_plan(Plan(protocol, rig.replace(map=None), path))
    assert not list(tmp_path.iterdir())
    run_plan(Plan(protocol, changed(rig, "projector", settle_s=0.3), path))
    assert [event.kind for event in Session(path).events] == ["start", "warning", "end"]


def test_the_checks_take_nothing_from_a_virtual_dish(rig, tmp_path):
    devices, dish = virtual_devices(rig)
    protocol = load_protocol("demo", ["timing.duration_s=2"])
    run_plan(Plan(protocol, rig, tmp_path / "run.bzs"), devices=devices)
    assert dish.time_s == devices.clock.now() == 2


def test_doctor_reports_every_check_and_exits_by_the_result(rig, tmp_path):
    assert "Give --rig" in bzloop("doctor").stderr
    save_rig(rig, tmp_path / "rig.yaml")
    done = bzloop("doctor", "--rig", tmp_path / "rig.yaml")
    assert done.returncode == 0
    assert done.stdout.splitlines()[-1] == "Ready to run. Not measured: amplitude."
    save_rig(changed(rig, "camera", exposure_ms=80), tmp_path / "rig.yaml")
    done = bzloop(
        "doctor", "--rig", tmp_path / "rig.yaml", "--set", "timing.period_s=0.1", "--json"
    )
    checks = {check["name"]: check["status"] for check in json.loads(done.stdout)["checks"]}
    assert done.returncode == 1
    assert [name for name in checks if checks[name] == "failed"] == ["saturation", "timing"]
