"""The flat field and the settling time, against optics of known shape."""

import numpy as np
import pytest

from bzloop.app.progress import no_progress
from bzloop.calibration.rig.beads import beads_from
from bzloop.calibration.rig.light import LightScale
from bzloop.calibration.rig.rig import Rig, centres
from bzloop.calibration.rig.status import STEPS, gamma_note, outdated_note, redone, state
from bzloop.calibration.rig.virtual import VirtualSettings
from bzloop.calibration.steps.flat_field import meter_places
from bzloop.calibration.steps.lighting import light_warnings, measure_light
from bzloop.calibration.steps.mapping import measure_map
from bzloop.calibration.steps.readings import SUGGESTED_LEVELS, MeterReading, with_readings
from bzloop.drivers.settings import CameraSettings, ProjectorSettings
from bzloop.protocols.errors import InputError
from bzloop.protocols.rules import LightSettings
from bzloop.sim_backend.virtual_rig.devices import ready_rig
from support.optics import Optics

LIGHT = LightSettings()
CENTRAL = [MeterReading(level, float(Optics.curve(level))) for level in SUGGESTED_LEVELS]


def vignetting(x, y):
    return 1 / (1 + 0.2 * (x * x + 0.5625 * y * y)) ** 2


def fall_off(x, y):
    return 1 - 0.15 * (x * x + 0.5625 * y * y) + 0.08 * x


@pytest.fixture(scope="module")
def mapped():
    optics = Optics()
    return measure_map(optics.devices(), Rig(beads=beads_from(optics.circles)), no_progress).rig


def measured(optics, rig, light=LIGHT):
    return measure_light(optics.devices(), rig, light, no_progress)


def all_readings(optics, rig):
    return CENTRAL + [
        MeterReading(192, float(optics.curve(192) * optics.true_field(np.array(place))), place)
        for place in meter_places(rig)
    ]


def worst_gain_error(optics, rig):
    places = optics.to_projector(centres(rig.beads))
    gain = LightScale(rig.light, LIGHT, optics.size).gain(places)
    return np.abs(gain / optics.true_field(places) - 1).max()


def test_vignetting_is_not_taken_for_uneven_light_but_a_tilt_is_corrected(mapped):
    optics = Optics(field=lambda x, y: 1 + 0.1 * x - 0.05 * y, vignetting=vignetting)
    assert worst_gain_error(optics, mapped) > 0.1
    assert worst_gain_error(optics, measured(optics, with_readings(mapped, CENTRAL)).rig) < 0.01


def test_fall_off_needs_the_meter_and_the_user_is_told_so(mapped):
    optics = Optics(field=fall_off, vignetting=vignetting)
    unsure = measured(optics, with_readings(mapped, CENTRAL)).rig
    assert 0.05 < worst_gain_error(optics, unsure) < unsure.light.flat_field_error
    assert "vignetting" in light_warnings(unsure)[0]
    sure = measured(optics, with_readings(mapped, all_readings(optics, mapped))).rig
    assert worst_gain_error(optics, sure) < sure.light.flat_field_error < 0.03
    assert light_warnings(sure) == []


@pytest.mark.parametrize(
    ("camera", "region"),
    [
        ({"ground": 0.0, "gain": 3}, None),
        ({"vignetting": lambda x, y: vignetting(x + 0.6, y)}, (600, 0, 256, 192)),
    ],
    ids=["no background", "region off the lens's axis"],
)
def test_the_meter_serves_where_the_camera_cannot(mapped, camera, region):
    optics = Optics(field=fall_off, **camera)
    rig = mapped.replace(camera=CameraSettings(region_px=region))
    rig = measured(optics, with_readings(rig, all_readings(optics, rig))).rig
    assert worst_gain_error(optics, rig) < 0.03


