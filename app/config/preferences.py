"""What bzloop remembers from one start to the next."""

import logging
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ValidationError

from ...protocols.errors import InputError
from ...protocols.files.textfiles import read_text, write_text
from .paths import settings_folder

log = logging.getLogger(__name__)

_MAX_RECENT = 10


class Preferences(BaseModel):
    rig: Path | None = None
    recent: list[Path] = []
    # The latest run on a rig, until the user has been asked whether to resume it.
    last_run: Path | None = None
    theme: Literal["system", "light", "dark"] = "system"
    # The window's size and place, and the panels' arrangement, as Qt writes them, in Base64.
    geometry: str = ""
    panels: str = ""
    closed_panels: list[str] = []
    # Written before a run, and not yet in a session.
    notes: list[str] = []


def _file() -> Path:
    return settings_folder() / "memory.json"


def recall() -> Preferences:
    try:
        return Preferences.model_validate_json(read_text(_file()))
    except (InputError, ValidationError):
        return Preferences()


def remember(**changes: Any) -> None:
    """Being unable to remember stops nothing."""
    try:
        write_text(_file(), recall().model_copy(update=changes).model_dump_json(indent=1))
    except (InputError, ValueError) as error:
        log.warning("%s", error)


def remember_session(path: Path) -> None:
    path = path.resolve()
    remember(recent=[path, *(old for old in recall().recent if old != path)][:_MAX_RECENT])


def remember_run(path: Path) -> None:
    remember_session(path)
    remember(last_run=path.resolve())
