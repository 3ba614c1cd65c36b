"""Bringing a GenICam camera to the rig file's settings, and reading back what it has."""

import contextlib
import re

from ..interfaces import CameraInfo, DeviceError
from ..settings import MIRROR_NODES, CameraSettings
from .genicam_nodes import GENICAM_ERRORS, CameraNodes
from .pixel_formats import FORMATS, best_format

# In microseconds. ExposureTimeRaw counts in a unit of the maker's own.
_EXPOSURE = ("ExposureTime", "ExposureTimeAbs")
_GAIN = ("Gain", "GainAbs")
_REGION = ("OffsetX", "OffsetY", "Width", "Height")
# Whatever adapts to the picture would answer a firing, or the imaging light.
_AUTOMATIC = ("ExposureAuto", "GainAuto", "BalanceWhiteAuto", "BlackLevelAuto")
# Whatever makes gray levels other than proportional to light, under makers' several names:
# its switches, and for a camera with no switch, its amounts and their neutral values.
_PROCESSING: dict[str, tuple[tuple[str, ...], dict[str, int]]] = {
    "gamma": (("GammaEnable", "GammaEnabled"), {"Gamma": 1}),
    "sharpening": (
        ("SharpeningEnable", "SharpnessEnable", "SharpnessEnabled", "SharpnessMode"),
        {"Sharpness": 0, "Sharpening": 0},
    ),
    "look-up table": (("LUTEnable",), {}),
    "noise reduction": (("NoiseReductionEnable", "NoiseReductionMode"), {"NoiseReduction": 0}),
}
# A fixed frame rate caps the exposure, and delays a trigger.
_FIXED_RATE = (
    "AcquisitionFrameRateEnable",
    "AcquisitionFrameRateEnabled",
    "AcquisitionFrameRateMode",
)
_RATE = ("AcquisitionFrameRate", "AcquisitionFrameRateAbs")
# A nearest value that is further off than this is warned of.
_NEAR_EXPOSURE, _NEAR_GAIN_DB = 0.01, 0.25


def configure(nodes: CameraNodes, settings: CameraSettings) -> list[str]:
    """Returns warnings for the operator."""
    # A run that was killed may have left the camera streaming, with its settings locked.
    nodes.prefer("AcquisitionStop", None)
    nodes.prefer("TLParamsLocked", 0)
    _prefer_steady(nodes)
    # Before the rest, because binning or a user set changes what the others may be.
    for name, value in settings.nodes.items():
        if name not in MIRROR_NODES:
            nodes.write(name, value, f"camera.nodes.{name}")
    if "UserSetLoad" in settings.nodes:
        _prefer_steady(nodes, keep=settings.nodes)
    warnings = _set_mirroring(nodes, settings) + _turn_off_processing(nodes, settings)
    if not settings.nodes.keys() & {*_FIXED_RATE, *_RATE}:
        for name in _FIXED_RATE:
            nodes.prefer(name, False)
    nodes.prefer("AcquisitionMode", "Continuous")
    _set_format(nodes, settings)
    _set_region(nodes, settings)
    if settings.exposure_ms is not None:
        warnings += _set_exposure(nodes, settings.exposure_ms * 1000)
    if settings.gain_db is not None:
        warnings += _set_gain(nodes, settings.gain_db)
    return warnings


def sensor_bits(nodes: CameraNodes) -> int | None:
    """How many bits the camera says that it measures, if fewer than 16."""
    for name in (
        "SensorBitDepth",
        "AdcBitDepth",
        "ADCBitDepth",
        "SensorDigitizationBits",
        "PixelSize",
    ):
        if digits := re.search(r"(?<!\d)1[0-4](?!\d)", str(nodes.read(name))):
            return int(digits[0])
    return None


def use_software_trigger(nodes: CameraNodes) -> bool:
    """Say whether the camera now exposes only when told to."""
    for selector in nodes.choices("TriggerSelector"):
        if nodes.prefer("TriggerSelector", selector):
            nodes.prefer("TriggerMode", "Off")
    if not nodes.prefer("TriggerSelector", "FrameStart"):
        nodes.prefer("TriggerSelector", "ExposureStart")
    # Some cameras take the source only while the mode is off, others only once it is on.
    nodes.prefer("TriggerSource", "Software")
    if (
        nodes.prefer("TriggerMode", "On")
        and nodes.prefer("TriggerSource", "Software")
        and nodes.find("TriggerSoftware") is not None
    ):
        return True
    nodes.prefer("TriggerMode", "Off")
    return False


