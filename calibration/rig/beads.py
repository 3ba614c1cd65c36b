"""Which beads to use, and which cell of the network each one is."""

import numpy as np
from scipy.spatial import KDTree

from ...protocols.arrays import Bools, Floats, Ints
from .geometry import ProjectorMap
from .rig import Bead, centres, radii


def beads_from(circles: Floats) -> tuple[Bead, ...]:
    """Beads from rows of x, y and radius."""
    return tuple(Bead(x=x, y=y, radius=radius) for x, y, radius in circles.round(2).tolist())


def in_use(beads: tuple[Bead, ...]) -> Bools:
    """The beads with a cell or, as a run takes it, all of them where none has one."""
    used = np.array([bead.cell is not None for bead in beads], bool)
    return used if used.any() else ~used


def spills(beads: tuple[Bead, ...], spot_scale: float) -> Ints:
    """Pairs of beads in use so close that the spot of one reaches the other."""
    pairs = _close_pairs(beads, spot_scale)
    return pairs[in_use(beads)[pairs].all(axis=1)]


def within_reach(beads: tuple[Bead, ...], projector_map: ProjectorMap | None) -> Bools:
    """The beads that lie wholly in the projector's picture; without a map, all of them."""
    if projector_map is None:
        return np.ones(len(beads), bool)
    angles = np.linspace(0, 2 * np.pi, 8, endpoint=False)
    ring = np.column_stack([np.cos(angles), np.sin(angles)])
    rims = centres(beads)[:, None] + radii(beads)[:, None, None] * ring
    return np.asarray(projector_map.covers(rims).all(axis=1))


def with_cell(beads: tuple[Bead, ...], index: int, cell: int | None) -> tuple[Bead, ...]:
    """Give one bead a cell. A bead that had that cell gets this one's old cell in exchange."""
    changed = list(beads)
    for other, bead in enumerate(beads):
        if cell is not None and bead.cell == cell:
            changed[other] = bead.replace(cell=beads[index].cell)
    changed[index] = beads[index].replace(cell=cell)
    return tuple(changed)


def assign_cells(
    beads: tuple[Bead, ...],
    count: int | None = None,
    spot_scale: float | None = None,
    projector_map: ProjectorMap | None = None,
) -> tuple[Bead, ...]:
    """Give cells, from the top of the picture down, to the `count` best-matched beads.

    Faulty beads and those out of the projector's reach get none, so fewer may be assigned.
    While there are beads to spare, one of each spilling pair is passed over as well.
    """
    usable = within_reach(beads, projector_map)
    usable &= np.array([bead.status in (None, "good") for bead in beads], bool)
    count = int(usable.sum()) if count is None else min(count, int(usable.sum()))
    if spot_scale is not None:
        pairs = _close_pairs(beads, spot_scale)
        while usable.sum() > count and len(pairs := pairs[usable[pairs].all(axis=1)]):
            usable[np.bincount(pairs.ravel()).argmax()] = False
    chosen = _best_matched(beads, np.flatnonzero(usable).tolist(), count)
    chosen.sort(key=lambda index: (beads[index].y, beads[index].x))
    cells = {index: cell for cell, index in enumerate(chosen)}
    return tuple(bead.replace(cell=cells.get(index)) for index, bead in enumerate(beads))


def _best_matched(beads: tuple[Bead, ...], candidates: list[int], count: int) -> list[int]:
    """By period; beads without one only make up the number, and are matched by size."""
    periods = {index: period for index in candidates if (period := beads[index].period_s)}
    chosen = _tightest(periods, count)
    sizes = {index: beads[index].radius for index in candidates if index not in periods}
    return chosen + _tightest(sizes, count - len(chosen))


def _tightest(values: dict[int, float], count: int) -> list[int]:
    """The keys of the `count` values of least relative variance: neighbours, once sorted."""
    keys = sorted(values, key=values.__getitem__)
    if not 0 < count < len(keys):
        return keys[:count]
    logs = np.log([values[key] for key in keys])
    first, second = np.cumsum([0, *logs]), np.cumsum([0, *logs**2])
    scatter = second[count:] - second[:-count] - (first[count:] - first[:-count]) ** 2 / count
    start = int(scatter.argmin())
    return keys[start : start + count]


def _close_pairs(beads: tuple[Bead, ...], spot_scale: float) -> Ints:
    places, sizes = centres(beads), radii(beads)
    reach = (1 + spot_scale) * sizes.max(initial=0)
    pairs: Ints = KDTree(places).query_pairs(reach, output_type="ndarray").astype(np.int64)
    distance = np.hypot(*(places[pairs[:, 0]] - places[pairs[:, 1]]).T)
    small, large = np.sort(sizes[pairs], axis=1).T
    close: Bools = distance < np.maximum(spot_scale * large + small, spot_scale * small + large)
    return pairs[close]
