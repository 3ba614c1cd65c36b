"""A 24-hour session: memory and redraw time as it grows, then opening and seeking.

The real loop runs the demo on its virtual rig, in a process of its own, and the real viewer follows
it. A network that dies is stimulated again. The script fails if the run has a gap or falls silent.
The baselines read the whole session, as a program without an index or snapshots would.
"""

import argparse
import gc
import itertools
import multiprocessing
import os
import sys
import tempfile
import time
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np
import psutil

from bzloop.app.api import open_session
from bzloop.app.loop.devices import Devices
from bzloop.app.loop.launch import Plan, demo_rig, run_plan
from bzloop.app.loop.recorder import Report
from bzloop.app.session.cycle_view import CycleView
from bzloop.protocols.library import load_protocol
from bzloop.sim_backend.virtual_rig.devices import VirtualRig

REDRAWS = 15
SEEKS = 40


def record(path: Path, marks: list[int], frame_every: int, pipe: Connection) -> None:
    """For some cycles before each mark, tell the memory in use and wait for the viewer."""
    sets = [f"timing.duration_s={2 * marks[-1]}", f"recording.frame_every={frame_every}"]
    protocol = load_protocol("demo", [*sets, "on_death=stimulate"])
    rig = demo_rig(protocol)
    virtual = VirtualRig(rig)
    devices = Devices(rig, virtual.camera, virtual.projector, virtual.clock)
    stops = {mark - back for mark in marks for back in range(REDRAWS + 1)}

    def watch(report: Report) -> None:
        if report.cycles in stops:
            stops.remove(report.cycles)
            # A small leak could hide in memory that was freed earlier, but not from the count.
            if report.cycles in marks:
                # The dish's list of true firings is no part of the loop.
                virtual.dish.firings.clear()
                gc.collect()
            pipe.send((psutil.Process().memory_info().rss / 1e6, sys.getallocatedblocks()))
            pipe.recv()

    run_plan(Plan(protocol, rig, path), watcher=watch, devices=devices)


def read_everything(path: Path, until: int | None = None) -> None:
    session = open_session(path)
    weights = session.network.weights.copy()
    for row in itertools.islice(session.records(frames=False), until):
        weights[row.changed_links] = row.changed_weights


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cycles", type=int, default=43_200)
    parser.add_argument("--frame-every", type=int, default=100, help="1 needs 4.5 GB of disk")
    parser.add_argument("--cpu", action="store_true", help="CPU time, for a busy machine")
    options = parser.parse_args()
    clock = time.process_time if options.cpu else time.perf_counter

    def timed_ms(work: Callable[[], object]) -> float:
        started = clock()
        work()
        return 1000 * (clock() - started)

    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    from PySide6.QtWidgets import QApplication

    from bzloop.app.gui.experiment.viewer import Viewer

    application, viewer = QApplication([]), Viewer()
    viewer.resize(1350, 640)
    viewer.show()
    application.processEvents()

    def paint(step: Callable[[], object]) -> float:
        return timed_ms(lambda: (step(), viewer.catch_up(), viewer.grab()))

    marks = [options.cycles * hour // 24 for hour in (1, 6, 12, 18, 24)]
    with tempfile.TemporaryDirectory() as folder:
        path, context = Path(folder, "day.bzs"), multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe()
        loop = context.Process(
            target=record, args=(path, marks, options.frame_every, theirs), daemon=True
        )
        loop.start()
        theirs.close()
        print("| Cycles | Loop (MB) | Its Python blocks | Redraw (ms) | Baseline: read all (ms) |")
        print("|---|---|---|---|---|")
        for mark in marks:
            redraws_ms = []
            for _ in range(REDRAWS + 1):
                memory_mb, blocks = ours.recv()
                if viewer.session is None:
                    viewer.open(path)
                redraws_ms.append(paint(lambda: None))
                if len(redraws_ms) > REDRAWS:
                    baseline_ms = timed_ms(lambda: read_everything(path))
                ours.send(None)
            # The first one catches up with hours of cycles.
            redraw_ms = np.median(redraws_ms[1:])
            cells = f"{memory_mb:.1f} | {blocks} | {redraw_ms:.1f} | {baseline_ms:.0f}"
            print(f"| {mark} | {cells} |", flush=True)
        loop.join()

        session = open_session(path)
        assert (len(session.cycles), session.ended) == (options.cycles, "completed")
        assert not session.cycles["gap"].any(), "The run has gaps, in which the loop does less."
        assert (session.firings["time_s"] > 0.95 * session.times_s[-1]).any(), "It fell silent."
        cycles = np.random.default_rng(0).integers(options.cycles, size=SEEKS).tolist()

        def fetch(cycle: int) -> object:
            view = CycleView(session, cycle)
            frame = session.frame(session.latest_frame_cycle(cycle) or 0)
            return view.sample, view.weights, view.active_links, frame

        def each(measure: Callable[[int], float], count: int = SEEKS) -> list[float]:
            return [measure(cycle) for cycle in cycles[:count]]

        rows = {
            "Open": each(lambda _: timed_ms(lambda: open_session(path)), 5),
            "Open and draw in the window": each(lambda _: paint(lambda: viewer.open(path)), 5),
            "Baseline: read it all": each(lambda _: timed_ms(lambda: read_everything(path)), 3),
            "Seek": each(lambda c: timed_ms(lambda: fetch(c))),
            "Seek and draw in the window": each(lambda c: paint(lambda: viewer.timeline.go_to(c))),
            "Baseline: read up to there": each(
                lambda c: timed_ms(lambda: read_everything(path, c)), 5
            ),
        }
        size = f"{len(session.firings)} firings, {path.stat().st_size / 1e6:.0f} MB"
        print(f"\n| {options.cycles} cycles, {size} | Median (ms) | Slowest (ms) |\n|---|---|---|")
        for name, times_ms in rows.items():
            print(f"| {name} | {np.median(times_ms):.1f} | {max(times_ms):.1f} |")


if __name__ == "__main__":
    main()
