"""Commands that bring recordings in, and take figures and data out."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...protocols.errors import InputError
from .common import Json, SessionFile, emit, progress_bar, say

if TYPE_CHECKING:
    from ..offline.recorder import Analysis

app = typer.Typer()

_MAX_PRINTED_CHANGES = 20

Out = Annotated[
    Path | None,
    typer.Option("--out", "-o", metavar="PATH", help="Default: an unused name beside the input."),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace files of the same name.")]
Beads = Annotated[
    Path | None, typer.Option(metavar="CSV", help="Beads in the first frame: x, y, radius, cell.")
]
Polarity = Annotated[str | None, typer.Option(metavar="bright|dark", help="How a firing looks.")]
AnalysisSets = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="A.B=VALUE", help="Change a field of detection, tracking or recording."
    ),
]


def _seconds(text: str) -> Any:
    return typer.Option(metavar="S", help=f"{text} Seconds, or with a unit, as in '2 min'.")


def _given(**options: object) -> dict[str, object]:
    return {key: value for key, value in options.items() if value is not None}


def _changed(analysis: "Analysis", sets: list[str] | None, polarity: str | None) -> "Analysis":
    from ...protocols.files.yamlfiles import with_overrides
    from .common import overrides

    return with_overrides(analysis, overrides(sets, {"detection.polarity": polarity}))


def _tell(remarks: list[str]) -> None:
    for remark in remarks:
        say(remark)


@app.command("import")
def import_(
    video: Annotated[
        Path, typer.Argument(metavar="VIDEO", help="AVI, MP4, a TIFF stack or a folder of images.")
    ],
    out: Out = None,
    beads: Beads = None,
    period: Annotated[str | None, _seconds("Real time between frames.")] = None,
    every: Annotated[int, typer.Option(metavar="N", help="Use only every n-th frame.")] = 1,
    channel: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="A stack's channel, by name or number; or gray, red, green or blue in colour.",
        ),
    ] = None,
    position: Annotated[
        str | None, typer.Option(metavar="NAME", help="The stage position, by name or number.")
    ] = None,
    z_slice: Annotated[
        str | None, typer.Option("--slice", metavar="N", help="The slice of a z-stack.")
    ] = None,
    polarity: Polarity = None,
    skip_damaged: Annotated[
        bool, typer.Option("--skip-damaged", help="Record unreadable frames as gaps, and go on.")
    ] = False,
    sets: AnalysisSets = None,
    as_json: Json = False,
) -> None:
    """Make a session of a video or of images. It has traces and firings."""
    from ...calibration.rig.bead_files import read_beads
    from ...protocols.files.validation import validate
    from ..config.paths import SESSION_SUFFIX
    from ..offline.importing import ImportSettings, import_footage
    from ..offline.sidecars import listed_analysis
    from ..session.reader import Session
    from ..staging import beside

    colour = stack_channel = None
    for name in channel or []:
        if name.lower() in ("gray", "red", "green", "blue"):
            colour = name.lower()
        else:
            stack_channel = name
    options = _given(period_s=period, every=every, channel=colour, skip_damaged=skip_damaged)
    options["series"] = _given(position=position, channel=stack_channel, slice=z_slice)
    settings = validate(options, ImportSettings)
    analysis = _changed(listed_analysis(video), sets, polarity)
    marked = read_beads(beads) if beads else None
    with progress_bar("Importing") as progress:
        out = out or beside(video, SESSION_SUFFIX)
        done = import_footage(video, out, marked, settings, analysis, progress)
    _tell(done.remarks)
    result = {**Session(out).summary(), "frames": done.frames}
    emit({**result, "remarks": done.remarks} if as_json else result, as_json)


@app.command()
def reanalyse(
    file: SessionFile,
    out: Out = None,
    beads: Beads = None,
    polarity: Polarity = None,
    sets: AnalysisSets = None,
    as_json: Json = False,
) -> None:
    """Find a session's firings anew. Other beads or settings give a new session."""
    from ...calibration.rig.bead_files import read_beads
    from ..config.paths import SESSION_SUFFIX
    from ..offline import reanalysis
    from ..offline.recorder import analysis_of
    from ..session.reader import Session
    from ..staging import beside

    session = Session(file)
    analysis = _changed(analysis_of(session), sets, polarity)
    marked = read_beads(beads) if beads else None
    with progress_bar("Re-analysing") as progress:
        out = out or beside(file, f"_reanalysed{SESSION_SUFFIX}")
        done = reanalysis.reanalyse(session, out, marked, analysis, progress)
    _tell(done.remarks)
    lines = [change.describe() for change in done.changes[:_MAX_PRINTED_CHANGES]]
    if len(done.changes) > len(lines):
        lines.append(f"… and {len(done.changes) - len(lines)} more; --json lists them all.")
    result = {
        **Session(out).summary(),
        "firings_before": done.firings_before,
        **done.counts,
        "changes": [{"kind": change.kind, **vars(change)} for change in done.changes],
        "remarks": done.remarks,
    }
    emit(result, as_json, "\n".join([*lines, done.describe(), f"Wrote {out}"]))


