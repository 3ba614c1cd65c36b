"""What real producers and cameras do, each imitated by the test producer."""

import contextlib
import io
import shutil
import zipfile

import numpy as np
import pytest

from bzloop.drivers.camera.genicam_camera import GenICamCamera
from bzloop.drivers.camera.producers import PATH_VARIABLE
from bzloop.drivers.interfaces import CameraInfo, DeviceError
from bzloop.drivers.settings import CameraSettings
from support.producer.camera import choice, node, number
from support.wire import pack

PATIENCE_S = 20
PICTURE = np.random.default_rng(0).integers(0, 256, (48, 64)).astype(np.uint8)
URLS = {"none": 1, "garbled": 2, "unreadable": 3, "missing file": 4, "refused": 5}
WRITE_ONLY, READ_ONLY = (f"<ImposedAccessMode>{mode}</ImposedAccessMode>" for mode in ("WO", "RO"))
PAYLOAD_SIZE = {"PayloadSize": '<Integer Name="PayloadSize"><Value>3072</Value></Integer>'}


def opened(settings):
    with contextlib.closing(GenICamCamera(settings)) as camera:
        return camera.open()


def gives_the_picture(sensor, settings=None, wire=PICTURE):
    sensor.put(wire)
    with contextlib.closing(GenICamCamera(settings or sensor.settings())) as camera:
        info = camera.open()
        assert np.array_equal(camera.grab(PATIENCE_S), PICTURE)
    assert sensor.opens == sensor.closes
    return info


@pytest.mark.parametrize(
    ("register", "value"),
    [
        *(("event_error", code) for code in (-1001, -1005, -1006, -1010, -1014)),
        *(("other_url", kind) for kind in URLS.values()),
        # Bit n stands for command n. Only IDs, and a buffer's address, size and owner, stay.
        ("no_stream_info", 1 << 9),
        ("no_stream_info", ~1),
        ("no_buffer_info", ~0b111),
        ("no_device_info", ~1),
        ("bad_interface", 1),
        ("no_exclusive", 1),
        ("extra_rows", 2),
    ],
)
def test_what_we_do_not_need_does_not_stop_a_camera(plug_camera, register, value):
    sensor = plug_camera(nodes=PAYLOAD_SIZE if value == 1 << 9 else None)
    setattr(sensor, register, value)
    assert gives_the_picture(sensor).warnings == ()


@pytest.mark.parametrize("declared", ["utf-8", "ISO-8859-1"])
@pytest.mark.parametrize("zipped", [False, True])
def test_latin_1_in_the_description_is_read(plug_camera, declared, zipped):
    sensor = plug_camera(exposure="ExposureTimeRaw")
    data = sensor.xml.replace(">us<", ">µs<").replace("utf-8", declared).encode("latin-1")
    if zipped:
        with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("camera.xml", data)
        data = file.getvalue()
    sensor.serve(data + bytes(7))
    assert gives_the_picture(sensor, sensor.settings(exposure_ms=2)).exposure_ms == 2


@pytest.mark.parametrize("kind", [*URLS, "cut short"])
def test_a_camera_without_its_own_description_says_that_and_not_the_cable(plug_camera, kind):
    sensor = plug_camera()
    sensor.own_url = URLS.get(kind, 0)
    sensor.xml_bytes -= 100
    with pytest.raises(DeviceError, match="description of its settings") as caught:
        opened(sensor.settings())
    assert "cable" not in str(caught.value)
    assert sensor.opens == sensor.closes == 1


def test_an_interface_that_fails_hides_no_camera_and_is_named_if_none_is_found(plug_camera):
    sensor = plug_camera()
    sensor.bad_interface = 1
    assert list(GenICamCamera.list_cameras(str(sensor.producer))) == ["T100"]
    sensor.unplugged = 1
    with pytest.raises(DeviceError, match="interface 'broken'"):
        opened(sensor.settings())


