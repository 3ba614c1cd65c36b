"""The driver's end of a `Worker`: it answers calls until its owner hangs up or dies."""

import contextlib
import faulthandler
import os
import pickle
import sys
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..interfaces import DeviceError
from .shared_pixels import SharedPixels

Call = tuple[float, str, tuple[Any, ...]]

# A living owner gives up first. This is for a driver that hangs after its owner has died.
_ORPHAN_S = 3.0


class Service:
    """Make it before loading any driver: from then on, what a driver prints goes to the log."""

    def __init__(self) -> None:
        self._calls = os.fdopen(os.dup(0), "rb", closefd=False)
        self._answers = os.fdopen(os.dup(1), "wb", closefd=False)
        os.dup2(2, 1)
        # On Windows, a library that looks at standard input as it loads would wait for our read.
        with Path(os.devnull).open("rb") as nothing:
            os.dup2(nothing.fileno(), 0)
        faulthandler.enable()
        self.pixels = SharedPixels(sys.argv[1])

    def calls(self) -> Iterator[Call]:
        with contextlib.suppress(EOFError, OSError, pickle.PickleError):
            while True:
                yield pickle.load(self._calls)

    def answer(self, driver: object, call: Call) -> None:
        timeout_s, method, arguments = call
        result = failure = None
        with deadline(timeout_s + _ORPHAN_S):
            try:
                result = getattr(driver, method)(*arguments)
            except DeviceError as error:
                failure = error
            except Exception as error:
                with contextlib.suppress(OSError):
                    traceback.print_exc()
                failure = DeviceError(f"The driver failed ({error!r}). The log file has details.")
        with contextlib.suppress(OSError):
            self._answers.write(pickle.dumps((result, failure)))
            self._answers.flush()


@contextlib.contextmanager
def deadline(after_s: float) -> Iterator[None]:
    """End this process if the block takes longer, even if a driver holds Python's lock."""
    faulthandler.dump_traceback_later(after_s, exit=True)
    try:
        yield
    finally:
        faulthandler.cancel_dump_traceback_later()
