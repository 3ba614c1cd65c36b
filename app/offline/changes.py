"""Which firings differ between a session and its re-analysis."""

from dataclasses import dataclass

import numpy as np

from ...calibration.rig.rig import centres, radii
from ..session.reader import Session

# A firing this near its old time is the same firing, seen sooner or later.
_SAME_CYCLES = 3


@dataclass(frozen=True)
class FiringChange:
    """`bead` is its number in the new session; in the old one, if it is no longer there."""

    bead: int
    old_s: float | None
    new_s: float | None

    @property
    def kind(self) -> str:
        return "added" if self.old_s is None else "removed" if self.new_s is None else "moved"

    @property
    def time_s(self) -> float:
        return (self.old_s if self.new_s is None else self.new_s) or 0.0

    def describe(self) -> str:
        was = f" from {self.old_s:g} s to" if self.kind == "moved" else " at"
        return f"Bead {self.bead}: firing {self.kind}{was} {self.time_s:g} s."


def changed_firings(old: Session, new: Session) -> list[FiringChange]:
    """In order of time."""
    reach_s = _SAME_CYCLES * new.protocol.timing.period_s * 1.001
    before, after = _times_by_bead(old), _times_by_bead(new)
    changes = []
    for bead, partner in enumerate(_partners(old, new)):
        changes += compare_times(bead, before.pop(partner, []), after.get(bead, []), reach_s)
    changes += [
        FiringChange(bead, time_s, None) for bead, times in before.items() for time_s in times
    ]
    return sorted(changes, key=lambda change: (change.time_s, change.bead))


def compare_times(
    bead: int, old: list[float], new: list[float], reach_s: float
) -> list[FiringChange]:
    same = set(old) & set(new)
    old, new = (sorted(set(times) - same, reverse=True) for times in (old, new))
    changes = []
    while old or new:
        if old and new and abs(old[-1] - new[-1]) <= reach_s:
            changes.append(FiringChange(bead, old.pop(), new.pop()))
        elif old and (not new or old[-1] < new[-1]):
            changes.append(FiringChange(bead, old.pop(), None))
        else:
            changes.append(FiringChange(bead, None, new.pop()))
    return changes


def _times_by_bead(session: Session) -> dict[int, list[float]]:
    times: dict[int, list[float]] = {}
    for _, bead, time_s in session.firings.tolist():
        times.setdefault(bead, []).append(time_s)
    return times


def _partners(old: Session, new: Session) -> list[int]:
    """Each new bead's old number, or -1. Only imported beads can be renumbered."""
    if old.has_light:
        return list(range(new.network.size))
    places, sizes, partners = centres(old.beads), radii(old.beads), []
    for centre in centres(new.beads):
        share = np.hypot(*(places - centre).T) / sizes
        partners.append(int(share.argmin()) if share.min() < 1 else -1)
    return partners
