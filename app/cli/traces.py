"""Commands that look for firings in a trace, and for beads in a picture."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ...protocols.errors import InputError
from .common import Json, emit, say

app = typer.Typer()

Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace files of the same name.")]


class Polarity(StrEnum):
    BRIGHT = "bright"
    DARK = "dark"


class Channel(StrEnum):
    GRAY = "gray"
    RED = "red"
    GREEN = "green"
    BLUE = "blue"


@app.command()
def firings(
    trace: Annotated[
        Path, typer.Argument(metavar="TRACE", help="A CSV of time and one or more signals.")
    ],
    polarity: Annotated[
        Polarity | None,
        typer.Option(
            case_sensitive=False,
            help="A firing is a rise (bright) or a dip (dark). Default: judged from each trace.",
        ),
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Only this signal, by name or number; may be repeated."),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the traces: .png, .svg or .pdf.")
    ] = None,
    sets: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="A.B=VALUE",
            help="A protocol's detection field, such as detection.least_rise=5.",
        ),
    ] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Find the firings in recorded traces. Uses the loop's own detector."""
    import numpy as np

    from ...protocols.detection.detector import guess_signs
    from ...protocols.files.traces import read_traces
    from ...protocols.library import load_protocol
    from ..staging import staged

    _check_output(plot, trace, overwrite, (".png", ".svg", ".pdf"))
    for field in sets or []:
        if not field.lower().startswith("detection."):
            raise InputError(f"--set {field}: only fields that start with 'detection.' apply here.")
    settings = load_protocol("demo", sets or []).detection
    traces = read_traces(trace, column)
    for remark in traces.remarks:
        say(remark)
    given = polarity or settings.polarity
    if given == "rig":
        signs = guess_signs(traces.signals)
        say("The polarity was judged from the traces' shape. --polarity sets it.")
    else:
        signs = np.full(len(traces.names), -1.0 if given == "dark" else 1.0)
    fired = traces.firings(signs, settings)
    results, lines = [], []
    for name, sign, samples in zip(traces.names, signs, fired, strict=True):
        times_s = traces.times_s[samples].round(9)
        period_s = float(np.median(np.diff(times_s))) if len(times_s) > 1 else None
        kind = "bright" if sign > 0 else "dark"
        results.append({"name": name, "polarity": kind, "period_s": period_s, "times_s": times_s})
        apart = f", typically {period_s:.3g} s apart" if period_s else ""
        lines.append(f"{name}: {len(times_s)} {kind} firing(s){apart}")
        if len(times_s):
            lines.append("  at (s): " + " ".join(f"{time_s:.12g}" for time_s in times_s.round(3)))
    if plot:
        from ..analysis.detection_figures import MAX_PLOTTED_TRACES, firings_figure
        from ..analysis.figures import save_figure

        with staged(plot, overwrite) as draft:
            save_figure(firings_figure(traces, fired), draft)
        if len(fired) > MAX_PLOTTED_TRACES:
            say(f"The plot has the first {MAX_PLOTTED_TRACES} traces. --column chooses others.")
    emit({"traces": results}, as_json, "\n".join(lines))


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

    _check_output(overlay, image, overwrite, IMAGE_SUFFIXES)
    _check_output(csv, image, overwrite, (".csv", ".txt"))
    pixels = shown = read_image(image, channel.value if channel else "gray")
    if channel is None and not np.array_equal(red := read_image(image, "red"), shown):
        pixels = np.dstack([red, read_image(image, "green"), read_image(image, "blue")])
    found = finder.find_beads(pixels).round(2)
    if overlay:
        from ..analysis.detection_figures import beads_overlay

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


def _check_output(
    target: Path | None, source: Path, overwrite: bool, suffixes: tuple[str, ...]
) -> None:
    from ..staging import check_target

    if target is None:
        return
    if target.suffix.lower() not in suffixes:
        raise InputError(f"Cannot write {target}. End its name in one of {', '.join(suffixes)}.")
    if target.exists() and source.exists() and target.samefile(source):
        raise InputError(f"{target} is the file being read. Choose another name.")
    check_target(target, overwrite)
