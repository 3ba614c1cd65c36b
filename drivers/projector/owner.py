"""One owner of the projector, so that the beads never see the desktop between two uses of it."""

import contextlib
import logging
import threading
from collections.abc import Callable
from typing import Self

from ..interfaces import DeviceError, Mask, ScreenLostError
from ..settings import ProjectorSettings
from .loan import Loan
from .screen import ScreenProjector

log = logging.getLogger(__name__)

# Draws the safe light for a screen of this (width, height).
SafeLight = Callable[[tuple[int, int]], Mask]

# Between looks at the projector's process, and between attempts to start it again.
_LOOK_S, _RETRY_S = 0.5, 5.0


class ScreenOwner:
    """Keeps the screen from its first use until `close`, with the safe light between uses.

    The operator's own screen is never kept.
    """

    def __init__(self) -> None:
        self._projector: ScreenProjector | None = None
        # The latest loan's settings and safe light; None while no screen is kept.
        self._kept: tuple[ProjectorSettings, SafeLight] | None = None
        self._screen_name = ""
        # Set while a loop's process has the screen: that replaces a dead projector by itself.
        self.lent_to_loop = False
        self._lock, self._closed = threading.RLock(), threading.Event()
        self._watcher = threading.Thread(target=self._watch, daemon=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    @property
    def holds_screen(self) -> bool:
        return self._kept is not None

    def lend(self, settings: ProjectorSettings, safe: SafeLight) -> Loan | None:
        """Put the safe light on this screen. None means: open a projector of your own."""
        with self._lock:
            if self._closed.is_set():
                return None
            if self._projector is not None and self._projector.is_alive():
                try:
                    return self._show_safe(settings, safe)
                except DeviceError:
                    if self._projector is None or self._projector.is_alive():
                        raise
            self._let_go(hold=False, forget=False)
            self._projector = ScreenProjector(settings)
            return self._show_safe(settings, safe)

    def follow(self, settings: ProjectorSettings | None) -> None:
        """Give up the screen unless these settings mean it. None stands for a virtual rig."""
        kept = self._kept
        if kept is None or (settings and settings.screen == kept[0].screen):
            return
        with self._lock:
            if not (settings and self._projector and self._projector.is_on(settings)):
                self._let_go(hold=False)

    def restore(self) -> bool:
        """Replace the projector's process if it has died. Returns whether all is well."""
        with self._lock:
            if self._kept is None or self.lent_to_loop:
                return True
            if self._projector is not None and self._projector.is_alive():
                return True
            settings, safe = self._kept
            self._let_go(hold=False, forget=False)
            # "The second screen" might be another one by now.
            pinned = settings.model_copy(update={"screen": self._screen_name})
            self._projector = ScreenProjector(pinned)
            try:
                self._show_safe(pinned, safe)
            except DeviceError as error:
                log.warning("The safe light is off: %s", error)
                return isinstance(error, ScreenLostError)
            return True

    def close(self) -> None:
        """The safe light stays for the rig's `projector.hold_s` more."""
        self._closed.set()
        with self._lock:
            self._let_go(hold=True)

    def _show_safe(self, settings: ProjectorSettings, draw: SafeLight) -> Loan | None:
        projector = self._projector
        assert projector is not None
        info = projector.configure(settings)
        if info.is_main:
            self._let_go(hold=False)
            return None
        self._kept, self._screen_name = (settings, draw), info.name
        with contextlib.suppress(RuntimeError):  # It is running already.
            self._watcher.start()
        safe = draw((info.width, info.height))
        projector.set_safe(safe, float("inf"))
        try:
            projector.show(safe)
        except ScreenLostError:
            raise
        except DeviceError:
            # Qt may have missed a change of the screens, and must be started afresh.
            projector.close()
            raise
        return projector.lend()

    def _let_go(self, hold: bool, forget: bool = True) -> None:
        projector, self._projector = self._projector, None
        if forget:
            self._kept = None
        if projector is not None:
            projector.close(hold)

    def _watch(self) -> None:
        wait_s = _LOOK_S
        while not self._closed.wait(wait_s):
            wait_s = _LOOK_S if self.restore() else _RETRY_S
