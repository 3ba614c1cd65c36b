"""A whole rig with nothing of bzloop mocked: two X screens, the test producer and a live dish."""

import contextlib
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil

from bzloop.app.session.reader import Session
from bzloop.calibration.projection.mask import MaskPainter
from bzloop.calibration.rig.rig import save_rig
from bzloop.calibration.rig.virtual import VirtualSettings
from bzloop.drivers.settings import ProjectorSettings
from bzloop.protocols.rules import LightSettings
from bzloop.sim_backend.virtual_rig.devices import ready_rig
from support.producer.camera import VARIABLE, SimulatedCamera
from support.runs import COMMAND
from support.tools import running, wait_for
from support.x_server import XServer

TESTS = Path(__file__).parents[1]
# Four beads stay dark throughout, so that the mask can be told from the safe light.
STEADY_MASK = "stimuli=[{duration_s: 100000}]"


class Bench:
    """Use it in a `with`. With `speedup` 0 the beads feel no mask, so any firing is a false one."""

    def __init__(self, folder, producer, speedup=0.0, **projector):
        self.folder = folder = Path(folder)
        self._stack = contextlib.ExitStack()
        virtual = ready_rig(VirtualSettings())
        self.x = self._stack.enter_context(XServer(folder, virtual.map.projector_size_px))
        size = (virtual.geometry.width, virtual.geometry.height)
        self.camera = SimulatedCamera(producer, folder / "camera", size)
        self.rig = virtual.replace(
            name="bench",
            virtual=None,
            camera=self.camera.settings(exposure_ms=20),
            projector=ProjectorSettings(**{"screen": "SLM", "hold_s": 0, **projector}),
        )
        self.rig_file, self.path = folder / "rig.yaml", folder / "run.bzs"
        save_rig(self.rig, self.rig_file)
        save_rig(virtual, folder / "virtual.yaml")
        self.painter = MaskPainter(self.rig, self.rig.beads, LightSettings())
        self.environment = self.x.environment(
            PYTHONPATH=os.pathsep.join(filter(None, [str(TESTS), os.environ.get("PYTHONPATH")])),
            BZLOOP_HOME=str(folder / "home"),
            **{VARIABLE: str(folder / "camera")},
        )
        facts = (folder, self.x.main_size[0], self.painter.imaging[0, 0], speedup)
        command = [sys.executable, "-m", "support.producer.dish", *map(str, facts)]
        self._dish = subprocess.Popen(command, env=self.environment)
        self._started = []

    def __enter__(self):
        wait_for(lambda: self.camera.live, "the dish")
        return self

    def __exit__(self, *error):
        for process in self.processes():
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        for process in (*self._started, self._dish):
            process.kill()
            process.wait()
        self._stack.close()

    def start(self, *arguments, command=COMMAND, **options):
        """In a process group of its own, as a shell would start it."""
        with (self.folder / "output").open("w") as output:
            streams = {"stdin": subprocess.DEVNULL, "stdout": output, "stderr": output}
            self.process = subprocess.Popen(
                [*command, *map(str, arguments)],
                env={**self.environment, "STARTED_BY_BENCH": str(self.folder)},
                start_new_session=True,
                **{**streams, **options},
            )
        self._started.append(self.process)
        return self.process

    def run(self, *sets, period_s=0.4, window=False):
        """Start `bzloop run`, and wait for its first cycle."""
        sets = [word for s in (f"timing.period_s={period_s}", *sets) for word in ("--set", s)]
        headless = [] if window else ["--headless"]
        self.start("run", "demo", "--rig", self.rig_file, "--out", self.path, *headless, *sets)
        self.wait(self.path.exists, "the session")
        self.session = Session(self.path)
        self.wait_for_cycles(1)
        return self.process

    @property
    def output(self):
        return (self.folder / "output").read_text(encoding="utf-8")

    def wait(self, condition, what):
        def holds():
            alive, value = self.process.poll() is None, condition()
            assert value or alive, f"bzloop ended before {what}:\n{self.output}"
            return value

        return wait_for(holds, what, 120)

    def refreshed(self):
        self.session.refresh()
        return self.session

    def wait_for_cycles(self, count):
        """Until this many more have shown a mask."""
        first = len(self.refreshed().cycles)
        self.wait(lambda: (self.refreshed().cycles["gap"][first:] == 0).sum() >= count, "cycles")

    def is_safe(self):
        return self.x.shows(self.painter.safe)

    def shows_a_mask(self):
        shown = self.x.projector()[..., 0]
        return 0.9 < (shown == self.painter.safe).mean() < 1

    def processes(self):
        """Every living process that began with one of ours, however it was orphaned."""
        found = []
        for process in psutil.process_iter():
            with contextlib.suppress(psutil.Error):
                ours = process.environ().get("STARTED_BY_BENCH") == str(self.folder)
                found += [process] * (ours and running(process))
        return found

    def exposures(self):
        """The dish's own account of each frame, by serial number."""
        lines = (self.folder / "dish.jsonl").read_text().splitlines(keepends=True)
        entries = [json.loads(line) for line in lines if line.endswith("\n")]
        return {entry["serial"]: entry for entry in entries}

    def exposures_used(self, session):
        """The same, by cycle."""
        exposures = self.exposures()
        return {
            cycle: exposures[int(session.frame(cycle)[0, :4].copy().view(np.dtype("<u4"))[0])]
            for cycle in session.frame_cycles().tolist()
        }


def shortened(speedup):
    """The demo's times, for a cycle this many times shorter than 2 s."""
    return (
        f"rule.link_time_s={100 / speedup}",
        f"stdp.tau_s={120 / speedup}",
        f"stimuli=[{{duration_s: {30 / speedup}}}]",
    )
