"""Pictures of beads with known centres, drawn independently of the virtual rig."""

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree


def draw(shape, beads, steps, background=150.0, blur=0.8, profile=np.ones_like):
    """`beads` has rows of x, y and radius; each adds its step times `profile` of r / radius."""
    image = np.zeros(shape)
    for (x, y, radius), step in zip(beads, np.broadcast_to(steps, len(beads)), strict=True):
        rows = slice(*np.clip((int(y - radius) - 1, int(y + radius) + 3), 0, shape[0]))
        columns = slice(*np.clip((int(x - radius) - 1, int(x + radius) + 3), 0, shape[1]))
        row, column = np.ogrid[rows, columns]
        distance = np.hypot(column - x, row - y)
        cover = np.clip(radius + 0.5 - distance, 0, 1)
        image[rows, columns] += step * cover * profile(distance / radius)
    return background + gaussian_filter(image, blur)


def expose(image, rng, noise=2.0, dtype=np.uint8):
    noisy = image + rng.normal(0, noise, image.shape)
    return np.clip(noisy.round(), 0, np.iinfo(dtype).max).astype(dtype)


def lattice(rng, across, down, radius, spacing=4.0, jitter=0.5):
    """Beads on a hexagonal lattice, `spacing` radii apart, and the shape of a picture for them."""
    row, column = np.indices((down, across)).reshape(2, -1)
    places = np.column_stack([column + row % 2 / 2, row * 0.866]) * spacing * radius + 3 * radius
    places += rng.uniform(-jitter, jitter, places.shape)
    width, height = (places.max(axis=0) + 3 * radius).astype(int)
    return np.column_stack([places, np.full(len(places), radius)]), (height, width)


def centre_errors(true, found):
    """From each true centre to the nearest one found."""
    offsets = np.asarray(true)[:, None, :2] - found[None, :, :2]
    return np.hypot(offsets[..., 0], offsets[..., 1]).min(axis=1, initial=np.inf)


def scattered(rng, count, shape, gap):
    """Up to `count` random places, at least `gap` apart and half of it from the edges."""
    places = rng.uniform(gap / 2, np.array(shape[::-1]) - 1 - gap / 2, (3 * count, 2))
    free = np.ones(len(places), bool)
    for first, second in sorted(KDTree(places).query_pairs(gap)):
        free[second] &= ~free[first]
    return places[free][:count]


def _spots(shape, beads, steps, ovals, turns):
    """Gaussian spots that fall to half their height at the beads' radii."""
    image = np.zeros(shape)
    for (x, y, radius), step, oval, turn in zip(beads, steps, ovals, turns, strict=True):
        rows = slice(*np.clip((int(y - 4 * radius), int(y + 4 * radius) + 2), 0, shape[0]))
        columns = slice(*np.clip((int(x - 4 * radius), int(x + 4 * radius) + 2), 0, shape[1]))
        row, column = np.ogrid[rows, columns]
        offset = (column - x + 1j * (row - y)) * np.exp(1j * turn) / radius
        image[rows, columns] += step * 0.5 ** (offset.real**2 / oval + offset.imag**2 * oval)
    return image


def tiny_beads(rng, shape=(240, 320), count=None):
    """40 to 1000 ovals 3 to 4 pixels wide: bright, saturated or dark. Gives beads and picture."""
    count = count or int(np.exp(rng.uniform(np.log(40), np.log(1000))))
    places = scattered(rng, count, shape, rng.uniform(6, 9))
    step, background = [(150, 30), (450, 3), (-90, 170)][rng.integers(3)]
    # Saturation widens a spot.
    radii = rng.uniform(1.5, 2, len(places)) * (0.75 if step > 255 else 1)
    beads = np.column_stack([places, radii])
    steps, ovals, turns = rng.uniform((0.6, 1, 0), (1.1, 1.4, np.pi), (len(beads), 3)).T
    light = 1 + rng.uniform(-0.3, 0.3) * np.linspace(-1, 1, shape[1])
    image = (background + _spots(shape, beads, step * steps, ovals, turns)) * light
    return beads, expose(image, rng, rng.uniform(1, 4))


