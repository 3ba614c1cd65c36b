"""One day in the lab by clicks, with every run in the loop's real process."""

import psutil
from PySide6.QtCore import Qt

from bzloop.app.gui.series.entry_dialog import EntryDialog
from bzloop.app.session.reader import Session
from bzloop.app.session.verify import verify
from bzloop.protocols.library import load_protocol
from support.window import answer, boxes, click, open_window, wait_for_state, wait_until

# Four beads without links fire once for each stimulus, so the network dies soon.
SHORT = [
    "network={rows: 2, columns: 2, link_count: 0}",
    "recording.frame_every=0",
    "timing.duration_s=20",
]


def test_a_day_from_the_sample_to_the_comparison(qtbot, monkeypatch):
    window = open_window(qtbot)
    page, series, past = window.experiment, window.series, window.past_runs
    window.project.set_protocol(load_protocol("demo", SHORT))
    page.bar.set_speed(200)

    def visit(tab):
        bar = window.tabs.tabBar()
        place = bar.tabRect(window.tabs.indexOf(tab)).center()
        qtbot.mouseClick(bar, Qt.MouseButton.LeftButton, pos=place)

    click(qtbot, page.sample)
    qtbot.keyClicks(page.sample.dialog.form.editors["batch"].control, "B7")
    click(qtbot, page.sample.dialog.use)

    visit(series)
    for _ in range(2):
        click(qtbot, series.add)
    # The second run lasts until it is skipped, however fast the computer is.
    click(qtbot, series.edit)
    dialog = series.findChild(EntryDialog)
    dialog.vary.setPlainText("timing.duration_s: [100000, 30]")
    dialog.accept()
    series.rest.setValue(10)
    click(qtbot, series.start)
    wait_until(qtbot, lambda: page.viewer.session and page.viewer.session.path.name[:3] == "002")

    settings = page.viewer.board.settings
    settings.editors["rule.link_time_s"].control.setText("90")
    click(qtbot, settings.apply)
    wait_until(qtbot, lambda: settings.outcome.text().startswith("Changed at"))

    wait_until(qtbot, page.banner.revive.isVisible)
    marks = page.viewer.board.raster.event_marks
    wait_until(qtbot, lambda: "death" in [mark.kind for mark in marks.marks])
    fired = len(page.viewer.session.firings)
    click(qtbot, page.banner.revive)
    wait_until(qtbot, lambda: len(page.viewer.session.firings) > fired)

    psutil.Process(window.runner.process.pid).kill()
    wait_until(qtbot, boxes)
    assert "Resume carries it on" in boxes()[0].text()
    boxes()[0].accept()
    wait_until(qtbot, lambda: not series.active)
    answer(monkeypatch, "Resume")
    click(qtbot, page.bar.resume)
    wait_for_state(qtbot, window)
    visit(series)
    click(qtbot, series.skip)
    wait_until(qtbot, lambda: "finished" in series.words.text())

    visit(past)
    qtbot.keyClicks(past.search, "b7")
    wait_until(qtbot, lambda: past.table.model().rowCount() == 3)
    past.table.selectAll()
    click(qtbot, past.compare)
    wait_until(qtbot, lambda: past.overlay.comparison)
    assert len(past.overlay.activity.listDataItems()) == 3
    assert past.overlay.table.findItems("100000", Qt.MatchFlag.MatchContains)

    sessions = [Session(path) for path in sorted(series.queue.out.glob("*.bzs"))]
    assert [(s.protocol.sample.batch, s.ended, verify(s).details) for s in sessions] == [
        ("B7", ending, []) for ending in ("completed", "stopped", "completed")
    ]
    assert [s.protocol_at().rule.link_time_s for s in sessions] == [100, 90, 100]
    kinds = [event.kind for event in sessions[1].events]
    assert ("death" in kinds, kinds.count("start")) == (True, 2)
