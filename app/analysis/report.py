"""A session's report: one self-contained HTML page, and its figures as files."""

import contextlib
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, Field

from ...protocols.differences import description_in_force, truly_described
from ...protocols.errors import InputError
from ...protocols.files.yamlfiles import dump_yaml
from ...protocols.section import Section
from ..progress import Progress, no_progress
from ..session.format import Event, EventKind, Kind
from ..session.reader import Session
from ..staging import Written, beside, staged
from . import measures, overview
from . import session_figures as draw
from .annotations.drawing import marks_key
from .annotations.sections import add_changes, add_own_rule, add_sample
from .annotations.texts import changes
from .breaks import breaks_of
from .figures import TimeUnit
from .measured_light import add_light_section
from .oscillators.response_section import add_response_section
from .oscillators.section import add_synchrony_section, synchrony_findings
from .page import HtmlPage
from .steered import Steered, describe_stage

_MAX_EVENTS = 1000
_MAX_LISTED_VALUES = 12
_USED_WITHOUT_LIGHT = [
    "name",
    "detection",
    "timing",
    "recording",
    "camera",
    "geometry",
    "tracking",
    "beads",
]
_SHOWN_ABOVE = ("description", "sample")
_PAPER = "Ke et al., Phys. Rev. E 89, 052712 (2014)"
_KINDS = {
    Kind.LIVE: "Live run",
    Kind.VIRTUAL: "Run on the virtual rig",
    Kind.SIMULATION: "Simulation",
    Kind.IMPORT: "Imported frames",
    Kind.REANALYSIS: "Re-analysis",
}


class ReportSettings(Section):
    figures: Literal["svg", "pdf", "png", "none"] = Field(
        "svg", description="The format of the figures that are saved in a folder beside the page."
    )
    bin_s: float | None = Field(None, gt=0, description="The activity's bin. Empty: five cycles.")


def figure_folder(page: Path) -> Path:
    return page.with_name(f"{page.stem}_figures")


def default_target(session: Session) -> Path:
    return beside(session.path, "_report.html", also=figure_folder)


def write_report(
    session: Session,
    settings: ReportSettings,
    target: Path | None = None,
    overwrite: bool = False,
    progress: Progress = no_progress,
) -> Written:
    """Without a `target`, under an unused name beside the session."""
    target = target or default_target(session)
    if target.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{target}: the report is a web page, so end its name in .html.")
    paths = [target]
    with contextlib.ExitStack() as stack:
        draft, folder = stack.enter_context(staged(target, overwrite)), None
        if settings.figures != "none" and len(session.cycles):
            paths.append(figure_folder(target))
            folder = stack.enter_context(staged(paths[-1], overwrite, folder=True))
        page = build_page(session, settings.bin_s, lambda share: progress(0.8 * share))
        draft.write_text(page.html(), encoding="utf-8")
        if folder:
            page.save_figures(folder, settings.figures)
        progress(1.0)
    return Written(paths, overview.caveats(session))


def findings(session: Session, bin_s: float | None = None) -> dict[str, Any]:
    """The report's numbers as plain data. `bin_s` is the activity's bin."""
    bin_s = overview.activity_bin_s(session, bin_s)
    part = overview.busiest(overview.activity(session, bin_s))
    lengths_s = np.concatenate(overview.intervals(session))
    return {
        "dominant_period_s": measures.visible_period_s(part.counts, bin_s),
        "spectrum_span_s": [part.start_s, part.end_s],
        "breaks": [asdict(one) for one in breaks_of(session).each],
        "median_interval_s": float(np.median(lengths_s)) if len(lengths_s) else None,
        "synchrony": synchrony_findings(session),
    }


