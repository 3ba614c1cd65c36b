"""A plain projector and camera for testing calibration, sharing no code with the virtual rig.

The lens distortion is on the projector's side, so the product's map can only approximate it.
"""

import cv2
import numpy as np

from bzloop.calibration.rig.rig import Rig
from bzloop.calibration.steps.devices import CalibrationDevices
from bzloop.drivers.interfaces import CameraInfo, DeviceError, ProjectorInfo
from bzloop.protocols.rules import LightSettings

STRAIGHT = ((20, 15), (300, 15), (300, 225), (20, 225))


class Optics:
    """Camera, projector and clock in one. `corners` are where the camera's corners lie in the
    projector's picture, clockwise from the top left. `field` and `vignetting` take x and y from
    −1 to 1 across the projector's and the camera's picture.
    """

    def __init__(
        self,
        corners=STRAIGHT,
        view=(256, 192),
        size=(320, 240),
        distortion=0.0,
        ripple_px=0.0,
        ripple_length_px=88.0,
        blur_px=0.8,
        gain=1.5,
        room=0.0,
        flicker=0.0,
        lag_s=0.02,
        scan_s=0.0,
        stale_frames=0,
        max_value=255,
        ground=1.0,
        field=lambda x, y: 1 + 0 * x,
        vignetting=lambda x, y: 1 + 0 * x,
    ):
        self.view, self.size, self.max_value = view, size, max_value
        self.distortion, self.ripple_px, self.blur_px = distortion, ripple_px, blur_px
        self.ripple_length_px = ripple_length_px
        self.gain, self.room, self.flicker = gain, room, flicker
        self.lag_s, self.scan_s, self.stale_frames, self.field = lag_s, scan_s, stale_frames, field
        own = np.float32([(0, 0), (1, 0), (1, 1), (0, 1)]) * np.float32(view)
        self._matrix = cv2.getPerspectiveTransform(own, np.float32(corners))
        self.grid = np.stack(np.meshgrid(*map(np.arange, view)), axis=-1).astype(float)
        self._where = self.to_projector(self.grid).astype(np.float32)
        self._rng = np.random.default_rng(5)
        places = np.stack(np.meshgrid(np.linspace(0.1, 0.9, 7), np.linspace(0.1, 0.9, 5)), -1)
        self.circles = np.column_stack([places.reshape(-1, 2) * view, np.full(35, view[0] / 40)])
        returned = np.full(view[::-1], ground, np.float32)
        for x, y, radius in np.rint(self.circles).astype(int).tolist():
            cv2.circle(returned, (x, y), radius, 0.45, -1)
        self._returned = returned * vignetting(*np.moveaxis(2 * self.grid / view - 1, -1, 0))
        self._field = self.true_field(self._where)
        self.time_s, self.closed, self.frames_left = 0.0, 0, np.inf
        self.shown = [(-np.inf, np.zeros(size[::-1], np.uint8))]
        self._frames = []

    def to_projector(self, points):
        flat = cv2.perspectiveTransform(points.reshape(-1, 1, 2), self._matrix).reshape(
            points.shape
        )
        offset = flat - np.divide(self.size, 2)
        squared = (offset**2).sum(axis=-1, keepdims=True) / (np.hypot(*self.size) / 2) ** 2
        ripple = self.ripple_px * np.sin(2 * np.pi * points / self.ripple_length_px)
        return flat + offset * self.distortion * squared + ripple

    def true_field(self, projector_points):
        return self.field(*np.moveaxis(2 * projector_points / self.size - 1, -1, 0))

    @staticmethod
    def curve(level):
        return 0.01 + 2.5 * (np.asarray(level) / 255) ** 2.0

    def devices(self, rig=None):
        return CalibrationDevices(_Camera(self), self, self, rig or Rig(), LightSettings())

    def now(self):
        return self.time_s

    def sleep_until(self, time_s):
        self.time_s = max(self.time_s, time_s)

    def open(self):
        return ProjectorInfo("test projector", *self.size)

    def set_safe(self, mask, after_s):
        self.safe = mask

    def show(self, mask):
        self.shown = [*self.shown[-20:], (self.time_s, mask.copy())]

    def close(self, hold=False):
        self.closed += 1

    def frame(self):
        self.frames_left -= 1
        if self.frames_left < 0:
            raise DeviceError("The camera was unplugged.")
        # Each row of the screen changes a little later than the one above it.
        seen_s = self.time_s - self.lag_s - np.linspace(0, self.scan_s, self.size[1])
        latest = np.searchsorted([time_s for time_s, _ in self.shown], seen_s, "right") - 1
        mask = np.empty(self.size[::-1], np.uint8)
        for index in np.unique(latest):
            mask[latest == index] = self.shown[index][1][latest == index]
        light = (self.curve(np.arange(256)) / 2.5).astype(np.float32)[mask]
        light = cv2.remap(light, self._where, None, cv2.INTER_LINEAR) * self._field
        image = cv2.GaussianBlur(light * self._returned, (0, 0), self.blur_px)
        image = image * self.gain * (1 + self.flicker * self._rng.uniform(-1, 1)) + self.room
        image += 0.008 * self._rng.standard_normal(image.shape, np.float32)
        kind = np.uint8 if self.max_value == 255 else np.uint16
        self._frames.append(np.rint(image.clip(0, 1) * self.max_value).astype(kind))
        self._frames = self._frames[-1 - self.stale_frames :]
        self.time_s += 0.02
        return self._frames[0]


class _Camera:
    def __init__(self, optics):
        self._optics = optics

    def open(self):
        return CameraInfo("test camera", *self._optics.view, self._optics.max_value, 10.0)

    def grab(self, timeout_s):
        return self._optics.frame()

    def close(self):
        self._optics.closed += 1
