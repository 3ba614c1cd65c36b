"""The report's section on the light that the camera measured under the mask."""

import numpy as np
from matplotlib.figure import Figure

from ...protocols.arrays import Floats, Ints
from .. import palette
from ..loop.checks import record
from ..session.format import Kind
from ..session.reader import Session
from . import figures, overview
from .breaks import breaks_of
from .page import HtmlPage
from .session_figures import time_units

# A long session is represented by this many of its checks, evenly spaced.
_MOST_CHECKS = 400
_MOST_LISTED_BEADS = 200


def add_light_section(page: HtmlPage, session: Session) -> None:
    if session.kind not in (Kind.LIVE, Kind.VIRTUAL):
        return
    page.heading("Measured light")
    checks, whole = record.pairs(session, record.MASK_OFFSET)
    if not len(checks):
        page.text("The mask was not checked through the camera in this run.")
        return
    cycles = checks[:: -(-len(checks) // _MOST_CHECKS)]
    measured, asked, offsets = _by_bead(session, cycles)
    shares = 100 * measured / np.maximum(asked, 1e-3)
    page.text(
        f"The mask was checked in {len(checks)} pictures taken under it, and "
        f"{len(session.measurements(record.RETAKES)[0])} of the cycles' own pictures were taken "
        "again. Only dim beads can be measured, since the high light saturates the camera. "
        + (
            "Irradiance is measured against the imaging light, which is taken to be as calibrated."
            if np.isfinite(shares).any()
            else "No irradiance was measured."
        )
    )
    figure = _figure(session, cycles, shares, offsets, checks, np.hypot(*whole[:, 0].T))
    caption = (
        "A dot for each dim bead in each check. The line is the offset of the whole mask, which "
        "test spots between the beads give at all times. Offsets are what the correction left."
    )
    page.figure("light", figure, caption)
    counts = (np.isfinite(measured) | np.isfinite(offsets)).sum(axis=0)
    worst = np.nan_to_num(np.fmax.reduce(offsets), nan=-1)
    listed = np.sort(np.argsort(-worst, kind="stable")[:_MOST_LISTED_BEADS])
    rows = [
        (
            bead,
            counts[bead],
            _median(measured[:, bead], ".3f"),
            _median(shares[:, bead], ".0f"),
            _median(offsets[:, bead], ".2f"),
            f"{worst[bead]:.2f}" if worst[bead] >= 0 else None,
        )
        for bead in listed.tolist()
    ]
    titles = ("Median irradiance (mW/cm²)", "% of asked", "Median offset (px)", "Largest (px)")
    which = "Each bead" if len(listed) == len(counts) else f"The {len(listed)} beads furthest off"
    page.table(("Bead", "Checks", *titles), rows, which)


def _by_bead(session: Session, cycles: Ints) -> Floats:
    """Three tables of cycles × beads: irradiance measured, irradiance asked for, and offset."""
    tables = np.full((3, len(cycles), session.network.size), np.nan)
    for row, cycle in enumerate(cycles.tolist()):
        measured = session.measurements(record.IRRADIANCE, cycle, cycle + 1)[1]
        # A check that ends in a fault was not of the light that its cycle records.
        if len(measured) and not session.cycles["gap"][cycle]:
            tables[:2, row] = measured[0], session.light(cycle, cycle + 1)[0]
        tables[2, row] = np.hypot(*record.pairs(session, record.OFFSET, cycle, cycle + 1)[1][0].T)
    return tables


def _median(values: Floats, style: str) -> str | None:
    return format(np.nanmedian(values), style) if np.isfinite(values).any() else None


def _figure(
    session: Session, cycles: Ints, shares: Floats, offsets: Floats, checks: Ints, whole: Floats
) -> Figure:
    panels = [(offsets, "Offset (camera px)")]
    if np.isfinite(shares).any():
        panels.insert(0, (shares, "Irradiance (% of asked)"))
    figure, unit = figures.new_figure(7, 0.6 + 1.7 * len(panels)), time_units(session)[0]
    rows = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    times = session.times_s / unit.seconds
    for axes, (values, title) in zip(rows, panels, strict=True):
        at, bead = np.nonzero(np.isfinite(values))
        many = len(at) > 2000
        axes.plot(
            times[cycles[at]], values[at, bead], ".", color=palette.BLUE, ms=2, rasterized=many
        )
        figures.label(axes, "", title)
    if len(panels) > 1:
        rows[0].axhline(100, color=palette.GRAY, lw=0.8)
        rows[0].set_ylim(min(75, rows[0].get_ylim()[0]), max(125, rows[0].get_ylim()[1]))
    rows[-1].plot(times[checks], whole, color=palette.ORANGE, lw=1)
    rows[-1].set_ylim(0, max(2, rows[-1].get_ylim()[1]))
    figures.time_axis(rows[-1], *overview.span_s(session), unit, panels[-1][1])
    for axes in rows:
        figures.mark_breaks(axes, breaks_of(session).each, unit)
    return figure
