"""What a rehearsal looks for under delayed coupling, and what to say if the beads do not suit."""

from collections.abc import Callable

import numpy as np

from ...calibration.rig.rig import Rig
from ...protocols.arrays import Floats, Ints
from ...protocols.network.network import Network
from ...protocols.rules import COUPLING_RULES
from ...protocols.schema import Protocol
from ...protocols.simulation import ZBKE_PERIOD_SPREAD
from ...sim_backend.models.chemistry import CHEMISTRIES
from ...sim_backend.virtual_rig.rehearsal import surveyed_periods_s
from ..analysis.oscillators import state as states
from .final_order import final_state

_RESPONSE = "the beads fire four times or more between two pulses"
_FIRINGS_PER_PULSE, _MOST_BEADS = 4, 0.9
# A change of the beads explains a failure if it raises the chance by this much.
_CLEARLY = 0.3
# Periods whose median is off by less than this share are taken to be those of the model.
_SAME_PERIOD = 0.02


def applies(protocol: Protocol) -> bool:
    return protocol.rule.kind in (*COUPLING_RULES, "phase_response")


def _wanted(protocol: Protocol, network: Network) -> tuple[tuple[str, ...], str]:
    """The states that the protocol is for, going by how it starts; and that in words."""
    rule = protocol.rule
    if network.size == 2:
        return (states.IN_STEP, states.ANTI_PHASE, states.LOCKED), "the two beads lock"
    if rule.prepare_s and rule.prepare == "spiral":
        return (states.SPIRAL_CHIMERA,), "a spiral turns about an incoherent core at the end"
    if rule.prepare_s and rule.prepare == "half":
        return (states.CHIMERA,), "a chimera lasts to the end"
    return (states.IN_STEP,), f"the beads end in step, with R above {states.COHERENT}"


def goal(protocol: Protocol, network: Network) -> str:
    return _RESPONSE if protocol.rule.kind == "phase_response" else _wanted(protocol, network)[1]


def succeeded(protocol: Protocol, network: Network, times_s: Floats, beads: Ints) -> bool:
    if protocol.rule.kind == "phase_response":
        needed = _FIRINGS_PER_PULSE * protocol.timing.duration_s / protocol.rule.pulse_every_s
        return bool((np.bincount(beads, minlength=network.size) >= needed).mean() >= _MOST_BEADS)
    return final_state(protocol, network, times_s, beads).kind in _wanted(protocol, network)[0]


def diagnosis(
    protocol: Protocol, rig: Rig, size: int, chance: float, chance_on: Callable[[Rig], float]
) -> str:
    """Whether the beads' periods are to blame for a low `chance`, found by trying other periods."""
    periods_s = surveyed_periods_s(rig, size)
    if chance > 1 - _CLEARLY or not np.isfinite(periods_s).any():
        return ""
    median_s = float(np.nanmedian(periods_s))
    if protocol.rule.kind == "phase_response":
        return f"The beads' period is {median_s:.0f} s. Make rule.pulse_every_s five times that."
    usual_s = CHEMISTRIES[protocol.simulation.model]().period_s
    shares, said = periods_s / median_s - 1, []
    # As the limits of an even spread, in which the presets state theirs.
    spread = float(np.sqrt(3) * np.nanstd(shares))

    def tried(centre_s: float, factor: float) -> float:
        others = dict(zip(rig.beads_for(size), centre_s * (1 + factor * shares), strict=True))
        beads = [
            b.replace(period_s=others[b]) if b.period_s and b in others else b for b in rig.beads
        ]
        return chance_on(rig.replace(beads=beads))

    factor, centre_s = min(1.0, 0.75 * ZBKE_PERIOD_SPREAD / max(spread, 1e-9)), median_s
    off = abs(median_s / usual_s - 1) > _SAME_PERIOD
    # The spread first, so that a wrong time scale is blamed only for what is left.
    narrowed = tried(median_s, factor) if factor < 1 else chance
    scaled = tried(usual_s, factor) if off and narrowed <= 1 - _CLEARLY else narrowed
    if scaled >= narrowed + _CLEARLY:
        centre_s, narrowed = usual_s, scaled
        chance = tried(usual_s, 1.0) if factor < 1 else scaled
        said.append(
            f"The protocol's times suit a period of {usual_s:.0f} s, but these beads have "
            f"{median_s:.1f} s. Multiply every time in timing, rule and changes by "
            f"{median_s / centre_s:.2f}."
        )
    if narrowed >= chance + _CLEARLY:
        said.append(
            f"The spread of the beads' periods is too wide: about ±{spread:.1%}. Within "
            f"±{spread * factor:.1%}, {narrowed:.0%} of the runs succeed. Mark more beads, and let "
            "the survey pick the best-matched."
        )
    return " ".join(said) or (
        "Beads with better-matched periods did not do clearly better. Try other gains and delays "
        "with 'bzloop sweep'."
    )
