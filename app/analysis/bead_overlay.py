"""A picture for checking by eye the beads found in an image."""

import cv2
import numpy as np
from matplotlib.colors import to_rgb

from ...drivers.interfaces import Mask, Pixels
from ...protocols.arrays import Floats
from .. import palette

# A small picture is enlarged to about this, so that the circles do not hide its beads.
_OVERLAY_PX = 1200
_SUBPIXEL_BITS = 4


def beads_overlay(image: Pixels, beads: Floats, left_out: Floats) -> Mask:
    """The picture in RGB, stretched to its range, with beads in orange and `left_out` in blue."""
    zoom = max(1, round(_OVERLAY_PX / max(image.shape)))
    low, high = np.quantile(image, (0.001, 0.999))
    gray = np.clip((image - low) * (255 / max(high - low, 1)), 0, 255).astype(np.uint8)
    picture = np.dstack([gray.repeat(zoom, axis=0).repeat(zoom, axis=1)] * 3)
    for circles, name in ((left_out, palette.BLUE), (beads, palette.ORANGE)):
        colour = [255 * part for part in to_rgb(name)]
        enlarged = circles * zoom + np.array([1, 1, 0]) * (zoom - 1) / 2
        for x, y, radius in np.rint(enlarged * 2**_SUBPIXEL_BITS).astype(int).tolist():
            thickness = 1 if radius < 8 << _SUBPIXEL_BITS else 2
            cv2.circle(picture, (x, y), radius, colour, thickness, cv2.LINE_AA, _SUBPIXEL_BITS)
    return picture
