"""harvesters, shown only the parts of a GenTL producer that frames need.

By itself it reads the description of every module, registers for events, and asks optional
questions, and it gives up at the first error. Makers' producers fail at all three.
"""

import contextlib
import io
import re
import signal
import tempfile
import threading
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import urlparse
from urllib.request import url2pathname

from genicam import genapi, gentl
from harvesters.core import ImageAcquirer, ParameterKey, ParameterSet

from ..interfaces import DeviceError
from .genicam_nodes import GENICAM_ERRORS, CameraNodes, reason
from .producers import require_loadable

_LISTING_MS = 1000
_GLANCE_MS = 1
# What harvesters is told where a producer does not answer.
_ANSWERS = {"id_": "unnamed", "tl_type": "Custom", "buffer_announce_min": 1}
# Enough for a pixel of any format that we read, with padding.
_MOST_BYTES_PER_PIXEL = 8


def ask(module: Any, name: str, default: Any = None) -> Any:
    """Producers need not tell everything about a device, a stream or a buffer."""
    try:
        answer = getattr(module, name)
        return (answer() if callable(answer) else answer) or default
    except (*GENICAM_ERRORS, UnicodeError):
        return default


class Producer:
    """An open producer and its `devices`. `problems` says which interfaces could not be listed."""

    def __init__(self, path: Path) -> None:
        require_loadable(path)
        self.devices: list[Any] = []
        self.problems: list[str] = []
        self._opened: list[Any] = []
        try:
            library = self._open(gentl.GenTLProducer.create_producer(), str(path))
            system = self._open(library.create_system())
            system.update_interface_info_list(_LISTING_MS)
            interfaces = list(system.interface_info_list)
        except GENICAM_ERRORS as error:
            self.close()
            raise DeviceError(
                f"The producer {path} would not start ({reason(error)}). Close any other program "
                "that uses it, or install the maker's software again."
            ) from None
        for each in interfaces:
            try:
                interface = self._open(each.create_interface())
                interface.update_device_info_list(_LISTING_MS)
                self.devices += interface.device_info_list
            except GENICAM_ERRORS as error:
                self.problems.append(
                    f"The producer {path.name} could not list the cameras on its interface "
                    f"'{ask(each, 'id_', 'unnamed')}' ({reason(error)})."
                )

    def _open(self, module: Any, *arguments: str) -> Any:
        module.open(*arguments)
        self._opened.append(module)
        return module

    def close(self) -> None:
        self.devices = []
        while self._opened:
            with contextlib.suppress(*GENICAM_ERRORS):
                self._opened.pop().close()


class _Module:
    """A GenTL module with no description and no events of its own."""

    def __init__(self, source: Any, parent: "_Module | None" = None) -> None:
        self._source, self.module = source, self
        if parent is not None:
            self.parent = parent

    def __getattr__(self, name: str) -> Any:
        if name in _ANSWERS:
            return ask(self._source, name, _ANSWERS[name])
        return getattr(self._source, name)

    def register_event(self, kind: int) -> None:
        raise gentl.NotImplementedException


class _Stream(_Module):
    payload_size = 0

    def defines_payload_size(self) -> bool:
        return True


class _StartNodes:
    """The node map as harvesters' start and stop see it: without nodes that they would trip on."""

    def __init__(self, node_map: Any) -> None:
        self._map = node_map

    def __getattr__(self, name: str) -> Any:
        if name in ("AcquisitionMode", "TLParamsLocked"):
            nodes = CameraNodes(self._map)
            if not (nodes.writable(name) and nodes.read(name) is not None):
                raise AttributeError(name)
        return getattr(self._map, name)


