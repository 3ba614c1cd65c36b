"""How the projector's light varies across the dish.

The camera sees that variation times its own vignetting, and no picture can tell the two apart.
Vignetting is symmetric about the middle of the camera's picture, so what is not symmetric is
taken as the projector's. Only meter readings away from the centre can share out the rest;
without them it is left alone, and its size is the error.
"""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy.optimize import least_squares

from ...protocols.arrays import Floats
from ...protocols.errors import InputError
from ..rig.geometry import ProjectorMap
from ..rig.light import flat_field_terms, light_curve
from ..rig.rig import Rig, centres
from .devices import CalibrationDevices, binned

_BLOCK_PX = 8
_LEAST_BLOCKS = 40
_METER_ERROR = 0.01
# How far the meter may overrule the camera in each of `_terms`: a constant, two tilts, two
# saddles and the symmetric fall-off.
_DOUBT = np.array([10, 0.03, 0.03, 0.02, 0.02, 1])
# The same where the camera saw nothing. A lens's fall-off is round, so saddles stay small.
_UNSEEN_DOUBT = (0.3, 0.3, 0.07, 0.07)
_MOST_RATIO = 3.0


@dataclass(frozen=True)
class FlatField:
    """`error` is a share of the light; None where nothing could be measured."""

    terms: tuple[float, ...] = (0.0,) * 5
    error: float | None = None


def meter_places(rig: Rig) -> list[tuple[int, int]]:
    """Four projector pixels, towards the corners of what the camera sees lit, to read at."""
    if rig.map is None or rig.geometry is None:
        return []
    view = np.array([rig.geometry.width, rig.geometry.height])
    shares = np.stack(np.meshgrid(*[np.linspace(0, 1, 41)] * 2), axis=-1).reshape(-1, 2)
    lit = shares[rig.map.covers(shares * view)]
    if not len(lit):
        return []
    corners = lit[(lit @ np.array([[-1, 1, 1, -1], [-1, -1, 1, 1]])).argmax(axis=0)]
    places = rig.map.to_projector((0.75 * corners + 0.25 * lit.mean(axis=0)) * view)
    return [(round(x), round(y)) for x, y in places.tolist()]


def background(
    devices: CalibrationDevices, rig: Rig, found: ProjectorMap, level: int
) -> tuple[Floats, Floats]:
    """Camera points between the beads, and how bright the projector makes them."""
    dark = devices.linear(devices.picture(devices.uniform(0)), rig.response)
    light = devices.linear(devices.picture(devices.uniform(level)), rig.response) - dark
    grid = devices.grid()
    clear = cv2.erode(found.covers(grid).astype(np.uint8), np.ones((9, 9), np.uint8))
    for bead in rig.beads:
        centre = (round(bead.x / devices.binning), round(bead.y / devices.binning))
        cv2.circle(clear, centre, round(1.2 * bead.radius / devices.binning) + 2, (0,), -1)
    filled = binned(clear.astype(float), _BLOCK_PX)
    kept = filled >= 0.5
    x, y, gray = (
        binned(plane * clear, _BLOCK_PX)[kept] / filled[kept]
        for plane in (grid[..., 0], grid[..., 1], light)
    )
    bright = gray > 0.02
    return np.column_stack([x, y])[bright], gray[bright]


