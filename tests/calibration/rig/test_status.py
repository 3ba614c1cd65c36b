"""Judging a calibration before a run."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bzloop.calibration.rig.rig import Rig
from bzloop.calibration.rig.status import judge, require_smooth
from bzloop.calibration.steps.readings import SUGGESTED_LEVELS, MeterReading, with_readings
from bzloop.protocols.errors import InputError

SOUND = (0.01, 0.02, 0.04, 0.08, 0.2, 0.4, 1.08, 2.17)
MAP = {"projector_size_px": (640, 480), "homography": np.eye(3).tolist()}


def rig_with(values=SOUND, error_px=0.2, flat_field_error=0.01, **last_bead):
    beads = [{"x": 40 * n, "y": 40, "radius": 8, "period_s": 120.0} for n in range(4)]
    beads[-1] |= last_bead
    readings = list(zip(SUGGESTED_LEVELS, values, strict=False))
    light = {"readings": readings, "settling_s": 0.05, "flat_field_error": flat_field_error}
    return Rig(
        beads=beads, map={**MAP, "error_px": error_px}, light=light, response={"max_value": 255}
    )


def verdict(rig):
    return " ".join(judge(rig, rig.beads))


def test_a_sound_rig_raises_no_doubt_with_or_without_its_figures():
    assert verdict(rig_with()) == verdict(rig_with(error_px=None, flat_field_error=None)) == ""


def test_the_steps_still_to_do_are_named():
    rig = Rig(beads=[{"x": 5, "y": 5, "radius": 3}], map=MAP)
    assert verdict(rig) == "Still to do in the Calibrate tab: Light, Survey."


@pytest.mark.parametrize("values", [(*SOUND[:5], 4.0), (*SOUND[:7], 21.7)])
def test_a_slipped_decimal_point_is_refused_as_it_is_given_and_once_saved(values):
    with pytest.raises(InputError, match="jumps from"):
        with_readings(Rig(), list(map(MeterReading, SUGGESTED_LEVELS, values)))
    with pytest.raises(InputError, match="jumps from"):
        verdict(rig_with(values))


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"values": (*SOUND[:5], 0.8, *SOUND[6:])}, "uncertain between"),
        ({"flat_field_error": 0.12}, "wrong by 12%"),
        ({"error_px": 3.0}, "misses by 3.0"),
        ({"status": "dead"}, "1 of the beads in use dead"),
        ({"status": "self-firing"}, "in use self-firing"),
        ({"period_s": 240.0}, "differ by ±35%"),
    ],
)
def test_a_poor_result_of_any_step_is_warned_of(fault, words):
    assert words in verdict(rig_with(**fault))


def test_a_map_that_misses_whole_beads_is_refused():
    with pytest.raises(InputError, match="Measure the map again"):
        verdict(rig_with(error_px=9.0))


@given(st.sets(st.integers(0, 254), min_size=1), st.floats(1, 3), st.floats(0, 0.12))
def test_no_projector_with_a_power_law_is_refused_at_any_levels(levels, gamma, crushed):
    levels = np.array([*sorted(levels), 255.0])
    require_smooth(levels, 0.007 + 2 * np.maximum(levels / 255 - crushed, 0) ** gamma)


def test_a_light_step_from_before_gamma_was_turned_off_is_warned_of():
    old = rig_with().replace(response={}, camera={"driver": "genicam"})
    assert "do the Light step again" in verdict(old)
    assert verdict(old.replace(camera={"driver": "genicam", "nodes": {"Gamma": "0.7"}})) == ""
    assert verdict(old.replace(camera={"driver": "webcam"})) == ""
