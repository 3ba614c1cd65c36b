"""Time from each fault to the safe light on a real X screen, beside the limit of two 2 s cycles.

Each fault strikes at the worst moment, just after a mask has gone up. Needs what jitter.py needs.
"""

import signal
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import psutil

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.bench import STEADY_MASK, Bench
from support.producer.camera import build_producer
from support.tools import descendant, wait_for

PERIOD_S = 2.0


def strike(bench: Bench, name: str, fault: Callable[[], object]) -> None:
    bench.wait_for_cycles(1)
    wait_for(bench.shows_a_mask, "a mask")
    started_s = time.perf_counter()
    fault()
    wait_for(bench.is_safe, "the safe light")
    print(f"| {name} | {time.perf_counter() - started_s:.2f} | {2 * PERIOD_S:g} |", flush=True)


def measure(bench: Bench) -> None:
    def camera(register: str) -> Callable[[], None]:
        return lambda: setattr(bench.camera, register, 1)

    def projector(blow: int) -> Callable[[], None]:
        return lambda: descendant(loop.pid, "projector.service").send_signal(blow)

    def blow_to_loop(blow: int) -> Callable[[], None]:
        return lambda: bench.process.send_signal(blow)

    def fill_disk() -> None:
        psutil.Process(loop.pid).rlimit(psutil.RLIMIT_FSIZE, (1, 1))

    loop = bench.run(STEADY_MASK, period_s=PERIOD_S)
    strike(bench, "Dropped frame", camera("drop"))
    strike(bench, "Incomplete frame", camera("incomplete"))
    strike(bench, "Camera unplugged", camera("unplugged"))
    bench.camera.power_on()
    strike(bench, "Driver hangs", camera("hang"))
    strike(bench, "Driver crashes", camera("crash"))
    strike(bench, "Projector's window crashes", projector(signal.SIGKILL))
    strike(bench, "Projector's window hangs", projector(signal.SIGSTOP))
    strike(bench, "Loop stalls", blow_to_loop(signal.SIGSTOP))
    loop.send_signal(signal.SIGCONT)
    for name, fault in (
        ("Ctrl-C", blow_to_loop(signal.SIGINT)),
        ("Loop killed", blow_to_loop(signal.SIGKILL)),
        ("Disk full", fill_disk),
    ):
        if loop.poll() is not None:
            loop = bench.start("resume", bench.path, "--headless")
        strike(bench, name, fault)
        loop.wait()


if __name__ == "__main__":
    print("| Fault | Until the safe light (s) | Limit (s) |\n|---|---|---|")
    with (
        tempfile.TemporaryDirectory() as folder,
        Bench(folder, build_producer(folder), hold_s=1) as bench,
    ):
        measure(bench)
