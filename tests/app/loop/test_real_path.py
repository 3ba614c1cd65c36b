"""`bzloop run` through harvesters and onto a real second X screen, with nothing mocked."""

import json
import signal
import subprocess

import numpy as np

from bzloop.app.session.reader import Session
from bzloop.app.session.verify import verify
from bzloop.calibration.projection.mask import MaskPainter
from bzloop.protocols.control.stimuli import central_beads
from support.bench import Bench, shortened
from support.runs import COMMAND, bzloop
from support.tools import wait_for

SPEEDUP = 6


def test_activity_spreads_through_a_real_camera_driver_and_a_real_screen(tmp_path, producer):
    with Bench(tmp_path, producer, SPEEDUP, settle_s=0.01) as bench:
        process = bench.run(*shortened(SPEEDUP), period_s=2 / SPEEDUP)
        bench.wait(lambda: len(set(bench.refreshed().firings["bead"])) >= 15, "activity to spread")
        # The dish notes a firing at half its height, which may come after the detector's report.
        judged = bench.refreshed().firings.tolist()
        bench.wait(lambda: len(bench.refreshed().cycles) > judged[-1][0] + 3, "the dish's word")
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 0
        session = Session(bench.path)
        used, exposures = bench.exposures_used(session), bench.exposures().values()
        delivered = bench.camera.frames
        wait_for(lambda: not bench.processes(), "every process to end")

    assert session.firings["bead"][0] in central_beads(session.network, 4)
    assert (session.weights() != session.network.weights).sum() > 20
    assert verify(session).mismatches == 0
    # Frames exposed under a mask were on offer in most cycles, and none was taken.
    assert delivered > 1.5 * len(used)
    assert sum(not entry["under_imaging_light"] for entry in exposures) > len(used) / 2
    assert all(entry["under_imaging_light"] for entry in used.values())
    truth = np.array([firing for entry in exposures for firing in entry["firings"]])
    for cycle, bead, _ in judged:
        since_s = used[cycle]["time_s"] - truth[truth[:, 1] == bead, 0]
        assert ((since_s > -4) & (since_s < 30)).any(), f"bead {bead} did not fire in cycle {cycle}"


def test_two_lines_of_rig_file_record_from_viky_with_no_wrong_pixel(tmp_path, x_server):
    rig, path = tmp_path / "rig.yaml", tmp_path / "run.bzs"
    rig.write_text("camera: {producer: viky.cti}\nprojector: {hold_s: 0}\n")
    command = [
        "run",
        "demo",
        "--rig",
        rig,
        "--headless",
        "--duration",
        "6",
        "--out",
        path,
        "--json",
    ]
    seen = []
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, *command], text=True, **streams) as process:

        def watch():
            shown = x_server.projector()
            if not seen or not np.array_equal(shown, seen[-1]):
                seen.append(shown)
            return process.poll() is not None

        wait_for(watch, "the run to end", 120)
        out, err = process.communicate()
    assert process.returncode == 0, err
    assert json.loads(out)["cycles"] >= 2
    assert "dry run" in err
    session = Session(path)
    assert session.frame(0).shape == (800, 800)
    sample = session.sample(0)
    painter = MaskPainter(session.rig, session.beads, session.protocol.light)
    mask = painter.paint(sample.levels, sample.positions)
    assert len(np.unique(mask)) == 2
    assert any((shown == mask[..., None]).all() for shown in seen)
    assert bzloop("replay", path, "--verify").returncode == 0
