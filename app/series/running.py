"""Running a series without the window."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from ..loop.controls import Controls
from ..loop.devices import ProjectorOwner
from ..loop.launch import Plan, run_plan
from ..loop.recorder import Report
from ..progress import Progress, no_progress
from ..session.format import Ending
from .check import check_on_rig
from .folder import FINISHED, SeriesFolder

_POLL_S = 0.05


class SeriesControls(Controls):
    """For every run of a series in turn. A death ends one run; any other stop ends them all."""

    def __init__(self) -> None:
        super().__init__()
        self.halt: tuple[Ending, str] | None = None

    def stop(self, ending: Ending = Ending.STOPPED, text: str = "Stopped by the operator.") -> None:
        if ending != Ending.DIED:
            self.halt = self.halt or (ending, text)
        super().stop(ending, text)

    def next_run(self) -> None:
        self.take()
        self.ending = None
        # After the line above, so that a signal in between is not lost.
        if self.halt:
            self.ending = self.halt


@dataclass(frozen=True)
class Watcher:
    """`progress` gets the share done of the present run or rest."""

    say: Callable[[str], None] = lambda text: None
    progress: Progress = no_progress
    # Called when a session has its first cycle.
    recording: Callable[[Plan], None] = lambda plan: None
    # Called at the end, and after an error, with the safe light still on.
    before_release: Callable[[], None] = lambda: None


def run_series(
    folder: SeriesFolder,
    rest_s: float,
    controls: SeriesControls,
    watcher: Watcher,
    speed: float = math.inf,
    stimulate: bool = True,
) -> None:
    """Check the runs that are left, then make them until one neither completes nor dies.

    `speed` paces a virtual rig and its rests. `stimulate` is for a run that is resumed.
    """
    folder.require_idle()
    left = folder.to_check()
    if not left:
        watcher.say(f"Every run of this series is in {folder.path} already.")
        return
    light, started = left[0].protocol.light, False
    with ProjectorOwner(lambda: light):
        watcher.say(f"Checking {len(left)} run(s) against the rig.")
        for warning in check_on_rig(left, folder.rig, folder.path):
            watcher.say(f"Warning. {warning}")
        try:
            for run in left:
                controls.next_run()
                if rest_s and folder.needs_rest(run) and not controls.halt:
                    watcher.say(f"Resting for {rest_s:g} s in the safe light.")
                    _rest(rest_s / (speed if folder.rig.is_virtual else 1), controls, watcher)
                if controls.halt:
                    break
                plan = folder.begin(run, speed, stimulate)
                light = plan.protocol.light
                verb = "resuming" if plan.resume else "recording to"
                watcher.say(f"Run {run.number} of {len(folder.runs)}: {verb} {plan.path}")
                started = True
                _run(plan, controls, watcher)
                if folder.status(run) not in FINISHED:
                    break
        except Exception as error:
            if started and not folder.rig.is_virtual:
                # Now, since the safe light may be held for long before the error is printed.
                watcher.say(f"The series stops here. {error}")
            raise
        finally:
            if started:
                watcher.before_release()


def _run(plan: Plan, controls: Controls, watcher: Watcher) -> None:
    first = True

    def watch(report: Report) -> None:
        nonlocal first
        if first:
            first = False
            watcher.recording(plan)
        for event in report.events:
            watcher.say(f"{event.time_s:g} s, {event.kind}: {event.text}")
        watcher.progress(report.time_s / plan.protocol.timing.duration_s)

    run_plan(plan, controls, watch)


def _rest(length_s: float, controls: SeriesControls, watcher: Watcher) -> None:
    end_s = time.monotonic() + length_s
    while not controls.halt and (left_s := end_s - time.monotonic()) > 0:
        watcher.progress(1 - left_s / length_s)
        time.sleep(min(left_s, _POLL_S))
