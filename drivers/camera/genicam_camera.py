"""A GenICam camera, through harvesters."""

import contextlib
import math
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from genicam import gentl
from harvesters.util.pfnc import dict_by_ints

from ..interfaces import CameraInfo, CameraSource, DeviceError, Pixels
from ..settings import CameraSettings
from .genicam_nodes import GENICAM_ERRORS, reason
from .genicam_setup import configure, read_back, sensor_bits, use_software_trigger
from .genicam_transport import Producer, ask, open_device
from .pixel_formats import FORMATS, decode
from .producers import (
    PATH_VARIABLE,
    installed_producers,
    is_configuration,
    locate,
    simulated_producers,
)

_CHECK = "Check its cable and its power."
# A camera may be deaf to triggers for some tens of ms after a start or a frame.
_DEAF_S = 0.1
# Beyond the exposure, the least wait before such a camera is triggered again.
_RETRIGGER_S = 0.04
# For the frame that shows where in 16 bits a camera puts its values.
_TRIAL_S = 2.0


class GenICamCamera:
    def __init__(self, settings: CameraSettings) -> None:
        self._settings = settings
        self._producer: Producer | None = None
        self._acquirer: Any = None
        self._triggered = False
        # When the last frame since the start came, and how long after its first trigger. The
        # latency is that of the last frame that needed one trigger only.
        self._frame_s: float | None = None
        self._round_trip_s = self._latency_s = 0.0
        # Triggers beyond the one that was answered: each may still bring a frame.
        self._spare_triggers = 0

    @staticmethod
    def sources(chosen: Sequence[str]) -> list[CameraSource]:
        simulated = simulated_producers()
        named = [locate(name) for name in chosen if not is_configuration(name)]
        paths = dict.fromkeys([*named, *installed_producers(), *simulated])
        return [CameraSource("genicam", str(path), simulated=path in simulated) for path in paths]

    @staticmethod
    def list_cameras(producer: str) -> dict[str, str]:
        with contextlib.closing(Producer(Path(producer))) as found:
            if found.problems and not found.devices:
                raise DeviceError(" ".join(found.problems))
            return {_key(device): _name(device) for device in found.devices}

    def open(self) -> CameraInfo:
        self.close()
        try:
            settings, name, warnings = self._connect()
            nodes = self._acquirer.nodes
            warnings += configure(nodes, settings)
            self._triggered = use_software_trigger(nodes)
            self._info = read_back(nodes, name, settings, self._triggered, warnings)
            self._line_pitch = nodes.read("LinePitch", default=0)
            if nodes.read("LinePitchEnable") is False:
                self._line_pitch = 0
            if self._triggered:
                self._start()
            if self._info.max_value == 2**16 - 1:
                self._info = replace(self._info, max_value=self._full_scale())
            return self._info
        except GENICAM_ERRORS as error:
            self.close()
            raise _failure("could not be set up", error) from None
        except DeviceError:
            self.close()
            raise

    def grab(self, timeout_s: float) -> Pixels:
        if self._acquirer is None:
            raise DeviceError(f"The camera is not connected. {_CHECK}")
        done = False
        try:
            frame = self._fresh_frame(time.perf_counter() + timeout_s)
            done = True
            return frame
        except GENICAM_ERRORS as error:
            raise _failure("failed", error) from None
        finally:
            # Left running, a camera with no trigger would fill the queue with old frames, and
            # a frame that was merely late would pass for the next one.
            if not (done and self._triggered):
                with contextlib.suppress(*GENICAM_ERRORS):
                    self._acquirer.stop()

    def describe(self) -> dict[str, str]:
        """Every node's value, also of a camera that refuses the rig's settings."""
        if self._acquirer is None:
            self._connect()
        return dict(self._acquirer.nodes.values())

    def close(self) -> None:
        acquirer, producer = self._acquirer, self._producer
        self._acquirer = self._producer = None
        steps = []
        if acquirer is not None:
            # With the trigger left on, the maker's viewer would show no picture.
            nodes = acquirer.nodes
            steps = [acquirer.stop, lambda: nodes.prefer("TriggerMode", "Off"), acquirer.destroy]
        if producer is not None:
            steps.append(producer.close)
        for step in steps:
            # Once the camera is unplugged any step may raise anything; the next must still run.
            with contextlib.suppress(Exception):
                step()

    def _connect(self) -> tuple[CameraSettings, str, list[str]]:
        """The settings that name the camera which was opened, its name, and any warning."""
        wanted, named = self._settings.device, self._settings.producer
        paths = [locate(named)] if named else installed_producers()
        if not paths:
            raise DeviceError(
                f"No GenTL producer is installed ({PATH_VARIABLE} names none). Install the camera "
                "maker's software, or set camera.producer to its .cti file."
            )
        problems: list[str] = []
        refusals: list[str] = []
        others: list[str] = []
        started = False
        for path in paths:
            try:
                producer = self._producer = Producer(path)
            except DeviceError as error:
                problems.append(str(error))
                continue
            started = True
            problems += producer.problems
            for device in producer.devices:
                if wanted and wanted not in _identities(device):
                    others.append(_name(device))
                    continue
                try:
                    self._acquirer = open_device(device)
                except (DeviceError, *GENICAM_ERRORS) as error:
                    refusals.append(str(_failure(f"could not be opened by {path.name}", error)))
                    # Another producer may open this camera; another camera must not stand in.
                    wanted = ask(device, "serial_number", wanted or _key(device))
                    paths += [other for other in installed_producers() if other not in paths]
                    continue
                found = {"producer": str(path), "device": _key(device)}
                note = f"{paths[0].name} cannot open the camera, so {path.name} is used."
                warnings = [f"{note} Change camera.producer."] if named and path != paths[0] else []
                return self._settings.model_copy(update=found), _name(device), warnings
            self.close()
        if started and not refusals:
            camera = f"The camera {wanted} was not found." if wanted else "No camera was found."
            advice = f"Or set camera.device to one of: {', '.join(others)}." if others else ""
            problems = [camera, *problems, _CHECK, advice]
        raise DeviceError(" ".join(refusals or problems).strip())

    def _full_scale(self) -> int:
        """A 16-bit format may hold fewer bits at either end. Only a frame shows at which."""
        nodes, info = self._acquirer.nodes, self._info
        if 255 < (stated := nodes.read("PixelDynamicRangeMax", default=0)) < info.max_value:
            return int(stated)
        try:
            frame = self.grab(_TRIAL_S + (info.exposure_ms or 0) / 1000)
        except DeviceError:
            return info.max_value
        bits = sensor_bits(nodes)
        if bits and frame.max() < 2**bits and (frame & 1).any():
            return int(2**bits - 1)
        return info.full_scale(frame)

    def _start(self) -> None:
        self._frame_s, self._spare_triggers = None, 0
        self._acquirer.start()

    def _fresh_frame(self, deadline_s: float) -> Pixels:
        asked_s = time.perf_counter()
        if not self._acquirer.is_acquiring():
            self._start()
        exposure_s = (self._info.exposure_ms or 0) / 1000
        again_s, wait_s = math.inf, max(exposure_s, 2 * self._latency_s) + _RETRIGGER_S
        if self._triggered:
            if not self._drain(deadline_s):
                if self._spare_triggers:
                    raise DeviceError(
                        f"No frame came from the camera in time. {self._why_silent()}"
                    )
                raise DeviceError(
                    "The camera sends frames without being triggered. Restore its default "
                    "settings in the maker's viewer."
                )
            asked_s = time.perf_counter()
            self._acquirer.nodes.execute("TriggerSoftware")
            if self._frame_s is None or asked_s < self._frame_s + _DEAF_S:
                again_s = asked_s + wait_s
        # What arrives sooner than one exposure after the request began before it.
        earliest_s = asked_s + 0.9 * exposure_s
        while True:
            last_try = time.perf_counter() > deadline_s
            with self._acquirer.next_buffer() as buffer:
                now_s = time.perf_counter()
                if buffer is not None and now_s >= earliest_s:
                    frame = self._decode(buffer)
                    break
            if last_try:
                raise DeviceError(f"No frame came from the camera in time. {self._why_silent()}")
            if now_s > again_s:
                # A camera that is busy with the first trigger may refuse this one.
                self._acquirer.nodes.prefer("TriggerSoftware", None)
                self._spare_triggers += 1
                wait_s *= 1.5
                again_s = now_s + wait_s
        self._frame_s, self._round_trip_s = now_s, now_s - asked_s
        if self._spare_triggers:
            self._drain(deadline_s)
        else:
            self._latency_s = self._round_trip_s
        return frame

    def _drain(self, deadline_s: float) -> bool:
        """Throw away frames that wait, or that spare triggers bring. False if they keep coming."""
        while True:
            with self._acquirer.next_buffer() as buffer:
                now_s = time.perf_counter()
            if buffer is not None:
                if self._spare_triggers:
                    self._spare_triggers -= 1
                    self._frame_s = now_s
            elif not self._spare_triggers or now_s > (self._frame_s or 0) + 2 * self._round_trip_s:
                self._spare_triggers = 0
                return True
            if now_s > deadline_s:
                return False

    def _why_silent(self) -> str:
        nodes = self._acquirer.nodes
        if nodes.read("Width") is None:
            return f"It no longer answers. {_CHECK}"
        if not self._triggered and nodes.read("TriggerMode") == "On":
            return "It waits for a trigger on a wire. Turn TriggerMode off in the maker's viewer."
        return (
            "It still answers. Shorten its exposure or choose a smaller region; on a network, "
            "lower GevSCPSPacketSize and let bzloop through the firewall."
        )

    def _decode(self, buffer: Any) -> Pixels:
        """The buffer knows its format better than the camera's nodes do, where it says."""
        info = self._info
        assert info.settings is not None
        # Where the producer cannot say, `decode` still counts the bytes.
        with contextlib.suppress(*GENICAM_ERRORS):
            if not buffer.is_complete():
                raise DeviceError(
                    "The camera sent an incomplete frame. Check its cable; on a network, lower "
                    "its packet rate."
                )
        code = ask(buffer, "pixel_format")
        name = dict_by_ints.get(code, hex(code)) if code else info.settings.pixel_format
        if name not in FORMATS:
            raise DeviceError(
                f"The camera sends the pixel format {name}, which bzloop does not read. "
                "Choose another camera.pixel_format."
            )
        # Some producers count rows of chunk data or of padding in the height.
        width = ask(buffer, "width", info.width)
        height = min(ask(buffer, "height", info.height), info.height)
        data = np.frombuffer(buffer.raw_buffer, np.uint8)
        data = data[ask(buffer, "image_offset", 0) : ask(buffer, "size_filled", len(data))]
        padding = ask(buffer, "padding_x", 0)
        if not padding and self._line_pitch * (height - 1) < len(data):
            padding = max(0, self._line_pitch - FORMATS[name].row_bytes(width))
        return decode(data, FORMATS[name], width, height, padding, self._settings.channel)


def _failure(what: str, error: Exception) -> DeviceError:
    """The cable is blamed only where the link to the camera failed."""
    if isinstance(error, DeviceError):
        return error
    in_use = gentl.AccessDeniedException | gentl.ResourceInUseException | gentl.BusyException
    if isinstance(error, in_use):
        advice = "Close any other program that uses it, such as the maker's viewer."
    elif isinstance(error, gentl.IoException | gentl.TimeoutException):
        advice = _CHECK
    else:
        advice = (
            "Try it in the maker's viewer. If it works there, report this with "
            "'bzloop doctor --bundle report.zip'."
        )
    return DeviceError(f"The camera {what} ({reason(error)}). {advice}")


def _identities(device: Any) -> list[str]:
    return [ask(device, fact) for fact in ("serial_number", "id_", "user_defined_name")]


def _key(device: Any) -> str:
    return str(ask(device, "serial_number") or ask(device, "id_"))


def _name(device: Any) -> str:
    return f"{ask(device, 'model', 'camera')} ({_key(device)})"
