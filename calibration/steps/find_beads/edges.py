"""Round edges in a picture, of any size and either polarity.

Each level of an image pyramid proposes the places where gradients point at a common centre. A
proposal is then fitted to the edge that spokes from it meet, and rated by how much of that edge
is there. Nothing depends on the gray scale or on a smooth background.
"""

import cv2
import numpy as np

from .circles import CIRCLE, Circles, centres, in_batches, tree_of, winners
from .levels import Image, Level, first_of, median_of, peaks, sample, spokes

_LEAST_RADIUS_PX = 1.8
# Radii tried at each level, in its pixels. Together they span one octave.
_RADII = (3.4, 4.3, 5.4)
_LEAST_FLUX = 0.3
# The share of a proposed ring on which the gradient must point at its centre.
_LEAST_FACING = 0.4
_MOST_PROPOSALS = 30_000
# Radii within this factor lead a fit to the same edge.
_SAME_SIZE = 1.3
# A ring is on the flank of an edge if the next ring inside or outside it is this much steeper.
# With less, the rim of a bead in a tight cluster can be lost.
_FLANK = 2.0
# A fit that moves a circle by less than this share of its radius, or so many pixels, is its last.
_SETTLED, _SETTLED_PX = 0.06, 0.25
# Samples taken at once: few enough to stay in the processor's cache.
_BATCH_SAMPLES = 120_000
_ANGLES = np.arange(32) * (2 * np.pi / 32)
_COS, _SIN = np.cos(_ANGLES).astype(np.float32), np.sin(_ANGLES).astype(np.float32)
# Where a spoke is sampled, in radii.
_ALONG = np.linspace(0.4, 1.6, 19, dtype=np.float32)


