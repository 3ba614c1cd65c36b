"""The headless demo as a user runs it, start-up and every frame included, beside real time."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from bzloop.app.studies.page import markdown_table

DURATION_S = 1500
# Two periods of a bead.
QUIET_S = 240


def bzloop(*arguments: str) -> tuple[float, str]:
    began = time.perf_counter()
    command = [sys.executable, "-m", "bzloop.app.cli", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return time.perf_counter() - began, done.stdout


def demo(seed: int, duration_s: int) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "demo.bzs")
        options = f"demo --headless --seed {seed} --duration {duration_s} --speed max --json --out"
        seconds, text = bzloop(*options.split(), str(out))
        return json.loads(text) | {"speed": duration_s / seconds, "mb": out.stat().st_size / 1e6}


if __name__ == "__main__":
    # Compiles the kernels, if this is the first run.
    demo(1, 10)
    runs = {seed: demo(seed, DURATION_S) for seed in range(1, 11)}
    rows = [
        (
            seed,
            f"{run['speed']:.0f}",
            run["firings"],
            f"{run['last_firing_s']:g}",
            f"{run['mean_excitatory_weight']:.4f}",
            f"{run['mb']:.0f}",
        )
        for seed, run in runs.items()
    ]
    header = ("Seed", "Times real time", "Firings", "Last (s)", "Mean weight", "Session (MB)")
    alive = sum(run["last_firing_s"] >= DURATION_S - QUIET_S for run in runs.values())
    print(markdown_table(header, rows), f"\n\n{alive} of {len(runs)} are still firing at the end.")
    print(f"bzloop --help: {min(bzloop('--help')[0] for _ in range(5)):.2f} s, the best of five.")
