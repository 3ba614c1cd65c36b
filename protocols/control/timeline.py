"""The protocol in force at each time of a run."""

import math
from collections.abc import Mapping
from typing import Any

from ..errors import InputError
from ..schema import Protocol
from ..units import TIME_TOLERANCE_S
from .changes import ScheduledChange, dotted, value_of, with_values


class ProtocolTimeline:
    """The loop, the window and the verifier all ask this which settings hold.

    `changes` holds the protocol's own and the operator's, in order of time. Each value follows
    the latest change to it, so a change ends a ramp of the same value. A ramp moves once a cycle.
    """

    def __init__(self, protocol: Protocol) -> None:
        self._start, self.changes = protocol, list(protocol.changes)
        self._latest: tuple[dict[str, Any], Protocol] = ({}, protocol)

    def at(self, time_s: float) -> Protocol:
        """The same object is given for as long as nothing changes."""
        values = self._values_at(time_s)
        if values != self._latest[0]:
            self._latest = values, with_values(self._start, values)
        return self._latest[1]

    def change(self, time_s: float, values: Mapping[str, Any]) -> None:
        """Set these values from `time_s` on. If that raises InputError, nothing has changed."""
        self.changes = self.after_change(time_s, values).changes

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
        # For each key: its latest change, and the value that it had when that began.
        latest: dict[str, tuple[ScheduledChange, Any]] = {}

        def value(key: str, time_s: float) -> Any:
            if key not in latest:
                return value_of(self._start, key)
            change, start = latest[key]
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

        for change in self.changes:
            if change.at_s > time_s + TIME_TOLERANCE_S:
                break
            latest |= {key: (change, value(key, change.at_s)) for key in change.set}
        return {key: value(key, time_s) for key in latest}
