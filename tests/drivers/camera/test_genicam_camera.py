"""The GenICam driver through harvesters, against our own producer and against viky.cti."""

import contextlib
import signal
import time

import numpy as np
import pytest

from bzloop.drivers.camera.genicam_camera import GenICamCamera
from bzloop.drivers.interfaces import DeviceError
from bzloop.drivers.settings import CameraSettings
from support.producer.camera import FORMATS
from support.tools import wait_for
from support.wire import mosaic, pack

PATIENCE_S = 20


@pytest.fixture
def connect():
    with contextlib.ExitStack() as stack:

        def connect(settings):
            camera = stack.enter_context(contextlib.closing(GenICamCamera(settings)))
            return camera, camera.open()

        yield connect


def picture(seed, top=255):
    values = np.random.default_rng(seed).integers(0, top + 1, (48, 64))
    return values.astype(np.uint8 if top == 255 else "<u2")


@pytest.mark.parametrize("trigger", [True, False])
def test_each_frame_is_exposed_after_the_request_and_is_the_callers_to_keep(
    plug_camera, connect, trigger
):
    sensor = plug_camera(trigger=trigger)
    camera, info = connect(sensor.settings())
    frames = []
    # More than harvesters has buffers, and slower than the camera's 200 frames a second.
    for seed in range(8):
        time.sleep(0.03)
        sensor.put(picture(seed))
        frames.append(camera.grab(PATIENCE_S))
    assert all(np.array_equal(frame, picture(seed)) for seed, frame in enumerate(frames))
    assert (info.details["trigger"] == "software") == trigger


def test_the_producer_really_has_a_queue_of_stale_frames(plug_camera):
    """Plain harvesters falls into the trap that the test above steps over."""
    from harvesters.core import Harvester

    sensor, handler = plug_camera(trigger=False), signal.getsignal(signal.SIGINT)
    sensor.put(picture(0))
    with Harvester() as harvester:
        harvester.add_file(str(sensor.producer))
        harvester.update()
        acquirer = harvester.create()
        assert signal.signal(signal.SIGINT, handler) is not handler
        acquirer.start()
        wait_for(lambda: sensor.frames == 3, "a full queue")
        sensor.put(picture(1))
        assert acquirer.try_fetch(timeout=PATIENCE_S, is_raw=True).raw_buffer == bytes(picture(0))


def test_frames_that_came_unasked_are_thrown_away(plug_camera, connect):
    sensor = plug_camera()
    camera, _ = connect(sensor.settings())
    sensor.stale = 3
    for seed in range(3):
        sensor.put(picture(seed))
        assert np.array_equal(camera.grab(PATIENCE_S), picture(seed))
    assert sensor.stale == 0 and sensor.frames >= 6


def test_a_late_frame_does_not_pass_for_the_next(plug_camera, connect):
    sensor = plug_camera()
    camera, _ = connect(sensor.settings())
    sensor.late = 1
    with pytest.raises(DeviceError, match="No frame came"):
        camera.grab(0.02)
    sensor.late = 0
    sensor.put(picture(1))
    assert np.array_equal(camera.grab(PATIENCE_S), picture(1))


@pytest.mark.parametrize("trigger", [True, False])
@pytest.mark.parametrize(("fault", "words"), [("drop", "No frame"), ("incomplete", "incomplete")])
def test_lost_frames_end_at_our_deadline(plug_camera, connect, trigger, fault, words):
    sensor = plug_camera(trigger=trigger)
    camera, _ = connect(sensor.settings())
    setattr(sensor, fault, 10**9)
    with pytest.raises(DeviceError, match=words):
        camera.grab(0.1 if fault == "drop" else PATIENCE_S)
    setattr(sensor, fault, 0)
    sensor.put(picture(1))
    assert np.array_equal(camera.grab(PATIENCE_S), picture(1))


@pytest.mark.parametrize("padding", [0, 6])
@pytest.mark.parametrize("name", [name for name in FORMATS if name.startswith("Mono")])
def test_mono_formats_arrive_bit_for_bit(plug_camera, connect, name, padding):
    bits = int("".join(filter(str.isdigit, name)))
    sensor, truth = plug_camera(), picture(0, 2**bits - 1)
    sensor.padding = padding
    sensor.put(pack(truth, name, padding))
    camera, info = connect(sensor.settings(pixel_format=name.lower()))
    assert np.array_equal(camera.grab(PATIENCE_S), truth)
    assert info.max_value == 2**bits - 1


@pytest.mark.parametrize("name", ["BayerRG8", "BayerGB12", "RGB8", "BGR8"])
def test_the_chosen_colour_is_measured(plug_camera, connect, name):
    sensor, colour = plug_camera(), {"R": 200, "G": 90, "B": 30}
    sensor.put(mosaic(colour, name, (48, 64)))
    for channel in ("red", "green", "blue"):
        camera, _ = connect(sensor.settings(pixel_format=name, channel=channel))
        assert (camera.grab(PATIENCE_S) == colour[channel[0].upper()]).all()
        camera.close()


def test_a_makers_own_format_is_left_for_a_known_unpacked_one(plug_camera, connect):
    sensor = plug_camera()
    sensor.format = FORMATS["MakersOwn"]
    _, info = connect(sensor.settings())
    assert sensor.format == FORMATS["Mono16"]
    assert "MakersOwn" not in info.pixel_formats


