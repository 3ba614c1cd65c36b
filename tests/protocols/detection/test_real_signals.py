"""The kinds of fault that real recordings have, one at a time and mixed."""

import numpy as np
import pytest
from scipy.signal import butter, lfilter

from bzloop.protocols.detection.detector import DetectionSettings, Detector, detect, guess_signs
from bzloop.protocols.detection.limits import least_amplitude
from support.mixtures import mixture, noise, waveform

pytestmark = pytest.mark.parametrize("seed", range(3))
SIGNS = pytest.mark.parametrize("sign", [1.0, -1.0])


def pulses(count, starts, rise, decay):
    age = (np.arange(count)[:, None] - np.array(starts) + 1).clip(0)
    return ((age / rise).clip(max=1) * np.exp(-(age - rise).clip(0) / decay)).sum(axis=1)


def assert_found(gray, sign, starts, within):
    """As `bzloop firings` does it, with the polarity guessed."""
    signs = guess_signs(gray[:, None])
    found = np.flatnonzero(detect(gray[:, None], signs))
    assert signs[0] == sign
    assert len(found) == len(starts)
    assert ((found >= starts) & (found <= np.add(starts, within))).all()


@SIGNS
@pytest.mark.parametrize("cutoff", [0.05, 0.1, 0.3])
def test_noise_that_is_correlated_from_sample_to_sample(seed, sign, cutoff):
    noise = lfilter(*butter(2, cutoff), np.random.default_rng(seed).normal(size=6200))[200:]
    starts = np.arange(1500, 6000, 1000)
    gray = 400 + 3 * noise / noise.std() + sign * 250 * pulses(6000, starts, 30, 200)
    assert_found(gray, sign, starts, 17)


@SIGNS
@pytest.mark.parametrize("noise", [0.3, 0.8])
def test_coarse_steps_near_zero(seed, sign, noise):
    steps = np.random.default_rng(seed).normal(0, noise, 3000) + sign * 40 * pulses(
        3000, [2500], 1, 12
    )
    assert_found(0.024 * steps.round() - 0.02, sign, [2500], 2)


@SIGNS
def test_bleaching_larger_than_a_firing(seed, sign):
    cycles = np.arange(300)
    gray = 19 + 2 * np.exp(-cycles / 25) + 4 * np.exp(-cycles / 200)
    gray[209:219] += sign * 0.7
    assert_found(gray + np.random.default_rng(seed).normal(0, 0.025, 300), sign, [209], 2)


@SIGNS
@pytest.mark.parametrize("settling", [1.5, 6, 20])
def test_a_lamp_that_warms_up(seed, sign, settling):
    lamp = 780 - 130 * np.exp(-np.arange(400) / settling)
    lamp += np.random.default_rng(seed).normal(0, 3, 400)
    starts = [80, 160, 240, 320]
    assert_found(lamp + sign * 85 * pulses(400, starts, 1, 5), sign, starts, 2)
    assert not detect(lamp[:, None], np.array([sign])).any()


@SIGNS
@pytest.mark.parametrize("before", [5, 8])
def test_the_return_from_a_bump_of_the_other_sign(seed, sign, before):
    starts, cycles = np.arange(12, 240, 24), np.arange(242)
    bumps = np.exp(-0.5 * ((cycles[:, None] - starts[2::3] + before) / 1.6) ** 2).sum(axis=1)
    gray = 2 + sign * (0.9 * pulses(242, starts, 1, 5) - 0.8 * bumps)
    assert_found(gray + np.random.default_rng(seed).normal(0, 0.005, 242), sign, starts, 2)


