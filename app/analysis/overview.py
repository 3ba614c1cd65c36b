"""What the report and the exports must say of a session, and the scales that suit it."""

from dataclasses import dataclass

import numpy as np

from ...protocols.arrays import Floats, Ints
from ...protocols.errors import InputError
from ...protocols.simulation import BEAD_MODELS
from ..session.format import Ending, Kind
from ..session.reader import Session
from .breaks import breaks_of
from .measures import binned_activity, intervals_s

# The 9 s of Ke et al. (2014), Fig. 3, would hold four and five cycles by turns, and so give steady
# activity a false rhythm of 18 s.
_BIN_CYCLES = 5
MAX_BINS = 1_000_000
_MAX_NAMED_BREAKS = 8


def caveats(session: Session) -> list[str]:
    """What a reader of its figures or numbers could otherwise get wrong."""
    said = []
    if session.simulated:
        source = "a model" if session.rig is None else "the virtual rig"
        said.append(f"Simulated: this comes from {source}, not from chemistry.")
    if session.rig is None and (entry := session.protocol.simulation.entry).time_unit_s > 1:
        said[-1] += f" Where times are in seconds, a time unit is {entry.time_unit_s:g} s."
    if session.kind == Kind.REANALYSIS and session.has_light:
        said.append(
            "Re-analysis: the firings are new, but the light and the weights stay as they were "
            "recorded, in answer to the original firings."
        )
    if session.rig and session.has_light and not session.rig.light.readings:
        said.append(
            "The rig had no power readings, so light in mW/cm² is nominal. The pixel values are "
            "what was really shown."
        )
    if session.ended is None:
        said.append(f"Still being recorded: this covers its first {len(session.cycles)} cycles.")
    elif session.ended == Ending.KILLED:
        said.append(
            "The run was cut off without an ending. If this is a copy, its last cycles are here "
            "only if the -wal file was copied with it."
        )
    elif session.ended not in (Ending.COMPLETED, Ending.STOPPED):
        said.append(f"The run ended early: {session.ended}.")
    if lost := sum(last - first + 1 for first, last in session.lost_cycles):
        said.append(
            f"Recovered from a damaged file: firings or weights may be missing in {lost} cycle(s), "
            "so counts may be too low. Re-analysing it finds the firings again."
        )
    if gaps := int(session.cycles["gap"].sum()):
        said.append(f"{gaps} cycle(s) are gaps, with no picture or no mask.")
    if breaks := breaks_of(session).each:
        named = [
            f"{one.cause} at {one.start_s:.8g} s"
            if one.start_s == one.end_s
            else f"{one.cause} from {one.start_s:.8g} to {one.end_s:.8g} s"
            for one in breaks[:_MAX_NAMED_BREAKS]
        ] + ["…"] * (len(breaks) > _MAX_NAMED_BREAKS)
        said.append(
            f"The record has {len(breaks)} break(s): {', '.join(named)}. No interval or spectrum "
            "is measured across a break."
            + " The time for which the run was stopped is not counted."
            * any(one.cause == "resumed" for one in breaks)
        )
    if not session.header_intact:
        said.append("The protocol, rig or network was altered after recording.")
    return said


def coupled_by_light(session: Session) -> bool:
    """The neuron models have no light rule, so their links are never on or off."""
    return session.rig is not None or session.protocol.simulation.model in BEAD_MODELS


def span_s(session: Session) -> tuple[float, float]:
    """The time that was watched. A camera's last cycle stands for one more period."""
    if not len(session.cycles):
        return 0.0, 0.0
    last_s = float(session.times_s[-1])
    return 0.0, last_s + session.protocol.timing.period_s if session.rig else last_s


def activity_bin_s(session: Session, asked_s: float | None = None) -> float:
    shortest_s = span_s(session)[1] / MAX_BINS
    if asked_s is not None and asked_s < shortest_s:
        raise InputError(
            f"Bins of {asked_s:g} s would be more than the limit of {MAX_BINS}. Make them longer."
        )
    usual_s = _BIN_CYCLES * session.protocol.timing.period_s
    if session.rig is None:
        entry = session.protocol.simulation.entry
        usual_s = entry.activity_bin * entry.time_unit_s
    return asked_s or max(usual_s, shortest_s)


@dataclass(frozen=True, eq=False)
class BinnedFirings:
    """The firings of one segment, in whole bins from `start_s` to `end_s`."""

    segment: int
    start_s: float
    end_s: float
    centres_s: Floats
    counts: Ints


def activity(
    session: Session, bin_s: float, within_s: tuple[float, float] | None = None
) -> list[BinnedFirings]:
    """Of each segment that holds a whole bin; a single empty one if none does.

    `within_s` is a start and an end, by default the session's. Bins are laid from that start,
    and anew from the end of each break.
    """
    start_s, end_s = within_s or span_s(session)
    firings, parts = session.firings, []
    for segment, first_s, last_s in breaks_of(session).segments_s(start_s, end_s):
        # A simulated firing is stored with the cycle after it.
        cycles = (session.cycle_at(first_s), session.cycle_at(last_s) + 2)
        times_s = firings["time_s"][slice(*np.searchsorted(firings["cycle"], cycles))]
        centres_s, counts = binned_activity(times_s, first_s, last_s, bin_s)
        if len(counts):
            parts.append(BinnedFirings(segment, first_s, last_s, centres_s, counts))
    return parts or [BinnedFirings(0, start_s, start_s, np.empty(0), np.empty(0, np.int64))]


def activity_curve(session: Session, parts: list[BinnedFirings]) -> tuple[Floats, Floats]:
    """Bin centres in seconds, and counts, with NaN at each break."""
    centres_s = np.concatenate([part.centres_s for part in parts])
    return breaks_of(session).cut(centres_s, np.concatenate([part.counts for part in parts]))


def busiest(parts: list[BinnedFirings]) -> BinnedFirings:
    """The segment whose spectrum stands for the session: the one with the most firings."""
    return max(parts, key=lambda part: (part.counts.sum(), len(part.counts)))


def intervals(session: Session) -> list[Floats]:
    """Each bead's intervals in seconds, without those that span a break."""
    times_s, beads = session.firings["time_s"], session.firings["bead"]
    return intervals_s(times_s, beads, session.network.size, breaks_of(session).segment_at(times_s))
