"""Round edges in a picture, of any size and either polarity.

Each level of an image pyramid proposes the places where gradients point at a common centre. A
proposal is then fitted to the edge that spokes from it meet, and rated by how much of that edge
is there. Nothing depends on the gray scale or on a smooth background.
"""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

Image = NDArray[np.float32]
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
_MOST_PROPOSALS = 30_000
# Circles fitted at once: few enough to stay in the processor's cache.
_BATCH = 256
_ANGLES = np.arange(32) * (2 * np.pi / 32)
_COS, _SIN = np.cos(_ANGLES).astype(np.float32), np.sin(_ANGLES).astype(np.float32)
# Where a spoke is sampled, in radii.
_ALONG = np.linspace(0.4, 1.6, 19, dtype=np.float32)
_STEP = float(_ALONG[1] - _ALONG[0])


@dataclass(frozen=True)
class _Level:
    """Gradients of the picture at one pixel to `scale` of the original's."""

    scale: int
    gx: Image
    gy: Image
    noise: float


def find_circles(image: Image) -> Circles:
    """Every plausible circle, duplicates and all."""
    found = [np.empty(0, CIRCLE)]
    # Rounding to gray levels leaves contour lines on a noiseless slope; they are not edges.
    levels = np.unique(image[:: 1 + len(image) // 300])
    quantum = float(np.diff(levels).min()) if len(levels) > 8 else 0.0
    least_noise = max(0.08 * quantum, 3e-4 * float(np.ptp(image)))
    finer, scale = None, 1
    while min(image.shape) >= 10 and least_noise > 0:
        level = _level(image, scale, least_noise)
        for radius in _RADII if finer else (2.5, *_RADII):
            circles = _propose(level, radius)
            # Twice: a poor first guess can meet only part of the edge.
            for least_support in (0.25, 0.28):
                circles = _fit(finer or level, circles)
                circles = circles[
                    (circles["support"] >= least_support) & (circles["clarity"] > 1.8)
                ]
                # One that strays far from this radius is proposed better by another.
                strayed = np.abs(np.log(circles["radius"] / (radius * scale)))
                circles = circles[strayed < (0.3 if finer else 0.4)]
            found.append(_fit(finer or level, circles))
        finer, image, scale = level, np.asarray(cv2.pyrDown(image), np.float32), 2 * scale
    circles = np.concatenate(found)
    return circles[circles["radius"] >= LEAST_RADIUS_PX]


def _level(image: Image, scale: int, least_noise: float) -> _Level:
    smooth = cv2.GaussianBlur(image, (5, 5), 0.8 if scale == 1 else 0.6)
    gx, gy = (
        np.asarray(cv2.Scharr(smooth, cv2.CV_32F, dx, 1 - dx, scale=1 / 32), np.float32)
        for dx in (1, 0)
    )
    stride = 1 + len(image) // 400
    # The gentlest slopes are noise even among packed beads; 0.76 is that quantile of Rayleigh's.
    gentle = np.quantile(np.hypot(gx[::stride, ::stride], gy[::stride, ::stride]), 0.25)
    return _Level(scale, gx, gy, max(float(gentle) / 0.76, least_noise))


def _propose(level: _Level, radius: float) -> Circles:
    """Peaks of the flux of gradient directions through a ring, so dim beads count like bright."""
    length = cv2.magnitude(level.gx, level.gy) + np.float32(2 * level.noise)
    reach = int(radius + 2)
    y, x = np.mgrid[-reach : reach + 1, -reach : reach + 1].astype(np.float32)
    distance = np.maximum(np.hypot(x, y), 1e-6)
    ring = np.maximum(0, 1 - np.abs(distance - radius) / 1.2)
    ring /= -ring.sum() * distance
    flux = cv2.filter2D(level.gx / length, -1, ring * x, borderType=cv2.BORDER_CONSTANT)
    flux = flux + cv2.filter2D(level.gy / length, -1, ring * y, borderType=cv2.BORDER_CONSTANT)
    size = np.abs(flux)
    # Noise gives more flux through a small ring.
    least = _LEAST_FLUX + 0.3 / radius**2
    row, column = np.nonzero((size >= cv2.dilate(size, np.ones((3, 3)))) & (size > least))
    best = np.argsort(-size[row, column], kind="stable")[:_MOST_PROPOSALS]
    row, column = row[best], column[best]
    circles = np.zeros(len(row), CIRCLE)
    circles["x"], circles["y"] = column * level.scale, row * level.scale
    circles["radius"], circles["sign"] = radius * level.scale, np.sign(flux[row, column])
    return circles


def _fit(level: _Level, circles: Circles) -> Circles:
    """Move each circle onto the edge that its spokes meet, and rate that edge."""
    if not len(circles):
        return circles
    if len(circles) > _BATCH:
        parts = np.array_split(circles, -(-len(circles) // _BATCH))
        return np.concatenate([_fit(level, part) for part in parts])
    x, y, radius = (
        (circles[name] / level.scale).astype(np.float32)[:, None] for name in ("x", "y", "radius")
    )
    reach = radius[..., None] * _ALONG
    columns = x[..., None] + reach * _COS[:, None]
    rows = y[..., None] + reach * _SIN[:, None]
    gx, gy = (_sample(slope, columns, rows) for slope in (level.gx, level.gy))
    inward = -circles["sign"].astype(np.float32)[:, None, None]
    slope = inward * (gx * _COS[:, None] + gy * _SIN[:, None])
    peak = (slope * (1 - 1.5 * (_ALONG - 1) ** 2))[..., 1:-1].argmax(axis=-1)[..., None] + 1

    def at(values: Image, shift: int = 0) -> Image:
        return np.take_along_axis(values, peak + shift, axis=-1)[..., 0]

    before, top, after = at(slope, -1), at(slope), at(slope, 1)
    between = 0.5 * (after - before) / np.maximum(2 * top - before - after, 1e-12)
    edge = (_ALONG[peak[..., 0]] + _STEP * np.clip(between, -1, 1)) * radius
    height, width = level.gx.shape
    rim_x, rim_y = x + radius * _COS, y + radius * _SIN
    seen = (rim_x >= 0.5) & (rim_x <= width - 1.5) & (rim_y >= 0.5) & (rim_y <= height - 1.5)
    radial = top > 0.88 * np.hypot(at(gx), at(gy))
    usable = seen & radial & (top > 1.5 * level.noise)
    usable &= top > 0.25 * _median(top, usable)[:, None]

    basis = np.column_stack([_COS, _SIN, np.ones_like(_COS)])
    products = (basis[:, :, None] * basis[:, None]).reshape(-1, 9)
    tolerance = 0.07 * radius + 0.2
    miss = edge - _median(edge, usable)[:, None]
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
    fitted["support"] = on_edge.sum(axis=1) / np.maximum(seen.sum(axis=1), len(_ANGLES) / 2)
    typical = _median(top, on_edge)
    fitted["clarity"] = typical / level.noise
    fitted["height"] = _median(np.maximum(slope, 0).sum(axis=-1), on_edge) * _STEP * radius[:, 0]
    ends = _median(np.maximum(slope[..., 0], slope[..., -1]), on_edge)
    fitted["sharpness"] = np.clip(1 - ends / np.maximum(typical, 1e-12), 0, 1)
    return fitted


def _sample(image: Image, columns: Image, rows: Image) -> Image:
    flat = (len(columns), -1)
    values = cv2.remap(image, columns.reshape(flat), rows.reshape(flat), cv2.INTER_LINEAR)
    return np.asarray(values, np.float32).reshape(columns.shape)


def _median(values: Image, chosen: NDArray[np.bool_]) -> Image:
    """Of the chosen values in each row; 0 where there is none."""
    count = chosen.sum(axis=1)
    ordered = np.sort(np.where(chosen, values, np.inf), axis=1)
    return np.where(count > 0, ordered[np.arange(len(values)), count // 2], 0).astype(np.float32)
