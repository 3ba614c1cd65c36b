"""The camera's black level and nonlinearity, from even pictures whose light the meter has read."""

import cv2
import numpy as np
from numpy.polynomial import Polynomial

from ....protocols.arrays import Floats
from ...rig.light import LightScale
from ...rig.response import CameraResponse
from ..devices import CalibrationDevices

_PICTURES = 16
_MOST_DEGREE = 4
# A bend is believed only if it cuts the error to this share; otherwise it may be lamp flicker.
_BETTER = 0.7
# Errors count relative to the light, but to no less than this share of the brightest.
_DIM = 0.05
# Past this error the pictures say less about the camera than about the lamp.
_MOST_ERROR = 0.15
_CURVE_POINTS = 17


def measure_response(
    devices: CalibrationDevices, scale: LightScale, level: int, shares: tuple[float, float]
) -> CameraResponse:
    """`level` is the highest pixel value that does not saturate; `shares` spans the progress.

    The result is not `measured` if the pictures follow no rising curve.
    """
    lowest, highest = scale.level_range
    levels = np.unique(np.linspace(lowest, min(level, highest), _PICTURES).round())
    if level <= lowest or len(levels) < _MOST_DEGREE + 3:
        return CameraResponse()
    # Pixels of like brightness, clear of glints, sit at one place on the camera's curve.
    top = cv2.blur(devices.small(devices.picture(devices.uniform(int(levels[-1])))), (5, 5))
    least, most = np.quantile(top, [0.96, 0.99])
    chosen = (top >= least) & (top <= most)
    gray = np.empty(len(levels))
    # Up and then down again, so that a lamp that drifts does not look like a bend.
    order = [*range(0, len(levels), 2), *range(1, len(levels), 2)[::-1]]
    for done, index in enumerate(order):
        devices.reached(float(np.interp(done, (0, len(order)), shares)))
        frame = devices.picture(devices.uniform(int(levels[index])))
        gray[index] = devices.small(frame)[chosen].mean() * devices.white
    return fit_response(gray, scale.irradiance(levels), devices.white)


def fit_response(gray: Floats, light: Floats, max_value: int) -> CameraResponse:
    """The smoothest curve through gray levels and the light, in any unit, that gave them."""
    # A camera that cuts off its blacks gives 0 for a range of light, which fits no curve.
    seen = gray > 0.004 * max_value
    gray, light = gray[seen], light[seen]
    if len(np.unique(gray)) < _MOST_DEGREE + 3 or np.ptp(light) <= 0:
        return CameraResponse()
    weights = 1 / np.maximum(light, _DIM * light.max())
    at = gray.min() + np.ptp(gray) * np.linspace(0, 1, _CURVE_POINTS) ** 1.5
    best, least_error = CameraResponse(), _MOST_ERROR / _BETTER
    for degree in range(1, _MOST_DEGREE + 1):
        misses = [
            Polynomial.fit(gray[rest], light[rest], degree, w=weights[rest])(gray[~rest])[0]
            for rest in ~np.eye(len(gray), dtype=bool)
        ] - light
        error = float(np.sqrt(np.mean((misses * weights) ** 2)))
        values = Polynomial.fit(gray, light, degree, w=weights)(at)
        curve = np.column_stack([at, values * np.ptp(at) / np.ptp(values)]).round(3)
        if error < _BETTER * least_error and (np.diff(curve, axis=0) > 0).all():
            best = CameraResponse(curve=curve.tolist(), max_value=max_value, error=round(error, 4))
            least_error = error
    return best
