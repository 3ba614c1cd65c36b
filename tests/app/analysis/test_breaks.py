import csv

import h5py
import numpy as np
import pytest

from bzloop.app.analysis import overview, session_figures
from bzloop.app.analysis.breaks import Break, Breaks, breaks_of
from bzloop.app.analysis.export.hdf5 import write_hdf5
from bzloop.app.analysis.export.settings import ExportSettings
from bzloop.app.analysis.export.spreadsheets import write_csv
from bzloop.app.analysis.measures import visible_period_s
from bzloop.app.analysis.overlay import Overlay
from bzloop.app.analysis.report import findings
from bzloop.app.analysis.waves import follow_wave
from bzloop.app.gui.panels.board import Board
from bzloop.app.gui.panels.history import RasterPanel
from bzloop.app.progress import no_progress
from bzloop.app.session.cycle_view import CycleView
from bzloop.app.session.format import Cycle, Ending, Event, EventKind, Kind, Sample
from bzloop.app.session.reader import Session
from bzloop.app.session.writer import SessionWriter
from bzloop.protocols.control.actions import Action
from bzloop.protocols.library import load_protocol
from bzloop.protocols.network.network import build_network
from support.sessions import SMALL

# Node 1 fires every 60 s, but at another phase after the resume at 400 s, and one firing is lost
# in the gap from 900 to 940 s. The gap of two cycles at 100 s is no break.
FIRINGS_S = [*range(20, 400, 60), *range(410, 900, 60), *range(984, 1100, 60)]
GAPS_S = [100, 102, *range(900, 940, 2)]


@pytest.fixture(scope="module")
def broken(tmp_path_factory):
    path = tmp_path_factory.mktemp("breaks") / "broken.bzs"
    protocol = load_protocol("demo", SMALL)
    network = build_network(protocol.network, protocol.seed)
    writer = SessionWriter.create(path, Kind.SIMULATION, protocol, None, network)
    with writer.batch():
        writer.begin("Started.")
        for time_s in range(0, 1100, 2):
            # Three nodes follow one another, so that the fundamental is the highest peak.
            fired = np.flatnonzero([time_s - lag in FIRINGS_S for lag in (-10, 0, 8)])
            sample = Sample(np.sin(time_s + np.arange(4)), np.full(4, 1.38))
            cycle = Cycle(float(time_s), sample, fired, network.weights, gap=time_s in GAPS_S)
            writer.add_cycle(cycle)
        writer.add_event(Event(200, 400.0, EventKind.ACTION, "Restart", Action(kind="restart")))
    writer.finish(Ending.STOPPED, "Stopped.")
    return Session(path)


def test_every_gap_is_marked_on_the_plots_however_short(qtbot, broken):
    raster = RasterPanel()
    qtbot.addWidget(raster)
    raster.show_cycle(CycleView(broken, 549))
    gaps = [(mark.start_s, mark.end_s) for mark in raster.event_marks.marks if mark.kind == "gap"]
    assert gaps == [(100, 104), (900, 940)]


def test_a_resume_and_a_long_gap_are_breaks_but_a_short_gap_is_none(broken):
    breaks = breaks_of(broken)
    assert breaks.each == (Break("resumed", 400, 400), Break("gap", 900, 940))
    assert breaks.segment_at(np.array([398, 400, 898, 900, 940])).tolist() == [0, 1, 1, -1, 2]
    assert "resumed at 400 s, gap from 900 to 940 s" in " ".join(overview.caveats(broken))


def test_no_interval_or_spectrum_spans_a_break(broken):
    assert set(np.concatenate(overview.intervals(broken))) == {60}
    found = findings(broken, 10)
    assert found["spectrum_span_s"] == [400, 900]
    assert found["dominant_period_s"] == pytest.approx(60, abs=3)
    assert found["breaks"][0] == {"cause": "resumed", "start_s": 400, "end_s": 400}


def test_no_lap_spans_a_break():
    times_s = np.concatenate([10.0 * np.arange(7), 101 + 10.0 * np.arange(7)])
    beads = np.concatenate([np.arange(7), np.arange(7)]) % 3
    wave = follow_wave((0, 1, 2), times_s, beads, 0, 165, Breaks((Break("gap", 62, 100),)))
    assert (wave.laps, wave.lap_s, wave.unbroken, wave.running) == (4, 30, True, True)


