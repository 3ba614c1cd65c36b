"""The computer's own clock."""

import time

# Sleeping can overshoot by a scheduler tick, so the last moments are spent awake.
_SPIN_S = 0.001


class SystemClock:
    def now(self) -> float:
        # Before Python 3.13, time.monotonic() ticks every 16 ms on Windows.
        return time.perf_counter()

    def sleep_until(self, time_s: float) -> None:
        while (left_s := time_s - self.now()) > 0:
            time.sleep(max(0.0, left_s - _SPIN_S))

    def wall(self) -> float:
        return time.time()
