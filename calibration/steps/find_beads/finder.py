"""Which of a picture's circles and spots are beads."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ....protocols.arrays import Bools, Floats
from .circles import (
    CIRCLE,
    Circles,
    as_rows,
    centres,
    cover,
    distinct,
    in_picture,
    near_pairs,
    tree_of,
    within,
)
from .crowds import GAP_RADII, PACKED_COVER, completed, repeated, small_crowd
from .edges import find_circles
from .levels import Image, as_gray, pyramid
from .spots import find_spots
from .touching import merged_spots

# The user is told of things left out if they are this many, and this share of the beads found.
_MANY, _MANY_SHARE = 5, 0.15
# So many places of touching beads are named.
_NAMED = 3
# With fewer beads than this, the picture may be too crowded for any to stand out.
_FEW = 20
# A circle with this many spots inside is the rim of their dish.
_SPOTS_IN_A_DISH = 12
# The peaks of noise and of cloudy backgrounds stay below this clarity.
_CLEAR_SPOT = 5.0


@dataclass(frozen=True, eq=False)
class Findings:
    """Rows of x, y and radius in pixels.

    They are the beads, the bead-like things not taken, and the spots that may be several tiny
    beads that touch.
    """

    beads: Floats
    left_out: Floats = field(default_factory=lambda: np.empty((0, 3)))
    touching: Floats = field(default_factory=lambda: np.empty((0, 3)))

    @property
    def many_left_out(self) -> bool:
        return len(self.left_out) >= max(_MANY, _MANY_SHARE * len(self.beads))

    def warning(self) -> str | None:
        """Sentences for the user, if many things were left out or tiny beads seem to touch."""
        sentences = []
        if count := len(self.touching):
            places = ", ".join(f"({x:.0f}, {y:.0f})" for x, y, _ in self.touching[:_NAMED])
            sentences.append(
                f"Tiny beads seem to touch at {count} place(s), where some have no mark of their "
                f"own: {places}{', …' * (count > _NAMED)}. Correct the marks there by hand, or "
                "magnify more."
            )
        if self.many_left_out:
            sentences.append(
                f"{len(self.left_out)} bead-like things were left out, as they are faint, not "
                "round, or unlike the rest."
            )
        return " ".join(sentences) or None


def find_beads(image: ArrayLike) -> Floats:
    """One row of x, y and radius for each bead, in pixels, from the top of the picture down.

    The picture is gray or colour, of any depth. Clear, whole circles and spots are taken first.
    They show what a bead looks like here; a crowded or faint one is then taken only if it
    resembles them.
    """
    return search(image).beads


def search(image: ArrayLike) -> Findings:
    """The beads, as `find_beads` gives them, and what else might be beads."""
    gray = as_gray(image)
    circles, clear, spots = _candidates(gray)
    beads = completed(gray, _beads(circles, clear, spots, gray.size))
    if len(beads) < _FEW and len(crowd := small_crowd(gray)) > 2 * len(beads):
        beads = completed(gray, crowd)
        return Findings(as_rows(beads), touching=merged_spots(gray, beads))
    likely = (circles["support"] >= 0.8) & (circles["clarity"] > 3.5) & (circles["sharpness"] > 0.5)
    others = np.concatenate([clear, circles[likely], spots[spots["clarity"] > 0.8 * _CLEAR_SPOT]])
    if len(beads):
        others = others[others["height"] > 0.1 * np.median(beads["height"])]
        # Beside beads, what is far smaller is dust or a gap, and nobody would miss it.
        others = others[others["radius"] > 0.25 * np.median(beads["radius"])]
        unlike = (others["radius"] < 0.4 * np.median(beads["radius"])) & (others["support"] < 0.95)
        unlike |= others["sign"] * beads["sign"].sum() < 0
        gaps = unlike & within(others, beads, 2)
        others = others[~gaps]
    others = others[~within(others, beads, GAP_RADII) & ~_around(others, beads)]
    return Findings(as_rows(beads), as_rows(distinct(others)), merged_spots(gray, beads))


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
        circles, clear, spots = _candidates(as_gray(window))
        # The user vouches for this one, however unlike the rest it is.
        area = window.shape[0] * window.shape[1]
        for beads in (_beads(circles, clear, spots, area), clear, _clear_spots(spots)):
            away = np.hypot(beads["x"] + left - x, beads["y"] + top - y) / (beads["radius"] + 1)
            if len(beads) and away.min() < 1.3:
                bead = beads[away.argmin()]
                return float(bead["x"] + left), float(bead["y"] + top), float(bead["radius"])
        if window.shape == pixels.shape:
            break
    return None


def _candidates(gray: Image) -> tuple[Circles, Circles, Circles]:
    """Every plausible circle; the distinct, clear ones among them; and the distinct spots."""
    finer = None
    circles = spots = np.empty(0, CIRCLE)
    for level in pyramid(gray):
        circles = np.concatenate([circles, find_circles(level, finer)])
        spots, finer = np.concatenate([spots, find_spots(level)]), level
    circles = in_picture(circles, gray.shape)
    recurs = repeated(circles, gray.size)
    circles["clarity"][recurs] = circles["clarity"][recurs].clip(_CLEAR_SPOT)
    partial = (circles["support"] < 0.9) & (circles["clarity"] > 3)
    whole = circles["support"][partial] + _hidden_share(circles[partial], circles)
    circles["support"][partial] = whole.clip(max=0.9)
    circles = circles[_plausible(circles)]
    # A larger spot is a patch of light.
    spots = in_picture(spots[spots["radius"] < min(gray.shape) / 10], gray.shape)
    spots = spots[spots["clarity"] > 0.6 * _CLEAR_SPOT]
    # From afar, a cluster of beads is a spot too; so the smallest go first.
    spots = distinct(spots, merit=(spots["clarity"] > _CLEAR_SPOT) + 1 / spots["radius"])
    clear = circles[_clear(circles, gray.shape)]
    return circles, distinct(clear[~_containers(clear, _clear_spots(spots))]), spots


def _clear_spots(spots: Circles) -> Circles:
    return spots[(spots["clarity"] > _CLEAR_SPOT) & (spots["support"] > 0.8)]


def _weight(circles: Circles) -> Floats:
    """Each one's vote, so that a few beads outvote many specks of dust."""
    return np.asarray(circles["radius"] * circles["height"], float)