def test_the_exports_tell_the_segments(broken, tmp_path):
    write_csv(broken, tmp_path, ExportSettings(), no_progress)
    write_hdf5(broken, tmp_path / "a.h5", ExportSettings(), no_progress)

    def rows(name):
        return list(csv.DictReader((tmp_path / f"{name}.csv").read_text().splitlines()))

    assert {float(row["interval_s"]) for row in rows("intervals")} == {60}
    for name in ("firings", "intervals", "activity", "spectrum"):
        assert {row["segment"] for row in rows(name)} == {"0", "1", "2"}
    for row in rows("activity"):
        start_s, end_s = float(row["start_s"]), float(row["end_s"])
        assert end_s <= 400 or 400 <= start_s < end_s <= 900 or start_s >= 940
    with h5py.File(tmp_path / "a.h5") as file:
        for name in ("traces", "cycles"):
            assert file[name]["segment"][:].tolist() == [0] * 200 + [1] * 250 + [-1] * 20 + [2] * 80


def joins(x, y, at):
    """Whether a line is drawn across this place."""
    x, drawn = np.asarray(x), np.isfinite(y)
    return bool(((x[:-1] < at) & (x[1:] >= at) & drawn[:-1] & drawn[1:]).any())


def test_every_figure_against_time_marks_the_breaks_and_draws_no_line_across(broken):
    unit_s = session_figures.time_units(broken)[0].seconds
    for figure in (
        session_figures.raster(broken),
        session_figures.activity(broken, 10),
        session_figures.close_up(broken, 10),
        session_figures.weights_over_time(broken, no_progress),
        session_figures.traces(broken),
    ):
        for axes in (axes for axes in figure.axes if "Frequency" not in axes.get_xlabel()):
            marks = [line.get_xdata()[0] for line in axes.lines if line.get_gid() == "break"]
            assert marks == [400 / unit_s, 940 / unit_s]
            for line in (line for line in axes.lines if line.get_linestyle() == "-"):
                assert not any(joins(*line.get_data(), mark) for mark in marks)


def test_the_film_says_that_there_was_a_break(broken):
    overlay = Overlay(broken, 1)

    def second_line(cycle):
        return overlay.draw(CycleView(broken, cycle))[-30:].any()

    assert [second_line(cycle) for cycle in (440, 460, 475, 540)] == [False, True, True, False]


def test_the_window_marks_the_breaks_and_names_the_peak_that_it_draws(broken, qtbot):
    qtbot.addWidget(board := Board())
    board.show_cycle(CycleView(broken, 440))
    for panel in (board.traces, board.raster, board.activity, board.mean_weight):
        assert panel.breaks.lines.xvals == [400]
    for curve in (board.traces.curves[0], board.activity.curve, board.mean_weight.curve):
        assert not joins(*curve.getData(), 400)
    spectrum = board.activity.spectrum
    frequencies_hz, power = spectrum.curve.getData()
    assert spectrum.peak.getData()[0] == pytest.approx([frequencies_hz[power.argmax()]])
    assert spectrum.plotItem.titleLabel.text.startswith("Since the break: period")
    # The 480 s since the break are 84 bins of 0.2 time units: 8 periods, give or take a half.
    span = 84 * 0.2
    assert f"{span / 8.5:.3g}–{span / 7.5:.3g}" in spectrum.plotItem.titleLabel.text


def test_only_the_highest_point_of_a_spectrum_is_named_and_a_dead_network_has_none():
    times_s = 10.0 * np.arange(160)
    rhythm = 2 + 2 * np.sin(2 * np.pi * times_s / 80)
    assert visible_period_s(rhythm, 10) == pytest.approx(80)
    assert visible_period_s(rhythm + 40 * np.exp(-times_s / 300), 10) is None
    for start in ([], [9], [3, 9, 4, 1], [9, 0, 0, 0, 0, 9], [5, 8, 2, 6, 1, 2]):
        assert visible_period_s(np.pad(np.array(start, int), (0, 150)), 10) is None


def test_the_panels_read_the_settings_in_force(broken, qtbot):
    changed = Session(broken.path)
    changed.timeline.change(500, {"rule.threshold": 0.123, "light.high_mw_cm2": 2.5})
    qtbot.addWidget(board := Board())
    for cycle, after in ((240, False), (280, True)):
        board.show_cycle(CycleView(changed, cycle, (1,)))
        assert ("threshold 0.123" in board.bead.toPlainText()) == after
        # The same light counts as dimmed only once the high light has been raised.
        shade = board.traces._dim.getData()[1]
        assert (shade[-1] > shade[0]) == after
