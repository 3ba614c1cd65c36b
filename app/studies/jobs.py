"""Running many independent jobs on local cores or a Dask cluster, in order and resumably."""

import contextlib
import hashlib
import json
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from functools import cache, partial
from importlib.metadata import version
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar

from pydantic import BaseModel

from ...protocols.errors import InputError
from ...protocols.schema import Protocol
from ..config.garbage import collect_less_often
from ..progress import Progress, no_progress
from .code_version import code_version, runs_detector
from .journal import Cost, Journal

if TYPE_CHECKING:
    from distributed import Client

Job = TypeVar("Job")
# A job's key, its result as JSON, and the processor's seconds.
Done = tuple[str, str, float]
Finished = Generator[Done, None, None]

_CONNECT_TIMEOUT_S = 10
# Jobs handed out at a time. A scheduler slows down under a million, and needs no more than this.
_CLUSTER_WINDOW = 4096
_KEPT = "Finished jobs are kept: repeat the command to carry on."


class Mapper:
    """Maps functions over jobs. Use it in a `with` block; it starts workers when it needs them.

    `workers` is the number of local processes: by default one for each core; with 1 the jobs run
    in this process. `scheduler` is a Dask scheduler's address, used instead. Each result is
    appended to `journal`, and a job whose result is there is not run again, unless the code
    that it runs has changed.
    """

    def __init__(
        self,
        workers: int | None = None,
        scheduler: str | None = None,
        journal: Path | None = None,
        notify: Callable[[str], object] = lambda text: None,
    ) -> None:
        # Windows cannot wait on more than 61 processes.
        self._workers = min(workers or _cores(), 61 if os.name == "nt" else 4096)
        self._scheduler, self._journal = scheduler, Journal(journal)
        self._notify = notify
        self._pool: ProcessPoolExecutor | None = None
        self._client: Client | None = None
        self._cleanup = contextlib.ExitStack()
        # How many jobs were run, rather than found in the journal.
        self.computed = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def map(
        self, function: Callable[[Job], Any], jobs: Sequence[Job], progress: Progress = no_progress
    ) -> list[Any]:
        """`function(job)` for each job, in the jobs' order.

        `function` is defined at the top of a module and draws its random numbers from the job.
        A job is plain data or protocols. A result comes back as JSON would give it, so arrays and
        tuples become lists, whether it was just computed or read from the journal.
        """
        keys, journal = _keys(function, jobs), self._journal
        todo = {key: job for key, job in zip(keys, jobs, strict=True) if key not in journal}
        if todo:
            run = self._on_cluster if self._scheduler else self._on_cores
            here = not self._scheduler and self._workers == 1
            with journal.appending() as append, contextlib.closing(run(function, todo)) as finished:
                for count, (key, result, cpu_s) in enumerate(finished, 1):
                    append(key, result, 0.0 if here else cpu_s)
                    self.computed += 1
                    progress(1 - (len(todo) - count) / len(jobs))
        return [journal.result(key) for key in keys]

    @property
    def cost(self) -> Cost:
        """Of the results so far, with that of the earlier commands that computed some of them."""
        return self._journal.cost

    def _on_cores(self, function: Callable[[Job], Any], todo: Mapping[str, Job]) -> Finished:
        if self._workers == 1:
            yield from (_run(function, *item) for item in todo.items())
            return
        self._pool = pool = self._pool or self._start_pool()
        waiting = iter(todo.items())
        running: set[Future[Done]] = set()

        def submit() -> None:
            more = islice(waiting, 4 * self._workers - len(running))
            running.update(pool.submit(partial(_run, function, key, job)) for key, job in more)

        try:
            # The pool starts its workers when it is given their first jobs.
            with _children_ignore_ctrl_c():
                submit()
            while running:
                # On Windows, Ctrl-C does not interrupt a wait that has no timeout.
                done, running = wait(running, 0.5, FIRST_COMPLETED)
                yield from (future.result() for future in done)
                submit()
        except BrokenProcessPool:
            raise InputError(
                f"A worker process died, perhaps for lack of memory; try fewer --workers. {_KEPT}"
            ) from None

    def _start_pool(self) -> ProcessPoolExecutor:
        context = multiprocessing.get_context("spawn")
        lifeline, held = context.Pipe(duplex=False)
        pool = ProcessPoolExecutor(self._workers, context, _start_worker, (lifeline,))
        self._cleanup.callback(lifeline.close)
        self._cleanup.callback(pool.shutdown, cancel_futures=True)
        self._cleanup.callback(held.close)
        return pool

    def _on_cluster(self, function: Callable[[Job], Any], todo: Mapping[str, Job]) -> Finished:
        self._client = client = self._client or self._connect()
        from distributed import KilledWorker, as_completed

        waiting, ours = iter(todo.items()), version("bzloop")
        running = as_completed(loop=client.loop)

        def submit(count: int) -> None:
            for item in islice(waiting, count):
                running.add(client.submit(_run_on_worker, ours, function, *item, pure=False))

        try:
            submit(_CLUSTER_WINDOW)
            for future in running:
                # The scheduler itself runs again whatever a lost worker had begun or was holding.
                yield future.result()
                submit(1)
        except Exception as error:
            # The scheduler unpickles each job too, and reports a missing module as RuntimeError.
            if isinstance(error, ImportError) or "deserializ" in str(error):
                raise InputError(
                    f"The cluster at {self._scheduler} cannot load bzloop. Install version {ours} "
                    "for the scheduler and for every worker."
                ) from None
            lost = (
                isinstance(error, KilledWorker | CancelledError | OSError)
                or client.status != "running"
            )
            if not lost:
                raise
            cause = str(error).partition("\n")[0]
            raise InputError(
                f"The cluster at {self._scheduler} failed ({cause}). {_KEPT}"
            ) from None

    def _connect(self) -> "Client":
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                '--scheduler needs Dask. Install it with: pip install "dask[distributed]"'
            ) from None
        try:
            client = Client(self._scheduler, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"--scheduler {self._scheduler}: no Dask scheduler answers there ({error}). "
                "Give the address that 'dask scheduler' printed, as in tcp://host:8786."
            ) from None
        self._cleanup.callback(client.close)
        if not client.nthreads():
            self._notify(f"The cluster at {self._scheduler} has no workers yet; waiting for one.")
        return client


