import numpy as np
import pytest

from bzloop.protocols.detection.detector import DetectionSettings, Detector, detect
from bzloop.protocols.detection.limits import BRIDGED_CYCLES, BRIDGED_LEFT_OUT

FIRING = 30 * np.concatenate([[0.2, 0.6, 0.9], np.exp(-np.arange(57) / 12)])
# Its whole rise falls between two samples, so a shift of level looks just like it.
SHARP = 30 * np.exp(-np.arange(60) / 12)


def noisy(*parts):
    gray = 100 + np.concatenate(parts)
    return gray + np.random.default_rng(1).normal(0, 0.2, len(gray))


def found(gray, times_s=None):
    return np.flatnonzero(detect(gray[:, None], np.ones(1), times_s=times_s))


@pytest.mark.parametrize("shift", [-40, 40])
def test_after_a_long_gap_a_new_level_is_no_firing_and_hides_none(shift):
    gray = noisy(np.zeros(30), FIRING, FIRING, np.full(15, np.nan), shift + np.r_[[0] * 8, FIRING])
    assert found(gray) == pytest.approx([31, 91, 174], abs=2)


@pytest.mark.parametrize(("unseen", "count"), [(BRIDGED_CYCLES, 4), (BRIDGED_CYCLES + 1, 3)])
def test_a_rise_is_trusted_across_a_short_gap_but_not_across_a_long_one(unseen, count):
    gray = noisy(np.zeros(30), SHARP, SHARP, SHARP, np.full(unseen, np.nan), SHARP)
    assert len(found(gray)) == count


@pytest.mark.parametrize(("left_out", "count"), [(BRIDGED_LEFT_OUT, 4), (BRIDGED_LEFT_OUT + 1, 3)])
def test_a_pause_in_the_times_is_a_long_gap(left_out, count):
    gray = noisy(np.zeros(30), SHARP, SHARP, SHARP, SHARP)
    cycles = np.arange(len(gray)) + left_out * (np.arange(len(gray)) >= 210)
    assert len(found(gray, 2.0 * cycles)) == count


@pytest.mark.parametrize("left_out", [1, 2, 3, 4])
@pytest.mark.parametrize("first", [209, 210, 211])
def test_cycles_left_out_in_a_rise_lose_no_firing(first, left_out):
    slow = np.r_[np.linspace(5, 30, 6), 30 * np.exp(-np.arange(54) / 30) - 4]
    gray = noisy(np.zeros(30), *[slow] * 5)
    cycles = np.delete(np.arange(len(gray)), np.arange(first, first + left_out))
    assert cycles[found(gray[cycles], 2.0 * cycles)] == pytest.approx(np.arange(33, 300, 60), abs=3)


@pytest.mark.parametrize("unit_s", [1e-3, 3600])
def test_times_count_alike_in_any_unit_and_one_at_a_time(unit_s):
    gray = noisy(np.zeros(30), *[FIRING] * 4)
    cycles = np.flatnonzero(np.random.default_rng(0).uniform(size=len(gray)) > 0.2)
    detector = Detector(DetectionSettings(), np.ones(1))
    live = np.flatnonzero([detector.update(gray[[at]], at * unit_s)[0] for at in cycles])
    assert len(live) == 4
    assert np.array_equal(live, found(gray[cycles], cycles))


def test_times_that_repeat_or_are_missing_count_as_one_cycle():
    gray = noisy(np.zeros(30), FIRING, FIRING)
    for times_s in (np.zeros(len(gray)), np.full(len(gray), np.nan), np.arange(len(gray)) // 2):
        assert np.array_equal(found(gray, times_s), found(gray))
    with pytest.raises(ValueError, match="150 samples, but 3 times"):
        found(gray, np.arange(3))
