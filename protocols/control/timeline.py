"""The protocol in force at each time of a run."""

import math
from bisect import bisect_right
from collections.abc import Mapping
from typing import Any

from ..errors import InputError
from ..schema import Protocol
from ..units import TIME_TOLERANCE_S
from .changes import ScheduledChange, dotted, value_of, with_values

# For each key that has been changed: its latest change, and the value that it had when that began.
_InForce = dict[str, tuple[ScheduledChange, Any]]


class ProtocolTimeline:
    """The loop, the window and the verifier all ask this which settings hold.

    `changes` holds the protocol's own and the operator's, in order of time. Each value follows
    the latest change to it, so a change ends a ramp of the same value. A ramp moves once a cycle.
    """

    def __init__(self, protocol: Protocol) -> None:
        self._start, self.changes = protocol, list(protocol.changes)
        self._latest: tuple[dict[str, Any], Protocol] = ({}, protocol)
        # Entry n holds after the first n changes. Entries are added when they are first needed.
        self._in_force: list[_InForce] = [{}]

    def at(self, time_s: float) -> Protocol:
        """The same object is given for as long as nothing changes."""
        if not self.changes:
            return self._start
        values = self._values_at(time_s)
        if values != self._latest[0]:
            self._latest = values, with_values(self._start, values)
        return self._latest[1]

    def change(self, time_s: float, values: Mapping[str, Any]) -> None:
        """Set these values from `time_s` on. If that raises InputError, nothing has changed."""
        changed = self.after_change(time_s, values)
        self.changes, self._in_force = changed.changes, changed._in_force

    def after_change(self, time_s: float, values: Mapping[str, Any]) -> "ProtocolTimeline":
        """A copy with this change. Raises InputError if it clashes with a later one, too."""
        protocol = with_values(self.at(time_s), values)
        change = ScheduledChange(
            at_s=time_s, set={key: value_of(protocol, key) for key in dotted(values)}
        )
        changed = ProtocolTimeline(self._start)
        # After those that fall due in the same cycle, so that the operator's wins.
        past = sum(other.at_s <= time_s + TIME_TOLERANCE_S for other in self.changes)
        changed.changes = [*self.changes[:past], change, *self.changes[past:]]
        changed._in_force = self._in_force[: past + 1]
        changed.turning_points(time_s)
        return changed

    def turning_points(self, from_s: float = 0.0) -> list[Protocol]:
        """The protocols in force at `from_s` and wherever a later change begins or ends.

        Every value stays between those that it has in these, so they are all that a check needs.
        """
        period_s = self._start.timing.period_s
        ends_s = (math.ceil((c.at_s + c.over_s) / period_s) * period_s for c in self.changes)
        times_s = {from_s, *(change.at_s for change in self.changes), *ends_s}
        return [self.at(time_s) for time_s in sorted(times_s) if time_s >= from_s]

    def edges_s(self) -> list[float]:
        """Every time at which the protocol in force changes, rising, with each step of a ramp."""
        period_s, edges_s = self._start.timing.period_s, set()
        for change in self.changes:
            edges_s.add(change.at_s)
            if change.over_s:
                end_s = min(change.at_s + change.over_s, self._start.timing.duration_s)
                cycles = range(math.ceil(change.at_s / period_s), math.ceil(end_s / period_s) + 1)
                edges_s.update(cycle * period_s for cycle in cycles)
        return sorted(edges_s)

    def _values_at(self, time_s: float) -> dict[str, Any]:
        count = bisect_right(self.changes, time_s + TIME_TOLERANCE_S, key=lambda c: c.at_s)
        # A copy is extended, because the window may ask from two threads.
        if count >= len(known := self._in_force):
            known = known.copy()
            for change in self.changes[len(known) - 1 : count]:
                begun = {k: (change, self._value(known[-1], k, change.at_s)) for k in change.set}
                known.append(known[-1] | begun)
            self._in_force = known
        return {key: self._value(known[count], key, time_s) for key in known[count]}

    def _value(self, in_force: _InForce, key: str, time_s: float) -> Any:
        if key not in in_force:
            return value_of(self._start, key)
        change, start = in_force[key]
        period_s = self._start.timing.period_s
        cycle_s = math.floor((time_s + TIME_TOLERANCE_S) / period_s) * period_s
        if cycle_s + TIME_TOLERANCE_S >= change.at_s + change.over_s or not change.over_s:
            return change.set[key]
        if not isinstance(start, int | float):
            raise InputError(
                f"{key} must be a number, because the protocol ramps it at {change.at_s:g} s."
            )
        share = max(0.0, cycle_s - change.at_s) / change.over_s
        return start + share * (change.set[key] - start)
