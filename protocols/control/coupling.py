"""Rules in which light follows the beads' signals, and not their firings."""

import math
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..network.network import Network
from ..units import TIME_TOLERANCE_S
from .rule import RuleInput, RuleSetup
from .signals import BeadSignals
from .timeline import ProtocolTimeline

MEAN_SIGNAL = "rule.mean signal"
# Beyond the longest delay that is scheduled, so that the operator can lengthen it without a break.
_SPARE_CYCLES, _SPARE_BYTES = 200, 2**23
# Diagonals are stored whole if that takes at most this many places for each link.
_FILL = 2.2


class _History:
    """The values of the latest cycles. NaN stands for what was not seen."""

    def __init__(self, setup: RuleSetup, size: int) -> None:
        self._period_s, self._unknown = setup.protocol.timing.period_s, np.full(size, np.nan)
        stages = ProtocolTimeline(setup.protocol).turning_points()
        self._longest_s = max(stage.rule.delay_s for stage in stages)
        self._spare = 2 + min(_SPARE_CYCLES, _SPARE_BYTES // (8 * size))
        self._rows: dict[int, Floats] = {}

    def delayed(self, time_s: float, values: Floats, delay_s: float) -> Floats:
        """Take this cycle's values; give those of `delay_s` ago, interpolated between cycles."""
        now, rows = round(time_s / self._period_s), self._rows
        rows[now], self._longest_s = values, max(self._longest_s, delay_s)
        while (oldest := next(iter(rows))) < now - self._longest_s / self._period_s - self._spare:
            del rows[oldest]
        whole = math.floor((delay_s + TIME_TOLERANCE_S) / self._period_s)
        newer, rest_s = rows.get(now - whole, self._unknown), delay_s - whole * self._period_s
        if rest_s < TIME_TOLERANCE_S:
            return newer
        older = rows.get(now - whole - 1, self._unknown)
        return newer + rest_s / self._period_s * (older - newer)


class DelayedCoupling:
    """Bead i gets base + gain · Σⱼ wⱼᵢ · (sⱼ(t − delay) − sᵢ(t)), clipped.

    A term is left out if either of its signals was not seen, so an unseen bead gets the base light.
    """

    def __init__(self, setup: RuleSetup) -> None:
        network = setup.network
        self._signals, self._history = BeadSignals(setup.signs), _History(setup, network.size)
        self._matrix, self._places = _weight_matrix(network)
        # Each bead's summed weight. None until the first cycle has shown the weights in force.
        self._totals: Floats | None = None

    def step(self, cycle: RuleInput) -> Floats:
        rule, matrix = cycle.protocol.rule, self._matrix
        if self._totals is None or cycle.protocol.stdp.enabled:
            matrix.data.flat = np.bincount(self._places, cycle.weights, matrix.data.size)
            self._totals = matrix @ np.ones(len(cycle.gray))
        now = _seen_signals(self._signals, cycle)
        before = self._history.delayed(cycle.time_s, now, rule.delay_s)
        totals, known = self._totals + rule.self_weight, np.isfinite(before)
        if not known.all():
            before = np.where(known, before, 0.0)
            totals = matrix @ known.astype(float) + rule.self_weight * known
        drive = matrix @ before + rule.self_weight * before - totals * now
        return _light(cycle, np.where(self._signals.seen, drive, 0.0))


class MeanField:
    """Every bead gets base + gain · (mean s(t − delay) − neutral_signal), clipped."""

    def __init__(self, setup: RuleSetup) -> None:
        self._signals, self._history = BeadSignals(setup.signs), _History(setup, 1)

    def step(self, cycle: RuleInput) -> Floats:
        rule, now = cycle.protocol.rule, _seen_signals(self._signals, cycle)
        mean = self._history.delayed(cycle.time_s, cycle.measurements[MEAN_SIGNAL], rule.delay_s)
        return _light(cycle, np.full_like(now, np.nan_to_num(mean[0] - rule.neutral_signal)))


def _weight_matrix(network: Network) -> tuple[Any, Ints]:
    """A sparse matrix of targets by sources, and each link's place in its data, which is empty."""
    from scipy import sparse

    size, source, target = network.size, network.source, network.target
    offsets, diagonal = np.unique(source - target, return_inverse=True)
    # The links of a grid or a ring lie on few diagonals, along which the product is much faster.
    if 0 < len(offsets) * size <= _FILL * len(source):
        data = np.zeros((len(offsets), size))
        return sparse.dia_array((data, offsets), (size, size)), diagonal * size + source
    order = np.argsort(target, kind="stable")
    starts = np.searchsorted(target[order], np.arange(size + 1)).astype(np.int32)
    parts = np.zeros(len(order)), source[order].astype(np.int32), starts
    return sparse.csr_array(parts, (size, size)), np.argsort(order)


def _seen_signals(signals: BeadSignals, cycle: RuleInput) -> Floats:
    """This cycle's signals, NaN where unseen. Their mean is recorded."""
    signals.update(cycle.time_s, cycle.gray, cycle.fired)
    seen = signals.signal[signals.seen]
    cycle.measurements[MEAN_SIGNAL] = np.array([seen.sum() / len(seen) if len(seen) else np.nan])
    return np.where(signals.seen, signals.signal, np.nan)


def _light(cycle: RuleInput, drive: Floats) -> Floats:
    rule = cycle.protocol.rule
    share = np.minimum(np.maximum(rule.base + rule.gain * drive, 0.0), rule.ceiling)
    return cycle.protocol.light.at_share(share)
