"""Networks for delayed coupling, in which a link's weight follows from where its beads are."""

import numpy as np

from ..arrays import Floats, Ints
from . import layout

# The places of the beads, and each link's source, target and weight.
Links = tuple[Floats, Ints, Ints, Floats]


def groups(size: int, count: int, between: float) -> Links:
    """Equal groups of consecutive beads, each drawn as a circle.

    A weight is 1 within a group and `between` from another, over the size of a group.
    """
    members = size // count
    target, source = np.nonzero(~np.eye(size, dtype=bool))
    weights = np.where(source // members == target // members, 1.0, between) / members
    circle = layout.circle(members)
    offsets = np.arange(count)[:, None, None] * np.array([np.ptp(circle[:, 0]) + 2, 0])
    kept = weights != 0
    return (circle + offsets).reshape(-1, 2), source[kept], target[kept], weights[kept]


def ring(size: int, reach: int, decay: float) -> Links:
    """Links from `reach` beads on either side, with the weight exp(−distance / decay)."""
    steps = np.arange(1, size)
    distances = np.minimum(steps, size - steps)
    steps, distances = steps[distances <= reach], distances[distances <= reach]
    target = np.repeat(np.arange(size), len(steps))
    source = (target + np.tile(steps, size)) % size
    return layout.circle(size), source, target, np.tile(np.exp(-distances / decay), size)


def grid(rows: int, columns: int, reach: int, decay: float) -> Links:
    """The same from a square that reaches `reach` cells each way. Edge beads have fewer links."""
    row, column = np.divmod(np.arange(rows * columns), columns)
    tall, wide = min(reach, rows - 1), min(reach, columns - 1)
    down, across = np.mgrid[-tall : tall + 1, -wide : wide + 1].reshape(2, -1)
    from_row, from_column = row[:, None] + down, column[:, None] + across
    inside = (from_row >= 0) & (from_row < rows) & (from_column >= 0) & (from_column < columns)
    target, offset = np.nonzero(inside & ((down != 0) | (across != 0)))
    source = target + down[offset] * columns + across[offset]
    weights = np.exp(-np.hypot(down, across) / decay)[offset]
    return np.column_stack([column, row]).astype(float), source, target, weights
