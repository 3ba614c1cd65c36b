"""Fitting the map to matched points, and judging it on points that the fit did not see."""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy.optimize import least_squares

from ...protocols.arrays import Floats
from ...protocols.errors import InputError
from ..rig.geometry import ProjectorMap
from .optics.distortion import with_correction

# Four points fix a homography; the fifth and sixth are what checks it.
LEAST_CLICKS = 6

_LEAST_POINTS = 40
_MOST_POINTS = 1500
_POINTS_FOR_DISTORTION = 12
# Distortion may move the picture's corner by at most this share of its distance from the centre.
_MOST_DISTORTION = 0.15
# Bubbles and glints spoil a few points, which are left out of the error; more is a bad fit.
_MOST_STRAY_SHARE = 0.15
# The grid of corrections is kept if it cuts the held-out misses to this share, and by this much.
_CORRECTED_SHARE, _CORRECTED_PX = 0.8, 0.03

Size = tuple[int, int]


@dataclass(frozen=True, eq=False)
class MapFit:
    """`misses` are in camera pixels, at `points` that were left out of the fit that they judge."""

    map: ProjectorMap
    points: Floats
    misses: Floats

    @property
    def reach_px(self) -> float:
        """The half width of a plot of the misses."""
        return max(0.3, 1.5 * float(np.nanquantile(np.abs(self.misses), 0.98)))


def fit_patterns(
    camera: Floats, projector: Floats, camera_size: Size, projector_size: Size, limit_px: float
) -> MapFit:
    """Fit the many points that patterns give. An error past `limit_px` is refused."""
    if len(camera) < _LEAST_POINTS:
        raise InputError(
            "Too little of the projector's picture is in the camera's view, or its patterns are "
            "too faint. Aim the projector at what the camera sees, and darken the room."
        )
    chosen = np.random.default_rng(0).permutation(len(camera))[: 2 * _MOST_POINTS]
    camera, projector = camera[chosen], projector[chosen]
    # Whole tiles are held out, because neighbouring points share their errors.
    tiles = ((camera - camera.min(axis=0)) / (np.ptp(camera, axis=0) + 1) * 8).astype(int)
    held = tiles.sum(axis=1) % 2 == 1
    if not 0.1 < held.mean() < 0.9:
        held = np.arange(len(camera)) % 2 == 1
    trial = _fit(camera[~held], projector[~held], camera_size, projector_size, robust=True)
    misses = trial.to_camera(projector[held]) - camera[held]
    corrected = with_correction(trial, camera[~held], projector[~held], camera_size)
    fewer = corrected.to_camera(projector[held]) - camera[held]
    before, after = (np.quantile(np.hypot(*m.T), 1 - _MOST_STRAY_SHARE) for m in (misses, fewer))
    uneven = after < min(_CORRECTED_SHARE * before, before - _CORRECTED_PX)
    misses = fewer if uneven else misses
    distance = np.hypot(*misses.T)
    stray = ~(distance < max(limit_px, 5 * np.median(distance)))
    error_px = _rms(distance[~stray])
    if stray.mean() > _MOST_STRAY_SHARE:
        raise InputError(
            f"{stray.mean():.0%} of the points disagree with the rest. The likely cause is a "
            "reflection of the projector, bubbles, or light that changed during the patterns. "
            "Remove it and try again, or click matching points."
        )
    if not error_px <= limit_px:
        raise InputError(
            f"The best map misses by {error_px:.1f} camera pixels; {limit_px:.1f} is the most "
            "that will do. The likely cause is a rippling or curved liquid surface, something "
            "that moved during the patterns, or strong lens distortion. Cover the dish with a "
            "flat window, keep the table still and try again."
        )
    final = _fit(camera, projector, camera_size, projector_size, robust=True)
    if uneven:
        final = with_correction(final, camera, projector, camera_size)
    return MapFit(final.replace(error_px=round(error_px, 3)), camera[held], misses)


