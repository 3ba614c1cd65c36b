"""A run on any virtual rig, with its firings and its light set against the dish's truth."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from bzloop.app.loop.launch import Plan, run_plan
from bzloop.app.session.reader import Session
from bzloop.calibration.rig.rig import centres
from bzloop.protocols.library import load_protocol
from support.runs import virtual_devices
from support.traces import score
from support.truth import SLACK

# A bead's light is wrong if it is off by more than this share.
WRONG_LIGHT = 0.3


@dataclass
class Judged:
    """`true_light` is the mW/cm² that each bead got from each cycle's mask."""

    session: Session
    true_light: np.ndarray
    hits: int
    misses: int
    false: int

    @property
    def precision(self):
        return self.hits / (self.hits + self.false) if self.false else 1.0

    @property
    def recall(self):
        return self.hits / (self.hits + self.misses) if self.misses else 1.0

    @property
    def wrong_cycles(self):
        error = np.abs(self.true_light / self.session.light() - 1)
        return np.flatnonzero((error > WRONG_LIGHT).any(axis=1))

    @property
    def alarms(self):
        return [e.text for e in self.session.events if e.kind in ("warning", "fault", "overrun")]


def judged_run(path, rig, *sets, each_cycle=lambda time_s, devices, dish: None, controls=None):
    """The demo with these overrides. Firings are scored up to the first gap.

    `each_cycle` is called after each cycle, and may do things to the rig.
    """
    protocol = load_protocol("demo", sets)
    devices, dish = virtual_devices(rig)
    beads = rig.beads_for(protocol.network.rows * protocol.network.columns)
    truly, true_light = KDTree(dish.positions()).query(centres(beads))[1], []

    def watcher(report):
        if report.cycles > len(true_light):
            # Until the mask has landed.
            devices.clock.sleep_until(devices.clock.now() + 0.1)
            dish.advance_to(devices.clock.now())
            true_light.append(dish.irradiance[truly])
            each_cycle(report.time_s, devices, dish)

    run_plan(Plan(protocol, rig, path), controls, watcher, devices)
    session, counts = Session(path), np.zeros(3, int)
    period_s, firings = protocol.timing.period_s, session.firings
    end = np.append(session.cycles["gap"], 1).argmax() - 1 - SLACK
    for cell, bead in enumerate(truly):
        true = [time_s / period_s for time_s, index in dish.firings if index == bead]
        counts += score(true, firings["cycle"][firings["bead"] == cell], SLACK, SLACK, 0, end)
    return Judged(session, np.array(true_light), *counts.tolist())
