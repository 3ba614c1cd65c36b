"""Commands that simulate: one run, many runs, a rehearsal, a paper."""

from pathlib import Path
from typing import Annotated

import typer

from .common import Json, emit, progress_bar, say

app = typer.Typer()

Workers = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Local processes. Default: one per core.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's cluster.")
]


@app.command()
def reproduce(
    paper: Annotated[str, typer.Argument(metavar="PAPER", help="ke2014 or liu2021.")],
    full: Annotated[bool, typer.Option("--full", help="The paper's own scale: hours.")] = False,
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

    from ..places import data_folder
    from ..studies import reproduce as papers
    from ..studies.jobs import Mapper

    name = paper.lower()
    papers.load_paper(name)
    folder = out or data_folder() / "reproductions"
    journal = folder / f"{name}.journal"
    if journal.exists():
        say(f"Carrying on from {journal}")
    with Mapper(workers, scheduler, journal) as mapper:
        page = papers.reproduce(name, folder, mapper, full, progress_bar)
    journal.unlink(missing_ok=True)
    result = {"page": page.path, "comparisons": [asdict(row) for row in page.comparisons]}
    emit(result, as_json, f"{page.summary()}\n\nThe page and its figures: {page.path}")
