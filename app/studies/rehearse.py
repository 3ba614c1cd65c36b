"""Forecasting whether a protocol's activity will last, and finding changes that do better."""

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...calibration.rig.rig import Rig
from ...calibration.rig.status import other_kind_of_bead
from ...protocols.arrays import Floats, Ints
from ...protocols.control.controller import scheduled_holds
from ...protocols.errors import InputError
from ...protocols.files.yamlfiles import with_overrides
from ...protocols.network.network import Network, build_network
from ...protocols.schema import Protocol
from ...sim_backend.models.chemistry import CHEMISTRIES
from ...sim_backend.virtual_rig import rehearsal
from ..progress import Progress, no_progress
from . import rehearse_coupling, rehearse_steering
from .estimates import Estimate, proportion
from .final_order import final_state
from .runs import quiet_time_s, still_firing

CAVEAT = (
    "This is a forecast of the model, not of the chemistry: real beads age, and differ from the "
    "model in more than their periods."
)
# A longer protocol is rehearsed for this many cycles.
MAX_CYCLES = 3000

# Runs for a protocol of the demo's size; a larger one gets fewer, to take no longer.
_OWN_RUNS, _SCREENING_RUNS, _CONFIRMING_RUNS = 100, 10, 50
_FEWEST_RUNS, _FEWEST_TO_SCREEN = 3, 2
# The work of a cycle, in beads: of one link, and of one run of the demo.
_LINK_WORK, _DEMO_WORK = 0.05, 750 * (49 + 0.05 * 980)
# Runs of delayed coupling, which are made one after another.
_COUPLING_RUNS = 10
_GOOD_ENOUGH = 0.95
_OTHER_SEEDS = 12
_LINK_TIME_FACTORS = (0.75, 1.25, 1.5, 1.75)
_RANDOM_KINDS = ("grid", "regular", "scale_free", "honeycomb")


@dataclass(frozen=True)
class Change:
    """One protocol field set to another value."""

    key: str
    value: float
    text: str

    @property
    def override(self) -> str:
        return f"{self.key}={self.value}"

    def applied_to(self, protocol: Protocol) -> Protocol:
        return with_overrides(protocol, [self.override])


@dataclass(frozen=True)
class Suggestion:
    """`chance` is from other runs than those that singled the change out."""

    change: Change
    chance: Estimate


@dataclass(frozen=True, eq=False)
class Forecast:
    chance: Estimate
    # What a run has to do to count, as in "activity lasts for 1500 s".
    goal: str
    duration_s: float
    # Each run's last firing, or `duration_s` if it was still firing.
    active_until_s: Floats
    suggestions: list[Suggestion]
    # What was assumed, and why there is no suggestion if there is none.
    basis: str
    advice: str

    @property
    def headline(self) -> str:
        chance = self.chance
        return (
            f"In {chance.value:.0%} of {chance.count} simulated runs, {self.goal} "
            f"(95% interval {chance.low:.0%}–{chance.high:.0%})."
        )


def succeeded(protocol: Protocol, network: Network, times_s: Floats, beads: Ints) -> bool:
    """Whether a run with these firings did what the protocol is for: a firing in the last two
    periods, or in the second half of a shorter run. Steering and coupling have their own tests.
    """
    if rehearse_coupling.applies(protocol):
        return rehearse_coupling.succeeded(protocol, network, times_s, beads)
    if protocol.steering.enabled:
        return rehearse_steering.failure(protocol, network, times_s, beads) is None
    return still_firing(protocol, float(times_s.max(initial=-1.0)))


def goal(protocol: Protocol, network: Network) -> str:
    if rehearse_coupling.applies(protocol):
        return rehearse_coupling.goal(protocol, network)
    if protocol.steering.enabled:
        return rehearse_steering.GOAL
    return f"activity lasts for {protocol.timing.duration_s:g} s"


