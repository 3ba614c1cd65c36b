import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter, maximum_filter

from bzloop.calibration.rig.virtual import VirtualSettings
from bzloop.calibration.steps.find_beads import find_beads, find_like, search, snap
from bzloop.calibration.steps.find_beads.levels import peaks
from bzloop.drivers.footage.images import read_image
from bzloop.sim_backend.virtual_rig.dish import Dish
from bzloop.sim_backend.virtual_rig.render import Renderer
from support.pictures import KINDS, centre_errors, draw, expose, lattice, tally, touching_pairs

PROFILES = {
    "disc": np.ones_like,
    "ring": lambda r: np.clip((r - 0.7) * 10, 0, 1),
    "lens": lambda r: np.clip((r - 0.5) * 8, -0.8, 1),
    "dome": lambda r: np.sqrt(np.clip(1 - r * r, 0, 1)),
}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def assert_found(beads, image, within=0.5):
    found = find_beads(image)
    assert len(found) == len(beads)
    assert centre_errors(beads, found).max() < within
    return found


@settings(max_examples=16)
@given(
    radius=st.floats(5, 20),
    step=st.sampled_from([-70, -30, 30, 70]),
    profile=st.sampled_from(list(PROFILES)),
    tilt=st.floats(-0.5, 0.5),
)
def test_bright_dark_and_ringed_beads_on_an_uneven_background(radius, step, profile, tilt):
    rng = np.random.default_rng(0)
    beads, shape = lattice(rng, 3, 2, radius)
    light = 1 + tilt * np.linspace(-0.6, 0.6, shape[1])
    image = expose(draw(shape, beads, step, 110, profile=PROFILES[profile]) * light, rng)
    assert assert_found(beads, image)[:, 2] == pytest.approx(radius, rel=0.22)


@pytest.mark.parametrize("radius", [6, 9, 16])
def test_a_raft_of_touching_beads(rng, radius):
    beads, shape = lattice(rng, 6, 5, radius, spacing=2, jitter=0)
    assert_found(beads, expose(draw(shape, beads, -60), rng), within=1)


def test_beads_of_mixed_size_brightness_and_polarity(rng):
    beads, shape = lattice(rng, 4, 3, 16, spacing=3)
    beads[:, 2] = np.linspace(7, 18, 12)
    assert_found(beads, expose(draw(shape, beads, np.tile([-90, 25, -20, 60], 3)), rng))


def test_the_rim_of_the_dish_and_specks_of_dust_are_not_beads(rng):
    beads = lattice(rng, 3, 3, 9)[0] + (80, 85, 0)
    dust = np.array([(70, 150, 1.5), (150, 60, 2), (230, 170, 1)])
    image = draw((300, 300), [(150, 150, 125), *beads, *dust], [150] + [-70] * 12, background=20)
    assert_found(beads, expose(image, rng))


def test_one_bead_that_fills_the_picture(rng):
    assert_found([(52.3, 47.8, 36)], expose(draw((100, 110), [(52.3, 47.8, 36)], 60), rng))


def test_sixteen_bits_and_a_difference_in_hue_alone(rng):
    beads, shape = lattice(rng, 3, 3, 8)
    discs = draw(shape, beads, 1, background=0)
    assert_found(beads, expose(40000 + 300 * discs, rng, 10, np.uint16))
    assert_found(beads, expose(120 + discs[..., None] * (-30, 3, 63), rng))


@pytest.mark.parametrize("seed", range(4))
def test_the_virtual_rigs_beads(seed):
    dish = Dish(VirtualSettings(seed=seed, polarity=("bright", "dark")[seed % 2]))
    assert_found(dish.positions(), Renderer(dish).expose(0.0025))


