"""The four panels together, and when they open by themselves."""

from collections.abc import Callable

from ....analysis.oscillators.recorded import follows_phases
from ....session.reader import Session
from ...widgets.docks import Dock
from .now import FrequencyPanel, PhaseMapPanel
from .over_time import OrderPanel, SpaceTimePanel


class SynchronyPanels:
    """`add_panel` is the board's. They start closed, and can be opened for any session."""

    def __init__(self, add_panel: Callable[..., Dock]) -> None:
        self.order, self.space_time = OrderPanel(), SpaceTimePanel()
        self.phase_map, self.frequencies = PhaseMapPanel(), FrequencyPanel()
        # Of two that share a place, the later opens in front.
        self._docks = [
            add_panel("Frequencies", self.frequencies, beside="Activity"),
            add_panel("Order", self.order, beside="Activity"),
            add_panel("Phases", self.space_time, beside="Firings", tools=self.space_time.choice),
            add_panel("Phase map", self.phase_map, beside="Network", tools=self.phase_map.choice),
        ]
        self._suited = False
        self.reset()

    def suit(self, session: Session) -> None:
        """Open them for a protocol about phases, and close them for another.

        Between sessions of the same sort they stay as the user left them.
        """
        # Under a lab's own rule, beads that light holds back may fire seldom, and have no phase.
        excitable = session.holds_code and not session.protocol.simulation.light_fires
        if (suited := follows_phases(session) and not excitable) != self._suited:
            self._suited = suited
            self.reset()

    def reset(self) -> None:
        """Open or close them as suits the session, whatever the user has done since."""
        for dock in self._docks:
            dock.wanted.setChecked(self._suited)
            if self._suited:
                dock.raise_()
