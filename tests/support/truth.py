"""A run on the virtual rig, scored against its dish's ground truth."""

from dataclasses import dataclass

import numpy as np

from bzloop.app.loop.launch import Plan, run_plan
from bzloop.app.session.reader import Session
from bzloop.calibration.imaging.photometer import gray_levels
from bzloop.calibration.rig.rig import centres, radii
from bzloop.calibration.rig.virtual import VirtualSettings
from bzloop.protocols.library import load_protocol
from bzloop.sim_backend.virtual_rig.devices import ready_rig
from bzloop.sim_backend.virtual_rig.dish import Dish
from support.runs import virtual_devices
from support.traces import match

DISTURBED = {
    "drift_px_per_hour": 30,
    "wander_px_per_hour": 5,
    "flicker": 0.1,
    "bubbles_per_hour": 120,
    "lost_beads_per_hour": 4,
}
# A firing counts if it is reported within this many cycles of the true one.
SLACK = 2
# In gray levels.
USUAL_AMPLITUDE = 25


@dataclass
class Watched:
    """By cycle and bead: what hid it, where it truly was, and its gray level at the first mark."""

    session: Session
    dish: Dish
    hidden: np.ndarray
    positions: np.ndarray
    plain_gray: np.ndarray

    def score(self, fired=None, covered_too=False):
        """Hits, misses, false firings in view and false firings under cover; and the hits' delays.

        A bead is in view if nothing touched it from 3 cycles before to 2 after. `fired` is by
        cycle and bead, and stands in for the session's own firings. Hits and misses are of beads
        in view, unless `covered_too`.
        """
        firings, period_s = self.session.firings, self.session.protocol.timing.period_s
        if fired is None:
            fired = np.zeros_like(self.hidden)
            fired[firings["cycle"], firings["bead"]] = True
        counts, delays, last = np.zeros(4, int), [], len(fired) - 1 - SLACK
        for bead, hidden in enumerate(self.hidden.T):
            true = [time_s / period_s for time_s, index in self.dish.firings if index == bead]
            found = np.flatnonzero(fired[:, bead])
            near = np.convolve(hidden, np.ones(6))[2:] > 0
            wanted = [time for time in true if time < last and (covered_too or not near[int(time)])]
            hits = match(wanted, found, SLACK, SLACK)
            found = found[found < last]
            false = [
                len(part) - len(match(true, part, SLACK, SLACK))
                for part in (found[~near[found]], found[near[found]])
            ]
            counts += (len(hits), len(wanted) - len(hits), *false)
            delays += hits
        return counts, np.array(delays)


def watch(path, *sets, surveyed=False, **dish):
    """Run the demo protocol with these overrides, on a dish with these settings.

    If `surveyed`, the rig gives every bead the usual amplitude, which is right only on average.
    """
    protocol = load_protocol("demo", sets)
    rig = ready_rig(VirtualSettings(**{"seed": protocol.seed, **dish}))
    if surveyed:
        found = {"amplitude": USUAL_AMPLITUDE, "status": "good"}
        rig = rig.replace(beads=[bead.replace(**found) for bead in rig.beads])
    devices, truth = virtual_devices(rig)
    grab, marks, seen = devices.camera.grab, (centres(rig.beads), radii(rig.beads)), {}

    def watched_grab(timeout_s):
        frame = grab(timeout_s)
        hidden = truth.under_bubble() | truth.lost()
        # Only a cycle's first picture is the one that is measured.
        cycle = int(truth.time_s // protocol.timing.period_s)
        seen.setdefault(cycle, (hidden, truth.positions(), gray_levels(frame, *marks)))
        return frame

    devices.camera.grab = watched_grab
    run_plan(Plan(protocol, rig, path), None, lambda report: None, devices)
    session = Session(path)
    by_cycle = zip(*list(seen.values())[-len(session.cycles) :], strict=True)
    return Watched(session, truth, *map(np.array, by_cycle))
