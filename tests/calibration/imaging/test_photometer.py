import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bzloop.calibration.imaging.photometer import BeadPhotometer, TrackingSettings, gray_levels
from support.pictures import draw, expose, lattice

BEADS, SHAPE = lattice(np.random.default_rng(0), 3, 2, radius=8, spacing=5)


def meter(beads=BEADS, **settings):
    return BeadPhotometer(TrackingSettings(**settings), beads[:, :2], beads[:, 2])


def film(scenes, reader=None, noise=1.5, dtype=np.uint8, radii=BEADS[:, 2]):
    """Gray levels and positions by frame. Every reading must be what a replay recomputes."""
    reader, rng, readings = reader or meter(), np.random.default_rng(1), []
    for scene in scenes:
        frame = expose(scene, rng, noise, dtype)
        readings.append(reading := reader.read(frame))
        seen = ~np.isnan(reading.gray)
        again = gray_levels(frame, reading.positions, radii) / reading.lamp
        assert np.array_equal(reading.gray[seen], again[seen])
    return np.array([r.gray for r in readings]), np.array([r.positions for r in readings])


def scene(shift=(0, 0), steps=-80, beads=BEADS, **options):
    return draw(SHAPE, beads + np.r_[shift, 0], steps, **options)


def bubble(x, y, radius):
    return draw(SHAPE, [(x, y, radius)], 1, 1.0, profile=lambda r: np.where(r < 0.5, 0.4, -0.8))


@given(x=st.floats(15, 45), y=st.floats(15, 35), radius=st.floats(4, 14))
def test_the_gray_level_of_a_slope_is_its_value_at_the_centre(x, y, radius):
    row, column = np.indices((50, 60))
    frame = (40000 + 100 * column + 30 * row).astype(np.uint16)
    (gray,) = gray_levels(frame, np.array([[x, y]]), np.array([radius]))
    assert gray == pytest.approx(40000 + 100 * x + 30 * y, abs=5)


def test_only_the_inner_part_of_a_bead_counts():
    frame = expose(scene(steps=-100, blur=0), np.random.default_rng(0), 0)
    assert gray_levels(frame, BEADS[:, :2], BEADS[:, 2]) == pytest.approx(50)


@given(x=st.floats(-40, 70), y=st.floats(-40, 60), radius=st.floats(0.01, 60))
def test_a_mark_anywhere_reads_a_flat_frame_or_nothing(x, y, radius):
    reader = meter(np.array([[x, y, radius]]))
    frame = np.full((20, 30), 77, np.uint8)
    (gray,) = [reader.read(frame) for _ in range(2)][-1].gray
    inside = 0 <= x <= 29 and 0 <= y <= 19
    assert gray == pytest.approx(77) or (np.isnan(gray) and not inside)


def test_no_kind_of_frame_sets_off_a_compilation():
    from bzloop.calibration.imaging import kernels as meter_kernels

    reader, frame = meter(), expose(scene(), np.random.default_rng(0))
    locked = np.frombuffer(frame.tobytes(), np.uint8).reshape(SHAPE)
    kinds = (frame, locked, np.asfortranarray(frame), frame.astype(np.uint16))
    assert np.ptp([reader.read(kind).gray for kind in kinds], axis=0).max() < 0.1
    assert len(meter_kernels.patches.signatures) == len(meter_kernels.disc_means.signatures) == 2


@pytest.mark.parametrize(
    ("background", "step", "dtype"),
    [(150, -80, np.uint8), (0, 90, np.uint8), (3e4, -9e3, np.uint16)],
)
def test_the_dish_and_single_beads_are_followed_while_they_fire(background, step, dtype):
    own = np.random.default_rng(2).uniform(-0.05, 0.05, BEADS.shape) * (1, 1, 0)
    moved = [BEADS + t * (own + np.array([0.1, -0.05, 0])) for t in range(80)]
    scenes = [
        scene(beads=beads, steps=step * (1 - t % 20 / 40), background=background)
        for t, beads in enumerate(moved)
    ]
    gray, positions = film(scenes, dtype=dtype)
    assert not np.isnan(gray).any()
    assert np.abs(positions - np.array(moved)[..., :2]).max() < 0.25


