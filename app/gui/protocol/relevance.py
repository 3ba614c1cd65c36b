"""Which fields have no effect, given the others. A section's `kind` is the form's own business."""

from typing import Any

from ....protocols.schema import Protocol
from ....protocols.simulation import BEAD_MODELS, MODELS

_NEURONS_ONLY = {
    "simulation.coupling",
    "simulation.initial_state",
    "steering.inhibited_coupling",
    "steering.schedule.coupling",
}
_BEADS_ONLY = {
    "light",
    "stdp",
    "detection",
    "recording",
    "changes",
    "on_death",
    "timing.dead_after_s",
    "rule.kind",
    "rule.threshold",
    "rule.link_delay_s",
    "steering.rest_s",
    "steering.pace_s",
    "simulation.period_spread",
}
_OREGONATOR_ONLY = {"simulation.precision", "simulation.stepping"}
_PULSES = {"rule.prepare", "rule.pulse_every_s", "rule.pulse_s", "rule.pulse_level"}


def idle_fields(protocol: Protocol) -> set[str]:
    """Keys such as `stdp.tau_s`, whole sections, and columns such as `stimuli.central`."""
    changed = {key for change in protocol.changes for key in change.set}
    idle = _idle_for_model(protocol)
    for name, section in protocol:
        # A switch that the schedule turns on later needs its values now.
        if getattr(section, "enabled", True) is False and f"{name}.enabled" not in changed:
            idle |= {f"{name}.{key}" for key, _ in section if key != "enabled"}
    if not protocol.rule.gives_pulses:
        idle |= _PULSES
    if protocol.rule.prepare != "listed":
        idle.add("rule.phases")
    if all(stimulus.beads for stimulus in protocol.stimuli):
        idle.add("stimuli.central")
    return idle


def _idle_for_model(protocol: Protocol) -> set[str]:
    model = protocol.simulation.model
    if model not in MODELS:
        # Nothing is known of what another package's model uses.
        return set()
    if model in BEAD_MODELS:
        idle = _NEURONS_ONLY | (set() if model == "oregonator" else _OREGONATOR_ONLY)
        return idle | ({"steering"} if protocol.simulation.light_fires else set())
    # What a neuron model would refuse stays in view, so that it can be put right.
    in_use: dict[str, Any] = {
        "stdp": protocol.stdp.enabled,
        "changes": protocol.changes,
        "on_death": protocol.on_death != "wait",
        "rule.kind": not protocol.rule.uses_links,
    }
    return {key for key in _BEADS_ONLY | _OREGONATOR_ONLY if not in_use.get(key)}