def test_a_slip_in_a_reading_away_from_the_centre_is_noticed(mapped):
    optics = Optics(field=fall_off)
    *good, last = all_readings(optics, mapped)
    rig = with_readings(mapped, [*good, last._replace(mw_cm2=1.3 * last.mw_cm2)])
    assert "flat field is uncertain" in light_warnings(measured(optics, rig).rig)[0]
    with pytest.raises(InputError, match="times the centre's"):
        measured(optics, with_readings(mapped, [*good, last._replace(mw_cm2=10 * last.mw_cm2)]))


@pytest.mark.parametrize("light", [{"high_mw_cm2": 2.4}, {"low_mw_cm2": 0.002}])
def test_a_level_that_some_bead_cannot_get_is_refused(mapped, light):
    optics = Optics(field=fall_off)
    with pytest.raises(InputError, match="out of reach"):
        measured(
            optics, with_readings(mapped, all_readings(optics, mapped)), LightSettings(**light)
        )


def test_without_readings_the_light_is_in_pixel_values_and_says_so(mapped):
    result = measured(Optics(gain=12), mapped)
    assert "pixel values, not mW/cm²" in light_warnings(result.rig, result)[0]
    assert result.rig.light.imaging_level < mapped.light.imaging_level
    assert 0.7 < result.imaging_peak < 0.95
    # Even with no response measured, the step is known to be today's.
    assert gamma_note(result.rig.replace(camera={"driver": "genicam"})) == ""


def test_readings_that_stop_short_do_not_dim_the_safe_light(mapped):
    optics = Optics()
    optics.devices(with_readings(mapped, CENTRAL[:3]))
    assert (optics.safe == 255).all()
    optics.devices(with_readings(mapped, CENTRAL))
    assert optics.curve(optics.safe) == pytest.approx(1.38, rel=0.01)


@pytest.mark.parametrize(
    ("lag_s", "scan_s", "flicker"), [(0.012, 0, 0), (0.04, 0.016, 0.1), (0.33, 0.016, 0)]
)
def test_the_wait_is_set_from_the_measured_settling(mapped, lag_s, scan_s, flicker):
    result = measured(Optics(lag_s=lag_s, scan_s=scan_s, flicker=flicker), mapped)
    assert result.rig.light.settling_s == pytest.approx(lag_s + scan_s, abs=0.004)
    assert lag_s + scan_s < result.rig.projector.settle_s < 1.2 * (lag_s + scan_s) + 0.01
    assert any("slows the beads" in w for w in light_warnings(result.rig, result)) == (lag_s > 0.3)


def test_under_a_rigs_own_lamp_settling_is_measured_only_if_the_camera_sees_the_projector(mapped):
    rig = mapped.replace(projector=ProjectorSettings(own_lamp=True))
    leaking = measured(Optics(room=0.6, gain=0.1, lag_s=0.08), rig).rig
    assert leaking.light.settling_s == pytest.approx(0.08, abs=0.004)
    filtered = measured(Optics(room=0.6, gain=0.0), rig).rig
    assert state(filtered, "light") == "done"
    assert filtered.projector == rig.projector


def test_redoing_a_step_outdates_those_that_rest_on_it():
    def states(rig):
        return [state(rig, step) for step in STEPS]

    rig = ready_rig(VirtualSettings(bead_count=4))
    assert states(Rig()) == ["to do"] * 4
    assert (states(rig), outdated_note(rig)) == (["done"] * 4, "")
    moved = redone(rig, "map")
    assert outdated_note(moved).endswith("Light, Survey.")
    assert states(redone(moved, "light")) == ["done", "done", "done", "outdated"]
    assert states(redone(redone(moved, "light"), "survey")) == ["done"] * 4
    assert states(with_readings(rig, CENTRAL)) == ["done", "done", "outdated", "outdated"]
    new_bead = beads_from(np.array([[9.0, 9, 4]]))[0]
    assert state(rig.replace(beads=(*rig.beads, new_bead)), "survey") == "done"
    assert state(rig.replace(beads=(*rig.beads, new_bead.replace(cell=4))), "survey") == "outdated"