def alternatives(protocol: Protocol) -> list[Change]:
    link_time_s, changes = protocol.rule.link_time_s, []
    if protocol.network.kind in _RANDOM_KINDS:
        own = protocol.seed if protocol.network.seed is None else protocol.network.seed
        seeds = ((own + step) % 2**63 for step in range(1, _OTHER_SEEDS + 1))
        changes += [Change("network.seed", seed, f"Network seed {seed}") for seed in seeds]
    for factor in _LINK_TIME_FACTORS:
        time_s = float(f"{factor * link_time_s:.2g}")
        changes.append(Change("rule.link_time_s", time_s, f"t_l = {time_s:g} s"))
    for delay_s in rehearse_steering.link_delays_s(protocol) if protocol.steering.enabled else []:
        changes.append(Change("rule.link_delay_s", delay_s, f"Link delay {delay_s:g} s"))
    return changes


def rehearse(
    protocol: Protocol,
    rig: Rig | None = None,
    progress: Progress = no_progress,
    suggest: bool = True,
) -> Forecast:
    """Without a rig, the beads are unsurveyed and the timing is a new rig file's."""
    protocol.simulation.require_beads()
    rig, asked = rig or Rig(), protocol.timing
    duration_s = min(asked.duration_s, MAX_CYCLES * asked.period_s)
    if protocol.steering.enabled:
        duration_s = rehearse_steering.fair_end_s(protocol, duration_s)
    protocol = protocol.replace(timing=asked.replace(duration_s=duration_s))
    network = build_network(protocol.network, protocol.seed)
    beads_work = network.size * max(1.0, asked.period_s / 2) + _LINK_WORK * len(network.weights)
    share = min(1.0, _DEMO_WORK / (beads_work * duration_s / asked.period_s))
    stage = _Stage(rig, progress)

    runs = max(_FEWEST_RUNS, round(_OWN_RUNS * share))
    if rehearse_coupling.applies(protocol):
        return _forecast_coupling(protocol, network, stage, share, asked.duration_s, suggest)
    if not protocol.rule.uses_links:
        # Its runs are made one after another, and the changes that are tried are the link rule's.
        runs, suggest = _FEWEST_RUNS, False
    trials = stage.run(protocol, [network] * runs, 0.25 if suggest else 1.0)
    chance = proportion(succeeded(protocol, network, *trial) for trial in trials)
    suggestions: list[Suggestion] = []
    if chance.value >= _GOOD_ENOUGH or not suggest:
        advice = "No change is needed." * suggest
    elif round(_SCREENING_RUNS * share) < _FEWEST_TO_SCREEN:
        advice = "This protocol is too large to search quickly: try changes with 'bzloop sweep'."
    else:
        suggestions = _search(protocol, chance, share, stage)
        advice = "None of the changes that were tried does clearly better."
        advice = "These changes do better:" if suggestions else advice
    if protocol.steering.enabled:
        advice = rehearse_steering.diagnosis(protocol, network, trials) + advice
    return _forecast(protocol, network, rig, trials, chance, asked.duration_s, advice, suggestions)


def _forecast_coupling(
    protocol: Protocol, network: Network, stage: "_Stage", share: float, asked_s: float, why: bool
) -> Forecast:
    """With `why`, a low chance is tried again with other periods."""
    rig, networks = stage.rig, [network] * (_COUPLING_RUNS if share > 0.1 else _FEWEST_RUNS)

    def chance_of(trials: list[tuple[Floats, Ints]]) -> Estimate:
        return proportion(succeeded(protocol, network, *trial) for trial in trials)

    def chance_on(other: Rig) -> float:
        stage.rig = other
        return chance_of(stage.run(protocol, networks, 0.2)).value

    trials = stage.run(protocol, networks, 0.4 if why else 1.0)
    chance, advice = chance_of(trials), ""
    if protocol.rule.kind != "phase_response":
        ends = Counter(final_state(protocol, network, *t).name for t in trials)
        advice = f"At the end: {', '.join(f'{n} × {name}' for name, n in ends.most_common())}. "
    if why:
        advice += rehearse_coupling.diagnosis(protocol, rig, network.size, chance.value, chance_on)
    return _forecast(protocol, network, rig, trials, chance, asked_s, advice.strip(), [])


