"""The closed loop: camera → gray levels → firings → network → mask → projector."""

import contextlib
import gc
import logging
import math
import time
from collections.abc import Callable

import numpy as np

from ...calibration.imaging.photometer import BeadPhotometer, BeadReading
from ...calibration.projection.mask import MaskPainter
from ...protocols.arrays import Floats
from ...protocols.control.actions import Action
from ...protocols.control.controller import Controller
from ...protocols.control.timeline import with_values
from ...protocols.errors import InputError
from ...protocols.schema import Protocol
from ...protocols.units import TIME_TOLERANCE_S
from ..session.format import Cycle, Ending, Event, EventKind, Sample
from ..session.writer import RecordingError, SessionWriter
from .controls import Controls
from .devices import Devices
from .guard import Guard
from .recorder import Recorder, Report

log = logging.getLogger(__name__)

# A cycle that would start later than this share of a period is left out.
_LATE_SHARE = 0.25
# After more cycles than this are left out, a rise in gray could be a firing long past.
_MAX_MISSED = 2
# How often a waiting loop looks for a stop.
_POLL_S = 0.1


class Loop:
    """Runs open devices until the protocol or the operator ends it, and finishes the session."""

    def __init__(
        self,
        devices: Devices,
        controller: Controller,
        painter: MaskPainter,
        photometer: BeadPhotometer,
        positions: Floats,
        writer: SessionWriter,
        controls: Controls,
        watcher: Callable[[Report], None],
    ) -> None:
        self._clock, self._controller, self._painter = devices.clock, controller, painter
        self._photometer, self._controls = photometer, controls
        self._period_s = controller.timeline.at(0).timing.period_s
        self._real_time = not devices.rig.is_virtual
        self._recorder = Recorder(writer, watcher, self._real_time)
        self._guard = Guard(devices, painter, self._period_s, self.note)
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
            if slot >= slots:
                return Ending.COMPLETED, f"Completed {duration_s:g} s."
            late_s = clock.now() - (origin_s + slot * period_s)
            if late_s > _LATE_SHARE * period_s:
                slot += self._overrun(late_s)
                continue
            self._time_s = slot * period_s
            self._cycle(late_s)
            slot += 1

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

    def _cycle(self, late_s: float) -> None:
        wall_time = self._clock.wall()
        self._take_actions()
        self._painter = self._painter.for_light(self._protocol.light)
        controller, painter, guard = self._controller, self._painter, self._guard
        guard.use(painter)
        frame = guard.picture()
        started = time.perf_counter()
        reading = self._unseen if frame is None else self._photometer.read(frame)
        decision = controller.step(self._time_s, reading.gray)
        light = painter.within_reach(decision.light_mw_cm2)
        levels = painter.levels(light)
        compute_s = imaging_s = None
        if frame is not None:
            mask = painter.paint(levels, reading.positions)
            compute_s = time.perf_counter() - started
            if guard.show(mask):
                imaging_s = 0.0 if guard.lit_s is None else self._clock.now() - guard.lit_s
        if gap := imaging_s is None:
            guard.make_safe()
            light = painter.within_reach(np.full_like(light, painter.light.safe_level_mw_cm2))
            levels = painter.levels(light)
        else:
            guard.all_well()
            self._note_flags(reading)
        every = self._protocol.recording.frame_every
        cycle = Cycle(
            self._time_s,
            Sample(reading.gray.copy(), light, levels, reading.positions.copy()),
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
        )
        events, self._events = self._events, []
        self._recorder.add(cycle, events)

    def _take_actions(self) -> None:
        for action in self._controls.take():
            try:
                self._check_change(action)
                self._controller.act(self._time_s, action)
            except InputError as error:
                self.note(EventKind.WARNING, f"Ignored: {error}")
                continue
            kind = EventKind.NOTE if action.kind == "note" else EventKind.ACTION
            cycle = self._recorder.cycle_count
            self._events.append(Event(cycle, self._time_s, kind, action.describe(), action))

    def _check_change(self, action: Action) -> None:
        if action.kind == "change":
            self._painter.for_light(with_values(self._protocol, action.values).light)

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
