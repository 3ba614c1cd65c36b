"""The automatic steps of the calibration."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ...protocols.errors import InputError
from .common import Json, Sets, emit, progress_bar, say

app = typer.Typer()


class StepName(StrEnum):
    BEADS = "beads"
    MAP = "map"
    LIGHT = "light"
    SURVEY = "survey"


@app.command()
def calibrate(
    rig: Annotated[
        Path,
        typer.Option("--rig", metavar="RIG", help="The rig file. What it held is kept beside it."),
    ],
    steps: Annotated[
        list[StepName] | None,
        typer.Argument(
            metavar="[STEP]...",
            case_sensitive=False,
            help="Any of beads, map, light and survey. Default: all four.",
        ),
    ] = None,
    protocol: Annotated[
        str,
        typer.Option(
            "--protocol", metavar="PROTOCOL", help="Gives the light levels and the number of beads."
        ),
    ] = "demo",
    sets: Sets = None,
    beads: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Take the beads from this table.")
    ] = None,
    readings: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of pixel value and mW/cm².")
    ] = None,
    virtual_meter: Annotated[
        bool, typer.Option("--virtual-meter", help="Read a virtual rig's power meter instead.")
    ] = False,
    dark_spot: Annotated[
        str | None,
        typer.Option(metavar="MW_CM2", help="The meter's reading in a black disc on white."),
    ] = None,
    background: Annotated[
        str | None,
        typer.Option(metavar="SHARE", help="Dim the light between beads, to cut stray light."),
    ] = None,
    filter_out: Annotated[
        bool,
        typer.Option("--filter-out", help="Ask me to take out the camera's filter for the map."),
    ] = False,
    low_time: Annotated[
        str | None, typer.Option(metavar="S", help="The survey's time at φ_low. Default: 300 s.")
    ] = None,
    keep_cells: Annotated[
        bool, typer.Option("--keep-cells", help="The survey does not pick the beads anew.")
    ] = False,
    practice: Annotated[
        bool, typer.Option("--practice", help="First make RIG, as a new virtual rig.")
    ] = False,
    realistic: Annotated[
        bool,
        typer.Option("--realistic", help="The practice rig has stray light, blur and distortion."),
    ] = False,
    seed: Annotated[int, typer.Option(min=0, help="Chooses the practice rig.")] = 1,
    pictures: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Save a picture of each step here.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Calibrate a rig. Finds the beads, maps the projector, measures the light, and surveys."""
    from ...calibration.rig.bead_files import read_beads
    from ...calibration.rig.rig import MIN_BACKGROUND, load_rig
    from ...calibration.rig.status import STEPS, TITLES, merit, state
    from ...calibration.steps.readings import read_readings
    from ...protocols.library import load_protocol
    from ..calibrate.automatic import AutoCalibration, Options
    from ..calibrate.common import practice_rig

    chosen = [step for step in STEPS if not steps or step in steps]
    for option, given, step in (
        ("--beads", beads, "beads"),
        ("--readings", readings, "light"),
        ("--virtual-meter", virtual_meter, "light"),
        ("--dark-spot", dark_spot, "light"),
        ("--background", background, "light"),
        ("--filter-out", filter_out, "map"),
        ("--low-time", low_time, "survey"),
    ):
        if given and step not in chosen:
            raise InputError(f"{option} is for the step '{step}'. Name that step too.")
    if readings and virtual_meter:
        raise InputError("Give either --readings or --virtual-meter, not both.")
    if realistic and not practice:
        raise InputError("--realistic is for a new practice rig. Give --practice too.")
    if practice and rig.exists():
        raise InputError(f"{rig} exists already. Leave out --practice, or give a new name.")
    loaded = load_protocol(protocol, sets or ())
    options = Options(
        beads=read_beads(beads) if beads else None,
        readings=read_readings(readings) if readings else None,
        virtual_meter=virtual_meter,
        low_s=_quantity(low_time, "--low-time", "low_s"),
        keep_cells=keep_cells,
        pictures=pictures,
        dark_spot_mw_cm2=_quantity(dark_spot, "--dark-spot", "dark_spot_mw_cm2"),
        background=_quantity(background, "--background", "background"),
        filter_out=_instruct if filter_out else None,
    )
    if options.background is not None and not MIN_BACKGROUND <= options.background <= 1:
        raise InputError(f"--background must be from {MIN_BACKGROUND:g} to 1, not {background}.")
    start = practice_rig(loaded, seed, realistic) if practice else load_rig(rig)
    with AutoCalibration(start, rig, loaded, chosen, options, say) as calibration:
        for step in chosen:
            with progress_bar(TITLES[step]) as progress:
                calibration.do(step, progress)
    summary, result = calibration.summary(), calibration.rig
    lines = [f"{TITLES[s]:<20} {state(result, s):<9} {merit(result, s)}".rstrip() for s in STEPS]
    lines += [f"Warning: {warning}" for warning in summary["warnings"]]
    emit(summary, as_json, "\n".join([*lines, f"Saved in {rig}"]))


def _instruct(instruction: str) -> None:
    say(f"\n{instruction} Then press Enter.")
    if not sys.stdin.readline():
        raise InputError("--filter-out needs a keyboard: it waits for the filter to be moved.")


def _quantity(text: str | None, option: str, key: str) -> float | None:
    from ...protocols.files.validation import parse_quantity

    try:
        return None if text is None else parse_quantity(text, key)
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None
