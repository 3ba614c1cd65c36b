import numpy as np
import pytest

from bzloop.app.session.verify import verify
from support.truth import DISTURBED, watch

NO_FRAMES = "recording.frame_every=0"


@pytest.mark.parametrize("polarity", ["bright", "dark"])
def test_firings_agree_with_the_ground_truth(tmp_path, polarity):
    run = watch(tmp_path / "run.bzs", "timing.duration_s=500", NO_FRAMES, polarity=polarity)
    (hits, misses, false, _), _ = run.score()
    assert hits > 100
    assert hits / (hits + misses) >= 0.99
    assert hits / (hits + false) >= 0.99
    # The stimulated beads fire in the first 10 s, and are caught.
    first = {bead for time_s, bead in run.dish.firings if time_s < 8}
    assert len(first) == 4
    assert first <= set(run.session.firings["bead"][run.session.firings["time_s"] <= 10])


def test_resting_beads_give_no_firing_in_an_hour_of_drift_and_flicker(tmp_path):
    sets = ("timing.duration_s=3600", "stimuli=[]", NO_FRAMES)
    run = watch(tmp_path / "run.bzs", *sets, drift_px_per_hour=10, flicker=0.1)
    assert not run.dish.firings
    assert not len(run.session.firings)


def test_a_disturbed_dish_is_followed_detected_and_replayed(tmp_path):
    sets = ("timing.duration_s=900", "recording.frame_every=10")
    run = watch(tmp_path / "run.bzs", *sets, **DISTURBED | {"lost_beads_per_hour": 12})
    (hits, misses, false, false_under_cover), _ = run.score()
    assert hits > 200
    assert hits / (hits + misses) >= 0.98
    assert hits / (hits + false + false_under_cover) >= 0.98

    samples = [record.sample for record in run.session.records(False)]
    flagged = np.isnan([sample.gray for sample in samples])
    assert flagged[run.hidden].mean() > 0.8
    assert flagged[~run.hidden].mean() < 0.005
    assert run.dish.lost().any()
    assert flagged[-1, run.dish.lost()].all()

    in_view = ~run.hidden[-1]
    assert np.linalg.norm(run.positions[-1] - run.positions[0], axis=1)[in_view].min() > 5
    assert np.abs(samples[-1].positions - run.positions[-1])[in_view].max() < 0.5
    # Only a mask that has moved with the beads can still make them fire.
    assert run.dish.firings[-1][0] > 850

    verdict = verify(run.session)
    assert (verdict.frames, verdict.mismatches) == (45, 0)


@pytest.mark.parametrize("surveyed", [False, True])
@pytest.mark.parametrize(("period_s", "polarity"), [(3, "bright"), (4, "dark"), (6, "bright")])
def test_beads_that_fire_before_the_second_picture_start_the_wave(
    tmp_path, period_s, polarity, surveyed
):
    sets = (f"timing.period_s={period_s}", "timing.duration_s=48")
    run = watch(tmp_path / "run.bzs", *sets, polarity=polarity, surveyed=surveyed)
    (hits, misses, false, _), _ = run.score()
    assert hits > 10
    assert (misses, false) == (0, 0)
    assert verify(run.session).mismatches == 0
