"""Round edges in a picture, of any size and either polarity.

Each level of an image pyramid proposes the places where gradients point at a common centre. A
proposal is then fitted to the edge that spokes from it meet, and rated by how much of that edge
is there. Nothing depends on the gray scale or on a smooth background.
"""

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from ....protocols.arrays import Floats
from .levels import Image, Level, median_of, peaks, sample

Circles = NDArray[np.void]

# `sign` is +1 for brighter inside. `support` is the share of the outline that is a round edge.
# `height` is the step across it in gray levels, `clarity` its slope over the noise's, and
# `sharpness` runs from 0 for an even slope to 1 for a step.
CIRCLE = np.dtype(
    [(name, "f8") for name in "x y radius sign support height clarity sharpness".split()]  # noqa: SIM905
)
LEAST_RADIUS_PX = 1.8

# Radii tried at each level, in its pixels. Together they span one octave.
_RADII = (3.4, 4.3, 5.4)
_LEAST_FLUX = 0.3
# The share of a proposed ring on which the gradient must point at its centre.
_LEAST_FACING = 0.4
_MOST_PROPOSALS = 30_000
# Two circles are the same thing if their centres are nearer than this share of their summed radii.
_OVERLAP = 0.56
# Radii within this factor lead a fit to the same edge.
_SAME_SIZE = 1.3
# A fit that moves a circle by less than this share of its radius is its last.
_SETTLED = 0.06
# Circles fitted at once: few enough to stay in the processor's cache.
_BATCH = 256
_ANGLES = np.arange(32) * (2 * np.pi / 32)
_COS, _SIN = np.cos(_ANGLES).astype(np.float32), np.sin(_ANGLES).astype(np.float32)
# Where a spoke is sampled, in radii.
_ALONG = np.linspace(0.4, 1.6, 19, dtype=np.float32)


def find_circles(level: Level, finer: Level | None) -> Circles:
    """Every plausible circle of this level's octave, duplicates and all.

    They are fitted in the `finer` level, if there is one.
    """
    # Only directions count, so that dim beads are proposed like bright ones.
    length = np.asarray(cv2.magnitude(level.gx, level.gy), np.float32)
    length += np.float32(2 * level.grain)
    across, down = (
        np.asarray(cv2.Sobel(slope / length, cv2.CV_32F, dx, 1 - dx, ksize=1), np.float32)
        for slope, dx in ((level.gx, 1), (level.gy, 0))
    )
    inflow = (across + down) * np.float32(-0.5)
    radii = _RADII if finer else (2.5, *_RADII)
    circles = np.concatenate([_propose(level, inflow, r) for r in radii])
    fitting, found = finer or level, []
    # Up to three times: a poor first guess can meet only part of the edge.
    for rough in (True, False, False):
        before = _once_each(circles, level.scale)
        circles = _fit(fitting, before, rough)
        moved = sum(np.abs(circles[name] - before[name]) for name in ("x", "y", "radius"))
        size = circles["radius"] / level.scale
        # One that strays out of this octave is found better by another level.
        good = (size > radii[0] * (0.74 if finer else 0.67)) & (size < radii[-1] * 1.4)
        good &= circles["support"] >= (0.24 if rough else 0.3)
        good &= circles["clarity"] * fitting.noise > 1.8 * fitting.grain
        settled = (moved < _SETTLED * circles["radius"]) & (not rough)
        found.append(circles[good & settled])
        circles = circles[good & ~settled]
    circles = np.concatenate([*found, circles])
    return circles[circles["radius"] >= LEAST_RADIUS_PX]


def _once_each(circles: Circles, scale: int) -> Circles:
    """Of the circles with one centre, polarity and about one radius, the best supported."""
    circles = circles[np.argsort(-circles["support"], kind="stable")]
    size = np.log(circles["radius"]) / np.log(_SAME_SIZE)
    points = np.column_stack([centres(circles) / (1.5 * scale), size, circles["sign"]])
    pairs = KDTree(points).query_pairs(1, p=np.inf, output_type="ndarray")
    return circles[_winners(len(circles), pairs.T)]


