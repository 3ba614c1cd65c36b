"""A real-time run with the window open, through the test producer and onto a real X screen.

Beside it runs a plain loop that sleeps for one period after each cycle's work. Half way through,
the window is frozen for 5 s. Needs Linux with gcc, Xvfb and xrandr, and the test extra.

    python benchmarks/jitter.py                             one minute of short cycles
    python benchmarks/jitter.py --duration 1800 --period 2  the long run
"""

import argparse
import signal
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import psutil

from bzloop.app.session.reader import Session
from bzloop.app.session.verify import verify
from bzloop.protocols.arrays import Floats

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.bench import Bench, shortened
from support.producer.camera import build_producer
from support.tools import descendant

FREEZE_S = 5.0
# Stands for the imaging step, in the plain loop.
WORK_S = 0.09


def plain_loop(period_s: float, began_s: list[float], stop: threading.Event) -> None:
    while not stop.is_set():
        began_s.append(time.perf_counter())
        time.sleep(WORK_S)
        time.sleep(period_s - WORK_S)


def spread_ms(values_s: Floats) -> str:
    values_ms = 1000 * values_s[~np.isnan(values_s)]
    return " / ".join(f"{value:.2f}" for value in np.percentile(values_ms, [50, 99, 100]))


def drift_ms(late_s: Floats) -> str:
    tenth = max(1, len(late_s) // 10)
    return f"{1000 * (np.median(late_s[-tenth:]) - np.median(late_s[:tenth])):+.2f}"


def run(bench: Bench, duration_s: float, period_s: float) -> list[tuple[str, str, str]]:
    sets = (f"timing.duration_s={duration_s}", *shortened(2 / period_s))
    window = bench.run(*sets, period_s=period_s, window=True)
    camera, screen = (
        descendant(window.pid, name) for name in ("camera.service", "projector.service")
    )
    processes = {
        "loop": camera.parent(),
        "window": psutil.Process(window.pid),
        "camera": camera,
        "projector": screen,
    }
    plain_s: list[float] = []
    stop, started_s, memory, frozen = threading.Event(), time.perf_counter(), [], 0.0
    threading.Thread(target=plain_loop, args=(period_s, plain_s, stop), daemon=True).start()
    while bench.refreshed().ended is None:
        memory.append([process.memory_info().rss / 1e6 for process in processes.values()])
        if not frozen and time.perf_counter() - started_s > duration_s / 2:
            frozen = time.time()
            window.send_signal(signal.SIGSTOP)
            time.sleep(FREEZE_S)
            window.send_signal(signal.SIGCONT)
        time.sleep(1)
    stop.set()
    window.terminate()
    window.wait()

    session = Session(bench.path)
    cycles, summary = session.cycles, session.summary()
    # By the wall clock, so that the loop does not mark its own work.
    late_s = cycles["wall_time"] - cycles["time_s"]
    late_s -= late_s[0] - cycles["late_s"][0]
    plain_late_s = np.array(plain_s) - plain_s[0] - period_s * np.arange(len(plain_s))
    in_freeze = (cycles["wall_time"] >= frozen) & (cycles["wall_time"] <= frozen + FREEZE_S)
    masked = sum(not each["under_imaging_light"] for each in bench.exposures_used(session).values())
    settled = memory[len(memory) // 5]
    return [
        (f"Cycles of {period_s:g} s", f"{len(cycles)} of {round(duration_s / period_s)}", ""),
        ("Gaps / overruns", f"{summary['gap_cycles']} / {summary['overruns']}", ""),
        (
            "Start after its time, median / p99 / max (ms)",
            spread_ms(late_s),
            spread_ms(plain_late_s),
        ),
        (f"The same, window frozen ({in_freeze.sum()} cycles)", spread_ms(late_s[in_freeze]), ""),
        ("Drift, last tenth less first (ms)", drift_ms(late_s), drift_ms(plain_late_s)),
        ("Imaging light on (60 ms settling, 20 ms exposure)", spread_ms(cycles["imaging_s"]), ""),
        ("Frame in hand to mask drawn", spread_ms(cycles["compute_s"]), ""),
        *(
            (f"Memory of the {name}, a fifth in → at the end (MB)", f"{a:.0f} → {b:.0f}", "")
            for name, a, b in zip(processes, settled, memory[-1], strict=True)
        ),
        ("Firings / the last at (s)", f"{summary['firings']} / {summary['last_firing_s']}", ""),
        ("Frames exposed under a mask", str(masked), ""),
        ("Ended / mismatches in replay", f"{session.ended} / {verify(session).mismatches}", ""),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--duration", type=float, default=60, metavar="S")
    parser.add_argument("--period", type=float, default=0.5, metavar="S")
    options = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as folder,
        Bench(folder, build_producer(folder), 2 / options.period) as bench,
    ):
        rows = run(bench, options.duration, options.period)
    print("| | bzloop | A loop that sleeps |\n|---|---|---|")
    for row in rows:
        print(f"| {' | '.join(row)} |")


if __name__ == "__main__":
    main()
