"""Whole calibrations of the virtual rig, against its hidden truth."""

import numpy as np
import pytest
from scipy.spatial import KDTree

from bzloop.app.calibrate.common import virtual_readings
from bzloop.app.progress import Cancelled, no_progress
from bzloop.calibration.projection.mask import MaskPainter
from bzloop.calibration.rig.rig import Bead, centres
from bzloop.calibration.rig.virtual import VirtualSettings
from bzloop.calibration.steps.lighting import measure_light
from bzloop.calibration.steps.mapping import measure_map
from bzloop.calibration.steps.marking import mark_beads
from bzloop.calibration.steps.readings import with_readings
from bzloop.calibration.steps.survey import survey_beads
from bzloop.drivers.settings import CameraSettings
from bzloop.protocols.errors import InputError
from bzloop.protocols.schema import Protocol
from bzloop.sim_backend.virtual_rig.devices import empty_rig, ready_rig
from support.calibrated import LIGHT, open_virtual

DISTURBED = {"flicker": 0.05, "bubbles_per_hour": 60, "drift_px_per_hour": 5}


def opened(rig):
    made = open_virtual(rig)
    return made.devices, made.virtual.dish


def unsurveyed(**settings):
    rig = ready_rig(VirtualSettings(**settings))
    return rig.replace(beads=[Bead(x=b.x, y=b.y, radius=b.radius) for b in rig.beads])


def light_on(dish):
    dish.advance_to(dish.time_s + 0.1)
    return dish.irradiance


@pytest.mark.parametrize(("seed", "settings"), [(1, {}), (2, {"polarity": "dark"}), (3, DISTURBED)])
def test_a_calibrated_rig_gives_each_bead_the_light_asked_for(seed, settings):
    rig = empty_rig(VirtualSettings(seed=seed, **settings))
    devices, dish = opened(rig)
    rig = mark_beads(devices, rig, 49, no_progress).rig
    distance, marked = KDTree(centres(rig.beads)).query(dish.positions())
    assert len(rig.beads) == 49
    assert distance.max() < 0.5
    rig = measure_map(devices, rig, no_progress).rig
    landed = dish.optics.map.to_camera(rig.map.to_projector(dish.positions()))
    assert np.hypot(*(landed - dish.positions()).T).max() < 0.3
    rig = measure_light(devices, with_readings(rig, virtual_readings(rig)), LIGHT, no_progress).rig
    assert 0 < rig.projector.settle_s - dish.optics.latency_s < 0.02
    assert light_on(dish) == pytest.approx(1.38, rel=0.03)
    painter = MaskPainter(rig, rig.beads, LIGHT)
    asked = np.resize([0.081, 0.5, 1.38], 49)
    levels = painter.levels(asked)
    dish.project(painter.paint(levels))
    one_level = np.gradient(np.log(dish.optics.curve))[levels[marked]]
    assert (np.abs(light_on(dish) / asked[marked] - 1) <= np.maximum(0.03, one_level)).all()


@pytest.mark.parametrize(("polarity", "settings"), [("bright", {}), ("dark", {"flicker": 0.05})])
def test_the_survey_measures_the_beads_and_flags_the_faulty(polarity, settings):
    rig = unsurveyed(
        bead_count=24, faulty_beads=4, period_spread=0.2, polarity=polarity, **settings
    )
    devices, dish = opened(rig)
    result = survey_beads(devices, rig, Protocol(), 12, no_progress).rig
    statuses = np.array([bead.status for bead in result.beads])
    assert set(np.flatnonzero(statuses == "dead")) == set(dish.dead)
    assert set(np.flatnonzero(statuses == "self-firing")) == set(dish.self_firing)
    good = np.flatnonzero(statuses == "good")
    times_s, fired = np.array(dish.firings).T
    true_s = np.array([np.diff(times_s[fired == bead]).mean() for bead in good])
    beads = [result.beads[index] for index in good]
    assert [bead.period_s for bead in beads] == pytest.approx(true_s, abs=2.5)
    assert {bead.polarity for bead in beads} == {polarity}
    assert np.corrcoef([b.amplitude for b in beads], np.abs(dish.contrast[good]))[0, 1] > 0.8
    picked = true_s[[bead.cell is not None for bead in beads]]
    assert len(picked) == len(result.beads_for(12)) == 12
    assert result.survey.period_spread == pytest.approx(picked.std() / picked.mean(), abs=0.005)
    assert picked.std() < 0.7 * true_s.std()
    assert light_on(dish) == pytest.approx(1.38, rel=0.03)


@pytest.mark.parametrize(
    ("light", "camera", "low_s", "words"),
    [
        ({"low_mw_cm2": 0.6}, {}, 60, "No bead fired in 60 s"),
        ({}, {}, 60, "No bead fired twice"),
        ({"high_mw_cm2": 0.085}, {}, 170, "No bead came to rest"),
        ({}, {"exposure_ms": 200}, 60, "saturate"),
        ({}, {}, 10, "enough for three firings"),
    ],
)
def test_a_survey_that_shows_nothing_is_refused_with_its_cause(light, camera, low_s, words):
    rig = unsurveyed(bead_count=6).replace(camera=CameraSettings(driver="virtual", **camera))
    with pytest.raises(InputError, match=words):
        survey_beads(opened(rig)[0], rig, Protocol(light=light), 4, no_progress, low_s)


def test_a_slow_bead_is_given_time_to_fire_again_before_it_is_called_dead():
    rig = unsurveyed(bead_count=6)
    devices, dish = opened(rig)
    dish.periods_s[0] = 200
    result = survey_beads(devices, rig, Protocol(), None, no_progress, low_s=170).rig
    assert result.beads[0].status == "good"
    assert result.beads[0].period_s == pytest.approx(200, rel=0.05)
    assert result.survey.low_s == 255


def test_a_cancelled_survey_leaves_the_safe_light():
    def cancel(share):
        if dish.time_s > 21:
            assert dish.irradiance.max() < 0.3
            raise Cancelled

    rig = unsurveyed(bead_count=6)
    devices, dish = opened(rig)
    with pytest.raises(Cancelled):
        survey_beads(devices, rig, Protocol(), 4, cancel)
    assert light_on(dish) == pytest.approx(1.38, rel=0.03)
