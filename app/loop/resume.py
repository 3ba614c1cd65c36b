"""Carrying a session on from what it recorded."""

import time
from dataclasses import dataclass

import numpy as np

from ...calibration.rig.rig import Rig, load_rig
from ...protocols.control.actions import Action
from ...protocols.control.controller import Controller
from ...protocols.control.stimuli import opening_holds, silenced
from ...protocols.errors import InputError
from ...protocols.own_rule.source import matches_its_file
from ..config.preferences import recall
from ..config.trusted_rules import is_trusted
from ..session.format import Ending, Kind
from ..session.layers import fresh_controller
from ..session.reader import Session


@dataclass(frozen=True)
class Resumption:
    """The controller after the last recorded cycle, what the next begins with, and what to say."""

    controller: Controller
    actions: list[Action]
    warnings: list[str]


def require_resumable(session: Session) -> None:
    if session.ended is None:
        raise InputError(f"{session.path} is in use by another run. Stop that run first.")
    if session.kind not in (Kind.LIVE, Kind.VIRTUAL):
        raise InputError(f"{session.path} was not run on a rig, so it cannot be resumed.")
    if session.ended == Ending.COMPLETED:
        raise InputError(f"{session.path} ran to its end: there is nothing to resume.")


def needs_trust(session: Session) -> str | None:
    """Why the user must be asked before this session is resumed, if they must."""
    if not session.holds_code or is_trusted(session.protocol.rule):
        return None
    return (
        f"Resuming runs the Python code that {session.path.name} holds. It came from "
        f"{session.protocol.rule.file or 'its protocol'}, and you have not run it on this computer."
    )


def resumption(session: Session, stimulate: bool) -> Resumption:
    """With the recorded weights, changes, holds and pause. Nothing is detected again.

    With `stimulate`, the opening stimulus is repeated on the beads that are not held silent.
    """
    controller = fresh_controller(session)
    for event in session.events:
        if event.action:
            controller.act(event.time_s, event.action)
    controller.weights[:] = session.weights()
    actions, warnings = [Action(kind="restart")], rig_changes(session)
    rule = session.protocol.rule
    if session.holds_code and rule.file and not matches_its_file(rule):
        warnings.append(
            f"{rule.file} is gone or has been edited. The run carries on with the rule as it was "
            "at its start."
        )
    if controller.paused:
        actions.append(Action(kind="pause"))
        text = (
            "The run was paused, and still is: the beads have the safe light until you press "
            "Continue in the window."
        )
        if stimulate:
            text += " The opening stimulus is not repeated; stimulate the beads then."
        warnings.append(text)
    elif stimulate:
        next_s = float(session.times_s[-1]) + session.protocol.timing.period_s
        phi, light_fires = controller.held_phi(next_s), session.protocol.simulation.light_fires
        silent = silenced(phi, light_fires)
        for hold in opening_holds(session.protocol.stimuli, session.network, light_fires):
            free, span_s = hold.beads[~silent[hold.beads]], hold.end_s - hold.start_s
            if free.size:
                actions.append(Action(kind="stimulate", beads=free.tolist(), duration_s=span_s))
            if left_out := ", ".join(map(str, np.setdiff1d(hold.beads, free))):
                warnings.append(f"Bead {left_out} stays silenced, and is not stimulated again.")
    return Resumption(controller, actions, warnings)


def rig_changes(session: Session) -> list[str]:
    """A warning if the rig's file no longer holds the rig that the session runs with."""
    # Format 1 did not record the file. The one last used stands in, if its rig has the same name.
    path = session.rig_file or (recall().rig if session.format_version == 1 else None)
    if path is None or session.rig is None:
        return []
    carries_on = "The run carries on with the rig as it was at its start."
    try:
        now = load_rig(path)
    except InputError:
        text = f"The rig file {path} cannot be read, so it may have changed. {carries_on}"
        return [text] if session.rig_file else []
    then = _as_in_file(session.rig, now)
    changed = [key for key in Rig.model_fields if getattr(now, key) != getattr(then, key)]
    if not changed or (session.rig_file is None and "name" in changed):
        return []
    return [
        f"The rig file {path} has changed since this run began ({', '.join(changed)}). "
        f"{carries_on} If the dish or the optics have moved, start a new run instead."
    ]


def _as_in_file(rig: Rig, file: Rig) -> Rig:
    """Without the permission to cover the main screen, which is given for one run."""
    allowed = {"allow_main_screen": file.projector.allow_main_screen}
    return rig.model_copy(update={"projector": rig.projector.model_copy(update=allowed)})


def opening_words(earlier: Session | None) -> str:
    """How the start event begins."""
    if earlier is None or not len(earlier.cycles):
        return "Started"
    away_s = max(0.0, time.time() - earlier.cycles["wall_time"][-1])
    gap = "" if earlier.simulated else f" after a gap of {away_s:.0f} s"
    return f"Resumed{gap} (the run had ended: {earlier.ended})"