def read_back(
    nodes: CameraNodes, name: str, settings: CameraSettings, triggered: bool, warnings: list[str]
) -> CameraInfo:
    x, y, width, height = (nodes.read(key, default=0) for key in _REGION)
    if not (width and height and nodes.read("PixelFormat")):
        raise DeviceError(
            "The camera does not tell its Width, Height and PixelFormat. Try it in the maker's "
            "viewer, and check that it is an area camera."
        )
    exposure_us, pixel_format = _exposure_us(nodes), nodes.read("PixelFormat")
    exposure_ms = exposure_us / 1000 if exposure_us else None
    automatic = [key for key in _AUTOMATIC if nodes.read(key, default="Off") != "Off"]
    found: dict[str, object] = {
        "exposure_ms": None if "ExposureAuto" in automatic else exposure_ms,
        "gain_db": None if "GainAuto" in automatic else nodes.read(*_GAIN),
        "pixel_format": pixel_format,
        "region_px": (x, y, width, height),
    }
    details = {"trigger": "software" if triggered else "none, so it is started for each frame"}
    raw_gain = None if "GainAuto" in automatic else nodes.read("GainRaw")
    if found["gain_db"] is None and raw_gain is not None:
        details["GainRaw"] = str(raw_gain)
        found["nodes"] = {**settings.nodes, "GainRaw": str(raw_gain)}
    flips = [nodes.read(key) for key in MIRROR_NODES]
    mirrored = None if flips == [None, None] else (_is_on(flips[0]), _is_on(flips[1]))
    # Skipping rows moves every pixel just as binning them does.
    across, down = (
        nodes.read(f"Binning{way}", default=1) * nodes.read(f"Decimation{way}", default=1)
        for way in ("Horizontal", "Vertical")
    )
    return CameraInfo(
        name,
        width,
        height,
        FORMATS[pixel_format].max_value,
        exposure_ms,
        (x, y),
        (across, down),
        details,
        settings.model_copy(update=found).with_mirroring(mirrored),
        _readable_formats(nodes),
        (
            *(
                f"The camera's {key} is on, so gray levels will shift with the picture. "
                "Turn it off."
                for key in automatic
            ),
            *warnings,
        ),
        mirrored,
    )


def _is_on(value: object) -> bool:
    """Makers make a switch a boolean, an integer or an enumeration."""
    return bool(value) and str(value).lower() not in ("off", "false")


def _set_mirroring(nodes: CameraNodes, settings: CameraSettings) -> list[str]:
    """A camera that cannot be mirrored still opens: the rig's geometry decides if it fits."""
    warnings = []
    for name in filter(settings.nodes.__contains__, MIRROR_NODES):
        value = settings.nodes[name]
        if nodes.writable(name):
            nodes.write(name, value, f"camera.nodes.{name}")
        elif _is_on(nodes.read(name)) != (value.lower() not in ("0", "false", "off", "no")):
            warnings.append(
                f"The camera's {name} is missing or locked, and was not set to {value}."
            )
    return warnings


def _turn_off_processing(nodes: CameraNodes, settings: CameraSettings) -> list[str]:
    """What `camera.nodes` sets is left alone, but warned of like what cannot be turned off."""
    warnings = []
    for title, (switches, amounts) in _PROCESSING.items():
        present = [name for name in switches if nodes.find(name) is not None]
        neutral: dict[str, int] = dict.fromkeys(present, False) or amounts
        if not settings.nodes.keys() & {*switches, *amounts}:
            # Each look-up table has a switch of its own.
            for table in nodes.choices("LUTSelector") if "LUTEnable" in present else ():
                nodes.prefer("LUTSelector", table)
                nodes.prefer("LUTEnable", False)
            for name, value in neutral.items():
                nodes.prefer(name, value)
        for name, value in neutral.items():
            found = nodes.read(name, default=value)
            is_number = name in amounts and not isinstance(found, str)
            if abs(found - value) > 0.01 if is_number else _is_on(found):
                warnings.append(
                    f"The camera's {title} is on ({name} is {found}), so gray levels are not "
                    "proportional to light. Turn it off in camera.nodes or the maker's viewer."
                )
    return warnings


def _prefer_steady(nodes: CameraNodes, keep: dict[str, str] | None = None) -> None:
    for name, value in (*((name, "Off") for name in _AUTOMATIC), ("ExposureMode", "Timed")):
        if name not in (keep or {}):
            nodes.prefer(name, value)


def _readable_formats(nodes: CameraNodes) -> tuple[str, ...]:
    return tuple(name for name in nodes.choices("PixelFormat") if name in FORMATS)


