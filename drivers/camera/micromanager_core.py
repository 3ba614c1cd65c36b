"""Loading one camera of a configuration into Micro-Manager's core."""

import contextlib
import os
from collections.abc import Iterator
from typing import Any

from ..interfaces import DeviceError
from .micromanager_config import Configuration, Property

# MMCore's errors, as pymmcore raises them.
CORE_ERRORS = (RuntimeError, ValueError, OSError)
# MMCore's numbers for kinds of device.
CAMERA_KIND, _HUB_KIND = 2, 15


def make_core(config: Configuration) -> Any:
    # This process has no window, so Qt's signals must not be chosen.
    os.environ.setdefault("PYMM_SIGNALS_BACKEND", "psygnal")
    try:
        from pymmcore_plus import CMMCorePlus
    except ImportError as error:
        raise DeviceError(
            f"Micro-Manager cameras need pymmcore-plus, which is not installed ({error}). In "
            'bzloop\'s folder, and with its Python, run: python -m pip install ".[micromanager]"'
        ) from None
    core = CMMCorePlus()
    # Labs keep the configuration in Micro-Manager's own folder, with the adapters.
    folders = [*core.getDeviceAdapterSearchPaths(), str(config.path.parent)]
    core.setDeviceAdapterSearchPaths(folders)
    return core


def device_kind(core: Any, config: Configuration, label: str) -> int | None:
    """None for a device that its adapter does not announce."""
    device = config.devices[label]
    with explained(
        f"{config.path}, line {device.line}: the adapter {device.adapter} cannot be loaded",
        f"Install the maker's driver, and a Micro-Manager with {core.getAPIVersionInfo()}. If that "
        "is in an unusual folder, name it in the environment variable MICROMANAGER_PATH.",
    ):
        names = core.getAvailableDevices(device.adapter)
        kinds = dict(zip(names, core.getAvailableDeviceTypes(device.adapter), strict=True))
        if device.name in kinds:
            return int(kinds[device.name])
    # Some adapters announce only their hub, which finds the cameras.
    try:
        core.loadDevice(label, device.adapter, device.name)
    except CORE_ERRORS:
        return None
    kind = int(core.getDeviceType(label))
    core.unloadDevice(label)
    return kind


def camera_labels(core: Any, config: Configuration) -> list[str]:
    """The labels of the cameras. There is at least one, or DeviceError says why not."""
    found, problems = [], {}
    for label, device in config.devices.items():
        try:
            found += [label] * (device_kind(core, config, label) == CAMERA_KIND)
        except DeviceError as error:
            problems[device.adapter] = str(error)
    if not found:
        advice = "Add one with Micro-Manager's Hardware Configuration Wizard."
        raise DeviceError(" ".join(problems.values()) or f"{config.path} has no camera. {advice}")
    return found


def load_camera(core: Any, config: Configuration, camera: str) -> None:
    """Start the camera with this label, and the devices that it needs."""
    # Older files do not say which hub a device hangs on.
    hubs = [
        label
        for label, device in config.devices.items()
        if camera not in config.hubs
        and device.adapter == config.devices[camera].adapter
        and device_kind(core, config, label) == _HUB_KIND
    ]
    labels = config.needed_by(camera, *hubs)
    for label in labels:
        device = config.devices[label]
        with _at(config, device.line):
            core.loadDevice(label, device.adapter, device.name)
            if label in config.hubs:
                core.setParentLabel(label, config.hubs[label])
    _apply(core, config, [each for each in config.before_start if each.label in labels])
    with explained(
        f"The camera '{camera}' would not start",
        "Turn it on, and close Micro-Manager and any other program that uses it.",
    ):
        core.initializeAllDevices()
        core.setCameraDevice(camera)
        core.setAutoShutter(False)
    _apply(core, config, [each for each in config.after_start if each.label in labels])


def _apply(core: Any, config: Configuration, properties: list[Property]) -> None:
    """As in Micro-Manager, one that is refused is tried again: a later one may unlock it."""
    refused = []
    for each in properties:
        try:
            core.setProperty(each.label, each.name, each.value)
        except CORE_ERRORS:
            refused.append(each)
    if len(refused) < len(properties):
        _apply(core, config, refused)
    elif refused:
        with _at(config, refused[0].line):
            core.setProperty(refused[0].label, refused[0].name, refused[0].value)


def _at(config: Configuration, line: int) -> contextlib.AbstractContextManager[None]:
    advice = "Correct the line, or make the configuration again in Micro-Manager."
    return explained(f"{config.path}, line {line}, was refused", advice)


@contextlib.contextmanager
def explained(what: str, advice: str) -> Iterator[None]:
    """Turn the core's error into a DeviceError that keeps its words."""
    try:
        yield
    except CORE_ERRORS as error:
        raise DeviceError(f"{what} ({' '.join(str(error).split())}). {advice}") from None