def blurred_beads(rng):
    """Spots with no edge, whose sizes differ up to threefold."""
    shape, largest = (300, 400), rng.uniform(6, 18)
    places = scattered(rng, rng.integers(8, 40), shape, rng.uniform(3.5, 5) * largest)
    beads = np.column_stack([places, largest * rng.uniform(0.33, 1, len(places))])
    step, background = [(200, 15), (70, 60), (-90, 170)][rng.integers(3)]
    steps, ovals, turns = rng.uniform((0.6, 1, 0), (1, 1.15, np.pi), (len(beads), 3)).T
    image = background + _spots(shape, beads, step * steps, ovals, turns)
    return beads, expose(image, rng, rng.uniform(1, 5))


def packed_beads(rng, shape=None, radius=None):
    """Touching drops with dark rims, discs or domes that fill the picture and are cut by it."""
    radius = radius or np.exp(rng.uniform(np.log(7), np.log(45)))
    height, width = shape or (int(8.5 * radius), int(11 * radius))
    across = int(np.hypot(height, width) / (1.7 * radius)) + 6
    beads = lattice(rng, across, across, radius, rng.uniform(2, 2.1), 0.03 * radius)[0]
    turned = (beads[:, :2] - beads[:, :2].mean(axis=0)) @ (1, 1j) * np.exp(1j * rng.uniform(0, 1))
    beads[:, 0], beads[:, 1] = turned.real + width / 2, turned.imag + height / 2
    beads[:, 2] *= rng.uniform(0.95, 1, len(beads))
    wall, dome = rng.uniform(0.7, 0.88), rng.uniform(0, 0.8)
    profile = [
        lambda r: np.where(r < wall, 0.6 - dome * r * r, -1),
        lambda r: 1 - dome * r * r,
        lambda r: dome * r * r - 1,
    ][rng.integers(3)]
    steps = rng.uniform(40, 80) * rng.uniform(0.85, 1, len(beads))
    image = draw((height, width), beads, steps, 110, rng.uniform(0.6, 1.3), profile)
    return beads, expose(image, rng, rng.uniform(1, 4))


KINDS = {"tiny": tiny_beads, "packed": packed_beads, "blurred": blurred_beads}


def touching_pairs(rng, pairs=15):
    """Round spots 3 pixels wide. The first `pairs` are each touched by one of the last `pairs`."""
    shape, radius = (150, 200), 1.5
    places, turns = scattered(rng, 4 * pairs, shape, 9 * radius), rng.uniform(0, 2 * np.pi, pairs)
    partners = places[:pairs] + 2 * radius * np.column_stack([np.cos(turns), np.sin(turns)])
    beads = np.column_stack([np.vstack([places, partners]), np.full(len(places) + pairs, radius)])
    steps, round_ = 150 * rng.uniform(0.75, 1.1, len(beads)), np.ones(len(beads))
    return beads, expose(30 + _spots(shape, beads, steps, round_, round_), rng, 3)


def tally(beads, found, shape):
    """Counts of the beads wholly in the picture, of those found, and of marks on no bead.

    A mark is on a bead if it is within a third of its radius, or one pixel, of its centre.
    """
    reach = np.maximum(beads[:, 2] / 3, 1)
    whole = (beads[:, :2] >= beads[:, 2:]) & (beads[:, :2] <= np.array(shape[::-1]) - beads[:, 2:])
    whole = whole.all(axis=1)
    distance, nearest = KDTree(beads[:, :2]).query(found[:, :2])
    hit = np.unique(nearest[distance < reach[nearest]])
    return np.array([whole.sum(), whole[hit].sum(), len(found) - len(hit)])