def _winners(count: int, rivals: NDArray[np.intp]) -> NDArray[np.bool_]:
    """Each column of `rivals` is a pair, of which the first by index wins unless it has lost."""
    better, worse = np.sort(rivals, axis=0)
    order, free = np.argsort(better, kind="stable"), [True] * count
    for winner, loser in zip(better[order].tolist(), worse[order].tolist(), strict=True):
        if free[winner]:
            free[loser] = False
    return np.array(free, bool)


def centres(circles: Circles) -> Floats:
    return np.column_stack([circles["x"], circles["y"]])


def cover(circles: Circles, area: int) -> float:
    """The share of a picture of so many pixels that the circles take up."""
    return float(np.pi * np.sum(circles["radius"] ** 2) / area)


def within(things: Circles, circles: Circles, radii: float) -> NDArray[np.bool_]:
    """The things whose centres are within so many radii of one of the circles' centres."""
    inside = np.zeros(len(things), bool)
    for near in KDTree(centres(things)).query_ball_point(
        centres(circles), radii * circles["radius"]
    ):
        inside[near] = True
    return inside


def in_picture(circles: Circles, shape: tuple[int, ...]) -> Circles:
    """Those of which half shows, as nearly as a fit can tell. Their centres are put inside."""
    last = np.array(shape[1::-1]) - 1
    inside = np.clip(centres(circles), 0, last)
    kept = np.hypot(*(centres(circles) - inside).T) <= 0.5 + 0.03 * circles["radius"]
    shown: Circles = circles[kept]
    shown["x"], shown["y"] = inside[kept].T
    return shown


def as_rows(circles: Circles) -> Floats:
    """A row of x, y and radius for each, from the top of the picture down."""
    circles = circles[np.lexsort((circles["x"], circles["y"]))]
    return np.column_stack([centres(circles), circles["radius"]])


def distinct(
    circles: Circles,
    taken: Circles | None = None,
    merit: Floats | None = None,
    overlap: float = _OVERLAP,
) -> Circles:
    """`taken`, and of each group of other circles that overlap, the one of most `merit`."""
    if merit is None:
        # Size counts, so that a ringed bead is its outer ring and not its bright centre.
        merit = circles["support"] ** 3 * circles["radius"] ** 1.7 * np.sqrt(circles["height"])
    circles = circles[np.argsort(-merit, kind="stable")]
    if taken is not None:
        circles = np.concatenate([taken, circles])
    one, other, distance = near_pairs(circles, max(1, 2 * overlap))
    radii = circles["radius"]
    same = distance < np.maximum(overlap * (radii[one] + radii[other]), radii[one])
    return circles[_winners(len(circles), np.array([one[same], other[same]]))]


def near_pairs(circles: Circles, reach: float) -> tuple[NDArray[np.intp], NDArray[np.intp], Floats]:
    """Each circle, each other whose centre is within `reach` of its radii, and their distance."""
    points = centres(circles)
    lists = KDTree(points).query_ball_point(points, reach * circles["radius"], return_sorted=False)
    one = np.repeat(np.arange(len(circles)), [len(near) for near in lists])
    other = np.array([index for near in lists for index in near], np.intp)
    one, other = one[one != other], other[one != other]
    return one, other, np.hypot(*(points[one] - points[other]).T)


def _propose(level: Level, inflow: Image, radius: float) -> Circles:
    """Peaks of the flux of gradient directions through a ring: the sum of `inflow` inside it."""
    reach = int(radius + 0.5)
    disc = np.clip(radius + 0.5 - np.hypot(*np.mgrid[-reach : reach + 1, -reach : reach + 1]), 0, 1)
    kernel = (disc / (2 * np.pi * radius)).astype(np.float32)
    flux = np.asarray(cv2.filter2D(inflow, -1, kernel, borderType=cv2.BORDER_CONSTANT), np.float32)
    # Noise gives more flux through a small ring.
    row, column = peaks(np.abs(flux), _LEAST_FLUX + 0.3 / radius**2, _MOST_PROPOSALS)
    circles = np.zeros(len(row), CIRCLE)
    if not len(row):
        return circles
    circles["x"], circles["y"] = column * level.scale, row * level.scale
    circles["radius"], circles["sign"] = radius * level.scale, np.sign(flux[row, column])
    circles["support"] = np.abs(flux[row, column])
    # A look at the ring alone costs a fortieth of a fit, and rules out most noise and stray arcs.
    cos, sin = _COS[::2], _SIN[::2]
    ring = [
        (at[:, None] + radius * way).astype(np.float32) for at, way in ((column, cos), (row, sin))
    ]
    gx, gy = sample(level.gx, *ring), sample(level.gy, *ring)
    inward = -circles["sign"][:, None] * (gx * cos + gy * sin)
    facing = (inward > 0.85 * np.hypot(gx, gy)) & (inward > 1.5 * level.grain)
    return np.asarray(circles[facing.mean(axis=1) >= _LEAST_FACING])


