"""Finding the beads that look like one example, by normalised cross-correlation."""

import cv2
import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import map_coordinates

from ....protocols.arrays import Floats
from .circles import CIRCLE, Circles, as_rows, distinct, in_picture
from .levels import Image, as_gray, peaks

# Sizes tried, as shares of the example's.
_SIZES = (0.8, 0.9, 1.0, 1.12, 1.25)
# The picture is halved until the example's radius is below this, which is detail enough.
_MOST_RADIUS_PX = 10
# Noise and the gaps between beads stay below this correlation.
_LEAST_LIKENESS = 0.7
# Of the example's contrast. Noise can have a tiny bead's shape, but not its contrast.
_LEAST_CONTRAST = 0.3
_MOST_MATCHES = 100_000
# Pixels searched beyond the edge, so that a bead centred there is not put on the edge.
_MARGIN = 2


def find_like(image: ArrayLike, x: float, y: float, radius: float) -> Floats:
    """The beads that resemble the one at `x`, `y`, as `find_beads` gives them. All in pixels."""
    return as_rows(look_alikes(as_gray(image), x, y, radius))


def look_alikes(
    gray: Image, x: float, y: float, radius: float, sizes: tuple[float, ...] = _SIZES
) -> Circles:
    """Each has its correlation with the example as its `support`, and no other rating."""
    shape, scale = gray.shape, 1
    while radius / scale >= _MOST_RADIUS_PX:
        gray, scale = np.asarray(cv2.pyrDown(gray), np.float32), 2 * scale
    # Correlation in single precision loses faint beads on a high background.
    gray = gray - np.float32(gray.mean())
    radius /= scale
    # With enough of its surroundings to show the edge, and little of its neighbours.
    distances = np.linspace(0, 1.2 * radius + 1.5, 40)
    angles = np.linspace(0, 2 * np.pi, 48, endpoint=False)[:, None]
    around = [y / scale + distances * np.sin(angles), x / scale + distances * np.cos(angles)]
    profile = np.median(map_coordinates(gray, around, order=1, mode="nearest"), axis=0)
    if np.ptp(profile) == 0:
        return np.empty(0, CIRCLE)
    found = np.concatenate([_matches(gray, size * distances, profile, size) for size in sizes])
    found["radius"] *= radius
    for name in ("x", "y", "radius"):
        found[name] *= scale
    found = distinct(found, merit=found["support"], overlap=0.75)
    return in_picture(found, shape)


def _matches(gray: Image, distances: Floats, profile: Floats, size: float) -> Circles:
    """Places that have this radial profile, in what shows of them. Their `radius` is `size`."""
    reach = int(distances[-1])
    away = np.hypot(*np.mgrid[-reach : reach + 1, -reach : reach + 1])
    inside = away <= distances[-1]
    pattern = np.asarray(np.interp(away, distances, profile))
    pattern = (pattern - pattern[inside].mean()) * inside
    spread = pattern[inside].std()
    if not spread:
        return np.empty(0, CIRCLE)

    def total(values: Image, weights: Floats) -> Image:
        kernel, edge = weights.astype(np.float32), cv2.BORDER_CONSTANT
        return np.asarray(cv2.filter2D(values, -1, kernel, borderType=edge), np.float32)

    pattern /= spread
    # What shows of the pattern changes only near the edges. So it is worked out on a small picture,
    # whose middle row and column are then repeated.
    small = np.minimum(gray.shape, 2 * reach + 1)
    seen, repeats = np.pad(np.ones(small, np.float32), _MARGIN), []
    for side, least in zip(gray.shape, small, strict=True):
        repeats.append(np.ones(least + 2 * _MARGIN, int))
        repeats[-1][len(repeats[-1]) // 2] += side - least
    count = np.maximum(total(seen, inside), 1)
    offset = total(seen, pattern) / count
    count, offset, own_variance = (
        values.repeat(repeats[1], axis=1).repeat(repeats[0], axis=0)
        for values in (count, offset, (total(seen, pattern**2) / count - offset**2).clip(0.1))
    )
    gray = np.pad(gray, _MARGIN)
    level = total(gray, inside) / count
    contrast = total(gray, pattern) / count - level * offset
    variance = np.maximum(total(gray * gray, inside) / count - level**2, float(0.1 * spread) ** 2)
    likeness = np.asarray(contrast / np.sqrt(variance * own_variance), np.float32)
    row, column = peaks(likeness, _LEAST_LIKENESS, _MOST_MATCHES)
    strong = contrast[row, column] > _LEAST_CONTRAST * spread
    row, column = row[strong] + 1, column[strong] + 1
    likeness = np.pad(likeness, 1, mode="reflect")
    top = likeness[row, column]
    found = np.zeros(len(row), CIRCLE)
    for name, place, before, after in (
        ("x", column, likeness[row, column - 1], likeness[row, column + 1]),
        ("y", row, likeness[row - 1, column], likeness[row + 1, column]),
    ):
        found[name] = place - 1 - _MARGIN
        found[name] += (after - before) / np.maximum(2 * (2 * top - before - after), 1e-9)
    found["radius"], found["support"] = size, top
    return found