@app.command()
def export(
    file: SessionFile,
    kind: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="csv|hdf5|graphml|mp4|frames",
            help="Default: by the ending of --out, else a folder of CSV tables.",
        ),
    ] = None,
    out: Out = None,
    table: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="CSV: one table, such as firings, or traces_wide (a column a bead).",
        ),
    ] = None,
    decimal_comma: Annotated[
        bool, typer.Option("--decimal-comma", help="CSV: semicolons and decimal commas.")
    ] = False,
    time: Annotated[str | None, _seconds("GraphML: the moment; by default the end.")] = None,
    start: Annotated[str | None, _seconds("MP4: where it starts.")] = None,
    end: Annotated[str | None, _seconds("MP4: where it ends.")] = None,
    frame_rate: Annotated[
        str | None, typer.Option(metavar="N", help="MP4: cycles a second. Default: 15.")
    ] = None,
    every: Annotated[int, typer.Option(metavar="N", help="MP4: only every n-th cycle.")] = 1,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Write a session as CSV, HDF5, GraphML, MP4 or frames."""
    from ...protocols.files.validation import validate
    from ..analysis.export import formats
    from ..analysis.export.settings import ExportSettings
    from ..session.reader import Session

    implied = formats.kind_of(out) if out else None
    if out and out.suffix[1:].isalpha() and not (kind or implied or out.is_dir()):
        raise InputError(
            f"{out}: no format ends in {out.suffix}. Use .csv, .h5, .graphml or .mp4, or --format."
        )
    kind = (kind or implied or "csv").lower()
    options = _given(
        kind="hdf5" if kind == "h5" else kind,
        table=table or ("traces" if kind == implied == "csv" else None),
        decimal_comma=decimal_comma,
        time_s=time,
        start_s=start,
        end_s=end,
        frame_rate=frame_rate,
        every=every,
    )
    settings, session = validate(options, ExportSettings), Session(file)
    with progress_bar("Exporting") as progress:
        done = formats.export(session, settings, out, overwrite, progress)
    _tell(done.remarks)
    path = done.paths[0]
    result = {"out": path, "format": settings.kind, "cycles": len(session.cycles)}
    emit({**result, "remarks": done.remarks}, as_json, f"Wrote {path}")


@app.command()
def report(
    file: SessionFile,
    out: Out = None,
    figures: Annotated[
        str, typer.Option(metavar="svg|pdf|png|none", help="Also save the figures in a folder.")
    ] = "svg",
    bin_width: Annotated[
        str | None,
        typer.Option("--bin", metavar="S", help="Activity's bin. Default: 5 cycles."),
    ] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Write a session's figures as one HTML page. It has the faults and parameters too."""
    from ...protocols.files.validation import validate
    from ..analysis.report import ReportSettings, findings, write_report
    from ..session.reader import Session

    settings = validate(_given(figures=figures, bin_s=bin_width), ReportSettings)
    session = Session(file)
    with progress_bar("Drawing") as progress:
        done = write_report(session, settings, out, overwrite, progress)
    _tell(done.remarks)
    page, *folders = done.paths
    result = {
        "out": page,
        "figures": sorted(path for f in folders for path in f.glob(f"*.{settings.figures}")),
        **findings(session, settings.bin_s),
        "remarks": done.remarks,
    }
    emit(result, as_json, "\n".join(f"Wrote {path}" for path in done.paths))
