"""A picture as one gray channel, and as a pyramid of ever coarser copies with their gradients."""

from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import ArrayLike, NDArray

Image = NDArray[np.float32]

# A smaller copy has no room for a bead and its surroundings.
_LEAST_SIDE_PX = 10
# Rows searched at once: few enough to stay in the processor's cache.
_STRIP_ROWS = 64


@dataclass(frozen=True)
class Level:
    """The picture and its gradients at one pixel to `scale` of the original's.

    `noise` is the gradient that a place without a bead has, in gray levels a pixel. Where beads
    fill the picture there is no such place, and coarse levels take their slopes for noise. `grain`
    is the part of it that the finest level bears out.
    """

    scale: int
    image: Image
    smooth: Image
    gx: Image
    gy: Image
    noise: float
    grain: float


def as_gray(image: ArrayLike) -> Image:
    """Of a colour picture, the mix of channels that varies most: beads may differ only in hue."""
    pixels = np.asarray(image, np.float32)
    if not np.isfinite(pixels).all():
        pixels = np.nan_to_num(pixels, posinf=0, neginf=0)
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


def pyramid(image: Image) -> Iterator[Level]:
    """From the finest level to the coarsest. A blank picture has none."""
    # Rounding to gray levels leaves contour lines on a noiseless slope; they are not edges.
    grays = np.unique(image[:: 1 + len(image) // 300])
    quantum = float(np.diff(grays).min()) if len(grays) > 8 else 0.0
    least_noise = max(0.08 * quantum, 3e-4 * float(np.ptp(image)))
    scale, grain = 1, np.inf
    while min(image.shape) >= _LEAST_SIDE_PX and least_noise > 0:
        level = _level(image, scale, least_noise, grain)
        yield level
        grain = level.noise if scale == 1 else grain
        image, scale = np.asarray(cv2.pyrDown(image), np.float32), 2 * scale


def _level(image: Image, scale: int, least_noise: float, grain: float) -> Level:
    smooth = np.asarray(cv2.GaussianBlur(image, (5, 5), 0.8 if scale == 1 else 0.6), np.float32)
    gx, gy = (
        np.asarray(cv2.Scharr(smooth, cv2.CV_32F, dx, 1 - dx, scale=1 / 32), np.float32)
        for dx in (1, 0)
    )
    stride = 1 + len(image) // 400
    # The gentlest slopes are noise even among packed beads; 0.76 is that quantile of Rayleigh's.
    gentle = np.quantile(np.hypot(gx[::stride, ::stride], gy[::stride, ::stride]), 0.25)
    noise = max(float(gentle) / 0.76, least_noise)
    return Level(scale, image, smooth, gx, gy, noise, min(noise, grain))


def peaks(
    values: Image, least: float, most: int, pits: bool = False
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Rows and columns of the `most` highest local maxima above `least`, from the top down.

    With `pits`, it is the values' size that counts, and not their sign.
    """
    found = []
    for top in range(0, len(values), _STRIP_ROWS):
        above = min(top, 1)
        strip = values[top - above : top + _STRIP_ROWS + 1]
        strip = np.abs(strip) if pits else strip
        highest = (strip >= cv2.dilate(strip, np.ones((3, 3), np.uint8))) & (strip > least)
        found.append(np.flatnonzero(highest[above : above + _STRIP_ROWS]) + top * values.shape[1])
    places = np.concatenate(found)
    if len(places) > most:
        places = np.sort(places[np.argpartition(-np.abs(values.take(places)), most)[:most]])
    return places // values.shape[1], places % values.shape[1]


def spokes(centre: Image, radius: Image, ways: Image, along: Image) -> Image:
    """One coordinate of each sample `along` the spokes, of each circle, in each of the `ways`.

    `centre` and `radius` are columns, `along` is in radii, and `ways` has cosines or sines.
    """
    places = along[:, None, None] * (radius * ways)
    places += np.repeat(centre, len(ways), axis=1)
    return places


def sample(image: Image, columns: Image, rows: Image, border: int = cv2.BORDER_CONSTANT) -> Image:
    """Between pixels, and by default 0 outside the picture.

    OpenCV allows 32,766 places on the first axis, and as many on the others together.
    """
    flat = (len(columns), -1)
    values = cv2.remap(
        image, columns.reshape(flat), rows.reshape(flat), cv2.INTER_LINEAR, None, border
    )
    return np.asarray(values, np.float32).reshape(columns.shape)


def first_of(chosen: NDArray[np.bool_]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Along each of `spokes`, the first chosen sample, or 0; and its index in the flat array.

    This is `argmax` over the first axis, but several times quicker, as that axis is short.
    """
    countdown = np.arange(len(chosen), 0, -1, dtype=np.uint8)[:, None, None]
    left = (chosen.view(np.uint8) * countdown).max(axis=0)
    first = ((len(chosen) - left) * (left > 0)).astype(np.intp)
    return first, first * first.size + np.arange(first.size).reshape(first.shape)


def median_of(values: Image, chosen: NDArray[np.bool_]) -> Image:
    """Of the chosen values in each row; 0 where there is none."""
    count = chosen.sum(axis=1)
    ordered = np.sort(np.where(chosen, values, np.inf), axis=1)
    return np.where(count > 0, ordered[np.arange(len(values)), count // 2], 0).astype(np.float32)
