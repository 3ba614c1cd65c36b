"""Calibration of virtual rigs that have the effects of real optics, against their hidden truth."""

import re

import numpy as np
import pytest

from bzloop.app.calibrate.common import virtual_readings
from bzloop.app.progress import no_progress
from bzloop.calibration.projection.mask import MaskPainter
from bzloop.calibration.rig.rig import Bead, Rig
from bzloop.calibration.rig.virtual import VirtualSettings
from bzloop.calibration.steps.lighting import light_warnings, measure_light, with_dark_spot
from bzloop.calibration.steps.mapping import measure_map
from bzloop.calibration.steps.optics.camera_filter import map_with_filter_back, map_without_filter
from bzloop.calibration.steps.optics.response import fit_response
from bzloop.calibration.steps.readings import with_readings
from bzloop.calibration.steps.survey import survey_beads, survey_warnings
from bzloop.protocols.errors import InputError
from bzloop.protocols.files.yamlfiles import dump_yaml, parse_yaml
from bzloop.protocols.schema import Protocol
from bzloop.sim_backend.virtual_rig.devices import empty_rig, ready_rig
from bzloop.sim_backend.virtual_rig.dish import Dish
from support.calibrated import LIGHT, calibrate, light_errors, map_error_px, open_virtual


@pytest.fixture(scope="module")
def realistic():
    return calibrate(VirtualSettings(seed=7, realistic=True))


def has_its_light(rig, dish):
    errors, steps = light_errors(rig, dish)
    return (errors <= np.maximum(0.05, steps)).all(axis=0)


def ready(**settings):
    return ready_rig(VirtualSettings(**{"bead_count": 8, **settings}))


def lit(rig):
    rig = with_readings(rig, virtual_readings(rig))
    return measure_light(open_virtual(rig).devices, rig, LIGHT, no_progress).rig


def surveyed(rig, low_s=170):
    rig = rig.replace(beads=[Bead(x=b.x, y=b.y, radius=b.radius) for b in rig.beads])
    return survey_beads(open_virtual(rig).devices, rig, Protocol(), None, no_progress, low_s).rig


def test_every_bead_gets_its_light_and_none_would_without_the_stray_light(realistic):
    rig, dish = parse_yaml(dump_yaml(realistic.rig), Rig, "rig"), realistic.virtual.dish
    assert has_its_light(rig, dish).all()
    assert not has_its_light(rig.replace(light=rig.light.replace(stray=None)), dish).any()
    assert light_warnings(rig, realistic.light) == []


def test_uneven_distortion_is_mapped_and_the_error_not_understated(realistic):
    rig, dish = realistic.rig, realistic.virtual.dish
    assert map_error_px(rig, dish) < rig.map.error_px < 0.1
    assert map_error_px(rig.replace(map=rig.map.replace(correction=None)), dish) > 0.2
    points = dish.positions()
    assert rig.map.to_camera(rig.map.to_projector(points)) == pytest.approx(points, abs=1e-4)


def test_the_camera_is_made_linear(realistic):
    response, devices = realistic.rig.response, realistic.devices
    devices.wait_until(realistic.virtual.dish.time_s)
    levels = np.array([30, 60, 90])
    patches = [devices.picture(devices.uniform(level))[150:230, 220:300] for level in levels]
    gray = np.median(patches, axis=(1, 2))
    light = realistic.virtual.dish.optics.curve[levels]
    assert response.linear(gray) / response.linear(gray[-1]) == pytest.approx(
        light / light[-1], rel=0.05
    )
    assert gray[0] / gray[-1] > 1.3 * light[0] / light[-1]
    assert response.black == pytest.approx(8, abs=1.5)


def test_an_srgb_camera_is_made_linear_and_a_flickering_lamp_bends_nothing():
    light = np.linspace(0.15, 0.9, 16) ** 2.2
    gray = 255 * (1.055 * light ** (1 / 2.4) - 0.055)
    linear = fit_response(gray, light, 255).linear(gray)
    assert linear / linear[-1] == pytest.approx(light / light[-1], rel=0.02)
    flicker = np.random.default_rng(0).normal(1, 0.04, 16)
    assert fit_response(5 + 250 * light * flicker, light, 255).gamma == pytest.approx(1, abs=0.01)
    assert not fit_response(gray[::-1], light, 255).measured


@pytest.mark.parametrize(("flare", "glare"), [(0.0, 0.05), (0.025, 0.0)])
def test_glare_in_the_camera_is_told_from_stray_light_on_the_dish(flare, glare):
    true = ready(flare=flare, glare=glare)
    rig = lit(true.replace(light=true.light.replace(stray=None)))
    assert rig.light.stray == pytest.approx(true.light.stray or 0, abs=0.001)
    assert rig.response.glare == pytest.approx(glare, abs=0.004)


def test_too_much_stray_light_is_refused_by_name_and_its_remedy_works():
    rig = ready(flare=0.08, bead_count=20)
    rig = rig.replace(beads=[b.replace(cell=None) if b.cell > 15 else b for b in rig.beads])
    with pytest.raises(InputError, match="out of reach because of stray light") as refusal:
        lit(rig)
    rig = lit(rig.replace(background=float(re.search(r"to (0\.\d+)\.", str(refusal.value))[1])))
    painter, dish = MaskPainter(rig, rig.beads_for(16), LIGHT), Dish(rig.virtual)
    dish.project(painter.paint(painter.levels(np.full(16, LIGHT.low_mw_cm2))))
    dish.advance_to(0.1)
    assert dish.irradiance[:16] == pytest.approx(LIGHT.low_mw_cm2, rel=0.05)
    assert dish.irradiance[16:] == pytest.approx(LIGHT.high_mw_cm2, rel=0.1)
    dish.project(painter.safe)
    dish.advance_to(0.2)
    assert dish.irradiance == pytest.approx(LIGHT.high_mw_cm2, rel=0.03)


