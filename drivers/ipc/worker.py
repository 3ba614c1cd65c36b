"""A driver in a process of its own, where it can hang or crash without taking a run with it.

Not `multiprocessing`: that would import the user's script again, let Ctrl-C reach the driver
before the loop has made the light safe, and at exit wait for a projector that is holding it.
"""

import contextlib
import logging
import pickle
import queue
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..interfaces import DeviceError
from .shared_pixels import SharedPixels

log = logging.getLogger(__name__)

# After a stall of this process, an answer that came in time may still lie in the pipe.
_GRACE_S = 0.05


def console_python(executable: str) -> str:
    """python.exe in place of the windowed launcher's pythonw.exe; otherwise `executable`.

    In a windowed program `os.dup2` does not move Windows' standard handles, so a driver's own
    printing would go to a handle that `Service` has closed. The console is created hidden.
    """
    path = Path(executable)
    console = path.with_name("python.exe")
    return str(console) if path.name.lower() == "pythonw.exe" and console.is_file() else executable


class Worker:
    """Calls the methods of a module's `Service` (see service.py), one at a time.

    `title` names it in messages, and `advice` says what to do if it hangs or crashes.
    """

    def __init__(
        self, module: str, title: str, advice: str, environment: Mapping[str, str] | None = None
    ) -> None:
        self._title, self._advice = title, advice
        self._answers: queue.SimpleQueue[tuple[Any, Exception | None] | None] = queue.SimpleQueue()
        self._last_words: deque[str] = deque(maxlen=100)
        self._calling = threading.Lock()
        apart: dict[str, Any]
        try:
            self.pixels = SharedPixels()
            if sys.platform == "win32":
                flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
                apart = {"creationflags": flags}
            else:
                apart = {"start_new_session": True, "pass_fds": [int(self.pixels.name)]}
            # -P: a file in the user's folder must not stand in for a library.
            self._process = subprocess.Popen(
                [console_python(sys.executable), "-P", "-m", module, self.pixels.name],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                env=environment,
                **apart,
            )
        except OSError as error:
            raise DeviceError(f"{title} could not start ({error}). Close other programs.") from None
        threading.Thread(target=self._read_answers, daemon=True).start()
        self._logging = threading.Thread(target=self._read_output, daemon=True)
        self._logging.start()

    def call(self, timeout_s: float, method: str, *arguments: object) -> Any:
        """A driver that does not answer in time is killed: it could answer the wrong call later."""
        with self._calling:
            with contextlib.suppress(OSError, ValueError):
                assert self._process.stdin is not None
                self._process.stdin.write(pickle.dumps((timeout_s, method, arguments)))
                self._process.stdin.flush()
            for wait_s in (timeout_s, _GRACE_S):
                with contextlib.suppress(queue.Empty):
                    answer = self._answers.get(timeout=wait_s)
                    break
            else:
                self.kill()
                raise DeviceError(f"{self._title} stopped answering. {self._advice}")
            if answer is None:
                self._answers.put(None)
                raise DeviceError(f"{self._title} crashed. {self._advice}")
        result, error = answer
        if error is not None:
            raise error
        return result

    @property
    def last_words(self) -> str:
        """What a driver that has ended printed last."""
        self._logging.join(1)
        return " ".join(self._last_words)

    def leave(self) -> None:
        """Hang up without waiting. The driver sees what it would see if we had died."""
        with contextlib.suppress(OSError):
            assert self._process.stdin is not None
            self._process.stdin.close()

    def close(self, timeout_s: float = 5.0) -> None:
        self.leave()
        try:
            self._process.wait(timeout_s)
        except subprocess.TimeoutExpired:
            self.kill()

    def kill(self) -> None:
        self._process.kill()
        self.leave()
        # A process stuck in a kernel driver outlives even this.
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(0.2)

    def _read_answers(self) -> None:
        assert self._process.stdout is not None
        try:
            with self._process.stdout, contextlib.suppress(EOFError, OSError, pickle.PickleError):
                while True:
                    self._answers.put(pickle.load(self._process.stdout))
        finally:
            self._answers.put(None)
            self._process.wait()

    def _read_output(self) -> None:
        assert self._process.stderr is not None
        with self._process.stderr:
            for line in self._process.stderr:
                if text := line.decode(errors="replace").strip():
                    self._last_words.append(text)
                    log.info("%s: %s", self._title, text)