def fit_clicks(
    camera: Floats, projector: Floats, camera_size: Size, projector_size: Size, limit_px: float
) -> MapFit:
    """Fit a few clicked points, each judged by the fit to all the others. NaN is no click."""
    clicked = np.flatnonzero(~np.isnan(camera[:, 0]))
    camera, projector, count = camera[clicked], projector[clicked], len(clicked)
    if count < LEAST_CLICKS:
        raise InputError(f"Click at least {LEAST_CLICKS} crosses; there are {count} so far.")
    for points in (camera, projector):
        along, across = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
        if across <= 0.15 * along:
            raise InputError("The points lie nearly on one line. Click crosses all over the view.")
    misses, unexplained = np.empty((count, 2)), np.empty(count)
    for left_out in range(count):
        rest = np.arange(count) != left_out
        trial = _fit(camera[rest], projector[rest], camera_size, projector_size, robust=False)
        off = trial.to_camera(projector) - camera
        misses[left_out], unexplained[left_out] = off[left_out], _rms(np.hypot(*off[rest].T))
    error_px = _rms(np.hypot(*misses.T))
    if not error_px <= limit_px:
        worst = clicked[np.nan_to_num(unexplained, nan=np.inf).argmin()] + 1
        raise InputError(
            f"The clicked points miss by {error_px:.1f} camera pixels; {limit_px:.1f} is the most "
            f"that will do. Cross {worst} fits least: click it again, or click more crosses."
        )
    final = _fit(camera, projector, camera_size, projector_size, robust=False)
    return MapFit(final.replace(error_px=round(error_px, 3)), camera, misses)


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2))) if len(values) else np.inf


def _fit(
    camera: Floats, projector: Floats, camera_size: Size, projector_size: Size, robust: bool
) -> ProjectorMap:
    # Both sides are scaled to about ±1, so that the parameters are of like size.
    middle, reach = (np.array(camera_size) - 1) / 2, float(np.hypot(*camera_size)) / 2
    origin, span = projector.mean(axis=0), float(projector.std(axis=0).max()) + 1e-9
    source, target = (camera - middle) / reach, (projector - origin) / span
    start = cv2.findHomography(source, target, cv2.RANSAC if robust else 0, 0.05)[0]
    if start is None or not np.isfinite(start).all() or np.linalg.cond(start) > 1e6:
        raise InputError(
            "The points fit no map at all. Check that the camera looks at the plane that the "
            "projector lights, and that nothing else flashes in its view."
        )
    bend = _MOST_DISTORTION if len(camera) >= _POINTS_FOR_DISTORTION else 0.0

    def parts(values: Floats) -> tuple[Floats, float, Floats]:
        return np.append(values[:8], 1).reshape(3, 3), bend * np.tanh(values[8]), values[9:]

    def residuals(values: Floats) -> Floats:
        matrix, distortion, centre = parts(values)
        offset = source - centre
        straight = source + offset * distortion * (offset**2).sum(axis=1, keepdims=True)
        mapped = straight @ matrix[:, :2].T + matrix[:, 2]
        off = (mapped[:, :2] / mapped[:, 2:] - target) * span
        # Where the points do not say otherwise, distortion is slight and about the middle.
        return np.concatenate([off.ravel(), values[8:] * (0.5, 2, 2)])

    values = least_squares(
        residuals,
        np.concatenate([start.ravel()[:8], np.zeros(3)]),
        loss="cauchy" if robust else "linear",
        max_nfev=40,
    ).x
    matrix, distortion, centre = parts(values)
    before = np.array([[1, 0, -middle[0]], [0, 1, -middle[1]], [0, 0, reach]]) / reach
    after = np.array([[span, 0, origin[0]], [0, span, origin[1]], [0, 0, 1]])
    return ProjectorMap(
        projector_size_px=projector_size,
        homography=(after @ matrix @ before).tolist(),
        distortion=distortion / reach**2,
        centre_px=(middle + centre * reach).tolist(),
    )
