"""Whether a steered network did as it was told, from its firings alone."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...protocols.arrays import Floats, Ints
from ...protocols.control.timeline import ProtocolTimeline
from ...protocols.schema import Protocol
from ...protocols.steering.schedule import SteeringSchedule, SteeringStage
from .breaks import Breaks

# A firing that was under way when its bead was inhibited is seen within this time.
_UNDER_WAY_S = 15.0
# Silence is this long without a firing, beyond the time for which a link could still act.
_QUIET_S = 240.0


@dataclass(frozen=True)
class Wave:
    """The latest firings of a loop's beads that follow one another strictly in the loop's order.

    `unbroken` if that is all of their firings; `running` if the next is not overdue.
    """

    laps: int
    lap_s: float | None
    unbroken: bool
    running: bool


def follow_wave(
    loop: Sequence[int],
    times_s: Floats,
    beads: Ints,
    start_s: float,
    end_s: float,
    breaks: Breaks | None = None,
) -> Wave:
    """Of the firings from `start_s` to `end_s`. A lap runs from a bead's firing to its next.

    Laps are counted and timed within each segment, and the last says whether the wave runs.
    """
    if breaks is None or not breaks.between(start_s, end_s):
        return _follow(loop, times_s, beads, start_s, end_s)
    segments = breaks.segment_at(times_s)
    waves = [
        _follow(loop, times_s[segments == number], beads[segments == number], first_s, last_s)
        for number, first_s, last_s in breaks.segments_s(start_s, end_s)
    ] or [Wave(0, None, True, False)]
    laps = sum(wave.laps for wave in waves)
    lap_s = sum(wave.laps * (wave.lap_s or 0) for wave in waves) / laps if laps else waves[-1].lap_s
    return Wave(laps, lap_s, all(wave.unbroken for wave in waves), waves[-1].running)


def _follow(
    loop: Sequence[int], times_s: Floats, beads: Ints, start_s: float, end_s: float
) -> Wave:
    inside = np.isin(beads, loop) & (times_s >= start_s) & (times_s <= end_s)
    order = np.argsort(times_s[inside], kind="stable")
    times_s, by_number = times_s[inside][order], np.argsort(loop)
    places = by_number[np.searchsorted(loop, beads[inside][order], sorter=by_number)]
    hops_s = np.diff(times_s)
    wrong = np.flatnonzero((np.diff(places) % len(loop) != 1) | (hops_s <= 0))
    hops_s = hops_s[wrong[-1] + 1 :] if len(wrong) else hops_s
    if len(hops_s) < 2:
        return Wave(0, None, not len(wrong), False)
    running = bool(end_s - times_s[-1] <= 2 * hops_s[-len(loop) :].max())
    return Wave(len(hops_s) // len(loop), float(hops_s.mean()) * len(loop), not len(wrong), running)


@dataclass(frozen=True)
class Result:
    """Of one stage. `failure` is None where it did as it was told."""

    stage: SteeringStage
    laps: int
    lap_s: float | None
    failure: str | None


def judge(
    protocol: Protocol | ProtocolTimeline,
    steering: SteeringSchedule,
    times_s: Floats,
    beads: Ints,
    until_s: float | None = None,
    breaks: Breaks | None = None,
) -> list[Result]:
    """A result for each stage of a run on beads, but for the wait before the first step.

    No inhibited bead may fire. A released loop must carry one wave, in the loop's order, from the
    end of its paced lap to the end of the stage; with several released, any activity will do.
    With none released, the stage must end in silence. Give a session's timeline as `protocol`
    where settings may have changed in the run, and its `breaks`, which no lap may span.
    """
    timeline = ProtocolTimeline(protocol) if isinstance(protocol, Protocol) else protocol
    until_s = timeline.at(np.inf).timing.duration_s if until_s is None else until_s
    results = []
    for stage, end_s in steering.spans(until_s):
        if stage is steering.stages[0] and len(steering.stages) > 1:
            continue
        during = (times_s >= stage.start_s) & (times_s < end_s)
        rule = timeline.at(end_s).rule
        late = times_s >= end_s - _QUIET_S - rule.link_delay_s - rule.link_time_s
        active = bool((during & late).any())
        laps, lap_s, failure = 0, None, None
        if not stage.released:
            failure = "beads were still firing at the end" if active else None
        elif len(stage.released) > 1 or not stage.loop:
            failure = None if active else "the wave died"
        else:
            free_s = steering.pacing_s(stage)[1] if stage.pace else stage.start_s
            wave = follow_wave(stage.loop, times_s, beads, free_s, end_s, breaks)
            laps, lap_s = wave.laps, wave.lap_s
            if not wave.unbroken:
                failure = "the loop fired out of order"
            elif not (wave.running and laps):
                failure = (
                    "too short for a free lap"
                    if wave.running or end_s <= free_s
                    else "the wave died"
                )
        held = during & (times_s > stage.start_s + _UNDER_WAY_S)
        if np.isin(beads[held], steering.inhibited(stage)).any():
            failure = "an inhibited bead fired"
        results.append(Result(stage, laps, lap_s, failure))
    return results
