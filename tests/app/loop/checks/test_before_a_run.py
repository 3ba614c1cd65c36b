"""The checks of marks, amplitudes, spots and irradiance, against the virtual dish's truth."""

import functools
import re

import cv2
import numpy as np
import pytest

from bzloop.app.loop.checks.beads import gray_noise
from bzloop.app.loop.preflight import Preflight
from bzloop.calibration.imaging.photometer import gray_levels
from bzloop.calibration.rig.rig import centres, radii
from bzloop.calibration.rig.virtual import VirtualSettings
from bzloop.drivers.interfaces import CameraInfo
from bzloop.protocols.library import load_protocol
from bzloop.protocols.network.network import build_network
from bzloop.sim_backend.virtual_rig.devices import ready_rig
from support.runs import virtual_devices


@functools.cache
def rig_with(**settings):
    rig = ready_rig(VirtualSettings(**settings))
    return rig.replace(beads=[bead.replace(amplitude=25) for bead in rig.beads])


def spoiled(**settings):
    """A realistic rig on which this happened after its calibration."""
    rig = rig_with(realistic=True)
    return rig.replace(virtual=rig.virtual.replace(**settings))


def with_marks(rig, move):
    places = move(centres(rig.beads)).tolist()
    return rig.replace(
        beads=[bead.replace(x=x, y=y) for bead, (x, y) in zip(rig.beads, places, strict=True)]
    )


@pytest.fixture
def check(tmp_path):
    def check(rig, *sets):
        """What is not ok, by the check's name. `check.dish` is the truth."""
        protocol = load_protocol("demo", sets)
        network, (devices, check.dish) = build_network(protocol.network, 1), virtual_devices(rig)
        checks = Preflight(
            protocol, network, devices, tmp_path, protocol.timing.duration_s
        ).checks()
        return {
            c.name: f"{c.status}: {c.text}"
            for c in checks
            if c.status != "ok" and not c.text.startswith("Needs first")
        }

    return check


@pytest.mark.parametrize(
    ("settings", "background", "sets"),
    [
        ({"realistic": True}, 1, []),
        ({"realistic": True}, 0.3, []),
        ({"flicker": 0.1}, 1, []),
        ({}, 1, ["light.safe_mw_cm2=0.081"]),
    ],
)
def test_a_good_rig_is_measured_and_found_good(check, settings, background, sets):
    assert check(rig_with(**settings).replace(background=background), *sets) == {}


@pytest.mark.parametrize("settings", [{"realistic": True}, {"lamp_leak": 0.03}])
def test_the_checks_fire_no_bead(check, settings):
    check(rig_with(**settings))
    check.dish.advance_to(check.dish.time_s + 60)
    assert not check.dish.firings


@pytest.mark.parametrize(
    ("settings", "name", "words"),
    [
        ({"shift_after_s": 0}, "spots", "warning: The projector's picture has moved by 5"),
        ({"shift_after_s": 0, "shift_px": (25, 9)}, "spots", "failed: The projector's picture has"),
        ({"shift_after_s": 0, "shift_px": (250, 0)}, "spots", "failed: .* has moved"),
        ({"lens_distortion_px": 14}, "spots", "failed: .* distortion"),
        ({"mirrored_after_s": 0}, "marks", "failed: .* mirrored left to right"),
        ({"projector_blur_px": 3}, "irradiance", "warning: .* out of focus"),
        ({"flare": 0}, "irradiance", "warning: .* less stray light"),
        ({"camera_gamma": 0.5}, "irradiance", "warning: .* nonlinear"),
        ({"noise": 12}, "amplitude", "warning: .* too faint"),
    ],
)
def test_what_changed_since_calibration_is_named(check, settings, name, words):
    assert re.match(words, check(spoiled(**settings))[name])


def test_stray_light_is_measured_as_the_beads_get_it(check):
    text = check(spoiled(flare=0.05))["irradiance"]
    # By hand: 0.081, and 3% more than is made up for of a mean of about 1.25 mW/cm².
    assert float(re.search(r"about (\S+) mW", text)[1]) == pytest.approx(0.12, abs=0.011)
    assert "stray light" in text


