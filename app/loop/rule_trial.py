"""Trying a lab's own rule on model beads, before it is given real ones."""

from ...calibration.rig.rig import Rig
from ...protocols.network.network import Network
from ...protocols.own_rule.runner import RuleError
from ...protocols.schema import Protocol

# The operator waits for the trial, so a long run is tried only this far.
_MAX_CYCLES = 1000


def try_rule(protocol: Protocol, network: Network, rig: Rig) -> str:
    """Says how far it was tried, or raises RuleError."""
    from ...sim_backend.virtual_rig.rehearsal import run_trials

    duration_s = min(protocol.timing.duration_s, _MAX_CYCLES * protocol.timing.period_s)
    try:
        run_trials(
            protocol.replace(timing=protocol.timing.replace(duration_s=duration_s)),
            rig,
            [network],
            protocol.seed,
        )
    except RuleError as error:
        raise RuleError(f"In a trial on model beads: {error}") from None
    return f"Your rule ran for {duration_s:g} s on model beads without an error."
