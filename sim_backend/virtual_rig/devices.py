"""A camera, a projector and a clock around the virtual dish."""

import math
import time

import numpy as np

from ...calibration.rig.geometry import MapCorrection, ProjectorMap
from ...calibration.rig.light import LightCalibration, flat_field_terms
from ...calibration.rig.response import CameraResponse
from ...calibration.rig.rig import Bead, CameraGeometry, Rig
from ...calibration.rig.virtual import Effects, VirtualSettings
from ...drivers.interfaces import CameraInfo, Mask, Pixels, ProjectorInfo
from ...drivers.settings import CameraSettings, ProjectorSettings
from ..models.chemistry import Chemistry
from .dish import Dish
from .render import Renderer, sensor_gray

_READOUT_S = 0.004
_DEFAULT_EXPOSURE_MS = 20.0


class VirtualClock:
    """Simulated time, paced at `speed` times real time; `math.inf` does not wait at all."""

    def __init__(self, speed: float = math.inf) -> None:
        self.speed = speed
        self._now_s = 0.0
        self._wall_at_zero = time.time()
        self._due = time.perf_counter()

    def now(self) -> float:
        return self._now_s

    def sleep_until(self, time_s: float) -> None:
        if time_s <= self._now_s:
            return
        real = time.perf_counter()
        # A computer that falls far behind runs slower; it does not race to catch up.
        self._due = max(self._due, real - 0.25) + (time_s - self._now_s) / self.speed
        if self._due > real:
            time.sleep(self._due - real)
        self._now_s = time_s

    def wall(self) -> float:
        return self._wall_at_zero + self._now_s


class VirtualProjector:
    def __init__(self, dish: Dish, clock: VirtualClock) -> None:
        self._dish, self._clock = dish, clock

    def open(self) -> ProjectorInfo:
        return ProjectorInfo("virtual projector", *self._dish.optics.projector_size)

    def set_safe(self, mask: Mask, after_s: float) -> None:
        """Simulated time stops with the loop, so there is no silence to watch for."""

    def show(self, mask: Mask) -> None:
        self._dish.advance_to(self._clock.now())
        self._dish.project(mask)

    def close(self, hold: bool = False) -> None:
        """The last mask stays on the dish."""


class VirtualCamera:
    def __init__(self, dish: Dish, clock: VirtualClock, settings: CameraSettings) -> None:
        self._dish, self._clock = dish, clock
        self._exposure_ms = settings.exposure_ms or _DEFAULT_EXPOSURE_MS
        self._gain_db = settings.gain_db or 0.0
        self._renderer = Renderer(dish)

    def open(self) -> CameraInfo:
        return CameraInfo("virtual camera", *self._dish.optics.camera_size, 255, self._exposure_ms)

    def grab(self, timeout_s: float) -> Pixels:
        self._dish.advance_to(self._clock.now())
        frame = self._renderer.expose(self._exposure_ms / 1000, self._gain_db)
        self._clock.sleep_until(self._dish.time_s + _READOUT_S)
        return frame

    def take_filter_out(self, out: bool) -> None:
        """What the user of a rig with its own lamp does by hand."""
        self._renderer.filter_out = out

    def close(self) -> None:
        """There is nothing to release."""


class VirtualRig:
    """The three devices. `dish` is the ground truth, for tests."""

    def __init__(
        self, rig: Rig, speed: float = math.inf, chemistry: Chemistry | None = None
    ) -> None:
        self.dish = Dish(rig.virtual or VirtualSettings(), chemistry)
        self.clock = VirtualClock(speed)
        self.camera = VirtualCamera(self.dish, self.clock, rig.camera)
        self.projector = VirtualProjector(self.dish, self.clock)


def empty_rig(settings: VirtualSettings) -> Rig:
    """A virtual rig on which nothing has been calibrated."""
    return Rig(
        name="virtual rig",
        camera=CameraSettings(driver="virtual"),
        projector=ProjectorSettings(own_lamp=settings.lamp_leak is not None),
        virtual=settings,
    )


def power_meter(dish: Dish) -> tuple[tuple[int, float], ...]:
    """What a power meter at the centre of the picture reads, to four digits."""
    return tuple((level, meter_reading(dish, level)) for level in range(0, 256, 15))


def meter_reading(dish: Dish, level: int, place_px: tuple[int, int] | None = None) -> float:
    """What it reads in an even picture, at one projector pixel or at the centre."""
    return meter_under(dish, np.full_like(dish.mask, level), place_px)


def meter_under(dish: Dish, mask: Mask, place_px: tuple[int, int] | None = None) -> float:
    """What it reads under any picture, stray light and blur included."""
    place = (np.array(dish.optics.projector_size) - 1) / 2 if place_px is None else place_px
    return float(f"{dish.optics.irradiance_at(mask, np.array([place], float))[0]:.4g}")


def ready_rig(settings: VirtualSettings, chemistry: Chemistry | None = None) -> Rig:
    """A virtual rig with the calibration that its ground truth gives."""
    # A projector that shifts does so after the calibration.
    dish = Dish(settings.replace(shift_after_s=None), chemistry)
    optics = dish.optics
    points = np.stack(np.meshgrid(*(np.linspace(0, n, 9) for n in optics.projector_size)), -1)
    points = points.reshape(-1, 2)
    terms = flat_field_terms(points, optics.projector_size)
    even = optics.flat_field(points)
    flat_field = np.linalg.lstsq(terms, (1 - dish.effects.flare) * (even - 1))[0]
    beads = [
        Bead(
            x=round(x, 2),
            y=round(y, 2),
            radius=round(dish.radii[cell], 2),
            cell=cell,
            period_s=round(dish.periods_s[cell], 1),
            polarity=settings.polarity,
        )
        for cell, (x, y) in enumerate(dish.positions())
    ]
    light = LightCalibration(readings=power_meter(dish), flat_field=flat_field.round(5).tolist())
    if dish.effects.flare:
        light = light.replace(stray=round(optics.stray_share, 5))
    return empty_rig(settings).replace(
        geometry=CameraGeometry(width=optics.camera_size[0], height=optics.camera_size[1]),
        map=_true_map(dish),
        light=light,
        response=_true_response(dish),
        beads=beads,
    )


def _true_map(dish: Dish) -> ProjectorMap:
    optics, step_px = dish.optics, dish.optics.camera_size[0] / 20
    if not dish.effects.lens_distortion_px:
        return optics.map
    grid = step_px * np.stack(np.meshgrid(np.arange(21), np.arange(16)), axis=-1)
    x, y = np.moveaxis(optics.distortion_px(grid.astype(float)), -1, 0).round(2).tolist()
    return optics.map.replace(correction=MapCorrection(step_px=step_px, x_px=x, y_px=y))


def _true_response(dish: Dish) -> CameraResponse:
    effects, perfect = dish.effects, Effects()
    if (effects.camera_gamma, effects.camera_black) == (perfect.camera_gamma, perfect.camera_black):
        return CameraResponse(glare=effects.glare)
    light = 255 * np.linspace(0, 1, 17) ** 2
    curve = np.column_stack([sensor_gray(light, effects), light]).round(4)
    return CameraResponse(curve=curve.tolist(), max_value=255, glare=effects.glare)
