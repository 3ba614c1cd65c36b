"""The map from projected patterns and from clicks, against optics of known shape."""

from dataclasses import replace

import numpy as np
import pytest

from bzloop.app.progress import Cancelled, no_progress
from bzloop.calibration.rig.beads import beads_from
from bzloop.calibration.rig.rig import CameraGeometry, Rig
from bzloop.calibration.steps.map_fit import fit_clicks
from bzloop.calibration.steps.mapping import measure_map
from bzloop.drivers.interfaces import DeviceError
from bzloop.protocols.errors import InputError
from support.optics import Optics

AWKWARD = {
    "mirrored": {"corners": ((300, 15), (20, 15), (20, 225), (300, 225))},
    "rotated and keystoned": {"corners": ((60, 230), (20, 20), (300, 60), (280, 190))},
    "a quarter overlaps": {"corners": ((170, 100), (450, 100), (450, 310), (170, 310))},
    "coarse projector": {"corners": ((140, 100), (190, 100), (190, 138), (140, 138))},
    "distorted off centre": {
        "corners": ((80, 50), (360, 50), (360, 260), (80, 260)),
        "distortion": 0.04,
    },
    "wavy": {"ripple_px": 2, "ripple_length_px": 160},
    "soft focus": {"blur_px": 3},
    "room light and flicker": {"room": 0.4, "flicker": 0.1},
    "slow projector": {"lag_s": 0.5},
    "very long exposure": {"gain": 30},
    "12 bits, binned": {"max_value": 4095, "view": (700, 300)},
    "beads that glow on black": {"ground": 0.0, "gain": 3},
}


def true_error_px(optics, found):
    points = optics.grid[::4, ::4].reshape(-1, 2)
    true = optics.to_projector(points)
    lit = ((true > 0) & (true < optics.size)).all(axis=1)
    return np.sqrt(((found.to_camera(true[lit]) - points[lit]) ** 2).sum(axis=1).mean())


def has_safe_light(optics):
    return (optics.shown[-1][1] == 255).all() and (optics.safe == 255).all()


@pytest.mark.parametrize("name", AWKWARD)
def test_the_map_is_found_through_awkward_optics(name):
    optics = Optics(**AWKWARD[name])
    result = measure_map(optics.devices(), Rig(beads=beads_from(optics.circles)), no_progress)
    assert true_error_px(optics, result.rig.map) <= min(0.3, result.rig.map.error_px)
    assert result.landed.all()
    assert result.rig.geometry.width == optics.view[0]
    assert has_safe_light(optics)


def test_the_map_needs_no_marked_beads():
    optics = Optics()
    result = measure_map(optics.devices(), Rig(), no_progress)
    assert true_error_px(optics, result.rig.map) < 0.1
    assert result.landed.sum() == 81


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"gain": 0}, "projector is on, uncovered"),
        ({"room": 1}, "Darken the room"),
        ({"gain": 170}, "Shorten the exposure"),
        ({"blur_px": 12}, "Focus the projector"),
        ({"ripple_px": 3, "ripple_length_px": 40}, "rippling or curved"),
        ({"stale_frames": 1}, "old frames"),
        ({"corners": ((300, 220), (580, 220), (580, 430), (300, 430))}, "Aim the projector"),
    ],
)
def test_a_bad_map_is_refused_with_its_likely_cause(fault, cause):
    optics = Optics(**fault)
    with pytest.raises(InputError, match=cause):
        measure_map(optics.devices(), Rig(), no_progress)
    assert has_safe_light(optics)


def test_a_projector_knocked_after_the_patterns_is_caught_by_the_spots():
    optics = Optics()
    show = optics.show

    def knock_at_the_end(share):
        if share > 0.89 and (optics.shown[-1][1] == 255).all():
            optics.show = lambda mask: show(np.roll(mask, 16, axis=1))

    def watched(mask):
        show(mask)
        knock_at_the_end(shares[-1])

    shares, optics.show = [0], watched
    with pytest.raises(InputError, match="test spots landed"):
        measure_map(optics.devices(), Rig(beads=beads_from(optics.circles)), shares.append)


def test_cancelling_or_losing_the_camera_leaves_the_safe_light():
    def cancel_halfway(share):
        if share > 0.5:
            assert not has_safe_light(optics)
            raise Cancelled

    optics = Optics()
    devices = optics.devices()
    with pytest.raises(Cancelled):
        measure_map(devices, Rig(), cancel_halfway)
    assert has_safe_light(optics)
    optics.frames_left = 20
    with pytest.raises(DeviceError, match="unplugged"):
        measure_map(devices, Rig(), no_progress)
    assert has_safe_light(optics)
    devices.close()
    assert optics.closed == 2


def test_beads_marked_with_another_camera_region_are_not_mapped():
    optics = Optics()
    cropped = CameraGeometry(width=256, height=192, offset=(8, 0))
    with pytest.raises(InputError, match="region, binning or mirroring has changed"):
        measure_map(
            optics.devices(), Rig(beads=beads_from(optics.circles), geometry=cropped), no_progress
        )


def test_clicked_points_give_a_map_and_a_stray_click_is_named():
    optics = Optics(**AWKWARD["rotated and keystoned"])
    true = optics.circles[::3, :2]
    projector = optics.to_projector(true)
    clicks = true + np.random.default_rng(1).normal(0, 0.4, true.shape)
    clicks[1] = np.nan

    def fit(points):
        return fit_clicks(points, projector, optics.view, optics.size, 2.5).map

    assert true_error_px(optics, fit(clicks)) < fit(clicks).error_px < 1.5
    clicks[6] += 20
    with pytest.raises(InputError, match="Cross 7 fits least"):
        fit(clicks)
    with pytest.raises(InputError, match="on one line"):
        fit(true[:, [0, 0]])
    clicks[5:] = np.nan
    with pytest.raises(InputError, match="at least 6"):
        fit(clicks)


def test_twelve_bits_in_the_low_end_of_sixteen_are_seen_to_saturate():
    optics = Optics(max_value=4095, gain=4)
    devices = optics.devices()
    devices.camera_info = replace(devices.camera_info, max_value=65535)
    devices.white = 65535
    assert devices.find_projector() == Optics(max_value=4095, gain=4).devices().find_projector()
