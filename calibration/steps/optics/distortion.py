"""Distortion of any smooth shape: a grid of small moves, fitted to what the map still misses."""

import numpy as np
from scipy import sparse

from ....protocols.arrays import Floats
from ...rig.geometry import MapCorrection, ProjectorMap

# Cells along the picture's longer side. A lens bends the picture over far longer distances.
_CELLS = 20
# The cost of a bend in the grid, beside a miss of the same size at one point.
_STIFFNESS = 0.15
# The cost of a slope, which levels the grid off where there are no points.
_TENSION = 0.01
_ROUNDS = 4
_LEAST_SCATTER_PX = 0.05


def with_correction(
    found: ProjectorMap, camera: Floats, projector: Floats, camera_size: tuple[int, int]
) -> ProjectorMap:
    """`found`, with the smooth moves of camera points that bring them to their projector points."""
    moves = found.to_camera(projector) - camera
    finite = np.isfinite(moves).all(axis=1)
    camera, moves = camera[finite], moves[finite]
    step_px = max(camera_size) / _CELLS
    columns, rows = (max(3, int(np.ceil(n / step_px - 1e-9)) + 1) for n in camera_size)
    design = _bilinear(camera / step_px, columns, rows)
    penalty = _STIFFNESS * _roughness(columns, rows, 2) + _TENSION * _roughness(columns, rows, 1)
    weights = np.ones(len(camera))
    for _ in range(_ROUNDS):
        weighted = (design * weights[:, None]).T
        nodes = np.linalg.solve((weighted @ design).toarray() + penalty, weighted @ moves)
        # Points that bubbles and glints have spoilt count for less in each round.
        misses = np.hypot(*(design @ nodes - moves).T)
        weights = 1 / (1 + (misses / (3 * max(np.median(misses), _LEAST_SCATTER_PX))) ** 2)
    x, y = nodes.T.reshape(2, rows, columns).round(2).tolist()
    return found.replace(correction=MapCorrection(step_px=step_px, x_px=x, y_px=y))


def _bilinear(places: Floats, columns: int, rows: int) -> sparse.csr_array:
    """For each place, in units of cells, the weight of each node of the grid."""
    corner = np.clip(places.astype(int), 0, (columns - 2, rows - 2))
    across, down = (places - corner).T
    weights = [(1 - across) * (1 - down), across * (1 - down), (1 - across) * down, across * down]
    nodes = (corner[:, 1] * columns + corner[:, 0]) + np.array([[0], [1], [columns], [columns + 1]])
    points = np.tile(np.arange(len(places)), 4)
    return sparse.csr_array(
        (np.ravel(weights), (points, nodes.ravel())), (len(places), rows * columns)
    )


def _roughness(columns: int, rows: int, order: int) -> Floats:
    """The matrix of the summed squares of the nodes' differences, along rows and columns."""
    across, down = (np.diff(np.eye(n), order, axis=0) for n in (columns, rows))
    return np.asarray(
        np.kron(np.eye(rows), across.T @ across) + np.kron(down.T @ down, np.eye(columns))
    )
