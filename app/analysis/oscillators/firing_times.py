"""A session's firing times, made finer than its cycles, for any stretch of it."""

import bisect

import numpy as np

from ....calibration.rig.rig import polarity_signs
from ....protocols.arrays import Bools, Floats, Ints
from ....protocols.detection.limits import BRIDGED_CYCLES
from ...session.reader import Session
from ..breaks import breaks_of

# A detector tells of a firing within this many cycles of the steep part of its rise.
_RISE_CYCLES = 4
# Gray levels are read and timed in blocks of about this many values, each block only once.
_BLOCK_VALUES, _FEWEST_CYCLES, _MOST_CYCLES = 50_000, 16, 1024


def block_cycles(size: int) -> int:
    """How many cycles of `size` beads take a few milliseconds to work through."""
    return int(np.clip(_BLOCK_VALUES // size, _FEWEST_CYCLES, _MOST_CYCLES))


def firing_signs(session: Session, cycle: int) -> Floats | float:
    """What to multiply the gray levels by, so that a firing in this cycle rises."""
    polarity = session.protocol_at(cycle).detection.polarity
    return {"dark": -1.0, "bright": 1.0}.get(polarity) or polarity_signs(session.beads)


class FiringTimes:
    """Times a camera's firings by their rise through half their height. A model's are exact."""

    def __init__(self, cycles: int) -> None:
        self._cycles = cycles
        # For each block of so many cycles: how far it was read, its firings' times, and where in
        # the table of cycles × beads a bead was hidden.
        self._blocks: dict[int, tuple[int, Floats, Ints]] = {}

    def between(self, session: Session, start: int, stop: int) -> tuple[Floats, Ints, Bools | None]:
        """The time and bead of each firing in these cycles, and whether the bead had been hidden
        since its firing before.
        """
        size = session.network.size
        firings = _firings(session, start, stop)
        if session.rig is None or not len(firings):
            return firings["time_s"], firings["bead"], None
        numbers = range(start // self._cycles, (stop - 1) // self._cycles + 1)
        blocks = [self._block(session, number) for number in numbers]
        skipped = len(_firings(session, numbers[0] * self._cycles, start))
        times_s = np.concatenate([block[1] for block in blocks])[skipped:][: len(firings)]
        cycles, beads = np.divmod(np.concatenate([block[2] for block in blocks]), size)
        # Firings sorted by bead and then cycle: a bead's next firing is the next in that order.
        keys = firings["bead"] * stop + firings["cycle"]
        after_unseen = np.zeros(len(firings) + 1, bool)
        if (inside := (cycles >= start) & (cycles < stop)).any():
            ranked = np.append(np.argsort(keys), len(keys))
            following = np.searchsorted(keys[ranked[:-1]], (beads * stop + cycles)[inside])
            after_unseen[ranked[following]] = True
        return times_s, firings["bead"], after_unseen[:-1]

    def _block(self, session: Session, number: int) -> tuple[int, Floats, Ints]:
        start, stop = number * self._cycles, (number + 1) * self._cycles
        first, last = max(0, start - _RISE_CYCLES), min(stop + _RISE_CYCLES, len(session.cycles))
        if number in self._blocks and self._blocks[number][0] == last:
            return self._blocks[number]
        firings, gray = _firings(session, start, stop), session.gray(first, last)
        signs, cycles_s = firing_signs(session, start), session.times_s[first:last]
        rises_s = rises_at_s(cycles_s, gray * signs, firings["cycle"] - first, firings["bead"])
        segment_at = breaks_of(session).segment_at
        timed = np.isfinite(rises_s) & (segment_at(rises_s) == segment_at(firings["time_s"]))
        # The others are taken to have been detected as late as is usual, but never before a break.
        late_s = np.median((firings["time_s"] - rises_s)[timed]) if timed.any() else 0.0
        times_s = np.where(timed, rises_s, firings["time_s"] - late_s)
        moved = segment_at(times_s) != segment_at(firings["time_s"])
        times_s[moved] = firings["time_s"][moved]
        unseen = np.isnan(gray)
        hidden = unseen.copy()
        for back in range(1, BRIDGED_CYCLES + 1):
            hidden[back:] &= unseen[:-back]
        places = np.flatnonzero(hidden[start - first : stop - first]) + start * gray.shape[1]
        self._blocks[number] = last, times_s, places
        return self._blocks[number]


def _firings(session: Session, start: int, stop: int) -> np.ndarray:
    # NumPy's searchsorted would copy the whole column, which is not contiguous.
    cycles = session.firings["cycle"]
    return session.firings[bisect.bisect_left(cycles, start) : bisect.bisect_left(cycles, stop)]


def rises_at_s(times_s: Floats, levels: Floats, cycles: Ints, beads: Ints) -> Floats:
    """When each firing rose through half its height; NaN if its rise was not seen.

    `levels` is cycles × beads, turned so that a firing rises. Unlike `signals.rise_times_s`, which
    is finer, this needs only the few cycles around a firing.
    """
    steps, each = np.arange(2 * _RISE_CYCLES + 1), np.arange(len(cycles))
    rows = np.clip(cycles[:, None] + steps - _RISE_CYCLES, 0, len(levels) - 1)
    near = levels[rows, beads[:, None]]
    # Steps near the detection count for more, so that the next firing's rise is not taken.
    climbs = np.diff(near, axis=1) / (1 + np.abs(steps[1:] - _RISE_CYCLES) / _RISE_CYCLES)
    steepest = climbs.argmax(axis=1)[:, None]
    falling = (steps[1:] > steepest + 1) & (climbs <= 0)
    top = np.where(falling.any(axis=1), falling.argmax(axis=1), steps[-1])
    before = steps < top[:, None]
    with np.errstate(invalid="ignore", divide="ignore"):
        half = (np.where(before, near, np.inf).min(axis=1) + near[each, top]) / 2
        below = np.where(before & (near <= half[:, None]), steps, 0).max(axis=1)
        share = (half - near[each, below]) / (near[each, below + 1] - near[each, below])
        start_s, end_s = times_s[rows[each, below]], times_s[rows[each, below + 1]]
        seen = np.isfinite(near).all(axis=1) & (climbs.max(axis=1) > 0)
        return np.where(seen, start_s + share * (end_s - start_s), np.nan)