def test_the_painter_knows_the_light_that_stray_light_leaves_in_reach():
    rig = ready(flare=0.03)
    painter, dish = MaskPainter(rig, rig.beads, LIGHT), Dish(rig.virtual)
    given = painter.within_reach(np.resize([0.0, 0.5, 9.0], 8))
    dish.project(painter.paint(painter.levels(given)))
    dish.advance_to(0.1)
    assert given == pytest.approx(dish.irradiance, rel=0.03)
    assert painter.irradiance(painter.levels(given)) == pytest.approx(dish.irradiance, rel=0.02)


def test_an_offset_undoes_a_shift_of_the_projector():
    rig = ready(shift_after_s=0, shift_px=(9, -5))
    painter, dish = MaskPainter(rig, rig.beads, LIGHT), Dish(rig.virtual)
    levels = painter.levels(np.full(8, LIGHT.low_mw_cm2))
    for offset_px, right in ((None, False), (np.array([-9, 5]), True)):
        dish.project(painter.paint(levels, offset_px=offset_px))
        dish.advance_to(dish.time_s + 0.1)
        assert ((dish.irradiance < 0.09) == right).all()


@pytest.mark.parametrize("readings", [True, False])
def test_a_survey_in_which_stray_light_stops_the_beads_says_so(readings):
    rig = ready()
    rig = rig.replace(virtual=rig.virtual.replace(flare=0.1))
    with pytest.raises(InputError, match="because stray light adds"):
        surveyed(rig if readings else rig.replace(light={}), 40)


def test_blur_that_fills_the_spots_is_named_by_the_light_step_and_by_the_survey():
    rig = ready(projector_blur_px=4.5)
    result = measure_light(open_virtual(rig).devices, rig, LIGHT, no_progress)
    assert any(text.startswith("Blur fills") for text in light_warnings(result.rig, result))
    with pytest.raises(InputError, match="because blur fills"):
        surveyed(result.rig, 40)


def test_beads_too_faint_for_the_detector_are_not_called_good():
    rig = ready(bead_count=30)
    made = open_virtual(rig)
    # Noise decides whether such a bead is seen to fire twice, or is called dead. So there are many.
    made.virtual.dish.contrast[:14] = 0.016
    result = survey_beads(made.devices, rig, Protocol(), 5, no_progress).rig
    statuses = [bead.status for bead in result.beads]
    assert "faint" in statuses[:14]
    # A large bead averages away so much noise that it lies near the limit.
    assert statuses[:14].count("good") <= 1
    assert statuses[14:] == ["good"] * 16
    assert {bead.cell for bead in result.beads if bead.status != "good"} == {None}
    with pytest.raises(InputError, match=r"The survey left out .*\d faint"):
        result.beads_for(30)
    faint = result.replace(beads=[bead.replace(status="faint") for bead in result.beads])
    assert "too faint" in survey_warnings(faint)[0]


def test_a_late_display_puts_no_spikes_into_the_survey():
    rig = ready(late_frames=0.1)
    settle_s = Dish(rig.virtual).optics.latency_s + 0.005
    rig = rig.replace(projector=rig.projector.model_copy(update={"settle_s": settle_s}))
    result = survey_beads(open_virtual(rig).devices, rig, Protocol(), None, no_progress, 170)
    assert {bead.status for bead in result.rig.beads} == {"good"}
    # A bead rises and recovers over many cycles; a picture under the mask stands out alone.
    steps = np.diff(result.gray, axis=0)
    spikes = np.minimum(abs(steps[1:]), abs(steps[:-1]))[steps[1:] * steps[:-1] < 0]
    assert spikes.max() < 0.2 * min(bead.amplitude for bead in result.rig.beads)


def test_a_leaking_mask_does_not_pass_for_a_firing_in_the_survey():
    assert {bead.status for bead in surveyed(ready(lamp_leak=0.1)).beads} == {"good"}


def test_a_rig_whose_camera_cannot_see_the_projector_is_calibrated_with_the_filter_out():
    made = calibrate(VirtualSettings(seed=8, realistic=True, lamp_leak=0))
    rig, dish = made.rig, made.virtual.dish
    assert map_error_px(rig, dish) < 0.2
    assert has_its_light(rig, dish).all()
    assert "Stray light was not measured" in light_warnings(lit(with_dark_spot(rig, None)))[-1]
    with pytest.raises(InputError, match="cannot be right"):
        lit(with_dark_spot(rig, 52))
    with pytest.raises(InputError, match="filter taken out"):
        measure_map(made.devices, rig, no_progress)


def test_a_filter_that_was_not_put_back_is_noticed():
    made = open_virtual(empty_rig(VirtualSettings(lamp_leak=0)))
    made.virtual.camera.take_filter_out(True)
    unfiltered = map_without_filter(made.devices, made.rig, no_progress)
    with pytest.raises(InputError, match="not back in place"):
        map_with_filter_back(made.devices, unfiltered, no_progress)
