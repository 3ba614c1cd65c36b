"""Changing a run by clicks, with the loop in its real process."""

import shutil

import pytest
from PySide6.QtCore import Qt

from bzloop.app.config.preferences import recall
from bzloop.app.gui.experiment.runner import State
from bzloop.app.loop.controls import Controls
from bzloop.app.session.reader import Session
from bzloop.app.session.verify import verify
from bzloop.protocols.library import load_protocol
from support.runs import run_virtual
from support.window import answer, click, open_window, wait_for_state, wait_until

SMALL = ("network={rows: 2, columns: 2, link_count: 0}", "recording.frame_every=0")
RULE = """
class Counter:
    def __init__(self, setup):
        self.size = setup.network.size

    def step(self, cycle):
        cycle.record("twice the time", cycle.parameters["gain"] * cycle.time_s)
        return [1.0] * self.size
"""


def write_note(qtbot, window, text):
    qtbot.keyClicks(window.experiment.bar.note, text)
    qtbot.keyClick(window.experiment.bar.note, Qt.Key.Key_Return)


def notes(session):
    return [(event.cycle, event.text) for event in session.events if event.kind == "note"]


def test_a_run_is_changed_extended_revived_and_annotated_before_and_after(qtbot):
    window = open_window(qtbot)
    page, board = window.experiment, window.experiment.viewer.board
    settings, banner = board.settings, page.banner
    window.project.set_protocol(load_protocol("demo", [*SMALL, "timing.duration_s=1e5"]))
    write_note(qtbot, window, "mixed at nine")
    assert recall().notes == ["mixed at nine"]
    page.bar.set_speed(200)
    click(qtbot, page.bar.start)
    assert "checking the rig" in banner.words.text()
    wait_for_state(qtbot, window)
    session = page.viewer.session

    def change(key, text):
        settings.editors[key].control.setText(text)
        click(qtbot, settings.apply)
        wait_until(qtbot, lambda: not settings.outcome.text().startswith("Sent"))
        return settings.outcome.text()

    # Four beads without links fire once each.
    wait_until(qtbot, banner.revive.isVisible)
    assert "has died" in banner.words.text()
    assert "has died" in page.announcer.brief.text()
    assert change("rule.link_time_s", "soon").startswith("Not changed")
    assert change("rule.link_time_s", "1.5 min").startswith("Changed at")
    assert "out of reach" in change("light.high_mw_cm2", "500")
    assert settings.editors["light.high_mw_cm2"].control.text() == "1.38"
    assert "Use Stop" in change("timing.duration_s", "2")
    click(qtbot, settings.revert)
    click(qtbot, settings.extend)
    wait_until(qtbot, lambda: session.protocol_at().timing.duration_s == 100_600)
    assert banner.time_left.text().startswith("27 h")
    click(qtbot, banner.revive)
    wait_until(qtbot, lambda: len(session.firings) > 4)
    click(qtbot, page.bar.stop)
    write_note(qtbot, window, "while it stops")
    wait_for_state(qtbot, window, State.IDLE)
    write_note(qtbot, window, "it turned blue")

    board.bring_up("Mask")
    wait_until(qtbot, lambda: "safe light" in board.docks["Mask"].caption.toolTip())
    assert page.bar.resume.isEnabled()
    kept = Session(session.path)
    assert [e.action.values for e in kept.events if e.action and e.action.kind == "change"] == [
        {"rule.link_time_s": 90},
        {"timing.duration_s": 100_600},
    ]
    assert [text.partition(" (added")[0] for _, text in notes(kept)] == [
        "mixed at nine",
        "while it stops",
        "it turned blue",
    ]
    assert (notes(kept)[0][0], recall().notes, kept.ended) == (0, [], "stopped")
    assert board.events.findItems("it turned blue", Qt.MatchFlag.MatchContains)
    assert verify(kept).details == []


def test_a_note_that_cannot_be_saved_stays_in_the_box(qtbot, tmp_path, demo_session, monkeypatch):
    window, shown = open_window(qtbot), []
    monkeypatch.setattr("bzloop.app.gui.widgets.messages.show_error", lambda *a: shown.append(a))
    window.open_session(shutil.copy(demo_session.path, tmp_path / "gone.bzs"))
    (tmp_path / "gone.bzs").unlink()
    write_note(qtbot, window, "precious")
    assert (window.experiment.bar.note.text(), len(shown)) == ("precious", 1)


@pytest.fixture
def own_rule_session(tmp_path):
    (tmp_path / "mine.py").write_text(RULE, encoding="utf-8")
    rule = "rule: {kind: python, file: mine.py, parameters: {gain: 2}}"
    (tmp_path / "run.yaml").write_text(rule, encoding="utf-8")
    controls = Controls()
    return run_virtual(
        tmp_path / "own.bzs",
        *SMALL,
        protocol=tmp_path / "run.yaml",
        controls=controls,
        watcher=lambda report: report.cycles == 5 and controls.stop(),
        bead_count=4,
    )[0]


def test_an_own_rule_is_plotted_and_its_code_is_resumed_only_if_trusted(
    qtbot, own_rule_session, tmp_path, monkeypatch
):
    window, started = open_window(qtbot), []
    page, board = window.experiment, window.experiment.viewer.board
    window.open_session(own_rule_session.path)
    board.bring_up("Network")
    board.bring_up("Rule values")
    wait_until(qtbot, board.rule_values.choice.count)
    times_s, values = board.rule_values.curves[0].getData()
    assert (times_s[-1] >= 8, values.tolist()) == (True, (2 * times_s).tolist())
    assert "not switched" in board.network.plotItem.titleLabel.text
    assert board.settings.editors["rule.parameters.gain"].data() == 2
    assert not {"rule.link_time_s", "rule.pulse_s"} & board.settings.editors.keys()
    assert not board.docks["Phases"].wanted.isChecked()

    monkeypatch.setattr(page, "run", started.append)
    asked = answer(monkeypatch, "Cancel")
    page.resume(own_rule_session.path, stimulate=False)
    assert (len(asked), len(started)) == (0, 1)
    monkeypatch.setenv("BZLOOP_HOME", str(tmp_path / "colleague"))
    page.resume(own_rule_session.path, stimulate=False)
    assert ("Python code" in asked[0], len(started)) == (True, 1)
    answer(monkeypatch, "Run the code")
    page.resume(own_rule_session.path, stimulate=False)
    assert len(started) == 2
