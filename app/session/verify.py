"""Checking a session: that it is whole, and that each layer of it follows from the one before."""

from dataclasses import dataclass, field

import numpy as np

from ...protocols.units import TIME_TOLERANCE_S
from ..progress import Progress, no_progress
from . import format as fmt
from .format import Ending, EventKind, Kind
from .layers import Layer, StoredCycle, layers_of
from .reader import Session
from .stages import Stage, current_versions

_MAX_DETAILS = 20


@dataclass
class Verdict:
    """`details` names the first mismatches. `notes` says what could not be recomputed, and why."""

    cycles: int
    frames: int = 0
    mismatches: int = 0
    details: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def expect(self, holds: bool, detail: str) -> None:
        if not holds:
            self.mismatches += 1
            if len(self.details) < _MAX_DETAILS:
                self.details.append(detail)


def verify(session: Session, progress: Progress = no_progress, trust: bool = False) -> Verdict:
    """Look for damage, and recompute each layer from what was recorded of the one before.

    A difference is a mismatch if today's code made that layer. If an earlier version or another
    processor did, it is only noted. A lab's own rule in the session is run only with `trust`.
    """
    verdict = Verdict(len(session.cycles))
    if not _check_outline(session, verdict):
        return verdict
    untrusted = session.holds_code and not trust
    if untrusted:
        verdict.notes.append(
            "The session holds a rule in Python, which was not run, so the light that it chose was "
            "not recomputed. If you trust that code, verify with --trust."
        )
    layers, today = layers_of(session, not untrusted), current_versions(session.kind)
    differing: dict[Layer, list[int]] = {layer: [] for layer in layers}
    first_lost = min((first for first, _ in session.lost_cycles), default=verdict.cycles)
    firings = session.firings[np.argsort(session.firings["cycle"], kind="stable")]
    edges = np.searchsorted(firings["cycle"], np.arange(verdict.cycles + 1))
    verdict.expect(edges[-1] - edges[0] == len(firings), "A firing lies outside every cycle.")
    seen = 0
    for seen, record in enumerate(session.records(), 1):
        number = record.cycle
        if any(first <= number <= last for first, last in session.lost_cycles):
            continue
        cycle = StoredCycle(
            record, session.cycles[number], firings[edges[number] : edges[number + 1]]
        )
        verdict.frames += record.frame is not None and record.sample.positions is not None
        wrong = [] if record.intact and _has_its_checksum(session, cycle) else ["stored bytes"]
        for layer in layers:
            if layer.remembers and number > first_lost:
                continue
            found = layer.differences(cycle)
            if (
                found
                and layer.may_differ
                and session.stage_version(layer.stage, number) != today[layer.stage]
            ):
                differing[layer].append(number)
            else:
                wrong += found
        for what in dict.fromkeys(wrong):
            verdict.expect(False, f"Cycle {number} ({cycle.time_s:g} s): the {what} differ.")
        progress(seen / verdict.cycles)
    verdict.expect(seen == verdict.cycles, f"{verdict.cycles - seen} cycles have lost their data.")
    verdict.notes += [
        _note(session, layer, cycles, today) for layer, cycles in differing.items() if cycles
    ]
    if session.lost_cycles:
        verdict.notes.append(
            f"This session was recovered from a damaged file. From cycle {first_lost} on, where "
            "data was lost, the firings, weights and light could not be recomputed."
        )
    return verdict


def _check_outline(session: Session, verdict: Verdict) -> bool:
    """Says whether the times are sound enough to recompute from."""
    verdict.expect(session.header_intact, "The protocol, rig or network was altered.")
    verdict.expect(session.rows_in_order, "Some firings or events were removed or added.")
    if session.ended not in (None, Ending.KILLED):
        ends = [event.cycle for event in session.events if event.kind == EventKind.END]
        whole = ends[-1:] == [max(0, verdict.cycles - 1)] and _reached_its_end(session)
        verdict.expect(whole, f"The run ended ({session.ended}), but its last cycles are missing.")
    times_s = session.times_s
    sound = bool((np.diff(times_s) >= 0).all())
    if session.kind == Kind.SIMULATION:
        sound &= bool(((times_s >= 0) & (times_s <= session.protocol_at().timing.duration_s)).all())
    verdict.expect(sound, "The cycles' times were altered.")
    return sound


def _reached_its_end(session: Session) -> bool:
    if session.ended != Ending.COMPLETED or session.kind in (Kind.IMPORT, Kind.REANALYSIS):
        return True
    last, timing = len(session.cycles) - 1, session.protocol_at().timing
    if any(event.kind == EventKind.OVERRUN and event.cycle >= last for event in session.events):
        return True
    # A simulation has a sample at its very end; a run's last cycle begins a period before it.
    end_s = timing.duration_s - (session.kind != Kind.SIMULATION) * timing.period_s
    return last >= 0 and bool(session.times_s[last] >= end_s - 2 * TIME_TOLERANCE_S)


def _has_its_checksum(session: Session, cycle: StoredCycle) -> bool:
    record, firings = cycle.record, cycle.firings
    if record.checksum is None:
        return session.stage_version(Stage.FORMAT, record.cycle) == "1"
    arrays = (
        firings["bead"],
        firings["time_s"],
        record.changed_links,
        record.changed_weights,
        record.snapshot,
    )
    return record.checksum == fmt.cycle_checksum(
        (record.cycle, *cycle.row.tolist()),
        arrays,
        record.measurements,
        session.action_texts[record.cycle],
    )


def _note(session: Session, layer: Layer, cycles: list[int], today: dict[str, str]) -> str:
    return (
        f"The {layer.result} could not be recomputed: another version of bzloop, or another "
        f"processor, made them ({layer.stage} {session.stage_version(layer.stage, cycles[0])}; "
        f"now {today[layer.stage]}). Today's code differs in {len(cycles)} cycle(s), the first "
        f"being {cycles[0]}. That is no sign of damage, and the other checks used them as recorded."
    )
