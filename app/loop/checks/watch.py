"""Checking during a run that the mask is on the beads, and the beads on their marks."""

from collections.abc import Callable

import numpy as np

from ....calibration.imaging import marks
from ....calibration.projection.mask import MaskPainter
from ....drivers.interfaces import Clock, Pixels
from ....protocols.arrays import Floats
from ...session.format import EventKind
from ..guard import Guard
from . import record
from .alignment import MIRRORED, Finding
from .beads import MANY_BEADS
from .light import TRIES, LightTrial, light_error
from .mask_meter import MaskReading

# With one more cycle to confirm it, a move is noticed within ten.
CHECK_EVERY = 8
# A check begins only if this many times its usual length is left of the cycle.
TIME_MARGIN = 1.5
_OVERDUE = 3 * CHECK_EVERY
# The marks have lost their beads when this share of those seen at the start is left.
_LEAST_IN_VIEW = 1 / 3
# A correction is told again once it has changed by this many camera pixels.
_WORTH_TELLING_PX = 1.0
_GOES_ON = "The run goes on by itself once that is put right."


class LightWatch:
    """Takes over from the `trial` before the run, in which `in_view` of the marks had a bead."""

    def __init__(
        self,
        trial: LightTrial,
        sizes: Floats,
        in_view: float,
        guard: Guard,
        clock: Clock,
        note: Callable[[EventKind, str], None],
    ) -> None:
        self._meter, self._alignment, self._cost_s = trial.meter, trial.alignment, trial.cost_s
        self._sizes, self._in_view, self._sees = sizes, in_view, trial.sees_mask
        self._guard, self._clock, self._note = guard, clock, note
        self._wait, self._suspect, self._checked = 0, False, False
        self._problem: str | None = None
        self._told_px = trial.moved_px
        self._signs: list[int] = []
        self._light_told = trial.light_is_wrong
        self._measurements: dict[str, Floats] = {}
        self._first = trial.sees_mask

    @property
    def correction_px(self) -> Floats:
        """How many projector pixels further the spots are to be drawn."""
        return self._alignment.correction_px

    def take_measurements(self) -> dict[str, Floats]:
        """Those of this cycle."""
        taken, self._measurements = self._measurements, {}
        if taken or self._first:
            taken |= dict(zip(record.CORRECTION, self.correction_px[:, None], strict=True))
        self._first = False
        return taken

    def marks_hold(self, frame: Pixels, positions: Floats) -> bool:
        """Whether the beads are still where they were. If not, that is a fault."""
        if self._in_view <= 0.5:
            return True
        share = marks.share_in_view(frame, positions, self._sizes, nudged=True)
        if share > self._in_view / 2:
            return True
        if way := marks.mirroring(frame, positions, self._sizes):
            self._guard.report(f"{MIRRORED.format(way=way)} {_GOES_ON}")
            return False
        if share > _LEAST_IN_VIEW * self._in_view or len(self._sizes) < MANY_BEADS:
            return True
        self._guard.report(
            "Most beads are no longer at their marks: the dish or the camera has moved, or "
            f"something covers the view. {_GOES_ON}"
        )
        return False

    def may_go_on(
        self, painter: MaskPainter, frame: Pixels, positions: Floats, by_s: float
    ) -> bool:
        """After a fault: whether the mask would land on the beads. They keep the safe light."""
        if self._sees and self._has_time(by_s):
            safe = np.full(len(positions), painter.light.safe_level_mw_cm2)
            self._suspect = True
            return self.check(painter, safe, frame, positions)
        return self._problem is None

    def is_due(self, by_s: float) -> bool:
        """Asked once a cycle: whether a check is due, and would end before `by_s` by the clock."""
        self._wait -= 1
        if self._checked and self._wait == -_OVERDUE:
            self._note(
                EventKind.WARNING,
                f"The last {_OVERDUE} cycles left no time to check the light, so a projector that "
                "moves would go unnoticed. Close other programs.",
            )
        return self._sees and self._wait <= 0 and self._has_time(by_s)

    def _has_time(self, by_s: float) -> bool:
        return self._clock.now() + TIME_MARGIN * self._cost_s < by_s

    def check(self, painter: MaskPainter, light: Floats, frame: Pixels, positions: Floats) -> bool:
        """Look at the mask for each bead's `light`, and leave it on with its test spots.

        `frame` is the cycle's picture. Returns False after a fault.
        """
        started_s, alignment = self._clock.now(), self._alignment
        pattern = self._meter.pattern(painter, light, positions, alignment.correction_px)
        picture = self._guard.picture_under(pattern.mask)
        if picture is None:
            return False
        reading = self._meter.read(pattern, picture, frame)
        self._cost_s = min(self._cost_s, self._clock.now() - started_s)
        self._checked = True
        self._record(reading, len(positions))
        finding = alignment.judge(pattern.aims, reading) if reading.sought.sum() >= 3 else None
        if finding is not None and finding.problem:
            if not self._suspect:
                # One picture may have been spoiled, so the next cycle looks again.
                self._suspect, self._wait = True, 0
                return True
            # The figures in the text vary, and a fault is to be noted once.
            self._problem = self._problem or f"{finding.problem} {_GOES_ON}"
            self._guard.report(self._problem)
            return False
        self._suspect, self._problem, self._wait = False, None, CHECK_EVERY
        if finding is not None and finding.correction_px is not alignment.correction_px:
            self._correct(finding)
        else:
            self._judge_light(reading.irradiance_mw_cm2, light, painter)
        return True

    def _correct(self, finding: Finding) -> None:
        self._alignment.correction_px, self._wait = finding.correction_px, 0
        if abs(finding.moved_px - self._told_px) >= _WORTH_TELLING_PX or not self._told_px:
            self._told_px = finding.moved_px
            self._note(
                EventKind.WARNING,
                f"The projector's picture has moved, and is now {finding.moved_px:.1f} camera "
                "pixels from where it was calibrated. The mask is corrected from here on.",
            )

    def _judge_light(self, measured: Floats, asked: Floats, painter: MaskPainter) -> None:
        if np.isnan(measured).all():
            return
        sign, text = light_error(measured, asked, painter.light)
        self._signs = [*self._signs[1 - 2 * TRIES :], sign]
        if abs(sum(self._signs[-TRIES:])) == TRIES and not self._light_told:
            self._light_told = True
            self._note(EventKind.WARNING, text)
        elif len(self._signs) >= TRIES and not any(self._signs):
            self._light_told = False

    def _record(self, reading: MaskReading, count: int) -> None:
        taken = self._measurements
        if self._meter.measures_irradiance:
            taken[record.IRRADIANCE] = reading.irradiance_mw_cm2
        taken |= dict(zip(record.OFFSET, reading.offsets_px[:count].T, strict=True))
        offsets = reading.offsets_px[reading.found]
        middle = np.median(offsets, axis=0) if len(offsets) else np.full(2, np.nan)
        taken |= dict(zip(record.MASK_OFFSET, middle[:, None], strict=True))
