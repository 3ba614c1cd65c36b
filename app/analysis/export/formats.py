"""The formats, and the one way of exporting in any of them."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ....protocols.errors import InputError
from ...progress import Progress, no_progress
from ...session.reader import Session
from ...staging import Written, beside, staged
from ..overview import caveats
from .film import write_film
from .frames import write_frames
from .graphml import write_graphml
from .hdf5 import write_hdf5
from .settings import ExportSettings
from .spreadsheets import write_csv


@dataclass(frozen=True)
class Format:
    """`write` fills a draft, and gives anything that the user should be told."""

    write: Callable[[Session, Path, ExportSettings, Progress], list[str]]
    suffixes: tuple[str, ...]
    purpose: str


FORMATS = {
    "csv": Format(
        write_csv,
        (".csv",),
        "Tables with units. To plot in Excel or Origin, take traces_wide: a column for each bead.",
    ),
    "hdf5": Format(
        write_hdf5, (".h5", ".hdf5"), "All the numbers in one file, for MATLAB or Octave."
    ),
    "graphml": Format(
        write_graphml, (".graphml",), "The network at one moment, for Gephi or Cytoscape."
    ),
    "mp4": Format(write_film, (".mp4",), "A film with firings, active links and notes drawn in."),
    "frames": Format(write_frames, (), "Every kept frame as a lossless PNG, with times and beads."),
}


def kind_of(path: Path) -> str | None:
    """The format that a name's ending stands for."""
    return next((kind for kind, f in FORMATS.items() if path.suffix.lower() in f.suffixes), None)


def makes_folder(settings: ExportSettings) -> bool:
    return settings.kind == "frames" or (settings.kind == "csv" and settings.table is None)


def default_target(session: Session, settings: ExportSettings) -> Path:
    if makes_folder(settings):
        return beside(session.path, f"_{settings.kind}")
    tag = f"_{settings.table}" if settings.table else ""
    return beside(session.path, tag + FORMATS[settings.kind].suffixes[0])


def obstacle(session: Session, kind: str) -> str | None:
    """Why this session cannot be had in this format."""
    if kind == "frames" and session.latest_frame_cycle(len(session.cycles) - 1) is None:
        return "This session has no frames. Its traces are in the CSV and HDF5 exports."
    if kind == "mp4" and not len(session.cycles):
        return "This session has no cycles to film."
    return None


def export(
    session: Session,
    settings: ExportSettings,
    target: Path | None = None,
    overwrite: bool = False,
    progress: Progress = no_progress,
) -> Written:
    """Without a `target`, under an unused name beside the session."""
    if problem := obstacle(session, settings.kind):
        raise InputError(f"{session.path}: {problem}")
    target, chosen = target or default_target(session, settings), FORMATS[settings.kind]
    if not makes_folder(settings) and target.suffix.lower() not in chosen.suffixes:
        raise InputError(f"{target}: end the name in {chosen.suffixes[0]} for this format.")
    with staged(target, overwrite, makes_folder(settings)) as draft:
        remarks = chosen.write(session, draft, settings, progress)
        progress(1.0)
    return Written([target], caveats(session) + remarks)