def _beads(circles: Circles, clear: Circles, spots: Circles, area: int) -> Circles:
    # Where beads have sharp edges, a spot is dust, a highlight, or a gap between them.
    sharp = clear[(clear["sharpness"] > 0.6) & (clear["radius"] > 3)]
    spots = spots[~within(spots, sharp, GAP_RADII)]
    sure = _clear_spots(spots)
    if _weight(sure).sum() > 0.5 * _weight(sharp).sum():
        sign = 1 if _weight(sure) @ sure["sign"] >= 0 else -1
        sure = sure[sure["sign"] == sign]
        # Between spots there are round gaps; and a spot's own measure beats a blurred circle's.
        soft = clear[(clear["sign"] == sign) & ~_around(clear, sure)]
        clear = distinct(soft, taken=distinct(sure, taken=sharp))
        circles = np.concatenate([circles, spots])
    if not len(clear):
        return clear
    weight = _weight(clear)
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
    if np.median(clear["support"]) > 0.95 and cover(clear, area) > 2 * PACKED_COVER:
        # Packed drops with rims of their own are whole, so a part of a circle is a gap among them.
        similar = similar[similar["support"] > 0.8]
    beads = distinct(similar, taken=clear)
    if len(beads) > 20 * len(clear) + 20:
        # A texture, such as a JPEG's blocks, with a chance circle or two in it.
        beads = clear[clear["support"] > 0.95]
    return beads


def _around(circles: Circles, things: Circles, count: int = 1) -> Bools:
    """The circles that hold the centres of at least `count` of the things."""
    return np.bincount(near_pairs(circles, things, 1)[0], minlength=len(circles)) >= count


def _plausible(circles: Circles) -> Bools:
    strong = circles["clarity"] > np.interp(circles["support"], (0.4, 0.7), (3.2, 2.0))
    return np.asarray(strong & (circles["support"] >= 0.4) & (circles["sharpness"] > 0.15))


def _clear(circles: Circles, shape: tuple[int, ...]) -> Bools:
    """Circles that neither noise nor uneven lighting would make."""
    whole = (circles["support"] >= 0.8) & (circles["clarity"] > 4.5)
    # A blurred circle has to be small and perfectly round to be told from a patch of light.
    small = circles["radius"] < min(shape) / 16
    blurred = small & (circles["support"] > 0.95) & (circles["clarity"] > 8)
    return np.asarray(whole & ((circles["sharpness"] > 0.6) | blurred))


def _hidden_share(circles: Circles, others: Circles) -> Floats:
    """Of each outline, where like others touch it: no edge can be expected there."""
    if not len(circles) or len(others) < 2:
        return np.zeros(len(circles))
    own, points = (
        np.column_stack([centres(some), 6 * some["radius"] * some["sign"]])
        for some in (circles, others)
    )
    near = tree_of(points).query(own, min(24, len(others)))[1]
    dx, dy = (points[near, axis] - own[:, axis, None] for axis in (0, 1))
    summed_radii = circles["radius"][:, None] + others["radius"][near]
    touches = np.abs(np.hypot(dx, dy) / summed_radii - 1.05) < 0.15
    touches &= np.abs(points[near, 2] / own[:, 2:] - 1) < 0.2
    # Each bead has been found several times over, so it is the sides that are counted.
    side = np.floor(np.arctan2(dy, dx) * 3 / np.pi) % 6
    sides = sum((touches & (side == index)).any(axis=1) for index in range(6))
    return np.asarray(sides * 0.075)


def _containers(circles: Circles, spots: Circles) -> Bools:
    """The rim of a dish or of the field of view: a circle around several beads as round as it."""
    holds = np.zeros(len(circles), bool)
    outer, inner, _ = near_pairs(circles, circles, 1)
    held = (
        (circles["radius"][inner] < circles["radius"][outer] / 4)
        & (circles["support"][inner] > 0.95)
        & (circles["height"][inner] > 0.15 * circles["height"][outer])
    )
    for index in np.flatnonzero(np.bincount(outer[held]) >= 3):
        holds[index] = len(distinct(circles[inner[held & (outer == index)]])) >= 3
    # A bead can have a few highlights, so it takes more spots, and far smaller ones.
    for index in np.flatnonzero(_around(circles, spots, _SPOTS_IN_A_DISH)):
        rim = circles[index : index + 1]
        small = (spots["radius"] < rim["radius"] / 12) & (spots["height"] > 0.15 * rim["height"])
        holds[index] |= _around(rim, spots[small], _SPOTS_IN_A_DISH)[0]
    return holds


def _weighted_median(values: Floats, weights: Floats) -> float:
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))
