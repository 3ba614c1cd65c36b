"""Commands that look at the hardware."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...protocols.errors import InputError
from .common import Json, ProtocolName, Sets, emit, overrides, say
from .run import Duration

if TYPE_CHECKING:
    from ...drivers.interfaces import CameraSource
    from ...protocols.schema import Protocol

app = typer.Typer()


@app.command()
def devices(
    producer: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE",
            help="Also try this producer (.cti) or Micro-Manager .cfg; may be repeated.",
        ),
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
        "driver_problems": {
            source.driver: source.problem
            for source in sources
            if source.problem and not source.producer
        },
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
    bundle: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.zip",
            help="Also gather versions, log, rig, checks, nodes and frames for a bug report.",
        ),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the bundle.")] = False,
    sets: Sets = None,
    as_json: Json = False,
) -> None:
    """Check that a rig is fit to run a protocol. Exits 1 if it is not."""
    from ...calibration.rig.rig import load_rig
    from ...protocols.library import load_protocol
    from ..config.paths import data_folder
    from ..config.preferences import recall
    from ..loop.launch import examine
    from ..staging import check_target

    if bundle is not None:
        if bundle.suffix.lower() != ".zip":
            raise InputError(
                f"A bundle is a zip file. Give --bundle {bundle.stem or 'report'}.zip."
            )
        check_target(bundle, overwrite)
    rig, loaded = rig or recall().rig, None
    try:
        loaded = load_protocol(protocol, overrides(sets, {"timing.duration_s": duration}))
        if rig is None:
            raise InputError(
                "There is no rig to check. Give --rig RIG, or set one up in the window's Devices "
                "tab. 'bzloop devices' lists the cameras and screens."
            )
        say(f"Checking {rig} for the protocol '{loaded.name}'.")
        checks = examine(loaded, load_rig(rig), out.parent if out else data_folder())
    except Exception as error:
        if bundle is not None:
            logging.getLogger(__name__).exception("The checks could not be made")
            _gather(bundle, overwrite, rig, loaded, {"ready": False, "error": str(error)})
        raise
    ready = not any(check.status == "failed" for check in checks)
    lines = [f"{check.status:<8} {check.name:<12} {check.text}" for check in checks]
    lines.append("Ready to run." if ready else "Not ready: put right what failed, and check again.")
    if ready and (skipped := [check.name for check in checks if check.status == "skipped"]):
        lines[-1] += f" Not measured: {', '.join(skipped)}."
    rows = [{"name": check.name, "status": check.status, "text": check.text} for check in checks]
    result: dict[str, object] = {"ready": ready, "checks": rows}
    if bundle is not None:
        _gather(bundle, overwrite, rig, loaded, result)
        result["bundle"] = bundle
    emit(result, as_json, "\n".join(lines))
    raise typer.Exit(0 if ready else 1)


def _gather(
    target: Path,
    overwrite: bool,
    rig: Path | None,
    protocol: "Protocol | None",
    result: dict[str, object],
) -> None:
    from .bundle import write_bundle

    for line in write_bundle(target, overwrite, rig, protocol, result):
        say(f"Not in the bundle – {line}")
    say(f"Wrote {target}. It holds your file paths and log: look through it before you send it.")
