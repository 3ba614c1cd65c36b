"""The webcam driver against a stand-in for OpenCV's capture, which queues frames as they do."""

import contextlib
import time
from collections import deque

import cv2
import numpy as np
import pytest

from bzloop.drivers.camera.webcam import Webcam
from bzloop.drivers.interfaces import DeviceError
from bzloop.drivers.settings import CameraSettings


class Capture:
    """Each frame is delivered one frame after it was exposed."""

    def __init__(self):
        self.light, self.plugged, self.released, self.backend = 0, True, False, "V4L2"
        self.properties, self.deaf = {}, set()
        self.exposed = deque([0])

    def isOpened(self):
        return self.plugged

    def getBackendName(self):
        return self.backend

    def set(self, number, value):
        if number not in self.deaf:
            self.properties[number] = value
        return number not in self.deaf

    def get(self, number):
        return self.properties.get(number, 0)

    def wait_for_a_frame(self):
        self.exposed.append(self.light)
        time.sleep(0.003)
        self.taken = self.exposed.popleft()

    def grab(self):
        """DirectShow only looks whether the device is there, and waits in `retrieve`."""
        if self.backend != "DSHOW":
            self.wait_for_a_frame()
        return self.plugged

    def retrieve(self):
        if self.backend == "DSHOW":
            self.wait_for_a_frame()
        return True, np.full((48, 64, 3), (1, 2, self.taken), np.uint8)

    def read(self):
        return self.retrieve() if self.grab() else (False, None)

    def release(self):
        self.released = True


@pytest.fixture
def capture(monkeypatch):
    capture = Capture()
    monkeypatch.setattr(cv2, "VideoCapture", lambda *arguments: capture)
    return capture


def webcam(**fields):
    return contextlib.closing(Webcam(CameraSettings(driver="webcam", **fields)))


@pytest.mark.parametrize("backend", ["V4L2", "DSHOW"])
def test_frames_are_fresh_cropped_and_of_the_chosen_colour(capture, backend):
    capture.backend = backend
    with webcam(channel="red", region_px=(4, 2, 20, 10)) as camera:
        assert camera.open().offset == (4, 2)
        for capture.light in range(10, 20):
            assert camera.grab(20).tolist() == [[capture.light] * 20] * 10
    assert capture.released


@pytest.mark.parametrize(("backend", "value", "ms"), [("V4L2", 150, 15), ("DSHOW", -6, 15.625)])
def test_exposure_is_set_in_the_backends_units_and_read_back(capture, backend, value, ms):
    capture.backend = backend
    with webcam(exposure_ms=15) as camera:
        assert camera.open().exposure_ms == ms
    assert capture.properties[cv2.CAP_PROP_EXPOSURE] == value


def test_settings_that_the_webcam_ignores_are_told(capture):
    capture.deaf = {cv2.CAP_PROP_AUTO_EXPOSURE, cv2.CAP_PROP_EXPOSURE, cv2.CAP_PROP_GAIN}
    with webcam() as camera:
        assert "automatic exposure" in camera.open().warnings[0]
    for fields, words in (
        ({"exposure_ms": 15}, "did not take"),
        ({"nodes": {"GAIN": "3"}}, "kept GAIN at 0"),
        ({"nodes": {"Nonsense": "3"}}, "OpenCV's properties"),
        ({"region_px": (60, 0, 8, 8)}, "outside"),
        ({"device": "front"}, "has a number"),
    ):
        with webcam(**fields) as camera, pytest.raises(DeviceError, match=words):
            camera.open()


@pytest.mark.parametrize("order", [1, -1])
def test_a_size_is_taken_in_either_order(capture, order):
    asked, size = {}, {cv2.CAP_PROP_FRAME_WIDTH: 640, cv2.CAP_PROP_FRAME_HEIGHT: 480}
    capture.properties.update(size)

    def set_as_v4l2_does(number, value):
        if number in size:
            asked[number] = value
            if len(asked) == 2 and sorted(asked.values()) == [48, 64]:
                capture.properties.update(asked)
        return True

    capture.set = set_as_v4l2_does
    nodes = dict([("FRAME_WIDTH", "64"), ("FRAME_HEIGHT", "48")][::order])
    with webcam(nodes=nodes) as camera:
        assert camera.open().warnings == ()
    assert [capture.get(number) for number in size] == [64, 48]
    with webcam(nodes={**nodes, "FRAME_WIDTH": "99"}) as camera:
        assert "kept FRAME_WIDTH at 64" in camera.open().warnings[0]
    refused = pytest.raises(DeviceError, match="kept FRAME_HEIGHT at 48")
    with webcam(nodes={**nodes, "FRAME_HEIGHT": "99"}) as camera, refused:
        camera.open()


def test_an_unplugged_webcam_says_so(capture):
    with webcam() as camera:
        camera.open()
        capture.plugged = False
        with pytest.raises(DeviceError, match="No frame"):
            camera.grab(20)
        with pytest.raises(DeviceError, match="not found"):
            camera.open()
