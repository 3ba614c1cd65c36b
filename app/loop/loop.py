"""The closed loop: camera → gray levels → firings → network → mask → projector."""

import contextlib
import gc
import logging
import math
import time
from collections.abc import Callable

import numpy as np

from ...calibration.imaging.photometer import BeadPhotometer, BeadReading
from ...calibration.rig.rig import radii
from ...drivers.interfaces import Pixels
from ...protocols.arrays import Floats
from ...protocols.control.controller import Controller
from ...protocols.detection.limits import BRIDGED_CYCLES
from ...protocols.errors import InputError
from ...protocols.own_rule.runner import RuleError
from ...protocols.schema import Protocol
from ...protocols.units import TIME_TOLERANCE_S
from ..session.format import Cycle, Ending, Event, EventKind, Sample
from ..session.writer import RecordingError, SessionWriter
from .checks import record
from .checks.beads import FadingWatch
from .checks.levels import check_change
from .checks.watch import LightWatch
from .controls import Controls
from .devices import Devices
from .guard import Guard
from .preflight import Preflight
from .recorder import Recorder, Report

log = logging.getLogger(__name__)

# A cycle that would start later than this share of a period is left out.
_LATE_SHARE = 0.25
# After more cycles than this are left out, a rise in gray could be a firing long past.
_MAX_MISSED = 2
# Gray levels are scaled for a change of the imaging light. After a larger step than this, what the
# black level leaves of it could pass for a firing, so the detector must find each level anew.
_SMOOTH_STEP = 0.05
# How often a waiting loop looks for a stop.
_POLL_S = 0.1


