"""A comparison of sessions as one self-contained HTML page."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ...protocols.errors import InputError
from .. import palette
from ..analysis import figures, overview
from ..analysis import session_figures as draw
from ..analysis.annotations.drawing import mark_events, marks_key
from ..analysis.annotations.texts import notes, sample_line
from ..analysis.breaks import breaks_of
from ..analysis.page import HtmlPage
from ..staging import staged
from .comparison import ACTIVITY_LABEL, WEIGHT_LABEL, Compared, Comparison, Curve

_DASHES = ("-", "--", ":", "-.")


def write_comparison(comparison: Comparison, target: Path, overwrite: bool = False) -> None:
    if target.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{target}: the comparison is a web page, so end its name in .html.")
    with staged(target, overwrite) as draft:
        draft.write_text(_page(comparison).html(), encoding="utf-8")


def _page(comparison: Comparison) -> HtmlPage:
    runs = comparison.runs
    page = HtmlPage(f"Comparison of {len(runs)} runs")
    page.table(
        ("Run", "Protocol", "Date", "Length (s)", "Ended", "Firings", "Median interval (s)"),
        map(_summary, runs),
    )
    said: dict[str, list[str]] = {}
    for run in runs:
        for caveat in overview.caveats(run.session):
            said.setdefault(caveat, []).append(run.letter)
    for caveat, letters in said.items():
        page.notice(f"{', '.join(letters)}: {caveat}")
    page.heading("What differs")
    if comparison.differences:
        page.table(
            ("", "Setting", *(run.letter for run in runs)),
            ((one.group, one.label, *one.values) for one in comparison.differences),
        )
    else:
        page.text("Nothing: the protocols, changes, samples and rigs are the same.")
    page.heading("Overlaid")
    caption = "Each run from its own start. No line is drawn across a break."
    page.figure("activity", _overlay(runs, [r.activity for r in runs], ACTIVITY_LABEL), caption)
    if any(np.isfinite(run.weight[1]).any() for run in runs):
        page.figure("weights", _overlay(runs, [r.weight for r in runs], WEIGHT_LABEL), caption)
    page.heading("Firings")
    caption = "A mark for each firing. The time after the end of a run is hatched."
    key = marks_key([run.session for run in runs])
    page.figure("rasters", _rasters(runs), f"{caption} {key}")
    written = [(r.letter, sample_line(r.session), "\n".join(notes(r.session))) for r in runs]
    if any(sample or text for _, sample, text in written):
        page.heading("Samples and notes")
        page.table(("Run", "Sample", "Notes"), written)
    return page


def _summary(run: Compared) -> tuple[object, ...]:
    session = run.session
    lengths_s = np.concatenate(overview.intervals(session))
    return (
        run.label,
        session.protocol.name,
        session.created[:16].replace("T", "\u00a0"),
        overview.span_s(session)[1],
        session.ended or "not yet",
        len(session.firings),
        float(np.median(lengths_s)) if len(lengths_s) else None,
    )


def _time_axis(runs: list[Compared]) -> tuple[float, figures.TimeUnit]:
    """The end in seconds, and the unit. A model's own unit serves only if all runs have it."""
    longest = max((run.session for run in runs), key=lambda session: overview.span_s(session)[1])
    units = {draw.time_units(run.session)[1] for run in runs}
    unit = draw.time_units(longest)[0] if len(units) == 1 else figures.SECONDS
    return overview.span_s(longest)[1], unit


def _overlay(runs: list[Compared], curves: list[Curve], label: str) -> Figure:
    figure, (end_s, unit) = figures.new_figure(7, 2.8 + 0.1 * len(runs)), _time_axis(runs)
    axes = figure.add_subplot()
    for number, (run, (times_s, values)) in enumerate(zip(runs, curves, strict=True)):
        turn, colour = divmod(number, len(palette.SERIES))
        axes.plot(
            times_s / unit.seconds,
            values,
            _DASHES[turn],
            color=palette.SERIES[colour],
            lw=1.2,
            label=run.label,
        )
    axes.set_ylim(bottom=0)
    figures.time_axis(axes, 0, end_s, unit, label)
    legend = figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize="small")
    for text in legend.get_texts():
        text.set_parse_math(False)
    return figure


def _rasters(runs: list[Compared]) -> Figure:
    figure, (end_s, unit) = figures.new_figure(7, 0.4 + 1.6 * len(runs)), _time_axis(runs)
    rows = figure.subplots(len(runs), sharex=True)
    for axes, run in zip(rows, runs, strict=True):
        session = run.session
        firings = session.firings["time_s"], session.firings["bead"], session.network.size
        figures.draw_raster(axes, *firings, 0, end_s, unit, draw.noun(session))
        if (own_s := overview.span_s(session)[1]) < end_s:
            # Else a run that has ended would look like a network that has died.
            span = own_s / unit.seconds, end_s / unit.seconds
            axes.axvspan(*span, fill=False, hatch="//", color="#cccccc", lw=0)
        figures.mark_breaks(axes, breaks_of(session).each, unit)
        mark_events(session, unit, axes)
        figures.remark(axes, run.label)
        axes.label_outer()
    return figure
