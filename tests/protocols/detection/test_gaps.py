import numpy as np
import pytest

from bzloop.protocols.detection.detector import detect

FIRING = 30 * np.concatenate([[0.2, 0.6, 0.9], np.exp(-np.arange(57) / 12)])


@pytest.mark.parametrize("shift", [-40, 40])
def test_after_a_long_gap_a_new_level_is_no_firing_and_hides_none(shift):
    before = 100 + np.concatenate([np.zeros(30), FIRING, FIRING])
    after = 100 + shift + np.concatenate([np.zeros(8), FIRING])
    gray = np.concatenate([before, np.full(15, np.nan), after])
    gray += np.random.default_rng(1).normal(0, 0.2, len(gray))
    found = np.flatnonzero(detect(gray[:, None], np.ones(1)))
    assert found == pytest.approx([31, 91, 174], abs=2)