def build_page(session: Session, bin_s: float | None, progress: Progress) -> HtmlPage:
    subtitle = f"{session.path.name} · {session.created} · bzloop {session.software}"
    page = HtmlPage(session.protocol.name, f"{_KINDS[session.kind]} · {subtitle}")
    if description := description_in_force(session.protocol):
        page.text(description)
    if made := changes(session):
        page.notice(f"Values were changed {len(made)} time(s) during the run, as listed below.")
    for caveat in overview.caveats(session):
        page.notice(caveat)
    troubles = (EventKind.FAULT, EventKind.OVERRUN)
    if count := sum(event.kind in troubles for event in session.events):
        page.notice(f"{count} fault(s) or overrun(s) were recorded. They are listed below.")
    if breaks_of(session).each:
        page.text(
            "In the figures a dashed red line marks each break, and a red band the time that was "
            "not watched. The spectrum is of the unbroken segment with the most firings."
        )
    _summary(page, session, bin_s)
    add_sample(page, session)
    add_changes(page, session)
    if len(session.cycles):
        add_synchrony_section(page, session)
        _firings(page, session, overview.activity_bin_s(session, bin_s), progress)
        _steering(page, session)
        add_response_section(page, session)
        add_own_rule(page, session)
        _weights(page, session, lambda share: progress(0.5 + 0.3 * share))
        add_light_section(page, session)
        _measurement(page, session, progress)
    else:
        page.notice("No cycle was recorded, so there are no figures.")
    troubles_and_ends = (*troubles, EventKind.RECOVERED, EventKind.WARNING)
    for title, wanted in (("Faults and warnings", True), ("Notes and other events", False)):
        _events(page, title, [e for e in session.events if (e.kind in troubles_and_ends) == wanted])
    _parameters(page, session)
    return page


def _summary(page: HtmlPage, session: Session, bin_s: float | None) -> None:
    network, found = session.network, findings(session, bin_s)
    unit, fine = draw.time_units(session)

    def time(value_s: float | None, unit: TimeUnit = fine) -> str | None:
        if value_s is None:
            return None
        return f"{float(f'{value_s / unit.seconds:.4g}'):g} {unit.label}"

    summary, nouns = session.summary(), f"{draw.noun(session)}s"
    rows: list[tuple[str, object]] = [
        ("Length", f"{time(overview.span_s(session)[1], unit)}, {len(session.cycles)} cycles"),
        ("Ended", session.ended or "not yet"),
        (nouns, f"{network.size}, of which {len(np.unique(session.firings['bead']))} fired"),
        ("Links", f"{len(network.weights)}, of which {network.excitatory.sum()} excitatory"),
        ("Firings", len(session.firings)),
        ("Last firing", time(summary["last_firing_s"], unit)),
        ("Median interval between firings", time(found["median_interval_s"])),
        ("Dominant period of the activity", time(found["dominant_period_s"])),
    ]
    if (mean := network.mean_excitatory(network.weights)) is not None:
        rows.append(
            ("Mean excitatory weight", f"{mean:.3g} → {summary['mean_excitatory_weight']:.3g}")
        )
    page.table((), rows)


def _firings(page: HtmlPage, session: Session, bin_s: float, progress: Progress) -> None:
    page.heading("Firings")
    if key := marks_key([session]):
        page.text(key)
    cycles = bin_s / session.protocol.timing.period_s
    if session.rig and abs(cycles - round(cycles)) > 1e-6:
        page.notice(
            f"A bin of {bin_s:g} s is not a whole number of cycles. The bins hold unequal numbers "
            "of them, which can add a false peak to the spectrum."
        )
    noun = draw.noun(session).lower()
    page.figure("raster", draw.raster(session), f"A mark for each firing. As Fig. 3a of {_PAPER}.")
    progress(0.15)
    page.figure(
        "activity",
        draw.activity(session, bin_s),
        f"The firings of all {noun}s in bins, and the power spectrum of that count. As Fig. 3b. "
        "The dominant period is that of the spectrum's highest point. There is none if it repeats "
        "fewer than three times, as when the activity mainly grows or dies out. In irregular "
        "activity it can be one of many of like height."
        + " On a graph it is often the time of one step from node to node, not of a lap."
        * (session.protocol.network.kind not in ("grid", "links")),
    )
    if len(session.firings) and overview.span_s(session)[1] > 2 * draw.CLOSE_UP_BINS * bin_s:
        caption = "The same, enlarged, up to the last firing."
        page.figure("close-up", draw.close_up(session, bin_s), caption)
    progress(0.3)
    by_bead = overview.intervals(session)
    if any(len(own) for own in by_bead):
        caption = f"Intervals from one firing to the next, with each {noun}'s median in orange."
        page.figure("intervals", draw.intervals(session, by_bead), caption)
    else:
        within = " within one segment" * bool(breaks_of(session).each)
        page.text(f"No {noun} fired twice{within}, so there are no intervals.")
    progress(0.45)


