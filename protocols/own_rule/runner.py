"""Running a user's code with a deadline, and saying where in their file it failed."""

import ctypes
import functools
import queue
import sys
import threading
import traceback
import types
import weakref
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from ..errors import InputError

_Result = TypeVar("_Result")
_Jobs = queue.SimpleQueue[Callable[[], None] | None]


class RuleError(InputError):
    """A lab's own rule failed. The message names its file and line."""


class CodeRunner:
    """Calls into one file of the user's, always from the same thread of its own."""

    def __init__(self, file: str, source: str) -> None:
        self._file, self._source = file, source
        self._jobs: _Jobs = queue.SimpleQueue()
        # A daemon, so that a rule that hangs cannot keep bzloop from ending.
        self._thread = threading.Thread(target=_serve, args=(self._jobs,), daemon=True)
        self._thread.start()
        weakref.finalize(self, self._jobs.put, None)

    def load(self, timeout_s: float) -> types.ModuleType:
        """Run the file's top level."""
        module = types.ModuleType("bzloop_own_rule")
        # Standard output belongs to the command's result.
        vars(module).update(__file__=self._file, print=functools.partial(print, file=sys.stderr))
        # Dataclasses look their module up by its name.
        sys.modules[module.__name__] = module
        self.call(lambda: exec(compile(self._source, self._file, "exec"), vars(module)), timeout_s)
        return module

    def call(
        self, function: Callable[[], _Result], timeout_s: float, line: int | None = None
    ) -> _Result:
        """Raises RuleError. `line` is named if the failure has no line of its own in the file."""
        answers: queue.SimpleQueue[tuple[Any, BaseException | None]] = queue.SimpleQueue()

        def job() -> None:
            try:
                answers.put((function(), None))
            except BaseException as error:
                answers.put((None, error))

        self._jobs.put(job)
        try:
            result, error = answers.get(timeout=timeout_s)
        except queue.Empty:
            raise self.error(
                f"it gave no answer within {timeout_s:g} s", self._interrupt() or line
            ) from None
        if error is None:
            answer: _Result = result
            return answer
        if isinstance(error, SyntaxError) and error.filename == self._file:
            raise self.error(f"{type(error).__name__}: {error.msg}", error.lineno)
        line = self._innermost(reversed(list(traceback.walk_tb(error.__traceback__)))) or line
        raise self.error(f"{type(error).__name__}: {error}", line)

    def error(self, problem: str, line: int | None) -> RuleError:
        lines = self._source.split("\n")
        if line is None or not 0 < line <= len(lines):
            return RuleError(f"Your rule failed in {self._file}: {problem}.")
        return RuleError(
            f"Your rule failed in {self._file}, line {line}: {problem}. "
            f"The line is: {lines[line - 1].strip()}"
        )

    def _innermost(self, frames: Iterable[tuple[types.FrameType, int]]) -> int | None:
        return next(
            (line for frame, line in frames if frame.f_code.co_filename == self._file), None
        )

    def _interrupt(self) -> int | None:
        """End a loop that would go on using the processor. Returns the line that it is at."""
        thread = self._thread.ident or 0
        frame = sys._current_frames().get(thread)
        line = self._innermost(traceback.walk_stack(frame)) if frame else None
        ctypes.pythonapi.PyThreadState_SetAsyncExc(
            ctypes.c_ulong(thread), ctypes.py_object(SystemExit)
        )
        return line


def _serve(jobs: _Jobs) -> None:
    while job := jobs.get():
        job()
        # It refers to the rule, which must be free to go when its run is over.
        del job
