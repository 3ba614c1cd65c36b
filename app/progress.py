"""How long work reports its progress and is cancelled."""

from collections.abc import Callable

# Called with the share done, 0 to 1. It cancels the work by raising; the work then tidies up.
Progress = Callable[[float], None]


class Cancelled(Exception):
    """The user cancelled long work."""


def no_progress(share: float) -> None:
    """For callers who do not watch."""