def _steering(page: HtmlPage, session: Session) -> None:
    if session.protocol.steering.enabled and session.rig:
        page.heading("Steering")
        stages = Steered(session).stages()
        page.table(("Stage", "Outcome"), enumerate(map(describe_stage, stages), 1))


def _weights(page: HtmlPage, session: Session, progress: Progress) -> None:
    page.heading("Weights")
    if not session.network.excitatory.any():
        page.text("The network has no excitatory links.")
        return
    fixed = np.array_equal(session.weights(), session.network.weights)
    page.figure(
        "weights",
        draw.weight_distributions(session),
        "The excitatory weights at three times, with their mean dashed. As Fig. 4a."
        + " They did not change in this session." * fixed,
    )
    if not fixed:
        figure = draw.weights_over_time(session, progress)
        page.figure("weights-over-time", figure, "The same distribution throughout the session.")


def _measurement(page: HtmlPage, session: Session, progress: Progress) -> None:
    page.heading("Traces")
    part = f"The first {draw.TRACE_CYCLES} cycles" * (len(session.cycles) > draw.TRACE_CYCLES)
    page.figure(
        "traces",
        draw.traces(session),
        f"{part or 'Traces'} of {draw.noun(session).lower()}s from the most to the least active, "
        "on one scale. ▼ marks a firing.",
    )
    progress(0.88)
    if (frame := session.first_frame()) is not None:
        page.figure("beads", draw.beads_in_frame(session, frame), "The beads in the first frame.")
    progress(0.94)
    if timing := measures.loop_timing(session.cycles):
        page.heading("Loop timing")
        page.table(
            ("", "Median (ms)", "99th percentile (ms)", "Largest (ms)"),
            (
                (measures.TIMINGS[name], *(f"{1000 * s:.2f}" for s in (t.median, t.p99, t.largest)))
                for name, t in timing.items()
            ),
        )
        caption = "A dot for each cycle."
        if session.simulated:
            caption += " On the virtual rig, only the time from frame to mask is real."
        page.figure("timing", draw.loop_timing(session, list(timing)), caption)


def _events(page: HtmlPage, title: str, events: list[Event]) -> None:
    page.heading(title)
    if not events:
        page.text("None.")
        return
    events = sorted(events, key=lambda event: event.cycle)
    rows = [(f"{event.time_s:.8g}", event.kind, event.text) for event in events[:_MAX_EVENTS]]
    page.table(("Time (s)", "Kind", "Text"), rows, f"{len(rows)} events" * (len(rows) > 30))
    if len(events) > _MAX_EVENTS:
        page.notice(f"{len(events) - _MAX_EVENTS} more are in events.csv of the CSV export.")


def _parameters(page: HtmlPage, session: Session) -> None:
    page.heading("Parameters")
    for name, section in (("protocol", truly_described(session.protocol)), ("rig", session.rig)):
        if section is not None:
            rows = [
                row
                for key, value in _fields(section)
                if session.has_light or key in _USED_WITHOUT_LIGHT
                if key not in _SHOWN_ABOVE
                for row in _rows(key, value)
            ]
            page.table((name.capitalize(), "Value"), rows)
            page.listing(dump_yaml(section), f"The whole {name}, as YAML")


def _fields(section: BaseModel) -> Iterator[tuple[str, Any]]:
    """Those that are set, and that apply to the section's kind."""
    for key, field in type(section).model_fields.items():
        extra: Any = field.json_schema_extra or {}
        value = getattr(section, key)
        applies = "kinds" not in extra or getattr(section, "kind", None) in (None, *extra["kinds"])
        # A rule's source has a section of its own.
        if applies and key != "source" and value not in (None, "", (), {}):
            yield key, value


def _rows(key: str, value: Any) -> Iterator[tuple[str, str]]:
    """One for each section."""
    if isinstance(value, tuple) and len(value) > _MAX_LISTED_VALUES:
        yield key, f"{len(value)} entries, in the YAML below"
    elif isinstance(value, tuple) and isinstance(value[0], BaseModel):
        for index, item in enumerate(value):
            yield from _rows(f"{key}.{index}", item)
    elif isinstance(value, BaseModel):
        rows = [row for name, item in _fields(value) for row in _rows(name, item)]
        yield key, ",  ".join(f"{name}:\u00a0{text}" for name, text in rows)
    else:
        yield key, str(value).lower() if isinstance(value, bool) else str(value)
