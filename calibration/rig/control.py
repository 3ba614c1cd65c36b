"""A controller that is told what the survey found, alike in a run, an import and a verification."""

from collections.abc import Callable

import numpy as np

from ...protocols.control.controller import Controller
from ...protocols.control.rule import Rule, RuleSetup
from ...protocols.control.rule_kinds import make_rule
from ...protocols.network.network import Network
from ...protocols.schema import Protocol
from .rig import Bead, polarity_signs


def controller_for(
    protocol: Protocol,
    network: Network,
    beads: tuple[Bead, ...],
    rule_maker: Callable[[RuleSetup], Rule] = make_rule,
) -> Controller:
    """A controller for `beads`, which are in the network's order."""
    # The amplitude of a dead or faint bead is mostly its noise.
    seen = [bead.amplitude if bead.status in ("good", "self-firing") else None for bead in beads]
    return Controller(protocol, network, polarity_signs(beads), rule_maker, np.array(seen, float))
