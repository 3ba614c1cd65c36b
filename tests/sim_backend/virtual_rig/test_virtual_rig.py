import numpy as np
import pytest

from bzloop.calibration.rig.virtual import VirtualSettings
from bzloop.sim_backend.virtual_rig.devices import VirtualRig, empty_rig
from support.runs import run_virtual


def bench(**settings):
    rig = VirtualRig(empty_rig(VirtualSettings(**settings)))
    screen = rig.projector.open()
    return rig, np.full((screen.height, screen.width), 255, np.uint8)


def test_only_the_bead_under_a_dark_patch_of_the_mask_fires_and_at_its_own_period():
    rig, mask = bench(bead_count=9, seed=3)
    x, y = rig.dish.optics.map.to_projector(rig.dish.positions())[4]
    rows, columns = np.indices(mask.shape)
    mask[np.hypot(columns - x, rows - y) < 1.2 * rig.dish.radii[4]] = 0
    rig.projector.show(mask)
    rig.dish.advance_to(700)
    times_s, beads = np.transpose(rig.dish.firings)
    assert set(beads) == {4}
    assert np.diff(times_s)[1:] == pytest.approx(rig.dish.periods_s[4], rel=0.02)


def test_the_camera_sees_the_projectors_light_and_only_after_its_latency():
    rig, mask = bench()
    rig.projector.show(mask // 4)
    early = rig.camera.grab(1).mean()
    rig.clock.sleep_until(0.2)
    dim = rig.camera.grab(1).mean()
    rig.projector.show(mask // 3)
    rig.clock.sleep_until(0.4)
    assert early > rig.camera.grab(1).mean() > 1.4 * dim


def test_activity_spreads_and_lasts_but_ends_once_the_projector_is_covered(demo_session, tmp_path):
    covered, dish = run_virtual(tmp_path / "c.bzs", "timing.duration_s=400", covered_after_s=150)
    firings = demo_session.firings
    assert len(set(firings["bead"])) > 30
    assert (firings["time_s"] > 200).sum() > 30
    assert covered.firings[covered.firings["time_s"] < 150].tolist() == (
        firings[firings["time_s"] < 150].tolist()
    )
    assert max(time_s for time_s, _ in dish.firings) < 170
    assert covered.firings["time_s"].max() < 175
