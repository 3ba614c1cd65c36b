"""Micro-Manager's configuration file (.cfg), as far as a camera needs it."""

import codecs
import contextlib
import locale
from dataclasses import dataclass, field
from pathlib import Path

from ..interfaces import DeviceError

_MAX_BYTES = 4 * 2**20
_STARTUP = ["System", "Startup"]
# What each command that we use takes, after its own name. The others are about other devices.
_FIELDS = {
    "Device": ("label", "adapter", "device"),
    "Parent": ("label", "hub"),
    "Property": ("label", "property"),
}
_UNUSED = (
    *("Label", "Delay", "FocusDirection", "Equipment", "ImageSynchro", "Config", "ConfigGroup"),
    "ConfigPixelSize",
)


@dataclass(frozen=True)
class Device:
    line: int
    adapter: str
    name: str


@dataclass(frozen=True)
class Property:
    line: int
    label: str
    name: str
    value: str


@dataclass
class Configuration:
    """Devices and their hubs by label, and the properties to set before and after they start."""

    path: Path
    devices: dict[str, Device] = field(default_factory=dict)
    hubs: dict[str, str] = field(default_factory=dict)
    before_start: list[Property] = field(default_factory=list)
    after_start: list[Property] = field(default_factory=list)

    @property
    def default_camera(self) -> str | None:
        named = [p.value for p in self.after_start if (p.label, p.name) == ("Core", "Camera")]
        return (named[-1] or None) if named else None

    def needed_by(self, *labels: str) -> list[str]:
        """These devices, their hubs, and what their properties name, such as a serial port."""
        needed = list(labels)
        for label in needed:
            named = [p.value for p in (*self.before_start, *self.after_start) if p.label == label]
            needed += {*named, self.hubs.get(label, "")} & self.devices.keys() - {*needed}
        return [label for label in self.devices if label in needed]


def read_configuration(path: Path) -> Configuration:
    """Raises DeviceError, naming the line."""
    found, started = Configuration(path), False
    for line, text in enumerate(_read(path).splitlines(), 1):
        command, *fields = (each.strip() for each in text.rstrip(", \t").split(","))
        if command.startswith(("#", "PixelSize")) or not (command or fields):
            continue
        if command == "ConfigGroup" and fields[:2] == _STARTUP and len(fields) > 3:
            found.after_start.append(Property(line, fields[2], fields[3], ",".join(fields[4:])))
        if command in _UNUSED:
            continue
        if command not in _FIELDS:
            raise DeviceError(
                f"{path}, line {line}: '{text.strip()[:60]}' is not a line of a Micro-Manager "
                "configuration. Save the file again with its Hardware Configuration Wizard."
            )
        wanted = _FIELDS[command]
        if len(fields) < len(wanted) or (command != "Property" and len(fields) > len(wanted)):
            raise DeviceError(
                f"{path}, line {line}: this should read {','.join([command, *wanted])}. Correct it."
            )
        if command == "Device":
            if fields[0] in found.devices:
                raise DeviceError(
                    f"{path}, line {line}: there are two devices '{fields[0]}'. Rename one."
                )
            found.devices[fields[0]] = Device(line, *fields[1:])
        elif command == "Parent":
            found.hubs[fields[0]] = fields[1]
        elif fields[:2] == ["Core", "Initialize"]:
            started = fields[2:] != ["0"]
        else:
            later = started or fields[0] == "Core"
            properties = found.after_start if later else found.before_start
            properties.append(Property(line, fields[0], fields[1], ",".join(fields[2:])))
    return found


def _decode(line: bytes) -> str:
    for encoding in ("utf-8-sig", locale.getencoding()):
        with contextlib.suppress(UnicodeError):
            return line.decode(encoding)
    return line.decode("cp1252")


def _read(path: Path) -> str:
    """Micro-Manager writes the computer's code page or UTF-8; Notepad adds marks and UTF-16."""
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise DeviceError(
            f"Cannot read {path} ({error.strerror}). Set camera.producer to Micro-Manager's .cfg."
        ) from None
    with contextlib.suppress(UnicodeError):
        if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            text = data.decode("utf-16")
        else:
            # Line by line, since two editors may have left two encodings.
            text = "".join(map(_decode, data.splitlines(keepends=True)))
        if "\0" not in text and len(data) <= _MAX_BYTES:
            return text.rstrip("\x1a")
    raise DeviceError(
        f"{path} is not text, or is over {_MAX_BYTES // 2**20} MB. Choose Micro-Manager's .cfg "
        "file, saved as UTF-8."
    )
