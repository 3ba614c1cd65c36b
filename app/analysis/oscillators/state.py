"""The name of a collective state, given only where a stated test is passed."""

from dataclasses import dataclass, field, replace

import numpy as np

from ....protocols.arrays import Bools, Floats, Ints
from . import order
from .order import Arrangement
from .phases import Phases

IN_STEP, ANTI_PHASE, LOCKED, DRIFTING = "in step", "anti-phase", "locked", "drifting"
CLUSTERS, INCOHERENT, CHIMERA = "clusters", "incoherent", "chimera"
WAVE, SPIRAL, SPIRAL_CHIMERA = "wave", "spiral", "spiral chimera"
UNNAMED, UNDEFINED = "unnamed", "undefined"

# A state is judged over this many periods. A spiral's core wanders, so a grid takes the fewest.
PERIODS, MIN_PERIODS = 20, 5
# Not a whole number, so that the samples fall on every part of the cycle.
_SAMPLES_PER_PERIOD = 4.3
# R above the first is coherent. Above the second, Rₘ shows clusters, and below it, no order.
COHERENT, ORDERED = 0.9, 0.7
# Local R below this is incoherent. Five random phases give 0.40, and nine give 0.30.
_LOCALLY_INCOHERENT = {"ring": 0.6, "grid": 0.7, "network": 0.6}
# The beads that each part of a chimera needs. An ordinary spiral's centre has up to about 15.
_MIN_PART, _MIN_CORE = 5, 20
# Two beads are locked if their lag drifts by less. Jitter about a steady lag is no drift.
_DRIFT_CYCLES = 0.1
# The most that Rₘ must reach, however few the beads.
_TIGHT = 0.98
# How far from half a cycle a lag may be, and still be anti-phase.
_ANTI_PHASE_CYCLES = 0.1
# A smaller share of the beads is a few strays, and neither a cluster nor a coherent part.
_MIN_SHARE = 0.05
# Nearly all of the beads, or of the time.
_MOST = 0.9


@dataclass(frozen=True, eq=False)
class CollectiveState:
    """What was measured from `start_s` to `end_s`. `test` says why it has its `kind`.

    `order` is the mean of R₁…R₆, and `local_order` that of each bead's local R; silent beads add
    zero to both. The tests leave out the `silent` beads, so that dead beads do not pass for
    disorder. `cluster` numbers each bead's cluster at the end, from the largest; −1 is none.
    `lag_cycles` is how far the second of two beads is behind the first, from −0.5 to 0.5.
    """

    kind: str
    test: str
    start_s: float = np.nan
    end_s: float = np.nan
    order: Floats = field(default_factory=lambda: np.full(order.HARMONICS, np.nan))
    silent: Bools = field(default_factory=lambda: np.empty(0, bool))
    frequencies_hz: Floats = field(default_factory=lambda: np.empty(0))
    local_order: Floats | None = None
    cluster: Ints | None = None
    lag_cycles: float | None = None
    coherent: Bools | None = None
    incoherent: Bools | None = None
    winding: int | None = None
    groups: tuple["CollectiveState", ...] = ()

    @property
    def cluster_sizes(self) -> list[int]:
        return [] if self.cluster is None else np.bincount(self.cluster + 1)[1:].tolist()

    @property
    def name(self) -> str:
        """`kind`, with the number of clusters."""
        return f"{len(self.cluster_sizes)} clusters" if self.kind == CLUSTERS else self.kind

    def parts(self) -> dict[str, Bools]:
        """The beads of each part that the state has, by the part's name."""
        parts = {"silent": self.silent}
        if self.kind in (CHIMERA, SPIRAL_CHIMERA):
            assert self.coherent is not None and self.incoherent is not None
            parts = {"coherent": self.coherent, "incoherent": self.incoherent, **parts}
        for index in range(len(self.cluster_sizes)):
            parts[f"cluster {index + 1}"] = np.asarray(self.cluster == index)
        return {name: beads for name, beads in parts.items() if beads.any()}


def state_of(
    phases: Phases, arrangement: Arrangement, until_s: float = np.inf, prepared_s: float = -np.inf
) -> CollectiveState:
    """The state in the last 20 periods before `until_s` (5 on a grid) that no break divides.

    Until `prepared_s` pulses imposed the phases, which is no state of the beads' own.
    """
    if not phases.spans_s:
        return CollectiveState(
            UNDEFINED, "A phase needs two firings in a row, with no break between them."
        )
    spans_s = [(max(a, prepared_s), min(b, until_s)) for a, b in phases.spans_s]
    long_s = [(a, b) for a, b in spans_s if b - a >= MIN_PERIODS * phases.period_s]
    if not long_s:
        test = f"The phases are not known for {MIN_PERIODS} periods in a row"
        return CollectiveState(
            UNDEFINED, test + " after the preparing pulses" * (prepared_s > 0) + "."
        )
    start_s, end_s = long_s[-1]
    periods = MIN_PERIODS if arrangement.kind == "grid" else PERIODS
    start_s = max(start_s, end_s - periods * phases.period_s)
    step_s = phases.period_s / _SAMPLES_PER_PERIOD
    sampled = phases.at(np.arange(start_s + step_s / 2, end_s, step_s))
    state = classify(sampled, arrangement)
    frequencies_hz = phases.frequencies_hz(start_s, end_s)
    return replace(state, start_s=start_s, end_s=end_s, frequencies_hz=frequencies_hz)