def test_beads_that_take_turns_drift_with_the_dish_and_a_bubble_is_seen_at_once(monkeypatch):
    # Six beads then take eight turns, as those of a large dish do.
    monkeypatch.setattr("bzloop.calibration.imaging.tracking._BEADS_A_TURN", 1)
    scenes = [scene((0.03 * t, 0)) for t in range(60)]
    for t, bead in enumerate(BEADS, 50):
        scenes[t] = scenes[t] * bubble(bead[0] + 2, bead[1], 11)
    gray, positions = film(scenes)
    assert np.abs(positions[49] - BEADS[:, :2] - (0.03 * 49, 0)).max() < 0.3
    assert np.argwhere(np.isnan(gray)).tolist() == [[50 + bead, bead] for bead in range(6)]


def test_a_knock_to_the_dish_is_followed_without_a_gap():
    gray, positions = film([scene()] * 5 + [scene((6, -5))] * 5)
    assert np.abs(gray - 70).max() < 1
    assert np.abs(positions[-1] - BEADS[:, :2] - (6, -5)).max() < 0.2


def test_marks_that_are_off_centre_are_centred_unless_following_is_off():
    scenes = [scene((3, -2))] * 3
    assert np.abs(film(scenes)[1] - BEADS[:, :2] - (3, -2)).max() < 0.3
    assert (film(scenes, meter(follow_drift=False))[1] == BEADS[:, :2]).all()


def test_flicker_is_divided_out():
    scenes = [scene() * lamp for lamp in (1, 1.3, 0.6, 0.95, 1.2)]
    assert np.abs(film(scenes)[0] - 70).max() < 1
    raw = film(scenes, meter(cancel_flicker=False))[0]
    assert raw.mean(axis=1) == pytest.approx([70, 91, 42, 66.5, 84], abs=0.5)


def test_a_black_background_is_not_used_for_the_lamp():
    scenes = [scene(steps=100, background=level) for level in (1, 2, 0, 3)]
    assert np.abs(film(scenes)[0] - 101.5).max() < 2.5


def test_beads_are_unseen_while_the_lamp_is_out():
    gray = film([scene(), scene() * 0, scene() * 0.02, scene()])[0]
    assert np.isnan(gray[1:3]).all()
    assert gray[3] == pytest.approx(70, abs=1)


def test_a_first_frame_in_the_dark_does_not_spoil_the_rest():
    gray, positions = film(
        [scene() * 0] + [scene((0.2 * t, 0)) * (1 + t % 2 / 5) for t in range(20)]
    )
    assert np.abs(gray[2:] - 70).max() < 1
    assert np.abs(positions[-1] - BEADS[:, :2] - (3.8, 0)).max() < 0.3


@pytest.mark.parametrize(("dx", "radius"), [(0, 9), (0, 16), (4, 12), (11, 9), (2, 4)])
def test_a_bubble_flags_its_bead_alone_and_only_while_it_is_there(dx, radius):
    x, y, _ = BEADS[0]
    scenes = [scene()] * 25 + [scene() * bubble(x + dx, y, radius)] * 10 + [scene()] * 3
    gray, positions = film(scenes)
    assert np.isnan(gray[27:35, 0]).all()
    assert np.abs(gray[np.r_[:25, 35:38], 0] - 70).max() < 1
    assert np.abs(gray[:, 1:] - 70).max() < 1
    assert np.abs(positions - BEADS[:, :2]).max() < 1
    assert not np.isnan(film(scenes, meter(flag_covered=False))[0]).any()


def test_a_small_bubble_that_grows_is_flagged_from_its_second_frame():
    x, y, _ = BEADS[0]
    growing = [scene() * bubble(x + 3, y, radius) for radius in (2.5, 2.7, 2.9, 3.1)]
    assert np.isnan(film([scene()] * 25 + growing)[0][26:, 0]).all()


@pytest.mark.parametrize(("dx", "radius"), [(0, 11), (5, 12)])
def test_a_bubble_on_the_first_frame_leaves_a_gap_and_not_a_jump(dx, radius):
    x, y, _ = BEADS[0]
    gray = film([scene() * bubble(x + dx, y, radius)] * 5 + [scene()] * 12)[0][:, 0]
    assert np.isnan(gray[5])
    assert gray[-5:] == pytest.approx(70, abs=2)


def test_a_lost_bead_stays_flagged_and_does_not_take_its_neighbour():
    pair = np.array([(40, 40, 8), (56.5, 40, 8)])
    scenes = [scene(beads=pair)] * 5 + [scene(beads=pair[1:])] * 30
    gray, positions = film(scenes, meter(pair[:1]), radii=pair[:1, 2])
    assert np.isnan(gray[5:]).all()
    assert np.abs(positions - pair[0, :2]).max() < 1


