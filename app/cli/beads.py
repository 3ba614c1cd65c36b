"""The command that looks for beads in a picture."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from .common import Json, emit
from .outputs import Overwrite, check_output

app = typer.Typer()


class Channel(StrEnum):
    GRAY = "gray"
    RED = "red"
    GREEN = "green"
    BLUE = "blue"


@app.command("find-beads")
def find_beads(
    image: Annotated[Path, typer.Argument(metavar="IMAGE", help="PNG, TIFF, BMP, JPEG or PGM.")],
    overlay: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the picture with the beads circled.")
    ] = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save a bead list that the window imports.")
    ] = None,
    channel: Annotated[
        Channel | None,
        typer.Option(
            case_sensitive=False, help="Of a colour picture. Default: the mix with most contrast."
        ),
    ] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Find the beads in a picture. Gives their centres and radii, in pixels."""
    import numpy as np

    from ...calibration.rig.bead_files import write_beads
    from ...calibration.rig.beads import beads_from
    from ...calibration.steps import find_beads as finder
    from ...drivers.footage.images import IMAGE_SUFFIXES, read_image, write_image
    from ..staging import staged

    check_output(overlay, image, overwrite, IMAGE_SUFFIXES)
    check_output(csv, image, overwrite, (".csv", ".txt"))
    pixels = shown = read_image(image, channel.value if channel else "gray")
    if channel is None and not np.array_equal(red := read_image(image, "red"), shown):
        pixels = np.dstack([red, read_image(image, "green"), read_image(image, "blue")])
    found = finder.find_beads(pixels).round(2)
    if overlay:
        from ..analysis.bead_overlay import beads_overlay

        with staged(overlay, overwrite) as draft:
            write_image(draft, beads_overlay(shown, found))
    if csv:
        with staged(csv, overwrite) as draft:
            write_beads(beads_from(found), draft)
    rows = [f"{x:9.2f} {y:9.2f} {radius:11.2f}" for x, y, radius in found]
    text = "\n".join(["   x (px)    y (px) radius (px)", *rows, f"{len(found)} bead(s)."])
    if not len(found):
        text = "No bead was found. Check the focus and the light, or click the beads in the window."
    beads = [{"x": x, "y": y, "radius": radius} for x, y, radius in found.tolist()]
    emit({"beads": beads}, as_json, text)
