"""Runs as a rig would make them, without its optics: the live controller and model beads.

Many runs are made at once, as unconnected parts of one large network. The controller and its
detector are the live ones, so a rehearsal cannot drift from the real loop.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...calibration.rig.rig import Rig
from ...calibration.rig.virtual import VirtualSettings
from ...protocols.arrays import Floats, Ints
from ...protocols.control.controller import Controller, scheduled_holds
from ...protocols.control.stimuli import Stimulus
from ...protocols.network.network import Network
from ...protocols.schema import Protocol
from ...protocols.units import TIME_TOLERANCE_S
from ..models.chemistry import CHEMISTRIES, Chemistry, model_light

# A surveyed period is taken to be right within this share.
SURVEY_ERROR = 0.02
# The survey times beads that light fires more finely than a cycle.
_FINE_SURVEY_ERROR = 0.003
# What a rig is taken to have where its file does not say.
_EXPOSURE_MS, _READOUT_S = 20.0, 0.004
# In gray levels: a bead at rest, the range of a firing's height, the noise of a bead's mean.
_GRAY, _FIRING_GRAY, _NOISE = 100.0, (20.0, 45.0), 0.25
# Two periods of the slowest bead without a change of light or a firing: nothing more can happen.
_DEAD_AFTER_PERIODS = 2


@dataclass(frozen=True, eq=False)
class Trial:
    """The firings that the loop detected, and the weights at the end."""

    times_s: Floats
    beads: Ints
    weights: Floats


def imaging_s(rig: Rig) -> float:
    """How long the imaging light is on in each cycle."""
    if rig.projector.own_lamp:
        return 0.0
    return rig.projector.settle_s + (rig.camera.exposure_ms or _EXPOSURE_MS) / 1000 + _READOUT_S


def surveyed_periods_s(rig: Rig, size: int) -> Floats:
    """NaN for a bead that was not surveyed."""
    if not rig.beads:
        return np.full(size, np.nan)
    return np.array([bead.period_s for bead in rig.beads_for(size)], float)


def beads_with_status(rig: Rig, size: int, status: str) -> Ints:
    beads = rig.beads_for(size) if rig.beads else ()
    return np.flatnonzero([bead.status == status for bead in beads])


def run_trials(
    protocol: Protocol,
    rig: Rig,
    networks: Sequence[Network],
    seed: int,
    progress: Callable[[float], None] = lambda share: None,
    chemistry: Chemistry | None = None,
) -> list[Trial]:
    """One run on each network. All have the same size; `seed` draws the beads and the noise."""
    chemistry = chemistry or CHEMISTRIES[protocol.simulation.model]()
    if len(networks) > 1 and not protocol.rule.uses_links:
        # Such a rule may join any bead to any other, so it cannot be given several runs at once.
        trials: list[Trial] = []
        for run, network in enumerate(networks):
            trials += run_trials(
                protocol, rig, [network], seed * len(networks) + run, chemistry=chemistry
            )
            progress((run + 1) / len(networks))
        return trials
    rng, count, size = np.random.default_rng([seed, 3]), len(networks), networks[0].size
    union, cycle_s = _side_by_side(networks), protocol.timing.period_s
    stimuli = _joint_stimuli(protocol, networks)
    # The steering's light is among the stimuli by now.
    unsteered = {"stimuli": stimuli, "steering": type(protocol.steering)(), "on_death": "wait"}
    controller = Controller(protocol.model_copy(update=unsteered), union)

    periods_s = _periods_s(protocol, surveyed_periods_s(rig, size), chemistry.period_s, count, rng)
    sign = -1 if protocol.detection.polarity == "dark" else 1
    gain = sign * rng.uniform(*_FIRING_GRAY, (count, size)) / chemistry.peak_signal
    gain[:, beads_with_status(rig, size, "dead")] = 0
    feels_light = np.ones((count, size), bool)
    feels_light[:, beads_with_status(rig, size, "self-firing")] = False
    state = chemistry.start(union.size, rng.spawn(1)[0])
    speed = chemistry.period_s / periods_s / chemistry.time_unit_s

    def shine(light_mw_cm2: Floats, span_s: float) -> None:
        if span_s > 0:
            felt = light_mw_cm2
            if not rig.is_virtual:
                felt = model_light(chemistry, protocol.light, light_mw_cm2)
            felt = np.where(feels_light.ravel(), felt, chemistry.levels_mw_cm2[0])
            chemistry.advance(state, chemistry.phi(felt), speed * span_s)

    lit_s = min(imaging_s(rig), cycle_s)
    cycles = math.ceil((protocol.timing.duration_s - TIME_TOLERANCE_S) / cycle_s)
    rules = [point.rule for point in controller.timeline.turning_points()]
    links_s = max(r.link_delay_s for r in rules) + max(r.link_time_s for r in rules)
    stirred_s = max((s.start_s + s.duration_s for s in stimuli), default=0.0)
    stirred_s = max([stirred_s, *(change.at_s + change.over_s for change in protocol.changes)])
    fired, can_rest = [], protocol.rule.uses_links and not protocol.simulation.light_fires
    for cycle in range(cycles):
        time_s = cycle * cycle_s
        shine(np.full(1, controller.timeline.at(time_s).light.imaging_mw_cm2), lit_s)
        noise = _NOISE * rng.standard_normal(union.size)
        gray = _GRAY + gain.ravel() * chemistry.signal(state) + noise
        decision = controller.step(time_s, gray)
        shine(decision.light_mw_cm2, cycle_s - lit_s)
        fired.append(decision.fired)
        if len(decision.fired):
            stirred_s = max(stirred_s, time_s + links_s)
        if can_rest and time_s > stirred_s + _DEAD_AFTER_PERIODS * periods_s.max():
            break
        progress((cycle + 1) / cycles)

    times_s = np.repeat(np.arange(len(fired)) * cycle_s, [len(beads) for beads in fired])
    runs, beads = np.divmod(np.concatenate(fired), size)
    weights = np.split(controller.weights, np.cumsum([len(n.weights) for n in networks]))
    return [Trial(times_s[runs == i], beads[runs == i], weights[i]) for i in range(count)]


def _periods_s(
    protocol: Protocol, surveyed_s: Floats, default_s: float, count: int, rng: np.random.Generator
) -> Floats:
    """An unsurveyed bead is drawn about the others' median, as widely as on the virtual rig."""
    known = np.isfinite(surveyed_s)
    typical_s = np.median(surveyed_s[known]) if known.any() else default_s
    error = _FINE_SURVEY_ERROR if protocol.simulation.light_fires else SURVEY_ERROR
    unknown = VirtualSettings().with_beads_of(protocol.simulation).period_spread
    spread = np.where(known, error, unknown)
    factors = 1 + spread * rng.uniform(-1, 1, (count, len(known)))
    return np.ravel(np.where(known, surveyed_s, typical_s) * factors)


