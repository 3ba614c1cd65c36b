import json
import shutil

import numpy as np
import pytest
from typer.testing import CliRunner

from bzloop.app.cli.main import app
from bzloop.app.config.paths import cache_folder
from bzloop.app.library import reading, thumbnail
from bzloop.app.library.comparison import compare
from bzloop.app.library.listing import list_sessions
from bzloop.app.session.format import Cycle, Ending, Event, EventKind, Sample
from bzloop.app.session.writer import add_note
from bzloop.calibration.rig.virtual import VirtualSettings
from bzloop.protocols.control.actions import Action
from bzloop.protocols.differences import settings_of
from bzloop.protocols.schema import Protocol
from bzloop.sim_backend.virtual_rig.devices import ready_rig
from support.runs import run_virtual
from support.sessions import start_simulation, write_simulation


def command(*arguments):
    return json.loads(CliRunner().invoke(app, [*map(str, arguments), "--json"]).stdout)


def listed(folder):
    return {run.path.name: run for run in list_sessions(folder).runs}


def test_each_session_is_listed_as_info_gives_it_and_a_bad_file_hides_none(tmp_path):
    good = write_simulation(tmp_path / "deep" / "good.bzs", "sample.batch=B7")
    (tmp_path / "cut.bzs").write_bytes(good.read_bytes()[:9000])
    (tmp_path / "foreign.bzs").write_text("hello")
    before = sorted(tmp_path.rglob("*"))
    first, again = command("list", tmp_path), command("list", tmp_path)
    assert first == again
    assert first["sessions"] == [command("info", good)]
    assert [p["file"] for p in first["problems"]] == [
        str(tmp_path / name) for name in ("cut.bzs", "foreign.bzs")
    ]
    assert sorted(tmp_path.rglob("*")) == before


def test_only_what_has_changed_is_read_again(tmp_path, monkeypatch):
    for name in "abcd":
        write_simulation(tmp_path / f"{name}.bzs", cycles=6)
    listed(tmp_path)
    read, real = [], reading.read_entry
    monkeypatch.setattr(reading, "read_entry", lambda path: read.append(path.name) or real(path))
    add_note(tmp_path / "a.bzs", "A Bubble on bead 3")
    (tmp_path / "b.bzs").rename(tmp_path / "moved.bzs")
    (tmp_path / "c.bzs").unlink()
    runs = listed(tmp_path)
    assert (sorted(runs), read) == (["a.bzs", "d.bzs", "moved.bzs"], ["a.bzs", "moved.bzs"])
    assert [name for name, run in runs.items() if run.matches("bubble SMALL", tmp_path)] == [
        "a.bzs"
    ]
    cache = next(cache_folder().rglob("*.json"))
    cache.write_bytes(cache.read_bytes()[:-9])
    assert listed(tmp_path) == runs


def test_a_map_is_summed_up_in_a_comparison_but_a_few_links_are_written_out():
    maps = [settings_of(ready_rig(VirtualSettings(seed=s)))["map.homography"] for s in (1, 2)]
    assert maps[0] != maps[1]
    assert all(text.startswith("3 entries (code ") for text in maps)
    links = [[n, n + 1, 0.25] for n in range(8)]
    network = {"kind": "links", "links": links}
    assert settings_of(Protocol(network=network))["network.links"] == str(links)


def test_a_running_session_is_followed_as_it_grows_and_when_it_is_killed(tmp_path):
    def state():
        summary = listed(tmp_path)["live.bzs"].summary
        return summary["cycles"], summary["ended"]

    writer = start_simulation(tmp_path / "live.bzs", cycles=3)
    assert state() == (3, None)
    writer.add_cycle(Cycle(6, Sample(np.zeros(4), np.zeros(4)), np.empty(0, int), np.zeros(6)))
    assert state() == (4, None)
    writer.close()
    assert state() == (4, "killed")


def test_the_small_raster_shows_when_and_where_beads_fired(tmp_path):
    write_simulation(tmp_path / "a.bzs", cycles=51)
    rows, columns = np.nonzero(thumbnail.unpack(listed(tmp_path)["a.bzs"].raster))
    assert sorted(set(columns)) == [10, 30, 50, 70, 90]
    assert sorted(set(rows)) == [7, 8, 9]


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pair")
    writer = start_simulation(folder / "b$_{$.bzs", "rule.link_time_s=90", "sample.batch=<i>")
    change = Action(kind="change", values={"rule.threshold": 0.2})
    writer.add_event(Event(10, 20.0, EventKind.ACTION, change.describe(), change))
    writer.add_event(Event(30, 60.0, EventKind.ACTION, "Restart", Action(kind="restart")))
    writer.finish(Ending.STOPPED, "Stopped.")
    return [write_simulation(folder / "a.bzs"), writer.path]


def test_a_comparison_names_what_differs_and_nothing_else(pair, tmp_path):
    result = command("compare", *pair, "--out", tmp_path / "page.html")
    assert [tuple(one.values()) for one in result["differences"]] == [
        ("Protocol", "rule.link_time_s", ["100", "90"]),
        ("Changes in the run", "values", ["–", "20 s: Set rule.threshold to 0.2"]),
        ("Changes in the run", "actions", ["–", "60 s: Restart"]),
        ("Sample", "batch", ["–", "<i>"]),
    ]
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "Rule › Link time (s)" in page
    assert "&lt;i&gt;" in page
    assert "<i>" not in page
    assert "<script>" not in page
    assert compare([pair[0], shutil.copy(pair[0], tmp_path / "copy.bzs")]).differences == []


def test_overlaid_curves_are_rates_that_stop_at_a_break(pair):
    whole, broken = compare(pair).runs
    # One of four nodes fires every 20 s.
    assert whole.activity[1].mean() == pytest.approx(0.75, rel=0.15)
    for curves, breaks in (
        ((whole.activity, whole.weight), 0),
        ((broken.activity, broken.weight), 1),
    ):
        assert [np.isnan(values).sum() for _, values in curves] == [breaks] * 2


def test_a_runs_length_includes_its_last_cycle(tmp_path):
    sets = ("network={rows: 1, columns: 2, link_count: 0}", "stimuli=[]", "timing.duration_s=8")
    run_virtual(tmp_path / "run.bzs", *sets, bead_count=2)
    assert " 0:08 " in CliRunner().invoke(app, ["list", str(tmp_path)]).stdout
    assert command("list", tmp_path)["sessions"][0]["duration_s"] == 6
