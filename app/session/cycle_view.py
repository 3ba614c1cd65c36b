"""A session as it stood at one cycle: what every panel of the window draws."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...protocols.arrays import Bools, Floats, Ints
from ...protocols.control.link_rule import active_beads
from ...protocols.schema import Protocol
from .format import Sample
from .reader import Session

# A firing is detected a few cycles after the dim light that set it off.
_CAUSE_CYCLES = 5


@dataclass(frozen=True, eq=False)
class Cause:
    """What lay behind a firing: the light just before it, and the links that were active."""

    firing_s: float
    light_mw_cm2: float
    sources: Ints
    weights: Floats


@dataclass(frozen=True, eq=False)
class CycleView:
    session: Session
    cycle: int
    selected: tuple[int, ...] = ()

    @property
    def time_s(self) -> float:
        return float(self.session.times_s[self.cycle])

    @cached_property
    def sample(self) -> Sample:
        return self.session.sample(self.cycle)

    @cached_property
    def weights(self) -> Floats:
        return self.session.weights(self.cycle)

    def firings_since(self, first_cycle: int) -> np.ndarray:
        """Rows of `Session.firings`, up to and including this cycle."""
        firings = self.session.firings
        start, stop = np.searchsorted(firings["cycle"], (first_cycle, self.cycle + 1))
        return firings[start:stop]

    def just_fired(self, cycles: int = 4) -> Bools:
        fired = np.zeros(self.session.network.size, bool)
        fired[self.firings_since(self.cycle - cycles + 1)["bead"]] = True
        return fired

    @cached_property
    def protocol(self) -> Protocol:
        """The protocol in force."""
        return self.session.protocol_at(self.cycle)

    @cached_property
    def active_beads(self) -> Bools:
        """The beads whose outgoing links are on."""
        session, rule = self.session, self.protocol.rule
        first = session.cycle_at(self.time_s - rule.link_delay_s - rule.link_time_s)
        firings, size = (
            self.firings_since(max(first, self._resumed_at(self.cycle))),
            session.network.size,
        )
        return active_beads(firings["time_s"], firings["bead"], self.time_s, rule, size)

    @property
    def active_links(self) -> Bools:
        return self.active_beads[self.session.network.source]

    def _resumed_at(self, cycle: int) -> int:
        """The cycle in which the run was last resumed before this one, or 0."""
        events = (e for e in self.session.events if e.is_restart)
        return max((event.cycle for event in events if event.cycle <= cycle), default=0)

    def cause(self, bead: int) -> Cause | None:
        """Of the bead's latest firing; None if it has not fired."""
        firings = self.firings_since(0)
        own = np.flatnonzero(firings["bead"] == bead)
        if not own.size:
            return None
        firing, session = firings[own[-1]], self.session
        cycle = int(firing["cycle"])
        first = max(self._resumed_at(cycle), cycle - _CAUSE_CYCLES)
        stop = max(first + 1, cycle)
        light = session.light(first, stop)[:, bead]
        dimmest = len(light) - 1 - int(np.argmin(light[::-1]))
        before = CycleView(session, first + dimmest)
        links = np.flatnonzero(before.active_links & (session.network.target == bead))
        links = links[np.argsort(-before.weights[links], kind="stable")]
        return Cause(
            float(firing["time_s"]),
            float(light[dimmest]),
            session.network.source[links],
            before.weights[links],
        )
