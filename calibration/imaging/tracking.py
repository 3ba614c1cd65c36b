"""Following each bead by its look, and noticing when something else is in its place."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ...drivers.interfaces import Pixels
from ...protocols.arrays import Bools, Floats, Ints
from . import kernels
from .kernels import Patches

# How round a patch must be to count as a bead: where it was marked, and where one turns up later.
_ROUND, _VERY_ROUND = 0.65, 0.8
# A look follows bleaching and focus over about this many frames.
_MEMORY = 512
_TURNS = 16
_MOST_REFINED = 64
# In a large dish, beads whose gray level is steady take turns to be looked at, this many a frame.
_BEADS_A_TURN, _MOST_TURNS = 256, 8
# Frames that an uneven firing may last.
_LONGEST_WAVE = 20
# A new mark is let pass for this many frames. By the next, a growing bubble looks like a firing.
_UNEVEN_FRAMES = 1
# Where a missing bead is looked for, in radii: short of the centre of a touching neighbour.
_SEARCH = 0.3 * np.array([(x, y) for x in range(-4, 5) for y in range(-4, 5) if x * x + y * y < 18])


@dataclass(frozen=True, eq=False)
class _View:
    """One frame, and what is made of each bead in it so far. A search amends the arrays."""

    frame: Pixels
    lamp: float
    cells: Patches
    fit: Floats
    flagged: Bools


class Tracker:
    """A marked place where nothing round shows is never flagged, and moves only with the dish."""

    def __init__(self, positions: Floats, radii: Floats, follow: bool) -> None:
        self.positions = np.array(positions, float, order="C").reshape(-1, 2)
        self._radii, self._follow = np.array(radii, float), follow
        count = len(radii)
        self._weights = _own_cells(self.positions, self._radii)
        self._looks = np.zeros((count, kernels.CELLS), np.float32)
        self.known = np.zeros(count, bool)
        self._flagged_for, self._marked_for = np.zeros((2, count), np.int64)
        self._uneven, self._worst_mark = np.zeros((2, count))
        self._usual_misfit, self._spread = np.zeros((2, count))
        self._gone, self._fades = np.zeros((2, count), bool)
        self._frames = 0
        # As each bead was when it was last looked at.
        self._cells = np.zeros_like(self._looks)
        self._fit = np.zeros((count, kernels.COLUMNS), order="F")
        self._turns = min(_MOST_TURNS, 2 ** (max(0, count - 1) // _BEADS_A_TURN).bit_length())
        self._owed = np.empty(0, np.int64), np.zeros(2)

    def catch_up(self) -> None:
        """Before each frame: the beads that were not looked at make the dish's last move."""
        beads, move = self._owed
        for axis in range(2):
            self.positions[:, axis][beads] += move[axis]
        self._owed = beads[:0], move

    def due(self, changed: Bools) -> Bools:
        """The beads to look at in the next frame: these, the doubtful, and those in turn."""
        due = changed | ~self.known | (self._flagged_for + self._marked_for > 0)
        due[(self._frames + 1) % self._turns :: self._turns] = True
        return due

    def update(self, frame: Pixels, lamp: float, due: Bools) -> Bools:
        """Move the `due` beads onto this frame, and say which beads are covered or lost."""
        cells, fit, beads = self._cells, self._fit, np.flatnonzero(due)
        cells[beads] = kernels.patches(frame, self.positions[beads], self._radii[beads], lamp)
        if self._frames == 0:
            self._start(frame, lamp, cells)
        self._frames += 1
        fit[beads] = kernels.compare(cells[beads], self._looks[beads], self._weights[beads])
        flagged, lopsided = np.zeros((2, len(due)), bool)
        flagged[beads] = self.known[beads] & self._differs(fit[beads], beads)
        lopsided[beads] = self._lopsided(fit[beads], beads)
        flagged |= self._blemished(fit, flagged | lopsided)
        before = self.positions.copy()
        if self._follow and flagged.any():
            self._search(_View(frame, lamp, cells, fit, flagged))
        flagged |= self._vanished(fit, flagged) & due
        good = self.known & ~flagged
        if self._follow and len(seen := np.flatnonzero(good & due)):
            self.positions[seen] += _shift(fit[seen]) * self._radii[seen, None]
            move = _common(self.positions[seen] - before[seen])
            self.positions[np.flatnonzero(~good)] += move
            self._owed = np.flatnonzero(~due), move
        # It rises slowly, or a growing bubble would come to be usual.
        excess = fit[:, kernels.MISFIT] - self._usual_misfit
        self._usual_misfit += good * np.minimum(0.05 * excess, 0.003 * self._usual_misfit + 1e-3)
        turn = slice(self._frames % _TURNS, None, _TURNS)
        looks, now = self._looks[turn], cells[turn]
        kept = good[turn, None] & (np.minimum(looks, now) >= 0)
        looks += np.float32(_TURNS / _MEMORY) * kept * (now - looks)
        self._flagged_for = (self._flagged_for + 1) * flagged
        if not good.all():
            flagged[self._learn_newcomers(cells, fit)] = True
        return flagged

    def _start(self, frame: Pixels, lamp: float, cells: Patches) -> None:
        rounded, roundness = kernels.symmetrise(cells, self._weights)
        # The dish may have been nudged since the beads were marked.
        beads = np.flatnonzero(self._follow & (roundness > 0.1) & (roundness < 0.93))
        places, radii, weights = self.positions[beads], self._radii[beads], self._weights[beads]
        trial, rounded, rounder = cells[beads], rounded[beads], roundness[beads]
        for _ in range(8 if len(beads) else 0):
            places += _shift(kernels.compare(trial, rounded, weights)) * radii[:, None]
            trial = kernels.patches(frame, places, radii, lamp)
            rounded, rounder = kernels.symmetrise(trial, weights)
        near = np.hypot(*(places - self.positions[beads]).T) < radii
        better = near & (rounder > np.maximum(_VERY_ROUND, 0.5 + 0.5 * roundness[beads]))
        beads = beads[better]
        self.positions[beads], cells[beads] = places[better], trial[better]
        roundness[beads] = rounder[better]
        self._learn(np.arange(len(cells)), cells)
        self.known = roundness > _ROUND

    def _learn(self, beads: Ints, cells: Patches) -> None:
        self._looks[beads] = cells[beads]
        # Until it has been measured, the noise is judged from the patch's roughness.
        steps = np.abs(np.diff(cells[beads, : 2 * kernels.SIDE], axis=1))
        self._usual_misfit[beads] = 1.5 * np.median(steps, axis=1)
        self._flagged_for[beads], self._gone[beads], self._spread[beads] = 0, False, 0

    def _differs(self, fit: Floats, beads: Ints) -> Bools:
        """A change that no firing makes: a pattern on the bead, or other light around it."""
        contrast = np.maximum(fit[:, kernels.CONTRAST], fit[:, kernels.LEARNED_CONTRAST])
        surround = fit[:, kernels.LEARNED_SURROUND]
        limit = np.maximum(0.14 * contrast, 0.06 * surround) + 2 * self._usual_misfit[beads]
        limit = np.maximum(limit, 0.6 * self._uneven[beads])
        changed = np.abs(fit[:, kernels.SURROUND] - surround)
        return np.asarray(
            (fit[:, kernels.MISFIT] > limit) | (changed > 0.25 * np.maximum(surround, contrast))
        )

    def _lopsided(self, fit: Floats, beads: Ints) -> Bools:
        contrast = np.maximum(fit[:, kernels.CONTRAST], fit[:, kernels.LEARNED_CONTRAST])
        limit = np.maximum(0.025 * contrast + 2 * self._usual_misfit[beads], self._uneven[beads])
        return np.asarray(fit[:, kernels.LOPSIDED] > limit)

    def _blemished(self, fit: Floats, marked: Bools) -> Bools:
        """A faint mark on one side that stays, like a bubble beginning to grow."""
        lopsided = self.known & marked
        if not (lopsided.any() or self._marked_for.any()):
            return lopsided
        # A mark that stayed faint and soon went was the bead's own uneven firing: allow for it.
        own = ~lopsided & (self._marked_for > 0) & (self._marked_for < _LONGEST_WAVE)
        own &= self._worst_mark < np.inf
        self._uneven[own] = 1.3 * self._worst_mark[own]
        gross = fit[:, kernels.MISFIT] > 0.22 * fit[:, kernels.LEARNED_CONTRAST]
        mark = np.where(gross, np.inf, fit[:, kernels.LOPSIDED])
        self._worst_mark = np.where(lopsided, np.maximum(self._worst_mark, mark), 0)
        self._marked_for = (self._marked_for + 1) * lopsided
        return np.asarray(self._marked_for > _UNEVEN_FRAMES)

    def _vanished(self, fit: Floats, flagged: Bools) -> Bools:
        """A firing may fade a bead into the background; one that goes in an instant is lost."""
        spread, learned = fit[:, kernels.SPREAD], fit[:, kernels.LEARNED_SPREAD]
        faint = self.known & ~flagged & (spread < 0.15 * learned + self._usual_misfit)
        # Unless it comes back to the same spot: then that is how this bead fires.
        self._fades |= self._gone & ~faint & ~flagged
        sudden = (self._spread > 0.7 * learned) | (self._flagged_for > 0)
        self._gone = faint & sudden & ~self._fades
        self._spread = spread.copy()
        return self._gone

    def _search(self, view: _View) -> None:
        """Look around for missing beads. If one has jumped, the others may have jumped with it."""
        flagged = view.flagged
        just_gone = np.flatnonzero(flagged & (self._flagged_for == 0))[:_MOST_REFINED]
        self._settle(view, just_gone, np.zeros(2), steps=4)
        missing = np.flatnonzero(flagged)
        # Those that have only just gone come first. The number is small to keep the cycle short.
        waited = self._flagged_for[missing] > 0
        turn = (np.arange(len(missing)) + self._frames) % max(1, len(missing))
        for bead in missing[np.lexsort((turn, waited))][: 1 if waited.all() else 3]:
            if not flagged[bead]:
                continue
            same, start = np.full(len(_SEARCH), bead), self.positions[bead].copy()
            around = self._try(view, same, start + _SEARCH * self._radii[bead])[1]
            best = np.argmin(around[:, kernels.MISFIT] / (around[:, kernels.CONTRAST] + 1e-9))
            self._settle(view, same[:1], _SEARCH[best] * self._radii[bead], steps=4)
            if not flagged[bead]:
                self._settle(view, np.flatnonzero(flagged), self.positions[bead] - start, steps=0)

    def _settle(self, view: _View, beads: Ints, jump: Floats, steps: int) -> None:
        """Accept the beads that are plainly there after this jump and a few refining steps."""
        if not len(beads):
            return
        places = self.positions[beads] + jump
        cells, fit = self._try(view, beads, places)
        for _ in range(steps):
            places += _shift(fit) * self._radii[beads, None]
            cells, fit = self._try(view, beads, places)
        # Where the move explains most of a lopsided look, there was no mark.
        explained = fit[:, kernels.LOPSIDED] < view.fit[beads, kernels.LOPSIDED] / 4
        explained &= np.hypot(*(places - self.positions[beads]).T) > 0.08 * self._radii[beads]
        found = ~self._differs(fit, beads) & (explained | ~self._lopsided(fit, beads))
        found &= fit[:, kernels.SPREAD] > 0.3 * fit[:, kernels.LEARNED_SPREAD]
        found &= fit[:, kernels.MISFIT] < 0.1 * fit[:, kernels.CONTRAST] + self._usual_misfit[beads]
        if len(beads) == 1 and found[0]:
            # A neighbour is not the missing bead.
            room = np.hypot(*(self.positions - places[0]).T) / self._radii
            found[0] = not (room[~view.flagged] < 1).any()
        self._marked_for[beads[found & explained]] = 0
        beads = beads[found]
        self.positions[beads], view.flagged[beads] = places[found], False
        view.cells[beads], view.fit[beads] = cells[found], fit[found]

    def _try(self, view: _View, beads: Ints, places: Floats) -> tuple[Patches, Floats]:
        cells = kernels.patches(view.frame, places, self._radii[beads], view.lamp)
        return cells, kernels.compare(cells, self._looks[beads], self._weights[beads])

    def _learn_newcomers(self, cells: Patches, fit: Floats) -> Ints:
        """Learn a bead that shows at last, or looks different for good. Returns those to skip."""
        beads = np.flatnonzero(~self.known | (self._flagged_for > 2))
        beads = beads[kernels.symmetrise(cells[beads], self._weights[beads])[1] > _VERY_ROUND]
        if not len(beads):
            return beads
        # A bubble is round too, but it is less of a plain disc than the bead that it hides.
        now, before = (
            _unlike_disc(patches[beads], self._weights[beads]) for patches in (cells, self._looks)
        )
        beads = beads[~self.known[beads] | (now < np.minimum(before + 0.03, 0.2))]
        # If something else was there until now, the gray level has jumped, and not by a firing.
        replaced = fit[beads, kernels.LEARNED_CONTRAST] > 0.5 * fit[beads, kernels.CONTRAST]
        self._learn(beads, cells)
        self.known[beads] = True
        return np.asarray(beads[replaced])


