"""Commands that read a session."""

from typing import Annotated

import typer

from .common import Json, SessionFile, emit, has_display, progress_bar, say

app = typer.Typer()


@app.command()
def info(file: SessionFile, as_json: Json = False) -> None:
    """Sum up a session."""
    from ..session.reader import Session

    emit(Session(file).summary(), as_json)


@app.command()
def replay(
    file: SessionFile,
    check: Annotated[
        bool, typer.Option("--verify", help="Recompute the run and compare; exit 1 on a mismatch.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Play a session in the window, or verify it."""
    from dataclasses import asdict

    from ..session.reader import Session
    from ..session.verify import verify

    session = Session(file)
    if not check and not as_json:
        if has_display():
            from ..gui.application import show_window

            return show_window(session=file)
        say("There is no display, so the session is verified instead of played.")
    with progress_bar("Verifying") as progress:
        verdict = verify(session, progress)
    total = f"{verdict.cycles} cycles, {verdict.frames} frames, {verdict.mismatches} mismatches."
    emit(asdict(verdict), as_json, "\n".join([*verdict.details, total]))
    raise typer.Exit(1 if verdict.mismatches else 0)
