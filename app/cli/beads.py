"""The command that looks for beads in a picture."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...protocols.errors import InputError
from .common import Json, emit, say
from .outputs import Overwrite, check_output

if TYPE_CHECKING:
    import numpy as np

    from ...calibration.steps.find_beads import Findings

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
    like: Annotated[
        str | None,
        typer.Option(
            metavar="X,Y[,RADIUS]", help="Find the beads that look like the one here, in pixels."
        ),
    ] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Find the beads in a picture. Gives their centres and radii, in pixels."""
    import numpy as np

    from ...calibration.rig.bead_files import write_beads
    from ...calibration.rig.beads import beads_from
    from ...drivers.footage.images import IMAGE_SUFFIXES, read_image, write_image
    from ..staging import staged

    check_output(overlay, image, overwrite, IMAGE_SUFFIXES)
    check_output(csv, image, overwrite, (".csv", ".txt"))
    pixels = shown = read_image(image, channel.value if channel else "gray")
    if channel is None and not np.array_equal(red := read_image(image, "red"), shown):
        pixels = np.dstack([red, read_image(image, "green"), read_image(image, "blue")])
    findings = _search(pixels, like)
    found, left_out = findings.beads.round(2), findings.left_out.round(2)
    touching = findings.touching.round(2)
    if warning := findings.warning():
        remedy = " To find them, give one with --like X,Y." if findings.many_left_out else ""
        say(f"{warning} --overlay shows them in blue.{remedy}")
    if overlay:
        from ..analysis.bead_overlay import beads_overlay

        with staged(overlay, overwrite) as draft:
            write_image(draft, beads_overlay(shown, found, np.concatenate([left_out, touching])))
    if csv:
        with staged(csv, overwrite) as draft:
            write_beads(beads_from(found), draft)
    rows = [f"{x:9.2f} {y:9.2f} {radius:11.2f}" for x, y, radius in found]
    text = "\n".join(["   x (px)    y (px) radius (px)", *rows, f"{len(found)} bead(s)."])
    if not len(found):
        text = "No bead was found. Check the focus and the light, or click the beads in the window."
    result = {
        name: [{"x": x, "y": y, "radius": radius} for x, y, radius in circles.tolist()]
        for name, circles in (("beads", found), ("left_out", left_out), ("touching", touching))
    }
    emit(result, as_json, text)


def _search(pixels: "np.ndarray", like: str | None) -> "Findings":
    from ...calibration.steps.find_beads import Findings, find_like, search, snap

    if like is None:
        return search(pixels)
    try:
        x, y, *given = (float(part) for part in like.split(","))
        (radius,) = given or (None,)
    except ValueError:
        raise InputError(f"--like {like}: give x and y in pixels, as in --like 120,85.") from None
    height, width = pixels.shape[:2]
    if not (0 <= x < width and 0 <= y < height):
        raise InputError(f"--like {like} is outside the picture of {width} × {height} pixels.")
    if radius is not None and not 1 <= radius <= min(width, height) / 2:
        raise InputError(f"--like {like}: the radius must be from 1 pixel to half the picture.")
    example = (x, y, radius) if radius else snap(pixels, x, y)
    if example is None:
        raise InputError(
            f"No bead was recognised at {like}. Give its exact centre and its radius, as in "
            f"--like {like},8."
        )
    return Findings(find_like(pixels, *example))
