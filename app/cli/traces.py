"""The command that looks for firings in recorded traces."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ...protocols.errors import InputError
from . import beads
from .common import Json, emit, say
from .outputs import Overwrite, check_output

app = typer.Typer()


class Polarity(StrEnum):
    BRIGHT = "bright"
    DARK = "dark"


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

    check_output(plot, trace, overwrite, (".png", ".svg", ".pdf"))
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


app.add_typer(beads.app)
