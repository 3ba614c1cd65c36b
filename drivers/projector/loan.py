"""A second line to the projector's process, for whoever borrows the screen from its owner.

Masks go straight to that process through the borrower's own shared memory. The owner is not in
the path, so it adds no delay, and it may hang or die.
"""

import contextlib
import os
import secrets
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from multiprocessing import AuthenticationError, connection, reduction
from typing import Any

from ..interfaces import DeviceError
from ..ipc.service import Call, Service
from ..ipc.shared_pixels import SharedPixels

TITLE, ADVICE = "The projector's window", "If it happens again, update the graphics driver."
# After a stall of this process, an answer that came in time may still lie in the pipe.
_GRACE_S = 0.05


@dataclass(frozen=True)
class Loan:
    """The way to an open projector. It can be sent to another process of this computer."""

    address: str
    key: bytes = field(repr=False)
    pid: int


class Borrower:
    """The borrower's end of the line. It is used like a `Worker`."""

    def __init__(self, loan: Loan, timeout_s: float) -> None:
        self._pid, self._calling = loan.pid, threading.Lock()
        try:
            self.pixels = SharedPixels()
            self._line = line = connection.Client(loan.address)
            self._wait(timeout_s)
            connection.answer_challenge(line, loan.key)
            if sys.platform == "win32":
                line.send(self.pixels.name)
            else:
                reduction.send_handle(line, int(self.pixels.name), loan.pid)
        except (OSError, EOFError, AuthenticationError):
            raise DeviceError(f"{TITLE} crashed. {ADVICE}") from None

    def call(self, timeout_s: float, method: str, *arguments: object) -> Any:
        with self._calling:
            try:
                self._line.send((timeout_s, method, arguments))
                self._wait(timeout_s)
                result, error = self._line.recv()
            except (OSError, EOFError):
                self.close()
                raise DeviceError(f"{TITLE} crashed. {ADVICE}") from None
        if error is not None:
            raise error
        return result

    def close(self) -> None:
        self._line.close()

    def kill(self) -> None:
        """Only over a line that is still open: a dead process's number may be another's by now."""
        if not self._line.closed:
            with contextlib.suppress(OSError):
                os.kill(self._pid, getattr(signal, "SIGKILL", signal.SIGTERM))
        self.close()

    def _wait(self, timeout_s: float) -> None:
        """A window that hangs must go, or its last mask would stay on the beads."""
        if not (self._line.poll(timeout_s) or self._line.poll(_GRACE_S)):
            self.kill()
            raise DeviceError(f"{TITLE} stopped answering. {ADVICE}")


class BorrowerService(Service):
    """The projector's end of the line."""

    def __init__(self, line: Any, key: bytes) -> None:
        connection.deliver_challenge(line, key)
        self._line = line
        self._answers: Any = _AsFile(line)
        if sys.platform == "win32":
            self.pixels = SharedPixels(line.recv())
        else:
            with os.fdopen(reduction.recv_handle(line), "r+b") as memory:
                self.pixels = SharedPixels(str(memory.fileno()))

    def calls(self) -> Iterator[Call]:
        with contextlib.suppress(EOFError, OSError):
            while True:
                yield self._line.recv()


class _AsFile:
    def __init__(self, line: Any) -> None:
        self.write = line.send_bytes

    def flush(self) -> None:
        """Each write has already gone out whole."""


def offer_loan(serve: Callable[[Service], None]) -> Loan:
    """From now on, call `serve` in a thread of its own for each borrower that has the key."""
    key = secrets.token_bytes(32)
    # A local socket or a named pipe, not a network port. Linux's kind leaves no file after a kill.
    name = f"\0bzloop-{secrets.token_hex(16)}" if sys.platform == "linux" else None
    listener = connection.Listener(name)

    def admit(line: Any) -> None:
        with contextlib.suppress(EOFError, OSError, AuthenticationError):
            serve(BorrowerService(line, key))

    def accept() -> None:
        while True:
            threading.Thread(target=admit, args=(listener.accept(),), daemon=True).start()

    threading.Thread(target=accept, daemon=True).start()
    return Loan(name or str(listener.address), key, os.getpid())
