"""Commands that run the loop."""

import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...protocols.errors import InputError
from .common import (
    Json,
    ProtocolName,
    Seed,
    SessionFile,
    Sets,
    has_display,
    overrides,
    progress_bar,
    say,
)
from .sessions import Trust, emit_summary

if TYPE_CHECKING:
    from ..loop.launch import Plan

app = typer.Typer()

Headless = Annotated[bool, typer.Option("--headless", help="Run without the operator's window.")]
Duration = Annotated[
    str | None, typer.Option(metavar="S", help="Seconds, or with a unit, as in '25 min'.")
]
Out = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The session to write. Default: a new name.")
]
Speed = Annotated[
    str | None,
    typer.Option(
        metavar="X|max", help="Times real time on the virtual rig. Default: 20, or max if headless."
    ),
]


@app.command()
def demo(
    protocol: ProtocolName = "demo",
    headless: Headless = False,
    seed: Seed = None,
    duration: Duration = None,
    speed: Speed = None,
    out: Out = None,
    sets: Sets = None,
    as_json: Json = False,
) -> None:
    """Run a protocol on a ready-made virtual rig."""
    from ...protocols.library import load_protocol
    from ..config.paths import new_session_path
    from ..loop.launch import Plan, demo_rig

    fields = {"seed": seed, "timing.duration_s": duration}
    loaded = load_protocol(protocol, overrides(sets, fields))
    headless = _headless(headless)
    path = out or new_session_path(loaded.name, "demo")
    _carry_out(Plan(loaded, demo_rig(loaded), path, _speed(speed, headless)), headless, as_json)


@app.command()
def run(
    protocol: ProtocolName,
    rig: Annotated[Path, typer.Option("--rig", metavar="RIG", help="The rig file.")],
    headless: Headless = False,
    seed: Seed = None,
    duration: Duration = None,
    speed: Speed = None,
    out: Out = None,
    sets: Sets = None,
    as_json: Json = False,
) -> None:
    """Run a protocol on a rig."""
    from ...calibration.rig.rig import load_rig
    from ...protocols.library import load_protocol
    from ..config.paths import new_session_path
    from ..loop.launch import Plan

    fields = {"seed": seed, "timing.duration_s": duration}
    loaded = load_protocol(protocol, overrides(sets, fields))
    headless = _headless(headless)
    path = out or new_session_path(loaded.name)
    plan = Plan(loaded, load_rig(rig), path, _speed(speed, headless), rig_file=rig)
    _carry_out(plan, headless, as_json)


@app.command()
def resume(
    file: SessionFile,
    headless: Headless = False,
    stimulate: Annotated[
        bool, typer.Option("--stimulate", help="Repeat the protocol's opening stimulus.")
    ] = False,
    trust: Trust = False,
    speed: Speed = None,
    as_json: Json = False,
) -> None:
    """Carry on an interrupted session with its learned weights."""
    from ..loop.launch import resume_plan
    from ..loop.resume import needs_trust
    from ..session.reader import Session

    if not trust and (reason := needs_trust(Session(file))):
        raise InputError(f"{reason} If you trust that code, resume with --trust.")
    headless = _headless(headless)
    _carry_out(resume_plan(file, _speed(speed, headless), stimulate), headless, as_json)


def _headless(asked: bool) -> bool:
    if not asked and not has_display():
        say("There is no display, so this runs headless.")
    return asked or not has_display()


def _speed(text: str | None, headless: bool) -> float:
    from ..loop.launch import WATCHABLE_SPEED

    if text is None:
        return math.inf if headless else WATCHABLE_SPEED
    try:
        speed = math.inf if text.lower() == "max" else float(text.lower().removesuffix("x"))
    except ValueError:
        speed = math.nan
    if not speed >= 0.1:
        raise InputError(f"--speed {text}: give a number of 0.1 or more, or 'max'.")
    return speed


def _carry_out(plan: "Plan", headless: bool, as_json: bool) -> None:
    from ..session.format import Ending
    from ..session.reader import Session
    from ..session.writer import refuse_existing

    if not plan.resume:
        refuse_existing(plan.path)
    if headless:
        _run_headless(plan)
    else:
        from ..gui.application import show_window

        show_window(plan=plan, rig_file=plan.rig_file)
    if plan.path.exists():
        session = Session(plan.path)
        emit_summary(session, as_json)
        if session.ended in (Ending.DISK_FULL, Ending.ERROR, Ending.KILLED):
            raise typer.Exit(1)


def _run_headless(plan: "Plan") -> None:
    from ..config.preferences import remember_run
    from ..loop.controls import Controls
    from ..loop.launch import run_plan
    from ..loop.recorder import Report
    from ..session.format import Ending

    controls, announced = Controls(), False

    with progress_bar("Running") as progress, controls.stopping_on_signals():

        def watch(report: Report) -> None:
            nonlocal announced
            if not announced:
                announced = True
                if not plan.rig.is_virtual:
                    remember_run(plan.path)
                say(f"Recording {'a simulated run ' * plan.rig.is_virtual}to {plan.path}")
            for event in report.events:
                say(f"{event.time_s:g} s, {event.kind}: {event.text}")
            progress(report.time_s / plan.protocol.timing.duration_s)

        def hold_safe_light() -> None:
            # A death is no request to leave: the beads are still there, and nobody may be.
            if controls.ending and controls.ending[0] == Ending.DIED:
                controls.ending = None
            if not plan.rig.is_virtual and sys.stdin.isatty() and not controls.ending:
                say("The safe light stays on until you press Ctrl-C.")
                controls.wait_for_stop()

        run_plan(plan, controls, watch, before_release=hold_safe_light)