def test_the_buffers_format_is_trusted_over_the_nodes(plug_camera, connect):
    sensor = plug_camera()
    sensor.put(pack(picture(0, 4095), "Mono12Packed"))
    sensor.buffer_format = FORMATS["Mono12Packed"]
    camera, _ = connect(sensor.settings(pixel_format="Mono12p"))
    assert np.array_equal(camera.grab(PATIENCE_S), picture(0, 4095))
    sensor.buffer_format = FORMATS["MakersOwn"]
    with pytest.raises(DeviceError, match=r"0x81080001.*camera\.pixel_format"):
        camera.grab(PATIENCE_S)


@pytest.mark.parametrize("node", ["ExposureTime", "ExposureTimeAbs", "ExposureTimeRaw"])
def test_settings_reach_the_camera_and_are_read_back(plug_camera, connect, node):
    sensor = plug_camera(exposure=node)
    nodes = {"BlackLevel": "0x10", "ReverseX": "True", "BinningHorizontal": "2"}
    settings = sensor.settings(exposure_ms=12.5, gain_db=6.2, region_px=(8, 4, 32, 20), nodes=nodes)
    _, info = connect(settings)
    assert (sensor.exposure_auto, sensor.gain_auto) == (0, 0)
    assert (sensor.exposure_us, sensor.gain, sensor.black_level, sensor.reverse_x) == (
        12500,
        6,
        16,
        1,
    )
    assert (sensor.offset_x, sensor.offset_y, sensor.width, sensor.height) == (8, 4, 32, 20)
    assert (info.exposure_ms, info.settings.gain_db) == (12.5, 6)
    assert (info.offset, info.width, info.height, info.binning) == ((8, 4), 32, 20, (2, 1))


def test_an_ignored_exposure_is_found_out(plug_camera, connect):
    sensor = plug_camera()
    sensor.deaf_to_exposure = 1
    with pytest.raises(DeviceError, match=r"kept ExposureTime at 5000.*camera\.exposure_ms"):
        connect(sensor.settings(exposure_ms=20))


def test_automatic_exposure_that_was_asked_for_is_warned_of(plug_camera, connect):
    _, info = connect(plug_camera().settings(nodes={"ExposureAuto": "Continuous"}))
    assert "ExposureAuto is on" in info.warnings[0]


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"exposure_ms": 5000}, r"takes 20 to 1000000 us.*camera\.exposure_ms"),
        ({"region_px": (0, 0, 33, 20)}, r"2 to 64 in steps of 2.*camera\.region_px"),
        ({"pixel_format": "MakersOwn"}, "one of: Mono8, Mono10"),
        ({"nodes": {"BlackLevl": "1"}}, "no BlackLevl.*Did you mean BlackLevel"),
        ({"nodes": {"BlackLevel": "dark"}}, r"0 to 63.*camera\.nodes\.BlackLevel"),
        ({"nodes": {"GainAuto": "Sometimes"}}, "it takes Off, Continuous"),
        ({"nodes": {"Root": "1"}}, r"camera\.nodes\.Root"),
        ({"device": "X9"}, r"X9 was not found.*Test camera \(T100\)"),
    ],
)
def test_a_wrong_setting_is_refused_with_what_would_do(plug_camera, connect, fields, words):
    sensor = plug_camera()
    with pytest.raises(DeviceError, match=words):
        connect(sensor.settings(**fields))
    assert sensor.opens == sensor.closes


def test_a_camera_in_use_says_so(plug_camera, connect):
    sensor = plug_camera()
    sensor.busy = 1
    with pytest.raises(DeviceError, match="Close any other program"):
        connect(sensor.settings())


def test_a_camera_left_streaming_by_a_killed_run_can_be_set(plug_camera, connect):
    sensor = plug_camera()
    sensor.streaming = sensor.locked = 1
    assert connect(sensor.settings(region_px=(0, 0, 32, 20)))[1].width == 32


@pytest.mark.parametrize("trigger", [True, False])
def test_an_unplugged_camera_closes_quietly_and_opens_again(plug_camera, connect, trigger):
    sensor = plug_camera(trigger=trigger)
    camera, _ = connect(sensor.settings())
    for seed in range(2):
        sensor.unplugged = 1
        with pytest.raises(DeviceError, match="cable"):
            camera.grab(0.1)
        camera.close()
        with pytest.raises(DeviceError, match="No camera was found"):
            camera.open()
        sensor.power_on()
        sensor.put(picture(seed))
        camera.open()
        assert np.array_equal(camera.grab(PATIENCE_S), picture(seed))


def test_ctrl_c_stays_ours_and_closing_frees_the_camera(plug_camera, connect):
    sensor, handler = plug_camera(), signal.getsignal(signal.SIGINT)
    camera, _ = connect(sensor.settings())
    assert signal.getsignal(signal.SIGINT) is handler
    camera.close()
    assert (sensor.closes, sensor.streaming, sensor.locked, sensor.trigger_mode) == (1, 0, 0, 0)


def test_viky_gives_each_of_its_cameras_by_serial_number(connect):
    """Their balls are red, green and blue, on white."""
    for device, darkest in (("0", 0), ("1", 255)):
        settings = CameraSettings(producer="viky.cti", device=device, channel="green")
        camera, info = connect(settings)
        frame = camera.grab(PATIENCE_S)
        assert frame.shape == (info.height, info.width)
        assert frame.min() == darkest
        camera.close()
