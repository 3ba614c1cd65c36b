"""Rules in which light follows the beads' signals, and not their firings."""

import math

import numpy as np

from ..arrays import Floats
from ..schema import Protocol
from ..units import TIME_TOLERANCE_S
from .rule import RuleInput, RuleSetup
from .signals import BeadSignals
from .timeline import ProtocolTimeline
from .weight_matrix import WeightMatrix

MEAN_SIGNAL = "rule.mean signal"
# Beyond the longest delay that is scheduled, so that the operator can lengthen it without a break.
_SPARE_CYCLES, _SPARE_BYTES = 200, 2**23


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


class _Light:
    """Turns each bead's drive into its light in mW/cm²."""

    def __init__(self, protocol: Protocol) -> None:
        # Imported here so that reading a protocol does not load numba.
        from .coupling_kernel import light

        self._light = light
        # Compile now, and not in the first cycle.
        self(protocol, np.empty(0))

    def __call__(self, protocol: Protocol, drive: Floats) -> Floats:
        rule, light = protocol.rule, protocol.light
        values = rule.base, rule.gain, rule.ceiling, light.low_mw_cm2, light.high_mw_cm2
        return self._light(drive, *map(float, values))


class DelayedCoupling:
    """Bead i gets base + gain · Σⱼ wⱼᵢ · (sⱼ(t − delay) − sᵢ(t)), clipped.

    A term is left out if either of its signals was not seen, so an unseen bead gets the base light.
    """

    def __init__(self, setup: RuleSetup) -> None:
        from .coupling_kernel import delayed_drive

        network, self._drive, self._light = setup.network, delayed_drive, _Light(setup.protocol)
        # Compile now, and not in the first cycle.
        delayed_drive(none := np.empty(0), none, 0.0, none, none)
        self._signals, self._history = BeadSignals(setup.signs), _History(setup, network.size)
        self._matrix = WeightMatrix(network)
        # Each bead's summed weight. None until the first cycle has shown the weights in force.
        self._totals: Floats | None = None

    def step(self, cycle: RuleInput) -> Floats:
        rule, matrix = cycle.protocol.rule, self._matrix
        if self._totals is None or cycle.protocol.stdp.enabled:
            matrix.set(cycle.weights, lasting=not cycle.protocol.stdp.enabled)
            self._totals = matrix @ np.ones(len(cycle.gray))
        now = _seen_signals(self._signals, cycle)
        before = self._history.delayed(cycle.time_s, now, rule.delay_s)
        totals, finite = self._totals, before
        if math.isnan(before.sum()):
            known = ~np.isnan(before)
            totals, finite = matrix @ known.astype(float), np.where(known, before, 0.0)
        drive = self._drive(matrix @ finite, totals, float(rule.self_weight), before, now)
        return self._light(cycle.protocol, drive)


class MeanField:
    """Every bead gets base + gain · (mean s(t − delay) − neutral_signal), clipped."""

    def __init__(self, setup: RuleSetup) -> None:
        self._signals, self._history = BeadSignals(setup.signs), _History(setup, 1)
        self._light = _Light(setup.protocol)

    def step(self, cycle: RuleInput) -> Floats:
        rule, now = cycle.protocol.rule, _seen_signals(self._signals, cycle)
        mean = self._history.delayed(cycle.time_s, cycle.measurements[MEAN_SIGNAL], rule.delay_s)
        drive = np.full_like(now, np.nan_to_num(mean[0] - rule.neutral_signal))
        return self._light(cycle.protocol, drive)


def _seen_signals(signals: BeadSignals, cycle: RuleInput) -> Floats:
    """This cycle's signals, NaN where unseen. Their mean is recorded."""
    signals.update(cycle.time_s, cycle.gray, cycle.fired)
    now = seen = signals.signal
    if np.count_nonzero(signals.seen) < len(now):
        now, seen = np.where(signals.seen, now, np.nan), now[signals.seen]
    cycle.measurements[MEAN_SIGNAL] = np.array([seen.sum() / len(seen) if len(seen) else np.nan])
    return now
