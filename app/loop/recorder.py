"""Putting the loop's cycles on the disk without making the loop wait for it."""

import logging
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass

from ..session.format import Cycle, Ending, Event, EventKind
from ..session.writer import SessionWriter
from .background import BackgroundExecutor

log = logging.getLogger(__name__)

# With this many cycles unwritten the loop waits after all, rather than fill the memory.
_MAX_BACKLOG = 16


@dataclass(frozen=True)
class Report:
    """Given to the watcher once a cycle is on the disk."""

    cycles: int
    time_s: float
    events: tuple[Event, ...]


class Recorder:
    """`cycle_count` and `time_s` include the cycles that are still on their way to the disk."""

    def __init__(
        self, writer: SessionWriter, watcher: Callable[[Report], None], real_time: bool
    ) -> None:
        self._writer, self._watcher = writer, watcher
        self.cycle_count, self.time_s = writer.cycle_count, writer.time_s
        self._background = BackgroundExecutor(real_time)
        # Apart from the writing: a click in a Windows console halts whatever prints to it.
        self._reporting = BackgroundExecutor(real_time)
        self._backlog: deque[Future[None]] = deque()
        self._broken = False
        self._unwritten: list[Event] = []

    def add(self, cycle: Cycle, events: Sequence[Event]) -> None:
        """The cycle's arrays must not change afterwards."""
        self.cycle_count, self.time_s = self.cycle_count + 1, cycle.time_s
        self._backlog.append(self._background.start(lambda: self._write(cycle, tuple(events))))
        self.check(_MAX_BACKLOG)

    def check(self, backlog: int = _MAX_BACKLOG) -> None:
        """Raise whatever stopped a cycle being written. Waits while over `backlog` are due."""
        while self._backlog and (self._backlog[0].done() or len(self._backlog) > backlog):
            self._backlog.popleft().result()

    def finish(self, ending: Ending, text: str, events: Sequence[Event]) -> None:
        self._background.finish()
        writer = self._writer
        last = max(0, writer.cycle_count - 1)
        # Notes and faults are kept even where their cycle is not. Other actions never took effect.
        kept = [
            Event(last, writer.time_s, event.kind, event.text)
            for event in (*self._unwritten, *events)
            if event.kind != EventKind.ACTION
        ]
        log.info("%s ended: %s", writer.path, text)
        try:
            writer.finish(ending, text, kept)
        finally:
            end = Event(last, writer.time_s, EventKind.END, text)
            self._report(Report(writer.cycle_count, writer.time_s, (*kept, end)))
            self._reporting.finish()

    def _write(self, cycle: Cycle, events: tuple[Event, ...]) -> None:
        # After a cycle is lost, later ones would not replay.
        if self._broken:
            self._unwritten += events
            return
        try:
            self._writer.add_cycle(cycle, events)
        except Exception:
            self._broken = True
            self._unwritten += events
            raise
        # Logged here, since the log is on the same slow disk.
        for event in events:
            log.info("%s at %g s: %s", event.kind, event.time_s, event.text)
        self._report(Report(self._writer.cycle_count, cycle.time_s, events))

    def _report(self, report: Report) -> None:
        told = self._reporting.start(lambda: self._watcher(report))
        if told.done():
            told.result()
