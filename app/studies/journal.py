"""The results of finished jobs, kept in a file as they come, with the time that they took."""

import contextlib
import json
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple


class Cost(NamedTuple):
    """Seconds of processor time, summed over all workers, and seconds by the clock."""

    cpu_s: float = 0.0
    wall_s: float = 0.0


class Journal:
    """Each line holds a job's key, its result, and all the time spent since the line before.

    With no `path`, results are kept in memory only.
    """

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._results: dict[str, str] = {}
        # Of the results that have not been asked for yet.
        self._costs: dict[str, Cost] = {}
        self._used, self._since = Cost(), _clocks()
        if path:
            self._read(path)

    def __contains__(self, key: str) -> bool:
        return key in self._results

    def result(self, key: str) -> Any:
        self._used = _sum(self._used, self._costs.pop(key, Cost()))
        return json.loads(self._results[key])

    @property
    def cost(self) -> Cost:
        """Of the results that were asked for, whenever they were computed, and of all since."""
        return _sum(self._used, self._elapsed())

    @contextlib.contextmanager
    def appending(self) -> Iterator[Callable[[str, str, float], None]]:
        """Gives `append(key, result as JSON, processor seconds spent in another process)`."""
        with contextlib.ExitStack() as stack:
            file = None
            if self._path:
                self._path.parent.mkdir(parents=True, exist_ok=True)
                file = stack.enter_context(self._path.open("a", encoding="ascii", buffering=1))
                # Ends a line that a kill cut short.
                file.write("\n")

            def append(key: str, result: str, elsewhere_s: float) -> None:
                elapsed = self._elapsed()
                self._since = _sum(self._since, elapsed)
                cost = _sum(elapsed, Cost(elsewhere_s))
                if file:
                    file.write(f'["{key}", {result}, {cost.cpu_s:.5f}, {cost.wall_s:.5f}]\n')
                self._results[key], self._costs[key] = result, cost

            yield append

    def _elapsed(self) -> Cost:
        now = _clocks()
        return Cost(now.cpu_s - self._since.cpu_s, now.wall_s - self._since.wall_s)

    def _read(self, path: Path) -> None:
        with contextlib.suppress(FileNotFoundError), path.open("rb") as file:
            for line in file:
                # A line that does not parse was cut short, and its job runs again.
                with contextlib.suppress(ValueError, TypeError):
                    key, result, *seconds = json.loads(line)
                    self._costs[key] = Cost(*map(float, seconds))
                    self._results[key] = json.dumps(result)


def _clocks() -> Cost:
    return Cost(time.process_time(), time.monotonic())


def _sum(a: Cost, b: Cost) -> Cost:
    return Cost(a.cpu_s + b.cpu_s, a.wall_s + b.wall_s)
