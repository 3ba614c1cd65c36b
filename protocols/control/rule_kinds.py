"""The rule that each `rule.kind` stands for."""

from collections.abc import Callable

from ..own_rule.rule import OwnRule
from .coupling import DelayedCoupling, MeanField
from .link_rule import LinkRule
from .pulses import Prepared, ProbingPulses
from .rule import Rule, RuleSetup

_KINDS: dict[str, Callable[[RuleSetup], Rule]] = {
    "delayed": DelayedCoupling,
    "mean_field": MeanField,
    "phase_response": ProbingPulses,
    "python": OwnRule,
}


def make_rule(setup: RuleSetup) -> Rule:
    """For the kind 'python', this runs the user's code."""
    settings = setup.protocol.rule
    if settings.uses_links:
        return LinkRule(setup)
    return Prepared(setup, _KINDS[settings.kind](setup))
