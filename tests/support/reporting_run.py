"""Runs or resumes a session, and prints the count of cycles each time the loop reports it."""

import sys
from pathlib import Path

from bzloop.app.loop.launch import Plan, resume_plan, run_plan
from bzloop.calibration.rig.rig import load_rig
from bzloop.protocols.library import load_protocol

path, rig, sets = Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3:]
print(0, flush=True)
if path.exists():
    plan = resume_plan(path, stimulate=True)
else:
    plan = Plan(load_protocol("demo", sets), load_rig(rig), path)
run_plan(plan, watcher=lambda report: print(report.cycles, flush=True))
