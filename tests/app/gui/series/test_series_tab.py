import os
from datetime import datetime

import pytest
from PySide6.QtCore import QObject

from bzloop.app.config.paths import data_folder
from bzloop.app.gui.browser.page import PastRunsPage
from bzloop.app.gui.experiment.page import ExperimentPage
from bzloop.app.gui.experiment.runner import Runner
from bzloop.app.gui.project_state import ProjectState
from bzloop.app.gui.series.entry_dialog import EntryDialog
from bzloop.app.gui.series.page import SeriesPage
from bzloop.app.gui.series.queue import Queue
from bzloop.app.loop.controls import Controls
from bzloop.app.loop.launch import run_plan
from bzloop.app.loop.process import FirstCycle, Over
from bzloop.app.series.schema import load_series
from bzloop.app.session.reader import Session
from bzloop.protocols.library import load_protocol
from support.sessions import SMALL, write_simulation
from support.window import answer, click, wait_until


class HeldLoop:
    """The real loop in this process, which saves starting one. It runs once it is let go."""

    def __init__(self, plan):
        self.plan, self.controls, self.going, self.said = plan, Controls(), False, []

    def stop(self, *why):
        self.why, self.going = why, True

    def poll(self):
        if self.going and not self.said:
            why = getattr(self, "why", None)
            run_plan(self.plan, self.controls, lambda report: why and self.controls.stop(*why))
            self.said = [Over(), FirstCycle()]
        return self.said.pop() if self.said else None

    def set_speed(self, speed):
        pass

    def send(self, action):
        pass

    def close(self):
        pass


@pytest.fixture
def open_tab(qtbot, monkeypatch):
    monkeypatch.setattr("bzloop.app.gui.experiment.runner.LoopProcess", HeldLoop)
    monkeypatch.setattr("bzloop.app.gui.series.page.confirm_sample", lambda *_: True)
    owner = QObject()

    def make():
        project, runner = ProjectState(owner), Runner(owner)
        sets = [*SMALL, "timing.duration_s=8", "stimuli=[]", "sample.batch=B7"]
        project.set_protocol(load_protocol("demo", sets))
        experiment = ExperimentPage(project, runner)
        page = SeriesPage(project, runner, experiment)
        for widget in (experiment, page):
            qtbot.addWidget(widget, before_close_func=lambda _: runner.release())
        return page, runner, experiment

    return make


def column(page, number):
    return [page.table.topLevelItem(n).text(number) for n in range(page.table.topLevelItemCount())]


def test_a_queue_is_edited_skipped_stopped_and_taken_up_by_a_new_window(
    qtbot, open_tab, monkeypatch
):
    page, runner, _ = open_tab()
    click(qtbot, page.add)
    click(qtbot, page.add)
    click(qtbot, page.edit)
    dialog = page.findChild(EntryDialog)
    dialog.vary.setPlainText("rule.link_time_s: 60, 90")
    dialog.accept()
    assert dialog.problem.text().startswith("'A run for each value' needs a list")
    dialog.vary.setPlainText("rule.link_time_s: [60, -1]")
    dialog.accept()
    assert "greater than 0" in dialog.problem.text()
    dialog.vary.setPlainText("rule.link_time_s: [60, 90]")
    dialog.accept()
    click(qtbot, page.up)
    assert column(page, 2) == [f"rule.link_time_s: {value}" for value in (60, 90, 100)]
    page.rest.setValue(1e6)
    click(qtbot, page.start)
    wait_until(qtbot, lambda: runner.busy)
    click(qtbot, page.skip)
    wait_until(qtbot, lambda: "Rest in the safe light" in page.words.text())
    assert not runner.busy
    answer(monkeypatch, "Cancel")
    assert not page.may_break_off()
    click(qtbot, page.skip)
    click(qtbot, page.stop)
    wait_until(qtbot, lambda: not runner.busy)
    assert column(page, 5) == ["skipped", "stopped", "waiting"]

    page, runner, experiment = open_tab()
    assert column(page, 5) == ["skipped", "stopped", "waiting"]
    then = datetime(2024, 3, 9, 12).timestamp()
    for path in page.queue.out.glob("*.bzs"):
        os.utime(path, (then, then))
    asked = answer(monkeypatch, "Cancel")
    click(qtbot, page.start)
    assert ("2024-03-09" in asked[0], "Batch: B7" in asked[0], page.active) == (True, True, False)
    page.rest.setValue(0)
    runner.changed.connect(lambda: runner.process and setattr(runner.process, "going", True))
    experiment.resume(page.queue.out / "002_demo.bzs", stimulate=False)
    wait_until(qtbot, lambda: "finished" in page.words.text())
    assert column(page, 5) == ["skipped", "completed", "completed"]
    protocols = [Session(path).protocol for path in sorted(page.queue.out.glob("*.bzs"))]
    assert [(p.rule.link_time_s, p.sample.batch) for p in protocols] == [
        (value, "B7") for value in (60, 90, 100)
    ]


@pytest.mark.parametrize(
    ("button", "recorded"),
    [("The series' own", "B1"), ("The Experiment tab's", "B7"), ("Cancel", None)],
)
def test_a_series_files_own_sample_is_asked_about(
    qtbot, open_tab, monkeypatch, tmp_path, button, recorded
):
    page, checked = open_tab()[0], []
    monkeypatch.setattr("bzloop.app.gui.series.page.run_task", lambda *_: checked.append(True))
    (tmp_path / "old.yaml").write_text("sample: {batch: B1}\nruns: [{protocol: pair}]")
    page.queue.load(tmp_path / "old.yaml")
    asked = answer(monkeypatch, button)
    page._start()
    assert "Batch: B1" in asked[0]
    assert (page.queue.runs[0].protocol.sample.batch if checked else None) == recorded


def test_a_saved_queue_finds_its_protocols_from_its_new_place(tmp_path):
    (tmp_path / "mine.yaml").write_text("rule: {link_time_s: 42}")
    queue, preset = Queue(), load_protocol("fvs-beads")
    queue.add(tmp_path / "mine.yaml")
    queue.add(preset)
    queue.save(tmp_path / "plans" / "day.yaml")
    series, runs = load_series(tmp_path / "plans" / "day.yaml")
    assert series.runs[0].protocol == "../mine.yaml"
    assert (runs[0].protocol.rule.link_time_s, runs[1].protocol) == (42, preset)


def test_past_runs_are_searched_and_compared(qtbot):
    for name, batch in (("a", "B7"), ("b", "B7"), ("c", "B8")):
        sets = (f"sample.batch={batch}", f"sample.operator=<b>{name}")
        write_simulation(data_folder() / f"{name}.bzs", *sets)
    owner = QObject()
    page = PastRunsPage(Runner(owner))
    qtbot.addWidget(page)
    page.show()
    wait_until(qtbot, lambda: page.count.text() == "3 session(s)")
    qtbot.keyClicks(page.search, "b7")
    assert page.count.text() == "2 of 3 sessions"
    page.table.selectAll()
    click(qtbot, page.compare)
    wait_until(qtbot, lambda: page.overlay.comparison)
    row = [page.overlay.table.item(0, n).text() for n in range(3)]
    assert row == ["Sample: Operator", "<b>a", "<b>b"]
    assert len(page.overlay.activity.listDataItems()) == 2
