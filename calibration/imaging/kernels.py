"""The meter's compiled loops over pixels, and over each bead's patch of cells."""

import math

import numpy as np
from numba import njit, types
from numpy.typing import NDArray

from ...drivers.interfaces import Pixels
from ...protocols.arrays import Floats
from .prefetch import AHEAD, prefetch_square

# One row of SIDE × SIDE cells for each bead. A cell outside the frame is negative.
Patches = NDArray[np.float32]

SIDE = 12
CELLS = SIDE * SIDE
# A patch reaches this many radii from its bead's centre, whatever the bead's size.
REACH = 1.5
_CELL = 2 * REACH / SIDE
CELL_Y, CELL_X = ((np.indices((SIDE, SIDE)) - (SIDE - 1) / 2) * _CELL).reshape(2, -1)
_DISTANCE = np.hypot(CELL_X, CELL_Y)
IN_REACH = _DISTANCE < REACH
_RING = np.unique(_DISTANCE.round(6), return_inverse=True)[1]
_RINGS = int(_RING.max()) + 1
_ON_BEAD = (_DISTANCE < 1.1).astype(np.float32)
_MIDDLE = int(_DISTANCE.argmin())
_INSIDE = (_DISTANCE < 0.9).astype(np.float32)
_AROUND = (_DISTANCE > 1.2).astype(np.float32)
DISC = np.clip(0.5 + (1 - _DISTANCE) / (1.5 * _CELL), 0, 1).astype(np.float32)

# The columns of `compare`'s result.
SHIFT_X, SHIFT_Y, MISFIT, LOPSIDED, SPREAD, LEARNED_SPREAD = range(6)
CONTRAST, LEARNED_CONTRAST, SURROUND, LEARNED_SURROUND = range(6, 10)
COLUMNS = 10

# Declared, so that no kind of frame can set off a compilation in the middle of a run.
_FRAMES = [types.Array(kind, 2, "C", readonly=True) for kind in (types.uint8, types.uint16)]
_PLACES = (types.Array(types.float64, 2, "C"), types.Array(types.float64, 1, "C"))
_PATCHES = types.Array(types.float32, 2, "C")
_ANY_ORDER = {"reassoc", "contract", "nsz"}


@njit([(frame, *_PLACES) for frame in _FRAMES], cache=True, error_model="numpy")
def disc_means(frame: Pixels, centres: Floats, radii: Floats) -> Floats:
    """Pixels at the ends of a row count in part, so the mean moves smoothly with the centre."""
    height, width = frame.shape
    means = np.empty(len(radii))
    for disc in range(len(radii)):
        later = min(disc + AHEAD, len(radii) - 1)
        prefetch_square(frame, centres[later, 0], centres[later, 1], radii[later])
        x, y, radius = centres[disc, 0], centres[disc, 1], radii[disc]
        total = area = 0.0
        if -radius < y < height + radius and -radius < x < width + radius:
            for row in range(max(0, math.ceil(y - radius)), min(height, int(y + radius) + 1)):
                half = math.sqrt(max(0.0, radius * radius - (row - y) ** 2))
                left, right = max(0.0, x + 0.5 - half), min(float(width), x + 0.5 + half)
                if left < right:
                    # Unsigned indices spare numba a sign check on each pixel.
                    first, last = np.uint64(left), np.uint64(min(int(right), width - 1))
                    line, whole = np.uint64(row), 0
                    for column in range(first, last + np.uint64(1)):
                        whole += frame[line, column]
                    total += whole - (left - first) * frame[line, first]
                    total -= (last + 1 - right) * frame[line, last]
                    area += right - left
        means[disc] = total / area if area > 1e-3 else math.nan
    return means


