"""kill -9 at random moments. `pytest tests/app/loop/test_kills.py --kills 100` is the full test."""

import random
import subprocess
import sys
import time

import pytest

from bzloop.app.session.reader import Session
from bzloop.app.session.verify import verify
from support.bench import Bench, shortened
from support.tools import wait_for

SPEEDUP = 10
LIVES_PER_SESSION = 4


@pytest.mark.timeout(0)
@pytest.mark.parametrize("kind", ["real", "virtual"])
def test_every_reported_cycle_survives_a_kill(tmp_path, producer, request, kind):
    """The real rig has processes to leave behind; the virtual one is nearly always writing."""
    chance = random.Random(1)
    real = (f"timing.period_s={2 / SPEEDUP}", *shortened(SPEEDUP))
    sets = real if kind == "real" else ("timing.duration_s=20000",)
    with Bench(tmp_path, producer, SPEEDUP, settle_s=0.01, hold_s=0.1) as bench:
        rig = bench.rig_file if kind == "real" else tmp_path / "virtual.yaml"
        for kill in range(request.config.getoption("--kills")):
            if kill % LIVES_PER_SESSION == 0:
                path, reported = tmp_path / f"{kill}.bzs", 0
            command = [sys.executable, "-m", "support.reporting_run"]
            process = bench.start(path, rig, *sets, command=command, stdout=subprocess.PIPE)
            # One kill in three comes while the devices are opened or the session is made.
            lines = [process.stdout.readline() for _ in range(1 if kill % 3 == 2 else 2)]
            time.sleep(chance.uniform(0, 2.5 if kind == "real" else 0.6))
            assert process.poll() is None, bench.output
            process.kill()
            lines += process.communicate()[0].split()
            reported = max(reported, *map(int, lines))
            wait_for(lambda: not bench.processes(), "every process to end")
            assert bench.camera.opens == bench.camera.closes
            if reported or path.exists():
                session = Session(path)
                assert session.ended == "killed"
                assert len(session.cycles) >= reported
                assert verify(session).details == []
