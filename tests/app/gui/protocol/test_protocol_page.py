import pytest
from PySide6.QtWidgets import QFileDialog

from bzloop.protocols.library import load_protocol, preset_names
from support.window import click, open_window


@pytest.fixture
def window(qtbot):
    window = open_window(qtbot)
    window.go_to("Protocol")
    return window


def type_in(qtbot, editor, text):
    editor.control.clear()
    qtbot.keyClicks(editor.control, text)


def test_what_is_typed_is_what_runs_and_what_is_saved(qtbot, window, tmp_path, monkeypatch):
    page = window.protocol_page
    type_in(qtbot, page.editors["rule"].editors["link_time_s"], "1,5 min")
    click(qtbot, page.editors["stimuli"].add_button)
    type_in(qtbot, page.editors["stimuli"].rows[1]["beads"], "3, 4")
    window.go_to("Experiment")
    protocol = window.project.protocol
    assert (protocol.rule.link_time_s, protocol.stimuli[1].beads) == (90, (3, 4))
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "p.yaml"), ""))
    page.save_button.click()
    assert load_protocol(tmp_path / "p.yaml") == protocol


def test_a_bad_value_names_its_field_and_blocks_start_until_mended(qtbot, window):
    page, start = window.protocol_page, window.experiment.bar.start
    field = page.editors["timing"].editors["period_s"]
    type_in(qtbot, field, "soon")
    qtbot.waitUntil(lambda: not start.isEnabled())
    assert "timing.period_s" in page.verdict.text()
    assert "timing.period_s" in start.toolTip()
    assert field.control.text() == "soon"
    type_in(qtbot, field, "1")
    qtbot.waitUntil(start.isEnabled)
    assert window.project.protocol.timing.period_s == 1


def test_every_preset_passes_through_the_form_unchanged(window):
    page = window.protocol_page
    for name, action in zip(preset_names(), page.presets.menu().actions(), strict=True):
        action.trigger()
        page.take_edits()
        assert (window.project.protocol, window.project.protocol_problem) == (
            load_protocol(name),
            None,
        )
