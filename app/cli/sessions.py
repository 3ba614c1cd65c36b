"""Commands that read a session."""

from typing import TYPE_CHECKING, Annotated

import typer

from .common import Json, SessionFile, emit, has_display, progress_bar, say

if TYPE_CHECKING:
    from ..session.reader import Session

app = typer.Typer()

Trust = Annotated[
    bool, typer.Option("--trust", help="Run the lab's own rule, in Python, that the session holds.")
]


@app.command()
def info(file: SessionFile, as_json: Json = False) -> None:
    """Sum up a session."""
    from ..session.reader import Session

    emit_summary(Session(file), as_json)


def emit_summary(session: "Session", as_json: bool) -> None:
    """With how each stage went, for a run that was steered by light, and any phase response."""
    if as_json:
        from ..library.reading import full_summary

        emit(full_summary(session), True)
        return
    summary = session.summary()
    if session.protocol.steering.enabled and session.rig:
        from ..analysis.steered import Steered, describe_stage

        stages = Steered(session).stages()
        summary |= {f"stage {n}": describe_stage(stage) for n, stage in enumerate(stages, 1)}
    summary |= response_summary(session, as_json)
    summary["sample"] = "; ".join(map(": ".join, session.protocol.sample.entries())) or None
    emit(summary, as_json)


def response_summary(session: "Session", as_json: bool) -> dict[str, object]:
    """The phase response, if the session measured one."""
    if session.protocol.rule.kind != "phase_response":
        return {}
    from ..analysis.oscillators.phase_response import phase_response

    if (response := phase_response(session)) is None:
        return {}
    return {"phase_response": response.as_data() if as_json else response.verdict()}


@app.command()
def replay(
    file: SessionFile,
    check: Annotated[
        bool, typer.Option("--verify", help="Recompute the run and compare; exit 1 on a mismatch.")
    ] = False,
    trust: Trust = False,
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
        verdict = verify(session, progress, trust)
    total = f"{verdict.cycles} cycles, {verdict.frames} frames, {verdict.mismatches} mismatches."
    emit(asdict(verdict), as_json, "\n".join([*verdict.details, *verdict.notes, total]))
    raise typer.Exit(1 if verdict.mismatches else 0)
