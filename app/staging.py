"""Making a file or a folder that appears whole or not at all, and replaces nothing unasked."""

import contextlib
import secrets
import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from ..protocols.errors import InputError
from ..protocols.files.textfiles import move_into_place
from .config.paths import SESSION_SUFFIX, data_folder


@dataclass(frozen=True)
class Written:
    """The files or folders that were made, and what the user should know of them."""

    paths: list[Path]
    remarks: list[str]


def beside(source: Path, ending: str, also: Callable[[Path], Path] = Path) -> Path:
    """An unused name next to `source`; in the data folder if nothing can be written there.

    `also` gives a name that goes with it, and must be unused too.
    """
    source = source.resolve()
    folder, stem = source.parent, source.name if source.is_dir() else source.stem
    try:
        # os.access does not know of Windows permissions or of read-only shares.
        _scratch_folder(folder).rmdir()
    except OSError:
        folder = data_folder()
    tag, dot, suffix = ending.partition(".")
    path, number = folder / f"{stem}{ending}", 1
    while path.exists() or also(path).exists():
        number += 1
        path = folder / f"{stem}{tag}_{number}{dot}{suffix}"
    return path


def check_target(target: Path, overwrite: bool = False, folder: bool = False) -> None:
    """Refuse a target that holds something, unless it may go. A session never may."""
    if not target.exists():
        return
    if target.is_dir() != folder:
        found, wanted = ("file", "folder") if folder else ("folder", "file")
        raise InputError(f"{target} is a {found}, and this makes a {wanted}. Choose another name.")
    if folder and not overwrite and any(target.iterdir()):
        raise InputError(f"{target} is not empty. Choose another folder, or allow overwriting.")
    if not folder and _is_session(target):
        raise InputError(
            f"{target} already exists, and a session is never overwritten. Choose another name."
        )
    if not folder and not overwrite:
        raise InputError(f"{target} already exists. Choose another name, or allow overwriting.")


def _is_session(path: Path) -> bool:
    if path.name.lower().endswith((SESSION_SUFFIX, "-wal", "-shm")):
        return True
    with path.open("rb") as file:
        return file.read(16) == b"SQLite format 3\0"


@contextlib.contextmanager
def staged(target: Path, overwrite: bool = False, folder: bool = False) -> Iterator[Path]:
    """Give a draft to write, and move it to `target` if the block succeeds.

    A folder's files go into `target` beside whatever else is there: no folder is ever deleted.
    """
    try:
        check_target(target, overwrite, folder)
        parent = target if folder and target.is_dir() else target.absolute().parent
        parent.mkdir(parents=True, exist_ok=True)
        scratch = _scratch_folder(parent)
        try:
            draft = scratch / ("draft" if folder else f"draft{target.suffix}")
            if folder:
                draft.mkdir()
            yield draft
            into_folder = folder and target.is_dir()
            moves = (
                {f: target / f.name for f in draft.iterdir()} if into_folder else {draft: target}
            )
            for old, new in moves.items():
                check_target(new, overwrite, old.is_dir())
            for old, new in moves.items():
                move_into_place(old, new)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    except OSError as error:
        raise InputError(
            f"Cannot write {target} ({error.strerror or error}). Close any program that has it "
            "open, or choose a folder that you can write to, on a disk with room."
        ) from None


def _scratch_folder(parent: Path) -> Path:
    # Not mkdtemp: on Windows its folder is private, and what is moved out of it stays private.
    scratch = parent / f".bzloop-{secrets.token_hex(4)}.part"
    scratch.mkdir()
    return scratch
