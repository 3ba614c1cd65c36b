"""Each imperfection of the virtual rig, against a figure worked out by hand."""

import numpy as np
import pytest
from scipy.special import ndtr

from bzloop.calibration.rig.rig import Rig
from bzloop.calibration.rig.virtual import MODERATE, Effects, VirtualSettings
from bzloop.protocols.files.yamlfiles import dump_yaml, parse_yaml
from bzloop.sim_backend.virtual_rig.devices import VirtualRig, empty_rig, meter_reading, meter_under
from bzloop.sim_backend.virtual_rig.dish import Dish


def dish(**settings):
    return Dish(VirtualSettings(bead_count=4, **settings))


def virtual(**settings):
    return VirtualRig(empty_rig(VirtualSettings(bead_count=4, noise=0, **settings)))


def picture(rig, level, wait_s=0.1):
    rig.projector.show(np.full_like(rig.dish.mask, level))
    rig.clock.sleep_until(rig.clock.now() + wait_s)
    return rig.camera.grab(1).astype(float)


def middle(frame):
    return np.median(frame[180:204, 244:268])


def test_a_key_that_is_given_wins_over_realistic_also_after_saving():
    saved = dump_yaml(empty_rig(VirtualSettings(realistic=True, flare=0)))
    assert parse_yaml(saved, Rig, "rig").virtual.effects == MODERATE._replace(flare=0)
    assert VirtualSettings().effects == Effects()


def test_the_meter_sees_stray_light_in_a_black_spot_and_hardly_in_an_even_picture():
    clean, hazy = dish(), dish(flare=0.05)
    white = meter_reading(clean, 255)
    assert meter_reading(hazy, 255) == pytest.approx(white, rel=0.01)
    mask = np.full_like(clean.mask, 255)
    mask[230:250, 310:330] = 0
    assert meter_under(clean, mask) == meter_reading(clean, 0)
    assert meter_under(hazy, mask) - meter_reading(clean, 0) == pytest.approx(
        0.046 * white, rel=0.1
    )


def test_a_blurred_edge_is_the_normal_distribution_for_beads_and_camera_alike():
    optics = dish(projector_blur_px=3).optics
    mask = np.zeros(optics.projector_size[::-1], np.uint8)
    mask[:, 320:] = 255
    points = np.column_stack([np.arange(312.0, 328), np.full(16, 240)])
    light = optics.irradiance_at(mask, points) / optics.flat_field(points)
    share = (light - optics.curve[0]) / np.ptp(optics.curve)
    assert share == pytest.approx(ndtr((points[:, 0] - 319.5) / 3), abs=0.003)
    x, y = np.rint(optics.map.to_camera(points)).astype(int).T
    felt = optics.irradiance(mask, np.column_stack([x, y]).astype(float))
    assert optics.illumination(mask)[y, x] == pytest.approx(felt, abs=0.02)


def test_the_projector_shifts_at_its_time_for_beads_and_camera_alike():
    rig = virtual(shift_after_s=5, shift_px=(40, 0), drift_px_per_hour=0)
    x, y = np.rint(rig.dish.optics.to_projector(rig.dish.positions())[0]).astype(int)
    column, row = np.rint(rig.dish.positions()[0]).astype(int)
    mask = np.full_like(rig.dish.mask, 80)
    mask[y - 15 : y + 15, x - 55 : x - 25] = 0
    rig.projector.show(mask)
    seen = []
    for time_s in (4.9, 5.1):
        rig.clock.sleep_until(time_s)
        seen.append((rig.camera.grab(1)[row, column], rig.dish.irradiance[0]))
    assert (np.divide(seen[1], seen[0]) < 0.25).all()


def test_a_late_frame_leaves_a_sixtieth_of_a_second_of_the_old_light():
    rig = virtual(late_frame_at_s=0.2)
    steady, wait_s = middle(picture(rig, 90)), rig.dish.optics.latency_s + 1e-6
    black = middle(picture(rig, 0))
    assert middle(picture(rig, 90, wait_s)) - black == pytest.approx((steady - black) / 6, abs=1.5)
    picture(rig, 0)
    assert middle(picture(rig, 90, wait_s)) == steady
    assert len(rig.dish.late_at_s) == 1


def test_a_share_of_the_frames_is_late_and_none_overtakes_another():
    late = dish(late_frames=0.2)
    for level in range(200):
        late.project(np.full_like(late.mask, level))
    shown = [mask[0, 0] for span_s, mask in late.advance_to(1) if span_s >= 0]
    assert shown[1:] == list(range(200))
    assert 25 < len(late.late_at_s) < 55


@pytest.mark.parametrize("leak", [0, 0.03])
def test_under_its_own_lamp_the_camera_sees_only_what_leaks(leak):
    rig = virtual(lamp_leak=leak)
    added = middle(picture(rig, 255)) - middle(picture(rig, 0))
    assert added == pytest.approx(leak * rig.dish.optics.curve[255] * 170 / 0.27, rel=0.05)


def test_the_camera_bends_lifts_and_mirrors_its_picture():
    plain = picture(virtual(), 70)
    assert (picture(virtual(mirrored_after_s=0), 70) == plain[:, ::-1]).all()
    assert middle(picture(virtual(camera_black=12), 70)) == middle(plain) + 10
    assert middle(picture(virtual(camera_gamma=0.5), 70)) > 1.3 * middle(plain)
    glared = picture(virtual(glare=0.2), 70)
    assert glared == pytest.approx(0.8 * plain + 0.2 * plain.mean(), abs=1.1)


def test_after_an_hour_periods_are_longer_and_firings_fainter_by_the_share_given():
    periods_s, heights = [], []
    for ageing in (0, 0.3):
        rig = virtual(ageing_per_hour=ageing, drift_px_per_hour=0)
        rig.dish.time_s = 3600 - 250
        rig.clock.sleep_until(rig.dish.time_s)
        column, row = np.rint(rig.dish.positions()[0]).astype(int)
        gray = [picture(rig, 48, 4)[row, column] for _ in range(125)]
        periods_s.append(np.diff([at_s for at_s, bead in rig.dish.firings if bead == 0])[-1])
        heights.append(np.ptp(gray))
    assert periods_s[1] / periods_s[0] == pytest.approx(1.3, abs=0.03)
    assert heights[1] / heights[0] == pytest.approx(0.7, abs=0.1)