def _side_by_side(networks: Sequence[Network]) -> Network:
    size = networks[0].size
    return Network(
        np.concatenate([network.positions for network in networks]),
        np.concatenate([network.source + i * size for i, network in enumerate(networks)]),
        np.concatenate([network.target + i * size for i, network in enumerate(networks)]),
        np.concatenate([network.weights for network in networks]),
    )


def _joint_stimuli(protocol: Protocol, networks: Sequence[Network]) -> tuple[Stimulus, ...]:
    """Every network's holds, in their order, with those that coincide made one."""
    holds = {network: scheduled_holds(protocol, network) for network in set(networks)}
    joint: dict[tuple[int, float, float, float], list[int]] = defaultdict(list)
    for run, network in enumerate(networks):
        for place, hold in enumerate(holds[network]):
            end_s = min(hold.end_s, protocol.timing.duration_s)
            if hold.start_s < end_s and len(hold.beads):
                beads = hold.beads + run * network.size
                joint[place, hold.start_s, end_s, hold.phi] += beads.tolist()
    return tuple(
        Stimulus(
            start_s=start_s,
            duration_s=end_s - start_s,
            light="high" if phi else "low",
            beads=tuple(beads),
        )
        for (_, start_s, end_s, phi), beads in sorted(joint.items())
    )
