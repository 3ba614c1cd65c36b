"""Spots for patterns that are drawn once, where speed and close neighbours do not matter."""

import cv2
import numpy as np

from ...drivers.interfaces import Mask
from ..rig.geometry import ProjectorMap
from ..rig.rig import Bead, centres, radii


def fill_spots(
    mask: Mask, level: int, found: ProjectorMap, beads: tuple[Bead, ...], spot_scale: float
) -> Mask:
    """Draw into `mask`, at this pixel value, a disc of `spot_scale` radii on each bead."""
    angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    ring = spot_scale * np.column_stack([np.cos(angles), np.sin(angles)])
    outlines = found.to_projector(centres(beads)[:, None] + radii(beads)[:, None, None] * ring)
    for outline in np.rint(16 * outlines).astype(np.int32):
        cv2.fillConvexPoly(mask, outline, (level,), shift=4)
    return mask
