"""bzloop from Python, without Qt. See docs/python.md."""

from collections.abc import Sequence
from pathlib import Path

from ..protocols.errors import InputError
from .session.reader import Session

__all__ = ["InputError", "Session", "open_session", "run_virtual"]


def open_session(path: str | Path) -> Session:
    """A session as NumPy arrays. It is only read, and may still be being recorded.

    `path` is its .bzs file. Raises InputError if that is missing, damaged or no session.
    """
    return Session(path)


def run_virtual(
    protocol: str | Path = "demo", *, out: str | Path | None = None, settings: Sequence[str] = ()
) -> Session:
    """Run a protocol file or a preset on a ready-made virtual rig, at full speed.

    `protocol` is the file's path or the preset's name. `out` is the session to write, which must
    not exist; without it, the session gets a new name in the data folder. Each of `settings` is
    `a.b=value`, as for `--set`, in the unit that the key names: `timing.duration_s=600`.

    Returns the finished session. Raises InputError for a wrong protocol, setting or path. Ctrl-C
    ends the session properly, and is then raised as usual.
    """
    from ..protocols.library import load_protocol
    from .config.paths import new_session_path
    from .loop.controls import Controls
    from .loop.launch import Plan, demo_rig, run_plan

    loaded = load_protocol(protocol, [settings] if isinstance(settings, str) else settings)
    path = new_session_path(loaded.name, "demo") if out is None else Path(out)
    controls = Controls()
    with controls.stopping_on_signals():
        run_plan(Plan(loaded, demo_rig(loaded), path), controls)
    if controls.ending:
        raise KeyboardInterrupt
    return Session(path)
