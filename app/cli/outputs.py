"""The files that a command writes beside the one that it reads."""

from pathlib import Path
from typing import Annotated

import typer

from ...protocols.errors import InputError

Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace files of the same name.")]


def check_output(
    target: Path | None, source: Path, overwrite: bool, suffixes: tuple[str, ...]
) -> None:
    from ..staging import check_target

    if target is None:
        return
    if target.suffix.lower() not in suffixes:
        raise InputError(f"Cannot write {target}. End its name in one of {', '.join(suffixes)}.")
    if target.exists() and source.exists() and target.samefile(source):
        raise InputError(f"{target} is the file being read. Choose another name.")
    check_target(target, overwrite)