def _cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def _plain(item: Any) -> Any:
    return item.tolist() if hasattr(item, "tolist") else vars(item)


def _keys(function: Callable[[Job], Any], jobs: Sequence[Job]) -> list[str]:
    # Thousands of jobs may share one protocol with a long list of links.
    digests: dict[int, str] = {}

    def digest(text: str) -> str:
        return hashlib.sha256(text.encode()).hexdigest()[:32]

    def plain(item: Any) -> Any:
        if not isinstance(item, BaseModel):
            return _plain(item)
        if id(item) not in digests:
            # With its defaults, because those can be edited too.
            code, unused = "", None
            if isinstance(item, Protocol):
                code = code_version(function, item)
                unused = None if runs_detector(function, item) else {"detection"}
            digests[id(item)] = digest(code + item.model_dump_json(exclude=unused))
        return digests[id(item)]

    name = f"{version('bzloop')} {function.__module__}.{function.__qualname__}"
    any_code = cache(partial(code_version, function))

    def key(job: Job) -> str:
        # A job that brings no protocol may make one, with any rule and model.
        parts = job if isinstance(job, tuple | list) else [job]
        code = "" if any(isinstance(part, Protocol) for part in parts) else any_code()
        return digest(json.dumps([name, code, job], default=plain))

    return [key(job) for job in jobs]


def _run(function: Callable[[Job], Any], key: str, job: Job) -> Done:
    began = time.thread_time()
    return key, json.dumps(function(job), default=_plain), time.thread_time() - began


def _run_on_worker(expected: str, function: Callable[[Job], Any], key: str, job: Job) -> Done:
    if (found := version("bzloop")) != expected:
        raise InputError(f"A Dask worker has bzloop {found}, not {expected}. Install {expected}.")
    return _run(function, key, job)


@contextlib.contextmanager
def _children_ignore_ctrl_c() -> Iterator[None]:
    """Ctrl-C reaches every process of a terminal. A worker that is still importing cannot yet
    ignore it by itself, and would print a traceback. So it inherits that from this process.
    """
    if sys.platform == "win32":
        import ctypes

        ctypes.windll.kernel32.SetConsoleCtrlHandler(None, True)
        try:
            yield
        finally:
            ctypes.windll.kernel32.SetConsoleCtrlHandler(None, False)
    else:
        before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            yield
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_worker(lifeline: Any) -> None:
    """End this worker as soon as its parent closes the pipe, or is killed."""

    def watch() -> None:
        with contextlib.suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(0)

    collect_less_often()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
