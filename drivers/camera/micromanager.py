"""A camera that Micro-Manager has an adapter for, through pymmcore-plus."""

import contextlib
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..footage.images import from_bgr
from ..interfaces import CameraInfo, CameraSource, DeviceError, Pixels
from ..settings import CameraSettings
from .micromanager_config import Configuration, read_configuration
from .micromanager_core import (
    CAMERA_KIND,
    CORE_ERRORS,
    camera_labels,
    device_kind,
    explained,
    load_camera,
    make_core,
)
from .producers import is_configuration, locate

# A camera rounds a number to its own steps.
_ROUNDING = 0.03
# Adapters name their properties freely. A name, a value of it, and what that does to a run.
_HARMFUL = (
    (r"trigger.?(mode|source)?", r"ext.*|.*edge.*", "it will wait for a trigger on a wire"),
    (
        r"auto.?(exposure|gain)|(exposure|gain).?auto",
        r"1|on|yes|true|continuous",
        "gray levels will shift with the picture",
    ),
)


class MicroManagerCamera:
    """Only the camera and what it needs are loaded: no stage moves, and no shutter opens."""

    def __init__(self, settings: CameraSettings) -> None:
        self._settings = settings
        self._core: Any = None
        self._label = ""

    @staticmethod
    def sources(chosen: Sequence[str]) -> list[CameraSource]:
        paths = dict.fromkeys(locate(name) for name in chosen if is_configuration(name))
        return [CameraSource("micromanager", str(path)) for path in paths]

    @staticmethod
    def list_cameras(producer: str) -> dict[str, str]:
        """The configuration's cameras. They are not started, so they may be turned off."""
        config = read_configuration(Path(producer))
        labels = camera_labels(make_core(config), config)
        return {label: _name(config, label) for label in labels}

    def open(self) -> CameraInfo:
        self.close()
        try:
            config = self._connect()
            with explained("Micro-Manager could not set up the camera", "Try it in Micro-Manager."):
                self._configure()
                return self._read_back(config)
        except DeviceError:
            self.close()
            raise

    def grab(self, timeout_s: float) -> Pixels:
        """A snap begins a new exposure. It has no timeout: our process is replaced if it hangs."""
        if self._core is None:
            raise DeviceError("The camera is not connected. Check its cable and its power.")
        with explained("The camera gave no frame", "Check that it can snap in Micro-Manager."):
            self._core.snapImage()
            frame: Pixels = self._core.getImage()
        if frame.ndim == 3:
            frame = from_bgr(frame[..., ::-1].copy(), self._settings.channel)
        return frame.copy()

    def describe(self) -> dict[str, str]:
        """Every property's value, also of a camera that refuses the rig's settings."""
        if self._core is None:
            self._connect()
        return self._properties()

    def close(self) -> None:
        core, self._core = self._core, None
        if core is not None:
            with contextlib.suppress(*CORE_ERRORS):
                core.unloadAllDevices()

    def _connect(self) -> Configuration:
        if not self._settings.producer:
            raise DeviceError("Set camera.producer to your Micro-Manager configuration (.cfg).")
        config = read_configuration(locate(self._settings.producer))
        core = self._core = make_core(config)
        label = self._settings.device or config.default_camera or camera_labels(core, config)[0]
        if label not in config.devices or device_kind(core, config, label) != CAMERA_KIND:
            raise DeviceError(
                f"{config.path} has no camera '{label}'. Set camera.device to one of: "
                f"{', '.join(camera_labels(core, config))}."
            )
        self._label = label
        load_camera(core, config, label)
        return config

    def _configure(self) -> None:
        core, settings = self._core, self._settings
        if settings.gain_db is not None:
            raise DeviceError(
                "Micro-Manager does not give gain in dB. Empty camera.gain_db, and set the "
                "camera's own property, such as Gain, in camera.nodes."
            )
        for name, value in settings.nodes.items():
            self._set(name, value, f"camera.nodes.{name}")
        if settings.pixel_format:
            self._set("PixelType", settings.pixel_format, "camera.pixel_format")
        if core.getBytesPerPixel() > 2 * core.getNumberOfComponents():
            raise DeviceError(
                "The camera gives more than 16 bits for a pixel, which bzloop does not read. "
                "Choose another camera.pixel_format."
            )
        self._set_region()
        if (wanted_ms := settings.exposure_ms) is not None:
            with explained(f"The camera refused {wanted_ms:g} ms", "Change camera.exposure_ms."):
                core.setExposure(wanted_ms)
            if not math.isclose(core.getExposure(), wanted_ms, rel_tol=_ROUNDING, abs_tol=0.05):
                raise DeviceError(
                    f"The camera kept its exposure at {core.getExposure():g} ms, not "
                    f"{wanted_ms:g}. Change camera.exposure_ms."
                )

    def _set(self, name: str, value: str, place: str) -> None:
        core, label = self._core, self._label
        if not core.hasProperty(label, name):
            raise DeviceError(
                f"This camera has no property {name}. Change or remove {place}; it has: "
                f"{', '.join(core.getDevicePropertyNames(label))}."
            )
        allowed = core.getAllowedPropertyValues(label, name)
        # YAML reads a bare On or Yes as true.
        value = next((each for each in allowed if _same(each, value, rounding=0)), value)
        # Setting one again may reset others.
        if not _same(core.getProperty(label, name), value, rounding=0):
            takes = f"It takes {', '.join(allowed)}. " if allowed else ""
            with explained(f"The camera refused {name} = {value}", f"{takes}Change {place}."):
                core.setProperty(label, name, value)
                core.waitForDevice(label)
        if not _same(found := core.getProperty(label, name), value, _ROUNDING):
            raise DeviceError(f"The camera kept {name} at {found}, not {value}. Change {place}.")

    def _set_region(self) -> None:
        core, wanted = self._core, self._settings.region_px
        # A camera that cannot crop may refuse this too.
        with contextlib.suppress(*CORE_ERRORS):
            core.clearROI()
        whole = tuple(core.getROI())
        if wanted is None or wanted == whole:
            return
        x, y, width, height = wanted
        if not (0 <= x < x + width <= whole[2] and 0 <= y < y + height <= whole[3]):
            raise DeviceError(
                f"The region lies outside the camera's {whole[2]} × {whole[3]} pixels. Change "
                "camera.region_px."
            )
        with explained("The camera refused the region", "Change camera.region_px."):
            core.setROI(*wanted)
        if (found := tuple(core.getROI())) != wanted:
            raise DeviceError(
                f"The camera's nearest region is {list(found)}. Set camera.region_px to that."
            )

    def _properties(self) -> dict[str, str]:
        found = {}
        for name in self._core.getDevicePropertyNames(self._label):
            with contextlib.suppress(*CORE_ERRORS):
                found[name] = self._core.getProperty(self._label, name)
        return found

    def _read_back(self, config: Configuration) -> CameraInfo:
        core, properties = self._core, self._properties()
        x, y, width, height = region = tuple(core.getROI())
        exposure_ms, pixel_format = core.getExposure() or None, properties.get("PixelType")
        stored_bits = 8 * core.getBytesPerPixel() // core.getNumberOfComponents()
        # Adapters write it as 2, or as 2x2.
        binning = [int(n) for n in re.findall(r"\d+", properties.get("Binning", ""))] or [1]
        found = {
            "producer": str(config.path),
            "device": self._label,
            "exposure_ms": exposure_ms,
            "pixel_format": pixel_format,
            "region_px": region,
        }
        return CameraInfo(
            _name(config, self._label),
            width,
            height,
            2 ** min(core.getImageBitDepth() or stored_bits, stored_bits) - 1,
            exposure_ms,
            (x, y),
            (binning[0], binning[-1]),
            {"through": f"Micro-Manager, {config.path.name}"},
            self._settings.model_copy(update=found),
            tuple(core.getAllowedPropertyValues(self._label, "PixelType")) if pixel_format else (),
            tuple(
                f"The camera's {name} is {value}, so {harm}. Change it in camera.nodes."
                for name, value in properties.items()
                for names, values, harm in _HARMFUL
                if re.fullmatch(names, name, re.I) and re.fullmatch(values, value, re.I)
            ),
        )


def _name(config: Configuration, label: str) -> str:
    return f"{label} ({config.devices[label].adapter})"


def _same(first: str, second: str, rounding: float) -> bool:
    """Whether two values of a property mean the same."""
    try:
        return math.isclose(float(first), float(second), rel_tol=rounding)
    except ValueError:
        pair = {first.lower(), second.lower()}
        return (
            len(pair) == 1
            or pair <= {"1", "on", "yes", "true"}
            or pair <= {"0", "off", "no", "false"}
        )
