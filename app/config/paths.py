"""Where sessions, settings and the log are kept. BZLOOP_HOME puts them all in one folder."""

import logging
import os
import re
import time
from pathlib import Path

import platformdirs

SESSION_SUFFIX = ".bzs"
_MAX_LOG_BYTES = 5 * 2**20
# Windows allows 260 letters in a whole path. Other systems allow 255 bytes in a name, of which a
# Chinese letter takes three. An export adds its own ending.
_MAX_STEM_LETTERS, _MAX_STEM_BYTES = 80, 160
# Windows takes these for devices, with any ending: what is saved to nul.yaml is gone.
_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)[0-9¹²³]", re.IGNORECASE)


def _folder(default: Path, name: str) -> Path:
    home = os.environ.get("BZLOOP_HOME")
    return Path(home) / name if home else default


def data_folder() -> Path:
    return _folder(platformdirs.user_documents_path() / "bzloop", "data")


def settings_folder() -> Path:
    return _folder(platformdirs.user_config_path("bzloop", appauthor=False), "settings")


def cache_folder() -> Path:
    return _folder(platformdirs.user_cache_path("bzloop", appauthor=False), "cache")


def log_file() -> Path:
    return _folder(platformdirs.user_log_path("bzloop", appauthor=False), "log") / "bzloop.log"


def file_stem(name: str) -> str:
    """Any text, made fit for a part of a file's name: with no dots or spaces, and not too long."""
    stem = re.sub(r"[^\w-]+", "-", name).strip("-")[:_MAX_STEM_LETTERS]
    return stem.encode()[:_MAX_STEM_BYTES].decode(errors="ignore") or "untitled"


def unused_path(folder: Path, name: str, suffix: str) -> Path:
    """A path that does not exist yet, named after any text."""
    stem = file_stem(name)
    stem += "_" if _WINDOWS_DEVICE.fullmatch(stem) else ""
    path, number = folder / f"{stem}{suffix}", 1
    while path.exists():
        number += 1
        path = folder / f"{stem}_{number}{suffix}"
    return path


def new_session_path(name: str, subfolder: str = "") -> Path:
    """An unused path in the data folder, named for the time and the protocol."""
    stamp = time.strftime("%Y-%m-%d_%H%M%S")
    return unused_path(data_folder() / subfolder, f"{stamp}_{name}", SESSION_SUFFIX)


def start_log() -> None:
    """Send this process's log to the log file. A log that cannot be written stops nothing."""
    logger, path = logging.getLogger("bzloop"), log_file()
    if logger.handlers:
        return
    logging.raiseExceptions = False
    logger.setLevel(logging.INFO)
    logger.addHandler(logging.NullHandler())
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        handler = logging.FileHandler(path, encoding="utf-8", delay=True)
        handler.setFormatter(logging.Formatter("%(asctime)s %(process)d %(levelname)s %(message)s"))
        logger.addHandler(handler)
        # Several processes append to the file, and Windows cannot rename one that is open,
        # so it is turned over at start-up only.
        if path.exists() and path.stat().st_size > _MAX_LOG_BYTES:
            path.replace(path.with_suffix(".old.log"))
    except OSError:
        pass
