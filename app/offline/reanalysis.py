"""A session's firings found anew, with other beads or settings, into a new session."""

from collections import Counter, deque
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...calibration.imaging.photometer import BeadReading
from ...calibration.rig.bead_files import require_in_picture
from ...calibration.rig.rig import Bead, centres, radii
from ...protocols.errors import InputError
from ..progress import Progress, no_progress
from ..session.format import Event, EventKind, Kind
from ..session.reader import Session
from ..session.stages import Stage
from .changes import FiringChange, changed_firings
from .recorder import Analysis, OfflineRecorder, analysis_of, new_session, numbered, unlinked

LIGHT_STAYS = (
    "The recorded light and weights stay as they were: they answered the original firings. "
    "A re-analysis does not show what the network would have done with the new ones."
)
_MAX_LISTED_CHANGES = 400


@dataclass(frozen=True)
class Reanalysed:
    path: Path
    firings_before: int
    firings: int
    changes: list[FiringChange]
    remarks: list[str]

    @property
    def counts(self) -> dict[str, int]:
        counts = Counter(change.kind for change in self.changes)
        return {kind: counts[kind] for kind in ("added", "removed", "moved")}

    def describe(self) -> str:
        if not self.changes:
            return f"No firing changed: there are still {self.firings}."
        counts = ", ".join(f"{count} {kind}" for kind, count in self.counts.items())
        return f"{self.firings_before} firings became {self.firings}: {counts}."


def obstacle(session: Session) -> str | None:
    """Why the session cannot be re-analysed at all."""
    if session.rig is None:
        return (
            "A simulation has no camera to measure again. Change simulation.firing_threshold, "
            "and simulate again."
        )
    if not session.header_intact:
        return "The session's protocol, rig or network was altered. Use an unaltered copy."
    return None if len(session.cycles) else "The session has no cycles."


def checked_beads(session: Session, beads: tuple[Bead, ...]) -> tuple[Bead, ...]:
    """An import may have any beads. A run needs one for each number in its network."""
    if not session.has_light:
        return numbered(beads)
    size, cells = session.network.size, {bead.cell for bead in beads} - {None}
    if not cells and len(beads) != size and session.rig and len(beads) != len(session.rig.beads):
        raise InputError(
            f"There are {len(beads)} beads and none has a number, but the run had {size}. "
            "Give each bead that took part its number (in a bead list, the column 'cell')."
        )
    if cells and (missing := set(range(size)) - cells):
        raise InputError(
            f"No bead has the number {min(missing)}. The run had beads 0 to {size - 1}, and the "
            "light was recorded for each. Give each of these numbers to a bead (in a bead list, "
            "the column 'cell')."
        )
    return beads


def reanalyse(
    session: Session,
    out: Path,
    beads: tuple[Bead, ...] | None = None,
    analysis: Analysis | None = None,
    progress: Progress = no_progress,
) -> Reanalysed:
    """Frames are measured again if the beads or the tracking changed; else the gray levels stay."""
    if problem := obstacle(session):
        raise InputError(f"{session.path} cannot be re-analysed. {problem}")
    assert session.rig is not None
    analysis = analysis or analysis_of(session)
    protocol, network, old = session.protocol, session.network, session.beads
    beads = checked_beads(session, session.rig.beads if beads is None else beads)
    if not session.has_light:
        settings, network = unlinked(beads)
        protocol = protocol.replace(network=settings)
    rig = session.rig.replace(beads=beads, tracking=analysis.tracking)
    used = rig.beads_for(network.size)
    measure = rig.tracking != session.rig.tracking or not (
        np.array_equal(centres(used), centres(old)) and np.array_equal(radii(used), radii(old))
    )
    kept_every, keep_every = protocol.recording.frame_every, analysis.recording.frame_every
    remarks = [LIGHT_STAYS] if session.has_light else []
    step = 1
    if measure:
        remarks += _check_measurable(session, used)
        step = kept_every
    else:
        keep_every = int(np.lcm(kept_every, keep_every))
    period_s = min(3600.0, protocol.timing.period_s * step)
    protocol = protocol.replace(
        detection=analysis.detection,
        recording=protocol.recording.replace(frame_every=keep_every),
        timing=protocol.timing.replace(period_s=period_s),
    )
    if session.ended != "completed":
        state = "was still being recorded" if session.ended is None else f"ended: {session.ended}"
        remarks.append(f"The original {state}; its {len(session.cycles)} cycles are used.")
    source = "its frames" if measure else "its recorded gray levels"
    opening = f"Re-analysis of {session.path.name}, from {source}."
    kept = {} if measure else {Stage.PHOTOMETRY.value: session.stage_version(Stage.PHOTOMETRY, 0)}
    with new_session(
        out, Kind.REANALYSIS, protocol, rig, network, opening, session.feedback_set, kept
    ) as recorder:
        recorder.tell([Event(0, 0.0, EventKind.WARNING, remark) for remark in remarks])
        frames = measure or keep_every > 0
        if damaged := _copy_cycles(session, recorder, measure, step, frames, progress):
            remarks.append(f"{damaged} cycle(s) of the original are damaged, and are left as gaps.")
        new = recorder.so_far()
        changes = changed_firings(session, new)
        result = Reanalysed(out, len(session.firings), len(new.firings), changes, remarks)
        listed = [
            Event(new.cycle_at(change.time_s), change.time_s, EventKind.FLAG, change.describe())
            for change in changes[:_MAX_LISTED_CHANGES]
        ]
        last = Event(len(new.cycles) - 1, float(new.times_s[-1]), EventKind.FLAG, result.describe())
        recorder.tell([*listed, last])
    return result


