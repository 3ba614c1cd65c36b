"""Putting bzloop's window into the Start menu, or its like."""

import sys
import sysconfig
from pathlib import Path

from PySide6.QtCore import QFile, QStandardPaths

from ...protocols.errors import InputError
from ...protocols.files.textfiles import write_text

LAUNCHER = "bzloop-window"


def add_shortcut(overwrite: bool = False) -> Path:
    """For this user alone. Returns the shortcut's file."""
    windows = sys.platform == "win32"
    launcher = _find_launcher(LAUNCHER + ".exe" * windows)
    if sys.platform == "darwin":
        raise InputError(f"macOS has no Start menu. Drag {launcher} to the Dock instead.")
    folder = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.ApplicationsLocation)
    path = Path(folder, "bzloop.lnk" if windows else "bzloop.desktop")
    if path.exists() and not overwrite:
        raise InputError(f"{path} already exists. Give --overwrite to replace it.")
    path.parent.mkdir(parents=True, exist_ok=True)
    if not windows:
        write_text(
            path, f"[Desktop Entry]\nType=Application\nName=bzloop\nExec={_quoted(launcher)}\n"
        )
        return path
    path.unlink(missing_ok=True)
    # On Windows, Qt's link is a shortcut.
    if not QFile.link(str(launcher), str(path)):
        raise InputError(f"Cannot write {path}. Right-click {launcher} and choose 'Pin to Start'.")
    return path


def _find_launcher(name: str) -> Path:
    usual = Path(sysconfig.get_path("scripts"), name)
    if usual.is_file():
        return usual
    # pip installs for the user alone where Python's own folder cannot be written to.
    personal = Path(sysconfig.get_path("scripts", sysconfig.get_preferred_scheme("user")), name)
    if personal.is_file():
        return personal
    raise InputError(f"There is no {usual}. Install bzloop again with pip or run.py.")


def _quoted(path: Path) -> str:
    """As a desktop entry's Exec key wants it: escaped once as an argument, and once as text."""
    argument = "".join("\\" + sign if sign in '"`$\\' else sign for sign in str(path))
    return '"' + argument.replace("\\", "\\\\").replace("%", "%%") + '"'
