"""Steering through the virtual camera and projector."""

import shutil
import sqlite3
from contextlib import closing

import numpy as np

from bzloop.app.analysis.dynamics import find_pacemaker
from bzloop.app.analysis.steered import Steered
from bzloop.app.loop.controls import Controls
from bzloop.app.loop.launch import resume_plan, run_plan
from bzloop.app.session.cycle_view import CycleView
from bzloop.app.session.reader import Session
from bzloop.app.session.verify import verify
from bzloop.protocols.control.actions import Action
from support.runs import bzloop_json, run_virtual


def test_the_demo_runs_ten_laps_switches_and_falls_silent(tmp_path):
    path = tmp_path / "demo.bzs"
    options = ["--headless", "--out", path, "--set", "recording.frame_every=0"]
    first, second, last = bzloop_json("demo", "fvs-beads", *options)["steering"]
    assert [stage["failure"] for stage in (first, second, last)] == [None] * 3
    assert first["laps"] >= 10 and second["laps"] >= 3
    assert set(first["loop"]) != set(second["loop"])

    session = Session(path)
    times_s, beads = session.firings["time_s"], session.firings["bead"]
    # Tracing causes back knows nothing of the plan, yet must arrive at the chosen loops.
    for stage, end_s in ((first, 2400), (second, 3600)):
        late = (times_s > end_s - 800) & (times_s < end_s)
        found = find_pacemaker(times_s[late], beads[late], session.network.graph).nodes
        loop = list(map(int, stage["loop"]))
        assert list(found) == np.roll(loop, -np.argmin(loop)).tolist()
    assert 3600 < times_s.max() < 4400

    steered = Steered(session)
    moments = (CycleView(session, session.cycle_at(t)) for t in (10, 100, 380, 2450, 3650, 4700))
    assert [steered.course(moment).words for moment in moments] == [
        "silent",
        "pacing the first lap",
        "lap 2",
        "resting first",
        "still firing",
        "silent",
    ]


def test_an_operators_switch_is_verified_and_outlives_a_resume(tmp_path):
    path, controls = tmp_path / "run.bzs", Controls()

    def operate(report):
        if report.cycles == 20:
            controls.send(Action(kind="switch", beads=(5,)))
        if report.cycles == 100:
            controls.stop()

    edges = [[n, n // 5 * 5 + (n + 1) % 5] for n in range(10)]
    sets = [f"network={{kind: graph, edges: {edges}}}", "steering.nodes=[0, 5]"]
    sets += ["timing.duration_s=900", "recording.frame_every=0"]
    run_virtual(
        path, *sets, protocol="fvs-beads", controls=controls, watcher=operate, bead_count=10
    )
    run_plan(resume_plan(path))
    session = Session(path)
    last = Steered(session).stages()[-1]
    assert (last["loop"], last["failure"]) == (["5", "6", "7", "8", "9"], None)
    assert last["laps"] >= 2
    assert verify(session).mismatches == 0

    altered = shutil.copy(path, tmp_path / "altered.bzs")
    with closing(sqlite3.connect(altered)) as db, db:
        db.execute("DELETE FROM events WHERE text = 'Switch to bead 5'")
    assert verify(Session(altered)).mismatches > 0
