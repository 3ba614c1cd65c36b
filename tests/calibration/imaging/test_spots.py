import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from bzloop.calibration.imaging.spots import match_spots, separate_groups

quick = settings(max_examples=25, deadline=None, derandomize=True)


@quick
@given(st.integers(0, 99), st.floats(-60, 60), st.floats(-60, 60))
def test_spots_are_matched_after_any_common_move_with_some_missing_and_some_false(seed, x, y):
    rng = np.random.default_rng(seed)
    cells = rng.permutation(100)[:16]
    expected = 50.0 * np.column_stack(divmod(cells, 10)) + rng.uniform(0, 25, (16, 2))
    seen = expected[2:] + np.array([x, y]) + rng.normal(0, 0.3, (14, 2))
    found = np.concatenate([seen, rng.uniform(600, 700, (5, 2))])
    assert match_spots(expected, found, 8).tolist() == [-1, -1, *range(14)]


@quick
@given(st.integers(0, 99))
def test_no_two_spots_of_a_group_touch(seed):
    places = np.random.default_rng(seed).uniform(0, 100, (40, 2))
    groups = separate_groups(places, np.full(40, 6.0))
    assert all(pdist(places[groups == group]).min(initial=99) > 12 for group in set(groups))
