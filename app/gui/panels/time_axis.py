"""Times are kept in seconds, but a simulation's are shown in its model's unit."""

from ...session.reader import Session
from ..widgets.plots import Plot


def unit_of(session: Session) -> tuple[str, float]:
    """The unit's label, and its length in seconds."""
    entry = session.protocol.simulation.entry
    return ("s", 1.0) if session.rig else (entry.time_label, entry.time_unit_s)


def time_text(session: Session, time_s: float, digits: int = 6) -> str:
    label, seconds = unit_of(session)
    return f"{time_s / seconds:.{digits}g} {label}"


def label_time_axis(plot: Plot, session: Session) -> None:
    label, seconds = unit_of(session)
    plot.set_labels(bottom=f"Time ({label})")
    plot.getAxis("bottom").setScale(1 / seconds)
