"""The report's section on synchrony, and the same findings as plain data."""

from typing import Any

import numpy as np

from ....protocols.arrays import Floats
from ...session.reader import Session
from ..figures import TimeUnit
from ..page import HtmlPage
from ..session_figures import noun, time_units
from . import drawing, order
from .phases import SILENT_PERIODS
from .recorded import Recorded, has_phases
from .state import UNDEFINED, UNNAMED, CollectiveState

# With fewer pictures in a period, the camera's clock alone can make clusters.
_FEWEST_CYCLES_A_PERIOD = 10


def synchrony_findings(session: Session) -> dict[str, Any] | None:
    """The final state, for JSON. None for a session that is not about phases."""
    if not has_phases(session):
        return None
    state = Recorded(session).state()
    if state.kind == UNDEFINED:
        return {"state": state.name, "test": state.test}
    return {
        **_plain(state),
        "span_s": [state.start_s, state.end_s],
        "median_frequency_hz": _median(state.frequencies_hz),
        "lag_cycles": state.lag_cycles,
        "winding": state.winding,
        "parts": {
            name: {
                "beads": np.flatnonzero(beads).tolist(),
                "median_frequency_hz": _median(state.frequencies_hz[beads]),
            }
            for name, beads in state.parts().items()
        },
        "groups": [_plain(group) for group in state.groups],
    }


def _plain(state: CollectiveState) -> dict[str, Any]:
    values = None if state.kind == UNDEFINED else state.order.tolist()
    return {"state": state.name, "test": state.test, "order": values}


def _median(values: Floats) -> float | None:
    return float(np.nanmedian(values)) if np.isfinite(values).any() else None


def add_synchrony_section(page: HtmlPage, session: Session) -> None:
    """Nothing is added for a session that is not about phases."""
    if not has_phases(session):
        return
    page.heading("Synchrony")
    source = Recorded(session)
    phases, state = source.phases(), source.state()
    if not phases.spans_s:
        page.notice(f"The phases are undefined throughout. {state.test}")
        return
    if state.kind == UNDEFINED:
        page.notice(f"No state can be judged. {state.test}")
    else:
        _state(page, session, state)
        if session.times_s[-1] - state.end_s > (SILENT_PERIODS + 1) * phases.period_s:
            page.notice(
                "This is not the state at the end of the run. After that time the beads stopped "
                "firing, or breaks left too few periods in a row."
            )
    cycles = phases.period_s / session.protocol.timing.period_s
    if session.rig and cycles < _FEWEST_CYCLES_A_PERIOD:
        page.notice(
            f"A period has only {cycles:.1f} pictures, so the phases are coarse. The camera's "
            "clock alone can then raise R₂…R₆ and look like clusters."
        )
    beads = f"{noun(session).lower()}s"
    page.figure(
        "order",
        drawing.order_against_time(session, phases, state),
        "Rₘ = |mean of exp(2πi·m·phase)|. R is 1 for beads in step; a low R with a high Rₘ means "
        "clusters. A phase rises evenly from one firing to the next, so it is undefined for about "
        f"a period at the start, at the end and around a break. Silent {beads} add zero."
        + " The state was judged in the gray band."
        * (state.kind != UNDEFINED),
    )
    caption = "Gray means that there is no phase."
    if shape := source.arrangement.shape:
        page.figure("phase-maps", drawing.phase_maps(session, phases, shape), caption)
    else:
        if source.arrangement.kind != "ring":
            caption += " Where R is low, the mean phase is unsteady, and so is the upper picture."
        page.figure("space-time", drawing.space_time(session, phases), caption)
    if state.kind != UNDEFINED:
        page.figure(
            "final-state",
            drawing.final_state(session, phases, state),
            f"The phases of the {beads} at the end of the gray band, and their frequencies"
            + " and local R" * (state.local_order is not None)
            + " averaged over it.",
        )


def _state(page: HtmlPage, session: Session, state: CollectiveState) -> None:
    unit, fine = time_units(session)
    span = f"From {state.start_s / unit.seconds:.5g} to {state.end_s / unit.seconds:.5g}"
    name = "has no simple name" if state.kind == UNNAMED else f"is: {state.name}"
    page.text(f"{span} {unit.label}, the state {name}. {state.test}")
    if silent := int(state.silent.sum()):
        page.notice(
            f"{silent} of {len(state.silent)} were silent or hidden for part of that time. The "
            "test leaves them out. In the table and figures they add zero, and so lower R."
        )
    size, groups = session.network.size, Recorded(session).arrangement.groups
    rows = [_row("All", np.arange(size), state, state, fine)]
    for number, (beads, group) in enumerate(zip(groups, state.groups, strict=True), 1):
        rows.append(_row(f"Group {number} ({beads[0]}–{beads[-1]})", beads, group, state, fine))
    period = f"Median period ({fine.label})"
    page.table((f"{noun(session)}s", "State", *order.NAMES, period), rows)
    if parts := state.parts():
        rows = [
            [name.capitalize(), int(members.sum()), _period(state.frequencies_hz[members], fine)]
            for name, members in parts.items()
        ]
        page.table(("Part", f"{noun(session)}s", period), rows)


def _row(
    title: str, beads: np.ndarray, own: CollectiveState, whole: CollectiveState, unit: TimeUnit
) -> list[object]:
    values = [f"{r:.2f}" if np.isfinite(r) else None for r in own.order]
    return [title, own.name, *values, _period(whole.frequencies_hz[beads], unit)]


def _period(frequencies_hz: Floats, unit: TimeUnit) -> float | None:
    return _median(1 / frequencies_hz / unit.seconds)
