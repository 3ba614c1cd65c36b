"""Bringing a GenICam camera to the rig file's settings, and reading back what it has."""

from ..interfaces import CameraInfo, DeviceError
from ..settings import CameraSettings
from .genicam_nodes import Nodes
from .pixel_formats import FORMATS, best_format

# In microseconds. ExposureTimeRaw counts in a unit of the maker's own.
_EXPOSURE = ("ExposureTime", "ExposureTimeAbs")
_GAIN = ("Gain", "GainAbs")
_REGION = ("OffsetX", "OffsetY", "Width", "Height")
# Whatever adapts to the picture would answer a firing, or the imaging light.
_AUTOMATIC = ("ExposureAuto", "GainAuto", "BalanceWhiteAuto", "BlackLevelAuto")


def configure(nodes: Nodes, settings: CameraSettings) -> None:
    # A run that was killed may have left the camera streaming, with its settings locked.
    nodes.prefer("AcquisitionStop", None)
    nodes.prefer("TLParamsLocked", 0)
    _prefer_steady(nodes)
    # Before the rest, because binning or a user set changes what the others may be.
    for name, value in settings.nodes.items():
        nodes.write(name, value, f"camera.nodes.{name}")
    if "UserSetLoad" in settings.nodes:
        _prefer_steady(nodes, keep=settings.nodes)
    nodes.prefer("AcquisitionMode", "Continuous")
    _set_format(nodes, settings)
    _set_region(nodes, settings)
    if settings.exposure_ms is not None:
        _set_exposure(nodes, settings.exposure_ms * 1000)
    if settings.gain_db is not None:
        name = next((name for name in _GAIN if nodes.find(name) is not None), _GAIN[0])
        nodes.write(name, settings.gain_db, "camera.gain_db", slack=0.5)


def use_software_trigger(nodes: Nodes) -> bool:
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


def read_back(nodes: Nodes, name: str, settings: CameraSettings, triggered: bool) -> CameraInfo:
    x, y, width, height = (nodes.read(key, default=0) for key in _REGION)
    exposure_us, pixel_format = _exposure_us(nodes), nodes.read("PixelFormat")
    exposure_ms = exposure_us / 1000 if exposure_us else None
    automatic = [key for key in _AUTOMATIC if nodes.read(key, default="Off") != "Off"]
    found = {
        "exposure_ms": None if "ExposureAuto" in automatic else exposure_ms,
        "gain_db": None if "GainAuto" in automatic else nodes.read(*_GAIN),
        "pixel_format": pixel_format,
        "region_px": (x, y, width, height),
    }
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
        {"trigger": "software" if triggered else "none, so it is started for each frame"},
        settings.model_copy(update=found),
        _readable_formats(nodes),
        tuple(
            f"The camera's {key} is on, so gray levels will shift with the picture. Turn it off."
            for key in automatic
        ),
    )


def _prefer_steady(nodes: Nodes, keep: dict[str, str] | None = None) -> None:
    for name, value in (*((name, "Off") for name in _AUTOMATIC), ("ExposureMode", "Timed")):
        if name not in (keep or {}):
            nodes.prefer(name, value)


def _readable_formats(nodes: Nodes) -> tuple[str, ...]:
    return tuple(name for name in nodes.choices("PixelFormat") if name in FORMATS)


def _set_format(nodes: Nodes, settings: CameraSettings) -> None:
    offered = _readable_formats(nodes)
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


def _set_region(nodes: Nodes, settings: CameraSettings) -> None:
    if settings.region_px is None and settings.nodes.keys() & set(_REGION):
        return
    # The greatest size depends on the offset, and the greatest offset on the size.
    for name in _REGION[:2]:
        nodes.prefer(name, 0)
    if settings.region_px is None:
        for name in _REGION[2:]:
            node = nodes.find(name)
            nodes.prefer(name, node.max - (node.max - node.min) % node.inc)
        return
    for name, value in reversed(list(zip(_REGION, settings.region_px, strict=True))):
        if nodes.read(name, default=0) != value:
            nodes.write(name, value, "camera.region_px")


def _raw_unit_us(nodes: Nodes) -> float | None:
    if nodes.find("ExposureTimeRaw") is None:
        return None
    unit_us: float | None = nodes.read("ExposureTimeBaseAbs")
    return unit_us or (1.0 if nodes.find("ExposureTimeRaw").unit in ("us", "µs") else None)


def _exposure_us(nodes: Nodes) -> float | None:
    exposure_us: float | None = nodes.read(*_EXPOSURE)
    if exposure_us is None and (unit_us := _raw_unit_us(nodes)):
        return float(nodes.read("ExposureTimeRaw") * unit_us)
    return exposure_us


def _set_exposure(nodes: Nodes, exposure_us: float) -> None:
    place = "camera.exposure_ms"
    for name in _EXPOSURE:
        if (node := nodes.find(name)) is not None:
            whole = isinstance(node.value, int)
            return nodes.write(name, round(exposure_us) if whole else exposure_us, place, slack=50)
    if unit_us := _raw_unit_us(nodes):
        return nodes.write("ExposureTimeRaw", round(exposure_us / unit_us), place)
    raise DeviceError(
        f"This camera has no exposure time in known units. Leave {place} empty; if it has "
        "ExposureTimeRaw, set that in camera.nodes."
    )
