"""How long `bzloop list` takes for many sessions, the first time and once they have been seen.

python benchmarks/past_runs.py [--sessions 1000]
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

COMMAND = [sys.executable, "-m", "bzloop.app.cli"]


def timed(label: str, *arguments: str) -> str:
    """The whole command, with its start-up."""
    before, start_s = os.times(), time.perf_counter()
    done = subprocess.run([*COMMAND, *arguments], capture_output=True, text=True, check=True)
    wall_s, after = time.perf_counter() - start_s, os.times()
    cpu_s = sum(after[2:4]) - sum(before[2:4])
    print(f"{label:<32} {wall_s:6.2f} s, CPU {cpu_s:6.2f} s", flush=True)
    return done.stdout


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sessions", type=int, default=1000)
    count = parser.parse_args().sessions
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["BZLOOP_HOME"] = scratch
        original = Path(scratch, "original.bzs")
        demo = ["demo", "--headless", "--duration", "300", "--set", "recording.frame_every=0"]
        timed("Recording one session", *demo, "--out", str(original))
        for number in range(count):
            path = Path(scratch, "data", f"day {number // 10}", f"{number}.bzs")
            path.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(original, path)
        timed("Baseline: --help", "--help")
        for label in ("First listing", *["Once seen"] * 3):
            assert len(json.loads(timed(label, "list", "--json"))["sessions"]) == count
        shutil.copyfile(original, Path(scratch, "data", "new.bzs"))
        timed("With one new session", "list", "--json")
    if hasattr(os, "getloadavg"):
        print(f"Load {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")


if __name__ == "__main__":
    main()
