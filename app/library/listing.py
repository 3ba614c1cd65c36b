"""The sessions in a folder and below it.

What was read of each is cached in the user's own cache folder, never among the data. Nothing
heavy is imported unless a file has to be read, which keeps `bzloop list` quick.
"""

import contextlib
import hashlib
import json
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ...protocols.errors import InputError
from ..config.paths import SESSION_SUFFIX, cache_folder
from ..progress import Progress, no_progress

# Raise it when what `reading.read_entry` gives changes.
_CACHE_VERSION = 3


@dataclass(frozen=True)
class PastRun:
    """`summary` is what `bzloop info` gives. `raster` is for `thumbnail.unpack`.

    `length_s` includes the last cycle, whose start is the summary's `duration_s`.
    """

    summary: dict[str, Any]
    length_s: float
    sample: str
    notes: list[str]
    raster: str

    @property
    def path(self) -> Path:
        return Path(self.summary["file"])

    @property
    def date(self) -> str:
        """By the clock of the computer that recorded it."""
        return str(self.summary["created"])[:16].replace("T", " ")

    @property
    def ending(self) -> str:
        return str(self.summary["ended"] or "running")

    def matches(self, search: str, folder: Path) -> bool:
        """Whether each word is in its name below `folder`, date, sample, ending or notes."""
        name = os.path.relpath(self.path, folder)
        texts = (name, self.date, self.summary["protocol"], self.summary["kind"], self.ending)
        whole = "\n".join([*texts, self.sample, *self.notes]).casefold()
        return all(word in whole for word in search.casefold().split())


@dataclass(frozen=True)
class Problem:
    file: str
    problem: str


@dataclass
class Listing:
    """`runs` has the newest first."""

    runs: list[PastRun] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)


def list_sessions(folder: Path, progress: Progress = no_progress) -> Listing:
    """A file that cannot be read is a problem of its own, and hides no other."""
    if not folder.is_dir():
        raise InputError(f"There is no folder {folder}. Check the path.")
    listing, cache = Listing(), _cache_file(folder)
    known, kept = _load(cache), {}
    paths = list(_session_files(folder, listing.problems))
    try:
        for done, path in enumerate(paths):
            progress(done / len(paths))
            # Taken before reading, so that a change during the reading is noticed next time.
            key, stamp = str(path.relative_to(folder)), _stamp(path)
            entry = known.get(key)
            if entry is None or entry["stamp"] != stamp:
                from .reading import read_entry

                entry = {**read_entry(path.absolute()), "stamp": stamp}
            if entry["settled"]:
                kept[key] = entry
            if "problem" in entry:
                listing.problems.append(Problem(str(path), entry["problem"]))
            else:
                summary = {**entry["summary"], "file": str(path)}
                shown = (entry[name] for name in ("length_s", "sample", "notes", "raster"))
                listing.runs.append(PastRun(summary, *shown))
    except BaseException:
        # A first listing is long, and need not start from nothing after Ctrl-C.
        kept = known | kept
        raise
    finally:
        if kept != known:
            _save(cache, kept)
    listing.runs.sort(key=lambda run: (run.summary["created"], run.summary["file"]), reverse=True)
    return listing


def clock_time(seconds: float) -> str:
    """As in 4:05, or 1:04:05."""
    minutes, rest = divmod(round(seconds), 60)
    return (
        f"{minutes // 60}:{minutes % 60:02}:{rest:02}" if minutes >= 60 else f"{minutes}:{rest:02}"
    )


def _session_files(folder: Path, problems: list[Problem]) -> Iterator[Path]:
    def unreadable(error: OSError) -> None:
        problems.append(Problem(str(error.filename), f"Cannot be listed ({error.strerror})."))

    for parent, folders, names in os.walk(folder, onerror=unreadable):
        # Hidden names are drafts, or the companions that macOS puts on a shared drive.
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        for name in sorted(names):
            if name.lower().endswith(SESSION_SUFFIX) and not name.startswith("."):
                yield Path(parent, name)


def _stamp(path: Path) -> list[int]:
    """Changes whenever the session does. A running one grows in its -wal file."""
    stamp = []
    with contextlib.suppress(OSError):
        file = path.stat()
        stamp += [file.st_size, file.st_mtime_ns, file.st_ctime_ns, file.st_ino]
        log = Path(f"{path.resolve() if path.is_symlink() else path}-wal").stat()
        stamp += [log.st_size, log.st_mtime_ns] * bool(log.st_size)
    return stamp


def _cache_file(folder: Path) -> Path:
    name = hashlib.sha256(os.fsencode(folder.resolve())).hexdigest()[:16]
    return cache_folder() / "sessions" / f"{name}.json"


def _heading(body: bytes) -> bytes:
    return f"{_CACHE_VERSION} {version('bzloop')} {hashlib.sha256(body).hexdigest()}".encode()


def _load(cache: Path) -> dict[str, Any]:
    """Empty if it is missing, damaged or from another version."""
    try:
        heading, _, body = cache.read_bytes().partition(b"\n")
    except OSError:
        return {}
    return dict(json.loads(body)) if heading == _heading(body) else {}


def _save(cache: Path, entries: dict[str, Any]) -> None:
    """Without a cache, listing is only slower. A write that is cut short fails `_load`'s check."""
    body = json.dumps(entries).encode()
    with contextlib.suppress(OSError):
        cache.parent.mkdir(parents=True, exist_ok=True)
        cache.write_bytes(_heading(body) + b"\n" + body)
