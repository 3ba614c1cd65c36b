"""A short name for a piece of Python source, which changes when the source does."""

import hashlib
import inspect
from functools import cache
from pathlib import Path
from types import ModuleType


@cache
def source_version(*modules_or_paths: ModuleType | Path | str) -> str:
    """Twelve hexadecimal digits that stand for the source, in the order given.

    A module stands for its file; a package or a folder for every `.py` file under it. Line
    endings, a byte-order mark and the place of the files do not count, so the answer is the same
    on every computer. It is kept for the life of the process, as the imported code is.
    """
    digest = hashlib.sha256()
    for source in modules_or_paths:
        for file in _files(source):
            lines = file.read_bytes().removeprefix(b"\xef\xbb\xbf").splitlines()
            digest.update(hashlib.sha256(b"\n".join(lines)).digest())
    return digest.hexdigest()[:12]


def _files(source: ModuleType | Path | str) -> list[Path]:
    if isinstance(source, ModuleType):
        folders = getattr(source, "__path__", None)
        if folders is not None:
            return [file for folder in folders for file in _files(folder)]
        source = inspect.getfile(source)
    path = Path(source)
    # Sorted as text: Windows orders paths without regard to case.
    return sorted(path.rglob("*.py"), key=lambda file: file.parts) if path.is_dir() else [path]
