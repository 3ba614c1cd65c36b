"""Commands that simulate: one run, many runs, a rehearsal, a paper."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...protocols.errors import InputError
from .common import Json, ProtocolName, Seed, Sets, emit, overrides, progress_bar, say
from .sessions import response_summary

if TYPE_CHECKING:
    from ...protocols.schema import Protocol
    from ..studies.jobs import Mapper

app = typer.Typer()

Workers = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Local processes. Default: one per core.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's cluster.")
]
Duration = Annotated[
    str | None,
    typer.Option(metavar="T", help="In the model's time units, or with a unit, as in '1500 s'."),
]


def _load(name: str, sets: list[str] | None, seed: int | None, duration: str | None) -> "Protocol":
    from ...protocols.files.validation import parse_quantity
    from ...protocols.library import load_protocol

    protocol = load_protocol(name, overrides(sets, {"seed": seed}))
    if duration is None:
        return protocol
    unit_s = 1.0 if duration.strip()[-1:].isalpha() else protocol.simulation.entry.time_unit_s
    try:
        duration_s = parse_quantity(duration, "duration_s") * unit_s
    except ValueError as error:
        raise InputError(f"--duration {duration}: {error}") from None
    try:
        return protocol.replace(timing=protocol.timing.replace(duration_s=duration_s))
    except ValueError:
        raise InputError(f"--duration {duration}: give a time above 0, up to 10⁸ s.") from None


@contextlib.contextmanager
def _stoppable(what_is_kept: Callable[[], str]) -> Iterator[None]:
    """End on SIGTERM as tidily as on Ctrl-C, and say after either how to go on."""
    received = signal.SIGINT

    def interrupt(number: int, frame: object) -> None:
        nonlocal received
        received = signal.Signals(number)
        raise KeyboardInterrupt

    in_main = threading.current_thread() is threading.main_thread()
    numbers = (getattr(signal, name, None) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") * in_main)
    # One that is ignored, as under nohup, stays ignored.
    taken = [n for n in numbers if n and signal.getsignal(n) == signal.SIG_DFL]
    for number in taken:
        signal.signal(number, interrupt)
    try:
        yield
    except KeyboardInterrupt:
        say(f"Stopped. {what_is_kept()}")
        raise typer.Exit(128 + received) from None
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)


def _kept_of_session(path: Path) -> str:
    from ..session.reader import Session

    if not path.exists():
        return "Nothing had been written yet."
    session = Session(path)
    entry, whole_s = session.protocol.simulation.entry, session.protocol.timing.duration_s
    reached_s = session.times_s.max(initial=0.0)
    return (
        f"{path} holds the first {reached_s / entry.time_unit_s:g} of "
        f"{whole_s / entry.time_unit_s:g} {entry.time_label}, and opens like any session. A "
        "simulation cannot be resumed: for the whole run, repeat the command with another --out."
    )


def _kept_in_journal(journal: Path, mapper: "Mapper") -> str:
    return (
        f"The finished runs, {mapper.computed:,} of them new, are kept in {journal}. "
        "Repeat the same command to carry on."
    )


@app.command()
def simulate(
    protocol: ProtocolName,
    seed: Seed = None,
    duration: Duration = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The session to write. Default: a new name.")
    ] = None,
    sets: Sets = None,
    as_json: Json = False,
) -> None:
    """Run a protocol on its model, with no camera. Records a session."""
    from dataclasses import asdict

    from ...protocols.network.network import build_network
    from ..config.paths import new_session_path
    from ..studies.rhythms import has_rhythms, measure_rhythms
    from ..studies.simulate import simulate as run

    loaded = _load(protocol, sets, seed, duration)
    path = out or new_session_path(loaded.name, "simulations")
    with _stoppable(lambda: _kept_of_session(path)), progress_bar("Simulating") as progress:
        outcome = run(loaded, path, progress)
    result: dict[str, object] = {"file": path, **outcome}
    if loaded.rule.kind == "phase_response":
        from ..session.reader import Session

        result |= response_summary(Session(path), as_json)
    if not has_rhythms(loaded):
        emit(result, as_json)
        return
    whole = f"{path} holds the whole run. Only the measuring of its rhythms was left out."
    with _stoppable(lambda: whole), progress_bar("Measuring") as progress:
        rhythms = measure_rhythms(loaded, build_network(loaded.network, loaded.seed), progress)
    emit(result | {"rhythms": list(map(asdict, rhythms))} if as_json else result, as_json)
    for rhythm in [] if as_json else rhythms:
        print(f"\n{rhythm.describe(loaded.simulation.entry.time_label)}")


@app.command()
def sweep(
    protocol: ProtocolName,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="A.B=VALUES",
            help="A field and its values, as 1,2,3 or FIRST:LAST:STEP; may be repeated.",
        ),
    ] = None,
    seeds: Annotated[
        int, typer.Option(min=1, max=10**6, metavar="N", help="Runs of each combination.")
    ] = 20,
    seed: Annotated[
        int | None, typer.Option(min=0, help="The first seed. Default: the protocol's.")
    ] = None,
    duration: Duration = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="For the results. Default: in the data folder."),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the tables of another sweep in --out.")
    ] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    sets: Sets = None,
    as_json: Json = False,
) -> None:
    """Simulate every combination of some fields over many seeds. Repeat it to resume."""
    from ..studies import sweep as sweeps
    from ..studies.jobs import Mapper
    from ..studies.sweep_results import JOURNAL, Results, sweep_folder

    loaded = _load(protocol, sets, seed, duration)
    axes = [sweeps.parse_axis(text) for text in vary or []]
    numbers = range(loaded.seed, loaded.seed + seeds)
    protocols = sweeps.varied(loaded, axes, numbers)
    if loaded.network.seed is not None and seeds > 1:
        say("network.seed is set, so every seed runs the same network.")
    folder, runs = sweep_folder(loaded, axes, out, overwrite), len(protocols) * seeds
    say(f"{runs} runs, kept in {folder}")
    mapper = Mapper(workers, scheduler, folder / JOURNAL, say)
    with (
        _stoppable(lambda: _kept_in_journal(folder / JOURNAL, mapper)),
        mapper,
        progress_bar("Sweeping") as bar,
    ):
        results = Results(axes, numbers, sweeps.sweep(protocols, numbers, mapper, bar))
    unfinished = (
        f"All runs are kept in {folder / JOURNAL}, but the tables and the plot are not complete. "
        "Repeat the same command to write them."
    )
    with _stoppable(lambda: unfinished):
        results.write(folder, loaded)
    result = {"folder": folder, "runs": runs, "computed": mapper.computed, "points": results.rows()}
    note = "Brackets hold 95% confidence intervals. Means are of the sustained runs."
    emit(result, as_json, f"{results.text()}\n\n{note}\nTables and plot: {folder}")


@app.command()
def rehearse(
    protocol: ProtocolName,
    rig: Annotated[
        Path | None,
        typer.Option("--rig", metavar="RIG", help="Take its surveyed periods and its timing."),
    ] = None,
    seed: Seed = None,
    duration: Annotated[
        str | None, typer.Option(metavar="S", help="Seconds, or with a unit, as in '25 min'.")
    ] = None,
    sets: Sets = None,
    as_json: Json = False,
) -> None:
    """Forecast whether activity will last on the rig. Looks for changes that do better."""
    from dataclasses import asdict

    from ...calibration.rig.rig import load_rig
    from ...protocols.library import load_protocol
    from ..studies import rehearse as rehearsal

    loaded = load_protocol(protocol, overrides(sets, {"seed": seed, "timing.duration_s": duration}))
    with progress_bar("Rehearsing") as progress:
        forecast = rehearsal.rehearse(loaded, load_rig(rig) if rig else None, progress)
    offers = [(offer.change.override, offer.chance) for offer in forecast.suggestions]
    result = {
        "goal": forecast.goal,
        "chance": asdict(forecast.chance),
        "suggestions": [{"set": text, "chance": asdict(chance)} for text, chance in offers],
        "advice": forecast.advice,
        "basis": forecast.basis,
        "caveat": rehearsal.CAVEAT,
    }
    lines = [f"  --set {text:<24} {chance.text('.0%')}" for text, chance in offers]
    text = [forecast.headline, forecast.advice, *lines, "", forecast.basis, rehearsal.CAVEAT]
    emit(result, as_json, "\n".join(text))


@app.command()
def reproduce(
    paper: Annotated[str, typer.Argument(metavar="PAPER", help="ke2014 or liu2021.")],
    full: Annotated[
        bool, typer.Option("--full", help="The paper's own scale: about an hour on two cores.")
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="For the page and figures. Default: the data folder."),
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Redraw a paper's figures and compare its values with ours. Repeat it to resume."""
    from dataclasses import asdict

    from ..config.paths import data_folder
    from ..studies import reproduce as papers
    from ..studies.jobs import Mapper

    name = paper.lower()
    papers.load_paper(name)
    folder = out or data_folder() / "reproductions"
    journal = folder / f"{name}.journal"
    if journal.exists():
        say(f"Carrying on from {journal}")
    mapper = Mapper(workers, scheduler, journal, say)
    with _stoppable(lambda: _kept_in_journal(journal, mapper)), mapper:
        page = papers.reproduce(name, folder, mapper, full, progress_bar)
    journal.unlink(missing_ok=True)
    result = {"page": page.path, "comparisons": [asdict(row) for row in page.comparisons]}
    emit(result, as_json, f"{page.summary()}\n\nThe page and its figures: {page.path}")
