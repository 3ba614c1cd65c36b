"""One zip file with what a bug report needs. A part that cannot be had stops no other."""

import contextlib
import dataclasses
import io
import json
import os
import platform
import sys
import zipfile
from collections.abc import Callable, Iterator, Mapping
from importlib import metadata
from pathlib import Path

import tifffile

from ...calibration.rig.rig import Rig, load_rig
from ...drivers.camera.producers import PATH_VARIABLE
from ...drivers.cameras import CameraProcess
from ...protocols.files.yamlfiles import dump_yaml
from ...protocols.schema import Protocol
from ..config.paths import log_file
from ..loop.devices import make_devices
from ..staging import staged

_FRAMES = 3
_FRAME_TIMEOUT_S = 5.0
# No other variable is gathered: the environment may hold secrets.
_VARIABLES = (PATH_VARIABLE, "MICROMANAGER_PATH", "BZLOOP_HOME", "QT_QPA_PLATFORM")


def write_bundle(
    target: Path,
    overwrite: bool,
    rig_file: Path | None,
    protocol: Protocol | None,
    result: Mapping[str, object],
) -> list[str]:
    """`result` is what the checks gave. Returns a line for each part that is missing."""
    missing: list[str] = []
    with (
        staged(target, overwrite) as draft,
        zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive,
    ):

        def add(name: str, content: Callable[[], str | bytes]) -> None:
            with _noting(missing, name):
                data = content()
                # A path that is not valid Unicode must not cost us the part.
                archive.writestr(
                    name, data.encode(errors="replace") if isinstance(data, str) else data
                )

        add("versions.json", lambda: _json(_versions()))
        add("checks.json", lambda: _json(result))
        if protocol is not None:
            add("protocol.yaml", lambda: dump_yaml(protocol))
        if rig_file is not None:
            add("rig.yaml", rig_file.read_bytes)
            with _noting(missing, "camera"):
                _add_camera(add, load_rig(rig_file), missing)
        # Last, so that it holds what the camera's driver has just said.
        for log in (log_file().with_suffix(".old.log"), log_file()):
            if log.exists():
                add(log.name, log.read_bytes)
        if missing:
            add("missing.txt", lambda: "\n".join(missing) + "\n")
    return missing


def _add_camera(
    add: Callable[[str, Callable[[], str | bytes]], None], rig: Rig, missing: list[str]
) -> None:
    """The projector is left alone, so the frames show whatever light there is."""
    with contextlib.closing(make_devices(rig).camera) as camera:
        with _noting(missing, "frames"):
            info = camera.open()
            facts = dataclasses.asdict(dataclasses.replace(info, settings=None))
            facts["settings"] = info.settings and info.settings.model_dump(mode="json")
            add("camera.json", lambda: _json(facts))
            for number in range(1, _FRAMES + 1):
                frame = camera.grab(_FRAME_TIMEOUT_S + (info.exposure_ms or 0) / 1000)
                tifffile.imwrite(file := io.BytesIO(), frame)
                add(f"frame-{number}.tif", file.getvalue)
        if isinstance(camera, CameraProcess):
            add("camera-nodes.json", lambda: _json(camera.describe()))


def _versions() -> dict[str, object]:
    packages = {each.name: each.version for each in metadata.distributions() if each.name}
    return {
        "bzloop": packages.get("bzloop"),
        "python": sys.version,
        "system": platform.platform(),
        "processor": f"{platform.machine()}, {os.cpu_count()} cores",
        "environment": {name: os.environ.get(name) for name in _VARIABLES},
        "packages": dict(sorted(packages.items())),
    }


def _json(value: object) -> str:
    return json.dumps(value, indent=1, ensure_ascii=False, default=str)


@contextlib.contextmanager
def _noting(missing: list[str], part: str) -> Iterator[None]:
    """Any error at all: a bundle is wanted most when something unforeseen is wrong."""
    try:
        yield
    except Exception as error:
        missing.append(f"{part}: {error or repr(error)}")
