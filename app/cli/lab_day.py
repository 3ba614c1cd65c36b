"""Commands for many runs: a series of them, the list of past ones, and comparing them."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...protocols.errors import InputError
from .common import Json, emit, progress_bar, say
from .outputs import Overwrite
from .run import Headless, Speed, _headless, _speed

if TYPE_CHECKING:
    from ..series.folder import SeriesFolder

app = typer.Typer()


@app.command()
def series(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The series, in YAML.")],
    rig: Annotated[Path, typer.Option("--rig", metavar="RIG", help="The rig file.")],
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="Where the sessions go.")],
    headless: Headless = False,
    speed: Speed = None,
    stimulate: Annotated[
        bool, typer.Option(help="Repeat the opening stimulus in a run that is resumed.")
    ] = True,
    skip: Annotated[
        list[int] | None, typer.Option(metavar="N", help="Leave run N out; may be repeated.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Run protocols in turn on one batch. The same command again carries the series on."""
    from ...calibration.rig.rig import load_rig
    from ..series.folder import SeriesFolder
    from ..series.schema import load_series

    loaded, runs = load_series(file)
    folder = SeriesFolder(out, runs, load_rig(rig), rig)
    headless = _headless(headless)
    pace = _speed(speed, headless)
    if unknown := [number for number in skip or () if not 1 <= number <= len(runs)]:
        raise InputError(f"--skip {unknown[0]}: the series has runs 1 to {len(runs)}.")
    for number in skip or ():
        folder.skip(runs[number - 1])
    if headless:
        _run_headless(folder, loaded.rest_s, pace, stimulate)
    else:
        from ..gui.application import show_window

        show_window(then=lambda window: window.series.run_file(file, rig, out, pace, stimulate))
        folder = SeriesFolder(out, runs, folder.rig, rig)
    _emit_series(folder, as_json)


def _run_headless(folder: "SeriesFolder", rest_s: float, speed: float, stimulate: bool) -> None:
    from ..config.preferences import remember_session
    from ..series.running import SeriesControls, Watcher, run_series

    controls = SeriesControls()

    def hold_safe_light() -> None:
        if not folder.rig.is_virtual and sys.stdin.isatty() and not controls.halt:
            say("The safe light stays on until you press Ctrl-C.")
            controls.next_run()
            controls.wait_for_stop()

    with progress_bar("This run or rest") as progress, controls.stopping_on_signals():
        watcher = Watcher(say, progress, lambda plan: remember_session(plan.path), hold_safe_light)
        run_series(folder, rest_s, controls, watcher, speed, stimulate)


def _emit_series(folder: "SeriesFolder", as_json: bool) -> None:
    from ..library.reading import full_summary
    from ..session.format import Ending
    from ..session.reader import Session

    paths = [folder.session_path(run) for run in folder.runs]
    states = [folder.status(run) for run in folder.runs]
    result = {
        "folder": folder.path,
        "complete": not folder.left(),
        "runs": [
            {"run": run.number, "file": path if path.exists() else None, "status": state}
            for run, path, state in zip(folder.runs, paths, states, strict=True)
        ],
        "sessions": [full_summary(Session(path)) for path in paths if path.exists()],
    }
    lines = [f"{path}  {state}" for path, state in zip(paths, states, strict=True)]
    emit(result, as_json, "\n".join(lines))
    if not result["complete"]:
        say("The series is not finished. The same command again carries it on.")
    if {Ending.DISK_FULL, Ending.ERROR, Ending.KILLED} & set(states):
        raise typer.Exit(1)


@app.command("list")
def list_(
    folder: Annotated[
        Path | None, typer.Argument(metavar="[FOLDER]", help="Default: the data folder.")
    ] = None,
    search: Annotated[
        str, typer.Option(metavar="WORDS", help="In the name, date, sample, ending or notes.")
    ] = "",
    as_json: Json = False,
) -> None:
    """List the sessions in a folder and below it, the newest first."""
    from ..config.paths import data_folder
    from ..library.listing import Listing, clock_time, list_sessions

    place = folder or data_folder()
    with progress_bar("Reading sessions") as progress:
        listing = list_sessions(place, progress) if folder or place.exists() else Listing()
    runs = [run for run in listing.runs if not search or run.matches(search, place)]
    rows: list[tuple[str, ...]] = [("Date", "Protocol", "Batch", "Length", "Ended", "File")]
    for run in [] if as_json else runs:
        about = run.summary
        batch, length = (about["sample"] or {}).get("batch", "-"), clock_time(run.length_s)
        row = (run.date, about["protocol"], batch, length, run.ending, about["file"])
        rows.append(tuple(map(_one_line, row)))
    text = _table(rows) if runs else f"No session{' matches' * bool(search)} in {place}."
    problems = [vars(problem) for problem in listing.problems]
    sessions = [run.summary for run in runs]
    emit({"folder": place, "sessions": sessions, "problems": problems}, as_json, text)
    for problem in listing.problems:
        say(f"Not listed: {problem.problem}")


@app.command()
def compare(
    files: Annotated[list[Path], typer.Argument(metavar="FILE FILE...", help="Sessions (.bzs).")],
    out: Annotated[
        Path | None, typer.Option(metavar="PAGE.html", help="Default: beside the first session.")
    ] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Overlay sessions on one page, and show which settings differ."""
    from ..library.comparison import compare as compare_sessions
    from ..library.comparison_page import write_comparison
    from ..staging import beside

    comparison = compare_sessions(files)
    target = out or beside(files[0], "_comparison.html")
    write_comparison(comparison, target, overwrite)
    rows = [("", "Setting", *(run.label for run in comparison.runs))]
    rows += [(one.group, one.label, *one.values) for one in comparison.differences]
    table = _table([tuple(map(_one_line, row)) for row in rows]) if rows[1:] else "Nothing differs."
    differences = [vars(one) for one in comparison.differences]
    result = {"file": target, "sessions": files, "differences": differences}
    emit(result, as_json, f"{table}\nWrote {target}")


def _one_line(text: str) -> str:
    """Without the line ends and control codes that a user's text may hold."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _table(rows: list[tuple[str, ...]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