def _set_format(nodes: CameraNodes, settings: CameraSettings) -> None:
    offered = _readable_formats(nodes)
    if not (settings.pixel_format or nodes.writable("PixelFormat")):
        offered = tuple(name for name in offered if name == nodes.read("PixelFormat"))
    if not offered:
        raise DeviceError(
            f"bzloop reads none of this camera's pixel formats "
            f"({', '.join(nodes.choices('PixelFormat'))}). It needs Mono, Bayer, RGB or BGR."
        )
    wanted = settings.pixel_format or best_format(
        list(offered), nodes.read("PixelFormat"), settings.channel
    )
    name = next((name for name in offered if name.lower() == wanted.lower()), None)
    if name is None:
        raise DeviceError(
            f"This camera cannot be read as {wanted}. Set camera.pixel_format to one of: "
            f"{', '.join(offered)}."
        )
    nodes.write("PixelFormat", name, "camera.pixel_format")


def _set_region(nodes: CameraNodes, settings: CameraSettings) -> None:
    if settings.region_px is None and settings.nodes.keys() & set(_REGION):
        return
    # The greatest size depends on the offset, and the greatest offset on the size.
    for name in _REGION[:2]:
        nodes.prefer(name, 0)
    if settings.region_px is None:
        for name in _REGION[2:]:
            with contextlib.suppress(*GENICAM_ERRORS, AttributeError):
                node = nodes.find(name)
                nodes.prefer(name, node.max - (node.max - node.min) % node.inc)
        return
    for name, value in reversed(list(zip(_REGION, settings.region_px, strict=True))):
        if nodes.read(name, default=0) != value:
            nodes.write(name, value, "camera.region_px")


def _raw_unit_us(nodes: CameraNodes) -> float | None:
    if nodes.find("ExposureTimeRaw") is None:
        return None
    unit_us: float | None = nodes.read("ExposureTimeBaseAbs")
    return unit_us or (1.0 if nodes.find("ExposureTimeRaw").unit in ("us", "µs") else None)


def _exposure_us(nodes: CameraNodes) -> float | None:
    exposure_us: float | None = nodes.read(*_EXPOSURE)
    if exposure_us is None and (unit_us := _raw_unit_us(nodes)):
        return float(nodes.read("ExposureTimeRaw", default=0) * unit_us) or None
    return exposure_us


def _set_exposure(nodes: CameraNodes, exposure_us: float) -> list[str]:
    place = "camera.exposure_ms"
    name = next((name for name in _EXPOSURE if nodes.find(name) is not None), None)
    if name is not None:
        try:
            nodes.write_nearest(name, exposure_us, place, slack=50)
        except DeviceError:
            # A frame rate that has no switch must make room for the exposure.
            slower = 0.9e6 / exposure_us
            fast = [rate for rate in _RATE if nodes.read(rate, default=0) > slower]
            if any(map(nodes.read, _FIXED_RATE)) or not any(nodes.prefer(r, slower) for r in fast):
                raise
            nodes.write_nearest(name, exposure_us, place, slack=50)
    elif unit_us := _raw_unit_us(nodes):
        nodes.write_nearest("ExposureTimeRaw", exposure_us / unit_us, place)
    else:
        raise DeviceError(
            f"This camera has no exposure time in known units. Leave {place} empty; if it has "
            "ExposureTimeRaw, set that in camera.nodes."
        )
    found_us = _exposure_us(nodes) or exposure_us
    if abs(found_us - exposure_us) <= _NEAR_EXPOSURE * exposure_us:
        return []
    return [
        f"The exposure is {found_us / 1000:g} ms, the camera's nearest to {exposure_us / 1000:g} "
        f"ms. Set {place} to that."
    ]


def _set_gain(nodes: CameraNodes, gain_db: float) -> list[str]:
    place = "camera.gain_db"
    name = next((name for name in (*_GAIN, "GainRaw") if nodes.find(name) is not None), _GAIN[0])
    if name == "GainRaw":
        node = nodes.find(name)
        nodes.write_nearest(name, min(max(gain_db, node.min), node.max), place)
        return [
            f"This camera's gain is in its maker's own steps, not in dB. GainRaw is "
            f"{nodes.read(name)}, the nearest to {gain_db:g}. Empty {place}, and set GainRaw in "
            "camera.nodes."
        ]
    nodes.write_nearest(name, gain_db, place, slack=0.5)
    found = nodes.read(name, default=gain_db)
    if abs(found - gain_db) <= _NEAR_GAIN_DB:
        return []
    return [f"The gain is {found:g}, the camera's nearest to {gain_db:g}. Set {place} to that."]
