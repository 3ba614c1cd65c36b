"""Commands that look at the hardware."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...protocols.errors import InputError
from .common import Json, ProtocolName, Sets, emit, overrides, say
from .run import Duration

if TYPE_CHECKING:
    from ...drivers.interfaces import CameraSource

app = typer.Typer()


@app.command()
def devices(
    producer: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE.cti", help="Also try this producer; may be repeated."),
    ] = None,
    as_json: Json = False,
) -> None:
    """List the GenTL producers, cameras and screens."""
    result, lines = _survey(producer or [])
    emit(result, as_json, "\n".join(lines))


def _survey(producers: list[str]) -> tuple[dict[str, object], list[str]]:
    from ...drivers.camera.producers import PATH_VARIABLE
    from ...drivers.cameras import find_cameras
    from ...drivers.interfaces import DeviceError
    from ...drivers.projector.screen import find_screens

    sources = find_cameras(*producers)
    lines = ["Cameras", *(line for source in sources for line in _source_lines(source))]
    if not any(source.producer and not source.simulated for source in sources):
        lines.append(
            f"  No maker's producer is installed ({PATH_VARIABLE} names none). Install the "
            "camera maker's software, or give --producer."
        )
    lines.append("Screens")
    screens, problem = [], None
    try:
        screens = find_screens()
    except DeviceError as error:
        problem = str(error)
        lines.append(f"  {problem}")
    for screen in screens:
        whose = ", your own" if screen.is_main else ""
        lines.append(f"  screen: {screen.name}    {screen.width} × {screen.height} pixels{whose}")
    result: dict[str, object] = {
        "producers": [
            {"path": source.producer, "problem": source.problem, "simulated": source.simulated}
            for source in sources
            if source.producer
        ],
        "cameras": [
            {"driver": source.driver, "producer": source.producer, "device": device, "name": name}
            for source in sources
            for device, name in source.cameras.items()
        ],
        "screens": [
            {key: getattr(screen, key) for key in ("name", "width", "height", "is_main")}
            for screen in screens
        ],
        "screen_problem": problem,
    }
    return result, lines


def _source_lines(source: "CameraSource") -> list[str]:
    title = f"  driver: {source.driver}"
    title += f"    producer: {source.producer}" if source.producer else ""
    title += " (simulated)" if source.simulated else ""
    cameras = [f"    device: {device}    {name}" for device, name in source.cameras.items()]
    return [title, *(cameras or [f"    {source.problem or 'No camera.'}"])]


@app.command()
def doctor(
    protocol: ProtocolName = "demo",
    rig: Annotated[
        Path | None,
        typer.Option("--rig", metavar="RIG", help="The rig file. Default: the window's last rig."),
    ] = None,
    duration: Duration = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where the session would be written.")
    ] = None,
    sets: Sets = None,
    as_json: Json = False,
) -> None:
    """Check that a rig is fit to run a protocol. Exits 1 if it is not."""
    from ...calibration.rig.rig import load_rig
    from ...protocols.library import load_protocol
    from ..config.paths import data_folder
    from ..config.preferences import recall
    from ..loop.launch import examine

    loaded = load_protocol(protocol, overrides(sets, {"timing.duration_s": duration}))
    rig = rig or recall().rig
    if rig is None:
        raise InputError(
            "There is no rig to check. Give --rig RIG, or set one up in the window's Devices tab. "
            "'bzloop devices' lists the cameras and screens."
        )
    say(f"Checking {rig} for the protocol '{loaded.name}'.")
    checks = examine(loaded, load_rig(rig), out.parent if out else data_folder())
    ready = not any(check.status == "failed" for check in checks)
    lines = [f"{check.status:<8} {check.name:<12} {check.text}" for check in checks]
    lines.append("Ready to run." if ready else "Not ready: put right what failed, and check again.")
    rows = [{"name": check.name, "status": check.status, "text": check.text} for check in checks]
    emit({"ready": ready, "checks": rows}, as_json, "\n".join(lines))
    raise typer.Exit(0 if ready else 1)