def _fit(level: Level, circles: Circles, rough: bool = False) -> Circles:
    """Move each circle onto the edge that its spokes meet, and rate that edge.

    A `rough` fit takes every other spoke and sample, in a third of the time.
    """
    if not len(circles):
        return circles
    if len(circles) > (batch := _BATCH * (1 + 3 * rough)):
        parts = np.array_split(circles, -(-len(circles) // batch))
        return np.concatenate([_fit(level, part, rough) for part in parts])
    cos, sin, along = (values[:: 1 + rough] for values in (_COS, _SIN, _ALONG))
    step = float(along[1] - along[0])
    x, y, radius = (
        (circles[name] / level.scale).astype(np.float32)[:, None] for name in ("x", "y", "radius")
    )
    reach = radius[..., None] * along
    columns = x[..., None] + reach * cos[:, None]
    rows = y[..., None] + reach * sin[:, None]
    gx, gy = (sample(slope, columns, rows) for slope in (level.gx, level.gy))
    inward = -circles["sign"].astype(np.float32)[:, None, None]
    slope = inward * (gx * cos[:, None] + gy * sin[:, None])
    peak = (slope * (1 - 1.5 * (along - 1) ** 2))[..., 1:-1].argmax(axis=-1)[..., None] + 1

    def at(values: Image, shift: int = 0) -> Image:
        return np.take_along_axis(values, peak + shift, axis=-1)[..., 0]

    before, top, after = at(slope, -1), at(slope), at(slope, 1)
    between = 0.5 * (after - before) / np.maximum(2 * top - before - after, 1e-12)
    edge = (along[peak[..., 0]] + step * np.clip(between, -1, 1)) * radius
    height, width = level.gx.shape
    rim_x, rim_y = x + radius * cos, y + radius * sin
    seen = (rim_x >= 0.5) & (rim_x <= width - 1.5) & (rim_y >= 0.5) & (rim_y <= height - 1.5)
    radial = top > 0.88 * np.hypot(at(gx), at(gy))
    usable = seen & radial & (top > 1.5 * level.grain)
    usable &= top > 0.25 * median_of(top, usable)[:, None]

    basis = np.column_stack([cos, sin, np.ones_like(cos)])
    products = (basis[:, :, None] * basis[:, None]).reshape(-1, 9)
    tolerance = 0.07 * radius + 0.2
    miss = edge - median_of(edge, usable)[:, None]
    for slack in (3, 1.5, 1):
        weight = usable / (1 + (miss / (slack * tolerance)) ** 2) ** 2
        normal = (weight @ products).reshape(-1, 3, 3) + 1e-2 * np.eye(3)
        change = np.linalg.solve(normal, ((weight * (edge - radius)) @ basis)[..., None])[..., 0]
        miss = edge - radius - change @ basis.T
    on_edge = usable & (np.abs(miss) < tolerance)

    fitted = circles.copy()
    change = np.clip(change, -0.5 * radius, 0.5 * radius) * level.scale
    for index, name in enumerate(("x", "y", "radius")):
        fitted[name] += change[:, index]
    # A bead cut by the picture's edge is judged by what shows, if half of it does.
    fitted["support"] = on_edge.sum(axis=1) / np.maximum(seen.sum(axis=1), len(cos) / 2)
    typical = median_of(top, on_edge)
    fitted["clarity"] = typical / level.noise
    fitted["height"] = median_of(np.maximum(slope, 0).sum(axis=-1), on_edge) * step * radius[:, 0]
    ends = median_of(np.maximum(slope[..., 0], slope[..., -1]), on_edge)
    fitted["sharpness"] = np.clip(1 - ends / np.maximum(typical, 1e-12), 0, 1)
    return fitted