@njit(
    [(frame, *_PLACES, types.float64) for frame in _FRAMES],
    cache=True,
    error_model="numpy",
    fastmath=_ANY_ORDER,
)
def patches(frame: Pixels, centres: Floats, radii: Floats, lamp: float) -> Patches:
    """Each cell's exact mean over its square of the frame, divided by the lamp."""
    height, width = frame.shape
    cells = np.empty((len(radii), CELLS), np.float32)
    # sums[band, column] is filled along rows, and read down columns, so both loops vectorise.
    sums = np.zeros((SIDE, width), np.float32)
    column_sums = np.empty(SIDE, np.float32)
    for bead in range(len(radii)):
        later = min(bead + AHEAD, len(radii) - 1)
        prefetch_square(frame, centres[later, 0], centres[later, 1], REACH * radii[later])
        side = _CELL * radii[bead]
        left = centres[bead, 0] + 0.5 - REACH * radii[bead]
        top = centres[bead, 1] + 0.5 - REACH * radii[bead]
        first = min(max(0, int(left)), width)
        # Whole vectors are quicker than a ragged end.
        count = min((int(SIDE * side) + 9) // 8 * 8, width - first)
        for band in range(SIDE):
            start, end, line = top + band * side, top + (band + 1) * side, sums[band]
            outside = start < 0 or end > height
            for column in range(count):
                line[column] = -1 if outside else 0
            for row in range(int(start), int(start) if outside else math.ceil(end)):
                share = np.float32(min(end, row + 1) - max(start, row))
                pixels = frame[row, first : first + count]
                for column in range(count):
                    line[column] += share * np.float32(pixels[column])
        scale = np.float32(1 / (side * side * lamp))
        for across in range(SIDE):
            start, end = left + across * side, left + (across + 1) * side
            outside = start < 0 or end > width
            for band in range(SIDE):
                column_sums[band] = -1 if outside else 0
            for column in range(int(start), int(start) if outside else math.ceil(end)):
                share = np.float32(min(end, column + 1) - max(start, column))
                place = np.uint64(column - first)
                for band in range(SIDE):
                    column_sums[band] += share * sums[band, place]
            for band in range(SIDE):
                cells[bead, band * SIDE + across] = column_sums[band] * scale
    return cells


@njit((_PATCHES, _PATCHES), cache=True, error_model="numpy")
def symmetrise(cells: Patches, weights: Patches) -> tuple[Patches, Floats]:
    """Each patch averaged around its centre, and the share of its variance that this keeps."""
    rounded, roundness = np.empty_like(cells), np.zeros(len(cells))
    sums, counts = np.empty(_RINGS), np.empty(_RINGS)
    for bead in range(len(cells)):
        squares = total = count = kept = rings = 0.0
        for ring in range(_RINGS):
            sums[ring] = counts[ring] = 0
        for cell in range(CELLS):
            value = np.float64(cells[bead, cell])
            if value >= 0 and weights[bead, cell] > 0:
                sums[_RING[cell]] += value
                counts[_RING[cell]] += 1
                squares += value * value
        for ring in range(_RINGS):
            if counts[ring]:
                total, count, rings = total + sums[ring], count + counts[ring], rings + 1
                kept += sums[ring] ** 2 / counts[ring]
                sums[ring] /= counts[ring]
            else:
                sums[ring] = sums[ring - 1] if ring else -1
        for cell in range(CELLS):
            rounded[bead, cell] = sums[_RING[cell]]
        variance = squares - total * total / max(count, 1)
        if count > rings + 8 and variance > 1e-6 * squares:
            roundness[bead] = 1 - (squares - kept) / (count - rings) / (variance / (count - 1))
    return rounded, roundness


@njit((_PATCHES, _PATCHES, _PATCHES), cache=True, error_model="numpy", fastmath=_ANY_ORDER)
def compare(cells: Patches, learned: Patches, weights: Patches) -> Floats:
    """Fit each patch as a level, plus its learned look, plus a disc: a firing changes only those.

    What is left gives the shift, in radii, and the misfit on the bead, in gray levels: all of it,
    and the part by which opposite sides differ.
    """
    result = np.zeros((len(cells), COLUMNS))
    zero, tiny = np.float32(0), np.float32(1e-12)
    w, rest = np.empty(CELLS, np.float32), np.empty(CELLS, np.float32)
    # Padded by a row at each end, for the slopes. Cells at the sides carry almost no slope.
    model = np.zeros(CELLS + 2 * SIDE, np.float32)
    for bead in range(len(cells)):
        now, look = cells[bead], learned[bead]
        count = mean = mean_look = mean_disc = around = surround = surround_look = zero
        for i in range(CELLS):
            w[i] = weights[bead, i] if min(now[i], look[i]) >= 0 else zero
            around += w[i] * _AROUND[i]
            surround += w[i] * _AROUND[i] * now[i]
            surround_look += w[i] * _AROUND[i] * look[i]
            # A bubble beside the bead, or an unmarked neighbour's firing, must not pull at the fit.
            beside = abs(now[i] - look[i]) > np.float32(0.12) * max(look[i], look[_MIDDLE]) > 0
            w[i] *= _ON_BEAD[i] if beside else np.float32(1)
            count += w[i]
            mean += w[i] * now[i]
            mean_look += w[i] * look[i]
            mean_disc += w[i] * DISC[i]
        if count < 12:
            continue
        mean, mean_look, mean_disc = mean / count, mean_look / count, mean_disc / count
        tt = dd = td = tp = dp = zero
        for i in range(CELLS):
            p, t, d = now[i] - mean, look[i] - mean_look, DISC[i] - mean_disc
            tt += w[i] * t * t
            dd += w[i] * d * d
            td += w[i] * t * d
            tp += w[i] * t * p
            dp += w[i] * d * p
        # A little ridge, as the look may itself be a perfect disc.
        ridged = dd * np.float32(1.001)
        determinant = (tt + tiny) * ridged - td * td + tiny
        of_look = (tp * ridged - dp * td) / determinant
        of_disc = (dp * (tt + tiny) - tp * td) / determinant
        for i in range(CELLS):
            fitted = of_look * (look[i] - mean_look) + of_disc * (DISC[i] - mean_disc)
            rest[i] = now[i] - mean - fitted
            # A cell that was never seen would make a false slope beside it.
            model[SIDE + i] = fitted if look[i] >= 0 else np.float32(math.nan)
        for i in range(SIDE):
            model[i], model[CELLS + SIDE + i] = model[SIDE + i], model[CELLS + i]
        xx = yy = xy = xr = yr = rr = zero
        for i in range(CELLS):
            gx, gy = model[SIDE + i + 1] - model[SIDE + i - 1], model[2 * SIDE + i] - model[i]
            known = gx + gy == gx + gy
            gx, gy = gx if known else zero, gy if known else zero
            xx += w[i] * gx * gx
            yy += w[i] * gy * gy
            xy += w[i] * gx * gy
            xr += w[i] * gx * rest[i]
            yr += w[i] * gy * rest[i]
            rr += w[i] * rest[i] * rest[i]
        # Damped, so that a bead which has faded into the noise stays where it was.
        damping = np.float32(0.5) * rr + np.float32(0.005) * tt + tiny
        xx, yy = xx + damping, yy + damping
        along_x = (xr * yy - yr * xy) / (xx * yy - xy * xy + tiny)
        along_y = (yr * xx - xr * xy) / (xx * yy - xy * xy + tiny)
        misfit = lopsided = on_bead = sum_p = sum_pp = sum_t = sum_tt = zero
        for i in range(CELLS):
            own, p, t = w[i] * _ON_BEAD[i], now[i] - mean, look[i] - mean_look
            misfit += own * rest[i] * rest[i]
            sum_p, sum_pp = sum_p + own * p, sum_pp + own * p * p
            sum_t, sum_tt = sum_t + own * t, sum_tt + own * t * t
            across = rest[i] - rest[CELLS - 1 - i]
            lopsided += w[i] * w[CELLS - 1 - i] * _INSIDE[i] * across * across
            on_bead += own
        on_bead += tiny
        row = result[bead]
        row[SHIFT_X], row[SHIFT_Y] = -2 * _CELL * along_x, -2 * _CELL * along_y
        row[MISFIT] = math.sqrt(misfit / on_bead)
        row[LOPSIDED] = math.sqrt(lopsided / on_bead)
        # On the bead alone, so that a neighbour cannot stand in for one that has gone.
        row[SPREAD] = math.sqrt(max(zero, sum_pp / on_bead - (sum_p / on_bead) ** 2))
        row[LEARNED_SPREAD] = math.sqrt(max(zero, sum_tt / on_bead - (sum_t / on_bead) ** 2))
        # Twice the spread, which for a disc is the step at its edge.
        row[CONTRAST] = 2 * math.sqrt(max(zero, of_look * tp + of_disc * dp) / count)
        row[LEARNED_CONTRAST] = 2 * math.sqrt(tt / count)
        row[SURROUND] = surround / (around + tiny)
        row[LEARNED_SURROUND] = surround_look / (around + tiny)
    return result
