"""A GenICam camera, through harvesters."""

import contextlib
import logging
import signal
import threading
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from harvesters.core import Callback, Harvester, ParameterKey, ParameterSet
from harvesters.util.pfnc import dict_by_ints

from ..interfaces import CameraInfo, CameraSource, DeviceError, Pixels
from ..settings import CameraSettings
from .genicam_nodes import GENICAM_ERRORS, Nodes, reason
from .genicam_setup import configure, read_back, use_software_trigger
from .pixel_formats import FORMATS, decode
from .producers import (
    PATH_VARIABLE,
    installed_producers,
    locate,
    require_loadable,
    simulated_producers,
)

_CHECK = "Check its cable and its power."
# harvesters times a fetch by the wall clock, which may jump, and takes 0 to mean for ever.
_GLANCE_S = 1e-4


class GenICamCamera:
    def __init__(self, settings: CameraSettings) -> None:
        self._settings = settings
        self._harvester: Any = None
        self._acquirer: Any = None
        self._triggered = False
        self._incomplete = _Flag()

    @staticmethod
    def sources(chosen: Sequence[str]) -> list[CameraSource]:
        simulated = simulated_producers()
        paths = dict.fromkeys([*map(locate, chosen), *installed_producers(), *simulated])
        return [CameraSource("genicam", str(path), simulated=path in simulated) for path in paths]

    @staticmethod
    def list_cameras(producer: str) -> dict[str, str]:
        harvester = _load(Path(producer))
        try:
            return {_key(device): _name(device) for device in harvester.device_info_list}
        finally:
            harvester.reset()

    def open(self) -> CameraInfo:
        self.close()
        try:
            settings, name = self._connect()
            nodes = self._nodes = Nodes(self._acquirer.remote_device.node_map)
            configure(nodes, settings)
            self._triggered = use_software_trigger(nodes)
            self._info = read_back(nodes, name, settings, self._triggered)
            if self._triggered:
                self._acquirer.start()
            return self._info
        except GENICAM_ERRORS as error:
            self.close()
            raise DeviceError(
                f"The camera could not be opened ({reason(error)}). Close any other program that "
                "uses it, and check its cable and its power."
            ) from None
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
            raise DeviceError(f"The camera failed ({reason(error)}). {_CHECK}") from None
        finally:
            # Left running, a camera with no trigger would fill the queue with old frames, and
            # a frame that was merely late would pass for the next one.
            if not (done and self._triggered):
                with contextlib.suppress(*GENICAM_ERRORS):
                    self._acquirer.stop()

    def close(self) -> None:
        acquirer, harvester = self._acquirer, self._harvester
        self._acquirer = self._harvester = None
        steps = []
        if acquirer is not None:
            # With the trigger left on, the maker's viewer would show no picture.
            nodes = Nodes(acquirer.remote_device.node_map)
            steps = [acquirer.stop, lambda: nodes.prefer("TriggerMode", "Off"), acquirer.destroy]
        if harvester is not None:
            steps.append(harvester.reset)
        for step in steps:
            # Once the camera is unplugged any step may raise anything; the next must still run.
            with contextlib.suppress(Exception):
                step()

    def _connect(self) -> tuple[CameraSettings, str]:
        """Each connection has a new Harvester, since one can be reset only once."""
        wanted, producer = self._settings.device, self._settings.producer
        problems: list[str] = []
        others: list[str] = []
        paths = [locate(producer)] if producer else installed_producers()
        if not paths:
            raise DeviceError(
                f"No GenTL producer is installed ({PATH_VARIABLE} names none). Install the camera "
                "maker's software, or set camera.producer to its .cti file."
            )
        for path in paths:
            try:
                self._harvester = _load(path)
            except DeviceError as error:
                problems.append(str(error))
                continue
            devices = self._harvester.device_info_list
            if (device := _choose(devices, wanted)) is not None:
                config = ParameterSet({ParameterKey.ENABLE_AUTO_CHUNK_DATA_UPDATE: False})
                with _keeping_ctrl_c():
                    self._acquirer = self._harvester.create(device, config=config)
                events = self._acquirer.Events
                self._acquirer.add_callback(events.INCOMPLETE_BUFFER, self._incomplete)
                found = {"producer": str(path), "device": _key(device)}
                return self._settings.model_copy(update=found), _name(device)
            others += map(_name, devices)
            self.close()
        if len(problems) < len(paths):
            camera = f"The camera {wanted} was not found" if wanted else "No camera was found"
            advice = f"Or set camera.device to one of: {', '.join(others)}." if others else ""
            problems.insert(0, f"{camera}. {_CHECK} {advice}".strip())
        raise DeviceError(" ".join(problems))

    def _fresh_frame(self, deadline_s: float) -> Pixels:
        acquirer, asked_s = self._acquirer, time.perf_counter()
        if not acquirer.is_acquiring():
            acquirer.start()
        if self._triggered:
            while self._discard_one():
                if time.perf_counter() > deadline_s:
                    raise DeviceError(
                        "The camera sends frames without being triggered. Restore its default "
                        "settings in the maker's viewer."
                    )
            asked_s = time.perf_counter()
            self._nodes.find("TriggerSoftware").execute()
        # What arrives sooner than one exposure after the request began before it.
        earliest_s = asked_s + 0.9 * (self._info.exposure_ms or 0) / 1000
        while True:
            last_try = time.perf_counter() > deadline_s
            with self._buffer() as buffer:
                if time.perf_counter() >= earliest_s:
                    if buffer is not None:
                        return self._decode(buffer)
                    if self._incomplete.raised:
                        raise DeviceError(
                            "The camera sent an incomplete frame. Check its cable; on a network, "
                            "lower its packet rate."
                        )
            if last_try:
                raise DeviceError(f"No frame came from the camera in time. {_CHECK}")

    def _discard_one(self) -> bool:
        with self._buffer() as buffer:
            return buffer is not None or self._incomplete.raised

    @contextlib.contextmanager
    def _buffer(self) -> Iterator[Any]:
        """The next whole buffer if one is waiting. It is overwritten once the block ends."""
        self._incomplete.raised = False
        fetched = self._acquirer.try_fetch(timeout=_GLANCE_S, is_raw=True)
        buffers = fetched if isinstance(fetched, list) else [fetched]
        try:
            yield buffers[0]
        finally:
            for buffer in filter(None, buffers):
                buffer.parent.queue_buffer(buffer)

    def _decode(self, buffer: Any) -> Pixels:
        """The buffer knows its format better than the camera's nodes do, where it says."""
        info = self._info
        assert info.settings is not None
        code = _ask(buffer, "pixel_format", 0)
        name = dict_by_ints.get(code, hex(code)) if code else info.settings.pixel_format
        if name not in FORMATS:
            raise DeviceError(
                f"The camera sends the pixel format {name}, which bzloop does not read. "
                "Choose another camera.pixel_format."
            )
        width, height = _ask(buffer, "width", info.width), _ask(buffer, "height", info.height)
        data = np.frombuffer(buffer.raw_buffer, np.uint8)
        data = data[_ask(buffer, "image_offset", 0) : _ask(buffer, "size_filled", len(data))]
        padding = _ask(buffer, "padding_x", 0)
        return decode(data, FORMATS[name], width, height, padding, self._settings.channel)


