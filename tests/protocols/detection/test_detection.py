import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import find_peaks, lfilter

from bzloop.protocols.detection.detector import DetectionSettings, Detector, detect, guess_signs
from bzloop.protocols.files.traces import read_traces
from support.traces import SHAPES, oscillation, score

seeds = st.integers(0, 2**32)


def fired(trace, sign=1.0, **settings):
    settings = DetectionSettings(**settings)
    return np.flatnonzero(detect(np.array(trace, float)[:, None], np.array([sign]), settings))


def bead(starts, count=400, seed=0, noise=0.3, heights=30):
    """At rest but for firings that begin at `starts` and pass half their height 2 samples on."""
    age = np.arange(count)[:, None] - np.array(starts)
    shape = np.clip(age / 4, 0, 1) * np.exp(-np.clip(age - 4, 0, None) / 14)
    return 70 + (heights * shape).sum(axis=1) + np.random.default_rng(seed).normal(0, noise, count)


def assert_on_time(found, starts):
    assert len(found) == len(starts)
    assert np.abs(found - np.array(starts) - 2).max(initial=0) <= 2


@pytest.fixture(autouse=True, scope="module")
def _compiled():
    fired([0])


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    ("options", "least"),
    [({"noise": 0}, 0.99), ({"noise": 0.04}, 0.98), ({"spikes": 0.2, "spike_width": 2}, 0.96)],
    ids=["noiseless", "noisy", "spiked"],
)
def test_drifting_oscillations_are_followed_once_their_noise_is_known(shape, options, least):
    rng, total = np.random.default_rng(7), 0
    for period in np.geomspace(10, 250, 40):
        trace, true = oscillation(rng, shape, period, **options)
        slack, end = max(3.5, 0.3 * period), len(trace) - 0.4 * period
        start = max(32, period)
        total += score(true, fired(trace + 5), slack, slack, start, end)
    hits, misses, false = total
    assert hits / (hits + misses) >= least
    assert hits / (hits + false) >= least


@pytest.mark.parametrize("shape", SHAPES)
def test_coarsely_rounded_and_repeated_samples(shape):
    trace, true = oscillation(np.random.default_rng(1), shape, 60, noise=0.01)
    held = (100 + 30 * trace)[::3].repeat(3)
    for recorded in ((100 + 16 * trace).round(), held):
        assert not score(true, fired(recorded), 18, 18, 30, len(trace) - 30)[1:].any()


@given(seed=seeds, start=st.integers(1, 40), height=st.floats(14, 50))
def test_a_resting_beads_first_firing_is_caught_however_soon(seed, start, height):
    assert_on_time(fired(bead([start], seed=seed, heights=height)), [start])


@pytest.mark.parametrize("sign", [1.0, -1.0])
@pytest.mark.parametrize(("height", "least"), [(12, 0.95), (16, 0.98), (20, 0.99)])
def test_a_faint_bead_that_is_stimulated_as_the_run_starts(sign, height, least):
    rng = np.random.default_rng(height)
    starts = rng.uniform(1, 12, 400)
    rise = np.interp(np.arange(20)[:, None] - starts, range(7), [0, 0.28, 0.54, 0.77, 0.93, 1, 1])
    found = detect(105 + sign * height * rise + rng.normal(0, 0.3, rise.shape), np.full(400, sign))
    on_time = (found.sum(axis=0) == 1) & (found.argmax(axis=0) <= np.ceil(starts + 1.85) + 2)
    assert on_time.mean() >= least


def test_a_firing_after_an_hours_rest_is_caught_and_nothing_in_between():
    starts = [30, 90, 150, 2000]
    assert_on_time(fired(bead(starts, 2100) + np.linspace(0, 4, 2100)), starts)


@pytest.mark.parametrize("noise", [0, 0.05, 0.3, 0.6])
def test_resting_beads_never_fire(noise):
    rng = np.random.default_rng(0)
    gray = 70 + np.linspace(0, 3, 1800)[:, None] + rng.normal(0, noise, (1800, 200))
    signs = rng.choice([-1.0, 1.0], 200)
    assert not detect(gray, signs).any()
    assert not detect(gray.round(), signs).any()


def test_an_early_estimate_of_the_noise_that_is_too_low_makes_no_firing():
    gray = 100 + np.random.default_rng(5).normal(0, 0.3, (80, 5000))
    assert not detect(gray, np.ones(5000)).any()


def test_slow_wander_of_a_resting_level_is_no_firing():
    rng = np.random.default_rng(0)
    wander = lfilter([0.03], [1, -0.98], rng.normal(size=(1800, 100)), axis=0)
    assert not detect(70 + wander + rng.normal(0, 0.1, wander.shape), np.ones(100)).any()


@given(seed=seeds, power=st.integers(-12, 12))
def test_gray_scale_and_polarity_make_no_difference(seed, power):
    trace = bead([20, 80, 170], seed=seed)
    assert np.array_equal(fired(trace), fired(-trace * 2.0**power, sign=-1.0))


def test_a_faint_firing_on_a_large_offset():
    assert_on_time(fired(30000 + 10 * bead([60, 120, 200], noise=0.1)), [60, 120, 200])


