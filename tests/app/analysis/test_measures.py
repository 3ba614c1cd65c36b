import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import periodogram

from bzloop.app.analysis import measures


def test_bins_are_half_open_and_whole():
    centres_s, counts = measures.binned_activity(np.array([0, 8.9, 9, 17, 18, 19.0]), 0, 20, 9)
    assert (centres_s.tolist(), counts.tolist()) == ([4.5, 13.5], [2, 2])
    assert measures.binned_activity(np.array([0.1 * 3 - 1e-16]), 0, 0.4, 0.1)[1][3] == 1


@given(st.lists(st.integers(0, 50), min_size=2, max_size=200))
def test_the_spectrum_is_scipys(counts):
    frequencies_hz, power = measures.power_spectrum(np.array(counts), 9.0)
    expected_hz, expected = periodogram(np.array(counts, float), 1 / 9)
    assert np.allclose(frequencies_hz, expected_hz[1:])
    assert np.allclose(power, expected[1:], atol=1e-6)


def test_a_rhythm_is_found_under_a_decay_but_a_decay_alone_is_none():
    times_s = 9.0 * np.arange(168)
    decay = 40 * np.exp(-times_s / 300)

    def period_s(counts):
        return measures.dominant_period_s(*measures.power_spectrum(counts, 9.0))

    assert period_s(decay + 2 * np.sin(2 * np.pi * times_s / 84)) == pytest.approx(84)
    assert period_s(decay) is None
    assert period_s(np.zeros(100)) is None


def test_intervals_are_each_beads_own():
    found = measures.intervals_s(np.array([1.0, 2, 5, 11, 12]), np.array([2, 0, 2, 2, 3]), 5)
    assert [own.tolist() for own in found] == [[], [], [4, 6], [], []]


@given(st.lists(st.floats(0, 1e6, allow_subnormal=False), max_size=30))
def test_the_histogram_holds_every_weight(weights):
    assert measures.weight_histogram(np.array(weights))[1].sum() == len(weights)


def test_timing_passes_over_cycles_that_have_none():
    cycles = np.full(102, np.nan, [(name, float) for name in measures.TIMINGS])
    cycles["late_s"][:101] = np.arange(101)
    assert measures.loop_timing(cycles) == {"late_s": measures.Spread(101, 50, 99, 100)}