@pytest.mark.parametrize("resting", [-40, 0])
def test_a_bead_whose_contrast_passes_through_zero_is_neither_lost_nor_moved(resting):
    firing = np.r_[np.zeros(5), 0.25, 0.5, 0.75, np.exp(-np.arange(30) / 8)]
    steps = resting + 80 * np.tile(firing, 2)
    gray, positions = film([scene(steps=step) for step in steps])
    assert np.abs(gray - 150 - steps[:, None]).max() < 1.5
    assert np.abs(positions - BEADS[:, :2]).max() < 0.5


def test_a_firing_that_crosses_the_bead_as_a_wave_is_measured():
    inside = scene(steps=1, background=0)
    across = np.indices(SHAPE)[1] - BEADS[0, 0]
    fronts = np.tile(np.r_[np.full(25, -99), -4, 0, 4, 99, 99], 3)
    fades = np.tile(np.r_[np.ones(28), 0.6, 0.3], 3)
    scenes = [scene() + 30 * k * inside * (across < x) for x, k in zip(fronts, fades, strict=True)]
    gray = film(scenes)[0][:, 0]
    # The first wave may be taken for a bubble; then the meter knows better.
    assert np.isnan(gray[:30]).sum() <= 2
    assert not np.isnan(gray[30:]).any()


def test_touching_beads_that_fire_in_turn_do_not_disturb_each_other():
    raft, shape = lattice(np.random.default_rng(0), 4, 4, radius=8, spacing=2, jitter=0)
    phases = np.random.default_rng(0).integers(20, size=16)
    steps = -90 + 35 * np.exp(-((np.arange(50)[:, None] + phases) % 20) / 5)
    for marked in (slice(None), slice(0, None, 3)):
        beads = raft[marked]
        scenes = [draw(shape, raft, step) for step in steps]
        gray, positions = film(scenes, meter(beads), radii=beads[:, 2])
        assert np.abs(gray - 150 - steps[:, marked]).max() < 2
        assert np.abs(positions - beads[:, :2]).max() < 1


def test_beads_cut_by_the_frame_are_measured_until_they_leave_it():
    beads = np.array([(3, 40, 8), (60, 2, 8), (SHAPE[1] - 3, SHAPE[0] - 4, 8), (70, 50, 8)], float)
    scenes = [scene((-0.25 * t, 0), beads=beads) for t in range(60)]
    gray, positions = film(scenes, meter(beads), radii=beads[:, 2])
    assert np.abs(gray[:12] - 70).max() < 2
    assert np.abs(gray[:, 1:] - 70).max() < 2
    assert np.isnan(gray[-1, 0])
    assert np.abs(positions[-1, 1:] - beads[1:, :2] - (-14.75, 0)).max() < 1


@pytest.mark.parametrize("pattern", ["flat", "noise", "ramp", "stripes"])
def test_where_there_is_no_bead_the_marks_stay_and_read_plain_gray_levels(pattern):
    row, column = np.indices(SHAPE)
    rng = np.random.default_rng(0)
    scenes = [
        {
            "flat": np.full(SHAPE, 20.0 + 7 * t),
            "noise": rng.uniform(0, 255, SHAPE),
            "ramp": (row + column + 5.0 * t) % 256,
            "stripes": 128 + 100 * np.sin(column / 4 + t),
        }[pattern].round()
        for t in range(30)
    ]
    gray, positions = film(scenes, noise=0)
    assert (positions == BEADS[:, :2]).all()
    expected = [gray_levels(s.astype(np.uint8), BEADS[:, :2], BEADS[:, 2]) for s in scenes]
    assert np.array_equal(gray, expected)


def test_real_ringed_particles_are_followed_as_they_diffuse(real_data):
    from bzloop.calibration.steps.find_beads import find_beads
    from bzloop.drivers.footage.images import read_image

    frames = [read_image(path) for path in sorted((real_data / "brightfield").glob("*.png"))]
    reader = meter(find_beads(frames[0]))
    readings = [reader.read(frame) for frame in frames]
    assert not np.isnan([reading.gray for reading in readings]).any()
    last = find_beads(frames[-1])[:, :2]
    assert np.linalg.norm(readings[-1].positions[:, None] - last, axis=-1).min(axis=1).max() < 1