def _check_measurable(session: Session, beads: tuple[Bead, ...]) -> list[str]:
    frame, every = session.first_frame(), session.protocol.recording.frame_every
    if frame is None:
        raise InputError(
            f"{session.path} kept no frames, so its beads cannot be measured anew. Only its "
            "detection settings can be changed."
        )
    require_in_picture(beads, frame.shape, "The new beads")
    remarks = []
    if every > 1:
        remarks.append(
            f"Only one frame in {every} was kept, so the new session has a cycle every "
            f"{every * session.protocol.timing.period_s:g} s. Firings may be late or missed."
        )
    if session.has_light:
        strayed = np.hypot(*(centres(beads) - centres(session.beads)).T) > 2 * radii(beads)
        if strayed.any():
            remarks.append(
                f"{strayed.sum()} bead(s), the first being {strayed.argmax()}, now lie away from "
                "where their light fell. If that was not meant, check the beads' numbers."
            )
    return remarks


def _copy_cycles(
    session: Session,
    recorder: OfflineRecorder,
    measure: bool,
    step: int,
    frames: bool,
    progress: Progress,
) -> int:
    """Every `step`-th cycle, with what happened since the one before. Gives the damaged count."""
    # An earlier re-analysis's own findings are about other firings.
    left_out = {EventKind.START, EventKind.END}
    left_out |= {EventKind.FLAG} if measure or session.kind == Kind.REANALYSIS else set()
    kept = [e for e in session.events if e.kind not in left_out and e.text != LIGHT_STAYS]
    pending = deque(sorted(kept, key=lambda event: event.cycle))
    weights, changed = session.network.weights.copy(), np.empty(0, np.int64)
    damaged = 0
    for record in session.records(frames):
        progress(record.cycle / len(session.cycles))
        if len(record.changed_links):
            weights, changed = weights.copy(), np.union1d(changed, record.changed_links)
            weights[record.changed_links] = record.changed_weights
        if record.cycle % step:
            continue
        row, sample, events = session.cycles[record.cycle], record.sample, []
        time_s, frame = float(row["time_s"]), record.frame if record.intact else None
        while pending and pending[0].cycle <= record.cycle:
            events.append(pending.popleft())
        if not record.intact:
            damaged += 1
            events.append(Event(0, time_s, EventKind.FAULT, "The original is damaged here."))
        if any(event.is_restart for event in events):
            recorder.restart_photometer()
        if measure or not record.intact or sample.positions is None:
            reading = recorder.measure(frame)
        else:
            reading = BeadReading(sample.gray, sample.positions, float(row["lamp"]))
        columns: dict[str, Any] = {
            name: None if np.isnan(row[name]) else float(row[name])
            for name in ("wall_time", "late_s", "imaging_s", "compute_s")
        }
        columns["gap"] = bool(row["gap"]) or not record.intact
        recorded = (sample, weights, changed) if session.has_light else None
        recorder.add(time_s, reading, frame, events, recorded, **columns)
        changed = changed[:0]
    # Too late to take effect, but still part of the record.
    recorder.tell([replace(e, cycle=recorder.cycle_count - 1, action=None) for e in pending])
    return damaged