def test_relaxation_oscillators_are_followed_from_the_start_as_they_age(seed):
    rng, cycles = np.random.default_rng(seed), np.arange(1200)[:, None]
    phase = rng.uniform(size=40) + np.cumsum(1 / (23 * (1 + 0.3 * cycles / 1200)), axis=0)
    gray = 60 + 30 * (1 - 0.3 * cycles / 1200) * waveform("zbke", phase)
    fired = detect(gray + rng.normal(0, 0.3, gray.shape), np.ones(40))
    for bead in range(40):
        true = np.flatnonzero(np.diff(np.floor(phase[:, bead]))) + 1
        found = np.flatnonzero(fired[:, bead])
        assert np.abs(found[:, None] - true).min(axis=1).max() <= 2
        wanted = true[(true >= 10) & (true < 1197)]
        assert np.abs(wanted[:, None] - found).min(axis=1).max() <= 2


def test_a_first_firing_of_the_least_amplitude_is_found(seed):
    signal = least_amplitude(0.5) * pulses(300, [100, 200], 4, 14)
    gray = 100 + signal[:, None] + np.random.default_rng(seed).normal(0, 0.5, (300, 200))
    fired = detect(gray, np.ones(200))
    assert fired[100:105].sum() >= 198
    assert fired[200:205].sum() >= 198
    assert fired.sum() <= 402


def test_it_tells_the_amplitude_and_the_noise_that_it_has_learned(seed):
    gray = 100 + 30 * pulses(600, range(100, 600, 100), 3, 8)
    detector = Detector(DetectionSettings(), np.ones(2))
    for level in gray + np.random.default_rng(seed).normal(0, 0.3, 600):
        detector.update(np.array([level, np.nan]))
    assert detector.amplitude == pytest.approx([30, np.nan], rel=0.1, nan_ok=True)
    assert detector.noise == pytest.approx([0.3, np.nan], rel=0.3, nan_ok=True)


def test_random_mixtures_after_their_first_period(seed):
    rng, total = np.random.default_rng(500 + seed), 0
    for period in np.geomspace(16, 300, 60):
        trace = mixture(rng, period)
        fired = detect(trace.gray[:, None], np.array([trace.sign]), times_s=trace.times)
        total += trace.score(fired[:, 0], period)[0]
    hits, misses, false = total
    assert hits / (hits + false) >= 0.99
    assert hits / (hits + misses) >= 0.98


def faint_sines(rng, periods):
    """Of 4% to 8% of the level, in as many beads as `periods`. Returns them and their phases."""
    phase = rng.uniform(size=len(periods)) + np.arange(500)[:, None] / periods
    wave = waveform("near-sine", phase) + rng.normal(0, 0.02, phase.shape)
    return 100 + rng.uniform(4, 8, len(periods)) * wave, phase


def test_a_faint_smooth_oscillation_is_found_once_it_has_repeated_itself(seed):
    gray, phase = faint_sines(np.random.default_rng(seed), np.geomspace(10, 60, 50))
    fired = detect(gray, np.ones(50))
    for firing in (4, 5, 6):
        assert (fired & (np.abs(phase - firing) < 0.25)).sum(axis=0).tolist() == [1] * 50


def test_learning_first_finds_the_first_firing_too(seed):
    gray, phase = faint_sines(np.random.default_rng(seed), np.geomspace(10, 40, 50))
    first = np.abs(phase - 1) < 0.25
    assert (detect(gray, np.ones(50), learn_first=True) & first).sum() >= 47
    assert (detect(gray, np.ones(50)) & first).sum() < 25


def test_learning_first_takes_neither_warming_up_nor_noise_for_a_firing(seed):
    rng, starts = np.random.default_rng(seed), np.arange(50, 900, 60)
    lamp = 780 - 130 * np.exp(-np.arange(900) / 6) + rng.normal(0, 2, 900)
    resting = [33 + noise(rng, 900, True) for _ in range(200)]
    gray = np.column_stack([lamp + 85 * pulses(900, starts, 2, 8), np.full(900, np.nan), *resting])
    fired = detect(gray, np.ones(202), learn_first=True)
    assert np.flatnonzero(fired[:, 0]) == pytest.approx(starts + 1, abs=1)
    # Live, noise of 3% of the level makes about one bead in twelve fire.
    assert fired[:, 1:].any(axis=0).sum() <= 2


