"""Where sessions, settings and the log are kept. BZLOOP_HOME puts them all in one folder."""

import logging
import os
import re
import time
from pathlib import Path

import platformdirs

SESSION_SUFFIX = ".bzs"
_MAX_LOG_BYTES = 5 * 2**20


def _folder(default: Path, name: str) -> Path:
    home = os.environ.get("BZLOOP_HOME")
    return Path(home) / name if home else default


def data_folder() -> Path:
    return _folder(platformdirs.user_documents_path() / "bzloop", "data")


def settings_folder() -> Path:
    return _folder(platformdirs.user_config_path("bzloop", appauthor=False), "settings")


def log_file() -> Path:
    return _folder(platformdirs.user_log_path("bzloop", appauthor=False), "log") / "bzloop.log"


def new_session_path(name: str, subfolder: str = "") -> Path:
    """An unused path in the data folder, named for the time and the protocol."""
    safe_name = re.sub(r"[^\w-]+", "-", name).strip("-")[:60]
    stem = f"{time.strftime('%Y-%m-%d_%H%M%S')}_{safe_name}"
    path, number = data_folder() / subfolder / f"{stem}{SESSION_SUFFIX}", 1
    while path.exists():
        number += 1
        path = path.with_name(f"{stem}_{number}{SESSION_SUFFIX}")
    return path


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