def classify(phases: Floats, arrangement: Arrangement) -> CollectiveState:
    """The state of these phases (times × beads, in cycles), which should cover several periods."""
    silent = np.isfinite(phases).mean(axis=0) < _MOST
    phases = phases[np.isfinite(phases).any(axis=1)]
    if (~silent).sum() < max(2, len(silent) / 2):
        test = f"Only {(~silent).sum()} of {len(silent)} beads oscillate all the time."
        return CollectiveState(UNDEFINED, test, silent=silent)
    plain, near = Arrangement("network", None), arrangement.neighbours
    state = CollectiveState(
        UNNAMED,
        "",
        order=order.order_parameters(phases).mean(axis=0),
        silent=silent,
        local_order=None if near is None else order.local_order(phases, near).mean(axis=0),
        groups=tuple(classify(phases[:, beads], plain) for beads in arrangement.groups),
    )
    if len(silent) == 2:
        return _pair(state, phases)
    r = _order_of_oscillating(state, phases)
    named = _group_chimera(state, phases, arrangement) or _in_step(state, r)
    named = named or _clustered(state, phases, r)
    local = state if arrangement.groups else _local(state, phases, arrangement)
    # A small incoherent part leaves R near 1, so a chimera comes before being in step.
    if local.kind != UNNAMED and (not named or (named.kind, local.kind) == (IN_STEP, CHIMERA)):
        return local
    return named or _incoherent(local, r, arrangement)


def _order_of_oscillating(state: CollectiveState, phases: Floats) -> Floats:
    return np.asarray(np.nanmean(order.order_parameters(phases[:, ~state.silent]), axis=0))


def _pair(state: CollectiveState, phases: Floats) -> CollectiveState:
    lags = phases[:, 0] - phases[:, 1]
    mean, drift = order.phasors(lags[np.isfinite(lags)]).mean(), _drift_cycles(lags)
    lag, steady = float(np.angle(mean) / (2 * np.pi)), abs(mean) > COHERENT
    seen = f"The lag is {abs(lag):.2f} cycle on average, and drifts by {drift:.2f}."
    # A locked pair's lag can wander slowly, so staying near 0 or 0.5 comes before any drift.
    if state.order[0] > COHERENT:
        kind, test = IN_STEP, f"R = {state.order[0]:.2f} is above {COHERENT}."
    elif steady and abs(lag) >= 0.5 - _ANTI_PHASE_CYCLES:
        kind, test = ANTI_PHASE, f"The lag is steady, within {_ANTI_PHASE_CYCLES} of half a cycle."
    elif drift >= _DRIFT_CYCLES:
        test = f"The lag between the two beads drifts by {drift:.2f} cycle."
        return replace(state, kind=DRIFTING, test=f"{test} Locking allows {_DRIFT_CYCLES}.")
    elif steady:
        kind, test = LOCKED, f"The drift is below {_DRIFT_CYCLES} cycle."
    else:
        return replace(state, test=f"The lag swings widely: its own R is {abs(mean):.2f}.")
    return replace(state, kind=kind, test=f"{test} {seen}", lag_cycles=lag)


def _in_step(state: CollectiveState, r: Floats) -> CollectiveState | None:
    test = f"R = {r[0]:.2f} is above {COHERENT}."
    return replace(state, kind=IN_STEP, test=test) if r[0] > COHERENT else None


def _group_chimera(
    state: CollectiveState, phases: Floats, arrangement: Arrangement
) -> CollectiveState | None:
    coherent, incoherent = np.zeros((2, len(state.silent)), bool)
    words = {}
    for number, (beads, group) in enumerate(zip(arrangement.groups, state.groups, strict=True)):
        if (~group.silent).sum() < _MIN_PART or group.kind == UNDEFINED:
            continue
        r = _order_of_oscillating(group, phases[:, beads])
        if r[0] > COHERENT:
            coherent[beads] = ~group.silent
            words[True] = f"Group {number + 1} has R = {r[0]:.2f}, above {COHERENT}"
        elif r.max() < ORDERED:
            incoherent[beads] = ~group.silent
            words[False] = f"in group {number + 1} the highest of R₁…R₆ is {r.max():.2f}"
    if len(words) < 2:
        return None
    test = f"{words[True]}, while {words[False]}, below {ORDERED}."
    return replace(state, kind=CHIMERA, test=test, coherent=coherent, incoherent=incoherent)


