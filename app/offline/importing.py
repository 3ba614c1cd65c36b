"""A video, a TIFF stack or a folder of pictures from any set-up, made into a session."""

import contextlib
import math
import shutil
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field

from ...calibration.imaging.photometer import BeadPhotometer
from ...calibration.rig.bead_files import require_in_picture
from ...calibration.rig.beads import beads_from
from ...calibration.rig.rig import Bead, CameraGeometry, Rig, centres, radii
from ...calibration.steps.find_beads import search
from ...drivers.camera.video import EndOfVideo, VideoCamera
from ...drivers.footage.folder import TIMES_FILE
from ...drivers.footage.images import Channel, DamagedImage
from ...drivers.footage.planes import Selection
from ...drivers.footage.source import Footage
from ...drivers.interfaces import Pixels
from ...drivers.settings import CameraSettings
from ...protocols.detection.detector import guess_signs
from ...protocols.errors import InputError
from ...protocols.schema import Protocol, TimingSettings
from ...protocols.section import Section
from ..progress import Progress, no_progress
from ..session.format import Event, EventKind, Kind, encode_frame
from ..session.writer import refuse_existing
from .recorder import Analysis, new_session, numbered, unlinked
from .sidecars import Times, listed_analysis, listed_beads, listed_times

_ASSUMED_PERIOD_S = 2.0
_LONGEST_PERIOD_S = 86400
# Faster than this, a video is likely a time-lapse at its playing speed, or needlessly fine.
_FAST_PERIOD_S = 0.25
# In gray levels of 255: above the steps that a codec puts into a resting bead's trace.
_CODEC_STEP = 3.0
# The polarity is judged from this many gray levels at the start, and at least a few hundred frames.
_POLARITY_VALUES = 150_000


class ImportSettings(Section):
    period_s: float | None = Field(
        None,
        ge=1e-5,
        le=3600,
        description="Real time from one frame of the file to the next. Empty: as the file says.",
    )
    every: int = Field(1, ge=1, le=100_000, description="Use only every n-th frame.")
    channel: Channel = Field("gray", description="What to measure in colour pictures.")
    skip_damaged: bool = Field(
        False, description="Record a frame that cannot be read as a gap, instead of stopping."
    )
    series: dict[Literal["position", "channel", "slice"], str] = Field(
        {}, description="Which position, channel and slice to measure, where there are several."
    )


@dataclass(frozen=True)
class Imported:
    path: Path
    frames: int
    firings: int
    remarks: list[str]


@dataclass(frozen=True, eq=False)
class ImportPreview:
    """What an import would start from."""

    source: Path
    frame: Pixels
    beads: tuple[Bead, ...]
    analysis: Analysis
    description: str
    # The positions, channels and slices to choose from.
    options: dict[str, list[str]]
    # That many bead-like things were left out.
    warning: str | None


def preview(
    source: Path, channel: Channel, series: Mapping[str, str] | None = None
) -> ImportPreview:
    """It shows the first position, channel and slice, unless `series` names another."""
    selection = Selection(series or {}, or_first=True)
    with contextlib.closing(VideoCamera(source, channel, selection)) as camera:
        info = camera.open()
        footage, frame = camera.footage, camera.first_frame
    timing = f"{footage.period_s:.4g} s apart" if footage.period_s else "with no times of their own"
    if (source / TIMES_FILE).is_file():
        timing = f"at the times in {TIMES_FILE}"
    description = (
        f"{info.name}: {footage.count or 'uncounted'} frames of {info.width} × {info.height} "
        f"pixels and {8 * frame.itemsize} bits, {timing}."
    )
    beads, warning = _own_beads(source, frame)
    analysis = listed_analysis(source)
    return ImportPreview(source, frame, beads, analysis, description, footage.options, warning)


def _own_beads(source: Path, first: Pixels) -> tuple[tuple[Bead, ...], str | None]:
    """The beads, and a warning if many things like them were left out."""
    if listed := listed_beads(source):
        return listed, None
    findings = search(first)
    return beads_from(findings.beads), findings.warning()