def _forecast(
    protocol: Protocol,
    network: Network,
    rig: Rig,
    trials: list[tuple[Floats, Ints]],
    chance: Estimate,
    asked_s: float,
    advice: str,
    suggestions: list[Suggestion],
) -> Forecast:
    basis, duration_s = _basis(protocol, rig, network.size), protocol.timing.duration_s
    if duration_s < asked_s:
        basis += f" Only the first {duration_s:g} s of {asked_s:g} s were rehearsed."
    if protocol.on_death == "stimulate":
        basis += " The stimulus was not repeated after a death."
    for warning in other_kind_of_bead(rig, protocol):
        advice = f"{warning} The forecast is for the protocol's kind of bead. {advice}"
    last_s = np.array([times_s.max(initial=0.0) for times_s, _ in trials])
    last_s[last_s >= duration_s - quiet_time_s(protocol)] = duration_s
    return Forecast(chance, goal(protocol, network), duration_s, last_s, suggestions, basis, advice)


class _Stage:
    """Runs batches of trials, each with beads and noise of its own, and adds up the progress."""

    def __init__(self, rig: Rig, progress: Progress) -> None:
        self.rig, self._progress = rig, progress
        self._done, self._seeds = 0.0, itertools.count()

    def run(
        self, protocol: Protocol, networks: Sequence[Network], share: float
    ) -> list[tuple[Floats, Ints]]:
        """Each run's firings, but for those of beads that fire by themselves in any light."""
        start, self._done = self._done, self._done + share

        def report(done: float) -> None:
            self._progress(min(1.0, start + share * done))

        trials = rehearsal.run_trials(protocol, self.rig, networks, next(self._seeds), report)
        ignored = rehearsal.beads_with_status(self.rig, networks[0].size, "self-firing")
        kept = [~np.isin(trial.beads, ignored) for trial in trials]
        return [(t.times_s[k], t.beads[k]) for t, k in zip(trials, kept, strict=True)]

    def chances(
        self, protocol: Protocol, changes: Sequence[Change], runs: int, share: float
    ) -> dict[Change, Estimate]:
        """Changes of the network alone share one batch, which is much faster than one each."""
        batches: dict[Protocol, list[tuple[Change, Protocol, Network]]] = {}
        for change in changes:
            changed = change.applied_to(protocol)
            network = build_network(changed.network, changed.seed)
            try:
                scheduled_holds(changed, network)
            except InputError:
                # Its steering names nodes of the protocol's own network.
                continue
            common = changed.replace(network=protocol.network)
            batches.setdefault(common, []).append((change, changed, network))
        found = {}
        for common, members in batches.items():
            networks = [network for _, _, network in members for _ in range(runs)]
            trials = iter(self.run(common, networks, share * len(members) / len(changes)))
            for change, changed, network in members:
                own = itertools.islice(trials, runs)
                found[change] = proportion(succeeded(changed, network, *trial) for trial in own)
        return found


def _search(protocol: Protocol, own: Estimate, share: float, stage: _Stage) -> list[Suggestion]:
    """Screen every alternative, then run the best afresh: a winner's first score flatters it."""
    screened = stage.chances(protocol, alternatives(protocol), round(_SCREENING_RUNS * share), 0.4)
    ranked = sorted(screened, key=lambda change: -screened[change].value)
    hopeful = [change for change in ranked if screened[change].value > own.value]
    best_of_each = {change.key: change for change in reversed(hopeful)}
    finalists = list(dict.fromkeys([*best_of_each.values(), *hopeful]))[:3]
    confirmed = stage.chances(protocol, finalists, round(_CONFIRMING_RUNS * share), 0.35)
    better = [Suggestion(c, chance) for c, chance in confirmed.items() if chance.low > own.value]
    return sorted(better, key=lambda suggestion: -suggestion.chance.value)


def _basis(protocol: Protocol, rig: Rig, size: int) -> str:
    surveyed = int(np.isfinite(rehearsal.surveyed_periods_s(rig, size)).sum())
    periods = f"the surveyed periods of {surveyed} of the {size} beads"
    if not surveyed:
        usual_s = CHEMISTRIES[protocol.simulation.model]().period_s
        periods = f"unsurveyed beads, their periods drawn about {usual_s:.0f} s"
    return (
        f"Simulated with a picture every {protocol.timing.period_s:g} s, the imaging light on for "
        f"{1000 * rehearsal.imaging_s(rig):.0f} ms, and {periods}."
    )