class Loop:
    """Runs open devices until the protocol or the operator ends it, and finishes the session.

    `preflight` has passed, and `positions` is where the beads are expected.
    """

    def __init__(
        self,
        devices: Devices,
        controller: Controller,
        preflight: Preflight,
        positions: Floats,
        writer: SessionWriter,
        controls: Controls,
        watcher: Callable[[Report], None],
    ) -> None:
        assert preflight.painter is not None
        self._clock, self._controller, self._painter = devices.clock, controller, preflight.painter
        beads = devices.rig.beads_for(len(positions))
        self._tracking, self._radii = devices.rig.tracking, radii(beads)
        self._photometer = BeadPhotometer(self._tracking, positions, self._radii)
        self._controls, self._trial, self._brightening = controls, preflight.light, 1.0
        self._period_s = controller.timeline.at(0).timing.period_s
        self._real_time = not devices.rig.is_virtual
        self._recorder = Recorder(writer, watcher, self._real_time)
        self._guard = Guard(devices, self._painter, preflight.pictures, self._period_s, self.note)
        self._watch = LightWatch(
            self._trial, self._radii, preflight.in_view, self._guard, self._clock, self.note
        )
        self._fading = FadingWatch(beads, self._period_s)
        self._marks_lost, self._skipped = False, 0
        self._unseen = BeadReading(np.full(len(positions), np.nan), positions, 1.0)
        self._flagged = np.zeros(len(positions), bool)
        self._events: list[Event] = []
        self._time_s = writer.time_s

    @property
    def _protocol(self) -> Protocol:
        return self._controller.timeline.at(self._time_s)

    def note(self, kind: EventKind, text: str) -> None:
        """Record an event with the coming cycle."""
        self._events.append(Event(self._recorder.cycle_count, self._time_s, kind, text))

    def run(self) -> None:
        ending = (Ending.ERROR, "The loop was ended from outside.")
        with contextlib.ExitStack() as stack:
            # Last first, and each even if the one before it fails.
            stack.callback(self._guard.close)
            stack.callback(lambda: self._finish(*ending))
            stack.callback(self._guard.end_safely)
            if self._real_time:
                # A full collection would walk every imported library in the middle of a cycle.
                gc.freeze()
                stack.callback(gc.unfreeze)
            try:
                ending = self._cycles()
                self._guard.end_safely()
                self._recorder.check(backlog=0)
            except RecordingError as error:
                ending = (Ending.DISK_FULL, f"{error} Then resume the session.")
            except RuleError as error:
                self.note(EventKind.FAULT, str(error))
                ending = (Ending.ERROR, f"{error} The beads have the safe light.")
            except Exception as error:
                log.exception("The loop failed")
                text = f"The loop failed ({error!r}). The log file has the details."
                ending = (Ending.ERROR, text)

    def _finish(self, ending: Ending, text: str) -> None:
        for action in self._controls.take():
            if action.kind == "note":
                self.note(EventKind.NOTE, action.text)
        self._recorder.finish(ending, text, self._events)

    def _cycles(self) -> tuple[Ending, str]:
        """Cycle `slot` is due at origin + slot × period, so lateness never accumulates."""
        clock, period_s, recorder = self._clock, self._period_s, self._recorder
        slot = round(recorder.time_s / period_s) + 1 if recorder.cycle_count else 0
        origin_s = clock.now() - slot * period_s
        while True:
            duration_s = self._protocol.timing.duration_s
            slots = math.ceil((duration_s - TIME_TOLERANCE_S) / period_s)
            self._wait_until(origin_s + min(slot, slots) * period_s)
            if self._controls.ending:
                return self._controls.ending
            if slot >= slots and self._is_extended(slot * period_s):
                self._wait_until(origin_s + slot * period_s)
            elif slot >= slots:
                return Ending.COMPLETED, f"Completed {duration_s:g} s."
            late_s = clock.now() - (origin_s + slot * period_s)
            if late_s > _LATE_SHARE * period_s:
                slot += self._overrun(late_s)
                continue
            self._time_s = slot * period_s
            self._cycle(late_s, origin_s + (slot + 1) * period_s)
            slot += 1

    def _is_extended(self, time_s: float) -> bool:
        """Whether a change that is not yet taken would let the run go on at this time."""
        for action in self._controls.waiting():
            with contextlib.suppress(InputError):
                if action.kind == "change":
                    check_change(self._controller, self._painter, self._trial, time_s, action)
                    later = self._controller.timeline.after_change(time_s, action.values).at(time_s)
                    if later.timing.duration_s > time_s + TIME_TOLERANCE_S:
                        return True
        return False

    def _overrun(self, late_s: float) -> int:
        missed = math.ceil(late_s / self._period_s)
        text = f"The loop ran {late_s:.3f} s late, and left out {missed} cycle(s)."
        self.note(EventKind.OVERRUN, text)
        if missed > _MAX_MISSED and not self._guard.at_fault:
            self._guard.leave_gap(
                f"The computer stalled or slept for {late_s:.1f} s. Close other programs."
            )
        return missed

    def _wait_until(self, due_s: float) -> None:
        while not self._controls.ending and (now_s := self._clock.now()) < due_s:
            self._recorder.check()
            # The last wait is a long one, so that no poll falls just before the deadline.
            self._clock.sleep_until(due_s if due_s - now_s < 1.5 * _POLL_S else now_s + _POLL_S)

    def _cycle(self, late_s: float, next_s: float) -> None:
        """`next_s` is when the next cycle is due, by the clock."""
        wall_time = self._clock.wall()
        self._take_actions()
        self._follow_light()
        controller, painter, guard = self._controller, self._painter, self._guard
        frame = guard.picture()
        if frame is not None and guard.at_fault and not self._may_go_on(frame, next_s):
            frame = None
        started = time.perf_counter()
        frame, reading = self._read(frame)
        gray = self._unseen.gray if self._skipped else reading.gray
        self._skipped = max(0, self._skipped - 1)
        decision = controller.step(self._time_s, gray)
        light = painter.within_reach(decision.light_mw_cm2)
        levels = painter.levels(light)
        compute_s = imaging_s = None
        if frame is not None:
            mask = painter.paint(levels, reading.positions, self._watch.correction_px)
            compute_s = time.perf_counter() - started
            if guard.show(mask) and self._check_light(light, frame, reading.positions, next_s):
                imaging_s = guard.imaging_s
        if gap := imaging_s is None:
            guard.make_safe()
            light = painter.within_reach(np.full_like(light, painter.light.safe_level_mw_cm2))
            levels = painter.levels(light)
        else:
            guard.all_well()
            self._note_flags(reading)
            dim = light < 1.1 * painter.light.low_mw_cm2 + 0.01 * painter.light.high_mw_cm2
            if text := self._fading.add(gray, decision.fired, dim):
                self.note(EventKind.WARNING, text)
        for kind, text in decision.notices:
            self.note(EventKind(kind), text)
        if decision.stop:
            self._controls.stop(Ending.DIED, "The network died, and the protocol says to stop.")
        measurements = {**decision.measurements, **self._watch.take_measurements()}
        if guard.retakes:
            measurements[record.RETAKES] = np.array([guard.retakes], float)
        every = self._protocol.recording.frame_every
        cycle = Cycle(
            self._time_s,
            Sample(gray.copy(), light, levels, reading.positions.copy()),
            decision.fired,
            controller.weights.copy(),
            decision.changed_links,
            frame=frame if every and self._recorder.cycle_count % every == 0 else None,
            gap=gap,
            lamp=reading.lamp,
            wall_time=wall_time,
            late_s=late_s,
            imaging_s=imaging_s,
            compute_s=compute_s,
            measurements=measurements,
        )
        events, self._events = self._events, []
        self._recorder.add(cycle, events)

    def _follow_light(self) -> None:
        before, self._painter = self._painter, self._painter.for_light(self._protocol.light)
        if self._painter is not before:
            self._guard.use(self._painter)
            earlier = self._brightening
            self._brightening = self._trial.brightening(self._painter.light)
            if abs(self._brightening / earlier - 1) > _SMOOTH_STEP:
                self._skipped = BRIDGED_CYCLES + 1
                text = f"The imaging light has changed, so {self._skipped} cycles go unmeasured."
                self.note(EventKind.FLAG, f"{text} A firing in them may be missed.")

    def _may_go_on(self, frame: Pixels, next_s: float) -> bool:
        """Anything may have happened during a fault, so the marks and the mask are checked."""
        positions = self._unseen.positions
        if not self._guard.show(self._painter.safe):
            return False
        if not self._watch.marks_hold(frame, positions):
            self._marks_lost = True
            return False
        if self._marks_lost:
            # It may have followed other things in the picture that showed the fault.
            self._photometer = BeadPhotometer(self._tracking, positions, self._radii)
            self._marks_lost = False
        return self._watch.may_go_on(self._painter, frame, positions, next_s)

    def _read(self, frame: Pixels | None) -> tuple[Pixels | None, BeadReading]:
        """The frame and its reading, or neither if the beads have left their marks."""
        if frame is None:
            return None, self._unseen
        reading = self._photometer.read(frame, self._brightening)
        just_lost = np.isnan(reading.gray) & ~self._flagged
        if just_lost.mean() > 0.5 and not self._watch.marks_hold(frame, self._unseen.positions):
            self._marks_lost = True
            return None, self._unseen
        return frame, reading

    def _check_light(self, light: Floats, frame: Pixels, positions: Floats, next_s: float) -> bool:
        """If it is due, in the time that the cycle has left. Says whether the mask is still on."""
        painter, watch = self._painter, self._watch
        if not watch.is_due(next_s):
            return True
        return watch.check(painter, light, frame, positions) and self._guard.show(
            painter.paint(painter.levels(light), positions, watch.correction_px)
        )

    def _take_actions(self) -> None:
        for action in self._controls.take():
            doubt = None
            try:
                if action.kind == "change":
                    rig = self._painter, self._trial
                    doubt = check_change(self._controller, *rig, self._time_s, action)
                self._controller.act(self._time_s, action)
            except InputError as error:
                outcome = "Not changed" if action.kind == "change" else "Ignored"
                self.note(EventKind.WARNING, f"{outcome}: {error}")
                continue
            kind = EventKind.NOTE if action.kind == "note" else EventKind.ACTION
            cycle = self._recorder.cycle_count
            self._events.append(Event(cycle, self._time_s, kind, action.describe(), action))
            if doubt:
                self.note(EventKind.WARNING, doubt)

    def _note_flags(self, reading: BeadReading) -> None:
        flagged = np.isnan(reading.gray)
        for beads, words in (
            (flagged & ~self._flagged, "Covered or lost, so ignored for now"),
            (self._flagged & ~flagged, "In view again"),
        ):
            if beads.any():
                numbers = ", ".join(map(str, np.flatnonzero(beads)))
                self.note(EventKind.FLAG, f"{words}: bead {numbers}.")
        self._flagged = flagged
        self._unseen = BeadReading(self._unseen.gray, reading.positions.copy(), 1.0)