def fit_flat_field(rig: Rig, points: Floats, gray: Floats) -> FlatField:
    """From the camera's view of an even picture, and the rig's readings."""
    assert rig.map is not None
    size = rig.map.projector_size_px
    seen, unexplained, doubt = np.zeros(6), 0.0, _DOUBT.copy()
    if len(points) >= _LEAST_BLOCKS:
        seen, unexplained = _asymmetry(_terms(rig, points), np.log(gray))
    elif rig.light.field_readings and len(rig.beads) >= 6:
        # Beads that glow on a black ground leave no background, and a filter may hide the
        # projector. The meter alone must then serve.
        points, doubt[1:5] = centres(rig.beads), _UNSEEN_DOUBT
    else:
        return FlatField()
    terms = _terms(rig, points)
    if rig.camera.region_px is not None:
        # The middle of a region is not the lens's axis, so a tilt may be vignetting too.
        unexplained += float(np.ptp(terms[:, 1:3] @ seen[1:3])) / 2
        seen[1:3], doubt[1:3] = 0, 0.3
    centre = _terms(rig, rig.map.to_camera((np.array([size]) - 1) / 2))
    if rig.light.field_readings:
        places, logs = _meter_logs(rig)
        at = np.concatenate([centre, _terms(rig, rig.map.to_camera(places))])
        correction, unexplained = _overrule(at, np.append(0, logs) - at @ seen, doubt, terms)
        seen = seen + correction
    else:
        seen[0] -= (centre @ seen)[0]
    wanted = np.exp(terms @ seen)
    design = flat_field_terms(rig.map.to_projector(points), size) / wanted[:, None]
    # A slight pull towards no correction keeps the field tame where the camera saw nothing.
    pull = 0.003 * np.sqrt(len(points)) * np.eye(5)
    fitted = np.linalg.lstsq(np.vstack([design, pull]), np.append(1 - 1 / wanted, np.zeros(5)))[0]
    misfit = float(np.quantile(np.abs(design @ fitted - (1 - 1 / wanted)), 0.95))
    return FlatField(
        tuple(fitted.round(5).tolist()), round(float(np.hypot(unexplained, misfit)), 4)
    )


def _terms(rig: Rig, points: Floats) -> Floats:
    assert rig.geometry is not None
    view = np.array([rig.geometry.width, rig.geometry.height])
    x, y = ((points - (view - 1) / 2) / (np.hypot(*view) / 2)).T
    return np.column_stack([np.ones(len(x)), x, y, x * x - y * y, 2 * x * y, x * x + y * y])


def _asymmetry(terms: Floats, logs: Floats) -> tuple[Floats, float]:
    """The weights of the terms that vignetting cannot give, and the size of the rest."""
    design = np.column_stack([terms, terms[:, 5] ** 2])
    weights = least_squares(
        lambda w: design @ w - logs,
        np.linalg.lstsq(design, logs)[0],
        lambda w: design,
        # Dust and unmarked beads must not bend the field.
        loss="cauchy",
        f_scale=0.02,
    ).x
    symmetric = design[:, 5:] @ weights[5:]
    return np.array([0, *weights[1:5], 0]), float(1 - np.exp(-np.ptp(symmetric)))


def _meter_logs(rig: Rig) -> tuple[Floats, Floats]:
    """The places read, and the log of their light over the centre's."""
    assert rig.map is not None
    field, (levels, values) = np.array(rig.light.field_readings), np.array(rig.light.readings).T
    ratios = field[:, 3] / np.maximum(light_curve(levels, values, field[:, 2]), 1e-12)
    width, height = rig.map.projector_size_px
    for (x, y, _, _), ratio in zip(rig.light.field_readings, ratios, strict=True):
        if not (0 <= x < width and 0 <= y < height):
            raise InputError(
                f"The reading at ({x}, {y}) lies outside the projector's {width} × {height} "
                "pixels. Correct or remove it."
            )
        if not 1 / _MOST_RATIO < ratio < _MOST_RATIO:
            raise InputError(
                f"The reading at ({x}, {y}) is {ratio:.2g} times the centre's. Check it for a "
                "slip, and that the whole sensor was in the light."
            )
    return field[:, :2], np.log(ratios)


def _overrule(at: Floats, off: Floats, doubt: Floats, everywhere: Floats) -> tuple[Floats, float]:
    """The likeliest correction, and its error: the meter's own, or its quarrel with the camera."""
    spread = np.linalg.inv(at.T @ at / _METER_ERROR**2 + np.diag(doubt**-2.0))
    correction = spread @ at.T @ off / _METER_ERROR**2
    expected = np.sqrt(np.quantile(((everywhere @ spread) * everywhere).sum(axis=1), 0.95))
    unseen = doubt > _DOUBT[1]
    quarrel = np.abs(at[:, unseen] @ correction[unseen] - off).max()
    return correction, float(max(expected, quarrel))