def test_a_survey_finds_the_first_firing_of_a_faint_smooth_oscillation(seed):
    gray, phase = faint_sines(np.random.default_rng(seed), np.geomspace(16, 40, 50))
    # A rise that began before the trace did is no different from a lamp that warms up.
    first = (np.abs(phase - 1) < 0.25) & (phase[0] < 0.6)
    surveyed = detect(gray, np.ones(50), amplitudes=np.ptp(gray, axis=0))
    assert (surveyed & first).sum() >= 0.9 * first.any(axis=0).sum()
    assert (detect(gray, np.ones(50)) & first).sum() < 0.6 * first.any(axis=0).sum()


@pytest.mark.parametrize("factor", [np.nan, 1 / 256, 1 / 4, 2, 4, 256])
def test_a_survey_at_another_exposure_fakes_no_firing_and_hides_at_most_one(seed, factor):
    rng, starts = np.random.default_rng(seed), [60, 160, 260]
    gray = 70 + 30 * pulses(360, starts, 3, 14)[:, None] + rng.normal(0, 0.3, (360, 100))
    fired = detect(gray, np.ones(100), amplitudes=np.full(100, 30 * factor))
    counts = [fired[start : start + 4].sum() for start in starts]
    assert counts == [0 if factor > 2 else 100, 100, 100]
    assert fired.sum() == sum(counts)


def test_after_a_survey_a_growing_bubble_is_no_first_firing(seed):
    gray = 80 + np.random.default_rng(seed).normal(0, 0.2, (200, 2))
    gray[100:102] -= [[3], [8]]
    gray[102:120] = np.nan
    fired = detect(gray, -np.ones(2), amplitudes=np.array([30, np.nan]))
    assert fired.sum(axis=0).tolist() == [0, 1]


@SIGNS
def test_two_bubbles_in_a_row_on_a_drifting_resting_bead(seed, sign):
    rng, cycles = np.random.default_rng(seed), np.arange(400)[:, None]
    dips = sum(
        rng.uniform(10, 30, 100) * np.exp(-0.5 * ((cycles - at) / rng.uniform(1.5, 4, 100)) ** 2)
        for at in (200, 200 + rng.uniform(5, 25, 100))
    )
    gray = 100 + sign * (0.05 * cycles - dips) + rng.normal(0, 0.3, dips.shape)
    assert not detect(gray, np.full(100, sign)).any()


def test_learning_first_keeps_the_firings_of_a_bead_that_dies_in_correlated_noise(seed):
    rng, starts = np.random.default_rng(seed), np.arange(50, 400, 60)
    gray = noise(rng, 2000, True) + 30 * pulses(2000, starts, 8, 12)
    found = np.flatnonzero(detect(gray[:, None], np.ones(1), learn_first=True))
    assert found == pytest.approx(starts + 3, abs=2)


def test_the_amplitude_is_kept_though_the_level_sinks_by_more_between_firings(seed):
    gray = 400 - 0.2 * np.arange(1300) + 20 * pulses(1300, range(50, 1300, 150), 1, 8)
    detector = Detector(DetectionSettings(), np.ones(1))
    noisy = gray + np.random.default_rng(seed).normal(0, 0.2, 1300)
    fired, learned = np.hstack([(detector.update(x), detector.amplitude) for x in noisy[:, None]])
    assert fired.sum() == 9
    assert learned[100:] == pytest.approx(20, rel=0.1)


@pytest.mark.parametrize("period", [270, 330])
def test_a_slow_smooth_oscillation_under_noise_is_found(seed, period):
    rng = np.random.default_rng(seed)
    phase = rng.uniform() + np.arange(8 * period) / period
    gray = 3 + waveform("near-sine", phase) + rng.normal(0, 0.05, len(phase))
    found = phase[detect(gray[:, None], np.ones(1))[:, 0]]
    assert found[(found > 4.5) & (found < 7.5)] == pytest.approx([5, 6, 7], abs=0.1)
