"""Runs on the virtual rig, in this process or through the command."""

import json
import subprocess
import sys

from bzloop.app.loop.devices import Devices
from bzloop.app.loop.launch import Plan, run_plan
from bzloop.app.session.reader import Session
from bzloop.calibration.rig.virtual import VirtualSettings
from bzloop.protocols.library import load_protocol
from bzloop.sim_backend.virtual_rig.devices import VirtualRig, ready_rig

COMMAND = [sys.executable, "-m", "bzloop.app.cli"]


def virtual_devices(rig):
    virtual = VirtualRig(rig)
    return Devices(rig, virtual.camera, virtual.projector, virtual.clock), virtual.dish


def run_virtual(path, *sets, protocol="demo", controls=None, watcher=lambda report: None, **dish):
    """Returns the session and the dish's ground truth. `dish` holds VirtualSettings fields."""
    loaded = load_protocol(protocol, sets)
    rig = ready_rig(VirtualSettings(**{"seed": loaded.seed, **dish}))
    devices, truth = virtual_devices(rig)
    run_plan(Plan(loaded, rig, path), controls, watcher, devices)
    return Session(path), truth


def bzloop(*arguments, **options):
    """Run the command as a user would."""
    return subprocess.run(
        [*COMMAND, *map(str, arguments)],
        capture_output=True,
        encoding="utf-8",
        stdin=subprocess.DEVNULL,
        check=False,
        **options,
    )


def bzloop_json(*arguments, **options):
    done = bzloop(*arguments, "--json", **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)
