"""Pictures for checking by eye the firings found in traces and the beads found in an image."""

import cv2
import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from ...drivers.interfaces import Mask, Pixels
from ...protocols.arrays import Floats, Ints
from ...protocols.files.traces import Traces
from .. import palette
from . import figures

MAX_PLOTTED_TRACES = 24
# A small picture is enlarged to about this, so that the circles do not hide its beads.
_OVERLAY_PX = 1200
_SUBPIXEL_BITS = 4


def firings_figure(traces: Traces, firings: list[Ints]) -> Figure:
    count = min(len(firings), MAX_PLOTTED_TRACES)
    figure = figures.new_figure(10, 1.2 + 1.5 * count)
    column = figure.subplots(count, sharex=True, squeeze=False)[:, 0]
    times_s = traces.times_s
    for axes, name, signal, fired in zip(
        column, traces.names, traces.signals.T, firings, strict=False
    ):
        axes.plot(times_s, signal, color=palette.BLUE, lw=0.8)
        axes.plot(times_s[fired], signal[fired], "o", color=palette.FIRING, markersize=4)
        figures.label(axes, "", name if len(name) <= 22 else f"{name[:21]}…")
        figures.remark(axes, f"Firings (dots): {len(fired)}")
    figures.time_axis(column[-1], times_s[0], times_s[-1], figures.SECONDS, column[-1].get_ylabel())
    return figure


def beads_overlay(image: Pixels, beads: Floats) -> Mask:
    """The picture in RGB, stretched to its range, with a circle on each bead."""
    zoom = max(1, round(_OVERLAY_PX / max(image.shape)))
    low, high = np.quantile(image, (0.001, 0.999))
    gray = np.clip((image - low) * (255 / max(high - low, 1)), 0, 255).astype(np.uint8)
    picture = np.dstack([gray.repeat(zoom, axis=0).repeat(zoom, axis=1)] * 3)
    colour = [255 * part for part in to_rgb(palette.ORANGE)]
    enlarged = beads * zoom + np.array([1, 1, 0]) * (zoom - 1) / 2
    for x, y, radius in np.rint(enlarged * 2**_SUBPIXEL_BITS).astype(int).tolist():
        thickness = 1 if radius < 8 << _SUBPIXEL_BITS else 2
        cv2.circle(picture, (x, y), radius, colour, thickness, cv2.LINE_AA, _SUBPIXEL_BITS)
    return picture
