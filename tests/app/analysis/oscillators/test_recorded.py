import csv
import gc
import json
import weakref

import numpy as np
import pytest

from bzloop.app.analysis.export.formats import export
from bzloop.app.analysis.export.settings import ExportSettings
from bzloop.app.analysis.oscillators.recorded import Recorded, has_phases
from bzloop.app.analysis.oscillators.section import add_synchrony_section, synchrony_findings
from bzloop.app.analysis.page import HtmlPage
from bzloop.app.session.format import Kind
from bzloop.app.session.reader import Session
from support.oscillating import Oscillating, chimera
from support.sessions import write_simulation


def apart(found, true):
    return np.abs((found - true + 0.5) % 1 - 0.5)


def table(session, name, folder):
    path = export(session, ExportSettings(table=name), folder / f"{name}.csv").paths[0]
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def section(session):
    page = HtmlPage("")
    add_synchrony_section(page, session)
    return page


@pytest.fixture(scope="module")
def groups(tmp_path_factory):
    beads = chimera(tmp_path_factory.mktemp("groups") / "groups.bzs")
    return beads, beads.record(200).finish()


def test_firings_are_timed_far_more_finely_than_a_cycle(groups):
    beads, session = groups
    errors = apart(Recorded(session).phases().at(session.times_s), beads.phases(session.times_s))
    assert np.isfinite(errors[30:-30]).all()
    # A cycle is 0.05 of a period.
    assert np.nanmax(errors[30:-30]) < 0.01


def test_a_stretch_has_the_phases_of_the_whole_across_the_edges_of_blocks(tmp_path):
    periods_s = [400, 410]
    session = Oscillating(tmp_path / "a.bzs", "pair", [0.2, 0.7], periods_s).record(1400).finish()
    expected = Recorded(again := Session(session.path)).phases().at(again.times_s[1020:1030])
    found = Recorded(session).phases(1020, 1030).at(session.times_s[1020:1030])
    assert np.isfinite(found).all()
    np.testing.assert_allclose(found, expected)


def test_neither_a_resume_nor_a_bubble_gives_a_false_period(tmp_path):
    beads = Oscillating(tmp_path / "a.bzs", "pair", [0.1, 0.6], [61, 61])
    beads.record(70).record(12, hidden=[0]).record(68).resume(0.4).record(150)
    session = beads.finish()
    phases = Recorded(session).phases()
    assert phases.frequencies_hz() == pytest.approx(1 / 61, rel=0.002)
    hidden, resumed = phases.at(session.times_s[[76, 150]])
    assert np.isnan(hidden).tolist() == [True, False] and np.isnan(resumed).all()
    state = Recorded(session).state()
    assert state.name == "anti-phase" and state.start_s > 450


def test_the_findings_and_the_report_name_the_state_and_its_test(groups):
    session = groups[1]
    found = json.loads(json.dumps(synchrony_findings(session), allow_nan=False))
    assert [found["state"], *(group["state"] for group in found["groups"])] == [
        "chimera",
        "in step",
        "incoherent",
    ]
    assert found["parts"]["coherent"] == {
        "beads": list(range(20)),
        "median_frequency_hz": pytest.approx(1 / 61, rel=0.002),
    }
    page = section(session)
    assert found["test"] in page.html()
    assert list(page.figures) == ["order", "space-time", "final-state"]


def test_the_tables_hold_the_true_order_phases_and_frequencies(groups, tmp_path):
    beads, session = groups
    true = beads.phases(300)[0]
    rows = table(session, "order", tmp_path)
    assert (rows[0]["r1"], rows[0]["beads_with_phase"]) == ("", "0")
    parts = true, true[:20], true[20:]
    assert [float(row["r2"]) for row in rows if row["cycle"] == "100"] == pytest.approx(
        [abs(np.exp(4j * np.pi * part).mean()) for part in parts], abs=0.02
    )
    rows = [row for row in table(session, "phases", tmp_path) if row["cycle"] == "100"]
    assert apart(np.array([float(row["phase_cycles"]) for row in rows]), true).max() < 0.01
    rows = table(session, "frequencies", tmp_path)
    periods_s = [1 / float(row["frequency_hz"]) for row in rows]
    assert periods_s == pytest.approx(beads.periods_s, rel=0.002)
    assert [(row["group"], row["part"]) for row in rows[19:21]] == [
        ("1", "coherent"),
        ("2", "incoherent"),
    ]


def test_a_run_that_is_too_short_says_that_its_phases_are_undefined(tmp_path):
    session = Oscillating(tmp_path / "a.bzs", "pair", [0.1, 0.6], [61, 61]).record(15).finish()
    assert synchrony_findings(session)["state"] == "undefined"
    assert "phases are undefined" in section(session).html() and not section(session).figures
    assert table(session, "frequencies", tmp_path) == []


def test_a_state_that_was_not_seen_to_the_end_is_marked(tmp_path, monkeypatch):
    monkeypatch.setattr(HtmlPage, "figure", lambda *_: None)
    beads = Oscillating(tmp_path / "a.bzs", "pair", [0.1, 0.1], [61, 61]).record(160)
    assert "not the state at the end" not in section(Session(beads.path)).html()
    assert "not the state at the end" in section(beads.record(90, hidden=[0, 1]).finish()).html()


def test_phases_that_pulses_impose_are_not_judged(tmp_path):
    beads = chimera(tmp_path / "a.bzs", "rule.prepare_s=450").record(180)
    assert "after the preparing pulses" in Recorded(Session(beads.path)).state().test
    state = Recorded(beads.record(110).finish()).state()
    assert (state.name, state.start_s) == ("chimera", 450)


def test_the_link_rule_gets_no_phases_but_an_import_of_regular_beads_does(tmp_path):
    links = Session(write_simulation(tmp_path / "links.bzs"))
    assert synchrony_findings(links) is None and "Synchrony" not in section(links).html()
    assert table(links, "order", tmp_path) == []
    film = Oscillating(tmp_path / "film.bzs", "pair", [0, 0.5], [61, 61], kind=Kind.IMPORT)
    assert not has_phases(Session(film.record(60).path))
    assert has_phases(film.record(100).finish())


def test_a_closed_session_is_not_kept_in_memory(groups):
    session = Session(groups[1].path)
    Recorded(session).state(100)
    alive, session = weakref.ref(session), None
    gc.collect()
    assert alive() is None