def test_a_moved_dish_and_another_dish_are_refused_and_one_lost_bead_is_named(check):
    rig = rig_with()
    assert (
        "failed: The dish or the camera has moved by 13 camera pixels"
        in (check(with_marks(rig, lambda places: places + np.array([12, 5])))["marks"])
    )
    other = rig.replace(virtual=rig.virtual.replace(seed=2))
    assert "failed: Only" in check(other)["marks"]
    one_off = with_marks(rig, lambda places: places + 9 * (np.arange(49) == 7)[:, None])
    assert check(one_off)["marks"].startswith("warning: No bead can be seen at the mark of bead 7.")


def test_what_cannot_be_measured_is_not_called_ok(check):
    rig = ready_rig(VirtualSettings())
    found = check(rig.replace(light=rig.light.replace(readings=())))
    assert re.match("skipped: .* no power-meter readings", found["irradiance"])
    assert re.match("skipped: .* not been surveyed", found["amplitude"])
    assert "spots" not in found
    assert re.match("skipped: .* sees too little", check(rig_with(lamp_leak=0))["spots"])


def test_a_finer_camera_of_12_bits_measures_the_same_move(tmp_path):
    rig = ready_rig(VirtualSettings(shift_after_s=0))
    devices, _ = virtual_devices(rig)
    grab, halve = devices.camera.grab, np.array([[0.5, 0, -0.25], [0, 0.5, -0.25], [0, 0, 1]])
    devices.camera.grab = lambda t: cv2.resize(grab(t) * np.uint16(16) + 15, None, fx=2, fy=2)
    devices.camera.open = lambda: CameraInfo("fine", 1024, 768, 4095, 20)
    finer = rig.map.replace(
        homography=(rig.map.homography @ halve).tolist(),
        distortion=rig.map.distortion / 4,
        centre_px=[2 * c + 0.5 for c in rig.map.centre_px],
    )
    beads = [b.replace(x=2 * b.x + 0.5, y=2 * b.y + 0.5, radius=2 * b.radius) for b in rig.beads]
    devices.rig = rig.replace(map=finer, beads=beads, geometry=None)
    protocol = load_protocol("demo")
    preflight = Preflight(protocol, build_network(protocol.network, 1), devices, tmp_path, 10)
    statuses = {check.name: check.status for check in preflight.checks()}
    assert [statuses[name] for name in ("marks", "spots", "irradiance")] == ["ok", "warning", "ok"]
    # To the nearest projector pixel.
    assert preflight.light.alignment.correction_px == pytest.approx([-6, 0], abs=0.5)


def test_the_noise_of_four_frames_is_that_of_many():
    rig = rig_with()
    devices, _ = virtual_devices(rig)
    devices.projector.show(np.full((480, 640), 95, np.uint8))
    devices.clock.sleep_until(0.1)
    frames, marks = [devices.grab(1) for _ in range(40)], (centres(rig.beads), radii(rig.beads))
    true = np.std([gray_levels(frame, *marks) for frame in frames], axis=0, ddof=1)
    assert np.median(gray_noise(frames[:4], *marks) / true) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(
    ("setting", "name", "words"),
    [
        (
            "changes=[{at_s: 9, set: {light.high_mw_cm2: 9}}]",
            "rule",
            "failed: In the protocol's ch",
        ),
        ("changes=[{at_s: 9, set: {light.imaging_mw_cm2: 1.2}}]", "saturation", "failed: An imag"),
        ("stimuli=[{start_s: 0.5, duration_s: 1}]", "rule", "warning: stimuli.0, from 0.5"),
        ("timing.period_s=0.2", "timing", "warning: .* no time to check the light"),
    ],
)
def test_the_whole_protocol_is_checked(check, setting, name, words):
    assert re.match(words, check(rig_with(), setting)[name])
