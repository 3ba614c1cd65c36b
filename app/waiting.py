"""Saying what a command is doing, once it has kept the user waiting."""

import contextlib
import sys
import threading
import traceback
from collections.abc import Callable, Iterator

_LOOK_EVERY_S = 0.5
# Said after this many looks in a row, so that work of 2 s or more is always named.
_LOOKS = 3
COMPILING = "Compiling for this computer, which is needed only the first time"
# The module that the command is in, and what to call that. The first that applies is said. Work
# that shows its own progress is not listed.
_ACTIVITIES = (
    ("numba.core.compiler", COMPILING),
    ("bzloop.protocols.files", "Reading the file"),
    ("bzloop.protocols.network", "Building the network"),
    ("bzloop.protocols.steering", "Finding the feedback vertex set"),
    ("bzloop.calibration.steps.find_beads", "Finding the beads"),
    ("bzloop.drivers.cameras", "Waiting for the camera"),
    ("bzloop.app.loop.checks", "Checking the rig"),
    ("bzloop.app.session.writer", "Writing the session"),
    ("bzloop.app.session.reader", "Reading the session"),
    ("bzloop.sim_backend.models", "Setting up the model"),
    ("bzloop.sim_backend.virtual_rig", "Setting up the virtual rig"),
    ("importlib._bootstrap", "Loading libraries"),
)
# Work inside these is already shown: by the window, or by a progress bar.
_SHOWN = ("bzloop.app.gui.application", "bzloop.app.loop.loop", "bzloop.app.session.sampling")


@contextlib.contextmanager
def explaining_waits(say: Callable[[str], None]) -> Iterator[None]:
    """While the block runs, name each slow activity of this thread once.

    It looks at where the thread is, because compiling can begin inside almost any call.
    """
    thread, done = threading.get_ident(), threading.Event()

    def watch() -> None:
        said: set[str] = set()
        recent: list[str | None] = []
        while not done.wait(_LOOK_EVERY_S):
            recent = [*recent[1 - _LOOKS :], activity := _activity(thread)]
            if activity and activity not in said and recent.count(activity) == _LOOKS:
                said.add(activity)
                say(f"{activity}…")

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        done.set()


def is_compiling(thread: threading.Thread) -> bool:
    """Whether this thread is now in the compiler, where it can show no progress."""
    return _activity(thread.ident or 0) == COMPILING


def _activity(thread: int) -> str | None:
    top = sys._current_frames().get(thread)
    frames = traceback.walk_stack(top) if top else ()
    modules = {str(frame.f_globals.get("__name__")) for frame, _ in frames}
    shown = any(module in modules for module in _SHOWN)
    for prefix, words in _ACTIVITIES[: 1 if shown else None]:
        if any(module.startswith(prefix) for module in modules):
            return words
    return None