def _shift(fit: Floats) -> Floats:
    """Less than the fit asks for: across a sharp edge it overshoots."""
    return 0.7 * np.clip(fit[:, kernels.SHIFT_X : kernels.SHIFT_Y + 1], -0.4, 0.4)


def _common(moves: Floats) -> Floats:
    """The dish's move. A mean, since the noise in successive medians would not cancel."""
    middle = np.median(moves[:: 1 + len(moves) // 100], axis=0)
    return np.asarray(np.clip(moves, middle - 0.2, middle + 0.2).mean(axis=0))


def _unlike_disc(cells: Patches, weights: Patches) -> Floats:
    fit = kernels.compare(cells, np.zeros_like(cells), weights)
    return np.asarray(fit[:, kernels.MISFIT] / (fit[:, kernels.CONTRAST] + 1e-9))


def _own_cells(positions: Floats, radii: Floats) -> Patches:
    """1 for the cells of each patch that no other marked bead reaches into."""
    weights = np.tile(kernels.IN_REACH.astype(np.float32), (len(radii), 1))
    if len(radii) < 2:
        return weights
    x = positions[:, :1] + radii[:, None] * kernels.CELL_X
    y = positions[:, 1:] + radii[:, None] * kernels.CELL_Y
    nearest = KDTree(positions).query(positions, min(7, len(radii)))[1]
    for other in nearest[:, 1:].T:
        reach = 1.2 * radii[other, None] + 0.5
        taken = (x - positions[other, :1]) ** 2 + (y - positions[other, 1:]) ** 2 < reach**2
        weights[taken & (kernels.DISC < 1)] = 0
    return weights
