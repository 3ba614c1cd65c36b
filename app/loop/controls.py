"""The operator's hand on a running loop, from any thread or a signal handler."""

import contextlib
import signal
import threading
import time
from collections import deque
from collections.abc import Iterator
from types import FrameType

from ...protocols.control.actions import Action
from ..session.format import Ending


class Controls:
    def __init__(self) -> None:
        self._actions: deque[Action] = deque()
        self.ending: tuple[Ending, str] | None = None

    def send(self, action: Action) -> None:
        self._actions.append(action)

    def waiting(self) -> list[Action]:
        """Those that `take` would give, without taking them."""
        return list(self._actions)

    def take(self) -> list[Action]:
        return [self._actions.popleft() for _ in range(len(self._actions))]

    def stop(self, ending: Ending = Ending.STOPPED, text: str = "Stopped by the operator.") -> None:
        self.ending = self.ending or (ending, text)

    def wait_for_stop(self) -> None:
        while not self.ending:
            time.sleep(0.05)

    @contextlib.contextmanager
    def stopping_on_signals(self) -> Iterator[None]:
        """Ctrl-C and its kin end the run between two cycles, never in the middle of one."""

        def handle(number: int, frame: FrameType | None) -> None:
            name = "Ctrl-C" if number == signal.SIGINT else signal.Signals(number).name
            self.stop(Ending.INTERRUPTED, f"Interrupted by {name}.")

        previous = {}
        if threading.current_thread() is threading.main_thread():
            for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
                number = getattr(signal, name, None)
                # Under nohup, a closed terminal is meant to change nothing.
                if number and (name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN):
                    previous[number] = signal.signal(number, handle)
        try:
            yield
        finally:
            for number, handler in previous.items():
                signal.signal(number, handler)
