"""Finding GenTL producers (.cti files), and saying why one does not load."""

import ctypes
import importlib.util
import os
import sys
from pathlib import Path

from ..interfaces import DeviceError

PATH_VARIABLE = "GENICAM_GENTL64_PATH" if sys.maxsize > 2**32 else "GENICAM_GENTL32_PATH"


def installed_producers() -> list[Path]:
    """Those that makers' installers have announced. harvesters never looks there itself."""
    found: list[Path] = []
    for entry in os.environ.get(PATH_VARIABLE, "").split(os.pathsep):
        folder = Path(entry.strip().strip('"'))
        try:
            files = sorted(folder.iterdir()) if entry.strip() else []
        except OSError:
            files = [folder] if os.path.isfile(folder) else []  # noqa: PTH113
        found += [file.resolve() for file in files if file.suffix.lower() == ".cti"]
    return list(dict.fromkeys(found))


def simulated_producers() -> list[Path]:
    """viky.cti, which comes with genicam 1.6. It is used only when asked for by name."""
    spec = importlib.util.find_spec("genicam")
    return sorted(Path(spec.origin).resolve().parent.glob("*.cti")) if spec and spec.origin else []


def is_test_pattern(producer: str | None) -> bool:
    """viky.cti's cameras show a ball on white, whatever the projector does."""
    return producer is not None and Path(producer).name.lower() == "viky.cti"


def is_configuration(producer: str) -> bool:
    """Micro-Manager's .cfg stands where a GenICam camera has its producer."""
    return producer.lower().endswith(".cfg")


def locate(name: str) -> Path:
    """A path, or the bare name of an installed producer."""
    path = Path(os.path.expandvars(name)).expanduser()
    if not path.exists() and path.name == name:
        for known in installed_producers() + simulated_producers():
            if known.name.lower() == name.lower():
                return known
    return path.resolve()


def require_loadable(path: Path) -> None:
    """harvesters only logs a failed load, and crashes on a library that is no producer."""
    if is_configuration(path.name):
        raise DeviceError(f"{path} is for Micro-Manager. Set camera.driver to micromanager.")
    if not path.is_file():
        raise DeviceError(
            f"There is no producer {path}. Set camera.producer to one that 'bzloop devices' "
            "lists, or install the camera maker's software."
        )
    try:
        # winmode 8: look for its libraries beside it and on PATH, as installers expect.
        library = ctypes.CDLL(str(path), winmode=8)
    except OSError as error:
        raise DeviceError(
            f"The producer {path} cannot be loaded ({str(error).removeprefix(f'{path}: ')}). "
            f"Install the maker's {64 if sys.maxsize > 2**32 else 32}-bit software again, "
            "with the libraries that it needs."
        ) from None
    if not hasattr(library, "GCInitLib") or not hasattr(library, "TLOpen"):
        raise DeviceError(
            f"{path} is a library, but not a GenTL producer. Choose the camera maker's .cti file."
        )
