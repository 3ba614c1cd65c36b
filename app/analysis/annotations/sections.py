"""The report's sections on the sample, the changes, and a lab's own rule."""

import numpy as np
from matplotlib.figure import Figure

from ....protocols.own_rule.rule import RECORDED_PREFIX
from ... import palette
from ...session.reader import Session
from .. import figures, overview
from ..breaks import breaks_of
from ..page import HtmlPage
from ..session_figures import mark_time_axis, time_units
from .texts import changes

_MAX_PLOTTED = 12
# A value for each of more beads than this is drawn as a mean and a range.
_MAX_LINES = len(palette.SERIES)


def add_sample(page: HtmlPage, session: Session) -> None:
    if entries := session.protocol.sample.entries():
        page.heading("Sample")
        page.table((), entries)


def add_changes(page: HtmlPage, session: Session) -> None:
    if made := changes(session):
        page.heading("Changes during the run")
        page.text("The values under Parameters are those at the start.")
        rows = [(f"{e.time_s:.8g}", "operator" if e.action else "protocol", e.text) for e in made]
        page.table(("Time (s)", "By", "Change"), rows, f"{len(rows)} changes" * (len(rows) > 30))


def add_own_rule(page: HtmlPage, session: Session) -> None:
    rule = session.protocol.rule
    if rule.kind != "python":
        return
    page.heading("Your rule")
    page.table((), [("File", rule.file), ("SHA-256 of its source", rule.source_sha256)])
    page.listing(rule.source or "", "The source")
    names = [name for name in session.measurement_names() if name.startswith(RECORDED_PREFIX)]
    if names:
        caption = "The values that the rule recorded."
        page.figure("rule-values", _rule_values(session, names[:_MAX_PLOTTED]), caption)
    if len(names) > _MAX_PLOTTED:
        page.notice(f"{len(names) - _MAX_PLOTTED} more are in measurements.csv of the CSV export.")


def _rule_values(session: Session, names: list[str]) -> Figure:
    figure, unit = figures.new_figure(7, 0.6 + 1.4 * len(names)), time_units(session)[0]
    rows = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    for axes, name in zip(rows, names, strict=True):
        cycles, values = session.measurements(name)
        times_s, values = breaks_of(session).cut(session.times_s[cycles], values)
        times, width, words = times_s / unit.seconds, values.shape[1], ""
        values = np.ma.masked_invalid(values)
        heavy = len(times) > figures.MAX_VECTOR_MARKS
        if width > _MAX_LINES:
            band = values.min(axis=1), values.max(axis=1)
            axes.fill_between(times, *band, color=palette.BLUE, alpha=0.2, lw=0, rasterized=heavy)
            values, words = values.mean(axis=1)[:, None], f": mean and range of {width} beads"
        # A value that is recorded only now and then says nothing of the time in between.
        style = "-" if len(cycles) > 1 and (np.diff(cycles) == 1).mean() > 0.9 else "."
        for bead, column in enumerate(values.T):
            label = f"Bead {bead}" if values.shape[1] > 1 else None
            colour = palette.SERIES[bead]
            axes.plot(times, column, style, color=colour, lw=0.9, label=label, rasterized=heavy)
        figures.legend(axes)
        figures.label(axes, "", "")
        figures.remark(axes, name.removeprefix(RECORDED_PREFIX) + words)
    figures.time_axis(rows[-1], *overview.span_s(session), unit, "")
    mark_time_axis(session, unit, *rows)
    return figure
