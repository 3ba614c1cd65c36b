"""Pictures of beads with known centres, drawn independently of the virtual rig."""

import numpy as np
from scipy.ndimage import gaussian_filter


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
