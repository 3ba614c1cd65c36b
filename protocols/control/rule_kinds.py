"""The rule that each `rule.kind` stands for."""

from ..own_rule.rule import OwnRule
from .link_rule import LinkRule
from .rule import Rule, RuleSetup


def make_rule(setup: RuleSetup) -> Rule:
    """For the kind 'python', this runs the user's code."""
    return OwnRule(setup) if setup.protocol.rule.kind == "python" else LinkRule(setup)