class Acquirer(ImageAcquirer):  # type: ignore[misc]
    """The open camera: its `nodes`, and its first stream."""

    def __init__(self, device: Any, description: Path) -> None:
        config = ParameterSet({ParameterKey.REMOTE_DEVICE_SOURCE_XML_FILE_PATH: str(description)})
        interface = _Module(device.parent, _Module(device.parent.parent))
        with _keeping_ctrl_c():
            super().__init__(parent=None, device_proxy=_Module(device, interface), config=config)
        node_map = self.remote_device.node_map
        self.nodes = CameraNodes(node_map)
        self.remote_device._node_map = _StartNodes(node_map)

    def _setup_data_streams(self, file_dict: object = None) -> None:
        names = self.device.data_stream_ids
        if not names:
            raise DeviceError("The producer offers no stream of frames from this camera.")
        self._stream = self.device.create_data_stream()
        self._stream.open(names[0])
        self._data_streams.append(stream := _Stream(self._stream))
        event = self._stream.register_event(gentl.EVENT_TYPE_LIST.EVENT_NEW_BUFFER)
        self._arrivals = gentl.EventManagerNewBuffer(event)
        self._new_buffer_event_monitor_dict[stream] = self._arrivals

    def start(self) -> None:
        stream, read = self._stream, self.nodes.read
        self.data_streams[0].payload_size = (
            (ask(stream, "defines_payload_size") and ask(stream, "payload_size"))
            or read("PayloadSize")
            or ask(stream, "payload_size")
            or read("Width") * read("Height") * _MOST_BYTES_PER_PIXEL
        )
        super().start()

    @contextlib.contextmanager
    def next_buffer(self) -> Iterator[Any]:
        """The next buffer, whole or not, or None. It is overwritten once the block ends."""
        try:
            self._arrivals.update_event_data(_GLANCE_MS)
            buffer = self._arrivals.buffer
        except gentl.TimeoutException:
            buffer = None
        try:
            yield buffer
        finally:
            if buffer is not None:
                self._stream.queue_buffer(buffer)


def open_device(listed: Any) -> Acquirer:
    """Open one of a producer's `devices`. Raises DeviceError or one of GENICAM_ERRORS."""
    device = listed.create_device()
    try:
        device.open(gentl.DEVICE_ACCESS_FLAGS_LIST.DEVICE_ACCESS_EXCLUSIVE)
    except GENICAM_ERRORS:
        # Not every camera knows exclusive access. One that is in use refuses this too.
        device.open(gentl.DEVICE_ACCESS_FLAGS_LIST.DEVICE_ACCESS_CONTROL)
    try:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "camera.xml"
            path.write_text(_description(device.remote_port), encoding="utf-8")
            return Acquirer(device, path)
    except BaseException:
        with contextlib.suppress(*GENICAM_ERRORS):
            device.close()
        raise


def _description(port: Any) -> str:
    """The camera's XML, from the first of its addresses that can be read."""
    problem = "it gives no address for one"
    for entry in ask(port, "url_info_list", ()):
        try:
            text = _xml_text(_fetch(port, entry.url))
            # harvesters would only log why it cannot be parsed.
            genapi.NodeMap().load_xml_from_string(text)
            return text
        except (*GENICAM_ERRORS, OSError, ValueError, zipfile.BadZipFile) as error:
            problem = reason(error)
    raise DeviceError(
        f"The camera's description of its settings cannot be read ({problem}). Update the "
        "camera's firmware or the maker's software."
    )


def _fetch(port: Any, url: str) -> bytes:
    scheme, _, rest = url.strip().partition(":")
    if scheme.lower() == "local" and rest.count(";") == 2:
        _, address, size = rest.partition("?")[0].split(";")
        return bytes(port.read(int(address, 16), int(size, 16))[1])
    if scheme.lower() == "file":
        return Path(url2pathname(urlparse(url).path)).read_bytes()
    raise ValueError(f"its address is '{url}'")


def _xml_text(data: bytes) -> str:
    if data.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = archive.namelist()
            data = archive.read(min(names, key=lambda name: not name.lower().endswith(".xml")))
    data = data.partition(b"\0")[0]
    try:
        text = data.decode("utf-8-sig")
    except UnicodeError:
        # Makers write µ and ° in Latin-1, whatever the file declares.
        text = data.decode("latin-1")
    return re.sub(r"^\s*<\?xml.*?\?>", '<?xml version="1.0" encoding="utf-8"?>', text)


@contextlib.contextmanager
def _keeping_ctrl_c() -> Iterator[None]:
    """harvesters would put in a handler that destroys the camera and carries on."""
    handler = signal.getsignal(signal.SIGINT)
    try:
        yield
    finally:
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, handler)