def find_circles(level: Level, finer: Level | None) -> Circles:
    """Every plausible circle of this level's octave, duplicates and all.

    They are fitted in the `finer` level, if there is one.
    """
    inflow = _inflow(level)
    radii = _RADII if finer else (2.5, *_RADII)
    circles = np.concatenate([_propose(level, inflow, r) for r in radii])
    fitting, found = finer or level, []
    # Up to three times: a poor first guess can meet only part of the edge.
    for rough in (True, False, False):
        before = _once_each(circles, level.scale, proposed=rough)
        # Every other sample is still under a pixel from the next, on the finest level's circles.
        ways, along = slice(None, None, 1 + rough), _ALONG[:: 1 + (rough or not finer)]
        batches = in_batches(before, _BATCH_SAMPLES // (len(_COS[ways]) * len(along)))
        before = np.concatenate([before[:0], *batches])
        circles = np.concatenate([before[:0], *(_fit(fitting, b, ways, along) for b in batches)])
        moved = sum(np.abs(circles[name] - before[name]) for name in ("x", "y", "radius"))
        size = circles["radius"] / level.scale
        # One that strays out of this octave is found better by another level.
        good = (size > radii[0] * (0.74 if finer else 0.67)) & (size < radii[-1] * 1.4)
        good &= circles["support"] >= (0.24 if rough else 0.3)
        good &= circles["clarity"] * fitting.noise > 1.8 * fitting.grain
        settled = (moved < np.maximum(_SETTLED * circles["radius"], _SETTLED_PX)) & (not rough)
        found.append(circles[good & settled])
        circles = circles[good & ~settled]
    circles = np.concatenate([*found, circles])
    return circles[circles["radius"] >= _LEAST_RADIUS_PX]


def _inflow(level: Level) -> Image:
    """Twice the divergence of the gradient's direction, so dim beads count like bright ones."""
    length = np.asarray(cv2.magnitude(level.gx, level.gy), np.float32)
    length += np.float32(2 * level.grain)
    # Memory is used again, as fresh memory costs more than the arithmetic.
    direction = level.gx / length
    inflow = np.asarray(cv2.Sobel(direction, cv2.CV_32F, 1, 0, ksize=1), np.float32)
    np.divide(level.gy, length, out=direction)
    inflow += cv2.Sobel(direction, cv2.CV_32F, 0, 1, length, ksize=1)
    return inflow


def _once_each(circles: Circles, scale: int, proposed: bool) -> Circles:
    """Of the circles with one centre, polarity and about one radius, the best supported.

    If they are only `proposed`, those go first that a fit would move onto a steeper one's edge.
    """
    circles = circles[np.argsort(-circles["support"], kind="stable")]
    size = np.log(circles["radius"]) / np.log(_SAME_SIZE)
    # Proposals have a few radii only, and each is compared with the next.
    rank = np.unique(size, return_inverse=True)[1] if proposed else size
    points = np.column_stack([centres(circles) / (1.5 * scale), rank, circles["sign"]])
    pairs = tree_of(points).query_pairs(1, p=np.inf, output_type="ndarray").T
    kept = np.ones(len(circles), bool)
    if proposed:
        slopes = circles["height"][pairs]
        kept[pairs[_FLANK * slopes < slopes[::-1]]] = False
        pairs = pairs[:, kept[pairs].all(axis=0) & (np.ptp(size[pairs], axis=0) <= 1)]
    return circles[kept & winners(len(circles), pairs)]


def _propose(level: Level, inflow: Image, radius: float) -> Circles:
    """Peaks of the flux of gradient directions through a ring: the sum of `inflow` inside it.

    Their `height` is the median slope across the ring.
    """
    reach = int(radius + 0.5)
    disc = np.clip(radius + 0.5 - np.hypot(*np.mgrid[-reach : reach + 1, -reach : reach + 1]), 0, 1)
    kernel = (disc / (-4 * np.pi * radius)).astype(np.float32)
    flux = np.asarray(cv2.filter2D(inflow, -1, kernel, borderType=cv2.BORDER_CONSTANT), np.float32)
    # Noise gives more flux through a small ring.
    row, column = peaks(flux, _LEAST_FLUX + 0.3 / radius**2, _MOST_PROPOSALS, pits=True)
    circles = np.zeros(len(row), CIRCLE)
    if not len(row):
        return circles
    signed = flux[row, column]
    circles["x"], circles["y"] = column * level.scale, row * level.scale
    circles["radius"], circles["sign"] = radius * level.scale, np.sign(signed)
    circles["support"] = np.abs(signed)
    # A look at the ring alone costs little, and rules out most noise and stray arcs.
    cos, sin = _COS[::2], _SIN[::2]
    ring = [
        at.astype(np.float32)[:, None] + radius * way for at, way in ((column, cos), (row, sin))
    ]
    gx, gy = sample(level.gx, *ring), sample(level.gy, *ring)
    inward = -np.sign(signed)[:, None] * (gx * cos + gy * sin)
    facing = inward > np.maximum(0.85 * np.sqrt(gx * gx + gy * gy), 1.5 * level.grain)
    circles["height"] = np.sort(inward, axis=1)[:, len(cos) // 2]
    return np.asarray(circles[facing.mean(axis=1) >= _LEAST_FACING])


def _fit(level: Level, circles: Circles, ways: slice, along: Image) -> Circles:
    """Move each circle onto the edge that its spokes meet, and rate that edge.

    `ways` chooses among the spokes' directions, and `along` has their samples, in radii.
    """
    cos, sin, step = _COS[ways], _SIN[ways], float(along[1] - along[0])
    x, y, radius = (
        (circles[name] / level.scale).astype(np.float32)[:, None] for name in ("x", "y", "radius")
    )
    columns, rows = spokes(x, radius, cos, along), spokes(y, radius, sin, along)
    gx, gy = sample(level.gx, columns, rows), sample(level.gy, columns, rows)
    # The first axis runs along the spokes, so that NumPy works on long rows.
    inward = -circles["sign"].astype(np.float32)[:, None]
    slope = gx * (inward * cos)
    slope += gy * (inward * sin)
    # The steepest place, with a leaning to the circle as it is. It has a sample on either side.
    merit = slope[1:-1] * (1 - 1.5 * (along - 1) ** 2)[1:-1, None, None]
    peak, place = first_of(merit == merit.max(axis=0))
    peak, place = peak + 1, place + peak.size
    before, top, after = (slope.take(place + shift * peak.size) for shift in (-1, 0, 1))
    between = 0.5 * (after - before) / np.maximum(2 * top - before - after, 1e-12)
    edge = (along[peak] + step * np.clip(between, -1, 1)) * radius
    height, width = level.gx.shape
    rim_x, rim_y = x + radius * cos, y + radius * sin
    seen = (rim_x >= 0.5) & (rim_x <= width - 1.5) & (rim_y >= 0.5) & (rim_y <= height - 1.5)
    radial = top > 0.88 * np.sqrt(gx.take(place) ** 2 + gy.take(place) ** 2)
    usable = seen & radial & (top > 1.5 * level.grain)
    usable &= top > 0.25 * median_of(top, usable)[:, None]

    basis = np.array([cos, sin, np.ones_like(cos)])
    tolerance, beyond = 0.07 * radius + 0.2, edge - radius
    miss = edge - median_of(edge, usable)[:, None]
    for slack in (3, 1.5, 1):
        weight = usable / np.square(1 + np.square(miss / (slack * tolerance)))
        change = _least_squares(basis, beyond, weight)
        miss = beyond - change @ basis
    on_edge = usable & (np.abs(miss) < tolerance)

    fitted = circles.copy()
    change = np.clip(change, -0.5 * radius, 0.5 * radius) * level.scale
    for index, name in enumerate(("x", "y", "radius")):
        fitted[name] += change[:, index]
    # A bead cut by the picture's edge is judged by what shows, if half of it does.
    fitted["support"] = on_edge.sum(axis=1) / np.maximum(seen.sum(axis=1), len(cos) / 2)
    typical = median_of(top, on_edge)
    fitted["clarity"] = typical / level.noise
    ends = median_of(np.maximum(slope[0], slope[-1]), on_edge)
    fitted["sharpness"] = np.clip(1 - ends / np.maximum(typical, 1e-12), 0, 1)
    rise = np.maximum(slope, 0, out=slope).sum(axis=0)
    fitted["height"] = median_of(rise, on_edge) * step * radius[:, 0]
    return fitted


def _least_squares(basis: Image, values: Image, weight: Image) -> Image:
    """For each row of `values`, the weighted fit of the three rows of `basis`.

    Cramer's rule is far quicker than a solver for so many small systems. A little damping keeps
    a circle in place if too little of its edge is there.
    """
    products = (basis[:, None] * basis).reshape(9, -1)
    normal = (products @ weight.T).reshape(3, 3, -1) + 1e-2 * np.eye(3)[..., None]
    (a, b, c), (_, d, e), (_, _, f) = normal
    ab, ac, bc = c * e - b * f, b * e - c * d, b * c - a * e
    adjugate = np.array([[d * f - e * e, ab, ac], [ab, a * f - c * c, bc], [ac, bc, a * d - b * b]])
    determinant = (normal[0] * adjugate[0]).sum(axis=0)
    solved = (adjugate * (basis @ (weight * values).T)).sum(axis=1) / determinant
    return np.asarray(solved.T, np.float32)
