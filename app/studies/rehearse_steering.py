"""What a rehearsal asks of a steered protocol: that every step does as it is told."""

from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

from ...protocols.arrays import Floats, Ints
from ...protocols.network.network import Network
from ...protocols.schema import Protocol
from ...protocols.steering.schedule import SteeringSchedule
from ..analysis.waves import judge

GOAL = "every steering step works: one wave on each released loop, and silence when inhibited"

# The link delay that suits beads of 120 s, and the time that a stage needs to prove itself.
_WORKING_DELAY_S, _STAGE_S = 24.0, 1200.0
_DELAY_FACTORS = (0.6, 1.3, 1.8)

# Many runs share one network, and so one search for its set.
_steering = lru_cache(maxsize=2)(SteeringSchedule)


def failure(protocol: Protocol, network: Network, times_s: Floats, beads: Ints) -> str | None:
    """What went wrong first, if anything did."""
    for result in judge(protocol, _steering(protocol, network), times_s, beads):
        if result.failure:
            return f"the step at {result.stage.start_s:g} s: {result.failure}"
    return None


def diagnosis(protocol: Protocol, network: Network, trials: Sequence[tuple[Floats, Ints]]) -> str:
    """The commonest failure, as a sentence to put before the advice."""
    counts = Counter(filter(None, (failure(protocol, network, *trial) for trial in trials)))
    if not counts:
        return ""
    [(words, count)] = counts.most_common(1)
    text = f"{count} of {len(trials)} runs failed in {words}. "
    if not protocol.rule.link_delay_s:
        text += "A wave on beads needs a link delay and a short t_l, as in the preset fvs-beads. "
    return text


def link_delays_s(protocol: Protocol) -> list[float]:
    """Other delays to try."""
    delay_s = protocol.rule.link_delay_s
    if not delay_s:
        return [_WORKING_DELAY_S]
    return [float(f"{factor * delay_s:.2g}") for factor in _DELAY_FACTORS]


def fair_end_s(protocol: Protocol, limit_s: float) -> float:
    """Where to cut a long protocol short, so that no step fails only for want of time."""
    if protocol.timing.duration_s <= limit_s:
        return protocol.timing.duration_s
    starts_s = [step.start_s for step in protocol.steering.schedule[1:]]
    return max((s for s in starts_s if max(0, limit_s - _STAGE_S) < s < limit_s), default=limit_s)