def test_a_camera_that_two_producers_list_opens_through_the_one_that_can(
    plug_camera, tmp_path, monkeypatch
):
    sensor = plug_camera()
    blind = str(shutil.copy(sensor.producer, tmp_path / "a-blind.cti"))
    with pytest.raises(DeviceError, match=r"opened by a-blind\.cti.*maker's viewer"):
        opened(CameraSettings(producer=blind))
    shutil.copy(sensor.producer, tmp_path / "b.cti")
    monkeypatch.setenv(PATH_VARIABLE, str(tmp_path))
    info = gives_the_picture(sensor, CameraSettings())
    assert info.settings.producer.endswith("b.cti") and not info.warnings
    assert "b.cti is used" in gives_the_picture(sensor, CameraSettings(producer=blind)).warnings[0]


@pytest.mark.parametrize(("register", "value"), [("lost_triggers", 1), ("deaf_us", 60_000)])
def test_a_lost_trigger_is_given_again_without_a_restart(plug_camera, register, value):
    sensor = plug_camera()
    setattr(sensor, register, value)
    with contextlib.closing(GenICamCamera(sensor.settings())) as camera:
        camera.open()
        for step in range(3):
            sensor.put(PICTURE + step)
            assert np.array_equal(camera.grab(PATIENCE_S), PICTURE + step)
    assert sensor.starts == 1


def test_a_second_trigger_to_a_slow_camera_leaves_no_old_frame_behind(plug_camera):
    sensor = plug_camera()
    with contextlib.closing(GenICamCamera(sensor.settings())) as camera:
        camera.open()
        sensor.late = 2
        for step in range(2):
            sensor.put(PICTURE + step)
            assert np.array_equal(camera.grab(PATIENCE_S), PICTURE + step)
    assert sensor.frames > 2


@pytest.mark.parametrize(("pitch", "padding"), [(72, 8), (64, 0), (128, 0)])
def test_padding_may_be_declared_by_line_pitch_alone(plug_camera, pitch, padding):
    xml = f'<Integer Name="LinePitch"><Value>{pitch}</Value></Integer>'
    sensor = plug_camera(nodes={"LinePitch": xml})
    sensor.silent_padding = 1
    gives_the_picture(sensor, wire=pack(PICTURE, "Mono8", padding))


def test_a_stepped_exposure_and_a_whole_gain_take_the_nearest_and_say_which(plug_camera):
    sensor = plug_camera(
        nodes={
            "ExposureTime": number("ExposureTime", "exposure_us", 20, 100_000, 35),
            "Gain": number("Gain", "gain", 0, 24),
        }
    )
    info = opened(sensor.settings(exposure_ms=16.67, gain_db=6.0))
    assert (sensor.exposure_us, sensor.gain, info.warnings) == (20 + 476 * 35, 6, ())
    assert "16.68 ms, 6 dB" in info.summary
    exposure, gain = opened(sensor.settings(exposure_ms=0.1, gain_db=6.6)).warnings
    assert "is 0.09 ms" in exposure and "is 7," in gain


def test_a_raw_gain_is_set_is_not_called_decibels_and_survives_a_power_cut(plug_camera):
    sensor = plug_camera(nodes={"Gain": None, "GainRaw": number("GainRaw", "gain", 0, 500, 4)})
    info = opened(sensor.settings(gain_db=6.5))
    assert "GainRaw is 8" in info.warnings[0] and "dB" not in info.summary
    sensor.power_on()
    opened(info.settings)
    assert sensor.gain == 8


@pytest.mark.parametrize("switch", [True, False])
def test_a_frame_rate_does_not_cap_the_exposure(plug_camera, switch):
    rate = node("Float", "AcquisitionFrameRate", "rate_enable", "<Min>1</Min><Max>100</Max>")
    name = "AcquisitionFrameRateEnable" if switch else "AcquisitionFrameRate"
    formula = "R ? 10000 : 1000000" if switch else "1000000 / R"
    nodes = {
        name: node("Boolean", name, "rate_enable") if switch else rate,
        "ExposureTime": node("Float", "ExposureTime", "exposure_us", "<Min>20</Min><pMax>C</pMax>"),
        "C": '<SwissKnife Name="C"><pVariable Name="R">R_rate_enable</pVariable>'
        f"<Formula>{formula}</Formula></SwissKnife>",
    }
    sensor = plug_camera(nodes=nodes)
    sensor.rate_enable = 1 if switch else 100
    assert opened(sensor.settings(exposure_ms=50)).exposure_ms == 50


