"""The closed loop: camera → gray levels → firings → network → mask → projector."""

import logging
import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...calibration.mask import MaskPainter
from ...calibration.meter import Meter, Reading
from ...calibration.rig import Bead, centres
from ...drivers.interfaces import DeviceError, Pixels
from ...protocols.controller import Controller
from ...protocols.errors import InputError
from ...protocols.units import TIME_TOLERANCE_S
from ..session.format import Cycle, Ending, Event, EventKind, Sample
from ..session.writer import RecordingError, SessionWriter
from .controls import Controls
from .devices import Devices

log = logging.getLogger(__name__)

# The projector shows the safe light by itself after this many periods without a mask.
WATCHDOG_PERIODS = 1.5
# A cycle that would start later than this share of a period is left out.
_LATE_SHARE = 0.25
# How often a waiting loop looks for a stop.
_POLL_S = 0.1
_CLOCK_JUMP_S = 2.0


@dataclass(frozen=True)
class Report:
    """Given to the watcher once a cycle is on the disk."""

    cycles: int
    time_s: float
    events: tuple[Event, ...]


def frame_timeout_s(devices: Devices, period_s: float) -> float:
    """Short enough that the beads have the safe light well within two cycles."""
    exposure_ms = devices.camera_info.exposure_ms if devices.camera_info else None
    return max(period_s / 2, (exposure_ms or 0) / 1000 + period_s / 4)