class _Flag(Callback):  # type: ignore[misc]
    raised = False

    def emit(self, context: object = None) -> None:
        self.raised = True


class _Complaints(logging.Handler):
    """harvesters tells only its log why a producer would not start."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.errors: list[Exception] = []

    def emit(self, record: logging.LogRecord) -> None:
        if isinstance(record.msg, Exception):
            self.errors.append(record.msg)


def _load(path: Path) -> Any:
    require_loadable(path)
    logger, complaints = logging.Logger("harvesters"), _Complaints()
    logger.addHandler(complaints)
    harvester = Harvester(logger=logger)
    harvester.add_file(str(path))
    harvester.update()
    logger.handlers = [logging.NullHandler()]
    if complaints.errors and not harvester.device_info_list:
        harvester.reset()
        raise DeviceError(
            f"The producer {path} would not start ({reason(complaints.errors[0])}). Close any "
            "other program that uses it, or install the maker's software again."
        )
    return harvester


def _choose(devices: list[Any], wanted: str | None) -> Any:
    for device in devices:
        facts = device.property_dict
        if not wanted or wanted in map(facts.get, ("serial_number", "id_", "user_defined_name")):
            return device
    return None


def _key(device: Any) -> str:
    return str(device.property_dict.get("serial_number") or device.property_dict["id_"])


def _name(device: Any) -> str:
    return f"{device.property_dict.get('model') or 'camera'} ({_key(device)})"


def _ask(buffer: Any, name: str, default: int) -> int:
    """Producers need not tell everything about a buffer."""
    try:
        return int(getattr(buffer, name)) or default
    except GENICAM_ERRORS:
        return default


@contextlib.contextmanager
def _keeping_ctrl_c() -> Iterator[None]:
    """harvesters would put in a handler that destroys the camera and carries on."""
    handler = signal.getsignal(signal.SIGINT)
    try:
        yield
    finally:
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, handler)
