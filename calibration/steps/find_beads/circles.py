"""Arrays of rated circles, and which of them are near or the same."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from ....protocols.arrays import Floats

Circles = NDArray[np.void]

# `sign` is +1 for brighter inside. `support` is the share of the outline that is a round edge.
# `height` is the step across it in gray levels, `clarity` its slope over the noise's, and
# `sharpness` runs from 0 for an even slope to 1 for a step.
CIRCLE = np.dtype(
    [(name, "f8") for name in "x y radius sign support height clarity sharpness".split()]  # noqa: SIM905
)
# Two circles are the same thing if their centres are nearer than this share of their summed radii.
_OVERLAP = 0.56


def winners(count: int, rivals: NDArray[np.intp]) -> NDArray[np.bool_]:
    """Each column of `rivals` is a pair, of which the first by index wins unless it has lost."""
    better, worse = np.sort(rivals, axis=0)
    order, free = np.argsort(better, kind="stable"), [True] * count
    for winner, loser in zip(better[order].tolist(), worse[order].tolist(), strict=True):
        if free[winner]:
            free[loser] = False
    return np.array(free, bool)


def centres(circles: Circles) -> Floats:
    return np.column_stack([circles["x"], circles["y"]])


def tree_of(points: Floats) -> KDTree:
    """Built the quick way, as each tree is searched only once or twice."""
    return KDTree(points, balanced_tree=False, compact_nodes=False)


def in_batches(circles: Circles, most: int) -> list[Circles]:
    """From the top of the picture down, so that a batch's pixels stay in the processor's cache."""
    circles = circles[np.argsort(circles["y"], kind="stable")]
    return [circles[start : start + most] for start in range(0, len(circles), most)]


def cover(circles: Circles, area: int) -> float:
    """The share of a picture of so many pixels that the circles take up."""
    return float(np.pi * np.sum(circles["radius"] ** 2) / area)


def within(things: Circles, circles: Circles, radii: float) -> NDArray[np.bool_]:
    """The things whose centres are within so many radii of one of the circles' centres."""
    inside = np.zeros(len(things), bool)
    inside[near_pairs(circles, things, radii)[1]] = True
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
    one, other, distance = near_pairs(circles, circles, max(1, 2 * overlap))
    radii = circles["radius"]
    same = distance < np.maximum(overlap * (radii[one] + radii[other]), radii[one])
    same &= one != other
    return circles[winners(len(circles), np.array([one[same], other[same]]))]


def near_pairs(
    circles: Circles, things: Circles, reach: float
) -> tuple[NDArray[np.intp], NDArray[np.intp], Floats]:
    """Each circle, each thing whose centre is within `reach` of its radii, and their distance."""
    points, limits, others = centres(circles), reach * circles["radius"], tree_of(centres(things))
    pairs = [np.empty(0, [("i", np.intp), ("j", np.intp), ("v", float)])]
    # SciPy gives pairs as an array only for one distance, so like sizes are taken together.
    octave = np.floor(np.log2(limits))
    for size in np.unique(octave):
        own = np.flatnonzero(octave == size)
        near = tree_of(points[own]).sparse_distance_matrix(
            others, limits[own].max(), output_type="ndarray"
        )
        near["i"] = own[near["i"]]
        pairs.append(near[near["v"] <= limits[near["i"]]])
    one, other, distance = (np.concatenate([part[name] for part in pairs]) for name in "ijv")
    return one, other, distance