@pytest.mark.parametrize("access", [WRITE_ONLY, READ_ONLY])
@pytest.mark.parametrize(
    "name",
    [
        *("ExposureAuto", "GainAuto", "ExposureTime", "Gain", "OffsetX", "BinningHorizontal"),
        *("ReverseX", "TLParamsLocked", "TriggerMode", "TriggerSelector", "AcquisitionMode"),
    ],
)
def test_a_write_only_or_locked_node_is_a_warning_at_most(plug_camera, name, access):
    mode = choice("AcquisitionMode", "spare_a", ["Continuous", "SingleFrame"])
    sensor = plug_camera(nodes={"AcquisitionMode": mode})
    xml = sensor.xml.replace("<pIsLocked>TLParamsLocked</pIsLocked>", "")
    sensor.serve(xml.replace(f'Name="{name}">', f'Name="{name}">{access}').encode())
    stays_on = name.endswith("Auto") and access == READ_ONLY
    assert len(gives_the_picture(sensor).warnings) == stays_on


@pytest.mark.parametrize(
    ("name", "kind", "on", "off"),
    [
        ("GammaEnable", "Boolean", 1, 0),
        ("Gamma", "Float", 2, 1),
        ("SharpeningEnable", "Boolean", 1, 0),
        ("Sharpness", "Integer", 3, 0),
        ("LUTEnable", "Boolean", 1, 0),
    ],
)
def test_processing_is_turned_off_or_warned_of(plug_camera, name, kind, on, off):
    for access, nodes in (("", {}), (READ_ONLY, {}), ("", {name: str(on)})):
        sensor = plug_camera(nodes={name: node(kind, name, "spare_a", before=access)})
        sensor.spare_a = on
        warnings = opened(sensor.settings(nodes=nodes)).warnings
        stays = bool(access or nodes)
        assert sensor.spare_a == (on if stays else off)
        assert [name in warning for warning in warnings] == [True] * stays


@pytest.mark.parametrize(
    ("says_12", "values", "full_scale"),
    [
        (True, lambda dim: dim, 4095),
        (True, lambda dim: dim // 16 * 16, 65535),
        (False, lambda dim: np.minimum(2 * dim, 4095), 4095),
        (False, lambda dim: dim, 65535),
    ],
    ids=["low end", "high end", "clipped and unsaid", "a dim 16-bit picture"],
)
def test_12_bits_in_the_low_end_of_mono16_saturate_at_4095(
    plug_camera, says_12, values, full_scale
):
    depth = {"AdcBitDepth": choice("AdcBitDepth", "spare_a", ["Bit12"])}
    sensor = plug_camera(nodes=depth if says_12 else None)
    sensor.put(values(np.random.default_rng(0).integers(0, 3000, (48, 64))).astype("<u2"))
    assert opened(sensor.settings(pixel_format="Mono16")).max_value == full_scale


def test_clipping_that_begins_later_is_seen_in_the_frame_but_noise_is_not():
    info, rng = CameraInfo("camera", 500, 500, 65535), np.random.default_rng(0)
    frame = rng.normal(4000, 20, (500, 500)).astype(np.uint16)
    assert 4075 < frame.max() <= 4095 and info.full_scale(frame) == 65535
    frame[:5, :5] = 4095
    assert info.full_scale(frame) == 4095


def test_mirroring_comes_back_after_a_power_cut(plug_camera):
    sensor = plug_camera()
    sensor.reverse_y = 1
    info = opened(sensor.settings())
    assert info.mirrored == (False, True)
    sensor.power_on()
    sensor.reverse_x = 1
    assert opened(info.settings).mirrored == (False, True)
    assert (sensor.reverse_x, sensor.reverse_y) == (0, 1)


def test_a_camera_that_answers_but_sends_nothing_is_not_blamed_on_its_cable(plug_camera):
    sensor = plug_camera()
    sensor.drop = 10**9
    with contextlib.closing(GenICamCamera(sensor.settings())) as camera:
        camera.open()
        with pytest.raises(DeviceError, match="still answers"):
            camera.grab(0.05)
