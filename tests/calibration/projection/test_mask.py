"""The mask against its definition, pixel by pixel."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bzloop.calibration.projection.mask import MaskPainter
from bzloop.calibration.rig.geometry import ProjectorMap
from bzloop.calibration.rig.rig import Bead, Rig, centres, radii
from bzloop.calibration.rig.virtual import VirtualSettings
from bzloop.protocols.errors import InputError
from bzloop.protocols.rules import LightSettings
from bzloop.sim_backend.virtual_rig.devices import ready_rig
from bzloop.sim_backend.virtual_rig.dish import Dish

SIZE = (120, 90)


def crowded_rig(rng):
    """Turned, sheared, perhaps mirrored; with overlapping spots, some cut by the edge."""
    angle, flip = rng.uniform(0, 7), rng.choice([-1, 1])
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    matrix = np.eye(3)
    matrix[:2, :2] = turn @ [[flip * rng.uniform(0.5, 2), 0.2], [0, rng.uniform(0.5, 2)]]
    mapping = ProjectorMap(projector_size_px=SIZE, homography=matrix.tolist())
    places = mapping.to_camera(rng.uniform(0, np.subtract(SIZE, 1), (14, 2)))
    return Rig(map=mapping, beads=[Bead(x=x, y=y, radius=rng.uniform(4, 12)) for x, y in places])


@given(st.integers(0, 10**6))
def test_a_pixel_is_lit_for_its_nearest_bead_if_within_its_spot(seed):
    rng = np.random.default_rng(seed)
    rig = crowded_rig(rng)
    used, shift = rig.beads[:12], rng.uniform(-3, 3, 2)
    painter = MaskPainter(rig, used, LightSettings())
    levels = np.arange(12, dtype=np.uint8)
    painter.paint(levels[::-1] + 50)
    mask = painter.paint(levels, centres(used) + shift)

    pixels = rig.map.to_camera(np.stack(np.meshgrid(*map(np.arange, SIZE)), -1).astype(float))
    distance = np.linalg.norm(pixels[:, :, None] - centres(rig.beads) - shift, axis=-1)
    nearest = distance.argmin(axis=-1)
    lit = (nearest < 12) & (distance.min(axis=-1) <= rig.spot_scale * radii(rig.beads)[nearest])
    wrong = mask != np.where(lit, nearest, 255)
    # Only the centre pixel of a bead that all but coincides with another may differ.
    assert (np.sort(distance[wrong], axis=-1)[:, 1] < 2).all()


def test_a_spot_smaller_than_a_pixel_still_gets_one():
    mapping = ProjectorMap(projector_size_px=SIZE, homography=np.diag([0.1, 0.1, 1]).tolist())
    rig = Rig(map=mapping, beads=[Bead(x=104, y=206, radius=1)])
    mask = MaskPainter(rig, rig.beads, LightSettings()).paint(np.zeros(1, np.uint8))
    assert np.argwhere(mask == 0).tolist() == [[21, 10]]


def test_a_bead_that_the_projector_cannot_reach_is_refused():
    mapping = ProjectorMap(projector_size_px=SIZE, homography=np.eye(3).tolist())
    rig = Rig(map=mapping, beads=[Bead(x=130, y=20, radius=5)])
    with pytest.raises(InputError, match="outside the projector's picture"):
        MaskPainter(rig, rig.beads, LightSettings())


def test_the_background_has_the_safe_light_and_not_the_high_light():
    settings = VirtualSettings()
    rig, optics = ready_rig(settings), Dish(settings).optics
    painter = MaskPainter(rig, rig.beads[:1], LightSettings(safe_mw_cm2=0.7))
    unused = centres(rig.beads[1:])
    for mask in (painter.safe, painter.paint(painter.levels(np.array([0.081])))):
        assert optics.irradiance(mask, unused) == pytest.approx(0.7, rel=0.03)
