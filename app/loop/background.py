"""Work that the loop must not wait for."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor


class BackgroundExecutor:
    """Done in order in another thread; or at once, on a virtual rig, whose time stands still."""

    def __init__(self, real_time: bool) -> None:
        self._thread = ThreadPoolExecutor(1) if real_time else None

    def start(self, work: Callable[[], None]) -> Future[None]:
        if self._thread is not None:
            return self._thread.submit(work)
        done: Future[None] = Future()
        try:
            work()
            done.set_result(None)
        except Exception as error:
            done.set_exception(error)
        return done

    def finish(self) -> None:
        if self._thread is not None:
            self._thread.shutdown()
