"""Order parameters of phases. `phases` is always times × beads, in cycles, with NaN for none."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ....protocols.arrays import Floats, Ints
from ....protocols.network.network import Network, NetworkSettings

HARMONICS = 6
NAMES = ("R", "R₂", "R₃", "R₄", "R₅", "R₆")
# Local order is taken over five beads of a ring, and over 3 × 3 of a grid or as many elsewhere.
_RING_REACH = 2
_STRONGEST = 8


def phasors(phases: Floats, harmonic: int = 1) -> NDArray[np.complex128]:
    """exp(2πi · harmonic · phase), and 0 for a bead without a phase."""
    silent = np.isnan(phases)
    return np.where(silent, 0, np.exp(2j * np.pi * harmonic * np.where(silent, 0, phases)))


def order_parameters(phases: Floats, harmonics: int = HARMONICS) -> Floats:
    """Times × harmonics: Rₘ = |mean of exp(2πi·m·phase)| for m = 1, 2, …

    A silent bead adds zero to the sum, and counts in the mean. NaN where no bead has a phase.
    """
    first = phasors(phases)
    power, order = first.copy(), np.empty((len(phases), harmonics))
    for column in range(harmonics):
        order[:, column] = np.abs(power.mean(axis=1))
        power *= first
    order[np.isnan(phases).all(axis=1)] = np.nan
    return np.minimum(order, 1.0)


def against_mean(phases: Floats) -> Floats:
    """Each phase less the mean phase at its time, from 0 up to 1."""
    mean = np.angle(phasors(phases).sum(axis=1, keepdims=True)) / (2 * np.pi)
    return np.asarray((phases - mean) % 1)


@dataclass(frozen=True, eq=False)
class Arrangement:
    """How the beads of a network lie, as far as their order is concerned.

    Row i of `neighbours` has a 1 for each bead that counts in the local order of bead i, itself
    included; None if the network has no links. `shape` is a grid's rows and columns. `groups` are
    the beads of each group, if the network has groups.
    """

    kind: Literal["ring", "grid", "network"]
    neighbours: sparse.csr_array | None
    shape: tuple[int, int] | None = None
    groups: tuple[Ints, ...] = ()


def arrangement_of(settings: NetworkSettings, network: Network) -> Arrangement:
    """The arrangement of `network`, which was built from `settings`."""
    kind: str = settings.kind
    if not len(network.weights):
        return Arrangement("network", None)
    if kind in ("ring", "weighted_ring"):
        return ring(network.size)
    if kind in ("grid", "weighted_grid") and min(settings.rows, settings.columns) > 1:
        return grid(settings.rows, settings.columns)
    groups = np.split(np.arange(network.size), settings.groups) if kind == "groups" else []
    return Arrangement("network", strongest_neighbours(network), groups=tuple(groups))


def ring(size: int) -> Arrangement:
    """Each bead with the two on either side."""
    beads, steps = np.mgrid[:size, -_RING_REACH : _RING_REACH + 1].reshape(2, -1)
    return Arrangement("ring", _matrix(beads, (beads + steps) % size, size))


def grid(rows: int, columns: int) -> Arrangement:
    """Each bead with the eight around it; fewer at an edge. Beads count row by row."""
    row, column, down, across = np.mgrid[:rows, :columns, -1:2, -1:2].reshape(4, -1)
    down, across = row + down, column + across
    inside = (down >= 0) & (down < rows) & (across >= 0) & (across < columns)
    beads, others = (row * columns + column)[inside], (down * columns + across)[inside]
    return Arrangement("grid", _matrix(beads, others, rows * columns), (rows, columns))


def strongest_neighbours(network: Network) -> sparse.csr_array:
    """Each bead with the eight that drive it most strongly, and any as strong as the eighth."""
    size, others = network.size, network.source != network.target
    pairs = (network.target[others], network.source[others])
    links = sparse.csr_array((network.weights[others], pairs), (size, size)).tocoo()
    beads, sources, strengths = links.row, links.col, np.abs(links.data)
    counts = np.bincount(beads, minlength=size)
    ranked = strengths[np.lexsort((-strengths, beads))]
    weakest = ranked[(np.cumsum(counts) - counts + np.minimum(counts, _STRONGEST) - 1)[beads]]
    kept, own = (strengths >= weakest) & (strengths > 0), np.arange(size)
    return _matrix(np.append(beads[kept], own), np.append(sources[kept], own), size)


def _matrix(beads: Ints, others: Ints, size: int) -> sparse.csr_array:
    matrix = sparse.csr_array((np.ones(len(beads)), (beads, others)), (size, size))
    matrix.data[:] = 1
    return matrix


def local_order(phases: Floats, neighbours: sparse.csr_array) -> Floats:
    """Times × beads: R over each bead's `neighbours`, where silent beads add zero.

    NaN at a time at which no bead has a phase, and for a bead with no neighbour but itself.
    """
    counts = np.diff(neighbours.indptr)
    order = np.abs(neighbours @ phasors(phases).T).T / np.where(counts > 1, counts, np.nan)
    order[np.isnan(phases).all(axis=1)] = np.nan
    return np.asarray(np.minimum(order, 1.0))


def winding(phases: Floats, path: Ints) -> Floats:
    """At each time, the whole cycles that the phase gains once around this closed path of beads.

    Silent beads are passed over. NaN if more than a quarter of the path is silent.
    """
    turns = np.full(len(phases), np.nan)
    for row, around in enumerate(phases[:, path]):
        around = around[np.isfinite(around)]
        if len(around) >= 0.75 * len(path):
            turns[row] = np.rint(((np.roll(around, -1) - around + 0.5) % 1 - 0.5).sum())
    return turns


def rim(rows: int, columns: int) -> Ints:
    """The beads at a grid's edge, once around."""
    beads = np.arange(rows * columns).reshape(rows, columns)
    return np.concatenate([beads[0, :-1], beads[:-1, -1], beads[-1, :0:-1], beads[:0:-1, 0]])


def clusters(phases: Floats, harmonic: int) -> Ints:
    """Times × beads: which of `harmonic` evenly spaced phases each bead is nearest; −1 if silent.

    The phases are those about which the beads gather, as R of this harmonic finds them. Their
    numbers hold for one time only.
    """
    centre = np.angle(phasors(phases, harmonic).sum(axis=1, keepdims=True)) / (2 * np.pi)
    nearest = np.rint(phases * harmonic - centre) % harmonic
    return np.asarray(np.nan_to_num(nearest, nan=-1), np.int64)
