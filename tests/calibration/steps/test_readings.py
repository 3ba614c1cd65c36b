"""From power-meter readings to a curve."""

import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bzloop.calibration.rig.light import LightScale
from bzloop.calibration.rig.rig import Rig
from bzloop.calibration.steps.lighting import light_warnings
from bzloop.calibration.steps.readings import (
    SUGGESTED_LEVELS,
    MeterReading,
    read_readings,
    with_readings,
)
from bzloop.protocols.errors import InputError
from bzloop.protocols.files.account import collecting_accounts
from bzloop.protocols.rules import LightSettings

LEVELS = np.arange(256.0)


def calibrated(pairs):
    return with_readings(Rig(), [MeterReading(*pair) for pair in pairs]).light


def curve(light):
    return LightScale(light, LightSettings(), (64, 48)).irradiance(LEVELS)


@given(st.dictionaries(st.integers(0, 255), st.floats(-1, 10), max_size=6))
def test_any_readings_give_a_curve_that_never_falls_or_a_message(readings):
    with contextlib.suppress(InputError):
        assert (np.diff(curve(calibrated(readings.items()))) >= 0).all()


@given(st.floats(1, 2.8), st.floats(0, 0.03))
def test_four_readings_are_enough_for_a_power_law(gamma, black):
    true = black + 2.3 * (LEVELS / 255) ** gamma
    found = curve(calibrated((level, true[level]) for level in (0, 85, 170, 255)))
    assert found[true > 0.08] == pytest.approx(true[true > 0.08], rel=0.015)


def test_the_suggested_levels_follow_an_srgb_projector():
    share = LEVELS / 255
    true = 0.01 + 2 * np.where(share < 0.04045, share / 12.92, ((share + 0.055) / 1.055) ** 2.4)
    light = calibrated((level, true[level]) for level in SUGGESTED_LEVELS)
    assert curve(light)[32:] == pytest.approx(true[32:], rel=0.015)
    assert light_warnings(Rig(light=light)) == []


def test_a_slip_that_still_rises_shows_in_the_figure_of_merit():
    readings = {level: 2 * (level / 255) ** 2 for level in SUGGESTED_LEVELS}
    assert calibrated(readings.items()).curve_error < 0.001
    slipped = calibrated({**readings, 96: 0.4}.items())
    assert "curve is uncertain" in light_warnings(Rig(light=slipped))[0]


def test_noise_and_repeats_are_averaged_in_any_order():
    light = calibrated([(255, 1.98), (0, 0.0), (250, 2.02), (100, 0.49), (100, 0.51)])
    assert light.readings == ((0, 0.0), (100, 0.5), (250, 2.0), (255, 2.0))


@pytest.mark.parametrize(
    ("readings", "words"),
    [
        ([(255, 2.0)], "at least two"),
        ([(0, 0.01), (64, 1.2), (128, 0.5), (255, 2)], "falls from 1.2 mW/cm² at pixel value 64"),
        ([(0, 0.01), (255, 2.0), (255, 0.2)], "255 disagree"),
        ([(0, 1.0), (255, 1.0)], "do not rise"),
        ([(0, -0.2), (255, 1.0)], "Zero the meter"),
        ([(0, 0.0), (128, 1.0), (255, 2.0, (5, 5))], "Add that reading"),
    ],
)
def test_impossible_readings_are_refused(readings, words):
    with pytest.raises(InputError, match=words):
        calibrated(readings)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("0,0.005\n255,2.1\n", "ascii"),
        ("Meßreihe\r\nPixel value;mW/cm²\r\n0;0,005\r\n\r\n255;2,1\r\n", "cp1252"),
        ("Irradiance (µW/cm²)\tLEVEL\n5\t0\n2.1e3\t255\n", "utf-16"),
        ("gray,irradiance [W m-2]\n0,0.05\n255,21\n", "utf-8-sig"),
        ("level,irradiance_uWcm-2\n0,5\n255,2100\n", "ascii"),
        ("Level,Irradiance (M W/Cm²)\n0,0.005\n255,2.1\n", "utf-8"),
        ("level,irradiance_mw_cm2\n0,0.005\n255,2.1\n", "ascii"),
    ],
)
def test_readings_read_as_people_save_them(tmp_path, text, encoding):
    (path := tmp_path / "meter.csv").write_bytes(text.encode(encoding))
    assert read_readings(path) == [MeterReading(0, 0.005), MeterReading(255, 2.1)]


@pytest.mark.parametrize(
    ("text", "guess"),
    [
        ("# pixel value,W/m2\n0,0.05\n255,21\n", None),
        ("x,y,pixel value,mW/cm2\n,,0,0.005\n,,255,2.1\n", None),
        ("Meter: A1\nUnit: uW/cm2\n0,5\n255,2100\n", "'Unit: uW/cm2'"),
        ("Range;30 W/m2\nUnit;uW/cm2\nlevel;reading\n0;5\n255;2100\n", "'Unit uW/cm2'"),
        ("Lamp of 200 W\n0,0.005\n255,2.1\n", "are in mW/cm²"),
    ],
)
def test_the_unit_is_found_where_meters_write_it_and_a_guess_is_told(tmp_path, text, guess):
    (path := tmp_path / "meter.csv").write_text(text)
    with collecting_accounts() as accounts:
        assert read_readings(path) == [MeterReading(0, 0.005), MeterReading(255, 2.1)]
    told = " ".join(accounts[0].guessed)
    assert guess in told if guess else "the readings are" not in told


def test_a_file_can_hold_readings_away_from_the_centre(tmp_path):
    (path := tmp_path / "meter.csv").write_text("level,mW/cm2,x,y\n0,0.1,,\n255,2,,\n255,1.8,9,7\n")
    assert with_readings(Rig(), read_readings(path)).light.field_readings == ((9, 7, 255, 1.8),)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("level,Power (mW)\n0,1\n255,2\n", "power, not irradiance"),
        ("level,light lux\n0,1\n255,2\n", "unit of 'light lux' is not known"),
        ("Unit: mW\n0,1\n255,2\n", "'Unit: mW' is no unit of irradiance"),
        ("Range 30 W/m2\nZero 2 uW/cm2\n0,1\n255,2\n", "several units"),
        ("0,1\n256,2\n", "line 2: the pixel value 256"),
        ("0.5,1\n1,2\n", "whole number"),
        ("level,mW/cm2,x,y\n0,1,,\n255,2,3,\n", "line 3: give both x and y"),
    ],
)
def test_a_bad_file_of_readings_is_refused_with_its_cause(tmp_path, text, words):
    (path := tmp_path / "meter.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        read_readings(path)
