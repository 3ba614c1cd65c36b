"""How long the Experiment tab takes to draw one cycle, beside only painting the same pixels again.

python benchmarks/redraw.py
"""

import os
import tempfile
import time
from pathlib import Path

import numpy as np

from bzloop.app.loop.launch import Plan, demo_rig, run_plan
from bzloop.app.studies.simulate import simulate
from bzloop.protocols.library import load_protocol

REDRAWS = 30
SIZES = ((1366, 700), (1920, 1010))


def main() -> None:
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    from PySide6.QtWidgets import QApplication

    from bzloop.app.gui.experiment.viewer import Viewer

    application = QApplication([])
    print("| Session | Size | Redraw, median (ms) | Slowest (ms) | Baseline: paint only (ms) |")
    print("|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "small.bzs"), Path(folder, "large.bzs")
        demo = load_protocol("demo")
        run_plan(Plan(demo, demo_rig(demo), small))
        sets = ["network={rows: 40, columns: 40, link_count: 130000}", "timing.duration_s=600"]
        simulate(load_protocol("demo", sets), large)
        for path in (small, large):
            for size in SIZES:
                viewer = Viewer()
                viewer.resize(size[0], size[1])
                viewer.show()
                viewer.open(path)
                application.processEvents()
                assert viewer.session is not None
                network, count = viewer.session.network, len(viewer.session.cycles)
                whole_ms, paint_ms = [], []
                for cycle in range(count - REDRAWS, count):
                    started = time.process_time()
                    viewer.timeline.go_to(cycle)
                    viewer.catch_up()
                    viewer.grab()
                    drawn = time.process_time()
                    viewer.grab()
                    whole_ms.append(1000 * (drawn - started))
                    paint_ms.append(1000 * (time.process_time() - drawn))
                print(
                    f"| {network.size} beads, {len(network.source)} links | {size[0]} × {size[1]} "
                    f"| {np.median(whole_ms):.0f} | {max(whole_ms):.0f} "
                    f"| {np.median(paint_ms):.0f} |",
                    flush=True,
                )
                viewer.close()


if __name__ == "__main__":
    main()
