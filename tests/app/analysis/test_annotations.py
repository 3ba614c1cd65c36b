import hashlib

import av
import h5py
import networkx
import pytest

from bzloop.app.analysis import session_figures
from bzloop.app.analysis.annotations.sections import add_own_rule
from bzloop.app.analysis.export.formats import FORMATS, export
from bzloop.app.analysis.export.settings import ExportSettings
from bzloop.app.analysis.page import HtmlPage
from bzloop.app.analysis.report import build_page
from bzloop.app.loop.controls import Controls
from bzloop.app.progress import no_progress
from bzloop.app.session.reader import Session
from bzloop.app.session.writer import add_note
from bzloop.protocols.control.actions import Action
from bzloop.protocols.differences import description_in_force
from bzloop.protocols.library import load_protocol
from support.runs import run_virtual

RULE = """class Dark:
    def __init__(self, setup):
        pass

    def step(self, cycle):
        cycle.record("twice $", 2 * cycle.time_s)
        return [0.0] * 4
"""


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    folder, controls = tmp_path_factory.mktemp("annotated"), Controls()
    (folder / "dark.py").write_text(RULE, encoding="utf-8", newline="")

    def watch(report):
        if kind := {10: "pause", 14: "continue"}.get(report.time_s):
            controls.send(Action(kind=kind))

    sets = (
        "network={rows: 2, columns: 2, link_count: 0}",
        "stimuli=[{beads: [0], duration_s: 4}]",
        "timing.duration_s=24",
        "rule={kind: python}",
        f"rule.file={folder / 'dark.py'}",
        "sample={batch: <B7 µ>}",
        "changes=[{at_s: 6, set: {stdp.enabled: false}}]",
    )
    run_virtual(folder / "a.bzs", *sets, controls=controls, watcher=watch, bead_count=4)
    add_note(folder / "a.bzs", "A bubble")
    return Session(folder / "a.bzs")


def test_the_report_has_the_sample_the_changes_and_a_late_note(session, monkeypatch):
    monkeypatch.setattr("bzloop.app.analysis.page.save_figure", lambda *arguments: None)
    page = build_page(session, None, no_progress).html()
    assert "<td>Batch</td><td>&lt;B7 µ&gt;</td>" in page
    assert "<td>6</td><td>protocol</td><td>Set stdp.enabled to False</td>" in page
    assert "A bubble" in page
    assert hashlib.sha256(RULE.encode()).hexdigest() in page
    assert "980 links that learn" not in page


def test_figures_mark_what_happened(session):
    axes = session_figures.raster(session).axes[0]
    bands = {p.get_gid(): (p.get_x(), p.get_x() + p.get_width()) for p in axes.patches}
    assert bands == {"stimulus": (0, 4), "pause": (12, 16)}
    lines = {line.get_gid(): line.get_xdata()[0] for line in axes.lines if line.get_gid()}
    assert lines == {"change": 6, "note": 22}


def test_what_a_rule_recorded_is_plotted(session):
    page = HtmlPage("")
    add_own_rule(page, session)
    times, values = page.figures["rule-values"].axes[0].lines[0].get_data()
    assert list(values) == [2 * time for time in times] == list(range(0, 48, 4))


@pytest.mark.parametrize("kind", FORMATS)
def test_every_export_has_the_sample_and_a_late_note(session, kind):
    path = export(session, ExportSettings(kind=kind)).paths[0]
    if path.is_dir():
        text = "".join((path / name).read_text("utf-8") for name in ("sample.txt", "notes.txt"))
    elif kind == "hdf5":
        with h5py.File(path) as file:
            text = (file.attrs["sample"] + file.attrs["notes"]).decode()
    elif kind == "graphml":
        text = str(networkx.read_graphml(path).graph)
    else:
        with av.open(path) as film:
            text = film.metadata["comment"]
    assert "Batch: <B7 µ>" in text
    assert "22 s: A bubble" in text


def test_a_presets_description_holds_only_until_a_value_changes():
    def described(*sets):
        return description_in_force(load_protocol("demo", sets))

    assert described("sample.batch=7", "name=mine").startswith("49 beads")
    assert described("rule.link_time_s=90") == (
        "Made from the preset 'demo', with other values: rule.link_time_s 100 → 90."
    )
    assert described("rule.link_time_s=90", "description=Mine") == "Mine"
