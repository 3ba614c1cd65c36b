import base64
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest

from bzloop.app.analysis import overview, session_figures
from bzloop.app.analysis.export.formats import FORMATS, export, obstacle
from bzloop.app.analysis.export.settings import ExportSettings
from bzloop.app.analysis.measures import binned_activity
from bzloop.app.analysis.report import ReportSettings, write_report
from bzloop.app.offline.importing import import_footage
from bzloop.app.offline.reanalysis import reanalyse
from bzloop.app.session.format import Event, EventKind
from bzloop.app.session.reader import Session
from bzloop.protocols.errors import InputError
from support.footage import BEADS, frames, write_folder
from support.runs import run_virtual
from support.sessions import (
    NOTES,
    SMALL,
    assert_cancels_cleanly,
    start_simulation,
    write_simulation,
)


class Read(HTMLParser):
    """A page's tags, its words, and the words in each of its figures."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.figures = set(), "", {}
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        attributes = dict(attributes)
        assert "href" not in attributes
        if "src" in attributes:
            kind, data = attributes["src"].split(",")
            assert kind == "data:image/svg+xml;base64"
            svg = ElementTree.fromstring(base64.b64decode(data))
            self.figures[attributes["alt"]] = " ".join(svg.itertext())

    def handle_data(self, data):
        self.text += data.replace("\u00a0", " ")


def report(session, target, figures="none"):
    return Read(write_report(session, ReportSettings(figures=figures), target).paths[0])


def test_the_page_has_the_papers_figures_and_every_parameter(demo_session, tmp_path):
    page = report(demo_session, tmp_path / "a.html", figures="pdf")
    names = {"raster", "activity", "intervals", "weights", "weights-over-time", "traces", "beads"}
    assert set(page.figures) == {*names, "timing", "light"}
    assert f"{len(demo_session.firings)} firings" in page.figures["raster"]
    assert "Firings per 10 s" in page.figures["activity"]
    for words in ("Simulated", "link_time_s: 100", "potentiation: 0.01", "homography"):
        assert words in page.text
    files = list((tmp_path / "a_figures").iterdir())
    assert {file.stem for file in files} == set(page.figures)
    assert all(file.read_bytes().startswith(b"%PDF") for file in files)


def test_only_a_bin_of_whole_cycles_keeps_steady_activity_steady(demo_session, tmp_path):
    def counts(asked_s):
        bin_s = overview.activity_bin_s(demo_session, asked_s)
        return set(binned_activity(demo_session.times_s, 0, 300, bin_s)[1])

    assert (counts(None), counts(9)) == ({5}, {4, 5})
    settings = ReportSettings(figures="none", bin_s=9)
    page = Read(write_report(demo_session, settings, tmp_path / "a.html").paths[0])
    assert "not a whole number of cycles" in page.text


def test_the_figures_draw_the_sessions_own_numbers(demo_session):
    firings, network = demo_session.firings, demo_session.network
    marks = session_figures.raster(demo_session).axes[0].lines[0].get_xydata()
    assert np.array_equal(marks, np.column_stack([firings["time_s"], firings["bead"]]))
    middle = session_figures.weight_distributions(demo_session).axes[1]
    counts, edges, _ = middle.patches[0].get_data()
    weights = demo_session.weights(80)[network.excitatory]
    assert np.array_equal(counts, np.histogram(weights, edges)[0])
    assert counts.sum() == 784


def test_a_long_session_gets_a_close_up_of_its_last_firings(tmp_path):
    session = Session(write_simulation(tmp_path / "a.bzs", cycles=1500))
    top, _ = session_figures.close_up(session, bin_s=1.0).axes
    times_s = top.lines[0].get_xdata() * 28.5
    assert np.allclose(times_s, np.arange(2830, 2991, 20))


def test_words_stay_text_and_faults_are_listed(tmp_path):
    writer = start_simulation(tmp_path / "a.bzs", cycles=0, name=NOTES[1])
    writer.add_event(Event(0, 0.0, EventKind.FAULT, "The <i>camera</i> is gone."))
    writer.close()
    page = report(Session(writer.path), tmp_path / "a.html")
    assert not page.tags & {"b", "i", "script", "link"}
    assert all(note in page.text for note in NOTES)
    assert "1 fault(s)" in page.text
    assert "The <i>camera</i> is gone." in page.text


def empty(path):
    return write_simulation(path, cycles=0)


def one_cycle_without_links(path):
    return write_simulation(path, "network.link_count=0", cycles=1, fire=False)


def killed_neurons(path):
    start_simulation(path, "simulation.model=hodgkin-huxley", "timing.period_s=0.5 ms").close()
    return path


def reanalysed_without_frames(path):
    sets = (*SMALL, "timing.duration_s=30", "recording.frame_every=0")
    return reanalyse(run_virtual(path.with_stem("run"), *sets, bead_count=4)[0], path).path


def imported(path):
    return import_footage(write_folder(path.parent / "in", frames()), path, BEADS).path


def export_in_every_format(session):
    for kind in FORMATS:
        settings = ExportSettings(kind=kind, every=25 if kind == "mp4" else 1)
        if obstacle(session, kind):
            assert kind == "frames" or not len(session.cycles)
            with pytest.raises(InputError, match="has no"):
                export(session, settings)
        else:
            assert export(session, settings).paths[0].exists()


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (empty, ["No cycle was recorded"]),
        (one_cycle_without_links, ["no excitatory links", "No node fired twice"]),
        (killed_neurons, ["cut off", "Time (ms)", "(1/ms)", "V (mV)", "Median 5 ms"]),
        (reanalysed_without_frames, ["the light and the weights stay"]),
        (imported, ["Imported frames", "8 firings", "Gray level"]),
    ],
)
def test_every_kind_of_session_is_reported_and_exported(tmp_path, make, words):
    session = Session(make(tmp_path / "a.bzs"))
    page = report(session, tmp_path / "a.html")
    for word in words:
        assert word in page.text + "".join(page.figures.values())
    export_in_every_format(session)


def test_a_growing_session_is_taken_as_it_stood(tmp_path):
    writer = start_simulation(tmp_path / "a.bzs")
    session = Session(writer.path)
    export_in_every_format(session)
    writer.close()
    assert "first 60 cycles" in (tmp_path / "a_csv" / "caveats.txt").read_text()


def test_cancelling_or_a_taken_name_leaves_nothing(tmp_path):
    session, settings = Session(write_simulation(tmp_path / "a.bzs")), ReportSettings()
    assert_cancels_cleanly(
        tmp_path, lambda progress: write_report(session, settings, progress=progress), after=0.1
    )
    (tmp_path / "b_figures").mkdir()
    (tmp_path / "b_figures" / "raster.svg").write_text("retouched")
    with pytest.raises(InputError, match="not empty"):
        write_report(session, settings, tmp_path / "b.html")
    assert not (tmp_path / "b.html").exists()
