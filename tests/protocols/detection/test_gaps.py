import numpy as np
import pytest

from bzloop.protocols.detection.detector import detect


@pytest.mark.parametrize(("unseen", "firings"), [(1, 1), (15, 0)])
def test_a_rise_across_a_long_gap_is_no_firing_because_its_time_is_unknown(unseen, firings):
    decay = 100 + 30 * np.exp(-np.arange(60) / 60)
    gray = np.concatenate([np.full(80, 100.0), np.full(unseen, np.nan), decay])
    gray += np.random.default_rng(1).normal(0, 0.2, len(gray))
    assert detect(gray[:, None], np.ones(1)).sum() == firings
