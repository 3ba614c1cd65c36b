"""A webcam, or any other camera that OpenCV can open."""

import math
import sys
import threading
import time
from collections.abc import Sequence
from typing import Any

import cv2

from ..footage.images import from_bgr
from ..interfaces import CameraInfo, CameraSource, DeviceError, Pixels
from ..settings import CameraSettings

# DirectShow opens in a moment and obeys exposure settings; Windows' default does neither.
_BACKEND = cv2.CAP_DSHOW if sys.platform == "win32" else cv2.CAP_ANY
_MOST_WEBCAMS = 6
# The frame that arrives next was exposed before the request, and the one after it may have been.
_STALE_FRAMES = 2
# Video4Linux applies a size only once both are set, so they are read back together.
_SIZE = ("FRAME_WIDTH", "FRAME_HEIGHT")
_CHECK = "Check its cable, and close any other program that uses it."


class Webcam:
    """It has no trigger, so a thread takes every frame as it comes and none can grow old."""

    def __init__(self, settings: CameraSettings) -> None:
        self._settings = settings
        self._arrived = threading.Condition()
        self._frame: Any = None
        self._count = self._wanted = 0
        self._running = False
        self._thread: threading.Thread | None = None

    @staticmethod
    def sources(chosen: Sequence[str]) -> list[CameraSource]:
        return [CameraSource("webcam")]

    @staticmethod
    def list_cameras(producer: str | None) -> dict[str, str]:
        found = {}
        for index in range(_MOST_WEBCAMS):
            capture = cv2.VideoCapture(index, _BACKEND)
            if capture.isOpened():
                found[str(index)] = f"webcam {index}"
            capture.release()
        return found

    def open(self) -> CameraInfo:
        self.close()
        settings, device = self._settings, self._settings.device or "0"
        if not (device.isdecimal() or device.startswith("/dev/")):
            raise DeviceError(
                f"A webcam has a number, such as 0, not '{device}'. Set camera.device."
            )
        if settings.pixel_format:
            raise DeviceError("A webcam has no choice of pixel format. Empty camera.pixel_format.")
        capture = cv2.VideoCapture(int(device) if device.isdecimal() else device, _BACKEND)
        try:
            if not capture.isOpened():
                raise DeviceError(f"Webcam {device} was not found. {_CHECK}")
            info = self._configure(capture, device)
        except DeviceError:
            capture.release()
            raise
        self._running = True
        self._thread = threading.Thread(target=self._stream, args=(capture,), daemon=True)
        self._thread.start()
        return info

    def grab(self, timeout_s: float) -> Pixels:
        with self._arrived:
            self._frame, self._wanted = None, self._count + _STALE_FRAMES + 1
            self._arrived.wait_for(lambda: self._frame is not None or not self._running, timeout_s)
            frame = self._frame
        if frame is None:
            raise DeviceError(f"No frame came from the webcam in time. {_CHECK}")
        x, y, width, height = self._region
        return from_bgr(frame[y : y + height, x : x + width], self._settings.channel).copy()

    def close(self) -> None:
        self._running = False
        if self._thread is not None:
            self._thread.join(2)
            self._thread = None

    def _stream(self, capture: Any) -> None:
        failures = 0
        while self._running and failures < 10:
            # Not grab() alone: under DirectShow it returns at once, without a new frame.
            arrived, frame = capture.read()
            if not arrived:
                failures += 1
                time.sleep(0.02)
                continue
            failures = 0
            with self._arrived:
                self._count += 1
                if self._frame is None and self._count >= self._wanted:
                    self._frame = frame
                    self._arrived.notify()
        capture.release()
        with self._arrived:
            self._running = False
            self._arrived.notify()

    def _configure(self, capture: Any, device: str) -> CameraInfo:
        settings, warnings = self._settings, []
        capture.set(cv2.CAP_PROP_BUFFERSIZE, 1)
        capture.set(cv2.CAP_PROP_AUTO_WB, 0)
        capture.set(cv2.CAP_PROP_AUTOFOCUS, 0)
        v4l = capture.getBackendName() == "V4L2"
        # Each backend has its own number for "manual".
        if not capture.set(cv2.CAP_PROP_AUTO_EXPOSURE, 1 if v4l else 0):
            warnings.append(
                "The webcam's automatic exposure could not be turned off, so gray levels will "
                "shift with the picture. Turn it off in the maker's software."
            )
        for name, value in settings.nodes.items():
            _set_property(capture, name, value)
        for name, value in settings.nodes.items():
            if name.upper() in _SIZE:
                try:
                    _require_kept(capture, name, value)
                except DeviceError as error:
                    # Rigs have been calibrated with a width that never took effect.
                    if name.upper() != "FRAME_WIDTH":
                        raise
                    warnings.append(str(error))
        exposure_ms = _set_exposure(capture, settings.exposure_ms, v4l)
        if settings.gain_db is not None:
            raise DeviceError(
                "A webcam's gain is not in dB. Empty camera.gain_db, and set GAIN in camera.nodes."
            )
        frame = capture.read()[1]
        if frame is None:
            raise DeviceError(f"Webcam {device} gives no frames. {_CHECK}")
        rows, columns = frame.shape[:2]
        x, y, width, height = self._region = settings.region_px or (0, 0, columns, rows)
        if not (0 <= x < x + width <= columns and 0 <= y < y + height <= rows):
            raise DeviceError(
                f"The region lies outside the webcam's {columns} × {rows} pixels. Change "
                "camera.region_px, or set FRAME_WIDTH and FRAME_HEIGHT in camera.nodes."
            )
        found = {"device": device, "exposure_ms": exposure_ms, "region_px": self._region}
        return CameraInfo(
            f"webcam {device}",
            width,
            height,
            255,
            exposure_ms,
            (x, y),
            settings=settings.model_copy(update=found),
            warnings=tuple(warnings),
        )


def _set_property(capture: Any, name: str, text: str) -> None:
    number = getattr(cv2, f"CAP_PROP_{name.upper()}", None)
    try:
        value = float(text)
    except ValueError:
        number = None
    if number is None:
        raise DeviceError(
            f"camera.nodes.{name}: a webcam takes OpenCV's properties with a number, such as "
            "FRAME_WIDTH: 1280 or GAIN: 0."
        )
    capture.set(number, value)
    if name.upper() not in _SIZE:
        _require_kept(capture, name, text)


def _require_kept(capture: Any, name: str, text: str) -> None:
    found = capture.get(getattr(cv2, f"CAP_PROP_{name.upper()}"))
    if not math.isclose(found, float(text), rel_tol=0.03):
        pair = " Give FRAME_WIDTH and FRAME_HEIGHT of a size that it has." * (name.upper() in _SIZE)
        raise DeviceError(
            f"The webcam kept {name} at {found:g}, not {text}.{pair or ' Change camera.nodes.'}"
        )


def _set_exposure(capture: Any, wanted_ms: float | None, v4l: bool) -> float | None:
    """Video4Linux counts in 0.1 ms, and DirectShow in powers of two of a second."""
    if wanted_ms is None:
        return None
    value = round(wanted_ms * 10 if v4l else math.log2(wanted_ms / 1000))
    taken = capture.set(cv2.CAP_PROP_EXPOSURE, value)
    found = capture.get(cv2.CAP_PROP_EXPOSURE)
    if not taken or not math.isclose(found, value, rel_tol=0.03):
        raise DeviceError(
            f"The webcam did not take an exposure of {wanted_ms:g} ms. Try another, or empty "
            "camera.exposure_ms."
        )
    return float(found / 10 if v4l else 1000 * 2**found)