def _clustered(state: CollectiveState, phases: Floats, r: Floats) -> CollectiveState | None:
    count = int((~state.silent).sum())
    # Few beads gather by chance: random phases pass √(6/N) about once in 400 (Rayleigh's test).
    limit = float(np.clip(np.sqrt(6 / count), ORDERED, _TIGHT))
    if r[1:].max() <= max(limit, r[0]):
        return None
    # Two tight clusters also raise R₄ and R₆, and two that are a third apart raise R₃ alone. So
    # the harmonic only gives the places, and those that hold beads are counted.
    harmonic = int(np.flatnonzero(r > max(limit, r[0]))[0]) + 1
    places = order.clusters(np.where(state.silent, np.nan, phases), harmonic)
    sizes = (places[:, :, None] == np.arange(harmonic)).sum(axis=1)
    held = sizes >= max(2, _MIN_SHARE * count)
    number = int(np.median(held.sum(axis=1)))
    if number < 2 or np.median((sizes * held).sum(axis=1)) < _MOST * count:
        return None
    last = np.flatnonzero(held.sum(axis=1) >= number)[-1]
    ranks = np.argsort(np.argsort(-sizes[last], kind="stable"))
    cluster = np.append(np.where(ranks < number, ranks, -1), -1)[places[last]]
    test = (
        f"{order.NAMES[harmonic - 1]} = {r[harmonic - 1]:.2f} is above {limit:.2g} and above "
        f"R = {r[0]:.2f}, and the beads gather at {number} phases."
    )
    return replace(state, kind=CLUSTERS, test=test, cluster=cluster)


def _local(state: CollectiveState, phases: Floats, arrangement: Arrangement) -> CollectiveState:
    near, alive = arrangement.neighbours, ~state.silent
    if near is None:
        return state
    heard = near @ alive.astype(float)
    local = order.local_order(np.where(alive, phases, np.nan), near)
    local = local[np.isfinite(local).any(axis=1)].mean(axis=0)
    # Two beads agree by chance too often to say anything of their place.
    local *= np.diff(near.indptr) / np.where(alive & (heard >= 3), heard, np.nan)
    limit = _LOCALLY_INCOHERENT[arrangement.kind]
    coherent, incoherent = local > COHERENT, local < limit
    many, few, count = int(coherent.sum()), int(incoherent.sum()), int(alive.sum())
    state = replace(state, coherent=coherent, incoherent=incoherent)
    parts = f"{many} beads have a local R above {COHERENT}, and {few} below {limit}."
    least = _MIN_CORE if arrangement.shape else _MIN_PART
    if arrangement.shape and many >= count / 2 and few <= count / 4:
        turns = _steady_winding(phases, order.rim(*arrangement.shape))
        if turns in (-1, 1):
            kind = SPIRAL_CHIMERA if few >= least else SPIRAL
            test = f"The phase winds once around the rim. {parts} A chimera's core needs {least}."
            return replace(state, kind=kind, test=test, winding=turns)
    if many >= max(_MIN_PART, _MIN_SHARE * count) and few >= least:
        if _one_frequency(phases, coherent, incoherent):
            test = f"{parts} But these keep their lags to the others, as in a fixed pattern."
            return replace(state, test=test)
        return replace(state, kind=CHIMERA, test=f"{parts} A chimera needs {least} of these.")
    if arrangement.kind != "network" and many >= _MOST * count:
        turns = None if arrangement.shape else _steady_winding(phases, np.arange(len(alive)))
        test = f"R is not above {COHERENT}, but the local R of {many} of {count} beads is."
        return replace(state, kind=WAVE, test=test, winding=turns)
    return replace(state, test=parts if many else "")


def _one_frequency(phases: Floats, coherent: Bools, incoherent: Bools) -> bool:
    """Whether the incoherent beads keep their lags to a coherent one."""
    lags = phases[:, incoherent] - phases[:, [coherent.argmax()]]
    return bool(np.median([_drift_cycles(own) for own in lags.T]) < _DRIFT_CYCLES)


def _drift_cycles(lags: Floats) -> float:
    """How far a straight line through these successive lags rises or falls."""
    known = np.flatnonzero(np.isfinite(lags))
    slope = np.polyfit(known, np.unwrap(lags[known], period=1), 1)[0]
    return float(abs(slope) * len(lags))


def _steady_winding(phases: Floats, path: Ints) -> int | None:
    turns = order.winding(phases, path)
    usual = np.median(np.nan_to_num(turns))
    return int(usual) if (turns == usual).mean() >= _MOST else None


def _incoherent(state: CollectiveState, r: Floats, arrangement: Arrangement) -> CollectiveState:
    # N random phases give R = 0.89/√N on average, and seldom more than 2.2/√N.
    limit = float(np.clip(2.2 / np.sqrt((~state.silent).sum()), 0.3, ORDERED))
    highest = f"The highest of R₁…R₆ is {r.max():.2f}"
    if r.max() >= limit:
        test = f"{highest}: too high for incoherence ({limit:.2g}), but no other test is passed."
        return replace(state, test=f"{test} {state.test}".strip())
    if state.test:
        return replace(state, test=f"{highest}, but there is local order. {state.test}")
    local = state.local_order
    if local is not None and (local > _LOCALLY_INCOHERENT[arrangement.kind]).mean() > 0.4:
        return replace(state, test=f"{highest}, but many beads are near their neighbours in phase.")
    return replace(state, kind=INCOHERENT, test=f"{highest}, below {limit:.2g}.")
