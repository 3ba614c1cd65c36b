"""The phase response curve of a run with `rule.kind: phase_response`, and what it means."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ....protocols.arrays import Bools, Floats, Ints
from ....protocols.control.signals import rise_times_s
from ...session.reader import Session
from ..breaks import breaks_of
from .firing_times import firing_signs

BINS = 20
# Light does the most here, shortly before a firing. Later, the firing has already begun.
_TELLING_PHASES = (0.6, 0.95)
# Here it does next to nothing, so the shifts show the noise of the measurement.
_IDLE_PHASES = (0.1, 0.5)
_FEWEST_IN_A_BIN, _STANDARD_ERRORS, _LEAST_SHIFT = 2, 4.0, 0.01
# An interval this many periods long has probably lost a firing.
_LONGEST_INTERVAL = 1.7
# Beads age, so a pulse is compared with this many of the nearest undisturbed intervals.
_FREE_INTERVALS = 6
# A light this far from the base light, as a share of a pulse's height, disturbs a bead.
_DISTURBING = 0.3
# A pulse this soon before a firing, in periods, still shows in the interval after it.
_AFTEREFFECT = 0.3


@dataclass(frozen=True, eq=False)
class PhaseResponse:
    """The phase at which each usable pulse began, and by how many periods it advanced the bead.

    `brighter` says whether a pulse was more light than the base light, or less.
    """

    phases: Floats
    shifts: Floats
    brighter: bool

    def curve(self) -> tuple[Floats, Floats]:
        """The middle of each bin of phase, and its median shift; NaN for an empty bin."""
        bins = self._bins()
        groups = (self.shifts[bins == index] for index in range(BINS))
        medians = [np.median(group) if len(group) else np.nan for group in groups]
        return (np.arange(BINS) + 0.5) / BINS, np.array(medians)

    @property
    def gain_sign(self) -> int | None:
        """+1 if light fires the beads, −1 if it holds them back, None if that did not show.

        A dark pulse cannot tell: it advances both kinds, since light below the threshold delays
        even the beads that more light fires.
        """
        strongest = self._strongest()
        if strongest is None or not self.brighter:
            return None
        _, shift, count = strongest
        idle = self.shifts[(self.phases >= _IDLE_PHASES[0]) & (self.phases < _IDLE_PHASES[1])]
        error = idle.std() / np.sqrt(count) if len(idle) >= _FEWEST_IN_A_BIN else np.inf
        clear = abs(shift) >= max(_LEAST_SHIFT, _STANDARD_ERRORS * error)
        return int(np.sign(shift)) if clear else None

    def verdict(self) -> str:
        if (strongest := self._strongest()) is None:
            return (
                "Too few pulses came late in a measured period. Run for longer, and make "
                "rule.pulse_every_s five periods. If the beads did not fire, light may hold them "
                "back: set rule.base to 0."
            )
        if not self.brighter:
            return (
                "A dark pulse does not tell the gain's sign. Set rule.pulse_level above rule.base."
            )
        if self.gain_sign is None:
            return (
                "The pulses did not clearly shift the firings, so the gain's sign is not known. "
                "Make them longer or stronger, with rule.pulse_s or rule.pulse_level."
            )
        effect, verb, sign, model = (
            ("fires these beads", "advances", "positive", "zbke")
            if self.gain_sign > 0
            else ("holds these beads back", "delays", "negative", "oregonator")
        )
        return (
            f"Light {effect}: a pulse at phase {strongest[0]:.2f} {verb} them by "
            f"{abs(strongest[1]):.2f} of a period. Use a {sign} rule.gain, so that one bead's "
            f"firing brings on its neighbours', and simulation.model: {model}."
        )

    def as_data(self) -> dict[str, Any]:
        phases, shifts = self.curve()
        return {
            "pulses": len(self.phases),
            "gain_sign": self.gain_sign,
            "verdict": self.verdict(),
            "phase": phases.tolist(),
            "shift": [None if np.isnan(shift) else shift for shift in shifts.tolist()],
        }

    def _bins(self) -> Ints:
        return np.minimum((self.phases * BINS).astype(np.int64), BINS - 1)

    def _strongest(self) -> tuple[float, float, int] | None:
        """The phase, shift and pulses of the telling bin with the largest shift.

        None unless most of those bins hold enough pulses: the largest could be in another.
        """
        (phases, shifts), counts = self.curve(), np.bincount(self._bins(), minlength=BINS)
        telling = (phases > _TELLING_PHASES[0]) & (phases < _TELLING_PHASES[1])
        filled = np.flatnonzero(telling & (counts >= _FEWEST_IN_A_BIN))
        if len(filled) < telling.sum() - 1:
            return None
        best = filled[np.abs(shifts[filled]).argmax()]
        return float(phases[best]), float(shifts[best]), int(counts[best])


def phase_response(session: Session) -> PhaseResponse | None:
    """None for a session of another rule. Pulses unlike those at the start are left out."""
    protocol, times_s = session.protocol, session.times_s
    rule, period_s = protocol.rule, protocol.timing.period_s
    if rule.kind != "phase_response" or not session.has_light:
        return None
    base, top = (protocol.light.at_share(share) for share in (rule.base, rule.pulse_level))
    height = (session.light() - base) / (top - base)
    cycles = int(np.ceil(rule.pulse_s / period_s - 1e-6))
    found: list[tuple[float, float]] = []
    # A long simulation keeps too few samples of its light to show the pulses.
    if len(times_s) > 1 and np.diff(times_s).min() < 1.5 * period_s:
        segment_at = breaks_of(session).segment_at
        for bead, firings_s in enumerate(_firing_times_s(session)):
            disturbed = np.abs(height[:, bead]) > _DISTURBING
            unbroken = np.diff(segment_at(firings_s)) == 0
            starts = _pulse_starts(disturbed, np.abs(height[:, bead] - 1) < _DISTURBING, cycles)
            found += _shifts(firings_s, unbroken, times_s[disturbed], times_s[starts], cycles)
    phases, shifts = np.array(found, float).reshape(-1, 2).T
    return PhaseResponse(phases, shifts, top > base)


def _firing_times_s(session: Session) -> list[Floats]:
    firings, size = session.firings, session.network.size
    if session.rig is None:
        return [firings["time_s"][firings["bead"] == bead] for bead in range(size)]
    levels = session.gray() * firing_signs(session, 0)
    fired = np.zeros(levels.shape, bool)
    fired[firings["cycle"], firings["bead"]] = True
    return [rise_times_s(session.times_s, *pair) for pair in zip(levels.T, fired.T, strict=True)]


def _pulse_starts(disturbed: Bools, in_pulse: Bools, cycles: int) -> list[int]:
    edges = np.flatnonzero(np.diff(disturbed, prepend=False, append=False)).reshape(-1, 2)
    return [start for start, end in edges if end - start == cycles and in_pulse[start:end].all()]


def _shifts(
    firings_s: Floats, unbroken: Bools, disturbed_s: Floats, pulses_s: Floats, cycles: int
) -> list[tuple[float, float]]:
    """One bead's. The shift is read at the second firing after a pulse, when it has settled."""
    intervals_s = np.where(unbroken, np.diff(firings_s), np.nan)
    if not np.isfinite(intervals_s).any():
        return []
    usual_s = np.nanmedian(intervals_s)
    intervals_s[intervals_s > _LONGEST_INTERVAL * usual_s] = np.nan
    from_s = firings_s - _AFTEREFFECT * usual_s
    before, until = np.searchsorted(disturbed_s, from_s), np.searchsorted(disturbed_s, firings_s)
    free = np.flatnonzero(np.isfinite(intervals_s) & (until[1:] == before[:-1]))
    found = []
    for pulse_s in pulses_s.tolist() if len(free) else []:
        for last in np.flatnonzero((firings_s[:-2] <= pulse_s) & (pulse_s < firings_s[1:-1])):
            both_s = intervals_s[last : last + 2].sum()
            if np.isfinite(both_s) and until[last + 2] - before[last] == cycles:
                nearest = free[np.argsort(np.abs(free - last), kind="stable")[:_FREE_INTERVALS]]
                period_s = float(np.median(intervals_s[nearest]))
                phase = min(1.0, (pulse_s - firings_s[last]) / period_s)
                found.append((phase, 2 - both_s / period_s))
    return found
