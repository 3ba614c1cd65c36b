"""What an import and a re-analysis share: measure, detect, and write a new session."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...calibration.imaging.photometer import BeadPhotometer, BeadReading, TrackingSettings
from ...calibration.rig.control import controller_for
from ...calibration.rig.rig import Bead, Rig, centres, radii
from ...drivers.interfaces import Pixels
from ...protocols.arrays import Floats, Ints
from ...protocols.detection.detector import DetectionSettings
from ...protocols.errors import InputError
from ...protocols.network.network import Network, NetworkSettings
from ...protocols.schema import Protocol, RecordingSettings
from ...protocols.section import Section
from ..session.format import Cycle, Ending, Event, Kind, Sample
from ..session.reader import Session
from ..session.writer import RecordingError, SessionWriter, refuse_existing
from ..staging import staged

# Cycles are written in batches, as each write waits for the disk.
_BATCH_BYTES = 16 * 2**20


class Analysis(Section):
    """All that decides which firings are seen in given frames, and which frames are kept."""

    detection: DetectionSettings = DetectionSettings()
    tracking: TrackingSettings = TrackingSettings()
    recording: RecordingSettings = RecordingSettings()


def analysis_of(session: Session) -> Analysis:
    """With every frame kept that the session has."""
    tracking = session.rig.tracking if session.rig else TrackingSettings()
    return Analysis(detection=session.protocol.detection, tracking=tracking)


def numbered(beads: Sequence[Bead]) -> tuple[Bead, ...]:
    """Cells from 0 for all: in the order of those they have, then of the list."""
    if not beads:
        raise InputError("No bead is marked. Mark at least one.")
    ordered = sorted(beads, key=lambda bead: (bead.cell is None, bead.cell or 0))
    return tuple(bead.replace(cell=cell) for cell, bead in enumerate(ordered))


def unlinked(beads: tuple[Bead, ...]) -> tuple[NetworkSettings, Network]:
    """Beads that nothing couples, laid out as they lie in the picture."""
    settings = NetworkSettings(rows=1, columns=len(beads), link_count=0)
    none = np.empty(0, np.int64)
    return settings, Network(centres(beads) / (2 * radii(beads).mean()), none, none, np.empty(0))


class OfflineRecorder:
    """Its controller only detects: the light and the weights are the caller's, or there is none."""

    def __init__(self, writer: SessionWriter, protocol: Protocol, rig: Rig, network: Network):
        self._writer, self._rig, self._network = writer, rig, network
        self._beads = rig.beads_for(network.size)
        self._controller = controller_for(protocol, network, self._beads)
        self._frame_every = protocol.recording.frame_every
        self._positions = centres(self._beads)
        self._photometer = BeadPhotometer(rig.tracking, self._positions, radii(self._beads))
        self._waiting: list[tuple[Cycle, list[Event]]] = []
        self._waiting_bytes = 0
        self.cycle_count = self.firing_count = 0

    def restart_photometer(self) -> None:
        """As a resumed run does: real beads are where they were, a virtual dish starts afresh."""
        positions = centres(self._beads) if self._rig.is_virtual else self._positions
        self._photometer = BeadPhotometer(self._rig.tracking, positions, radii(self._beads))

    def measure(self, frame: Pixels | None) -> BeadReading:
        if frame is None:
            return BeadReading(np.full(len(self._beads), np.nan), self._positions, 1.0)
        reading = self._photometer.read(frame)
        self._positions = reading.positions.copy()
        return BeadReading(reading.gray.copy(), self._positions, reading.lamp)

    def add(
        self,
        time_s: float,
        reading: BeadReading,
        frame: Pixels | None,
        events: Sequence[Event] = (),
        recorded: tuple[Sample, Floats, Ints] | None = None,
        **columns: Any,
    ) -> None:
        """`recorded` is an earlier run's sample, weights and changed links; `columns` its row."""
        events = [replace(event, cycle=self.cycle_count) for event in events]
        for event in events:
            if event.action:
                self._controller.act(time_s, event.action)
        fired = np.flatnonzero(self._controller.detect(time_s, reading.gray))
        unlit = Sample(reading.gray, np.full(len(self._beads), np.nan))
        sample, weights, changed = recorded or (unlit, self._network.weights, fired[:0])
        sample = replace(sample, gray=reading.gray, positions=reading.positions)
        if not self._frame_every or self.cycle_count % self._frame_every:
            frame = None
        cycle = Cycle(
            time_s, sample, fired, weights, changed, frame=frame, lamp=reading.lamp, **columns
        )
        self._waiting.append((cycle, events))
        self._waiting_bytes += 2000 + 5 * reading.gray.nbytes + weights.nbytes
        self._waiting_bytes += 0 if frame is None else frame.nbytes
        self.cycle_count += 1
        self.firing_count += len(fired)
        if self._waiting_bytes > _BATCH_BYTES:
            self.flush()

    def tell(self, events: Sequence[Event]) -> None:
        """Record events at the cycles that they name."""
        self.flush()
        with self._writer.batch():
            for event in events:
                self._writer.add_event(event)

    def so_far(self) -> Session:
        self.flush()
        return Session(self._writer.path)

    def flush(self) -> None:
        with self._writer.batch():
            for cycle, events in self._waiting:
                self._writer.add_cycle(cycle, events)
        self._waiting, self._waiting_bytes = [], 0


@contextlib.contextmanager
def new_session(
    path: Path,
    kind: Kind,
    protocol: Protocol,
    rig: Rig,
    network: Network,
    opening: str,
    feedback_set: Sequence[str] = (),
    versions: Mapping[str, str] | None = None,
) -> Iterator[OfflineRecorder]:
    """The session appears at `path` only if the block succeeds.

    A re-analysis gives its original's `feedback_set`, and the `versions` of the stages that it
    does not repeat.
    """
    refuse_existing(path)
    with staged(path) as draft:
        writer = SessionWriter.create(draft, kind, protocol, rig, network, feedback_set)
        try:
            writer.begin(opening, versions)
            recorder = OfflineRecorder(writer, protocol, rig, network)
            yield recorder
            recorder.flush()
        except BaseException as error:
            writer.close()
            # Its own words are for a run, whose cycles so far are kept.
            if isinstance(error, RecordingError):
                raise OSError("the disk is full or has failed") from None
            raise
        writer.finish(Ending.COMPLETED, f"Analysed {recorder.cycle_count} cycles.")
        if draft.with_name(draft.name + "-wal").exists():
            raise OSError("another program is holding it open")
