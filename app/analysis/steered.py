"""A steered session at one cycle: what was asked of it, and which loop is running."""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...protocols.steering.schedule import SteeringSchedule, SteeringStage
from ..session.cycle_view import CycleView
from ..session.reader import Session
from .breaks import breaks_of
from .dynamics import find_pacemaker
from .overview import coupled_by_light
from .waves import follow_wave, judge

# The firings that are traced back where no wave runs as it was told to: a few laps' worth.
_TRACED_PER_NODE, _MAX_TRACED = 8, 20_000


@dataclass(frozen=True, eq=False)
class Course:
    """`loop` is the one that is seen to run, if `running`; else the one that was chosen."""

    steering: SteeringSchedule
    stage: SteeringStage
    loop: tuple[int, ...]
    words: str
    running: bool = False
    starting: bool = False


class Steered:
    """Follows one session, whose protocol has steering."""

    def __init__(self, session: Session) -> None:
        self.session = session
        self.planned = SteeringSchedule(session.protocol_as_run, session.network)
        self.by_light = coupled_by_light(session)

    def steering_after(self, cycle: int) -> SteeringSchedule:
        """The plan as the operator had changed it by then."""
        steering = copy.copy(self.planned)
        for event in self.session.events:
            if event.action and event.cycle <= cycle:
                steering.act(event.time_s, event.action)
        return steering

    def stages(self) -> list[dict[str, Any]]:
        """How each stage of a run on beads went, as plain data."""
        session = self.session
        if not len(session.cycles):
            return []
        steering, firings = self.steering_after(len(session.cycles)), session.firings
        until_s = float(session.times_s[-1]) + session.protocol.timing.period_s
        return [
            {
                "start_s": result.stage.start_s,
                "released": [steering.names[node] for node in result.stage.released],
                "loop": [steering.names[node] for node in result.stage.loop],
                "laps": result.laps,
                "lap_s": result.lap_s,
                "failure": result.failure,
            }
            for result in judge(
                session.timeline,
                steering,
                firings["time_s"],
                firings["bead"],
                until_s,
                breaks_of(session),
            )
        ]

    def course(self, view: CycleView) -> Course:
        steering, now_s = self.steering_after(view.cycle), view.time_s
        stage = steering.stage_at(now_s)
        free_s = stage.start_s
        # The other models start a wave with one kick.
        if stage.pace and self.by_light:
            paced_s, free_s = steering.pacing_s(stage)
            if now_s < free_s:
                words = "resting first" if now_s < paced_s else "pacing the first lap"
                return Course(steering, stage, stage.loop, words, starting=True)
        firings = view.firings_since(self.session.cycle_at(stage.start_s))
        breaks = breaks_of(self.session)
        if stage.loop:
            wave = follow_wave(
                stage.loop, firings["time_s"], firings["bead"], free_s, now_s, breaks
            )
            if wave.running:
                return Course(steering, stage, stage.loop, f"lap {wave.laps + 1}", running=True)
        if not self._active(view):
            return Course(steering, stage, stage.loop, "silent")
        if stage.loop and wave.unbroken and not wave.laps:
            return Course(steering, stage, stage.loop, "lap 1", starting=True)
        recent = firings[-min(_TRACED_PER_NODE * self.session.network.size, _MAX_TRACED) :]
        recent = recent[breaks.segment_at(recent["time_s"]) == breaks.segment_at(np.array([now_s]))]
        if stage.released and len(recent):
            found = find_pacemaker(recent["time_s"], recent["bead"], self.session.network.graph)
            on_it = recent["time_s"][np.isin(recent["bead"], found.nodes if found else ())]
            if found and now_s - on_it.max() < found.lap:
                words = f"a wave on {len(found.nodes)} nodes leads"
                return Course(steering, stage, found.nodes, words, running=True)
        return Course(
            steering, stage, stage.loop, "no steady wave" if stage.released else "still firing"
        )

    def _active(self, view: CycleView) -> bool:
        """Whether the latest firing could still set off another."""
        protocol, firings = view.protocol, view.firings_since(0)
        if not len(firings):
            return False
        if self.by_light:
            span_s = protocol.rule.link_delay_s + protocol.rule.link_time_s
        else:
            span_s = 10 * protocol.simulation.entry.time_unit_s
        return bool(view.time_s - firings["time_s"][-1] <= span_s + 5 * protocol.timing.period_s)


def describe_stage(stage: dict[str, Any]) -> str:
    """One of `Steered.stages`, in words."""
    if not stage["released"]:
        what, outcome = "whole set inhibited", "fell silent"
    elif len(stage["released"]) > 1 or not stage["loop"]:
        what, outcome = f"released {', '.join(stage['released'])}", "stayed active"
    else:
        what = f"loop {' - '.join(stage['loop'])}"
        outcome = f"{stage['laps']} one-way laps of {stage['lap_s'] or 0:.0f} s"
    return f"from {stage['start_s']:g} s, {what}: {stage['failure'] or outcome}"
