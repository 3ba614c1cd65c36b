"""The command that looks for firings in recorded traces."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from ...protocols.errors import InputError
from .common import Json, emit, say
from .outputs import Overwrite, check_output

app = typer.Typer()


class Polarity(StrEnum):
    BRIGHT = "bright"
    DARK = "dark"


@app.command()
def firings(
    trace: Annotated[
        Path, typer.Argument(metavar="TRACE", help="A table of time and signals: text or Excel.")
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
    period: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="The time between samples, if the file has no times."),
    ] = None,
    time_column: Annotated[
        str | None, typer.Option(metavar="NAME", help="The time's column, by name or number.")
    ] = None,
    time_unit: Annotated[
        str | None, typer.Option(metavar="UNIT", help="Of the times: ns, us, ms, s, min, h or d.")
    ] = None,
    sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only this sheet of a workbook.")
    ] = None,
    live: Annotated[
        bool, typer.Option("--live", help="Learn only from the past, as a live run does.")
    ] = False,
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
    from ...protocols.files.traces import TraceOptions, read_trace_groups
    from ...protocols.library import load_protocol
    from ..staging import staged

    check_output(plot, trace, overwrite, (".png", ".svg", ".pdf"))
    for field in sets or []:
        if not field.lower().startswith("detection."):
            raise InputError(f"--set {field}: only fields that start with 'detection.' apply here.")
    settings = load_protocol("demo", sets or []).detection
    groups = read_trace_groups(
        trace, TraceOptions(column or (), period, time_column, time_unit, sheet)
    )
    given = polarity or settings.polarity
    if given == "rig":
        say("The polarity was judged from the traces' shape. --polarity sets it.")
    if not live:
        say("Noise and amplitude were learned beforehand. --live shows what a live run would find.")
    results, fired = [], []
    for traces in groups:
        if given == "rig":
            signs = guess_signs(traces.signals, traces.times_s)
        else:
            signs = np.full(len(traces.names), -1.0 if given == "dark" else 1.0)
        found = traces.firings(signs, settings, live)
        fired += found
        for name, sign, samples in zip(traces.names, signs, found, strict=True):
            times_s = traces.times_s[samples].round(9)
            period_s = float(np.median(np.diff(times_s))) if len(times_s) > 1 else None
            kind = "bright" if sign > 0 else "dark"
            results.append(
                {"name": name, "polarity": kind, "period_s": period_s, "times_s": times_s}
            )
    if plot:
        from ..analysis.detection_figures import MAX_PLOTTED_TRACES, firings_figure
        from ..analysis.figures import save_figure

        with staged(plot, overwrite) as draft:
            save_figure(firings_figure(groups, fired), draft)
        if len(fired) > MAX_PLOTTED_TRACES:
            say(f"The plot has the first {MAX_PLOTTED_TRACES} traces. --column chooses others.")
    emit({"traces": results}, as_json, "\n".join(map(_as_text, results)))


def _as_text(result: dict[str, Any]) -> str:
    times_s, period_s = result["times_s"].round(3), result["period_s"]
    apart = f", typically {period_s:.3g} s apart" if period_s else ""
    text = f"{result['name']}: {len(times_s)} {result['polarity']} firing(s){apart}"
    return text + ("\n  at (s): " + " ".join(f"{t:.12g}" for t in times_s)) * bool(len(times_s))