class Loop:
    """Runs open devices until the protocol or the operator ends it, and finishes the session."""

    def __init__(
        self,
        devices: Devices,
        controller: Controller,
        painter: MaskPainter,
        meter: Meter,
        beads: tuple[Bead, ...],
        writer: SessionWriter,
        controls: Controls,
        watcher: Callable[[Report], None],
    ) -> None:
        self._devices, self._controller, self._painter = devices, controller, painter
        self._meter, self._writer, self._controls, self._watcher = meter, writer, controls, watcher
        self._period_s = controller.protocol.timing.period_s
        self._unseen = Reading(np.full(len(beads), np.nan), centres(beads), 1.0)
        self._flagged = np.zeros(len(beads), bool)
        self._events: list[Event] = []
        self._time_s = writer.time_s
        # What is wrong at present, and whether the devices have answered since.
        self._fault: str | None = None
        self._ready = True
        self._wall_offset_s = devices.clock.wall() - devices.clock.now()

    def run(self) -> None:
        ending = (Ending.ERROR, "The loop was ended from outside.")
        try:
            ending = self._cycles()
        except RecordingError as error:
            ending = (Ending.DISK_FULL, f"{error} Then resume the session.")
        except Exception as error:
            log.exception("The loop failed")
            ending = (Ending.ERROR, f"The loop failed ({error!r}). The log file has the details.")
        finally:
            try:
                self._show_safe()
            finally:
                self._finish(*ending)

    def _finish(self, ending: Ending, text: str) -> None:
        # Notes are kept even where their cycle is not. Other actions never took effect.
        notes = [event.text for event in self._events if event.kind == EventKind.NOTE]
        notes += [action.text for action in self._controls.take() if action.kind == "note"]
        last = max(0, self._writer.cycle_count - 1)
        kept = [event for event in self._events if event.action is None]
        kept += [Event(last, self._time_s, EventKind.NOTE, note) for note in notes]
        log.info("%s ended: %s", self._writer.path, text)
        try:
            self._writer.finish(ending, text, kept)
        finally:
            end = Event(last, self._time_s, EventKind.END, text)
            self._watcher(Report(self._writer.cycle_count, self._time_s, (end,)))

    def _cycles(self) -> tuple[Ending, str]:
        """Cycle `slot` is due at origin + slot × period, so lateness never accumulates."""
        clock, period_s = self._devices.clock, self._period_s
        duration_s = self._controller.protocol.timing.duration_s
        slots = math.ceil((duration_s - TIME_TOLERANCE_S) / period_s)
        slot = round(self._writer.time_s / period_s) + 1 if self._writer.cycle_count else 0
        origin_s = clock.now() - slot * period_s
        while True:
            self._wait_until(origin_s + min(slot, slots) * period_s)
            if self._controls.ending:
                return self._controls.ending
            if slot >= slots:
                return Ending.COMPLETED, f"Completed {duration_s:g} s."
            late_s = clock.now() - (origin_s + slot * period_s)
            if late_s > _LATE_SHARE * period_s:
                missed = math.ceil(late_s / period_s)
                if self._fault is None:
                    text = f"The loop ran {late_s:.3f} s late, and left out {missed} cycle(s)."
                    self._note(EventKind.OVERRUN, text)
                slot += missed
                continue
            self._time_s = slot * period_s
            self._cycle(late_s)
            if not self._ready and not self._controls.ending:
                self._reconnect()
            slot += 1

    def _wait_until(self, due_s: float) -> None:
        clock = self._devices.clock
        while not self._controls.ending and (now_s := clock.now()) < due_s:
            clock.sleep_until(min(due_s, now_s + _POLL_S))

    def _cycle(self, late_s: float) -> None:
        devices, controller, painter = self._devices, self._controller, self._painter
        clock, time_s = devices.clock, self._time_s
        wall_time = clock.wall()
        self._take_actions()
        frame, lit_s = self._picture() if self._clock_is_steady() and self._ready else (None, None)
        started = time.perf_counter()
        reading = self._unseen if frame is None else self._meter.read(frame)
        decision = controller.step(time_s, reading.gray)
        light, gap = decision.light_mw_cm2, frame is None
        levels = painter.levels(light)
        compute_s = imaging_s = None
        if not gap:
            mask = painter.paint(levels, reading.positions)
            compute_s = time.perf_counter() - started
            try:
                devices.projector.show(mask)
                imaging_s = 0.0 if lit_s is None else clock.now() - lit_s
            except DeviceError as error:
                self._fail(str(error))
                gap = True
        if gap:
            self._show_safe()
            light = np.full_like(light, controller.protocol.light.safe_level_mw_cm2)
            levels = painter.levels(light)
        else:
            self._note_changes(reading)
        every = controller.protocol.recording.frame_every
        cycle = Cycle(
            time_s,
            Sample(reading.gray, light, levels, reading.positions),
            decision.fired,
            controller.weights,
            decision.changed_links,
            frame=frame if every and self._writer.cycle_count % every == 0 else None,
            gap=gap,
            lamp=reading.lamp,
            wall_time=wall_time,
            late_s=late_s,
            imaging_s=imaging_s,
            compute_s=compute_s,
        )
        self._writer.add_cycle(cycle, self._events)
        events, self._events = tuple(self._events), []
        self._watcher(Report(self._writer.cycle_count, time_s, events))

    def _take_actions(self) -> None:
        for action in self._controls.take():
            try:
                self._controller.act(self._time_s, action)
            except InputError as error:
                self._note(EventKind.WARNING, f"Ignored: {error}")
                continue
            kind = EventKind.NOTE if action.kind == "note" else EventKind.ACTION
            cycle = self._writer.cycle_count
            self._events.append(Event(cycle, self._time_s, kind, action.describe(), action))

    def _picture(self) -> tuple[Pixels | None, float | None]:
        """A frame exposed wholly under the imaging light, and when that light went on."""
        devices, lit_s = self._devices, None
        settings, info = devices.rig.projector, devices.camera_info
        try:
            if not settings.own_lamp:
                devices.projector.show(self._painter.imaging)
                lit_s = devices.clock.now()
                devices.clock.sleep_until(lit_s + settings.settle_s)
            frame = devices.camera.grab(frame_timeout_s(devices, self._period_s))
            if info and frame.shape != (info.height, info.width):
                raise DeviceError("The camera's frames changed size. Restore its region.")
        except DeviceError as error:
            self._fail(str(error))
            return None, None
        return frame, lit_s

    def _clock_is_steady(self) -> bool:
        """A jump may mean that the computer slept while the chemistry went on, so it is a gap."""
        clock = self._devices.clock
        before_s, self._wall_offset_s = self._wall_offset_s, clock.wall() - clock.now()
        jump_s = self._wall_offset_s - before_s
        if abs(jump_s) > _CLOCK_JUMP_S:
            self._report(
                f"The computer's clock jumped by {jump_s:+.0f} s, or the computer slept. "
                "The run keeps its own time."
            )
        return abs(jump_s) <= _CLOCK_JUMP_S

    def _note_changes(self, reading: Reading) -> None:
        if self._fault is not None:
            self._fault = None
            self._note(EventKind.RECOVERED, "Running again.")
        flagged = np.isnan(reading.gray)
        for beads, words in (
            (flagged & ~self._flagged, "Covered or lost, so ignored for now"),
            (self._flagged & ~flagged, "In view again"),
        ):
            if beads.any():
                numbers = ", ".join(map(str, np.flatnonzero(beads)))
                self._note(EventKind.FLAG, f"{words}: bead {numbers}.")
        self._flagged = flagged
        self._unseen = Reading(self._unseen.gray, reading.positions.copy(), 1.0)

    def _fail(self, text: str) -> None:
        self._ready = False
        self._report(text)

    def _report(self, text: str) -> None:
        if text != self._fault:
            self._fault = text
            self._note(EventKind.FAULT, text)

    def _reconnect(self) -> None:
        """Try each device under the safe light, and open afresh one that does not answer."""
        devices, safe = self._devices, self._painter.safe
        try:
            if not self._show_safe():
                try:
                    devices.projector.close()
                    devices.open_projector(safe, WATCHDOG_PERIODS * self._period_s)
                except DeviceError:
                    devices.projector.close()
                    raise
            try:
                frame = devices.camera.grab(frame_timeout_s(devices, self._period_s))
                info = devices.camera_info
                answers = info is not None and frame.shape == (info.height, info.width)
            except DeviceError:
                answers = False
            if not answers:
                try:
                    devices.camera.close()
                    devices.open_camera()
                except DeviceError:
                    # One that came back with another geometry must not pass the next trial.
                    devices.camera.close()
                    devices.camera_info = None
                    raise
            self._ready = True
        except DeviceError as error:
            self._report(str(error))

    def _show_safe(self) -> bool:
        try:
            self._devices.projector.show(self._painter.safe)
        except DeviceError:
            return False
        return True

    def _note(self, kind: EventKind, text: str) -> None:
        log.warning("%s at %g s: %s", kind, self._time_s, text)
        self._events.append(Event(self._writer.cycle_count, self._time_s, kind, text))