@given(st.lists(st.lists(st.floats(width=32), min_size=2, max_size=2), min_size=1, max_size=60))
def test_any_samples_give_the_same_one_at_a_time_and_each_bead_alone(rows):
    gray = np.column_stack([bead([5, 70], 130), bead([30], 130)])
    gray[40 : 40 + len(rows)] = rows
    detector = Detector(DetectionSettings(), np.ones(2))
    together = np.array([detector.update(row) for row in gray])
    assert not together[~np.isfinite(gray)].any()
    for index in range(2):
        assert np.array_equal(np.flatnonzero(together[:, index]), fired(gray[:, index]))


@given(start=st.integers(3, 280), length=st.integers(1, 60), gain=st.floats(0.5, 2), seed=seeds)
def test_no_gap_or_new_exposure_makes_a_false_firing(start, length, gain, seed):
    starts = np.array([40, 100, 160, 420])
    trace = bead(starts, 460, seed)
    trace[start : start + length] = np.nan
    trace[start:] *= gain
    found = fired(trace)
    owners = np.searchsorted(starts, found, side="right") - 1
    assert len(set(owners)) == len(found)
    assert (np.abs(found - starts[owners] - 3) <= 3).all()
    assert found[-1] > 420


@given(start=st.integers(44, 99), seed=seeds)
def test_a_restart_in_mid_recovery_makes_no_false_firing(start, seed):
    assert_on_time(fired(bead([40, 110], seed=seed)[start:]), [110 - start])


@pytest.mark.parametrize("dropped", range(100, 105))
def test_one_dropped_frame_does_not_lose_a_firing(dropped):
    trace = bead([40, 100])
    trace[dropped] = np.nan
    assert_on_time(fired(trace), [40, 100])


@pytest.mark.parametrize("size", [-60, -15, 22, 100])
@pytest.mark.parametrize("width", [1, 2, 4, 15])
def test_a_bubble_in_a_known_trace_is_no_firing(size, width):
    starts = [20, 80, 140, 260, 320]
    trace = bead(starts)
    trace[220 : 220 + width] += size
    assert_on_time(fired(trace), starts)


@pytest.mark.parametrize("factor", [0.2, 5])
def test_it_recovers_from_a_sudden_change_of_amplitude(factor):
    starts = np.arange(20, 900, 60)
    found = fired(bead(starts, 900, noise=0.1, heights=np.where(starts > 300, 30 * factor, 30)))
    assert_on_time(found[found > 550], starts[starts > 550])
    assert len(found) <= len(starts)


def test_the_settings_for_re_analysis():
    trace = bead([20, 80, 140, 200], heights=np.array([30, 30, 10, 30]))
    trace[300] += 40
    assert len(fired(trace)) == 3
    assert len(fired(trace, threshold_share=0.2)) == 4
    assert len(fired(trace, least_rise=35)) == 0
    assert fired(trace, ignore_spikes=False)[-1] == 300


@pytest.mark.parametrize("shape", ["relaxation", "pulse", "sawtooth", "plateau"])
def test_polarity_is_told_from_the_shape(shape):
    trace = oscillation(np.random.default_rng(0), shape, 40, spikes=0.2)[0]
    both = np.column_stack([trace, -trace, np.full_like(trace, np.nan)])
    assert guess_signs(both).tolist() == [1, -1, 1]


def test_a_real_reaction_gives_the_dips_that_scipy_finds(real_data):
    trace = read_traces(real_data / "bz-absorbance.csv").signals[:, 0]
    dips = find_peaks(-trace, prominence=0.25)[0]
    assert len(dips) in (33, 34)
    for start in range(0, 64, 5):
        found = fired(trace[start:], sign=-1.0) + start
        assert not score(dips, found, 2, 2, start + 16, len(trace))[1:].any()


@pytest.mark.parametrize("first_step", [0, 0.03, 0.06, 0.09])
def test_a_firing_that_has_begun_by_the_second_frame(first_step):
    rise = np.r_[0, first_step + np.array([0, 0.28, 0.55, 0.75, 0.9, 0.92, 0.88, 0.8, 0.73])]
    assert_on_time(fired(70 + 16 * rise + np.random.default_rng(0).normal(0, 0.1, 10)), [1])


def test_a_bubble_long_after_the_last_firing_is_none_though_the_level_has_drifted():
    cycles = np.arange(1500)
    trace = bead([20, 80, 140], 1500) + 0.02 * cycles - 25 * np.exp(-(((cycles - 1400) / 4) ** 2))
    assert_on_time(fired(trace), [20, 80, 140])


@pytest.mark.parametrize("firing", [[15, 15, 15, 15], [7, 14, 12, 9, 5], [4, 8, 12, 15, 11, 6]])
def test_the_first_firing_of_a_trace_that_has_not_moved_at_all(firing):
    trace = np.tile(np.r_[[70] * 40, np.add(70, firing), [70] * (20 - len(firing))], 3)
    assert_on_time(fired(trace), [40, 100, 160])
    # One step of the rounding is none.
    assert not len(fired(np.r_[[70] * 40, 72, 72, 72, 72, 70, 70, 72, 72, 72, [70] * 9]))
