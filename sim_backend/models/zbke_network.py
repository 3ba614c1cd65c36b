"""ZBKE beads for `simulate` and `sweep`."""

from . import Model, zbke
from .controlled import ControlledBeads

MODEL = Model(
    start=ControlledBeads,
    step=zbke.STEP,
    # The period is then 1.25% too long.
    largest_step=0.02,
    firing_thresholds={"v": zbke.FIRING_V},
    quiet_time=2 * zbke.PERIOD,
    follows_changes=("rule", "stdp"),
)