def import_footage(
    source: Path,
    out: Path,
    beads: tuple[Bead, ...] | None = None,
    settings: ImportSettings | None = None,
    analysis: Analysis | None = None,
    progress: Progress = no_progress,
) -> Imported:
    """Without `beads`, they are those listed in the folder or else found in the first frame."""
    refuse_existing(out)
    settings, analysis = settings or ImportSettings(), analysis or listed_analysis(source)
    selection = Selection({str(axis): name for axis, name in settings.series.items()})
    with contextlib.closing(VideoCamera(source, settings.channel, selection)) as camera:
        info = camera.open()
        footage, first = camera.footage, camera.first_frame
        remarks = list(footage.remarks)
        beads = _beads(source, first, beads, remarks)
        times = None if settings.period_s else listed_times(source, footage.files)
        frame_s = times.period_s if times else _period_s(settings, footage, remarks)
        if times is None and footage.times_s and not settings.period_s:
            times = Times(footage.times_s, [], frame_s)
        if settings.every > 1:
            remarks.append(f"Only one frame in {settings.every} is used, as asked.")
        if footage.stepped and not analysis.detection.least_rise:
            detection = analysis.detection.replace(least_rise=_CODEC_STEP)
            analysis = analysis.replace(detection=detection)
            remarks.append(
                f"The video's compression makes small false steps, so the import asked a firing "
                f"to rise by {_CODEC_STEP:g} gray levels or more (detection.least_rise)."
            )
        _require_room(out, first, footage.count // settings.every, analysis.recording.frame_every)
        surveyed = 0.0
        if analysis.detection.polarity == "rig" and any(bead.polarity is None for bead in beads):
            surveyed = 0.3
            beads = _with_polarity(
                camera, beads, settings, analysis, remarks, lambda share: progress(0.3 * share)
            )
            camera.open()
        network_settings, network = unlinked(beads)
        duration_s = times.frames_s[-1] + frame_s if times else max(1, footage.count) * frame_s
        protocol = Protocol(
            name=source.resolve().stem[:200],
            description=f"Imported from {source.resolve()}",
            network=network_settings,
            stimuli=(),
            detection=analysis.detection,
            recording=analysis.recording,
            timing=TimingSettings(
                period_s=float(np.clip(frame_s * settings.every, 1e-5, 3600)),
                duration_s=min(duration_s, 1e8),
            ),
        )
        rig = Rig(
            name="imported",
            camera=CameraSettings(driver="video", device=str(source), channel=settings.channel),
            geometry=CameraGeometry.of(info),
            tracking=analysis.tracking,
            beads=beads,
        )
        opening = f"Imported from {source.resolve().name}."
        with new_session(out, Kind.IMPORT, protocol, rig, network, opening) as recorder:
            recorder.tell([Event(0, 0.0, EventKind.WARNING, remark) for remark in remarks])
            gaps_s, frames, faults = deque(times.gaps_s if times else ()), 0, []
            for frame in _frames(camera, settings):
                progress(surveyed + (1 - surveyed) * min(1, camera.place / max(1, footage.count)))
                time_s = times.frames_s[round(camera.place)] if times else camera.place * frame_s
                while gaps_s and gaps_s[0] < time_s:
                    recorder.add(gaps_s.popleft(), recorder.measure(None), None, gap=True)
                if isinstance(frame, DamagedImage):
                    faults.append(str(frame))
                    fault = Event(0, time_s, EventKind.FAULT, str(frame))
                    recorder.add(time_s, recorder.measure(None), None, [fault], gap=True)
                else:
                    frames += 1
                    recorder.add(time_s, recorder.measure(frame), frame)
            if frames < 2:
                raise InputError(
                    f"{source} gives {frames} frame(s), and a trace needs more. Give the whole "
                    "stack, or the folder with all the frames."
                )
    if faults:
        remarks.append(f"{len(faults)} gap(s) stand for what could not be read. {faults[0]}")
    return Imported(out, frames, recorder.firing_count, remarks)


def _frames(camera: VideoCamera, settings: ImportSettings) -> Iterator[Pixels | DamagedImage]:
    number = 0
    while True:
        try:
            frame = camera.grab()
            if number % settings.every == 0:
                yield frame
        except EndOfVideo:
            return
        except DamagedImage as error:
            if not settings.skip_damaged:
                raise InputError(
                    f"{error} To import the rest, skip damaged frames (--skip-damaged)."
                ) from None
            yield error
        number += 1


def _beads(
    source: Path, first: Pixels, given: tuple[Bead, ...] | None, remarks: list[str]
) -> tuple[Bead, ...]:
    if given is None:
        given, warning = _own_beads(source, first)
        if warning:
            remarks.append(f"{warning} Check the beads in the window (File, Import).")
        if not given:
            raise InputError(
                f"No bead was found in the first frame of {source}. Click them in the window "
                "(File, Import), or give a list with --beads."
            )
    require_in_picture(given, first.shape, source)
    beads = numbered(given)
    cells = sorted(bead.cell for bead in given if bead.cell is not None)
    if cells != list(range(len(cells))):
        remarks.append("The beads' numbers had gaps, so they are numbered anew from 0, in order.")
    return beads


def _period_s(settings: ImportSettings, footage: Footage, remarks: list[str]) -> float:
    own_s = footage.period_s
    if settings.period_s:
        return settings.period_s
    if own_s is None:
        remarks.append(
            f"The pictures carry no times, so they are taken to be {_ASSUMED_PERIOD_S:g} s apart. "
            "If they are not, import them again and give the period (--period)."
        )
        return _ASSUMED_PERIOD_S
    if not 1e-5 <= own_s <= _LONGEST_PERIOD_S:
        raise InputError(
            f"By {footage.clock}, the frames are {own_s:.4g} s apart, which cannot be right. "
            "Give the real period (--period)."
        )
    remarks.append(f"The frames are {own_s:.4g} s apart, by {footage.clock}.")
    if own_s * settings.every < _FAST_PERIOD_S:
        remarks.append(
            f"Times follow the file's {1 / own_s:.4g} frames a second. For a time-lapse, give "
            "the real period (--period); in real time, a frame every second or two is enough "
            "(--every)."
        )
    return own_s


def _require_room(out: Path, frame: Pixels, count: int, frame_every: int) -> None:
    needed = len(encode_frame(frame)) * math.ceil(count / frame_every) if frame_every else 0
    folder = next(parent for parent in out.absolute().parents if parent.exists())
    if needed > (free := shutil.disk_usage(folder).free):
        raise InputError(
            f"The frames need about {needed / 1e9:.3g} GB, and {folder} has {free / 1e9:.3g} GB "
            "free. Choose another disk, or keep fewer frames (recording.frame_every)."
        )


def _with_polarity(
    camera: VideoCamera,
    beads: tuple[Bead, ...],
    settings: ImportSettings,
    analysis: Analysis,
    remarks: list[str],
    progress: Progress,
) -> tuple[Bead, ...]:
    """The optics are the same for every bead, so they vote, each by how much it moves."""
    photometer = BeadPhotometer(analysis.tracking, centres(beads), radii(beads))
    wanted, rows = max(400, _POLARITY_VALUES // len(beads)), []
    expected = min(wanted, camera.footage.count / settings.every or wanted)
    for frame in _frames(camera, settings):
        if not isinstance(frame, DamagedImage):
            rows.append(photometer.read(frame).gray.copy())
        progress(min(1, len(rows) / expected))
        if len(rows) == wanted:
            break
    gray = np.reshape(rows, (-1, len(beads)))
    swing = np.nan_to_num(np.fmax.reduce(gray) - np.fmin.reduce(gray))
    polarity = "dark" if len(rows) > 1 and guess_signs(gray) @ swing**2 < 0 else "bright"
    remarks.append(
        f"From the shape of the traces, the import took a firing to look {polarity}. "
        "If that is wrong, re-analyse with the other polarity."
    )
    return tuple(bead.replace(polarity=bead.polarity or polarity) for bead in beads)
