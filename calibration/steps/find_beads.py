"""Finding beads in a picture, with no parameters."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from ...protocols.arrays import Bools, Floats
from .circles import Circles, Image, find_circles

# Two circles are the same thing if their centres are nearer than this share of their summed radii.
_OVERLAP = 0.56


def find_beads(image: ArrayLike) -> Floats:
    """One row of x, y and radius for each bead, in pixels, from the top of the picture down.

    The picture is gray or colour, of any depth. Clear, whole circles are taken first. They show
    what a bead looks like here; a crowded or faint circle is then taken only if it resembles them.
    """
    beads = _beads(*_candidates(image))
    beads = beads[np.lexsort((beads["x"], beads["y"]))]
    return np.column_stack([_centres(beads), beads["radius"]])


def snap(
    image: ArrayLike, x: float, y: float, radius_hint: float | None = None
) -> tuple[float, float, float] | None:
    """The x, y and radius of the bead on or beside a click, or None if there is none."""
    pixels = np.asarray(image)
    # The window widens until it holds the bead, so that a click on a large picture is quick.
    reach = max(48, round(5 * (radius_hint or 0)))
    for half in (reach, 3 * reach, 9 * reach):
        left, top = max(0, round(x) - half), max(0, round(y) - half)
        window = pixels[top : max(0, round(y) + half), left : max(0, round(x) + half)]
        circles, clear = _candidates(window)
        # The user vouches for this one, however unlike the rest it is.
        for beads in (_beads(circles, clear), clear):
            away = np.hypot(beads["x"] + left - x, beads["y"] + top - y) / (beads["radius"] + 1)
            if len(beads) and away.min() < 1.3:
                bead = beads[away.argmin()]
                return float(bead["x"] + left), float(bead["y"] + top), float(bead["radius"])
        if window.shape == pixels.shape:
            break
    return None


def _candidates(image: ArrayLike) -> tuple[Circles, Circles]:
    """Every plausible circle, and the distinct, clear ones among them."""
    gray = _gray(image)
    circles = find_circles(gray)
    circles["support"] += np.minimum(_hidden_share(circles), (0.9 - circles["support"]).clip(0))
    circles = circles[_plausible(circles, gray.shape)]
    clear = circles[_clear(circles, gray.shape)]
    clear = _distinct(clear[~_containers(clear)])
    return circles, clear


def _beads(circles: Circles, clear: Circles) -> Circles:
    if not len(clear):
        return clear
    # Weighted, so that a few beads outvote many specks of dust.
    weight = clear["radius"] * clear["height"]
    radius, height = (_weighted_median(clear[name], weight) for name in ("radius", "height"))
    sign = 1 if weight @ clear["sign"] >= 0 else -1
    # The gaps between touching beads are small, round and of the other polarity.
    least_radius = np.where(clear["sign"] == sign, 0.3, 0.55) * radius
    clear = clear[(clear["radius"] > least_radius) & (clear["height"] > 0.1 * height)]
    if not len(clear):
        return clear
    small, large = np.quantile(clear["radius"], (0.1, 0.9))
    # The less of its outline a circle has, the more it must stand out.
    least_height = np.interp(circles["support"], (0.4, 0.7), (0.45, 0.2)) * height
    similar = circles[
        (circles["sign"] == sign)
        & (circles["radius"] > 0.75 * small)
        & (circles["radius"] < 1.3 * large)
        & (circles["height"] > least_height)
    ]
    beads = _distinct(similar, taken=clear)
    if len(beads) > 20 * len(clear) + 20:
        # A texture, such as a JPEG's blocks, with a chance circle or two in it.
        beads = clear[clear["support"] > 0.95]
    return beads


def _gray(image: ArrayLike) -> Image:
    """Of a colour picture, the mix of channels that varies most: beads may differ only in hue."""
    pixels = np.nan_to_num(np.asarray(image, np.float32), posinf=0, neginf=0)
    if pixels.size == 0:
        return np.zeros((1, 1), np.float32)
    if pixels.ndim == 2:
        return np.ascontiguousarray(pixels)
    if pixels.shape[2] < 3 or len(pixels) < 4:
        return np.ascontiguousarray(pixels[..., 0])
    # Differences between near pixels see the beads' edges and not the lighting.
    steps = (pixels[3::3, ::3, :3] - pixels[:-3:3, ::3, :3]).reshape(-1, 3).astype(float)
    mix = np.linalg.eigh(steps.T @ steps)[1][:, -1]
    return np.asarray(pixels[..., :3] @ mix.astype(np.float32), np.float32)


def _centres(circles: Circles) -> Floats:
    return np.column_stack([circles["x"], circles["y"]])


def _plausible(circles: Circles, shape: tuple[int, ...]) -> Bools:
    x, y = circles["x"], circles["y"]
    inside = (x >= 0) & (x <= shape[1] - 1) & (y >= 0) & (y <= shape[0] - 1)
    strong = circles["clarity"] > np.interp(circles["support"], (0.4, 0.7), (3.2, 2.0))
    return np.asarray(inside & strong & (circles["support"] >= 0.4) & (circles["sharpness"] > 0.15))


def _clear(circles: Circles, shape: tuple[int, ...]) -> Bools:
    """Circles that neither noise nor uneven lighting would make."""
    whole = (circles["support"] >= 0.8) & (circles["clarity"] > 4.5)
    # A blurred spot has to be small and perfectly round to be told from a patch of light.
    small = circles["radius"] < min(shape) / 16
    spot = small & (circles["support"] > 0.95) & (circles["clarity"] > 8)
    return np.asarray(whole & ((circles["sharpness"] > 0.6) | spot))


def _hidden_share(circles: Circles) -> Floats:
    """Of each outline, where like circles touch it: no edge can be expected there."""
    if len(circles) < 2:
        return np.zeros(len(circles))
    x, y, radius, sign = (circles[name] for name in ("x", "y", "radius", "sign"))
    points = np.column_stack([x, y, 6 * radius * sign])
    near = KDTree(points).query(points, min(32, len(circles)))[1]
    dx, dy, radius = x[near] - x[:, None], y[near] - y[:, None], radius[:, None]
    touches = np.abs(np.hypot(dx, dy) / (radius + circles["radius"][near]) - 1.05) < 0.15
    touches &= np.abs(points[near, 2] / points[:, 2:] - 1) < 0.2
    # Each bead has been found several times over, so it is the sides that are counted.
    side = np.floor(np.arctan2(dy, dx) * 3 / np.pi) % 6
    sides = sum((touches & (side == index)).any(axis=1) for index in range(6))
    return np.asarray(sides * 0.075 * (circles["clarity"] > 3))


def _containers(circles: Circles) -> Bools:
    """The rim of a dish or of the field of view: a circle around several beads as round as it."""
    holds = np.zeros(len(circles), bool)
    if not len(circles):
        return holds
    tree = KDTree(_centres(circles))
    for index in np.flatnonzero(circles["radius"] > 4 * circles["radius"].min()):
        outer = circles[index]
        inner = circles[tree.query_ball_point((outer["x"], outer["y"]), outer["radius"])]
        inner = inner[
            (inner["radius"] < outer["radius"] / 4)
            & (inner["support"] > 0.95)
            & (inner["height"] > 0.15 * outer["height"])
        ]
        holds[index] = len(_distinct(inner)) >= 3
    return holds


def _distinct(circles: Circles, taken: Circles | None = None) -> Circles:
    """`taken`, and the best of each group of other circles that overlap."""
    # Size counts, so that a ringed bead is its outer ring and not its bright centre.
    merit = circles["support"] ** 3 * circles["radius"] ** 1.7 * np.sqrt(circles["height"])
    circles = circles[np.argsort(-merit, kind="stable")]
    if taken is not None:
        circles = np.concatenate([taken, circles])
    if not len(circles):
        return circles
    centres, radii = _centres(circles), circles["radius"]
    tree, free = KDTree(centres), np.ones(len(circles), bool)
    kept = []
    for index in range(len(circles)):
        if not free[index]:
            continue
        kept.append(index)
        near = np.array(tree.query_ball_point(centres[index], radii[index] + radii.max()))
        distance = np.hypot(*(centres[near] - centres[index]).T)
        limit = np.maximum(_OVERLAP * (radii[near] + radii[index]), radii[near].clip(radii[index]))
        free[near[distance < limit]] = False
    return circles[kept]


def _weighted_median(values: Floats, weights: Floats) -> float:
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))
