"""Sessions of beads whose true phases are known, as a camera would record them."""

import numpy as np

from bzloop.app.session.format import Cycle, Ending, Event, EventKind, Kind, Sample
from bzloop.app.session.reader import Session
from bzloop.app.session.writer import SessionWriter
from bzloop.calibration.rig.virtual import VirtualSettings
from bzloop.protocols.control.actions import Action
from bzloop.protocols.library import load_protocol
from bzloop.protocols.network.network import build_network
from bzloop.sim_backend.virtual_rig.devices import ready_rig

CYCLE_S = 3.0
# A firing rises for this share of a period, so it is half way up at the phase 0.
_RISE = 0.1


class Oscillating:
    """Beads that are `ahead` by so many cycles at first, and keep their `periods_s`.

    Their firings are dark, and each is detected in the cycle after it.
    """

    def __init__(self, path, preset, ahead, periods_s, *sets, kind=Kind.VIRTUAL):
        protocol = load_protocol(preset, ["detection.polarity=dark", "rule.prepare_s=0", *sets])
        self.network = build_network(protocol.network, 0)
        self.ahead, self.periods_s = np.array(ahead, float), np.array(periods_s, float)
        rig = ready_rig(VirtualSettings())
        rig = rig.replace(map=None) if kind == Kind.IMPORT else rig
        self.path, self._writer = (
            path,
            SessionWriter.create(path, kind, protocol, rig, self.network),
        )

    def phases(self, times_s):
        return (np.reshape(times_s, (-1, 1)) / self.periods_s + self.ahead) % 1

    def record(self, cycles, hidden=()):
        writer, size = self._writer, self.network.size
        with writer.batch():
            for time_s in CYCLE_S * (writer.cycle_count + np.arange(cycles)):
                phases = self.phases(time_s)[0]
                since = (phases + _RISE / 2) % 1
                gray = 100 - 30 * np.minimum(since / _RISE, np.exp(3 * (_RISE - since)))
                gray[list(hidden)] = np.nan
                fired = np.flatnonzero((phases < CYCLE_S / self.periods_s) & np.isfinite(gray))
                sample = Sample(gray, np.ones(size), np.zeros(size, np.uint8), np.zeros((size, 2)))
                writer.add_cycle(Cycle(time_s, sample, fired, self.network.weights))
        return self

    def resume(self, shift):
        """The beads went on by `shift` cycles while the run was stopped."""
        cycle, self.ahead = self._writer.cycle_count, self.ahead + shift
        restart = Event(cycle, CYCLE_S * cycle, EventKind.ACTION, "Restart", Action(kind="restart"))
        self._writer.add_event(restart)
        return self

    def finish(self):
        self._writer.finish(Ending.COMPLETED, "Completed.")
        return Session(self.path)


def chimera(path, *sets):
    """Two groups of 20: the first in step at 61 s, the second spread and slower."""
    ahead = np.append(np.full(20, 0.3), np.arange(20) ** 2 * np.sqrt(2))
    periods_s = np.append(np.full(20, 61), np.linspace(67, 69, 20))
    return Oscillating(path, "chimera-groups", ahead, periods_s, *sets)