def test_there_are_none_in_pictures_of_nothing(rng):
    row, column = np.indices((200, 260))
    vignette = 200 * np.exp(-(np.hypot(row - 100, column - 130) ** 2) / 12000)
    clouds = [gaussian_filter(rng.normal(size=row.shape), size) for size in (1, 3, 12)]
    jpeg = cv2.imencode(".jpg", expose(vignette, rng, 4), [cv2.IMWRITE_JPEG_QUALITY, 30])[1]
    for image in (
        np.zeros((0, 0)),
        np.zeros((1, 1, 3), np.uint8),
        np.full((50, 50), np.nan),
        np.full((50, 50), 255, np.uint8),
        rng.integers(0, 256, row.shape),
        expose(20 + 200 * (rng.random(row.shape) < 0.002), rng),
        vignette.round(),
        expose(vignette, rng),
        cv2.imdecode(jpeg, cv2.IMREAD_GRAYSCALE),
        (row // 20 + column // 20) % 2 * 100,
        *(expose(128 + 20 * cloud / cloud.std(), rng, 1) for cloud in clouds),
    ):
        assert find_beads(image).shape == (0, 3)


@pytest.mark.parametrize(("radius", "hint"), [(7, None), (7, 15), (60, None), (60, 50)])
def test_a_click_snaps_to_its_bead(rng, radius, hint):
    beads, shape = lattice(rng, 2, 2, radius, spacing=2.3)
    image = expose(draw(shape, beads, -60), rng)
    x, y, _ = beads[2]
    found = snap(image, x + 0.6 * radius, y - 0.5 * radius, hint)
    assert found[:2] == pytest.approx((x, y), abs=0.5)
    assert found[2] == pytest.approx(radius, rel=0.05)
    assert snap(image, 1, 1, hint) is None
    assert snap(image, -900, 5000, hint) is None


def test_a_click_snaps_to_a_bead_that_is_far_dimmer_than_its_neighbours(rng):
    beads, shape = lattice(rng, 3, 1, 8)
    image = expose(draw(shape, beads, [200, 12, 200], background=20), rng, 1)
    assert snap(image, *beads[1, :2] + 3) == pytest.approx(tuple(beads[1]), abs=0.5)


@pytest.mark.parametrize(
    ("name", "least", "most"),
    [("microbeads.bmp", 94, 102), ("coins.png", 24, 24), ("brightfield/bf_0003.png", 5, 5)],
)
def test_real_pictures_and_altered_copies_give_the_published_count(
    real_data, rng, name, least, most
):
    image = read_image(real_data / name)
    for copy in (
        image,
        255 - image[::-1].T,
        cv2.resize(image, None, fx=0.75, fy=0.75, interpolation=cv2.INTER_AREA),
        cv2.resize(image, None, fx=1.4, fy=1.4),
        expose(image, rng, 10),
    ):
        assert least <= len(find_beads(copy)) <= most


@pytest.mark.parametrize("kind", KINDS)
def test_tiny_packed_and_blurred_beads(kind):
    counts = np.zeros(3)
    for seed in range(5):
        beads, image = KINDS[kind](np.random.default_rng(seed))
        findings = search(image)
        counts += tally(beads, findings.beads, image.shape)
        assert findings.warning() is None
    wanted, found, extra = counts
    assert found >= 0.99 * wanted
    assert extra <= 0.01 * wanted


def test_tiny_beads_are_found_inside_the_rim_of_their_dish(rng):
    beads = lattice(rng, 6, 6, 1.8, spacing=10)[0] + (90, 100, 0)
    image = draw((300, 300), [(150, 150, 125), *beads], [150] + [-110] * 36, background=20)
    assert_found(beads, expose(image, rng))


def test_a_bead_that_the_edge_cuts_in_half_is_marked_inside_the_picture(rng):
    beads = np.array([(50, 50, 30), (159.5, 50, 30), (-12, 120, 30)])
    found = assert_found(beads[:2], expose(draw((160, 160), beads, -70), rng), within=1)
    assert found[:, 0].max() <= 159


def test_many_things_left_out_are_told_of_and_one_of_them_finds_the_rest(rng):
    beads, shape = lattice(rng, 6, 4, 12, spacing=3.5)
    beads[::2, 2] = 4.5
    image = expose(draw(shape, beads, np.tile([50, -80], 12)), rng)
    findings = search(image)
    assert len(findings.beads) == 12
    assert findings.warning().startswith("12 bead-like things were left out")
    alike = find_like(image, *findings.left_out[0])
    assert len(alike) == 12
    assert centre_errors(beads[::2], alike).max() < 0.5


@pytest.mark.parametrize("kind", ["tiny", "packed"])
def test_a_clicked_bead_finds_the_rest(kind):
    beads, image = KINDS[kind](np.random.default_rng(1))
    middle = np.hypot(*(beads[:, :2] - np.array(image.shape[::-1]) / 2).T).argmin()
    found = find_like(image, *snap(image, *beads[middle, :2] + 0.4))
    wanted, hit, extra = tally(beads, found, image.shape)
    assert hit >= 0.97 * wanted
    assert extra == 0


def test_tiny_beads_that_leave_no_background(rng):
    beads, shape = lattice(rng, 18, 18, 1.8, spacing=2.8, jitter=0.2)
    image = expose(draw(shape, beads, 150, 20, 0.5), rng)
    wanted, found, extra = tally(beads, find_beads(image), shape)
    assert found >= 0.99 * wanted
    assert extra == 0


@pytest.mark.parametrize("dark", [False, True])
def test_tiny_beads_that_merge_are_told_of_with_their_places(rng, dark):
    beads, image = touching_pairs(rng, 15)
    findings = search(255 - image if dark else image)
    assert len(findings.touching) >= 8
    assert centre_errors(findings.touching, (beads[:15] + beads[-15:]) / 2).max() < 1
    x, y, _ = findings.touching[0]
    assert f"({x:.0f}, {y:.0f})" in findings.warning()


def test_oval_tiny_beads_are_not_taken_for_pairs(rng):
    assert search(KINDS["tiny"](rng, count=400)[1]).warning() is None


def test_peaks_are_the_same_across_the_strips_that_are_searched(rng):
    values = rng.normal(size=(200, 30)).astype(np.float32)
    size = np.abs(values)
    expected = np.nonzero((size == maximum_filter(size, 3)) & (size > 1))
    assert np.array_equal(peaks(values, 1, 10_000, pits=True), expected)
    highest = np.sort(size[expected])[-20:]
    assert np.array_equal(np.sort(size[peaks(values, 1, 20, pits=True)]), highest)
