"""The command that rescues a damaged session."""

from pathlib import Path
from typing import Annotated

import typer

from .common import Json, SessionFile, emit, progress_bar

app = typer.Typer()


@app.command()
def recover(
    file: SessionFile,
    out: Annotated[
        Path | None, typer.Option(metavar="NEW", help="The new session; by default beside FILE.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Rescue every readable cycle of a cut or damaged session, which stays as it is."""
    from dataclasses import asdict

    from ..session import recover as recovering

    with progress_bar("Recovering") as progress:
        recovery = recovering.recover(file, out, progress)
    emit(asdict(recovery), as_json, recovery.describe())
